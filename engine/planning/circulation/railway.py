"""A programme as the incident service takes it."""

from collections import Counter
from itertools import accumulate
from typing import Any

from engine.planning.circulation.line import Line
from schemas.circulation import CirculationRequest, CirculationResult, Direction, MetroTrip
from schemas.network import Station
from schemas.request import Request, Rules
from schemas.timetable import Stop, Timetable, Train

_GTFS_METRO = 1


def to_incident_request(request: CirculationRequest, result: CirculationResult) -> Request:
    """The line, the trips and the metro's own safety times: an incident request with no blockade yet.

    Each train is a block. A terminal gets as many tracks as the programme fills at once, which stands for
    its platforms, reversing sidings and stabling places together.
    """
    line, network, trips = Line(request), request.network(), result.trips
    primary, secondary = network.stations[0], network.stations[-1]
    dwells = (
        call.departure - call.arrival for t in trips for call in t.stops if call.arrival and call.departure
    )
    clearance = line.headway - max(dwells, default=0)
    primary.yard, secondary.yard = True, bool(request.ejections)
    for trip in {trip.train: trip for trip in reversed(trips)}.values():
        station = network.station_by_id[trip.stops[0].station]
        station.units += 1
        station.yard |= trip.origin == "injection"
    for terminal in (primary, secondary):
        stays = _stays(terminal, trips)
        terminal.tracks = max(2, _most_at_once([(enter, leave + clearance) for enter, leave in stays]))
    primary.turn_direct = _minutes(_quickest_turn(line, "inward", trips))
    secondary.turn_direct = _minutes(_quickest_turn(line, "outward", trips))
    rules = Rules(
        headway_same=_minutes(line.headway),
        headway_station=_minutes(clearance),
        turn_direct=max(primary.turn_direct, secondary.turn_direct),
        turn_yard=_minutes(line.on_grid(request.primary.depot_time)),
    )
    trains = [
        Train(id=trip.id, block=trip.train, stops=[Stop(**vars(call)) for call in trip.stops])
        for trip in trips
    ]
    timetable = Timetable(date=request.date, timezone=request.timezone, trains=trains)
    return Request(network=network, timetable=timetable, rules=rules, in_force=None)


def feed_details(request: CirculationRequest) -> dict[str, Any]:
    """What `write_gtfs` needs besides the timetable."""
    positions = {
        station.id: (station.latitude, station.longitude)
        for station in request.stations
        if station.latitude is not None and station.longitude is not None
    }
    return {"agency": request.name, "positions": positions, "route_type": _GTFS_METRO}


def _minutes(seconds: int) -> float:
    """Rounded down to what survives being written, so that the engine's rounding up gives `seconds` back."""
    return seconds * 1000 // 60 / 1000


def _quickest_turn(line: Line, arriving: Direction, trips: list[MetroTrip]) -> int:
    """By the fastest manoeuvre that the terminal offers during the day, with no auxiliary time."""
    times = (time for trip in trips for time in (trip.departure, trip.arrival))
    return min(line.turn_spans(arriving, time, 0)[0].first for time in times)


def _turns(trips: list[MetroTrip]) -> list[tuple[MetroTrip, MetroTrip]]:
    latest: dict[str, MetroTrip] = {}
    turns = []
    for trip in trips:
        if trip.origin == "turn":
            turns.append((latest[trip.train], trip))
        latest[trip.train] = trip
    return turns


def _stays(terminal: Station, trips: list[MetroTrip]) -> list[tuple[int, int]]:
    """When trains stand on the terminal's tracks. Without a yard, the stabled ones do so all night."""
    night = max(trip.arrival for trip in trips)
    stays = [(a.arrival, b.departure) for a, b in _turns(trips) if b.stops[0].station == terminal.id]
    for trip in trips:
        if trip.origin != "turn" and trip.stops[0].station == terminal.id:
            stays.append((trip.departure if terminal.yard else 0, trip.departure))
        if trip.fate != "turn" and trip.stops[-1].station == terminal.id:
            stays.append((trip.arrival, trip.arrival if terminal.yard else night))
    return stays


def _most_at_once(stays: list[tuple[int, int]]) -> int:
    changes = Counter(enter for enter, _ in stays)
    changes.subtract(leave for _, leave in stays)
    return max(accumulate(changes[time] for time in sorted(changes)))
