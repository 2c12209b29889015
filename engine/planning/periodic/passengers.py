"""Where the demand rides and changes on a line plan, which gives the activities their weights."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, get_args

from engine.planning.paths import by_origin, shortest_paths
from schemas.periodic import Direction, Line, LinePlan

DIRECTIONS: tuple[Direction, ...] = get_args(Direction)


class Call(NamedTuple):
    """A station on a line in one direction."""

    line: str
    direction: Direction
    position: int


@dataclass(frozen=True)
class Passengers:
    """In one period, over all the trains of a line."""

    leaving: dict[Call, float] = field(default_factory=lambda: defaultdict(float))
    staying: dict[Call, float] = field(default_factory=lambda: defaultdict(float))
    changing: dict[tuple[Call, Call], float] = field(default_factory=lambda: defaultdict(float))
    unserved: list[float] = field(default_factory=list)
    """Of each pair of stations that the lines do not join."""


def stations_of(line: Line, direction: Direction) -> list[str]:
    return line.stations if direction == "out" else line.stations[::-1]


def route_passengers(plan: LinePlan) -> Passengers:
    """Everyone takes the quickest journey, counting half an interval and the penalty for each boarding."""
    rules, place = plan.rules, {station.id: index for index, station in enumerate(plan.stations)}
    graph: list[list[tuple[int, float]]] = [[] for _ in place]
    departures: dict[int, Call] = {}
    arrivals: dict[int, Call] = {}
    for line in plan.lines:
        boarding = rules.transfer + rules.transfer_penalty + plan.period / line.frequency / 2
        for direction in DIRECTIONS:
            for position, (start, end) in enumerate(pairwise(stations_of(line, direction))):
                departure, arrival = len(graph), len(graph) + 1
                departures[departure] = Call(line.id, direction, position)
                arrivals[arrival] = Call(line.id, direction, position + 1)
                if position:
                    graph[-1].append((departure, 0 if start in line.passes else rules.dwell))
                if start not in line.passes:
                    graph[place[start]].append((departure, boarding))
                graph.append([(arrival, plan.section_between[start, end].run)])
                graph.append([] if end in line.passes else [(place[end], 0)])
    passengers = Passengers()
    for origin, bound_for in by_origin(
        (place[d.from_], place[d.to], d.passengers) for d in plan.demand
    ).items():
        tree = shortest_paths(graph, origin)
        passengers.unserved.extend(count for end, count in bound_for.items() if end not in tree.minutes)
        for node, count in tree.flows(bound_for).items():
            if call := departures.get(node):
                passengers.leaving[call] += count
                if (before := tree.before[node]) in arrivals:
                    passengers.staying[call] += count
                elif before != origin:
                    passengers.changing[arrivals[tree.before[before]], call] += count
    return passengers
