"""Empty runs that the timetable lacks, for the model to choose among."""

from bisect import bisect_left
from dataclasses import replace
from heapq import heappop, heappush

from engine.rolling_stock.fleet.problem import DAY, Problem, Service
from schemas.base import Fault, refuse
from schemas.network import Network

MAX_CANDIDATES = 150_000

Way = tuple[int, float]
"""Seconds and kilometres."""
Start = tuple[int, str, str]
"""When a run leaves, from where and for where."""


def with_empty_runs(problem: Problem, legs: list[Service], network: Network | None) -> Problem:
    """Add a run to every other place from each arrival, as soon as its units are ready.

    Where either end has limited storage, waiting may be possible at only one of them, so a run that
    comes just in time for each departure is added too.
    """
    places, hops = problem.places, _quickest_hops(legs, network)
    if len(problem.services) * (len(places) - 1) > MAX_CANDIDATES:
        message = (
            f"{len(problem.services):,} services and {len(places):,} stations give more than "
            f"{MAX_CANDIDATES:,} empty runs to choose among. Plan each line on its own."
        )
        refuse("FleetRequest", [Fault(("propose_empty_runs",), "too_large", message)])
    ways = {name: _quickest_ways(name, hops) for name in places}
    starts: set[Start] = set()
    for service in problem.services:
        for other, rules in places.items():
            if other != service.destination and other in ways[service.destination]:
                starts.add((problem.in_cycle(problem.ready(service)), service.destination, other))
            here = places[service.origin]
            if other != here.id and here.id in ways[other] and (here.is_limited or rules.is_limited):
                latest = service.departure - here.turn - ways[other][here.id][0]
                starts.add((problem.in_cycle(latest), other, here.id))
    runs = []
    for time, start, end in _worth_offering(problem, sorted(starts), ways):
        seconds, km = ways[start][end]
        if seconds + places[end].turn < DAY:
            run = Service("empty", start, end, time, time + seconds, {}, km if problem.has_km else None)
            runs.append(replace(run, empty=True, proposed=True))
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


def _quickest_ways(start: str, hops: dict[str, dict[str, Way]]) -> dict[str, Way]:
    ways: dict[str, Way] = {}
    queue = [(0, 0.0, start)]
    while queue:
        seconds, km, station = heappop(queue)
        if station not in ways:
            ways[station] = seconds, km
            for neighbour, (more_seconds, more_km) in hops.get(station, {}).items():
                heappush(queue, (seconds + more_seconds, km + more_km, neighbour))
    return ways
