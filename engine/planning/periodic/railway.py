"""A periodic timetable, repeated over the day, as the incident service takes it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate

from engine.planning.periodic.timing import Timing
from schemas.base import Fault, refuse
from schemas.clock import LAST_HOUR, Clock
from schemas.network import Network, Section, Station
from schemas.periodic import LinePlan, PespResult
from schemas.request import Request, Rules
from schemas.timetable import MAX_STOPS, MAX_TRAINS, Stop, Timetable, Train, Trip


def to_incident_request(plan: LinePlan, result: PespResult) -> Request:
    """The network, the day's trains and the plan's safety times: an incident request with no blockade yet.

    Each end of a line gets a yard, for its sidings, with the units that the day needs there. A station
    that states no tracks gets as many as the timetable fills at once, and at least two.
    """
    timing = Timing(plan)
    minutes, step = timing.grid.minutes, timing.grid.step
    trains = sorted(_repeat(plan, result), key=lambda train: train.stops[0].departure or 0)
    holds: dict[str, list[tuple[int, int]]] = defaultdict(list)
    stock: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for train in trains:
        for stop in train.stops:
            times = [time for time in (stop.arrival, stop.departure) if time is not None]
            holds[stop.station] += [(times[0], 1), (times[-1] + timing.headway_station * step, -1)]
        first, last = train.stops[0], train.stops[-1]
        stock[first.station].append((first.departure or 0, 1))
        stock[last.station].append(((last.arrival or 0) + timing.turn * step, -1))
    stations = [
        Station(
            id=station.id,
            name=station.name,
            lat=station.latitude,
            lon=station.longitude,
            tracks=station.tracks or max(2, _peak(holds[station.id])),
            yard=station.id in stock,
            units=_peak(stock.get(station.id, ())),
        )
        for station in plan.stations
    ]
    sections = [
        Section.model_validate(
            {"from": s.from_, "to": s.to, "tracks": s.tracks, "km": s.km}
            | {"headway_same": minutes(timing.headway(s))}
        )
        for s in plan.sections
    ]
    rules = Rules(
        headway_opposite=minutes(timing.headway_opposite),
        headway_station=minutes(timing.headway_station),
        turn_direct=minutes(timing.turn),
        turn_yard=minutes(timing.turn),
    )
    timetable = Timetable(date=plan.service.date, timezone=plan.service.timezone, trains=trains)
    network = Network(stations=stations, sections=sections)
    return Request(network=network, timetable=timetable, rules=rules, in_force=None)


def positions(plan: LinePlan) -> dict[str, tuple[float, float]]:
    """Latitude and longitude of the stations that state them."""
    known = ((station.id, station.latitude, station.longitude) for station in plan.stations)
    return {name: (north, east) for name, north, east in known if north is not None and east is not None}


def _repeat(plan: LinePlan, result: PespResult) -> Iterator[Train]:
    period, hours = round(result.period * 60), plan.service
    passes = {line.id: line.passes for line in plan.lines}
    periods = -(-(hours.end - hours.start) // period)
    stops = [stop for train in result.trains for stop in train.stops]
    if periods * len(result.trains) > MAX_TRAINS or periods * len(stops) > MAX_STOPS:
        message = f"A day holds {MAX_TRAINS:,} trains and {MAX_STOPS:,} stops; shorten the service hours."
        refuse("LinePlan", [Fault(("service", "end"), "too_large", message)])
    if hours.end + 60 * max(stop.arrival or 0 for stop in stops) > LAST_HOUR * 3600:
        message = "The last trains would run past the end of the service day."
        refuse("LinePlan", [Fault(("service", "end"), "time_off_the_day", message)])
    for train in result.trains:
        offset = round(60 * (train.stops[0].departure or 0))
        for departure in range(hours.start + (offset - hours.start) % period, hours.end, period):
            name = f"{train.id}-{str(Clock(departure)).replace(':', '')}"
            calls = [
                Stop(
                    station=stop.station,
                    arrival=_at(departure - offset, stop.arrival),
                    departure=_at(departure - offset, stop.departure),
                    passing=stop.station in passes[train.line],
                    stop_sequence=None,
                )
                for stop in train.stops
            ]
            yield Train(id=name, stops=calls, trip=Trip(trip_id=name, route_id=train.line))


def _at(period_start: int, minutes: float | None) -> Clock | None:
    return None if minutes is None else Clock(period_start + round(60 * minutes))


def _peak(changes: Iterable[tuple[int, int]]) -> int:
    net: Counter[int] = Counter()
    for time, change in changes:
        net[time] += change
    return max(accumulate((net[time] for time in sorted(net)), initial=0))
