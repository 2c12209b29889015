"""Give each movement a track so that no two that clash share one, at little cost.

Movements come in time order and clash only with near neighbours. So each takes its cheapest track if that
is free, and otherwise the last few are placed again together by dynamic programming.
"""

from collections.abc import Sequence

Options = dict[int, int]
"""The cost of each track that a movement may take, best first."""

FIRST_LOOK_BACK = 8
MAX_STATES = 3_000


def colour(
    options: Sequence[Options], clashes: Sequence[Sequence[int]], force: bool = False
) -> list[int] | None:
    """A track for each movement; `clashes[i]` lists the earlier ones that cannot share with movement i.

    Where there is no way, return None or, with `force`, put the movement where it clashes least.
    """
    tracks: list[int] = []
    settled = 0
    for index, choices in enumerate(options):
        if not choices:
            return None
        taken = [tracks[other] for other in clashes[index]]
        cheapest = None
        for track, cost in choices.items():
            cheapest = cost if cheapest is None else cheapest
            if track not in taken and cost == cheapest:
                tracks.append(track)
                break
        else:
            if not _rework(options, clashes, tracks, settled):
                if not force:
                    return None
                tracks.append(min(choices, key=taken.count))
                settled = index + 1
    return tracks


def _rework(
    options: Sequence[Options], clashes: Sequence[Sequence[int]], tracks: list[int], settled: int
) -> bool:
    """Extend `tracks` by one movement, moving as many before it as it takes, but none before `settled`."""
    stop, look_back = len(tracks) + 1, FIRST_LOOK_BACK
    while True:
        span = range(max(settled, stop - look_back), stop)
        left = []
        for index in span:
            taken = {tracks[other] for other in clashes[index] if other < span.start}
            left.append({track: cost for track, cost in options[index].items() if track not in taken})
        found = _cheapest(span, left, clashes)
        if found is not None:
            tracks[span.start :] = found
            return True
        if span.start == settled or _cheapest(span, options[span.start : stop], clashes) is None:
            return False
        look_back *= 3


def _cheapest(
    span: range, options: Sequence[Options], clashes: Sequence[Sequence[int]]
) -> tuple[int, ...] | None:
    earlier = [[other - span.start for other in clashes[index] if other >= span.start] for index in span]
    needed_until = {other: index for index, others in enumerate(earlier) for other in others}
    kinds: dict[tuple[int | None, ...], int] = {}
    kind_of = {
        track: kinds.setdefault(tuple(choices.get(track) for choices in options), len(kinds))
        for track in {track for choices in options for track in choices}
    }
    states: list[tuple[int, tuple[int, ...]]] = [(0, ())]
    for index, choices in enumerate(options):
        live = [other for other in range(index + 1) if needed_until.get(other, -1) > index]
        best: dict[tuple[tuple[int, int], ...], tuple[int, tuple[int, ...]]] = {}
        for cost, chosen in states:
            taken = [chosen[other] for other in earlier[index]]
            for track, extra in choices.items():
                if track in taken:
                    continue
                longer = (*chosen, track)
                # Tracks of one kind are interchangeable, so they are renamed in order of use.
                names: dict[int, int] = {}
                key = tuple((kind_of[longer[i]], names.setdefault(longer[i], len(names))) for i in live)
                if key not in best or cost + extra < best[key][0]:
                    best[key] = (cost + extra, longer)
        states = sorted(best.values(), key=lambda state: state[0])[:MAX_STATES]
        if not states:
            return None
    return states[0][1]
