"""Whether any timetable exists, put to a SAT solver in the order encoding."""

from functools import lru_cache
from itertools import product

import numpy as np
from pycryptosat import Solver

from engine.planning.deadline import Deadline
from engine.planning.periodic.events import EventNetwork, Ints

MAX_CELLS = 1_500_000
"""Binding activities times the period. Past this the clauses take gigabytes."""
CONFLICTS_BETWEEN_LOOKS = 500


def fits(network: EventNetwork) -> bool:
    return (int(network.binding.sum()) + len(network.events)) * network.period <= MAX_CELLS


class Formula:
    """Variable `first[event] + t` says that the event happens before t, for t from 0 to the period."""

    def __init__(self, network: EventNetwork, *, explaining: bool = False) -> None:
        """An explaining formula has a switch on each activity, and is slower."""
        self._network, self._explaining = network, explaining
        self._solver = Solver()
        self._model: tuple[bool | None, ...] = ()
        period = network.period
        self._first = 1 + np.arange(len(network.events)) * (period + 1)
        self._first_switch = 1 + len(network.events) * (period + 1)
        self._binding: list[int] = np.flatnonzero(network.binding).tolist()
        self._events_to_load, self._activities_to_load = self._first.tolist(), self._binding.copy()
        # Shifting a whole timetable changes nothing, so one event may as well be at 0.
        self._solver.add_clause([int(self._first[network.tail[self._binding[0]]]) + 1])

    def _load(self, deadline: Deadline) -> bool:
        network, period = self._network, self._network.period
        while self._events_to_load and not deadline.passed():
            first = self._events_to_load.pop()
            in_order = [[-before, before + 1] for before in range(first, first + period)]
            self._solver.add_clauses([[-first], [first + period], *in_order])
        while self._activities_to_load and not deadline.passed():
            index = self._activities_to_load.pop()
            tail, head = self._first[network.tail[index]], self._first[network.head[index]]
            boxes = _forbidden(period, int(network.lower[index]) % period, int(network.span[index]))
            clauses = (boxes + np.array([tail, tail, head, head])) * (1, -1, 1, -1)
            ending = [-self._first_switch - index, 0] if self._explaining else [0]
            self._solver.add_clauses(np.hstack([clauses, np.tile(ending, (len(clauses), 1))]).ravel())
        return not (self._events_to_load or self._activities_to_load)

    def decide(self, deadline: Deadline, activities: list[int] | None = None) -> bool | None:
        """Whether there is a timetable, or None if time ran out. It can be called again."""
        switches = [self._first_switch + index for index in activities or ()]
        while self._load(deadline) and not deadline.passed():
            verdict, self._model = self._solver.solve(switches, confl_limit=CONFLICTS_BETWEEN_LOOKS)
            if verdict is not None:
                return bool(verdict)
        return None

    def times(self) -> Ints:
        before = np.array(self._model[1 : self._first_switch], dtype=bool)
        return np.asarray(before.reshape(len(self._first), -1).argmax(axis=1) - 1)

    def conflict(self, deadline: Deadline) -> list[int]:
        """Activities that cannot hold together; given the time, none of them can be left out."""
        if self.decide(deadline, self._binding) is not False:
            return []
        conflict = self._core()
        for index in conflict.copy():
            rest = [other for other in conflict if other != index]
            if index in conflict and self.decide(deadline, rest) is False:
                conflict = self._core()
        return conflict

    def _core(self) -> list[int]:
        return sorted(abs(switch) - self._first_switch for switch in self._solver.get_conflict())


@lru_cache(maxsize=1024)
def _forbidden(period: int, lower: int, span: int) -> Ints:
    """Boxes that cover the pairs of times that break an activity: tail from, tail before, likewise head."""
    band = period - 1 - span
    width = (band + 1) // 2
    boxes = [
        (*tails, *heads)
        for time in range(period)
        for tails, heads in product(
            _stretches(time - width + 1, width, period),
            _stretches(time + lower + span + 1, band + 1 - width, period),
        )
    ]
    return np.array(boxes, dtype=np.int64)


def _stretches(start: int, length: int, period: int) -> list[tuple[int, int]]:
    start %= period
    end = start + length
    return [(start, end)] if end <= period else [(start, period), (0, end - period)]
