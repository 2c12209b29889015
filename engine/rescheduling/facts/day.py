"""The whole service day in columns.

Legs are numbered train by train, and leg n has two events: 2n departs and 2n + 1 arrives. Columns,
rather than an object for each event, keep a day of 30,000 events cheap to build, copy and compare.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from engine.rescheduling.facts.grid import Grid
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.prepared import PreparedDay
from schemas.plan import Leg, TrainPlan
from schemas.request import Request


@dataclass(frozen=True)
class Detour:
    """One train's possible use of a diversion."""

    legs: range
    bypassed: range
    cost: float


class Turn(NamedTuple):
    """A unit passes from an arrival (None: from the day's stock) to a departure."""

    arrival: int | None
    departure: int
    direct: bool
    """It stays on the platform, rather than going through the yard."""


@dataclass(eq=False)
class TrainFacts:
    index: int
    id: str
    unit_type: str
    legs: range
    cancel_weight: float
    detours: list[Detour] = field(default_factory=list)
    must_run: bool = False
    off_plan: bool = False
    """The state, a pin or the plan in force has moved or cancelled some of it."""

    @property
    def events(self) -> range:
        return events_of(self.legs)

    @property
    def all_legs(self) -> list[int]:
        """The planned legs, with each detour's after those that it bypasses."""
        legs = []
        for leg in self.legs:
            legs.append(leg)
            legs += [extra for detour in self.detours if detour.bypassed[-1] == leg for extra in detour.legs]
        return legs


def events_of(legs: range) -> range:
    return range(2 * legs.start, 2 * legs.stop)


@dataclass(eq=False)
class Day:
    request: Request
    prepared: PreparedDay
    grid: Grid
    now: int
    recovery: int
    stations: list[StationFacts]
    sections: list[SectionFacts]
    trains: list[TrainFacts] = field(default_factory=list)

    # One entry for each leg.
    train_of: list[TrainFacts] = field(default_factory=list)
    section_of: list[SectionFacts] = field(default_factory=list)
    forward: list[bool] = field(default_factory=list)
    run_time: list[int] = field(default_factory=list)

    # One entry for each event.
    station_of: list[StationFacts] = field(default_factory=list)
    planned: list[int] = field(default_factory=list)
    shortest: list[int] = field(default_factory=list)
    """The least time since the train's previous event."""
    happened: list[bool] = field(default_factory=list)
    floor: list[int] = field(default_factory=list)
    """When it happened, or else the plan, a report, a pin or `now`, whichever is latest."""
    soonest: list[int] = field(default_factory=list)
    """`floor` carried along the train: the best that it can do if it runs through."""

    dropped: set[int] = field(default_factory=set)
    """Legs that cannot run: reported cancelled, pinned so, or cancelled in force and now past."""
    known_track: dict[int, int] = field(default_factory=dict)
    """The track of a leg that has departed, where the state or the plan in force gives it."""
    waited_for_unit: set[int] = field(default_factory=set)
    """Unreported departures, due before `now`, that are taken to have waited for a late unit."""
    in_force: dict[int, Leg] = field(default_factory=dict)
    meeting: list[list[int]] = field(default_factory=list)
    """For each blockade, the planned legs that meet it (β)."""

    @cached_property
    def planned_legs(self) -> int:
        """Legs numbered from here on belong to detours."""
        return self.trains[-1].legs.stop if self.trains else 0

    @cached_property
    def planned_partner(self) -> list[int]:
        """`Schedule.partner` for the timetable itself."""
        partner = [-1] * len(self.planned)
        for train in self.trains:
            first, last = train.events[0], train.events[-1]
            partner[first + 1 : last : 2] = range(first + 2, last, 2)
            partner[first + 2 : last : 2] = range(first + 1, last, 2)
        return partner

    @cached_property
    def blocked(self) -> frozenset[int]:
        return frozenset(leg for legs in self.meeting for leg in legs)

    @cached_property
    def disrupted_events(self) -> list[int]:
        """The day's events at places that are closed or slowed at some time."""
        legs = (leg for section in self.sections if section.disruptions for leg in section.legs)
        events = [2 * leg + end for leg in legs for end in (0, 1)]
        return events + [event for s in self.stations if s.closures or s.shutdowns for event in s.events]

    @cached_property
    def station_named(self) -> dict[str, StationFacts]:
        return {station.id: station for station in self.stations}

    @cached_property
    def train_named(self) -> dict[str, TrainFacts]:
        return {train.id: train for train in self.trains}

    @cached_property
    def section_between(self) -> dict[tuple[int, int], SectionFacts]:
        return {ends: section for section in self.sections for ends in (section.ends, section.ends[::-1])}

    @cached_property
    def near(self) -> frozenset[StationFacts | SectionFacts]:
        """The disrupted places, those beside them, and the routes of the trains that are hit."""
        sections = {section for section in self.sections if section.disruptions}
        centre = {end for section in sections for end in section.ends}
        centre |= {station.index for station in self.stations if station.closures or station.shutdowns}
        sections |= {section for section in self.sections if not centre.isdisjoint(section.ends)}
        hit = {self.train_of[leg] for leg in self.blocked} | {
            train for train in self.trains if train.off_plan
        }
        sections |= {self.section_of[leg] for train in hit for leg in train.all_legs}
        return frozenset({*sections, *(self.stations[end] for section in sections for end in section.ends)})

    @cached_property
    def blocks(self) -> dict[int, int]:
        """For a train's first departure, the arrival whose unit its block plans to use."""
        members: dict[str, list[TrainFacts]] = {}
        for train, stated in zip(self.trains, self.request.timetable.trains, strict=True):
            if stated.block:
                members.setdefault(stated.block, []).append(train)
        turns = {}
        for trains in members.values():
            for before, after in pairwise(sorted(trains, key=lambda train: self.planned[train.events[0]])):
                arrival, departure = before.events[-1], after.events[0]
                if (
                    self.station_of[arrival] is self.station_of[departure]
                    and before.unit_type == after.unit_type
                ):
                    turns[departure] = arrival
        return turns

    def joints(self, train: TrainFacts) -> Iterator[tuple[int, int]]:
        """Every pair of legs that the train could run one straight after the other."""
        yield from pairwise(train.legs)
        for detour in train.detours:
            yield from pairwise(detour.legs)
            if detour.bypassed.start in train.legs[1:]:
                yield detour.bypassed.start - 1, detour.legs[0]
            if detour.bypassed.stop in train.legs:
                yield detour.legs[-1], detour.bypassed.stop
            for other in train.detours:
                if other.bypassed.start == detour.bypassed.stop:
                    yield detour.legs[-1], other.legs[0]

    def number_legs(self, plan: TrainPlan) -> dict[int, Leg]:
        """The legs of one train's plan, by their numbers here."""
        train = self.train_named[plan.id]
        numbered = dict(zip(train.legs, (leg for leg in plan.legs if not leg.diverted), strict=True))
        diverted = [leg for leg in plan.legs if leg.diverted]
        for detour in sorted(train.detours, key=lambda detour: detour.bypassed.start):
            names = [self.station_of[event].id for event in events_of(detour.legs)]
            if names == [name for leg in diverted[: len(detour.legs)] for name in (leg.from_, leg.to)]:
                numbered.update(zip(detour.legs, diverted, strict=False))
                diverted = diverted[len(detour.legs) :]
        return numbered

    @cached_property
    def reopens(self) -> int:
        """From this time on nothing is closed or slowed."""
        ends = [period.end for section in self.sections for period in section.disruptions]
        ends += [closure.end + s.headway for s in self.stations for closure in s.closures + s.shutdowns]
        return max([self.now, *ends])

    def least_gap(self, event: int, previous: int) -> int:
        """`shortest`, or longer for a run that begins at `previous` under a speed restriction."""
        extra = self.section_of[event // 2].extra_time(previous) if event % 2 else 0
        return self.run_time[event // 2] + extra if extra else self.shortest[event]

    def slot(self, event: int, time: int) -> int:
        """The first time from `time` on at which the event is late by whole strides."""
        return time + (self.planned[event] - time) % self.grid.stride

    def unit_type(self, event: int) -> str:
        return self.train_of[event // 2].unit_type

    def promised(self, event: int) -> int | None:
        """The event's time in the plan in force, or None if it does not run there."""
        leg = self.in_force.get(event // 2)
        if leg is None:
            return self.planned[event] if event < 2 * self.planned_legs else None
        time = leg.arrival if event % 2 else leg.departure
        return None if leg.cancelled or time is None else self.grid.at(time)
