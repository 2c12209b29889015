"""What an objective charges each activity for each slack that it could have."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from engine.planning.periodic.events import EventNetwork, Floats, Ints


@dataclass(frozen=True)
class Prices:
    network: EventNetwork
    per_step: Floats
    """The price of each activity's slack. Of a choice of trains only the first to leave is charged."""
    violation: Literal["count", "sum"] | None = None
    """Activities that are not firm may be broken, at a price of 1 each or of 1 a step."""
    unevenness: float = 0
    """The price of the square by which an interval differs from the middle of its bounds."""
    per_wait: float = 0
    """The price of a step that one person waits longer, since trains are bunched."""

    @cached_property
    def per_bunching(self) -> Floats:
        """With `unevenness`, trains are spread even where nobody is known to wait for them."""
        return self.per_wait * self.network.crowd + self.unevenness * self.network.period

    @cached_property
    def _table(self) -> Floats:
        network, slacks = self.network, np.arange(self.network.period)
        excess = network.excess(slacks[:, None]).T
        table = np.ascontiguousarray(np.where(excess > 0, np.inf, 0.0))
        if self.violation:
            soft = ~network.firm
            table[soft] = excess[soft] if self.violation == "sum" else excess[soft] > 0
        table += self.charged_always[:, None] * slacks
        if self.per_wait or self.unevenness:
            table += (self.per_bunching * network.bunching(slacks[:, None])).T
        if self.unevenness:
            interval = network.of_kind("interval")
            table[interval] += self.unevenness * (slacks - network.span[interval, None] / 2) ** 2
        return table

    @cached_property
    def charged_always(self) -> Floats:
        """`per_step`, but nothing for the activities of a choice."""
        per_step = self.per_step.copy()
        per_step[self.network.choices] = 0
        return per_step

    def row(self, activity: int) -> Floats:
        return np.asarray(self._table[activity])

    def table(self, times: Ints) -> Floats:
        """A row for each activity and a column for each slack; infinite where that is forbidden.

        A choice is priced on the row of its first train, as if its trains kept their present intervals.
        """
        choices, period = self.network.choices, self.network.period
        if not len(choices):
            return self._table
        slack = self.network.slack(times)[choices]
        first = choices[np.arange(len(choices)), slack.argmin(axis=1)]
        waits = np.tile(np.arange(period), (len(choices), 1))
        for later in (slack - slack.min(axis=1, keepdims=True)).T:
            waits = np.minimum(waits, (np.arange(period) + later[:, None]) % period)
        table = self._table.copy()
        table[first] = self.per_step[first, None] * waits
        return table

    def each(self, times: Ints) -> Floats:
        """What each activity is charged."""
        slack, choices = self.network.slack(times), self.network.choices
        paid = self._table[np.arange(len(slack)), slack]
        paid[choices[:, 0]] = self.per_step[choices[:, 0]] * slack[choices].min(axis=1)
        return np.asarray(paid)

    def of(self, times: Ints) -> float:
        return float(self.each(times).sum())
