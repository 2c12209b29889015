"""A plan as a timetable, with its passengers and the units that it frees."""

from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.report.warnings import list_warnings
from engine.rolling_stock.reduction.line import Line, Path, Plan, Stock, withdrawn_units
from engine.rolling_stock.reduction.passengers import Array
from schemas.clock import Clock
from schemas.network import Network
from schemas.reduction import FreedUnits, KeptTrain, ReductionRequest
from schemas.request import Request
from schemas.timetable import Stop, Timetable, Train


def facts_of(request: ReductionRequest, network: Network, timetable: Timetable) -> Inherited:
    """The undisturbed day, as the incident service sees it."""
    return Inherited(
        read_day(Request.model_construct(network=network, timetable=timetable, rules=request.rules))
    )


def write_timetable(line: Line, plan: Plan, carried: dict[int, Array]) -> Timetable:
    timetable = line.request.timetable
    new = {
        own.train.id: _retimed(line, own.train, plan[index], carried[index]) if index in plan else None
        for index, own in enumerate(line.trains)
    }
    trains = {train.id: kept for train in timetable.trains if (kept := new.get(train.id, train))}
    return timetable.model_copy(
        update={"trains": [_without_lost_portions(t, trains) for t in trains.values()]}
    )


def _without_lost_portions(train: Train, running: dict[str, Train]) -> Train:
    def mended(stop: Stop) -> Stop:
        coming = tuple(n for n in stop.waits_for if n in running and running[n].last_arrival_before(stop))
        return stop if coming == stop.waits_for else stop.model_copy(update={"waits_for": coming})

    return train.model_copy(update={"stops": [mended(stop) for stop in train.stops]})


def _retimed(line: Line, train: Train, path: Path, journeys: Array) -> Train:
    def moved(time: Clock | None, shift: int) -> Clock | None:
        return None if time is None else Clock(time + shift * line.step)

    stops = []
    for position, (stop, point) in enumerate(zip(train.stops, path, strict=True)):
        changes = {
            "arrival": moved(stop.arrival, point.arrival),
            "departure": moved(stop.departure, point.departure),
            "passing": not point.calls,
            "boardings": round(float(journeys[position].sum()), 2),
            "alightings": round(float(journeys[:, position].sum()), 2),
        }
        stops.append(stop.model_copy(update=changes))
    return train.model_copy(update={"stops": stops})


def describe_train(planned: Train, new: Train, journeys: Array) -> KeptTrain:
    loads = (journeys.sum(axis=1) - journeys.sum(axis=0)).cumsum()
    return KeptTrain(
        train=new.id,
        planned_departure=planned.stops[0].departure or Clock(0),
        departure=new.stops[0].departure or Clock(0),
        planned_arrival=planned.stops[-1].arrival or Clock(0),
        arrival=new.stops[-1].arrival or Clock(0),
        skips=[
            now.station
            for was, now in zip(planned.stops, new.stops, strict=True)
            if now.passing > was.passing
        ],
        planned_passengers=sum(stop.boardings or 0 for stop in planned.stops),
        passengers=round(float(journeys.sum()), 2),
        peak_load=round(float(loads.max()), 2),
    )


def free_units(request: ReductionRequest, timetable: Timetable) -> tuple[Network, list[FreedUnits]]:
    """The network without the units that are withdrawn or no longer needed, and which those are.

    Spare units that the planned timetable did not need either stay where they are.
    """
    network = request.network
    stated = Stock({(s.id, kind): count for s in network.stations for kind, count in s.stock.items()})
    before, after = _needed(request, request.timetable), _needed(request, timetable)
    withdrawn = withdrawn_units(request)
    freed = ((before - after) | withdrawn) & stated
    # The least stock may rest on platform turns that the station has no room for.
    if _warnings(request, stated - freed, timetable) > _warnings(request, stated - withdrawn, timetable):
        freed = withdrawn
    listed = [
        FreedUnits(station=station, count=count, unit_type=kind or None)
        for (station, kind), count in freed.items()
    ]
    return _stocked(network, stated - freed), listed


def _warnings(request: ReductionRequest, stock: Stock, timetable: Timetable) -> int:
    return len(list_warnings(facts_of(request, _stocked(request.network, stock), timetable)))


def _needed(request: ReductionRequest, timetable: Timetable) -> Stock:
    facts = facts_of(request, _stocked(request.network, Stock()), timetable)
    pairs = zip(facts.day.stations, facts.stocks, strict=True)
    return Stock({(station.id, kind): n for station, stock in pairs for kind, n in stock.assumed.items()})


def _stocked(network: Network, stock: Stock) -> Network:
    stations = [
        s.model_copy(
            update={
                "units": stock[s.id, ""],
                "typed_units": {kind: stock[s.id, kind] for kind in s.typed_units},
            }
        )
        for s in network.stations
    ]
    return Network(
        **{name: getattr(network, name) for name in network.model_fields_set} | {"stations": stations}
    )
