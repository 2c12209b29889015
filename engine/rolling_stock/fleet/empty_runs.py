"""Empty runs that the timetable lacks, for the model to choose among."""

from bisect import bisect_left
from dataclasses import replace

from engine.planning.paths import PathTree, shortest_paths
from engine.rolling_stock.fleet.problem import DAY, Problem, Service
from schemas.network import Network

Way = tuple[int, float]
"""Seconds and kilometres."""
Start = tuple[int, str, str]
"""When a run leaves, from where and for where."""


class Ways:
    """The quickest ways between stations, at the timetable's best running times."""

    def __init__(self, legs: list[Service], network: Network | None) -> None:
        self.hops = _quickest_hops(legs, network)
        self._names = sorted({*self.hops, *(end for ends in self.hops.values() for end in ends)})
        self._number = {name: index for index, name in enumerate(self._names)}
        self._graph = [
            [(self._number[end], seconds) for end, (seconds, _) in self.hops.get(name, {}).items()]
            for name in self._names
        ]
        self._found: dict[str, dict[str, Way]] = {}

    def _tree(self, start: str) -> PathTree:
        return shortest_paths(self._graph, self._number[start])

    def from_(self, start: str) -> dict[str, Way]:
        if start not in self._found:
            ways = self._found[start] = {start: (0, 0.0)}
            for node, before in self._tree(start).before.items() if start in self._number else ():
                here, there = self._names[before], self._names[node]
                seconds, km = self.hops[here][there]
                ways[there] = ways[here][0] + seconds, round(ways[here][1] + km, 6)
        return self._found[start]

    def route(self, start: str, end: str) -> list[str]:
        return [self._names[node] for node in self._tree(start).path_to(self._number[end])]


def count_candidates(problem: Problem) -> int:
    return len(problem.services) * (len(problem.places) - 1)


def empty_run(problem: Problem, ways: Ways, time: int, start: str, end: str) -> Service:
    seconds, km = ways.from_(start)[end]
    distance = km if problem.has_km else None
    return Service("empty", start, end, time, time + seconds, {}, distance, empty=True, proposed=True)


def with_empty_runs(problem: Problem, quickest: Ways) -> Problem:
    """Add a run to every other place from each arrival, as soon as its units are ready.

    Where either end has limited storage, waiting may be possible at only one of them, so a run that
    comes just in time for each departure is added too.
    """
    places = problem.places
    ways = {name: quickest.from_(name) for name in places}
    starts: set[Start] = set()
    for service in problem.services:
        for other, rules in places.items():
            if other != service.destination and other in ways[service.destination]:
                starts.add((problem.in_cycle(problem.ready(service)), service.destination, other))
            here = places[service.origin]
            if other != here.id and here.id in ways[other] and (here.is_limited or rules.is_limited):
                latest = service.departure - here.turn - ways[other][here.id][0]
                starts.add((problem.in_cycle(latest), other, here.id))
    runs = [
        empty_run(problem, quickest, time, start, end)
        for time, start, end in _worth_offering(problem, sorted(starts), ways)
        if ways[start][end][0] + places[end].turn < DAY
    ]
    return replace(problem, services=problem.services + runs)


def _worth_offering(problem: Problem, starts: list[Start], ways: dict[str, dict[str, Way]]) -> list[Start]:
    """With no limit on length or storage, the last run in time for a departure stands for the others."""
    if problem.max_cars or problem.max_units:
        return starts
    departures: dict[str, list[int]] = {name: [] for name in problem.places}
    for time, place in sorted((problem.in_cycle(s.departure), s.origin) for s in problem.services):
        departures[place].append(time)
    free = {name for name, place in problem.places.items() if place.coupling and not place.is_limited}
    last: dict[tuple[str, str, int, int], Start] = {}
    for time, start, end in starts:
        ready = time + ways[start][end][0] + problem.places[end].turn
        caught = bisect_left(departures[end], problem.in_cycle(ready))
        if not ({start, end} <= free and caught < len(departures[end])):
            caught = -1 - time
        last[start, end, problem.day_of(ready), caught] = time, start, end
    return sorted(last.values())


def _quickest_hops(legs: list[Service], network: Network | None) -> dict[str, dict[str, Way]]:
    """The best timetabled time between neighbours, taken for the way back too where no train runs that."""
    hops: dict[str, dict[str, Way]] = {}
    quickest_first = sorted(legs, key=lambda leg: leg.minutes)
    for back in (False, True):
        for leg in quickest_first:
            start, end = (leg.destination, leg.origin) if back else (leg.origin, leg.destination)
            if not (back and network and _is_one_way(network, start, end)):
                hops.setdefault(start, {}).setdefault(end, (leg.arrival - leg.departure, leg.km or 0))
    return hops


def _is_one_way(network: Network, start: str, end: str) -> bool:
    return set(network.section_between[start, end].directions or ()) in ({"forward"}, {"backward"})
