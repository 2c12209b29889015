"""From a course's calls to a train that lists, and has a time at, every station on its way."""

from itertools import accumulate, pairwise
from typing import Any

from engine.feeds.draft import Call, Course
from engine.feeds.errors import FeedError
from engine.feeds.line import Line
from schemas.clock import Clock


def lay_out(course: Course, line: Line) -> dict[str, Any]:
    """The fields of the course's `Train`."""
    calls, positions = [course.calls[0]], [0]
    for call in course.calls[1:]:
        way = line.way(calls[-1].station, call.station)
        if way is None:
            raise FeedError(
                f"Train {course.id!r} has no way from {calls[-1].station!r} to {call.station!r} without the "
                "section that the corrections give 0 tracks. List the sections that it takes."
            )
        calls += [*(Call(station, None, None, passing=True) for station in way[1:-1]), call]
        positions.append(len(calls) - 1)
    timed = [position for position, call in enumerate(calls) if call.arrival is not None]
    for first, last in pairwise(timed):
        if last > first + 1:
            calls[first + 1 : last] = _interpolated(calls[first : last + 1], line)
    stops = [_stop(call) for call in calls]
    others = [
        vars(trip) | {"stops": [stop._replace(position=positions[stop.position]) for stop in trip.stops]}
        for trip in course.other_trips
    ]
    if calls[0].arrival == calls[0].departure:
        stops[0]["arrival"] = None
    if calls[-1].arrival == calls[-1].departure:
        stops[-1]["departure"] = None
    return {
        "id": course.id,
        "name": course.name,
        "block": course.block,
        "unit_type": course.unit_type,
        "trip": course.trip and vars(course.trip),
        "stops": stops,
        **({"other_trips": others} if others else {}),
    }


def _stop(call: Call) -> dict[str, Any]:
    stop = {
        "station": call.station,
        "arrival": Clock(call.arrival or 0),
        "departure": Clock(call.departure or 0),
        "passing": call.passing,
        "stop_id": call.stop_id,
        "stop_sequence": call.stop_sequence,
    }
    return stop | {"waits_for": call.waits_for} if call.waits_for else stop


def _interpolated(calls: list[Call], line: Line) -> list[Call]:
    """The calls between two timed ones, timed by distance.

    To the whole minute, so that these guesses never force the engine onto a finer, slower time step.
    """
    leaves, arrives = calls[0].departure or 0, calls[-1].arrival or 0
    *covered, total = accumulate(line.length(one.station, other.station) for one, other in pairwise(calls))
    minutes = (round((leaves + (arrives - leaves) * metres / total) / 60) for metres in covered)
    times = (min(max(minute * 60, leaves), arrives) for minute in minutes)
    return [
        call._replace(arrival=time, departure=time) for call, time in zip(calls[1:-1], times, strict=True)
    ]
