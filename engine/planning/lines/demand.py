"""The quickest routes of the demand, the loads that they give, and each section's bounds on frequency."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from math import ceil

from engine.planning.deadline import NO_DEADLINE, Deadline
from engine.planning.paths import PathTree, by_origin, shortest_paths
from engine.planning.periodic.timing import Timing
from schemas.lines import LinesRequest, SectionService


class Market:
    """Stations are numbered as the request lists them. A hop takes its shortest run and one dwell.

    Whatever needs a route raises `TimeoutError` once the deadline has passed.
    """

    def __init__(self, request: LinesRequest, deadline: Deadline = NO_DEADLINE) -> None:
        self.request, self.deadline = request, deadline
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
            self.deadline.check()
            self._trees[origin] = shortest_paths(self.graph, origin)
        return self._trees[origin]

    def quickest(self, origin: int, destination: int) -> list[int]:
        self.deadline.check()
        return shortest_paths(self.graph, origin, until=[destination]).path_to(destination)

    def path(self, stations: Sequence[str]) -> tuple[int, ...]:
        return tuple(self.number[station] for station in stations)

    def sections(self, path: Sequence[int]) -> list[int]:
        return [self.section[hop] for hop in pairwise(path)]

    def minutes(self, path: Sequence[int]) -> float:
        return sum(
            self.request.sections[index].run + self.request.rules.dwell for index in self.sections(path)
        )

    def round_trip(self, path: Sequence[int]) -> float:
        """Minutes, with the two turns."""
        return 2 * (self.minutes(path) - self.request.rules.dwell + self.request.rules.turn)

    @cached_property
    def part(self) -> list[int]:
        """For each station, one that stands for all that sections join it to."""
        part = [-1] * len(self.graph)
        for first in range(len(part)):
            for station in shortest_paths(self.graph, first).minutes if part[first] < 0 else ():
                part[station] = first
        return part

    @cached_property
    def todays_trains(self) -> list[float]:
        """By section."""
        trains = [0.0] * len(self.request.sections)
        for line in self.request.today.lines if self.request.today else ():
            for section in self.sections(self.path(line.stations)):
                trains[section] += line.trains
        return trains

    @cached_property
    def loads(self) -> list[float]:
        """What the demand puts on each section, in the busier direction."""
        riding: dict[tuple[int, ...], float] = defaultdict(float)
        for origin, bound_for in self.demand.items():
            self.deadline.check()
            # Not kept, as the trees of a large network's every origin fill a gigabyte.
            tree = shortest_paths(self.graph, origin, until=bound_for)
            for station, passengers in tree.flows(bound_for).items():
                riding[tree.before[station], station] += passengers
        hops = (self.path((section.from_, section.to)) for section in self.request.sections)
        return [max(riding[hop], riding[hop[::-1]]) for hop in hops]

    @cached_property
    def services(self) -> list[SectionService]:
        """Each section's load and bounds."""
        request, timing, services = self.request, Timing(self.request), []
        for section, demanded, today in zip(request.sections, self.loads, self.todays_trains, strict=True):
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
                    {
                        "from": section.from_,
                        "to": section.to,
                        "load": load,
                        "today": today if request.today else None,
                    }
                    | bounds
                )
            )
        return services
