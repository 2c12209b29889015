"""Try a schedule against the whole network, and give it its tracks, platforms and units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.assignment.platforms import number_platforms
from engine.rescheduling.assignment.tracks import assign_tracks
from engine.rescheduling.assignment.turns import Lack, StationUse, is_exempt, use_station
from engine.rescheduling.facts.day import Day, Turn
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.facts.stock import Hold, turns_in_force


class Place(NamedTuple):
    """A resource that a schedule can overload: a section, a station's units, or its units and tracks."""

    kind: Literal["section", "stock", "station"]
    number: int


@dataclass(frozen=True)
class Assignment:
    schedule: Schedule
    track: dict[int, int]
    """By leg."""
    holds: dict[StationFacts, list[tuple[Hold, int]]]
    """Each station's holds in time order, with their platforms."""
    turns: dict[int, Turn]
    """By departure, for every run."""


class Replay:
    """Only places that a schedule changes, or that the request itself disturbs, are looked at again."""

    def __init__(self, day: Day) -> None:
        self.day = day
        self.inherited = Inherited(day)
        self._verdicts: dict[tuple[object, ...], Place | None] = {}
        self._platforms: dict[StationFacts, list[tuple[Hold, int]]] = {}

    @cached_property
    def disturbed(self) -> frozenset[SectionFacts | StationFacts]:
        """Places where the undisturbed timetable's assignment may not stand."""
        day, inherited = self.day, self.inherited
        sections = {s for s in day.sections if s.disruptions or inherited.planned_tracks(s)[1]}
        sections |= {day.section_of[leg] for leg in day.known_track}
        stations = set()
        for station, stock in zip(day.stations, inherited.stocks, strict=True):
            use, lacking = inherited.planned_use(station)
            if (
                station.closures
                or station.shutdowns
                or use is None
                or lacking
                or stock.failed
                or day.in_force
            ):
                stations.add(station)
        return frozenset({*sections, *stations})

    def conflicts(self, schedule: Schedule) -> list[Place]:
        """The places that cannot carry the schedule."""
        found = []
        for place, changes in self._changes(schedule).items():
            key = (place, *changes)
            if key not in self._verdicts:
                self._verdicts[key] = self._judge(place, schedule)
            if conflict := self._verdicts[key]:
                found.append(conflict)
        return found

    def assign(self, schedule: Schedule) -> Assignment | None:
        """The whole day's assignment, keeping to normal tracks and planned workings where it can."""
        day, inherited, runs = self.day, self.inherited, schedule.runs
        changed = self._changes(schedule)
        thinned = {day.section_of[leg] for leg in schedule.flipped}
        track: dict[int, int] = {}
        for section in day.sections:
            planned = inherited.planned_tracks(section)[0]
            tracks: dict[int, int] | None = {leg: number for leg, number in planned.items() if runs[leg]}
            # A cancellation may leave no more need for a wrong-line run of the timetable's own.
            if section in changed or (
                section in thinned
                and any(t not in section.normal[day.forward[leg]] for leg, t in planned.items())
            ):
                tracks = self._tracks(section, schedule, True)
            if tracks is None:
                return None
            track.update(tracks)
        holds, turns = {}, {}
        for station in day.stations:
            use = inherited.planned_use(station)[0]
            if station in changed or any(
                event in day.blocks for event in (station.events if day.blocks else ())
            ):
                use = self._tidiest_use(station, schedule)
                numbered = number_platforms(day, station, use.holds, inherited.room(station)) if use else None
            else:
                planned_holds = self._planned_platforms(station)
                numbered = [
                    (h, number) for h, number in planned_holds if h.arrival is None or runs[h.arrival >> 1]
                ]
            if use is None or numbered is None:
                return None
            holds[station] = numbered
            turns.update({turn.departure: turn for turn in use.turns})
        return Assignment(schedule, track, holds, turns)

    def _planned_platforms(self, station: StationFacts) -> list[tuple[Hold, int]]:
        if station not in self._platforms:
            use, room = self.inherited.planned_use(station)[0], self.inherited.room(station)
            self._platforms[station] = (use and number_platforms(self.day, station, use.holds, room)) or []
        return self._platforms[station]

    def _changes(self, schedule: Schedule) -> dict[SectionFacts | StationFacts, list[object]]:
        """What differs from the timetable at each place that needs another look.

        A place needs none if it merely loses legs, or trains that were to pass through.
        """
        day, flipped = self.day, schedule.flipped
        changes: dict[SectionFacts | StationFacts, list[object]] = {place: [] for place in self.disturbed}
        for change in sorted(schedule.moved.items()):
            changes.setdefault(day.section_of[change[0] >> 1], []).append(change)
            changes.setdefault(day.station_of[change[0]], []).append(change)
        for turn in schedule.turns:
            changes.setdefault(day.station_of[turn.departure], []).append(turn)
        for leg in flipped:
            if leg >= day.planned_legs:
                changes.setdefault(day.section_of[leg], [])
            for event in (2 * leg, 2 * leg + 1):
                if day.planned_partner[event] >> 1 not in flipped:
                    changes.setdefault(day.station_of[event], [])
        for leg in sorted(flipped):
            for place in (day.section_of[leg], day.station_of[2 * leg], day.station_of[2 * leg + 1]):
                if place in changes:
                    changes[place].append(leg)
        return changes

    def _tracks(self, section: SectionFacts, schedule: Schedule, tidy: bool) -> dict[int, int] | None:
        lanes = self.inherited.lanes(section)
        return assign_tracks(self.day, section, schedule.times, schedule.runs, lanes, tidy)

    def _decided(self, station: StationFacts, schedule: Schedule) -> list[Turn]:
        return [turn for turn in schedule.turns if self.day.station_of[turn.departure] is station]

    def _use(
        self, station: StationFacts, schedule: Schedule, kept: list[Turn], wanted: dict[int, int | None]
    ) -> StationUse | Lack:
        room, stock = self.inherited.room(station), self.inherited.stocks[station.index]
        use = use_station(station, schedule, stock, room, self._decided(station, schedule) + kept, wanted)
        # Enough tracks at every time is enough to number them, unless particular ones are closed.
        if (
            room.closed
            and isinstance(use, StationUse)
            and number_platforms(self.day, station, use.holds, room) is None
        ):
            return Lack.PLATFORMS
        return use

    def _judge(self, place: SectionFacts | StationFacts, schedule: Schedule) -> Place | None:
        if isinstance(place, SectionFacts):
            return Place("section", place.index) if self._tracks(place, schedule, False) is None else None
        use = self._use(place, schedule, [], {})
        if use is Lack.UNITS:
            return Place("stock", place.index)
        while_shut = any(
            schedule.runs[e // 2] and place.shut_at(schedule.times[e]) and not is_exempt(schedule, e)
            for e in (place.events if place.shutdowns else ())
        )
        return Place("station", place.index) if while_shut or use is Lack.PLATFORMS else None

    def _planned_turns(self, station: StationFacts) -> dict[int, int | None]:
        """The arrival whose unit each departure should take: in force, or by block, or as undisturbed."""
        day, use = self.day, self.inherited.planned_use(station)[0]
        wanted = {turn.departure: turn.arrival for turn in (use.turns if use else ())}
        wanted |= {event: day.blocks[event] for event in station.events if event in day.blocks}
        return wanted | {e: self._in_force[e].arrival for e in station.events if e in self._in_force}

    @cached_property
    def _in_force(self) -> dict[int, Turn]:
        return {d: t for s in self.day.stations for d, t in turns_in_force(self.day, s).items()}

    def _tidiest_use(self, station: StationFacts, schedule: Schedule) -> StationUse | None:
        wanted = self._planned_turns(station)

        def attempt(kept: list[Turn]) -> StationUse | None:
            use = self._use(station, schedule, kept, wanted)
            return None if isinstance(use, Lack) else use

        keepable = list(self._keepable(station, schedule, wanted, self._decided(station, schedule)))
        best = attempt(keepable)
        if best is not None or not keepable:
            return best
        # Not all can be kept. Halving finds the few that are in the way with few attempts.
        kept: list[Turn] = []
        best, pending = attempt(kept), [keepable]
        while pending and best is not None:
            batch = pending.pop()
            use = attempt(kept + batch) if batch is not keepable else None
            if use is not None:
                best, kept = use, kept + batch
            elif len(batch) > 1:
                pending += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
        return best

    def _keepable(
        self, station: StationFacts, schedule: Schedule, wanted: dict[int, int | None], decided: list[Turn]
    ) -> Iterator[Turn]:
        """The turns of blocks and of the plan in force that still have both trains and enough time."""
        day, stock, times = self.day, self.inherited.stocks[station.index], schedule.times
        used = stock.settled | {event for turn in decided for event in turn[:2]}
        for departure, arrival in sorted(wanted.items(), key=lambda item: times[item[0]]):
            if arrival is None or not (departure in day.blocks or departure in self._in_force):
                continue
            if any(
                e in used or not schedule.runs[e // 2] or schedule.partner[e] >= 0
                for e in (arrival, departure)
            ):
                continue
            spare = times[departure] - times[arrival]
            stays = departure in self._in_force and self._in_force[departure].direct
            direct = not station.yard or spare < station.turn_yard or stays
            if not direct or (spare >= station.turn_direct and arrival not in stock.stabled):
                used.add(arrival)
                yield Turn(arrival, departure, direct)
