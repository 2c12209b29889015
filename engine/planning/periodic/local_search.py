"""A constructive start, and two searches over block moves: for any timetable, and for a cheap one."""

from itertools import takewhile

import numpy as np

from engine.planning.deadline import Deadline
from engine.planning.periodic.blocks import Block, draw_blocks
from engine.planning.periodic.events import EventNetwork, Flags, Floats, Ints
from engine.planning.periodic.forest import Forest, join
from engine.planning.periodic.prices import Prices

SWEEPS_PER_DRAW = 25
FIRST_HEAT, LAST_HEAT = 0.8, 0.06
"""Temperatures, as shares of how much the price of a typical block varies as it shifts."""


def construct(network: EventNetwork) -> Ints:
    """Every train at its fastest, evenly spaced on its line, and the tightest other activities kept."""
    interval = network.of_kind("interval")
    preferred = np.lexsort((-network.weight, network.span, ~interval, ~network.firm))
    return Forest(network, preferred).times(np.where(interval, network.span // 2, 0))


def _draw(
    network: EventNetwork, prices: Floats, random: np.random.Generator, deadline: Deadline
) -> list[Block]:
    return list(takewhile(lambda _: not deadline.passed(), draw_blocks(network, prices, random)))


class Repair:
    """Moves the blocks around broken activities, and charges more for each that stays broken."""

    def __init__(self, network: EventNetwork, start: Ints) -> None:
        self.network, self.times = network.only(np.flatnonzero(network.binding).tolist()), start.copy()
        self._random = np.random.default_rng(0)
        excess = self.network.excess(np.arange(network.period)[:, None]).T
        self._penalty = np.where(excess > 0, 1 + excess / network.period, 0)
        self._prices = np.ascontiguousarray(self._penalty.copy())
        # What is tight and holds already is never given up, which keeps the moves cheap.
        kept = ~self._broken() & (self.network.firm | (4 * self.network.span < network.period))
        kept &= ~self.network.of_kind("interval")
        self._prices[kept] = np.where(excess[kept] > 0, np.inf, 0)
        self._blocks: list[Block] = []
        self._sweeps = 0

    def _broken(self) -> Flags:
        return self.network.slack(self.times) > self.network.span

    def run(self, deadline: Deadline) -> bool:
        """Whether `times` keeps every activity by the deadline. It can be called again."""
        while (broken := self._broken()).any():
            if deadline.passed():
                return False
            if self._sweeps % SWEEPS_PER_DRAW == 0:
                self._blocks = _draw(self.network, self._prices, self._random, deadline)
            self._sweeps += 1
            self._prices[broken] += self._penalty[broken]
            for index in self._random.permutation(len(self._blocks)):
                block = self._blocks[index]
                if broken[block.activities].any() and not deadline.passed():
                    block.retime(self.times, self._prices, self._random.random(self.network.period) / 2)
                    broken = self._broken()
        return True


def anneal(prices: Prices, start: Ints, deadline: Deadline, sweeps: int) -> Ints:
    """The cheapest timetable met while cooling over the time, or the sweeps, that run out first."""
    network, random, seconds = prices.network, np.random.default_rng(sweeps), deadline.left()
    times, best, least = start.copy(), start, prices.of(start)
    heat = _spread(network, prices.table(start))
    blocks: list[Block] = []
    for sweep in range(sweeps):
        if not (least and (left := deadline.left())):
            break
        table = prices.table(times)
        if sweep % SWEEPS_PER_DRAW == 0:
            blocks = _draw(network, table, random, deadline)
        progress = max(1 - left / seconds, sweep / sweeps)
        temperature = heat * FIRST_HEAT * (LAST_HEAT / FIRST_HEAT) ** progress
        _sweep(blocks, times, table, temperature if sweep and progress < 0.95 else 0, random, deadline)
        if (price := prices.of(times)) < least:
            best, least = times.copy(), price
    return best


def descend(prices: Prices, times: Ints, deadline: Deadline) -> Ints:
    """Take the best move of every block, for as long as a sweep gains something."""
    random = np.random.default_rng(0)
    blocks = _draw(prices.network, prices.table(times), random, deadline)
    while True:
        moved = times.copy()
        _sweep(blocks, moved, prices.table(times), 0, random, deadline)
        if prices.of(moved) >= prices.of(times):
            return times
        times = moved


def _sweep(
    blocks: list[Block],
    times: Ints,
    prices: Floats,
    temperature: float,
    random: np.random.Generator,
    deadline: Deadline,
) -> None:
    for index in random.permutation(len(blocks)):
        if deadline.passed():
            return
        # The least of prices less Gumbel noise is a draw from the Boltzmann distribution.
        blocks[index].retime(times, prices, -temperature * random.gumbel(size=prices.shape[1]))


def _spread(network: EventNetwork, prices: Floats) -> float:
    """The standard deviation of a typical line's price over its shifts, taking activities as independent."""
    finite = np.isfinite(prices)
    loose = 2 * finite.sum(axis=1) > network.period
    if not loose.any():
        return float(prices[finite].std())
    line = join(network, np.flatnonzero(2 * network.span < network.period))[0]
    variance = np.var(prices[loose], axis=1, where=finite[loose])
    of_line = sum(
        np.bincount(line[end[loose]], variance, line.max() + 1) for end in (network.tail, network.head)
    )
    return float(np.sqrt(of_line).mean())
