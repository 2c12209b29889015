"""Today's service on a railway, as the tools that make a new one start from it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import median_low
from typing import Any

from engine.passengers.estimate import estimate_demand
from schemas.base import Fault, refuse
from schemas.demand import Flow
from schemas.timetable import Railway, Train

Hop = tuple[str, str]


def passenger_trains(railway: Railway) -> list[Train]:
    trains = [train for train in railway.timetable.trains if not (train.empty or train.of_day_before)]
    if not trains:
        message = "The timetable has no passenger trains to start from."
        refuse("Railway", [Fault(("timetable", "trains"), "missing", message)])
    return trains


def demand_of(railway: Railway, notes: list[str]) -> list[Flow]:
    if railway.demand is not None:
        return railway.demand
    notes.append(
        "There is no demand, so it is estimated from the timetable, and so is every passenger figure."
    )
    return estimate_demand(railway)


def route_of(train: Train) -> tuple[str, ...]:
    return tuple(stop.station for stop in train.stops)


def usual_runs(trains: Iterable[Train]) -> dict[Hop, int]:
    """Seconds over each section, one way: the median of the trains that call at both ends, if any do."""
    seen: dict[Hop, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for train in trains:
        for start, end in pairwise(train.stops):
            seconds = (end.arrival or 0) - (start.departure or 0)
            seen[start.station, end.station][start.passing + end.passing].append(seconds)
    return {hop: median_low(by_passes[min(by_passes)]) for hop, by_passes in seen.items()}


def usual_dwell(trains: Iterable[Train], station: str | None = None) -> int:
    """Seconds at a call on the way, here or anywhere."""
    calls = (stop for train in trains for stop in train.stops[1:-1] if not stop.passing)
    dwells = [(s.departure or 0) - (s.arrival or 0) for s in calls if station in (None, s.station)]
    return median_low(dwells or [0])


def stations_of(railway: Railway, ids: Sequence[str]) -> list[dict[str, Any]]:
    stations = (railway.network.station_by_id[name] for name in ids)
    return [{"id": s.id, "name": s.name, "latitude": s.lat, "longitude": s.lon} for s in stations]


def overlaid(base: Mapping[str, Any], stated: Mapping[str, Any]) -> dict[str, Any]:
    """What the user states goes before what was read from the railway, field by field within an object."""
    merged = dict(base)
    for name, value in stated.items():
        own = base.get(name)
        merged[name] = own | value if isinstance(own, dict) and isinstance(value, dict) else value
    return merged
