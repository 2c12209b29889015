"""The day and its plans as the arrays that the kernel reads."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from engine.kernel import NONE, Compiled, Ints, filled, ints
from engine.rescheduling.facts.day import Day, TrainFacts
from engine.rescheduling.facts.grid import timing_key
from engine.rescheduling.facts.schedule import Schedule


@dataclass(frozen=True)
class DayColumns:
    """The timetable's legs and those of its detours. Nobody writes to these."""

    planned: Ints
    station_of: Ints
    stops: Ints
    """By event: passengers may board or alight."""
    train_of: Ints
    onward: Ints
    """By leg: the next one of the same train or detour."""
    carries: Ints
    """By leg: it is for passengers."""


def day_columns(day: Day) -> DayColumns:
    return day.prepared.part(("columns", timing_key(day.request.rules)), lambda: _read(day.plain))


def _read(day: Day) -> DayColumns:
    stated = day.request.timetable.trains
    stops, onward = filled(len(day.planned)), np.arange(1, len(day.train_of) + 1, dtype=np.int32)
    stops[: 2 * day.planned_legs] = [
        not stop.passing for train in stated for ends in pairwise(train.stops) for stop in ends
    ]
    for train in day.trains:
        onward[train.legs[-1]] = NONE
        for detour in train.detours:
            onward[detour.legs[-1]] = NONE
            stops[2 * detour.legs[0]] = stops[2 * detour.bypassed[0]]
            stops[2 * detour.legs[-1] + 1] = stops[2 * detour.bypassed[-1] + 1]
    train_of = ints([train.index for train in day.train_of])
    return DayColumns(
        ints(day.planned),
        ints([station.index for station in day.station_of]),
        stops,
        train_of,
        onward,
        ints([not train.empty for train in stated])[train_of],
    )


class PlanColumns:
    """A plan for the whole day, as `Plan` in the kernel's columns.h. It begins as the timetable."""

    def __init__(self, day: Day) -> None:
        plain, legs = day_columns(day), len(day.train_of)
        self.time = np.concatenate([plain.planned, ints(day.planned[len(plain.planned) :])])
        self.runs, self.calls, self.changed = filled(legs), filled(legs), filled(legs + 1)
        self.onward, self.before = filled(legs, NONE), filled(legs, NONE)
        timetabled = day.planned_legs
        self.runs[:timetabled] = 1
        self.onward[:timetabled] = plain.onward[:timetabled]
        self.before[1:timetabled] = np.maximum(plain.onward[: max(0, timetabled - 1)] - 1, NONE)

    @property
    def by_name(self) -> dict[str, Ints]:
        return {
            name: getattr(self, name) for name in ("time", "runs", "onward", "before", "calls", "changed")
        }

    @cached_property
    def compiled(self) -> Compiled:
        return Compiled("plan", self.by_name)

    @property
    def changed_legs(self) -> Ints:
        return self.changed[1 : 1 + self.changed[0]]

    def follow(self, schedule: Schedule) -> None:
        """Become the schedule, from being the timetable."""
        day, flipped, called = schedule.day, ints(schedule.flipped), ints(schedule.calls) >> 1
        events = ints(schedule.moved)
        self.time[events] = list(schedule.moved.values())
        self.runs[flipped] ^= 1
        self.calls[called] = 1
        for train in {day.train_of[leg] for leg in schedule.flipped}:
            self._join(day, train)
        changed = sorted(set(np.concatenate([events >> 1, flipped, called]).tolist()))
        self.changed[: 1 + len(changed)] = [len(changed), *changed]

    def _join(self, day: Day, train: TrainFacts) -> None:
        self.onward[train.legs.start : train.legs.stop] = self.before[train.legs.start : train.legs.stop] = (
            NONE
        )
        for earlier, later in day.joints(train):
            if self.runs[earlier] and self.runs[later]:
                self.onward[earlier], self.before[later] = later, earlier
