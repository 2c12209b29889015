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
    """The price of each activity's slack."""
    violation: Literal["count", "sum"] | None = None
    """Activities that are not firm may be broken, at a price of 1 each or of 1 a step."""

    @cached_property
    def table(self) -> Floats:
        """A row for each activity and a column for each slack; infinite where that is forbidden."""
        slacks = np.arange(self.network.period)
        excess = self.network.excess(slacks[:, None]).T
        table = np.where(excess > 0, np.inf, self.per_step[:, None] * slacks)
        if self.violation:
            soft = ~self.network.firm
            table[soft] = excess[soft] if self.violation == "sum" else excess[soft] > 0
        return np.ascontiguousarray(table)

    def of(self, times: Ints) -> float:
        return total(self.table, self.network.slack(times))


def total(table: Floats, slack: Ints) -> float:
    return float(table[np.arange(len(slack)), slack].sum())
