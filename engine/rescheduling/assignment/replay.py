"""Try a schedule against the whole network, and give it its tracks, platforms and units.

The undisturbed day's assignment, or that of the plan in force, stands wherever it still fits. Only the places
and times that the schedule changes, or that the request itself disturbs, are looked at again.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Literal, NamedTuple

from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.assignment.overlay import Overlay
from engine.rescheduling.assignment.sections import SectionFitter, fit_stretch
from engine.rescheduling.assignment.stations import StationFitter
from engine.rescheduling.assignment.timetabled import UnitWorking
from engine.rescheduling.assignment.tracks import may_take
from engine.rescheduling.assignment.turns import Lack, StationUse
from engine.rescheduling.assignment.units import Roster
from engine.rescheduling.facts.day import Day, Turn
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.facts.stock import Hold, holds_of, last_hold


class Place(NamedTuple):
    """A resource that a schedule can overload: a section, a station's units, or its units and tracks."""

    kind: Literal["section", "stock", "station"]
    number: int


@dataclass(frozen=True)
class Assignment:
    """The overlays' `changes` are the differences from the undisturbed day."""

    schedule: Schedule
    track: Overlay[int]
    """By leg."""
    platform: Overlay[int]
    """By event."""
    turns: Overlay[Turn]
    """By departure, for every run."""
    units_at: dict[int, list[UnitWorking]]
    """The units that begin the day at a station, by its index, where they or their workings may differ."""
    workings: dict[str, UnitWorking]
    """Those of them that may differ, by name."""
    turned: frozenset[int]
    """Indexes of the stations where runs may start or end otherwise."""

    @cached_property
    def holds(self) -> dict[StationFacts, list[tuple[Hold, int]]]:
        """The whole day's holds in time order, with their platforms."""
        day, times, partner = self.schedule.day, self.schedule.times, self.schedule.partner
        taken = {turn.arrival for turn in self.turns.values()}
        holds = [hold for turn in self.turns.values() for hold in holds_of(turn, times)]
        for arrival in (2 * leg + 1 for leg in self.track if 2 * leg + 1 not in taken):
            through = Hold(times[arrival], times[partner[arrival]], arrival, partner[arrival])
            holds.append(
                through if partner[arrival] >= 0 else last_hold(day.station_of[arrival], arrival, times)
            )
        found: dict[StationFacts, list[tuple[Hold, int]]] = {station: [] for station in day.stations}
        for hold in sorted(holds, key=lambda hold: hold[:2]):
            event = hold.arrival or hold.departure or 0
            found[day.station_of[event]].append((hold, self.platform[event]))
        return found


@dataclass
class Touched:
    """What needs another look, by the index of its place. A stretch goes by its first section."""

    legs: defaultdict[int, set[int]] = field(default_factory=lambda: defaultdict(set))
    events: defaultdict[int, set[int]] = field(default_factory=lambda: defaultdict(set))
    turns: defaultdict[int, list[Turn]] = field(default_factory=lambda: defaultdict(list))


class Replay:
    def __init__(self, day: Day) -> None:
        self.day = day
        self.inherited = Inherited(day)
        self._verdicts: dict[tuple[object, ...], Place | None] = {}

    @cached_property
    def disturbed(self) -> Touched:
        """Where the request itself may not let the undisturbed day's assignment stand."""
        day, inherited, plan = self.day, self.inherited, self.inherited.timetabled
        touched = Touched()
        for section in day.disrupted_sections:
            own = plan.sections[section.index]
            for period in section.disruptions:
                touched.legs[section.index].update(own.legs[own.spans.about(period.start - 1, period.end)])
        for index in plan.tight_sections:
            if day.sections[index] in day.near:
                touched.legs[index].update(leg for pair in plan.sections[index].closer for leg in pair)
        for leg in chain(inherited.retracked, *(plan.passing - inherited.passing)):
            touched.legs[day.section_of[leg].index].add(leg)
        for index in inherited.unsettled_stations:
            touched.events[index] = set()
        for event in (*inherited.replatformed, *(event for event in day.withdrawn if event & 1)):
            touched.events[day.station_of[event].index].add(event)
        return touched

    def conflicts(self, schedule: Schedule) -> list[Place]:
        """The places that cannot carry the schedule."""
        times, runs, touched = schedule.times, schedule.runs, self._touched(schedule)
        found = []
        for index, legs in touched.legs.items():
            key: tuple[object, ...] = (
                "section",
                index,
                *((leg, runs[leg] and (times[2 * leg], times[2 * leg + 1])) for leg in sorted(legs)),
            )
            if key not in self._verdicts:
                fits = self._tracks(self.day.sections[index], schedule, legs, tidy=False) is not None
                self._verdicts[key] = None if fits else Place("section", index)
            found.append(self._verdicts[key])
        for index, events in touched.events.items():
            decided = touched.turns[index]
            key = (index, *decided, *((event, runs[event >> 1], times[event]) for event in sorted(events)))
            if key not in self._verdicts:
                fitter = StationFitter(self.inherited, self.day.stations[index], schedule, events)
                lack = None if self._keeps_its_turns(fitter, decided) else fitter.lack(decided)
                self._verdicts[key] = lack and Place("stock" if lack is Lack.UNITS else "station", index)
            found.append(self._verdicts[key])
        for first, second in self.day.goes_first:
            if runs[first] and runs[second] and times[2 * first] >= times[2 * second]:
                found.append(Place("section", self.day.section_of[first].stretch[0]))
        for arrival, departure, lag in self.day.portions:
            if runs[arrival >> 1] and runs[departure >> 1] and times[departure] < times[arrival] + lag:
                found.append(Place("stock", self.day.station_of[arrival].index))
        return [place for place in dict.fromkeys(found) if place]

    def assign(self, schedule: Schedule) -> Assignment | None:
        """The whole day's assignment. As few trains as it can find change their track, platform or unit."""
        day, plan, touched = self.day, self.inherited.timetabled, self._touched(schedule)
        cancelled = [leg for leg in schedule.flipped if leg < day.planned_legs]
        track: dict[int, int | None] = dict.fromkeys(cancelled)
        for index, legs in touched.legs.items():
            if (tracks := self._tracks(day.sections[index], schedule, legs, tidy=True)) is None:
                return None
            track.update((leg, number) for leg, number in tracks.items() if number != plan.track.get(leg))

        fitters: dict[int, StationFitter] = {}
        uses: dict[int, StationUse | None] = {}
        for index, events in touched.events.items():
            fitters[index] = fitter = StationFitter(self.inherited, day.stations[index], schedule, events)
            if not self._keeps_its_turns(fitter, touched.turns[index]):
                uses[index] = fitter.turned(touched.turns[index])
                if uses[index] is None:
                    return None
        turns = {turn.departure: turn for use in uses.values() if use for turn in use.turns}
        roster = Roster(
            self.inherited, schedule, {d: t for d, t in turns.items() if t != plan.turns.get(d)}, set(uses)
        )
        # Units that change back on the platform leave from each other's.
        swapped = (d for d, t in roster.turns.items() if t.direct and t != (turns.get(d) or plan.turns[d]))
        for index in {day.station_of[departure].index for departure in swapped}:
            if index not in fitters:
                fitters[index] = StationFitter(self.inherited, day.stations[index], schedule, set())
            before = (uses.get(index) or plan.stations[index].use).turns
            uses[index] = fitters[index].with_all_turns(roster.turns.get(t.departure, t) for t in before)
            if uses[index] is None:
                return None

        platform: dict[int, int | None] = {2 * leg + end: None for leg in cancelled for end in (0, 1)}
        for index, fitter in fitters.items():
            if (numbered := fitter.platforms(uses.get(index))) is None:
                return None
            for hold, number in numbered:
                for event in hold[2:]:
                    if event is not None and number != plan.platform.get(event):
                        platform[event] = number
        changed_turns: dict[int, Turn | None] = {2 * leg: None for leg in cancelled if 2 * leg in plan.turns}
        changed_turns.update((d, turn) for d, turn in roster.turns.items() if turn != plan.turns.get(d))
        return Assignment(
            schedule,
            Overlay(plan.track, track),
            Overlay(plan.platform, platform),
            Overlay(plan.turns, changed_turns),
            roster.units_at,
            roster.workings,
            frozenset(uses),
        )

    def _touched(self, schedule: Schedule) -> Touched:
        day, disturbed, touched = self.day, self.disturbed, Touched()
        planned_legs, section_of, station_of = day.planned_legs, day.section_of, day.station_of
        touched.legs.update((index, legs.copy()) for index, legs in disturbed.legs.items())
        for leg in {
            *(e >> 1 for e in schedule.moved),
            *(leg for leg in schedule.flipped if leg >= planned_legs),
        }:
            touched.legs[section_of[leg].index].add(leg)
        for index in [index for index in touched.legs if day.sections[index].stretch[0] != index]:
            touched.legs[day.sections[index].stretch[0]] |= touched.legs.pop(index)
        for leg in schedule.flipped:
            # A section that merely loses legs needs no look.
            if (index := section_of[leg].stretch[0]) in touched.legs:
                touched.legs[index].add(leg)
        events = {*schedule.moved, *(2 * leg + end for leg in schedule.flipped for end in (0, 1))}
        events.update(*disturbed.events.values())
        for partner in (day.planned_partner, schedule.partner):
            events.update([partner[event] for event in events])
        events.discard(-1)
        touched.events.update((index, set()) for index in disturbed.events)
        for event in events:
            touched.events[station_of[event].index].add(event)
        for turn in schedule.turns:
            touched.turns[station_of[turn.departure].index].append(turn)
            touched.events.setdefault(station_of[turn.departure].index, set())
        return touched

    def _keeps_its_turns(self, fitter: StationFitter, decided: list[Turn]) -> bool:
        inherited = self.inherited
        return (
            fitter.station.index not in inherited.unsettled_stations
            and all(turn == inherited.timetabled.turns.get(turn.departure) for turn in decided)
            and fitter.needs_no_turning()
        )

    def _tracks(
        self, section: SectionFacts, schedule: Schedule, touched: set[int], tidy: bool
    ) -> dict[int, int] | None:
        day, inherited, runs = self.day, self.inherited, schedule.runs
        legs = {leg for leg in touched if runs[leg]}
        price = (lambda leg: self._prices(leg, schedule)) if tidy else None
        if len(section.stretch) > 1:
            for lanes in (inherited.lanes(day.sections[index]) for index in section.stretch):
                legs.update(
                    leg for leg in lanes.assumed if lanes.pinned[leg] != inherited.timetabled.track.get(leg)
                )
            return fit_stretch(inherited.timetabled, schedule, legs, inherited.lanes, price)
        if section.closures:
            legs.update(inherited.lanes(section).assumed)
        fitter = SectionFitter(day, inherited.timetabled, section, legs, schedule.times, runs)
        earlier = {leg: self._earlier_track(leg) for leg in legs}
        if not (tidy and any(self._is_sent_wrong_line(*item) for item in earlier.items())) and fitter.fits(
            earlier
        ):
            return earlier
        if schedule.tracks and (given := self._given_tracks(schedule, earlier)) and fitter.fits(given):
            return given
        found = fitter.search(inherited.lanes, price)
        if found is None and schedule.tracks:
            # The search gives up on a very busy section, where the schedule's finder may not have.
            usual = Overlay(inherited.timetabled.track, schedule.tracks)
            given = {leg: usual.get(leg, 0) for leg in section.legs if runs[leg]}
            return given if replace(fitter, touched=given).fits(given) else None
        return found

    def _given_tracks(self, schedule: Schedule, earlier: dict[int, int]) -> dict[int, int]:
        """The schedule's own for these legs, if only closures send trains onto the wrong line.

        They are then as tidy as any, and need no search. Otherwise nothing comes back.
        """
        day, times, given = self.day, schedule.times, dict(earlier)
        for leg, before in earlier.items():
            track = schedule.tracks.get(leg) or self.inherited.timetabled.track.get(leg, before)
            normal = day.section_of[leg].normal[day.forward[leg]]
            if not day.happened[2 * leg]:
                given[leg] = track
                is_forced = not any(may_take(day, leg, other, times) for other in normal)
                if self._is_sent_wrong_line(leg, track) and not is_forced:
                    return {}
        return given

    def _earlier_track(self, leg: int) -> int:
        day, section = self.day, self.day.section_of[leg]
        if (
            day.happened[2 * leg]
            and section.closures
            and (pinned := self.inherited.lanes(section).pinned.get(leg))
        ):
            return pinned
        stated = day.in_force.at(leg)
        known = day.known_track.reported.get(leg) or (stated and stated.track)
        return known or self.inherited.timetabled.track.get(leg) or section.usable[day.forward[leg]][0]

    def _is_sent_wrong_line(self, leg: int, track: int) -> bool:
        """Whether this is an order to take the wrong line that could still be revoked."""
        day = self.day
        return (
            track != self.inherited.timetabled.track.get(leg)
            and track not in day.section_of[leg].normal[day.forward[leg]]
            and not day.happened[2 * leg]
        )

    def _prices(self, leg: int, schedule: Schedule) -> dict[int, int]:
        """A train leaves its earlier track unwillingly: more so if it is on time, and most if it has left."""
        day, section, earlier = self.day, self.day.section_of[leg], self._earlier_track(leg)
        usable, normal = section.usable[day.forward[leg]], section.normal[day.forward[leg]]
        if self._is_sent_wrong_line(leg, earlier):
            usual = self.inherited.timetabled.track.get(leg)
            return {t: 0 if t == usual else 1 if t in normal else 2 if t == earlier else 4 for t in usable}
        weight = 8 if day.happened[2 * leg] else 2 if 2 * leg in schedule.moved else 3
        return {track: 0 if track == earlier else weight * (1 if track in normal else 2) for track in usable}
