"""Conflicts that no plan is to blame for.

What has happened is fact, even where it broke a headway or overfilled a station. And a timetable that does
not fit the stated infrastructure far from the incident must not stop it being solved. Both are found by
trying to assign tracks, place by place and only when asked.
"""

from dataclasses import replace
from functools import cached_property

from engine.rescheduling.assignment.colouring import colour
from engine.rescheduling.assignment.tracks import (
    Gaps,
    Lanes,
    find_clashes,
    gaps,
    in_order,
    observed_gaps,
    track_options,
)
from engine.rescheduling.assignment.turns import Lack, Load, Room, StationUse, overload, use_station
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.facts.schedule import Schedule, as_expected, as_planned
from engine.rescheduling.facts.stock import Hold, Stock, Stocks, read_stocks


class Inherited:
    def __init__(self, day: Day) -> None:
        self.day = day
        self.planned = as_planned(day)
        self._planned_tracks: dict[SectionFacts, tuple[dict[int, int], dict[tuple[int, int], Gaps]]] = {}
        self._planned_use: dict[StationFacts, tuple[StationUse | None, dict[int, int]]] = {}
        self._lanes: dict[SectionFacts, Lanes] = {}
        self._rooms: dict[StationFacts, Room] = {}

    @cached_property
    def stocks(self) -> Stocks:
        return read_stocks(self.day)

    @cached_property
    def _expected(self) -> Schedule:
        return as_expected(self.day)

    @cached_property
    def _past(self) -> Schedule:
        """Only the legs that have departed."""
        day = self.day
        flipped = (
            leg for leg in range(len(day.train_of)) if day.happened[2 * leg] != (leg < day.planned_legs)
        )
        return Schedule(day, self._expected.moved, frozenset(flipped))

    def planned_tracks(self, section: SectionFacts) -> tuple[dict[int, int], dict[tuple[int, int], Gaps]]:
        """The undisturbed timetable's tracks, and the pairs of legs that are too close on them."""
        if section not in self._planned_tracks:
            legs = [leg for leg in section.legs if leg < self.day.planned_legs]
            self._planned_tracks[section] = self._squeeze(section, legs, self.day.planned, Lanes())
        return self._planned_tracks[section]

    def planned_use(self, station: StationFacts) -> tuple[StationUse | None, dict[int, int]]:
        """The undisturbed timetable's turns, if it has the units, and the tracks that it lacks by time."""
        if station not in self._planned_use:
            stock = self.stocks[station.index]
            untouched = Stock(stock.stated, free=stock.total)
            self._planned_use[station] = self._overfill(station, self.planned, untouched)
        return self._planned_use[station]

    def lanes(self, section: SectionFacts) -> Lanes:
        if section not in self._lanes:
            self._lanes[section] = self._read_lanes(section)
        return self._lanes[section]

    def past_tracks(self, section: SectionFacts) -> dict[int, int]:
        """Tracks that the departed legs can have taken: their planned ones, if those will do."""
        day, lanes, planned = self.day, self.lanes(section), self.planned_tracks(section)[0]
        departed = [leg for leg in section.legs if day.happened[2 * leg]]
        if lanes.pinned or any(day.train_of[leg].off_plan for leg in departed):
            return self._squeeze(section, departed, self._past_times(section, departed), lanes)[0]
        return {leg: planned[leg] for leg in departed}

    def room(self, station: StationFacts) -> Room:
        if station not in self._rooms:
            self._rooms[station] = self._read_room(station)
        return self._rooms[station]

    def _is_far(self, place: SectionFacts | StationFacts, times: list[int]) -> bool:
        day = self.day
        return place not in day.near or not any(day.now <= time < day.recovery for time in times)

    def _squeeze(
        self, section: SectionFacts, legs: list[int], times: list[int], lanes: Lanes
    ) -> tuple[dict[int, int], dict[tuple[int, int], Gaps]]:
        day, legs = self.day, in_order(legs, times)
        clashes = find_clashes(day, section, legs, times, lanes)
        tracks = colour(track_options(day, section, legs, lanes), clashes, force=True) or []
        closer = {}
        for position, earlier in enumerate(clashes):
            for other in earlier:
                if tracks[other] == tracks[position]:
                    pair = legs[other], legs[position]
                    seen, needed = observed_gaps(day, times, *pair), gaps(day, lanes, *pair)
                    closer[pair] = min(seen[0], needed[0]), min(seen[1], needed[1])
        return dict(zip(legs, tracks, strict=True)), closer

    def _read_lanes(self, section: SectionFacts) -> Lanes:
        day = self.day
        own = self.planned_tracks(section)[1]
        closer = {
            pair: least
            for pair, least in own.items()
            if self._is_far(section, [day.planned[2 * leg + end] for leg in pair for end in (0, 1)])
        }
        departed = [leg for leg in section.legs if day.happened[2 * leg]]
        lanes = Lanes({leg: day.known_track[leg] for leg in departed if leg in day.known_track}, closer)
        if not (
            own or lanes.pinned or section.closures or any(day.train_of[leg].off_plan for leg in departed)
        ):
            return lanes
        times = self._past_times(section, departed)
        unavoidable = self._squeeze(section, departed, times, lanes)[1]
        lanes = replace(lanes, closer={**closer, **unavoidable})
        worst_case = self._worst_case(section, departed)
        while worst_case:
            assumed = replace(lanes, pinned={**dict(worst_case), **lanes.pinned})
            if not self._squeeze(section, departed, times, assumed)[1]:
                return assumed
            worst_case.pop()
        return lanes

    def _past_times(self, section: SectionFacts, departed: list[int]) -> list[int]:
        """A train still in the section can be held there, so its arrival is put off beyond all others."""
        times = self.day.floor.copy()
        for rank, leg in enumerate(in_order(departed, times)):
            if not self.day.happened[2 * leg + 1]:
                times[2 * leg + 1] = NEVER + rank * section.headway_same
        return times

    def _worst_case(self, section: SectionFacts, departed: list[int]) -> list[tuple[int, int]]:
        """The last trains to have entered a section that now closes, each on one of the open tracks."""
        day = self.day
        begins = min((max(c.start, day.now) for c in section.closures if c.end > day.now), default=NEVER)
        inside = [leg for leg in departed if day.soonest[2 * leg + 1] > begins]
        inside.sort(
            key=lambda leg: day.floor[2 * leg]
        )  # Of two that entered together, the one listed later is last.
        taken = section.closed_at(begins) | {day.known_track[leg] for leg in inside if leg in day.known_track}
        assumed = []
        for leg in reversed(inside):
            way = day.forward[leg]
            free = [track for track in section.usable[way] if track not in taken]
            if free and leg not in day.known_track:
                assumed.append((leg, free[0]))
                taken |= {free[0]}
        return assumed

    def _overfill(
        self, station: StationFacts, schedule: Schedule, stock: Stock
    ) -> tuple[StationUse | None, dict[int, int]]:
        room = Room(station.tracks)
        use = use_station(station, schedule, stock, room, preferred=self.day.blocks)
        if use is not Lack.PLATFORMS:
            return (None if isinstance(use, Lack) else use), {}
        use = use_station(station, schedule, stock, None, preferred=self.day.blocks)
        if isinstance(use, Lack):
            return None, {}
        load = Load(use.holds, station.headway)
        lacking = overload(station, use.holds, room)
        last = max(time for hold in use.holds for time in hold[:2] if time < NEVER)
        # With no headway, a train that ends the overfilling still needs its track in the step that it leaves.
        lag = 0 if station.headway else 1
        for time in list(lacking):
            later = max(time, 0) + 1
            while later not in lacking and later <= last and load.at(later - lag) > station.tracks:
                lacking[later] = load.at(later - lag) - station.tracks
                later += 1
        return use, lacking

    def _read_room(self, station: StationFacts) -> Room:
        day, stock = self.day, self.stocks[station.index]
        own = self.planned_use(station)[1]
        extra = {time: lacking for time, lacking in own.items() if self._is_far(station, [time])}
        closed = _closed_tracks(day, station)
        live = (
            stock.holds
            or stock.spare
            or stock.assumed
            or any(day.train_of[e // 2].off_plan for e in station.events)
        )
        if not (own or closed or live):
            return Room(station.tracks, closed, extra)
        # A train that has not left yet is cut off at its arrival here, so it is put back as standing.
        partner, past = self._expected.partner, self._past
        events = [event for event in station.events if day.happened[event]]
        waiting = [e for e in events if e % 2 and partner[e] >= 0 and not day.happened[partner[e]]]
        standing = [Hold(past.times[event], day.now) for event in waiting]
        so_far = replace(stock, holds=stock.holds + standing, settled=stock.settled | set(waiting))
        use, lacking = self._overfill(replace(station, events=events), past, so_far)
        for time, count in lacking.items():
            if time < day.now:
                extra[time] = max(count, extra.get(time, 0))
        load = Load([*(use.holds if use else standing), *(hold for _, hold in closed)], station.headway)
        present = load.at(day.now) + (0 if station.headway else len(standing))
        return Room(station.tracks, closed, extra, max(0, present - station.tracks))


def _closed_tracks(day: Day, station: StationFacts) -> tuple[tuple[int, Hold], ...]:
    spans: list[tuple[int, int, int]] = []
    for track, start, end in sorted(
        (t, max(c.start, day.now), c.end) for c in station.closures for t in c.tracks
    ):
        if spans and spans[-1][0] == track and start <= spans[-1][2]:
            spans[-1] = (track, spans[-1][1], max(end, spans[-1][2]))
        elif start < end:
            spans.append((track, start, end))
    return tuple((track, Hold(start, end - station.headway)) for track, start, end in spans)
