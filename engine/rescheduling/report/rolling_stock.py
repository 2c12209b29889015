"""Each unit's working, each station's stock over time, and the empty runs that would put units back."""

from collections import Counter
from heapq import heappop, heappush

from engine.rescheduling.assignment.replay import Assignment, Replay
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.facts.stock import loose_ends
from engine.rescheduling.problem import missing_units
from engine.rescheduling.report.trains import UnitWorking
from schemas.result import EmptyRun, RollingStock, Run, StationStock, StockLevel, Working


def describe_rolling_stock(
    replay: Replay, assignment: Assignment, workings: list[UnitWorking]
) -> RollingStock:
    day, schedule = replay.day, assignment.schedule
    missing = missing_units(replay, schedule)
    stations = (_station_stock(replay, station, schedule) for station in day.stations)
    return RollingStock(
        feasible=not missing and not any(stock.assumed for stock in replay.inherited.stocks),
        workings=[_working(day, schedule, working) for working in workings],
        stations=[stock for stock in stations if stock.start or stock.levels],
        empty_runs=_empty_runs(replay, workings, missing) if missing else [],
    )


def _working(day: Day, schedule: Schedule, working: UnitWorking) -> Working:
    runs = [
        Run.model_validate(
            {
                "train": day.train_of[legs[0]].id,
                "from": day.station_of[turn.departure].id,
                "to": day.station_of[2 * legs[-1] + 1].id,
                "departure": day.grid.clock(schedule.times[turn.departure]),
                "arrival": day.grid.clock(schedule.times[2 * legs[-1] + 1]),
                "from_yard": not turn.direct,
            }
        )
        for turn, legs in working.runs
    ]
    return Working(
        unit=working.unit,
        unit_type=working.unit_type or None,
        station=day.stations[working.station].id,
        runs=runs,
    )


def _station_stock(replay: Replay, station: StationFacts, schedule: Schedule) -> StationStock:
    day, stock = replay.day, replay.inherited.stocks[station.index]
    real: Counter[int] = Counter()
    plan: Counter[int] = Counter()
    for changes, source in ((real, schedule), (plan, replay.inherited.planned)):
        for event in loose_ends(station, source):
            changes[source.times[event]] += 1 if event % 2 else -1
    units = start = stock.total.total()
    planned = start - stock.spare.total()
    at_recovery, levels = (units, planned), []
    for time in sorted({*real, *plan}):
        units, planned = units + real[time], planned + plan[time]
        levels.append(StockLevel(time=day.grid.clock(time), units=units, planned=planned))
        if time <= day.recovery:
            at_recovery = units, planned
    return StationStock(
        station=station.id,
        start=start,
        levels=levels,
        at_recovery=at_recovery[0],
        planned_at_recovery=at_recovery[1],
        at_end=units,
        planned_at_end=planned,
    )


def _empty_runs(
    replay: Replay, workings: list[UnitWorking], missing: dict[tuple[int, str], int]
) -> list[EmptyRun]:
    """Each station that is short fetches the nearest unit that is one too many where it stands."""
    day = replay.day
    wanted: Counter[tuple[int, str]] = Counter()
    for station, stock in zip(day.stations, replay.inherited.stocks, strict=True):
        wanted.update(
            {(station.index, kind): count for kind, count in (stock.stated + stock.assumed).items()}
        )
    for train in day.trains:
        wanted[day.station_of[train.events[0]].index, train.unit_type] -= 1
        wanted[day.station_of[train.events[-1]].index, train.unit_type] += 1
    standing: dict[tuple[int, str], list[str]] = {}
    for working in workings:
        ends_at = day.station_of[2 * working.runs[-1][1][-1] + 1].index if working.runs else working.station
        standing.setdefault((ends_at, working.unit_type), []).append(working.unit)
    runs = []
    for (short, kind), count in sorted(missing.items()):
        for steps, route in _routes_to(day, short):
            units = standing.get((route[0], kind), [])
            while count and len(units) > max(wanted[route[0], kind], 0):
                names = [day.stations[index].id for index in route]
                runs.append(EmptyRun(unit=units.pop(), route=names, minutes=day.grid.minutes(steps)))
                count -= 1
    return runs


def _routes_to(day: Day, target: int) -> list[tuple[int, tuple[int, ...]]]:
    """The quickest route from each station to the target, nearest first, at the best planned times."""
    neighbours: dict[int, list[tuple[int, int]]] = {}
    for section in (section for section in day.sections if section.legs):
        steps = min(day.run_time[leg] for leg in section.legs)
        for (start, end), forward in ((section.ends, True), (section.ends[::-1], False)):
            if section.usable[forward]:
                neighbours.setdefault(end, []).append((start, steps))
    routes: dict[int, tuple[int, tuple[int, ...]]] = {}
    queue: list[tuple[int, tuple[int, ...]]] = [(0, (target,))]
    while queue:
        steps, route = heappop(queue)
        if route[0] not in routes:
            routes[route[0]] = steps, route
            for start, more in neighbours.get(route[0], ()):
                heappush(queue, (steps + more, (start, *route)))
    return list(routes.values())
