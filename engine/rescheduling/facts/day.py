"""The whole service day in columns.

Legs are numbered train by train, and leg n has two events: 2n departs and 2n + 1 arrives. Columns,
rather than an object for each event, keep a day of 30,000 events cheap to build, copy and compare.

An incident's day shares its trains, places and columns with the plain day, which serves every incident.
Only `happened`, `floor` and `soonest` are its own from the start. It changes a train or a place through
`own_train`, `own_section` or `own_station`, which put a copy in its stead, and gains legs through `add_leg`.
"""

from array import array
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.rescheduling.facts.grid import Grid
from engine.rescheduling.facts.in_force import InForce, KnownTracks
from engine.rescheduling.facts.places import Closure, SectionFacts, StationFacts
from engine.rescheduling.prepared import PreparedDay
from schemas.plan import Leg, TrainPlan
from schemas.request import Request

if TYPE_CHECKING:
    from engine.rescheduling.facts.stock import Stocks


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


class Terms(NamedTuple):
    """What one event is allowed, and charged, under the rules as requested."""

    weight: float
    """Per minute of delay."""
    delay_limit: int
    recovery_limit: int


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
    empty: bool = False
    """It is one of `Day.empties`."""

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


class Failure(NamedTuple):
    """A breakdown."""

    train: TrainFacts
    event: int
    """The departure onto the line, or the arrival at the station; where the train starts, its departure."""
    on_line: bool
    at: int
    until: int
    withdrawn: bool
    closes: tuple[int, int] | None
    """The train's leg on whose section it closes a track, and that track."""

    @property
    def closure(self) -> Closure:
        return Closure(frozenset(self.closes[1:] if self.closes else ()), self.at, self.until, self.at)

    @property
    def stops_at(self) -> int:
        """The event at the station where a withdrawn unit's journey ends."""
        return self.event + self.on_line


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
    waited_for_unit: set[int] = field(default_factory=set)
    """Unreported departures, due before `now`, that are taken to have waited for a late unit."""
    replanned: list[int] = field(default_factory=list)
    """Indexes of the trains whose plan in force may differ in anything from the undisturbed day's."""
    withdrawn: dict[int, int] = field(default_factory=dict)
    """By the event at which a train's unit fails for good, when that is taken off the line."""
    meeting: list[list[int]] = field(default_factory=list)
    """For each blockade, and each track that a breakdown closes, the planned legs across it (β)."""
    crossings: list[list[tuple[int, int]]] = field(default_factory=list)
    """For each of those, one leg of every train that meets it, with its direction as 1 or -1."""
    breakdowns: list[Failure] = field(default_factory=list)
    must_run_legs: set[int] = field(default_factory=set)
    goes_first: list[tuple[int, int]] = field(default_factory=list)
    """Legs on one section of which, if both run, the first departs before the second."""
    portions: list[tuple[int, int, int]] = field(default_factory=list)
    """An arrival, another train's departure still to come, and the least time between them if both run."""
    called_off: set[int] = field(default_factory=set)
    """Legs beyond the station at which a pin turns their train. Rule 2 does not ask for them."""
    restarts: set[int] = field(default_factory=set)
    """Legs with which a train may start: a pin leaves a unit there, or the operator has it start there."""
    ran_though_cancelled: set[int] = field(default_factory=set)
    """Legs that are reported cancelled, but had departed by the reports or by the plan in force."""
    short_of_guessed_units: list[int] = field(default_factory=list)
    """Departures that must wait for a late unit, where the fleet is a guess."""
    empties: list[TrainFacts] = field(default_factory=list)
    """The empty runs in force, and then those that might be added."""

    station_named: dict[str, StationFacts] = field(default_factory=dict)
    train_named: dict[str, TrainFacts] = field(default_factory=dict)
    section_between: dict[tuple[int, int], SectionFacts] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.plain = self
        """The railway's day with no incident. It numbers everything alike, and nobody changes it."""
        self.in_force = InForce(self)
        self.known_track = KnownTracks(self)
        self.stocks: Stocks | None = None
        """Kept here by `read_stocks`."""
        self.terms: dict[int, dict[int, Terms]] = {}
        """Kept here by `event_terms`, by train index."""
        self._own: dict[TrainFacts | SectionFacts | StationFacts, None] = {}
        self._unshared: set[str] = set()

    def own_train(self, train: TrainFacts) -> TrainFacts:
        """The train as an object that this day may change. Any earlier reference to it is then stale."""
        if train.index >= len(self.trains):
            return train
        train = self.trains[train.index]
        if train not in self._own:
            self._unshare("trains", "train_of", "train_named")
            train = self.trains[train.index] = self.train_named[train.id] = copy(train)
            for legs in (train.legs, *(detour.legs for detour in train.detours)):
                self.train_of[legs.start : legs.stop] = [train] * len(legs)
            self._own[train] = None
        return train

    def own_section(self, section: SectionFacts) -> SectionFacts:
        """As `own_train`."""
        section = self.sections[section.index]
        if section not in self._own and self is not self.plain:
            self._unshare("sections", "section_of", "section_between")
            section = self.sections[section.index] = copy(section)
            section.closures, section.slowdowns, section.legs = [], [], section.legs.copy()
            self.section_between[section.ends] = self.section_between[section.ends[::-1]] = section
            for leg in section.legs:
                self.section_of[leg] = section
            self._own[section] = None
        return section

    def own_station(self, station: StationFacts) -> StationFacts:
        """As `own_train`."""
        station = self.stations[station.index]
        if station not in self._own and self is not self.plain:
            self._unshare("stations", "station_of", "station_named")
            station = self.stations[station.index] = self.station_named[station.id] = copy(station)
            station.closures, station.shutdowns, station.events = [], [], station.events.copy()
            for event in station.events:
                self.station_of[event] = station
            self._own[station] = None
        return station

    def add_leg(
        self,
        train: TrainFacts,
        start: StationFacts,
        end: StationFacts,
        departure: int,
        arrival: int,
        dwell: int,
    ) -> None:
        """Number a leg that is not in the timetable. It follows the one before by `dwell` or more."""
        self._unshare("train_of", "forward", "run_time", "planned", "shortest")
        leg, start, end = len(self.train_of), self.own_station(start), self.own_station(end)
        section = self.own_section(self.section_between[start.index, end.index])
        section.legs.append(leg)
        start.events.append(2 * leg)
        end.events.append(2 * leg + 1)
        self.train_of.append(train)
        self.section_of.append(section)
        self.forward.append(section.ends[0] == start.index)
        self.run_time.append(arrival - departure)
        self.station_of += (start, end)
        self.shortest += (dwell, arrival - departure)
        self.happened += (False, False)
        for times in (self.planned, self.floor, self.soonest):
            times += (departure, arrival)
        for name in ("planned_partner", "planned_runs", "planned_array"):
            vars(self).pop(name, None)

    def add_empty(self, name: str, unit_type: str, way: Sequence[StationFacts], times: Sequence[int]) -> None:
        """Number an empty run. `times` are each leg's departure and arrival in turn."""
        legs = range(len(self.train_of), len(self.train_of) + len(way) - 1)
        train = TrainFacts(len(self.trains) + len(self.empties), name, unit_type, legs, 0, empty=True)
        for (start, end), departure, arrival in zip(pairwise(way), times[::2], times[1::2], strict=True):
            self.add_leg(train, start, end, departure, arrival, 0)
        self._unshare("train_named")
        self.train_named[name] = train
        self.empties.append(train)

    def _unshare(self, *names: str) -> None:
        for name in names if self is not self.plain else ():
            if name not in self._unshared:
                self._unshared.add(name)
                setattr(self, name, getattr(self, name).copy())

    @property
    def off_plan(self) -> list[TrainFacts]:
        trains = (train for train in self._own if isinstance(train, TrainFacts) and train.off_plan)
        return sorted(trains, key=lambda train: train.index)

    @property
    def disrupted_sections(self) -> list[SectionFacts]:
        """Those that are closed or slowed at some time."""
        sections = (place for place in self._own if isinstance(place, SectionFacts) and place.disruptions)
        return sorted(sections, key=lambda section: section.index)

    @property
    def disrupted_stations(self) -> list[StationFacts]:
        stations = (s for s in self._own if isinstance(s, StationFacts) and (s.closures or s.shutdowns))
        return sorted(stations, key=lambda station: station.index)

    @cached_property
    def planned_legs(self) -> int:
        """Legs numbered from here on belong to detours and empty runs."""
        return self.trains[-1].legs.stop if self.trains else 0

    @cached_property
    def planned_array(self) -> NDArray[np.int64]:
        if self is not self.plain and self.planned is self.plain.planned:
            return self.plain.planned_array
        return np.array(self.planned, dtype=np.int64)

    @cached_property
    def planned_runs(self) -> list[bool]:
        """`Schedule.runs` for the timetable itself."""
        if self is not self.plain and self.planned is self.plain.planned:
            return self.plain.planned_runs
        return [True] * self.planned_legs + [False] * (len(self.train_of) - self.planned_legs)

    @cached_property
    def planned_partner(self) -> "array[int]":
        """`Schedule.partner` for the timetable itself. An array, since that is copied many times as fast."""
        if self is not self.plain:
            added = len(self.planned) - len(self.plain.planned)
            return (
                self.plain.planned_partner + array("i", [-1] * added) if added else self.plain.planned_partner
            )
        partner = [-1] * len(self.planned)
        for train in self.trains:
            first, last = train.events[0], train.events[-1]
            partner[first + 1 : last : 2] = range(first + 2, last, 2)
            partner[first + 2 : last : 2] = range(first + 1, last, 2)
        return array("i", partner)

    @cached_property
    def blocked(self) -> frozenset[int]:
        return frozenset(leg for legs in self.meeting for leg in legs)

    @cached_property
    def disrupted_events(self) -> list[int]:
        """The day's events at places that are closed or slowed at some time."""
        legs = (leg for section in self.disrupted_sections for leg in section.legs)
        events = [2 * leg + end for leg in legs for end in (0, 1)]
        return events + [event for station in self.disrupted_stations for event in station.events]

    @cached_property
    def near(self) -> frozenset[StationFacts | SectionFacts]:
        """The disrupted places, those beside them, and the routes of the trains that are hit."""
        sections = set(self.disrupted_sections)
        centre = {end for section in sections for end in section.ends}
        centre |= {station.index for station in self.disrupted_stations}
        sections |= {section for section in self.sections if not centre.isdisjoint(section.ends)}
        hit = {self.train_of[leg] for leg in self.blocked} | set(self.off_plan)
        sections |= {self.section_of[leg] for train in hit for leg in train.all_legs}
        return frozenset({*sections, *(self.stations[end] for section in sections for end in section.ends)})

    @cached_property
    def blocks(self) -> dict[int, int]:
        """For a train's first departure, the arrival whose unit its block plans to use."""
        if self is not self.plain:
            return self.plain.blocks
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

    def is_priced(self, turn: Turn) -> bool:
        """Whether it is a block's turn, which it costs `swap_weight` to break."""
        return bool(self.request.rules.swap_weight) and self.blocks.get(turn.departure, -1) == turn.arrival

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
        ends = [period.end for section in self.disrupted_sections for period in section.disruptions]
        ends += [
            closure.end + s.headway for s in self.disrupted_stations for closure in s.closures + s.shutdowns
        ]
        return max([self.now, *ends])

    def least_gap(self, event: int, previous: int) -> int:
        """`shortest`, or longer for a run that begins at `previous` under a speed restriction."""
        extra = self.section_of[event // 2].extra_time(previous) if event % 2 else 0
        return self.run_time[event // 2] + extra if extra else self.shortest[event]

    def slot(self, event: int, time: int) -> int:
        """The first time from `time` on at which the event is late by whole strides."""
        return time + (self.planned[event] - time) % self.grid.stride

    def name(self, train: TrainFacts) -> str:
        """As people read it: the public number, or else the id."""
        return train.id if train.empty else self.request.timetable.trains[train.index].name or train.id

    def unit_type(self, event: int) -> str:
        return self.train_of[event // 2].unit_type

    def promised(self, event: int) -> int | None:
        """The event's time in the plan in force, or None if it does not run there."""
        leg = self.in_force.others.get(event >> 1)
        if leg is None:
            return self.planned[event] if event < 2 * self.planned_legs else None
        time = leg.arrival if event % 2 else leg.departure
        return None if leg.cancelled or time is None else self.grid.at(time)
