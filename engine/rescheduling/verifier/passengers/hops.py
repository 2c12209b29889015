"""What trains offer passengers: hops from one call to the next. Times are seconds."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Whole = NDArray[np.int64]
Real = NDArray[np.float64]

NEVER = 2**21
"""Later than any time of a service day."""


class Call(NamedTuple):
    station: int
    arrival: int
    departure: int


class Hops(NamedTuple):
    """Columns. The hops of one run are in order."""

    start: Whole
    end: Whole
    departure: Whole
    arrival: Whole
    run: Whole

    def take(self, rows: Whole) -> "Hops":
        return Hops(*(column[rows] for column in self))

    def joined(self, other: "Hops") -> "Hops":
        return Hops(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


def hops_of(runs: Iterable[tuple[int, Sequence[Call]]]) -> Hops:
    """From each run's number and calls."""
    rows = [
        (here[0], there[0], here[2], there[1], run) for run, calls in runs for here, there in pairwise(calls)
    ]
    return Hops(*np.array(rows, np.int64).reshape(-1, 5).T.copy())


def spans(first: Whole, stop: Whole) -> tuple[Whole, Whole]:
    """Every number of every range, and which range it is from."""
    sizes = stop - first
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return np.arange(len(owner)) + (stop - np.cumsum(sizes))[owner], owner


def repeating(order: Whole, times: Whole, instants: Whole) -> Whole:
    """`order`, with the steps at each time gone through once more for each of the `instants` at that time.

    Where a hop and a change both take no time, no single order of the steps suits every journey.
    """
    if not len(instants):
        return order
    moments, first, sizes = np.unique(times[order], return_index=True, return_counts=True)
    passes = 1 + np.bincount(np.searchsorted(moments, instants), minlength=len(moments))
    return order[spans(np.repeat(first, passes), np.repeat(first + sizes, passes))[0]]
