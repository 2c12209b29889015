"""Which way each section points, so that along a line track 1 is always the same pair of rails."""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations, pairwise
from math import inf

from engine.feeds.draft import Pair, pair_of


def oriented_sections(routes: Iterable[tuple[str, ...]]) -> list[Pair]:
    """The sections of the trains' routes as (from, to), those of the longest route first.

    Where two sections meet and no third, one leads into the other. At junctions the busiest moves do. Only a
    triangle or a balloon loop leaves a move that meets a section head on.
    """
    trains = Counter(routes)
    sections: dict[Pair, Pair] = {}
    moves: dict[tuple[str, str, str], float] = {}
    for route in sorted(trains, key=len, reverse=True):
        for ends in pairwise(route):
            sections.setdefault(pair_of(*ends), ends)
        for before, at, after in zip(route, route[1:], route[2:], strict=False):
            if before != after:
                move = (min(before, after), at, max(before, after))
                moves[move] = moves.get(move, 0) + trains[route]
    beside: dict[str, list[str]] = {}
    for start, end in sections:
        beside.setdefault(start, []).append(end)
        beside.setdefault(end, []).append(start)
    for at, others in beside.items():
        for before, after in combinations(sorted(others), 2) if len(others) == 2 else ():
            moves[before, at, after] = inf if (before, at, after) in moves else 0
    rank = {pair: index for index, pair in enumerate(sections)}
    lines = {pair: [pair] for pair in sections}
    for before, at, after in sorted(moves, key=lambda move: -moves[move]):
        one, other = pair_of(before, at), pair_of(at, after)
        kept, joining = sorted((lines[one], lines[other]), key=lambda line: rank[line[0]])
        if kept is not joining:
            head_on = (sections[one][1] == at) == (sections[other][1] == at)
            for pair in joining:
                lines[pair] = kept
                if head_on:
                    sections[pair] = sections[pair][::-1]
            kept += joining
    return list(sections.values())
