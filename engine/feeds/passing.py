"""From a course's calls to a train that lists, and has a time at, every station on its way."""

from itertools import accumulate, pairwise
from typing import Any

from engine.feeds.draft import Call, Course, Remembered
from engine.feeds.errors import FeedError
from engine.feeds.line import Line
from schemas.clock import Clock

_CLOCKS: Remembered[int, Clock] = Remembered(Clock)


def lay_out(course: Course, line: Line) -> dict[str, Any]:
    """The fields of the course's `Train`."""
    stops, positions = [_stop(course.calls[0])], [0]
    timed = 0
    for before, call in pairwise(course.calls):
        way = line.way(before.station, call.station)
        if way is None:
            raise FeedError(
                f"Train {course.id!r} has no way from {before.station!r} to {call.station!r} without the "
                "section that the corrections give 0 tracks. List the sections that it takes."
            )
        for station in way[1:-1]:
            stops.append({"station": station, "passing": True, "stop_id": None, "stop_sequence": None})
        positions.append(len(stops))
        stops.append(_stop(call))
        if call.arrival is not None:
            if len(stops) > timed + 2:
                _interpolate(stops[timed:], line)
            timed = len(stops) - 1
    others = [
        vars(trip) | {"stops": [stop._replace(position=positions[stop.position]) for stop in trip.stops]}
        for trip in course.other_trips
    ]
    if stops[0]["arrival"] == stops[0]["departure"]:
        stops[0]["arrival"] = None
    if stops[-1]["arrival"] == stops[-1]["departure"]:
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
        "arrival": _CLOCKS[call.arrival or 0],
        "departure": _CLOCKS[call.departure or 0],
        "passing": call.passing,
        "stop_id": call.stop_id,
        "stop_sequence": call.stop_sequence,
    }
    return stop | {"waits_for": call.waits_for} if call.waits_for else stop


def _interpolate(stops: list[dict[str, Any]], line: Line) -> None:
    """Time the stops between two timed ones by distance.

    To the whole minute, so that these guesses never force the engine onto a finer, slower time step.
    """
    leaves, arrives = int(stops[0]["departure"]), int(stops[-1]["arrival"])
    *covered, total = accumulate(line.length(a["station"], b["station"]) for a, b in pairwise(stops))
    for stop, metres in zip(stops[1:-1], covered, strict=True):
        minute = round((leaves + (arrives - leaves) * metres / total) / 60)
        stop["arrival"] = stop["departure"] = _CLOCKS[min(max(minute * 60, leaves), arrives)]
