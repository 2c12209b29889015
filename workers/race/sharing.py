"""How racers co-operate: the best cost, bound, scope and schedule sit in memory that all of them map."""

import json
import mmap
import zlib
from math import inf
from typing import Any

from engine.rescheduling.assignment.replay import Place
from engine.rescheduling.facts.day import Day, Turn
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.formulations.scip import BETTER_BY
from engine.rescheduling.relaxing import WORST
from engine.rescheduling.scope import Depth, Scope
from engine.rescheduling.search import Board
from workers.race.processes import Send

_COST, _BOUND, _SEVERITY, _LENGTH, _CHECKSUM = range(5)


def pack(schedule: Schedule) -> list[Any]:
    return [list(schedule.moved.items()), sorted(schedule.flipped), schedule.turns]


def unpack(day: Day, packed: list[Any]) -> Schedule:
    moved, flipped, turns = packed
    return Schedule(day, dict(moved), frozenset(flipped), tuple(Turn(*turn) for turn in turns))


class Commons:
    """There is no lock, which a killed racer could take with it. A lost update only loses a hint."""

    def __init__(self, day: Day) -> None:
        self.day = day
        self.places = [Place("section", section.index) for section in day.sections]
        self.places += [
            Place(kind, station.index) for kind in ("stock", "station") for station in day.stations
        ]
        self.slot = {place: index for index, place in enumerate(self.places)}
        self.depths = mmap.mmap(-1, len(self.places))
        self.figures = memoryview(mmap.mmap(-1, 5 * 8)).cast("d")
        self.figures[_COST], self.figures[_SEVERITY] = inf, WORST + 1
        self._schedule = mmap.mmap(-1, 64 * len(day.planned) + 64)

    def scope(self) -> Scope:
        return {
            place: Depth(depth) for place, depth in zip(self.places, self.depths[:], strict=True) if depth
        }

    def severity(self) -> int:
        """Of the best verified plan; past `WORST` while there is none."""
        return int(self.figures[_SEVERITY])

    def note_severity(self, value: int) -> None:
        self.figures[_SEVERITY] = value

    def post(self, schedule: Schedule, cost: float) -> None:
        data = json.dumps(pack(schedule)).encode()
        self._schedule[: len(data)] = data
        self.figures[_LENGTH], self.figures[_CHECKSUM] = len(data), zlib.crc32(data)
        self.figures[_COST] = min(cost, self.figures[_COST])

    def schedule(self) -> Schedule | None:
        """None also while it is being written."""
        data = self._schedule[: int(self.figures[_LENGTH])]
        return (
            unpack(self.day, json.loads(data))
            if data and zlib.crc32(data) == self.figures[_CHECKSUM]
            else None
        )


class SendingBoard(Board):
    """Sends each better schedule to the referee."""

    def __init__(self, send: Send, rung: int | None = None) -> None:
        super().__init__()
        self.send, self._rung = send, rung

    def offer(self, schedule: Schedule, cost: float) -> None:
        if cost < self.cost() - BETTER_BY:
            super().offer(schedule, cost)
            self.send({"kind": "plan", "rung": self._rung, "schedule": pack(schedule), "cost": cost})


class SharedBoard(SendingBoard):
    """One process's view of the problem as requested."""

    def __init__(self, send: Send, commons: Commons) -> None:
        super().__init__(send)
        self._commons = commons

    def cost(self) -> float:
        return min(self._cost, self._commons.figures[_COST])

    def bound(self) -> float:
        return max(self._bound, self._commons.figures[_BOUND])

    def scope(self) -> Scope:
        return self._commons.scope()

    def best(self) -> Schedule | None:
        return (self._commons.schedule() if self._cost > self.cost() else None) or self.schedule

    def offer(self, schedule: Schedule, cost: float) -> None:
        if cost < self.cost() - BETTER_BY:
            super().offer(schedule, cost)
            self._commons.post(schedule, cost)

    def raise_bound(self, bound: float) -> None:
        if bound > self._bound:
            super().raise_bound(bound)
            self.send({"kind": "bound", "bound": bound})
            self._commons.figures[_BOUND] = self.bound()

    def widen(self, scope: Scope) -> None:
        depths, slot = self._commons.depths, self._commons.slot
        for place, depth in scope.items():
            depths[slot[place]] = max(depth, depths[slot[place]])
