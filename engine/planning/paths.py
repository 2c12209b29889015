"""Shortest paths from one place to all others, and the passengers that they carry."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush

Graph = Sequence[Sequence[tuple[int, float]]]
"""For each node, the nodes one step on and how long that step takes."""


@dataclass(frozen=True)
class PathTree:
    minutes: dict[int, float]
    """To each node that can be reached, nearest first."""
    before: dict[int, int]

    def path_to(self, node: int) -> list[int]:
        path = [node]
        while path[-1] in self.before:
            path.append(self.before[path[-1]])
        return path[::-1]

    def flows(self, bound_for: Mapping[int, float]) -> dict[int, float]:
        """How many passengers enter each node, given how many are bound for each."""
        entering = {node: bound_for.get(node, 0) for node in self.minutes}
        for node in reversed(self.before):
            entering[self.before[node]] += entering[node]
        return {node: entering[node] for node in self.before if entering[node]}


def shortest_paths(graph: Graph, origin: int, until: Iterable[int] | None = None) -> PathTree:
    """With `until`, only as far as it takes to reach those nodes."""
    tree, frontier = PathTree({}, {}), [(0.0, origin, origin)]
    waiting = {-1} if until is None else set(until)
    while frontier and waiting:
        minutes, node, before = heappop(frontier)
        if node not in tree.minutes:
            tree.minutes[node] = minutes
            waiting.discard(node)
            if node != origin:
                tree.before[node] = before
            for onward, step in graph[node]:
                if onward not in tree.minutes:
                    heappush(frontier, (minutes + step, onward, node))
    return tree


def by_origin(journeys: Iterable[tuple[int, int, float]]) -> dict[int, dict[int, float]]:
    """Passengers by origin and destination, added up, without those who go nowhere."""
    matrix: dict[int, dict[int, float]] = {}
    for origin, destination, passengers in journeys:
        if passengers and origin != destination:
            row = matrix.setdefault(origin, {})
            row[destination] = row.get(destination, 0) + passengers
    return matrix
