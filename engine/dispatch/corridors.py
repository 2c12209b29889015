"""The paths through a network along which a time–distance diagram makes sense."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from schemas.dispatch import Corridor
from schemas.disruption import Blockade, Breakdown
from schemas.request import Request

Path = tuple[str, ...]


def list_corridors(request: Request) -> list[Corridor]:
    """Trains' routes, each drawn out to the next junction. Every section lies on at least one."""
    network = request.network
    neighbours: dict[str, list[str]] = {}
    for start, end in network.section_between:
        neighbours.setdefault(start, []).append(end)
    routes = Counter(tuple(stop.station for stop in train.stops) for train in request.timetable.trains)
    traffic: Counter[frozenset[str]] = Counter()
    for route, trains in routes.items():
        traffic.update(dict.fromkeys(_sections(route), trains))

    paths = {_drawn_out(part, neighbours) for route in routes for part in _without_loops(route)}
    covered = {section for path in paths for section in _sections(path)}
    for section in network.sections:
        if frozenset((section.from_, section.to)) not in covered:
            paths.add(path := _drawn_out((section.from_, section.to), neighbours))
            covered |= _sections(path)

    listed = {station.id: position for position, station in enumerate(network.stations)}
    kept: dict[Path, frozenset[frozenset[str]]] = {}
    for path in sorted(paths, key=lambda path: (-len(path), path)):
        sections = _sections(path)
        if not any(sections <= longer for longer in kept.values()):
            kept[path if listed[path[0]] < listed[path[-1]] else path[::-1]] = sections

    blocked = blocked_places(request)
    blocked |= {frozenset((slow.from_, slow.to)) for slow in request.speed_restrictions}

    def disruptions(path: Path) -> int:
        return len(blocked & (kept[path] | {frozenset([station]) for station in path}))

    order = sorted(kept, key=lambda path: (-disruptions(path), -sum(traffic[s] for s in kept[path])))
    return [Corridor(stations=list(path), disrupted=disruptions(path) > 0) for path in order]


def blocked_places(request: Request) -> set[frozenset[str]]:
    """Each closed section as its two ends, and each closed station alone. A broken-down train closes too."""
    troubles: list[Blockade | Breakdown] = [*request.closures(), *request.state.breakdowns]
    return {frozenset(filter(None, (each.from_, each.to, each.station))) for each in troubles}


def _sections(path: Iterable[str]) -> frozenset[frozenset[str]]:
    return frozenset(map(frozenset, pairwise(path)))


def _without_loops(route: Path) -> Iterator[Path]:
    """A route that reverses or runs in a circle, in parts that pass no station twice."""
    part: list[str] = []
    for station in route:
        if station in part:
            yield tuple(part)
            part = part[-1:]
        part.append(station)
    yield tuple(part)


def _drawn_out(path: Path, neighbours: dict[str, list[str]]) -> Path:
    stations, seen = list(path), set(path)
    for _ in range(2):
        while len(onward := [s for s in neighbours[stations[-1]] if s not in seen]) == 1:
            stations += onward
            seen.update(onward)
        stations.reverse()
    return tuple(stations)
