"""An assignment written out as trips, each with its train, its turn and its times."""

from collections.abc import Iterator
from itertools import count

from engine.planning.circulation.capture import Assignment
from engine.planning.circulation.laps import Lap
from engine.planning.circulation.line import Line, Run
from schemas.circulation import Call, Direction, MetroTrip, TerminalTurn
from schemas.clock import Clock


def list_trips(assignment: Assignment, returns: dict[int, int]) -> list[MetroTrip]:
    """In order of departure. Outward trips have odd numbers, and a lap's return has the next even one."""
    day, trips = assignment.day, []
    for train, duty in _name_trains(assignment):
        worked: list[MetroTrip] = []
        for index in duty:
            lap = day.laps[index]
            if lap.outward and not (lap.injection and lap.injection.direction == "inward"):
                stops = _stops(day.line, lap, "outward", lap.outward, lap.departure)
                worked.append(_trip(2 * index + 1, train, "outward", stops))
                if lap.origin == "primary":
                    worked[-1].held = lap.held
                _turn(day.line, worked, lap.departure, lap.interval)
            if lap.inward:
                stops = _stops(day.line, lap, "inward", lap.inward, returns[index])
                worked.append(_trip(2 * index + 2, train, "inward", stops))
                _turn(day.line, worked, lap.turning, lap.interval)
        origin, fate = day.laps[duty[0]].origin, day.laps[duty[-1]].fate
        worked[0].origin = "depot" if origin == "primary" else origin
        worked[-1].fate = "depot" if fate == "primary" else fate
        trips += worked
    return sorted(trips, key=lambda trip: (trip.departure, trip.direction))


def _name_trains(assignment: Assignment) -> Iterator[tuple[str, list[int]]]:
    """A train that has been out before goes out again rather than a fresh one, longest rested first."""
    day, own, lent = assignment.day, count(1), count(1)
    names: dict[int, str] = {}
    duties = list(assignment.duties())
    resting = sorted((day.back_in_depot(d[-1]), d[0]) for d in duties if day.laps[d[-1]].returns)
    for duty in duties:
        lap = day.laps[duty[0]]
        if lap.origin == "primary" and resting and resting[0][0] <= lap.departure:
            names[duty[0]] = names[resting.pop(0)[1]]
        else:
            names[duty[0]] = f"I{next(lent)}" if lap.origin == "injection" else str(next(own))
        yield names[duty[0]], duty


def _trip(number: int, train: str, direction: Direction, stops: list[Call]) -> MetroTrip:
    return MetroTrip(
        id=str(number), train=train, direction=direction, origin="turn", fate="turn", stops=stops
    )


def _stops(line: Line, lap: Lap, direction: Direction, run: Run, start: int) -> list[Call]:
    route = line.request.route(direction)
    stops = [
        Call(station=station, arrival=Clock(start + arrival), departure=Clock(start + departure))
        for station, arrival, departure in zip(route, run.arrivals, run.departures, strict=True)
    ]
    if lap.injection and lap.injection.direction == direction:
        stops = stops[route.index(lap.injection.station) :]
    stops[0].arrival = stops[-1].departure = None
    return stops


def _turn(line: Line, worked: list[MetroTrip], time: int, interval: int) -> None:
    """Give the newest trip the simplest manoeuvre that fits its time at the terminal."""
    if len(worked) > 1:
        before, trip = worked[-2:]
        stay = trip.departure - before.arrival
        options = line.turn_options(before.direction, time, interval)
        option = next(option for option in options if option.span.first <= stay <= option.span.last)
        trip.turn = TerminalTurn(manoeuvre=option.manoeuvre, auxiliary=stay - option.fixed, interval=interval)
