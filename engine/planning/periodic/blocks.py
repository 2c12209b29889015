"""The local search's move: retime a whole block of events in the best way, with all others held still.

A block is a tree of clusters. The events of a cluster shift together, and dynamic programming from the
leaves to the root finds the cheapest shift of every cluster at once. A typical block is one train with
all its running and dwell times, the same for all the trains of a line, or a few lines as one cluster.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from engine.planning.periodic.events import EventNetwork, Flags, Floats, Ints
from engine.planning.periodic.forest import join

MAX_CLUSTERS = 200
MAX_LINES_TOGETHER = 8


@lru_cache(maxsize=2)
def _shifted(period: int) -> Ints:
    """Row `s` is slack `s` after each shift of an activity's head; row `period + s`, of its tail."""
    steps = np.arange(period)
    return np.concatenate([steps[:, None] + steps, steps[:, None] - steps]) % period


class Block:
    def __init__(self, network: EventNetwork, clusters: Sequence[Ints], parents: list[int]) -> None:
        """`parents` gives each cluster an earlier one; that of the first is not read."""
        self.period, self.parents = network.period, parents
        size = len(clusters)
        self.events = np.concatenate(clusters)
        self.cluster = np.repeat(np.arange(size), [len(events) for events in clusters])
        place = np.full(len(network.events), -1)
        place[self.events] = self.cluster
        touched = np.flatnonzero(place[network.tail] != place[network.head])
        tail, head = place[network.tail[touched]], place[network.head[touched]]
        later, earlier = np.maximum(tail, head), np.minimum(tail, head)
        # An activity between clusters that are not parent and child is priced only after the move.
        across = (earlier >= 0) & (np.array(parents)[later] != earlier)
        self.across, self.across_ends = touched[across], (tail[across], head[across])
        self.across_events = network.tail[self.across], network.head[self.across]
        self.across_lower = network.lower[self.across]
        # Row `c` of the move's table prices cluster c against the outside, row `size + c` against its parent.
        rows = np.where(earlier < 0, later, size + later)
        kept = np.flatnonzero(~across)
        kept = kept[np.argsort(rows[kept], kind="stable")]
        self.rows, self.row_starts = np.unique(rows[kept], return_index=True)
        self.activities = touched[kept]
        self.tail, self.head = network.tail[self.activities], network.head[self.activities]
        self.lower = network.lower[self.activities]
        self.by_tail = np.where(tail[kept] > head[kept], self.period, 0)

    def retime(self, times: Ints, prices: Floats, noise: Floats) -> None:
        """Change `times` to the cheapest choice, once `noise` is added to each shift of the root."""
        if not len(self.activities):
            return
        size, period, shifted = len(self.parents), self.period, _shifted(self.period)
        slack = (times[self.head] - times[self.tail] - self.lower) % period
        cells = shifted[slack + self.by_tail] + (self.activities * period)[:, None]
        table = np.zeros((2 * size, period))
        table[self.rows] = np.add.reduceat(prices.take(cells), self.row_starts)
        table[0] += noise
        before = table[:, 0].sum()
        allowed = np.isfinite(table[size:])
        options = []
        for child in range(size - 1, 0, -1):
            gaps = allowed[child].nonzero()[0]
            totals = table[child][shifted[gaps]]
            totals += table[size + child][gaps, None]
            table[self.parents[child]] += np.minimum.reduce(totals)
            options.append((gaps, totals))
        shifts = [int(table[0].argmin())]
        for parent, (gaps, totals) in zip(self.parents[1:], reversed(options), strict=True):
            shifts.append((shifts[parent] + int(gaps[totals[:, shifts[parent]].argmin()])) % period)
        shift = np.array(shifts)
        if len(self.across):
            old = times[self.across_events[1]] - times[self.across_events[0]] - self.across_lower
            new = old + shift[self.across_ends[1]] - shift[self.across_ends[0]]
            after = table[0, shifts[0]] + prices[self.across, new % period].sum()
            if after > before + prices[self.across, old % period].sum():
                return
        times[self.events] = (times[self.events] + shift[self.cluster]) % period


def draw_blocks(network: EventNetwork, prices: Floats, random: np.random.Generator) -> Iterator[Block]:
    """Blocks that cover every event at each scale. Each call cuts the network up differently."""
    interval = network.of_kind("interval")
    tight = (2 * network.span < network.period) & ~network.of_kind("headway", "single_track", "platform")
    fixed = np.isfinite(prices).sum(axis=1) == 1
    yield from _trees(network, fixed, tight & ~interval, random)
    if interval.any():
        yield from _trees(network, fixed | interval, tight, random)
    yield from _rigid(network, fixed | interval | tight, random)


def _clusters(network: EventNetwork, glued: Flags) -> tuple[Ints, list[Ints]]:
    label = join(network, np.flatnonzero(glued))[0]
    return label, np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])


def _neighbours(network: EventNetwork, label: Ints, chosen: Flags) -> list[list[int]]:
    """For each cluster, the cluster at the other end of each of its chosen activities."""
    around: list[list[int]] = [[] for _ in range(int(label.max()) + 1)]
    tails, heads = label[network.tail[chosen]].tolist(), label[network.head[chosen]].tolist()
    for tail, head in zip(tails, heads, strict=True):
        if tail != head:
            around[tail].append(head)
            around[head].append(tail)
    return around


def _trees(
    network: EventNetwork, glued: Flags, followed: Flags, random: np.random.Generator
) -> Iterator[Block]:
    """Trees along the followed activities in which no binding activity closes a cycle."""
    label, clusters = _clusters(network, glued)
    onward, bound_to = _neighbours(network, label, followed), _neighbours(network, label, network.binding)
    covered: set[int] = set()
    for root in random.permutation(len(clusters)).tolist():
        if root in covered:
            continue
        members, parents, inside = [root], [0], {root}
        for position, parent in enumerate(members):
            for child in onward[parent]:
                if len(members) == MAX_CLUSTERS or child in inside:
                    continue
                if inside.intersection(bound_to[child]) <= {parent}:
                    members.append(child)
                    parents.append(position)
                    inside.add(child)
        covered |= inside
        yield Block(network, [clusters[member] for member in members], parents)


def _rigid(network: EventNetwork, glued: Flags, random: np.random.Generator) -> Iterator[Block]:
    """Each line on its own, and with a few of the lines that it has most to do with."""
    label, lines = _clusters(network, glued)
    price = network.weight + network.cost + network.crowd * network.even / network.period
    close = network.binding | (price * random.random(len(price)) > np.mean(price[~glued].tolist() or [0]))
    around = _neighbours(network, label, close)
    for line, events in enumerate(lines):
        yield Block(network, [events], [0])
        group, reach = {line}, list(around[line])
        for _ in range(random.integers(1, MAX_LINES_TOGETHER) if reach else 0):
            group.add(other := reach[random.integers(len(reach))])
            reach += around[other]
        if len(group) > 1:
            yield Block(network, [np.concatenate([lines[member] for member in group])], [0])
