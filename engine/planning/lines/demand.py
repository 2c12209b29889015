"""The quickest routes of the demand, the loads that they give, and each section's bounds on frequency."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from math import ceil

from engine.planning.paths import PathTree, by_origin, shortest_paths
from engine.planning.periodic.timing import Timing
from schemas.lines import LinesRequest, SectionService


class Market:
    """Stations are numbered as the request lists them. A hop takes its shortest run and one dwell."""

    def __init__(self, request: LinesRequest) -> None:
        self.request = request
        self.number = {station.id: index for index, station in enumerate(request.stations)}
        self.graph: list[list[tuple[int, float]]] = [[] for _ in request.stations]
        self.section: dict[tuple[int, int], int] = {}
        for index, section in enumerate(request.sections):
            ends = self.number[section.from_], self.number[section.to]
            for start, end in (ends, ends[::-1]):
                self.graph[start].append((end, section.run + request.rules.dwell))
                self.section[start, end] = index
        self.demand = by_origin(
            (self.number[d.from_], self.number[d.to], d.passengers) for d in request.demand
        )
        self._trees: dict[int, PathTree] = {}

    def tree(self, origin: int) -> PathTree:
        if origin not in self._trees:
            self._trees[origin] = shortest_paths(self.graph, origin)
        return self._trees[origin]

    def path(self, stations: Sequence[str]) -> tuple[int, ...]:
        return tuple(self.number[station] for station in stations)

    def sections(self, path: Sequence[int]) -> list[int]:
        return [self.section[hop] for hop in pairwise(path)]

    def minutes(self, path: Sequence[int]) -> float:
        return sum(
            self.request.sections[index].run + self.request.rules.dwell for index in self.sections(path)
        )

    @cached_property
    def loads(self) -> list[float]:
        """What the demand puts on each section, in the busier direction."""
        riding: dict[tuple[int, ...], float] = defaultdict(float)
        for origin, bound_for in self.demand.items():
            tree = self.tree(origin)
            for station, passengers in tree.flows(bound_for).items():
                riding[tree.before[station], station] += passengers
        hops = (self.path((section.from_, section.to)) for section in self.request.sections)
        return [max(riding[hop], riding[hop[::-1]]) for hop in hops]

    @cached_property
    def services(self) -> list[SectionService]:
        """Each section's load and bounds."""
        request, timing, services = self.request, Timing(self.request), []
        for section, demanded in zip(request.sections, self.loads, strict=True):
            load = demanded if section.load is None else section.load
            trains = load / request.capacity
            least = ceil(round(trains, 9)) if section.min_frequency is None else section.min_frequency
            limits = {"headway": timing.most_trains(section)}
            if section.max_frequency is not None:
                limits["max_frequency"] = section.max_frequency
            if request.max_empty_seats is not None:
                limits["empty_seats"] = max(
                    least, ceil(round(trains * (1 + request.max_empty_seats / 100), 9))
                )
            tightest = min(limits, key=limits.__getitem__)
            bounds = {"min_frequency": least, "max_frequency": limits[tightest], "limited_by": tightest}
            services.append(
                SectionService.model_validate(
                    {"from": section.from_, "to": section.to, "load": load} | bounds
                )
            )
        return services
