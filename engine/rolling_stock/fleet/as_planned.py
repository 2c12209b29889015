"""Compositions for a single day with no solver: each train takes its planned units, or what is there."""

from collections import Counter, defaultdict
from heapq import heappop, heappush

from engine.rolling_stock.fleet.compositions import fits, fitting
from engine.rolling_stock.fleet.problem import Counts, Flows, Problem, Service


def keep_to_plan(problem: Problem) -> Flows:
    services, nothing = problem.services, (0,) * len(problem.unit_types)
    loose = {place: list(counts) for place, counts in (problem.stock or {}).items()}
    untouched = dict(problem.stock or {})
    coupled: dict[str, list[Counts]] = defaultdict(list)
    stabled: Counter[tuple[str, Counts]] = Counter()
    compositions, staying = [nothing] * len(services), dict[int, Counts]()
    arriving: list[tuple[int, str, Counts]] = []
    for index in sorted(range(len(services)), key=lambda index: services[index].departure):
        service, place = services[index], services[index].origin
        while arriving and arriving[0][0] <= service.departure:
            _, there, counts = heappop(arriving)
            if problem.places[there].coupling:
                loose[there] = [had + more for had, more in zip(loose[there], counts, strict=True)]
            elif any(counts):
                coupled[there].append(counts)
        aboard = staying.get(index, nothing)
        compositions[index] = chosen = _choose(problem, service, aboard, loose[place], coupled[place])
        if chosen in coupled[place]:
            coupled[place].remove(chosen)
        else:
            loose[place] = [had + kept - n for n, kept, had in zip(chosen, aboard, loose[place], strict=True)]
            if any(chosen) and not problem.places[place].coupling:
                stabled[place, chosen] += 1
                untouched[place] = tuple(loose[place])
        if index + 1 < len(services) and (following := services[index + 1]).continues:
            kept = tuple(map(min, chosen, following.planned or nothing))
            staying[index + 1] = kept = kept if fits(problem, following, kept) else nothing
            chosen = tuple(n - stay for n, stay in zip(chosen, kept, strict=True))
        heappush(arriving, (problem.ready(service), service.destination, chosen))
    for place, counts in untouched.items():
        stabled.update({(place, single): n for single, n in zip(problem.singles, counts, strict=True)})
    return Flows(compositions, staying, dict(+stabled))


def _choose(
    problem: Problem, service: Service, aboard: Counts, loose: list[int], coupled: list[Counts]
) -> Counts:
    planned = service.planned or aboard

    def is_there(counts: Counts) -> bool:
        ranges = zip(aboard, counts, loose, strict=True)
        return counts in coupled or all(kept <= n <= kept + had for kept, n, had in ranges)

    def distance(counts: Counts) -> tuple[bool, int, int]:
        """Any units before none; then the planned length; then the planned types."""
        changes = sum(abs(n - wanted) for n, wanted in zip(counts, planned, strict=True))
        return not any(counts), abs(sum(counts) - sum(planned)), changes

    if is_there(planned) and fits(problem, service, planned):
        return planned
    return min(filter(is_there, (aboard, *fitting(problem, service))), key=distance)
