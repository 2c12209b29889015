"""How racers co-operate: the best verified plan and the grown scope sit in memory that all of them map."""

import mmap
import pickle
import zlib
from math import inf
from typing import Generic, TypeVar

from engine.rescheduling.assignment.replay import Place
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.formulations.scip import BETTER_BY
from engine.rescheduling.improving.scoring import Draft
from engine.rescheduling.racing.messages import Bound, Offer, Packed, Send, pack, unpack
from engine.rescheduling.scope import Depth, Scope
from engine.rescheduling.search import Board

T = TypeVar("T")

_KINDS = ("section", "stock", "station")


class Slot(Generic[T]):
    """There is no lock, which a killed racer could take with it. A lost update only loses a hint."""

    def __init__(self, size: int) -> None:
        self._data = mmap.mmap(-1, size)
        self._figures = memoryview(mmap.mmap(-1, 3 * 8)).cast("d")
        self._figures[0] = inf

    @property
    def cost(self) -> float:
        return self._figures[0]

    def post(self, value: T, cost: float) -> None:
        data = pickle.dumps(value)
        if len(data) <= len(self._data):
            self._data[: len(data)] = data
            self._figures[1], self._figures[2], self._figures[0] = len(data), zlib.crc32(data), cost

    def read(self) -> T | None:
        """None also while it is being written."""
        data = self._data[: int(self._figures[1])]
        return pickle.loads(data) if data and zlib.crc32(data) == self._figures[2] else None


class Commons:
    def __init__(self, day: Day) -> None:
        self.day, size = day, 64 * len(day.planned) + 2**20
        self.best: Slot[Packed] = Slot(size)
        """Only the referee writes it, with a verified plan. Its cost is infinite if that loosens a rule."""
        self.draft: Slot[Draft] = Slot(size)
        """The local searches' best decisions. Whoever takes them up scores them again."""
        self._places = max(len(day.sections), len(day.stations))
        self._depths = mmap.mmap(-1, len(_KINDS) * self._places)

    def schedule(self) -> Schedule | None:
        packed = self.best.read()
        return None if packed is None else unpack(self.day, packed)

    def share(self, draft: Draft) -> None:
        if draft.score.value < self.draft.cost:
            self.draft.post(draft, draft.score.value)

    def scope(self) -> Scope:
        return {
            Place(_KINDS[slot // self._places], slot % self._places): Depth(depth)  # type: ignore[arg-type]
            for slot, depth in enumerate(self._depths[:])
            if depth
        }

    def widen(self, scope: Scope) -> None:
        for place, depth in scope.items():
            slot = _KINDS.index(place.kind) * self._places + place.number
            self._depths[slot] = max(depth, self._depths[slot])


class SharedBoard(Board):
    """One racer's view of the problem as requested. It relies on its own findings and on verified plans."""

    def __init__(self, send: Send, commons: Commons) -> None:
        super().__init__()
        self._send, self._commons = send, commons

    def cost(self) -> float:
        return min(self._cost, self._commons.best.cost)

    def scope(self) -> Scope:
        return self._commons.scope()

    def best(self) -> Schedule | None:
        return (self._commons.schedule() if self._cost > self.cost() else None) or self.schedule

    def offer(self, schedule: Schedule, cost: float) -> None:
        if cost < self.cost() - BETTER_BY:
            super().offer(schedule, cost)
            self._send(Offer(pack(schedule), cost))

    def raise_bound(self, bound: float) -> None:
        if bound > self._bound:
            super().raise_bound(bound)
            self._send(Bound(bound))

    def widen(self, scope: Scope) -> None:
        self._commons.widen(scope)
