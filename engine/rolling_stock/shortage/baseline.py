"""What a planner would do by eye: take the units whose trains are the emptiest."""

from collections import Counter
from collections.abc import Iterator, Mapping

from engine.rolling_stock.shortage.choosing import Choice, Trains
from engine.rolling_stock.shortage.depots import Depot, Depots
from schemas.reduction import Shortage
from schemas.result import Result, Working


def emptiest_workings(
    depots: Depots, plan: Result, short: list[Shortage], peak_load: Mapping[int, float]
) -> Choice | None:
    """`peak_load` has the trains that may be cancelled. None if too few units can be stopped in time."""
    offers = sorted(
        (sum(peak_load[train] for train in trains), len(trains), number, sorted(trains), station)
        for number, working in enumerate(plan.rolling_stock.workings)
        for station, trains in _stretches(depots, working)
        if trains <= peak_load.keys()
    )
    day, taken = depots.replay.day, set[int]()
    cancelled, absent = set[int](), Counter[Depot]()
    for shortage in sorted(short, key=lambda shortage: (not shortage.station, not shortage.unit_type)):
        wanted = shortage.units
        for _, _, number, trains, station in offers:
            kind = plan.rolling_stock.workings[number].unit_type or ""
            fits = shortage.station in (None, station) and shortage.unit_type in (None, kind)
            if wanted and fits and number not in taken:
                wanted -= 1
                taken.add(number)
                cancelled.update(trains)
                absent[Depot(day.station_named[station], kind)] += 1
        if wanted:
            return None
    return Choice(frozenset(cancelled), absent)


def _stretches(depots: Depots, working: Working) -> Iterator[tuple[str, Trains]]:
    """Where the unit could stand through the window, with its trains until it would be back there."""
    day, runs, (start, end) = depots.replay.day, working.runs, depots.window
    stations = [working.station, *(run.to for run in runs)]
    for first, name in enumerate(stations):
        station = day.station_named[name]
        if first and day.grid.at(runs[first - 1].arrival) + station.quickest_turn > start:
            return
        if station.yard or not any(day.station_named[other].yard for other in stations):
            back = (
                i
                for i in range(first, len(runs))
                if runs[i].from_ == name and day.grid.at(runs[i].departure) >= end
            )
            yield name, frozenset(day.train_named[run.train].index for run in runs[first : next(back, None)])
