"""What the forward dispatcher is told to do, beyond moving each train as soon as it can."""

from collections.abc import Callable
from enum import IntEnum

from engine.kernel import NONE, Ints, filled
from engine.rescheduling.columns import PlanColumns
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.schedule import as_in_force, as_stated

ANY_TRACK = -1


class Kind(IntEnum):
    RUNS = 0
    """By leg: 1 or 0."""
    NOT_BEFORE = 1
    """By event: a time."""
    AFTER = 2
    """By event: another event, which must happen first if it happens at all."""
    TRACK = 3
    """By leg: a track's number, or `ANY_TRACK` for the quickest, even on the wrong line."""
    STAYS = 4
    """By the last leg of a run: its unit keeps its platform, though another train could use it."""
    CALLS = 5
    """By leg: the train calls at its end though it was to pass, or the reverse."""


Saved = tuple[dict[int, int], ...]
"""`Decisions.made` at one moment."""


class Decisions:
    """Changes can be taken back, until they are kept."""

    def __init__(self, day: Day, plan: PlanColumns, enlist: Callable[[int], None]) -> None:
        self._day, self._enlist = day, enlist
        events, legs = len(day.planned), len(day.train_of)
        to_run = filled(legs)
        to_run[: day.planned_legs] = 1
        self.columns: tuple[Ints, ...] = (
            to_run,
            filled(events),
            filled(events, NONE),
            filled(legs),
            filled(legs),
            plan.calls,
        )
        self.runs = to_run
        self.made: Saved = tuple({} for _ in Kind)
        """By kind, each that is not the timetable's."""
        self._undo: list[tuple[Kind, int, int]] = []
        self._enlisted: set[int] = set()
        changed = [plan for plan in day.request.in_force or () if plan.extra_stops or plan.skipped_stops]
        self._past_calls = {event >> 1: 1 for event in as_stated(day, changed).calls if day.happened[event]}

    @property
    def by_name(self) -> dict[str, Ints]:
        names = ("to_run", "not_before", "after", "wanted_track", "stays", "calls")
        return dict(zip(names, self.columns, strict=True))

    @property
    def changes(self) -> int:
        """How many there have been since they were last kept."""
        return len(self._undo)

    def default(self, kind: Kind, index: int) -> int:
        return int(index < self._day.planned_legs) if kind is Kind.RUNS else NONE if kind is Kind.AFTER else 0

    def get(self, kind: Kind, index: int) -> int:
        value = self.made[kind].get(index)
        return self.default(kind, index) if value is None else value

    def set(self, kind: Kind, index: int, value: int) -> None:
        if value != (before := self.get(kind, index)):
            self._undo.append((kind, index, before))
            self._write(kind, index, value)
            train = self._day.train_of[index >> 1 if kind in (Kind.NOT_BEFORE, Kind.AFTER) else index].index
            if train not in self._enlisted:
                self._enlisted.add(train)
                self._enlist(train)
            if kind is Kind.AFTER and value != NONE:
                self._enlist(self._day.train_of[value >> 1].index)

    def clear(self, kind: Kind, index: int) -> None:
        self.set(kind, index, self.default(kind, index))

    def keep(self) -> None:
        self._undo.clear()

    def take_back(self, but: int = 0) -> None:
        while len(self._undo) > but:
            self._write(*self._undo.pop())

    def save(self) -> Saved:
        return tuple(made.copy() for made in self.made)

    def restore(self, saved: Saved) -> None:
        for kind, made, wanted in zip(Kind, self.made, saved, strict=True):
            for index in made.keys() - wanted.keys():
                self.clear(kind, index)
            for index, value in wanted.items() - made.items():
                self.set(kind, index, value)
        self.keep()

    def reset(self) -> None:
        """Run what the plan in force runs, or else all that can run, and decide nothing more."""
        day, outline = self._day, as_in_force(self._day)
        runs = {leg: int(leg >= day.planned_legs) for leg in outline.flipped}
        self.restore((runs, {}, {}, {}, {}, self._past_calls))

    def _write(self, kind: Kind, index: int, value: int) -> None:
        self.columns[kind][index] = value
        if value == self.default(kind, index):
            del self.made[kind][index]
        else:
            self.made[kind][index] = value
