"""Who stays when trains move. A journey is one planned train's passengers between two stations.

A train keeps the share of a journey that both its ends allow, and each journey counts once, on the train
that keeps most of it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engine.demand.counts import journeys_of
from engine.rolling_stock.reduction.line import Line, Path, Plan
from schemas.reduction import Logit

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Reach:
    """The planned trains whose passengers one train could take, and the share of them that it would keep."""

    trains: list[int]
    boarding: Array
    """By shift of its departure (from the earliest), planned train and station."""
    alighting: Array


class Passengers:
    def __init__(self, line: Line, logit: Logit) -> None:
        self.line, self.logit = line, logit
        self.journeys = [journeys_of(own.train) for own in line.trains]
        self._times = [
            np.array(
                [[(s.departure or 0, s.arrival or 0) for s in line.trains[i].train.stops] for i in indices]
            )
            / 60
            for indices in line.directions
        ]
        self.reaches = [self._reach(index) for index in range(len(line.trains))]

    def shares(self, index: int, path: Path) -> Array:
        """What the train keeps, by planned train of its reach, origin and destination."""
        reach, stations = self.reaches[index], np.arange(len(path))
        arrivals, departures, calls = np.array(path).T
        boarding = reach.boarding[departures + self.line.reach, :, stations].T * calls
        alighting = reach.alighting[arrivals + self.line.reach, :, stations].T * calls
        shares: Array = np.minimum(boarding[:, :, None], alighting[:, None, :])
        return shares

    def carried(self, plan: Plan) -> dict[int, Array]:
        """Each running train's passengers by origin and destination. A tie goes to their own train."""
        offers: dict[int, list[tuple[int, Array]]] = {}
        for index, path in sorted(plan.items()):
            for planned, share in zip(self.reaches[index].trains, self.shares(index, path), strict=True):
                offers.setdefault(planned, []).append((index, share))
        carried = {index: np.zeros_like(self.journeys[index]) for index in plan}
        for planned, offered in offers.items():
            offered.sort(key=lambda offer: offer[0] != planned)
            best = np.argmax([share for _, share in offered], axis=0)
            for position, (index, share) in enumerate(offered):
                carried[index] += self.journeys[planned] * share * (best == position)
        return carried

    def served(self, plan: Plan) -> float:
        return float(sum(journeys.sum() for journeys in self.carried(plan).values()))

    def _reach(self, index: int) -> Reach:
        line, patience = self.line, self.logit.patience + 1e-9
        direction = line.trains[index].direction
        first, times = line.directions[direction].start, self._times[direction]
        apart = times[index - first] - times
        near = np.flatnonzero(np.abs(apart[:, :-1, 0]).min(axis=1) <= patience + line.request.max_retime)
        shifts = np.arange(-line.reach, line.reach + 1)[:, None, None] * line.request.step
        leaves, arrives = apart[near, :, 0] + shifts, apart[near, :, 1] + shifts
        in_time = 1 - np.tanh(self.logit.early * np.maximum(-leaves, 0) / 2)
        return Reach(
            [first + int(position) for position in near],
            in_time * self._not_put_off(leaves) * (np.abs(leaves) <= patience),
            self._not_put_off(arrives) * (arrives <= patience),
        )

    def _not_put_off(self, minutes_late: Array) -> Array:
        """The logit's first-order loss (4)."""
        rate, advantage = self.logit.late, self.logit.advantage
        stations = np.arange(1, minutes_late.shape[-1] + 1)
        odds = np.exp(-rate * (stations * self.line.request.step if advantage is None else advantage))
        kept: Array = np.clip(1 - rate * odds / (1 + odds) ** 2 * minutes_late, 0, 1)
        return kept
