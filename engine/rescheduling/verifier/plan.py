"""A result's plan as the rules see it: by train, by section, by unit and by station. Times are seconds."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from engine.rescheduling.facts.day import Day, Detour, TrainFacts
from schemas.plan import Leg, TrainPlan
from schemas.result import Result
from schemas.timetable import Stop, Train

FOREVER = 10**10

Period = tuple[int, int]
ALL_DAY = -FOREVER, FOREVER


class Movement(NamedTuple):
    """A leg that runs."""

    departure: int
    arrival: int
    number: int
    """The leg's number in the day. It is negative for an empty run that the day does not know."""
    train: str
    section: int
    forward: bool
    leg: Leg


class Run(NamedTuple):
    """What a train runs without a break, and so with one unit."""

    first: Movement
    last: Movement
    unit_type: str


class Stay(NamedTuple):
    """A unit on a station track. It has no `came` if it is from the stock or the yard, and so for `goes`."""

    enter: int
    leave: int
    platform: int | None
    came: Movement | None
    goes: Movement | None
    train: str
    unit: str | None
    """None for a train that passes through: its stay does not depend on what else the unit does."""


@dataclass(frozen=True)
class Course:
    """Where and when a train of the plan runs."""

    plan: TrainPlan
    unit_type: str
    runs: list[list[Movement]]
    """Each stretch that it runs without a break."""

    @property
    def movements(self) -> list[Movement]:
        return [movement for run in self.runs for movement in run]


@dataclass(frozen=True)
class Journey(Course):
    """The course of one of the timetable's trains."""

    train: Train
    facts: TrainFacts
    detours: list[Detour]
    cancelled: list[int]
    """The planned legs that neither run nor are bypassed."""
    untouched: bool
    """It runs exactly as planned, and nothing in the request says that it could not."""

    def movement(self, leg: int) -> Movement | None:
        return next((movement for movement in self.movements if movement.number == leg), None)

    def timetabled_as(self, event: int) -> int | None:
        """The event of the timetable that this one is, or stands for at the end of a diversion."""
        if event >> 1 in self.facts.legs:
            return event
        for detour in self.detours:
            if event == 2 * detour.legs[0]:
                return 2 * detour.bypassed[0]
            if event == 2 * detour.legs[-1] + 1:
                return 2 * detour.bypassed[-1] + 1
        return None

    def position(self, event: int) -> int | None:
        """Which of the train's stops the event is at. None inside a diversion."""
        original = self.timetabled_as(event)
        return None if original is None else ((original + 1) >> 1) - self.facts.legs.start

    def timed_events(self, day: Day) -> Iterator[tuple[int, int, int, Stop]]:
        """Each event that runs and has a planned time: its number, its time, that time, and its stop."""
        planned, step, stops, first = day.planned, day.grid.step, self.train.stops, self.facts.legs.start
        for departure, arrival, number, _, _, _, leg in self.movements:
            event = 2 * number
            if not leg.diverted:
                yield event, departure, planned[event] * step, stops[number - first]
                yield event + 1, arrival, planned[event + 1] * step, stops[number - first + 1]
                continue
            for own, time in ((event, departure), (event + 1, arrival)):
                if (position := self.position(own)) is not None:
                    yield own, time, planned[own] * step, stops[position]


@dataclass(eq=False)
class Plan:
    """What has been replayed of a result. For everything else the plan is the same as its verified `base`."""

    result: Result
    base: "Plan | None"
    journeys: dict[str, Journey] = field(default_factory=dict)
    empty_runs: dict[str, Course] = field(default_factory=dict)
    movements: dict[int, list[Movement]] = field(default_factory=lambda: defaultdict(list))
    """Of those trains, by section."""
    workings: dict[str, list[Run]] = field(default_factory=dict)
    """The whole day of each unit that works one of those trains, here or in the base."""
    stays: dict[str, list[Stay]] = field(default_factory=lambda: defaultdict(list))
    """Of those trains and units, by station."""
    turns: dict[str, list[tuple[str, Stay]]] = field(default_factory=lambda: defaultdict(list))
    """The stays of those units between their runs, with their stations."""
    upset: dict[int | str, Period] = field(default_factory=dict)
    """When each section (by index) and station (by id) has something that the base has not."""
    restocked: set[str] = field(default_factory=set)
    """The stations whose units may come and go otherwise than in the base."""
    idle: dict[str, int] = field(default_factory=dict)
    """For those, the units that never leave."""
    excused: set[int | str] = field(default_factory=set)
    """Places with an inherited conflict, which another incident may not excuse."""
    assumed: set[str] = field(default_factory=set)
    """The stations that have more units than the request states."""

    @cached_property
    def changed(self) -> list[Journey]:
        return [journey for journey in self.journeys.values() if not journey.untouched]

    @cached_property
    def courses(self) -> list[Course]:
        return [*self.journeys.values(), *self.empty_runs.values()]

    def course(self, name: str) -> Course | None:
        known = self.journeys.get(name) or self.empty_runs.get(name)
        return known or (self.base.journeys.get(name) if self.base else None)

    def working(self, unit: str) -> list[Run]:
        return (
            self.workings.get(unit, []) if unit in self.workings or not self.base else self.base.working(unit)
        )

    def on_section(self, index: int, period: Period = ALL_DAY) -> list[Movement]:
        (start, end), replayed = period, self.journeys
        kept = self.base.movements.get(index, ()) if self.base else ()
        return [m for m in kept if m[0] <= end and m[1] >= start and m[3] not in replayed] + [
            m for m in self.movements.get(index, ()) if m[0] <= end and m[1] >= start
        ]

    def at_station(self, name: str, period: Period = ALL_DAY) -> list[Stay]:
        (start, end), trains, units = period, self.journeys, self.workings
        kept = self.base.stays.get(name, ()) if self.base else ()
        kept = [stay for stay in kept if stay[0] <= end and stay[1] >= start]
        return [s for s in kept if (s.train not in trains if s.unit is None else s.unit not in units)] + [
            stay for stay in self.stays.get(name, ()) if stay[0] <= end and stay[1] >= start
        ]

    def between_runs(self, name: str) -> list[Stay]:
        """The stays of the units that start or end a run at the station."""
        return [stay for stay in self.at_station(name) if stay.unit is not None]

    def note(self, place: int | str, start: int, end: int) -> None:
        since, until = self.upset.get(place) or (start, end)
        self.upset[place] = min(since, start, end), max(until, start, end)
