"""The undisturbed day's tracks, platforms and units. They are worked out once, and every plan starts there.

Where the timetable does not fit its network, it is squeezed in, and what was lacking is noted.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate

from engine.rescheduling.assignment.keeping import TurnKeeper
from engine.rescheduling.assignment.platforms import sweep_platforms
from engine.rescheduling.assignment.stretches import passages_of, squeeze_lines
from engine.rescheduling.assignment.tracks import Gaps, Lanes, in_order, squeeze, squeezed_gaps
from engine.rescheduling.assignment.turns import Room, StationUse, overfill
from engine.rescheduling.facts.day import Day, Turn
from engine.rescheduling.facts.grid import timing_key
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.facts.schedule import as_planned
from engine.rescheduling.facts.stock import Hold, Stock, loose_ends, read_stocks


class Spans:
    """Finds, among periods in order of their starts, those about a given time."""

    def __init__(self, starts: list[int], ends: Iterable[int]) -> None:
        self._starts, self._reached = starts, list(accumulate(ends, max))

    def about(self, start: int, end: int) -> slice:
        """Positions that include every period which meets this one."""
        return slice(bisect_left(self._reached, start), bisect_right(self._starts, end))


@dataclass(frozen=True)
class SectionPlan:
    legs: list[int]
    """In order of entry."""
    spans: Spans
    closer: dict[tuple[int, int], Gaps]
    """The pairs of legs that are too close on their track."""
    longest_stay: int
    """Of its trains, at an end of it that has no crossover."""


@dataclass(frozen=True)
class StationPlan:
    stock: Stock
    use: StationUse
    """Its holds are in time order."""
    platforms: list[int]
    """Of each hold."""
    spans: Spans
    lacking: dict[int, int]
    """The tracks that it lacks, by time."""
    ends: list[int]
    """The events that start or end a train."""
    calls: list[Hold]
    """The holds of trains that pass through."""


@dataclass
class UnitWorking:
    unit: str
    unit_type: str
    station: int
    runs: list[tuple[Turn, list[int] | range]] = field(default_factory=list)
    """How it comes to each run, and the run's legs."""


def timetabled(day: Day) -> "Timetabled":
    return day.prepared.part(("timetabled", timing_key(day.request.rules)), lambda: Timetabled(day.plain))


class Timetabled:
    """Places are listed by their index."""

    def __init__(self, plain: Day) -> None:
        self.day, self.schedule = plain, as_planned(plain)
        self.track: dict[int, int] = {}
        """By leg."""
        self.platform: dict[int, int] = {}
        """By event."""
        self.turns: dict[int, Turn] = {}
        """By departure."""
        self.passing: set[tuple[int, int]] = set()
        """The legs on which two trains reach a station where they must meet or overtake on one line."""
        self._too_close: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        self.sections = [self._lay_out(section) for section in plain.sections]
        self.stations = [self._fill(*pair) for pair in zip(plain.stations, read_stocks(plain), strict=True)]
        self.tight_sections = [index for index, plan in enumerate(self.sections) if plan.closer]
        self.tight_stations = [
            i for i, plan in enumerate(self.stations) if plan.lacking or plan.stock.assumed
        ]
        self.units_at = [self._units(station) for station in plain.stations]
        """The units that begin the day at each station."""
        self.unit_of: dict[int, UnitWorking] = {}
        """By train index."""
        self._work_units()

    def _lay_out(self, section: SectionFacts) -> SectionPlan:
        day, planned = self.day, self.day.planned
        legs = in_order([leg for leg in section.legs if leg < day.planned_legs], planned)
        if len(section.stretch) > 1:
            pairs = (pair for pair in self._line_up(section.stretch) if day.section_of[pair[0]] is section)
            closer = {pair: squeezed_gaps(day, planned, Lanes(), *pair) for pair in pairs}
            events = (2 * leg + end for leg in legs for end in (0, 1))
            calls = (e for e in events if day.planned_partner[e] >= 0 and not day.station_of[e].crossover)
            stay = max((abs(planned[e] - planned[day.planned_partner[e]]) for e in calls), default=0)
        else:
            tracks, closer = squeeze(day, section, legs, planned, Lanes())
            self.track.update(tracks)
            stay = 0
        spans = Spans([planned[2 * leg] for leg in legs], (planned[2 * leg + 1] for leg in legs))
        return SectionPlan(legs, spans, closer, stay)

    def _line_up(self, stretch: tuple[int, ...]) -> list[tuple[int, int]]:
        """Give the stretch's trains their lines, once. Returns the pairs of legs that are then too close."""
        day = self.day
        if stretch not in self._too_close:
            legs = (leg for index in stretch for leg in day.sections[index].legs if leg < day.planned_legs)
            passages = passages_of(day, legs, day.planned, day.planned_partner)
            tracks, rivals = squeeze_lines(day, passages, day.planned)
            self.track.update(tracks)
            self.passing.update(pair.passing for pair in rivals if pair.passing)
            self._too_close[stretch] = [(pair.one, pair.other) for pair in rivals if not pair.passing]
        return self._too_close[stretch]

    def _fill(self, station: StationFacts, stock: Stock) -> StationPlan:
        day, schedule = self.day, self.schedule
        use, lacking = overfill(station, schedule, stock)
        assert use is not None, "The stock includes every unit that the timetable lacks."
        ends = loose_ends(station, schedule)
        calls = [hold for hold in use.holds if hold.arrival and schedule.partner[hold.arrival] >= 0]
        if blocks := [Turn(day.blocks[event], event, False) for event in ends if event in day.blocks]:
            keeper = TurnKeeper(station, schedule, stock, Room(station.tracks, extra=lacking), ends, calls)
            if kept := keeper.keeping_most([], blocks):
                use = StationUse(kept.turns, kept.holds + calls)
        holds = sorted(use.holds, key=lambda hold: hold[:2])
        platforms = sweep_platforms(day, station, holds, force=True) or []
        for (_, _, arrival, departure), platform in zip(holds, platforms, strict=True):
            if arrival is not None:
                self.platform[arrival] = platform
            if departure is not None:
                self.platform[departure] = platform
        self.turns.update({turn.departure: turn for turn in use.turns})
        spans = Spans([hold.enter for hold in holds], (hold.leave for hold in holds))
        return StationPlan(stock, StationUse(use.turns, holds), platforms, spans, lacking, ends, calls)

    def _units(self, station: StationFacts) -> list[UnitWorking]:
        """Each is named after the station where it starts the day."""
        stock = self.stations[station.index].stock
        kinds = [*stock.stated.elements(), *stock.assumed.elements()]
        return [
            UnitWorking(f"{station.id}-{n}", kind, station.index) for n, kind in enumerate(kinds, start=1)
        ]

    def _work_units(self) -> None:
        day = self.day
        onward = {turn.arrival: turn for turn in self.turns.values()}
        firsts = [turn for turn in self.turns.values() if turn.arrival is None]
        for first in sorted(firsts, key=lambda turn: (day.planned[turn.departure], turn.departure)):
            units, kind = self.units_at[day.station_of[first.departure].index], day.unit_type(first.departure)
            unit = next(unit for unit in units if unit.unit_type == kind and not unit.runs)
            turn: Turn | None = first
            while turn is not None:
                train = day.train_of[turn.departure >> 1]
                unit.runs.append((turn, train.legs))
                self.unit_of[train.index] = unit
                turn = onward.get(train.events[-1])
