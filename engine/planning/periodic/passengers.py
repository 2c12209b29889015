"""Where the demand rides and changes on a line plan, which gives the activities their weights."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, get_args

from engine.planning.deadline import NO_DEADLINE, Deadline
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


def route_passengers(plan: LinePlan, deadline: Deadline = NO_DEADLINE) -> Passengers:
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
        deadline.check()
        tree = shortest_paths(graph, origin, until=bound_for)
        passengers.unserved.extend(count for end, count in bound_for.items() if end not in tree.minutes)
        for node, count in tree.flows(bound_for).items():
            if call := departures.get(node):
                passengers.leaving[call] += count
                if (before := tree.before[node]) in arrivals:
                    passengers.staying[call] += count
                elif before != origin:
                    passengers.changing[arrivals[tree.before[before]], call] += count
    return passengers


def shared_services(plan: LinePlan) -> list[tuple[list[Call], float]]:
    """Calls of several lines at one station, each set with the people who would take whichever comes first.

    Lines that serve several stations alike are listed once, where most such people board. Lines that share
    a section are listed even if nobody does.
    """
    leaving: dict[str, dict[str, list[tuple[Call, set[str]]]]] = defaultdict(lambda: defaultdict(list))
    for line in plan.lines:
        for direction in DIRECTIONS:
            stations = stations_of(line, direction)
            for position, (start, end) in enumerate(pairwise(stations)):
                if start not in line.passes:
                    onward = set(stations[position + 1 :]).difference(line.passes)
                    leaving[start][end].append((Call(line.id, direction, position), onward))
    people = {tuple(call for call, _ in alike): 0.0 for ways in leaving.values() for alike in ways.values()}
    for row in plan.demand:
        ways = (
            tuple(call for call, onward in alike if row.to in onward) for alike in leaving[row.from_].values()
        )
        calls = max(ways, key=len, default=())
        people[calls] = people.get(calls, 0) + row.passengers
    together: dict[tuple[tuple[str, Direction], ...], list[tuple[Call, ...]]] = defaultdict(list)
    for calls in people:
        if len(calls) > 1:
            together[tuple(call[:2] for call in calls)].append(calls)
    return [
        (list(max(places, key=lambda calls: people[tuple(calls)])), sum(people[calls] for calls in places))
        for places in together.values()
    ]
