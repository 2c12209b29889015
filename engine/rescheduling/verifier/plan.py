"""A result's plan as the rules see it: by train, by section, by unit and by station. Times are seconds."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

from engine.rescheduling.facts.day import Detour, TrainFacts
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
    station: str


Timed = TypeVar("Timed", Movement, Stay)


@dataclass(frozen=True)
class Course:
    """Where and when a train of the plan runs."""

    plan: TrainPlan
    unit_type: str
    runs: list[list[Movement]]
    """Each stretch that it runs without a break."""

    @cached_property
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

    @cached_property
    def late(self) -> list[tuple[int, int, int, Stop]]:
        """Each event that is later than planned: its number, its time, its planned time and its stop."""
        stops, first, late = self.train.stops, self.facts.legs.start, []
        for departure, arrival, number, _, _, _, leg in self.movements:
            event = 2 * number
            ends = (
                map(self.position, (event, event + 1))
                if leg.diverted
                else (number - first, number - first + 1)
            )
            leaves, reaches = ends
            if leaves is not None and departure > (planned := stops[leaves].departure or 0):
                late.append((event, departure, planned, stops[leaves]))
            if reaches is not None and arrival > (planned := stops[reaches].arrival or 0):
                late.append((event + 1, arrival, planned, stops[reaches]))
        return late


class Timeline(Generic[Timed]):
    """Movements or stays that no longer change, to be looked up by period."""

    def __init__(self, items: list[Timed]) -> None:
        self._items: list[Timed] = sorted(items, key=itemgetter(0))
        self._starts: list[int] = [item[0] for item in self._items]
        self._over_by: list[int] = list(accumulate((item[1] for item in self._items), max))

    def around(self, start: int, end: int) -> list[Timed]:
        """All that touch the period, and perhaps some that are over before it."""
        return self._items[bisect_left(self._over_by, start) : bisect_right(self._starts, end)]


@dataclass(eq=False)
class Plan:
    """What has been replayed of a result. For everything else the plan is the same as its verified `base`."""

    result: Result
    base: "Plan | None"
    journeys: dict[str, Journey] = field(default_factory=dict)
    empty_runs: dict[str, Course] = field(default_factory=dict)
    workings: dict[str, list[Run]] = field(default_factory=dict)
    """The whole day of each unit that works one of those trains, here or in the base."""
    movements: dict[int, list[Movement]] = field(default_factory=lambda: defaultdict(list))
    """By section. Like the stays below, only those that are not the base's own."""
    passing: dict[str, list[Stay]] = field(default_factory=lambda: defaultdict(list))
    """By station, the stays of trains that pass through."""
    turning: dict[str, list[Stay]] = field(default_factory=lambda: defaultdict(list))
    """By station, the stays of units before, between and after their runs."""
    stays_of_train: dict[str, list[Stay]] = field(default_factory=lambda: defaultdict(list))
    stays_of_unit: dict[str, dict[tuple[int, int], list[Stay]]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """By the identities of the movements before and after them."""
    gone: set[int] = field(default_factory=set)
    """The identities of the base's movements and stays that the plan does not have."""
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
    cost: float = 0
    """By the `trains` objective, once it has been counted."""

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

    @cached_property
    def timelines(self) -> tuple[dict[int, Timeline[Movement]], dict[str, Timeline[Stay]]]:
        """For a plan that serves as a base: its `movements` and its `passing`."""
        sections = {index: Timeline(movements) for index, movements in self.movements.items()}
        return sections, {name: Timeline(stays) for name, stays in self.passing.items()}

    def on_section(self, index: int, period: Period = ALL_DAY) -> list[Movement]:
        usual = self.base.timelines[0].get(index) if self.base else None
        return self._during(period, usual.around(*period) if usual else [], self.movements.get(index, []))

    def passing_at(self, name: str, period: Period = ALL_DAY) -> list[Stay]:
        usual = self.base.timelines[1].get(name) if self.base else None
        return self._during(period, usual.around(*period) if usual else [], self.passing.get(name, []))

    def between_runs(self, name: str, period: Period = ALL_DAY) -> list[Stay]:
        usual = self.base.turning.get(name, []) if self.base else []
        return self._during(period, usual, self.turning.get(name, []))

    def at_station(self, name: str, period: Period = ALL_DAY) -> list[Stay]:
        return self.passing_at(name, period) + self.between_runs(name, period)

    def _during(self, period: Period, usual: list[Timed], own: list[Timed]) -> list[Timed]:
        (start, end), gone = period, self.gone
        return [item for item in usual + own if item[0] <= end and item[1] >= start and id(item) not in gone]

    def note(self, place: int | str, start: int, end: int) -> None:
        since, until = self.upset.get(place) or (FOREVER, -FOREVER)
        if not since <= start <= end <= until:
            self.upset[place] = min(since, start, end), max(until, start, end)
