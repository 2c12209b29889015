"""The decisions that make a plan: which legs run and when."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, repeat
from typing import NamedTuple

from engine.rescheduling.facts.day import Day, TrainFacts, Turn
from engine.rescheduling.facts.grid import timing_key
from schemas.plan import TrainPlan


class BusRun(NamedTuple):
    """One trip of a replacement bus. Times are seconds."""

    service: int
    """Its entry in the request's `buses`, from 0, as `bus` is its number within that."""
    bus: int
    forward: bool
    departure: int
    arrival: int


@dataclass(frozen=True, eq=False)
class Schedule:
    """Stated as differences from the timetable, so that it is small however large the day is.

    Its columns may be the day's own, and are only ever read.
    """

    day: Day
    moved: dict[int, int]
    """The time of each running event that is not at its planned one."""
    flipped: frozenset[int]
    """Planned legs that are cancelled, and legs of detours and empty runs that run."""
    turns: tuple[Turn, ...] = ()
    """Turns that are decided too. The others are left to the assignment."""
    tracks: Mapping[int, int] = field(default_factory=dict)
    """Tracks, by leg, that its finder knows to fit, where they are not the undisturbed day's."""
    calls: frozenset[int] = frozenset()
    """Arrivals at which a train calls though it was to pass, or passes though it was to call."""
    buses: tuple[BusRun, ...] = ()
    firm: frozenset[int] = frozenset()
    """Departures whose decided turns give way to no tidier ones, as they keep certain units idle."""

    @cached_property
    def times(self) -> list[int]:
        times = self.day.planned.copy() if self.moved else self.day.planned
        for event, time in self.moved.items():
            times[event] = time
        return times

    @cached_property
    def runs(self) -> list[bool]:
        planned = self.day.planned_legs
        runs = self.day.planned_runs.copy() if self.flipped else self.day.planned_runs
        for leg in self.flipped:
            runs[leg] = leg >= planned
        return runs

    @cached_property
    def changed_trains(self) -> list[TrainFacts]:
        """The timetable's trains that do not run as planned, in the order in which they were to set off."""
        day = self.day
        legs = {*self.flipped, *(event >> 1 for event in (*self.moved, *self.calls))}
        trains = [train for train in {day.train_of[leg] for leg in legs} if train.index < len(day.trains)]
        return sorted(trains, key=lambda train: (day.planned[train.events[0]], train.index))

    @cached_property
    def partner(self) -> "array[int]":
        """For an event within a run, the other event of that call; -1 where a run starts or ends."""
        day, runs = self.day, self.runs
        partner = day.planned_partner[:] if self.flipped else day.planned_partner
        for train in {day.train_of[leg] for leg in self.flipped}:
            partner[train.events.start : train.events.stop] = array("i", [-1]) * len(train.events)
            for earlier, later in day.joints(train):
                if runs[earlier] and runs[later]:
                    partner[2 * earlier + 1], partner[2 * later] = 2 * later, 2 * earlier + 1
        return partner

    @cached_property
    def cuts_in_passing(self) -> int:
        """How often a train ends or starts short at a station where it was not to call."""
        day, count = self.day, 0
        for train in self.changed_trains:
            stops = day.request.timetable.trains[train.index].stops
            for leg, stop in zip(train.legs[1:], stops[1:-1], strict=True):
                ends = (e for e in (2 * leg - 1, 2 * leg) if self.runs[e >> 1] and self.partner[e] < 0)
                count += stop.passing and any(ends)
        return count

    def run_from(self, departure: int) -> list[int]:
        """The legs that a train runs without a break from this departure."""
        partner, legs = self.partner, []
        while departure >= 0:
            legs.append(departure >> 1)
            departure = partner[departure + 1]
        return legs


def as_planned(day: Day) -> Schedule:
    return Schedule(day, {}, frozenset())


def as_expected(day: Day) -> Schedule:
    """Every leg that still can runs, as soon as it can."""
    flipped = {leg for leg in day.dropped if leg < day.planned_legs}
    off_plan = day.off_plan + [train for train in day.empties if train.legs[0] in day.in_force]
    flipped.update(leg for train in off_plan if train.empty for leg in train.legs if leg not in day.dropped)
    for detour in (detour for train in off_plan for detour in train.detours):
        if day.happened[2 * detour.legs[0]]:
            flipped.update(detour.bypassed, set(detour.legs) - day.dropped)
    running = (
        leg for train in off_plan for leg in train.all_legs if (leg in flipped) != (leg < day.planned_legs)
    )
    events = (event for leg in running for event in (2 * leg, 2 * leg + 1))
    return Schedule(
        day, {e: day.soonest[e] for e in events if day.soonest[e] != day.planned[e]}, frozenset(flipped)
    )


def as_in_force(day: Day) -> Schedule:
    """The legs that the plan in force runs and that still can, without their times."""
    legs = {*day.in_force.others, *day.dropped}
    running = {leg for leg in legs if day.promised(2 * leg) is not None} - day.dropped
    return Schedule(day, {}, frozenset(leg for leg in legs if (leg in running) != (leg < day.planned_legs)))


def as_stated(day: Day, plans: list[TrainPlan]) -> Schedule:
    """The schedule of a verified plan for this day."""
    moved: dict[int, int] = {}
    flipped: set[int] = set()
    calls: set[int] = set()
    undisturbed = day.prepared.undisturbed.get(timing_key(day.request.rules), ())
    for plan, unchanged in zip(plans, chain(undisturbed, repeat(None)), strict=False):
        if plan is unchanged:
            continue
        for number, leg in day.number_legs(plan).items():
            if leg.to in plan.extra_stops or leg.to in plan.skipped_stops:
                calls.add(2 * number + 1)
            if leg.cancelled == (number < day.planned_legs):
                flipped.add(number)
            for event, time in enumerate(
                () if leg.cancelled else (leg.departure, leg.arrival), start=2 * number
            ):
                if time is not None and day.grid.at(time) != day.planned[event]:
                    moved[event] = day.grid.at(time)
    return Schedule(day, moved, frozenset(flipped), calls=frozenset(calls))
