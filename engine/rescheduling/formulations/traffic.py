"""The movements that a model has to fit into each place of its scope."""

from collections import Counter
from dataclasses import dataclass

from engine.rescheduling.assignment.tracks import Lanes
from engine.rescheduling.assignment.turns import Room
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.facts.stock import Aside, Hold, set_aside
from engine.rescheduling.problem import Link, Problem
from engine.rescheduling.scope import Depth, Period, period_of


@dataclass(frozen=True)
class SectionTraffic:
    section: SectionFacts
    depth: Depth
    legs: list[int]
    """In order of earliest departure."""
    lanes: Lanes

    @property
    def events(self) -> list[int]:
        return [2 * leg + end for leg in self.legs for end in (0, 1)]


@dataclass(frozen=True)
class StationTraffic:
    station: StationFacts
    period: Period
    room: Room | None
    """None where only the units are constrained."""
    calls: list[tuple[int, int]]
    """Arrivals and departures within a part."""
    links: list[Link]
    ends: list[int]
    """Last arrivals of parts."""
    starts: list[int]
    fixed: list[Hold]
    """Tracks taken whatever is decided."""
    stock: Counter[str]
    """Units there when the period begins, by type."""
    reserve: Counter[str]
    """Units that must be there when it ends, for the rest of the day."""
    stabled: set[int]
    withdrawn: dict[int, int]
    """Arrivals whose unit is taken off the line, and the time until which it stands here."""
    stalled: dict[int, int]
    """Past arrivals whose unit has broken down, and counts as arriving when it recovers."""
    aside: list[Aside]

    @property
    def events(self) -> list[int]:
        return [*self.ends, *self.starts, *self.withdrawn, *(event for call in self.calls for event in call)]

    @property
    def unit_types(self) -> set[str]:
        return set(self.stock)


def section_traffic(problem: Problem, section: SectionFacts, depth: Depth) -> SectionTraffic:
    earliest, latest = problem.earliest, problem.latest
    events = (2 * leg + end for leg in section.legs for end in (0, 1))
    period = period_of(problem, events, depth, max(section.headway_same, section.headway_opposite))
    legs = [
        leg
        for leg in section.legs
        if period.meets(earliest[2 * leg], latest[2 * leg + 1]) and problem.may_run(leg)
    ]
    legs.sort(key=lambda leg: earliest[2 * leg])
    return SectionTraffic(section, depth, legs, problem.replay.inherited.lanes(section))


def station_traffic(
    problem: Problem, station: StationFacts, depth: Depth, with_tracks: bool
) -> StationTraffic:
    day, earliest, latest = problem.day, problem.earliest, problem.latest
    stock = problem.replay.inherited.stocks[station.index]
    in_play, passes = problem.part_of, day.planned_partner
    period = period_of(
        problem,
        [event for event in station.events if event >> 1 in in_play],
        depth,
        max(station.headway, station.turn_direct, station.turn_yard),
    )
    links = [
        link
        for link in problem.links
        if day.station_of[link.arrival] is station
        and problem.may_run(link.arrival >> 1)
        and problem.may_run(link.departure >> 1)
        # At any other time, the units that stand here are not those of the period.
        and period.meets(earliest[link.arrival], latest[link.departure])
    ]
    linked = {event for link in links for event in (link.arrival, link.departure)}
    calls, later = [], []
    ends: list[int] = []
    starts: list[int] = []
    level = stock.free.copy()
    # A train that is not in play passes through at its planned time, which is seldom in the period.
    for event in [
        event
        for event in station.events
        if passes[event] < 0
        or event >> 1 in in_play
        or (earliest[event] <= period.end and latest[passes[event]] >= period.start)
    ]:
        if not problem.may_run(event >> 1) or event in stock.settled:
            continue
        if not problem.is_boundary(event):
            if with_tracks and event & 1 and period.meets(earliest[event], latest[event + 1]):
                calls.append((event, event + 1))
            continue
        kind = day.unit_type(event)
        level[kind] += 0
        if event in linked or event in stock.stalled or period.meets(earliest[event], latest[event]):
            (ends if event & 1 else starts).append(event)
        elif latest[event] < period.start:
            level[kind] += 1 if event & 1 else -1
        else:
            later.append(event)
    reserve: Counter[str] = Counter()
    used: Counter[str] = Counter()
    for event in sorted(later, key=lambda event: (earliest[event], 1 - event % 2)):
        kind = day.unit_type(event)
        used[kind] += -1 if event & 1 else 1
        kept = 0 if event & 1 else set_aside(stock.aside, kind, earliest[event])
        reserve[kind] = max(reserve[kind], used[kind] + kept)
    room = problem.replay.inherited.room(station) if with_tracks else None
    holds = [*stock.holds, *(hold for _, hold in room.closed)] if room else []
    stalled = {event: until for event, until in stock.stalled.items() if event in ends}
    holds += [Hold(earliest[event], until - station.headway) for event, until in stalled.items() if room]
    withdrawn = {
        e: until for e, until in day.withdrawn.items() if room and e & 1 and day.station_of[e] is station
    }
    fixed = [hold for hold in holds if period.meets(hold.enter, hold.leave)]
    traffic = StationTraffic(
        station,
        period,
        room,
        calls,
        links,
        ends,
        starts,
        fixed,
        level,
        reserve,
        stock.stabled,
        withdrawn,
        stalled,
        stock.aside,
    )
    if station.yard and with_tracks and len(level) > 1:
        # The assignment chooses platform turns for one unit type at a time, so here the model must.
        chosen = {link.turn for link in links}
        links += [link for link in platform_turns(problem, traffic) if link.turn not in chosen]
    return traffic


def platform_turns(problem: Problem, traffic: StationTraffic) -> list[Link]:
    """The turns at a station with a yard that might be too quick to go through it."""
    day, station, earliest, latest = problem.day, traffic.station, problem.earliest, problem.latest
    slowest = max(station.turn_yard, station.headway)
    through = {(link.arrival, link.departure) for link in traffic.links if link.through}
    return [
        Link(arrival, departure, station.turn_direct, stays=True)
        for arrival in traffic.ends
        if arrival not in traffic.stabled
        for departure in traffic.starts
        if earliest[arrival] + station.turn_direct <= latest[departure]
        and earliest[departure] - traffic.stalled.get(arrival, latest[arrival]) < slowest
        and day.unit_type(arrival) == day.unit_type(departure)
        and (arrival, departure) not in through
    ]
