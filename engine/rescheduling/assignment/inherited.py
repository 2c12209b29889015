"""Conflicts that no plan is to blame for.

What has happened is fact, even where it broke a headway or overfilled a station. And a timetable that does
not fit the stated infrastructure far from the incident must not stop it being solved. Both are found by
trying to assign tracks, place by place and only when asked.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cached_property

from engine.rescheduling.assignment.overlay import Overlay
from engine.rescheduling.assignment.sections import SectionFitter
from engine.rescheduling.assignment.stretches import passages_of, tracks_under_way
from engine.rescheduling.assignment.timetabled import Timetabled, timetabled
from engine.rescheduling.assignment.tracks import Gaps, Lanes, in_order, squeeze
from engine.rescheduling.assignment.turns import Load, Room, StationUse, overfill, overload
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.facts.schedule import Schedule, as_expected, as_planned
from engine.rescheduling.facts.stock import Hold, Stock, Stocks, read_stocks
from schemas.plan import Leg

NO_PARTNER = -1
"""Among a station's upset events, this shows that one of them starts or ends a run."""


class Inherited:
    def __init__(self, day: Day) -> None:
        self.day = day
        self.planned = as_planned(day)
        self._planned_use: dict[StationFacts, tuple[StationUse | None, dict[int, int]]] = {}
        self._lanes: dict[SectionFacts, Lanes] = {}
        self._rooms: dict[StationFacts, Room] = {}

    @cached_property
    def timetabled(self) -> Timetabled:
        return timetabled(self.day)

    @cached_property
    def stocks(self) -> Stocks:
        return read_stocks(self.day)

    @cached_property
    def retracked(self) -> list[int]:
        """The legs whose track is reported, or is another in force than on the undisturbed day."""
        usual = self.timetabled.track
        in_force = (leg for leg, stated in self._replanned_legs if stated.track != usual.get(leg))
        return [*self.day.known_track.reported, *in_force]

    @cached_property
    def replatformed(self) -> list[int]:
        """The events that have another platform in force than on the undisturbed day."""
        usual = self.timetabled.platform
        events = [
            2 * leg for leg, stated in self._replanned_legs if stated.from_platform != usual.get(2 * leg)
        ]
        return events + [
            2 * leg + 1
            for leg, stated in self._replanned_legs
            if stated.to_platform != usual.get(2 * leg + 1)
        ]

    @cached_property
    def replanned_ends(self) -> set[int]:
        """Indexes of the stations where the plan in force may have other turns than the undisturbed day."""
        day, running = self.day, {leg for leg, _ in self._replanned_legs}
        events = (2 * leg + end for leg in running for end in (0, 1))
        return {day.station_of[e].index for e in events if day.planned_partner[e] >> 1 not in running}

    @cached_property
    def unsettled_stations(self) -> set[int]:
        """Indexes of the stations where the request itself may upset the undisturbed day's turns."""
        day, state = self.day, self.day.request.state
        return self.replanned_ends.union(
            (station.index for station in day.disrupted_stations),
            (day.station_named[name].index for name in state.restocked),
            (day.station_of[failure.stops_at].index for failure in day.breakdowns),
            (index for index in self.timetabled.tight_stations if day.stations[index] in day.near),
        )

    @property
    def doubtful_sections(self) -> list[SectionFacts]:
        """The only ones that may have a conflict to inherit."""
        return [self.day.sections[i] for i in sorted({*self.timetabled.tight_sections, *self._upset_legs})]

    @property
    def doubtful_stations(self) -> list[StationFacts]:
        """The only ones that may have a conflict to inherit, or lack units."""
        indexes = self.unsettled_stations.union(self.timetabled.tight_stations, self._upset_events)
        return [self.day.stations[index] for index in sorted(indexes)]

    def planned_tracks(self, section: SectionFacts) -> tuple[dict[int, int], dict[tuple[int, int], Gaps]]:
        """The undisturbed timetable's tracks, and the pairs of legs that are too close on them."""
        track, plan = self.timetabled.track, self.timetabled.sections[section.index]
        return {leg: track[leg] for leg in plan.legs}, plan.closer

    def planned_use(self, station: StationFacts) -> tuple[StationUse | None, dict[int, int]]:
        """The undisturbed timetable's turns, if it has the units, and the tracks that it lacks by time."""
        plan = self.timetabled.stations[station.index]
        if not self._may_differ_in_stock(station):
            return plan.use, plan.lacking
        if station not in self._planned_use:
            stock = self.stocks[station.index]
            self._planned_use[station] = (
                (plan.use, plan.lacking)
                if stock.total == plan.stock.total
                else overfill(station, self.planned, Stock(stock.stated, free=stock.total))
            )
        return self._planned_use[station]

    def assumed_units(self, station: StationFacts) -> Counter[str]:
        """`Stock.assumed`, which seldom needs the stock to be read."""
        if self._may_differ_in_stock(station):
            return self.stocks[station.index].assumed
        return self.timetabled.stations[station.index].stock.assumed

    def lanes(self, section: SectionFacts) -> Lanes:
        if section not in self._lanes:
            if len(section.stretch) > 1:
                self._lanes.update(self._read_lines(section.stretch))
            else:
                lanes = self._read_lanes(section)
                self._lanes[section] = self._assuming(section, lanes, self._worst_case(section))
        return self._lanes[section]

    def past_tracks(self, section: SectionFacts) -> dict[int, int]:
        """Tracks that the departed legs can have taken: their planned ones, if those will do."""
        return self._tracks_so_far(section, self.lanes(section))

    @cached_property
    def passing(self) -> set[tuple[int, int]]:
        """Those of the timetable's meetings on one line that are too far away to be put right."""
        day = self.day
        return {
            pair
            for pair in self.timetabled.passing
            if self._is_far(
                day.station_of[2 * pair[0] + 1],
                [t for leg in pair for t in day.planned[2 * leg : 2 * leg + 4]],
            )
        }

    def _tracks_so_far(self, section: SectionFacts, lanes: Lanes) -> dict[int, int]:
        day, usual = self.day, self.timetabled.track
        departed = [leg for leg in section.legs if day.happened[2 * leg]]
        tracks = self._fit_past(section, lanes)
        if tracks is None:
            return squeeze(day, section, departed, self._past_times(section), lanes)[0]
        return {leg: tracks.get(leg) or usual[leg] for leg in departed}

    def room(self, station: StationFacts) -> Room:
        if station not in self._rooms:
            self._rooms[station] = self._read_room(station)
        return self._rooms[station]

    @cached_property
    def _expected(self) -> Schedule:
        return as_expected(self.day)

    @cached_property
    def _replanned_legs(self) -> list[tuple[int, Leg]]:
        """The running legs of the plan in force that may not be the undisturbed day's."""
        day = self.day
        legs = [*day.in_force.others.items()]
        for index in day.replanned:
            if index in day.in_force.punctual:
                legs += zip(day.trains[index].legs, day.in_force.punctual[index], strict=True)
        return [(leg, stated) for leg, stated in legs if not stated.cancelled]

    @cached_property
    def _upset_events(self) -> dict[int, set[int]]:
        """By station index, the events whose past is not the timetable's, with the others of their calls."""
        day, partner = self.day, self._expected.partner
        legs = {leg for train in day.off_plan for leg in train.all_legs} | self._expected.flipped
        upset: dict[int, set[int]] = defaultdict(set)
        for event in (2 * leg + end for leg in legs for end in (0, 1)):
            planned, timetabled = day.planned[event], event < 2 * day.planned_legs
            if day.happened[event]:
                same = (
                    timetabled
                    and day.floor[event] == planned
                    and partner[event] == day.planned_partner[event]
                )
            else:
                same = not timetabled or planned >= day.now
            if not same:
                upset[day.station_of[event].index] |= {event, partner[event], day.planned_partner[event]}
        return dict(upset)

    @cached_property
    def _upset_legs(self) -> dict[int, set[int]]:
        """By section index, the departed legs that are not at the timetable's times or on its tracks."""
        day, upset = self.day, defaultdict(set)
        events = (event for events in self._upset_events.values() for event in events if event >= 0)
        for leg in (*(event >> 1 for event in events), *self.retracked):
            if day.happened[2 * leg]:
                upset[day.section_of[leg].index].add(leg)
        return dict(upset)

    def _may_differ_in_stock(self, station: StationFacts) -> bool:
        return station.index in self.unsettled_stations or NO_PARTNER in self._upset_events.get(
            station.index, ()
        )

    def _is_far(self, place: SectionFacts | StationFacts, times: list[int]) -> bool:
        day = self.day
        return not any(day.now <= time < day.recovery for time in times) or place not in day.near

    def _read_lanes(self, section: SectionFacts) -> Lanes:
        day = self.day
        closer = {
            pair: least
            for pair, least in self.timetabled.sections[section.index].closer.items()
            if self._is_far(section, [day.planned[2 * leg + end] for leg in pair for end in (0, 1)])
        }
        lanes = Lanes(day.known_track if day.in_force else day.known_track.reported, closer)
        if self._fit_past(section, lanes) is None:
            departed = [leg for leg in section.legs if day.happened[2 * leg]]
            unavoidable = squeeze(day, section, departed, self._past_times(section), lanes)[1]
            lanes = replace(lanes, closer={**closer, **unavoidable})
        return lanes

    def _assuming(self, section: SectionFacts, lanes: Lanes, tracks: list[tuple[int, int]]) -> Lanes:
        """With the legs on these tracks, or as many of the first as the past leaves room for."""
        while tracks:
            pinned = dict(tracks)
            assumed = replace(lanes, pinned=Overlay(lanes.pinned, pinned), assumed=tuple(pinned))
            if self._fit_past(section, assumed) is not None:
                return assumed
            tracks.pop()
        return lanes

    def _read_lines(self, stretch: tuple[int, ...]) -> dict[SectionFacts, Lanes]:
        """A train that is between crossovers is on the line that it was to take, if it can be."""
        day, expected = self.day, self._expected
        sections = [day.sections[index] for index in stretch]
        lanes = {section: replace(self._read_lanes(section), passing=self.passing) for section in sections}
        usual = {
            leg: t for section in sections for leg, t in self._tracks_so_far(section, lanes[section]).items()
        }
        passages = passages_of(day, usual, expected.times, expected.partner)
        tracks = tracks_under_way(
            day, [p for p in passages if p[1:] or not day.happened[2 * p[0] + 1]], usual
        )
        return {
            section: self._assuming(
                section,
                lanes[section],
                [item for item in tracks.items() if day.section_of[item[0]] is section],
            )
            for section in sections
        }

    def _fit_past(self, section: SectionFacts, lanes: Lanes) -> dict[int, int] | None:
        """Tracks for the departed legs that are not as timetabled, and for those that must make way."""
        day, plan = self.day, self.timetabled
        tight = (leg for pair in plan.sections[section.index].closer for leg in pair if day.happened[2 * leg])
        legs = {*self._upset_legs.get(section.index, ()), *lanes.assumed, *tight}
        if not legs:
            return {}
        fitter = SectionFitter(day, plan, section, legs, self._past_times(section), self._departed)
        usual = {leg: lanes.pinned.get(leg) or plan.track.get(leg, 1) for leg in legs}
        return usual if fitter.fits(usual) else fitter.search(lambda _: lanes, None)

    @cached_property
    def _departed(self) -> list[bool]:
        return self.day.happened[::2]

    @cached_property
    def _times_so_far(self) -> list[int]:
        return self.day.floor.copy()

    def _past_times(self, section: SectionFacts) -> list[int]:
        """A train still in the section can be held there, so its arrival is put off beyond all others."""
        happened, times = self.day.happened, self._times_so_far
        inside = [leg for leg in section.legs if happened[2 * leg] and not happened[2 * leg + 1]]
        for rank, leg in enumerate(in_order(inside, self.day.floor)):
            times[2 * leg + 1] = NEVER + rank * section.headway_same
        return times

    def _worst_case(self, section: SectionFacts) -> list[tuple[int, int]]:
        """The last trains to have entered a section that now closes, each on one of the open tracks."""
        day = self.day
        if not section.closures:
            return []
        begins = min((max(c.start, day.now) for c in section.closures if c.end > day.now), default=NEVER)
        inside = [leg for leg in section.legs if day.happened[2 * leg] and day.soonest[2 * leg + 1] > begins]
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

    def _past_has_room(self, station: StationFacts) -> bool:
        """Only trains that pass through have upset the station's past, and they found a free track."""
        day, plan, upset = (
            self.day,
            self.timetabled.stations[station.index],
            self._upset_events.get(station.index),
        )
        if upset is None:
            return True
        if NO_PARTNER in upset:
            return False
        times, partner = day.floor, self._expected.partner
        calls = [
            Hold(times[event], times[partner[event]] if day.happened[partner[event]] else day.now)
            for event in upset
            if event & 1 and day.happened[event]
        ]
        since = min((hold.enter for hold in calls), default=day.now) - station.headway
        others = plan.use.holds[plan.spans.about(since, day.now - 1)]
        calls += [hold for hold in others if hold.arrival not in upset and hold.departure not in upset]
        return not overload(station, calls, Room(station.tracks))

    def _read_room(self, station: StationFacts) -> Room:
        day, own = self.day, self.planned_use(station)[1]
        extra = {time: lacking for time, lacking in own.items() if self._is_far(station, [time])}
        if not own and station.index not in self.unsettled_stations and self._past_has_room(station):
            return Room(station.tracks)
        closed, stock = _closed_tracks(day, station), self.stocks[station.index]
        # A train that has not left yet is cut off at its arrival here, so it is put back as standing.
        expected, partner = self._expected, self._expected.partner
        events = [event for event in station.events if day.happened[event]]
        waiting = {e for e in events if e % 2 and partner[e] >= 0 and not day.happened[partner[e]]}
        standing = [Hold(expected.times[event], day.now) for event in waiting]
        so_far = replace(station, events=[event for event in events if event not in waiting])
        use, lacking = overfill(so_far, expected, replace(stock, holds=stock.holds + standing))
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
