"""The event-activity network of the thesis's chapter 3, which Orig and TIF share.

A section track, a station track or a unit passes from event to event along activities, and first comes
from an inventory event. The two formulations differ only in how an activity that is used takes its time.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from engine.rescheduling.formulations import line_rules, section_rules, station_rules
from engine.rescheduling.formulations.base import Formulation
from engine.rescheduling.formulations.program import Linear, total
from engine.rescheduling.formulations.traffic import SectionTraffic, StationTraffic, platform_turns
from engine.rescheduling.problem import Problem
from engine.rescheduling.scope import Scope

Resource = Literal["section", "platform", "unit"]


@dataclass(frozen=True)
class Activity:
    source: int
    target: int
    lag: int
    resource: Resource
    used: Linear


@dataclass(frozen=True)
class Claim:
    """An event or leg that takes a resource, or gives one up, if `amount` is 1."""

    key: int
    amount: Linear
    time: int
    """The earliest that it may take it, or the latest by which it is free for anything else."""


class ActivityNetwork(Formulation):
    def __init__(self, problem: Problem, scope: Scope, as_printed: bool = False) -> None:
        self.activities: list[Activity] = []
        super().__init__(problem, scope, as_printed)
        self.time_activities()

    @abstractmethod
    def time_activities(self) -> None:
        """The target of an activity that is used happens at least its lag after the source."""

    @abstractmethod
    def keep_back(self, event: int, time: int, when: Linear) -> None:
        """If `when` is 1, the event happens at `time` or later (3.16)."""

    @cached_property
    def shares(self) -> station_rules.Shares:
        return station_rules.Shares(self)

    def can_follow(self, source: int, target: int, lag: int) -> bool:
        """Preprocessing pre_2: an activity that no times allow is left out."""
        return self.problem.earliest[source] + lag <= self.problem.latest[target]

    def pass_on(
        self, inventory: int, givers: list[Claim], takers: list[Claim], possible: Callable[[int, int], bool]
    ) -> dict[tuple[int, int], Linear]:
        """Each taker gets the resource from one giver or from the inventory (3.6 to 3.8).

        As printed, every pair gets an activity. Otherwise a giver may return the resource to the inventory,
        so only pairs close in time need one. That also serves an inventory that is in debt to a giver from
        before the period.
        """
        program, every_pair = self.program, self.as_printed and inventory >= 0
        givers, takers = [g for g in givers if g.amount], [t for t in takers if t.amount]
        used = {
            (giver.key, taker.key): program.variable()
            for giver in givers
            for taker in takers
            if (every_pair or giver.time > taker.time) and possible(giver.key, taker.key)
        }
        given, received = defaultdict(list), defaultdict(list)
        for (source, target), variable in used.items():
            given[source].append(variable)
            received[target].append(variable)
        returned = [(giver.time, total([giver.amount], given[giver.key])) for giver in givers]
        drawn = [(taker.time, total([taker.amount], received[taker.key])) for taker in takers]
        for _, rest in (*returned, *drawn):
            program.at_most([], [rest])
        if every_pair:
            program.at_most([rest for _, rest in drawn], margin=inventory)
            return used
        level: Linear = ((0, inventory),)
        since = None
        for time in sorted({time for time, _ in drawn}):
            back = [rest for when, rest in returned if when <= time and (since is None or when > since)]
            left = program.variable(max(inventory, 0) + len(givers), integer=False)
            program.at_most([left, *(rest for when, rest in drawn if when == time)], [level, *back])
            level, since = left, time
        return used

    def keep_links(self) -> None:
        self.activities += [
            Activity(link.arrival, link.departure, link.lag, "unit", used)
            for link, used in self.linked.items()
            if used
        ]

    def keep_section(self, traffic: SectionTraffic) -> None:
        section, day = traffic.section, self.day
        section_rules.keep_slowdowns(self, traffic)
        quickest = min((day.shortest[2 * leg + 1] for leg in traffic.legs), default=0)
        excused = {leg for pair in traffic.lanes.closer for leg in pair}
        if not 0 < section.headway_same <= 2 * (quickest + section.headway_opposite) or excused & set(
            traffic.legs
        ):
            # Here a safe distance from the train just ahead would not imply one from the trains before it.
            section_rules.keep_headways(self, traffic, section_rules.choose_tracks(self, traffic))
            return
        follows = defaultdict(list)
        for tracks, usage in self._track_groups(traffic):
            for pair, used in self._pass_tracks(traffic, tracks, usage).items():
                follows[pair].append(used)
        for (leader, follower), uses in follows.items():
            # One variable times both ends of two legs in the same direction, so nothing overtakes (3.11).
            self.activities += [
                Activity(*gap, "section", total(uses)) for gap in self._gaps(leader, follower)
            ]
        if not self.as_printed:
            self.cut_section(traffic)

    def cut_section(self, traffic: SectionTraffic) -> None:
        """Valid inequalities, for a formulation that has the variables to state them."""

    def cut_station(self, traffic: StationTraffic) -> None:
        """As `cut_section`."""

    def _gaps(self, leader: int, follower: int) -> list[tuple[int, int, int]]:
        section = self.day.section_of[leader]
        if self.day.forward[leader] != self.day.forward[follower]:
            return [(2 * leader + 1, 2 * follower, section.headway_opposite)]
        return [(2 * leader + end, 2 * follower + end, section.headway_same) for end in (0, 1)]

    def _track_groups(self, traffic: SectionTraffic) -> Iterable[tuple[int, dict[int, Linear]]]:
        """Interchangeable tracks share an inventory event. Yields their number and each leg's use of them."""
        section, problem, program = traffic.section, self.problem, self.program
        pinned = {traffic.lanes.pinned.get(leg) for leg in traffic.legs}
        groups = defaultdict(list)
        for track, way in enumerate(section.directions, start=1):
            groups[way, tuple(track in c.tracks for c in section.closures), track in pinned and track].append(
                track
            )
        usage: dict[int, dict[int, Linear]] = {tracks[0]: {} for tracks in groups.values()}
        for leg in traffic.legs:
            departure = 2 * leg
            first, last = problem.earliest[departure], problem.latest[departure]
            closures = [] if self.day.happened[departure] else section.closures
            choices = [
                track
                for track in usage
                if track in section_rules.permitted_tracks(self, traffic, leg)
                and not any(track in c.tracks and c.start <= first and last < c.end for c in closures)
            ]
            for track in choices:
                usage[track][leg] = used = self.runs(departure) if len(choices) == 1 else program.variable()
                for closure in (c for c in closures if track in c.tracks and first < c.end):
                    if closure.start <= first:
                        self.keep_back(departure, closure.end, used)
                    elif problem.latest[departure + 1] >= closure.clear_by:
                        section_rules.keep_off_closed(self, traffic, leg, track, used)
            program.equal([usage[track][leg] for track in choices], [self.runs(departure)])
        return [(len(tracks), usage[tracks[0]]) for tracks in groups.values()]

    def _pass_tracks(
        self, traffic: SectionTraffic, tracks: int, usage: dict[int, Linear]
    ) -> dict[tuple[int, int], Linear]:
        problem, section = self.problem, traffic.section
        clear = max(section.headway_same, section.headway_opposite)
        return self.pass_on(
            tracks,
            [Claim(leg, used, problem.latest[2 * leg + 1] + clear) for leg, used in usage.items()],
            [Claim(leg, used, problem.earliest[2 * leg]) for leg, used in usage.items()],
            lambda leader, follower: (
                leader != follower and all(self.can_follow(*gap) for gap in self._gaps(leader, follower))
            ),
        )

    def keep_stretch(self, stretch: list[SectionTraffic]) -> None:
        line_rules.keep_lines(self, stretch)

    def keep_station(self, traffic: StationTraffic) -> None:
        station, room = traffic.station, traffic.room
        station_rules.keep_shutdowns(self, traffic)
        varies = room is not None and (traffic.fixed or room.extra or room.crowded or not station.headway)
        if varies or traffic.withdrawn or traffic.stalled or traffic.aside:
            # The number of tracks changes with time, or a track could be passed round in a circle in no time.
            for link in traffic.links:
                self.shares.keep_link(link)
            station_rules.count_units_and_tracks(self, self.shares, traffic)
            return
        stock_side = {event: self.unlinked(event) for event in (*traffic.ends, *traffic.starts)}
        lag = station.quickest_turn
        if station.yard and room is not None:
            lag = station.turn_yard
            self._turn_on_platform(traffic, stock_side)
        for kind in traffic.unit_types:
            ends, starts = (
                {event: stock_side[event] for event in events if self.day.unit_type(event) == kind}
                for events in (traffic.ends, traffic.starts)
            )
            self._hand_over("unit", traffic.stock[kind], ends, starts, lag)
        if room is not None:
            self._pass_platforms(traffic, stock_side)
            if not self.as_printed:
                self.cut_station(traffic)

    def _turn_on_platform(self, traffic: StationTraffic, stock_side: dict[int, Linear]) -> None:
        """A direct turn passes the unit and the track together, which is (3.12) in one variable."""
        for turn in platform_turns(self.problem, traffic) if len(traffic.unit_types) == 1 else ():
            if stock_side[turn.arrival] and stock_side[turn.departure]:
                used = self.program.variable()
                self.activities.append(Activity(turn.arrival, turn.departure, turn.lag, "unit", used))
                for event in (turn.arrival, turn.departure):
                    stock_side[event] = total([stock_side[event]], [used])

    def _pass_platforms(self, traffic: StationTraffic, stock_side: dict[int, Linear]) -> None:
        """Arrivals take a track and departures give one up. A unit going to or from the yard does both."""
        station = traffic.station
        takers = {event: self.runs(event) for event in (*traffic.ends, *(call[0] for call in traffic.calls))}
        givers = {
            event: self.runs(event) for event in (*traffic.starts, *(call[1] for call in traffic.calls))
        }
        for event, amount in stock_side.items() if station.yard else ():
            reserved = [self.linked[link] for link in self.links_of(event) if not link.stays]
            (givers if event % 2 else takers)[event] = total([amount, *reserved])
        standing = 0 if station.yard else traffic.stock.total()
        self._hand_over("platform", station.tracks - standing, givers, takers, station.headway)

    def _hand_over(
        self,
        resource: Resource,
        inventory: int,
        givers: dict[int, Linear],
        takers: dict[int, Linear],
        lag: int,
    ) -> None:
        earliest, latest = self.problem.earliest, self.problem.latest
        passed = self.pass_on(
            inventory,
            [Claim(event, amount, latest[event] + lag) for event, amount in givers.items()],
            [Claim(event, amount, earliest[event]) for event, amount in takers.items()],
            lambda source, target: source != target and self.can_follow(source, target, lag),
        )
        self.activities += [
            Activity(source, target, lag, resource, used) for (source, target), used in passed.items()
        ]
