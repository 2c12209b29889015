"""The events and activities of a line plan. Each train of the period has events of its own."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, islice, pairwise, product
from math import ceil, floor
from typing import NamedTuple
from zlib import crc32

from engine.planning.deadline import NO_DEADLINE, Deadline
from engine.planning.periodic.events import Activity, EventNetwork
from engine.planning.periodic.passengers import (
    DIRECTIONS,
    Call,
    Passengers,
    route_passengers,
    shared_services,
    stations_of,
)
from engine.planning.periodic.timing import Bounds, Timing
from schemas.periodic import MAX_ACTIVITIES, ActivityKind, Direction, Line, LinePlan, PlannedSection

MAX_CELLS = 12_000_000
"""Activities times the steps of the period."""


def most_activities(period: int) -> int:
    return min(MAX_ACTIVITIES, MAX_CELLS // period)


@dataclass(frozen=True)
class Train:
    line: Line
    direction: Direction
    number: int
    """Among the line's trains in this direction, from 0."""
    stations: list[str]
    first_event: int

    @property
    def id(self) -> str:
        return f"{self.line.id}-{self.direction}-{self.number + 1}"

    @property
    def last(self) -> int:
        return len(self.stations) - 1

    def departure(self, position: int) -> int:
        return self.first_event + 2 * position

    def arrival(self, position: int) -> int:
        return self.first_event + 2 * position - 1

    def events(self) -> Iterator[str]:
        for position, (start, end) in enumerate(pairwise(self.stations), start=1):
            yield f"{self.id}/{position}/{start}/departure"
            yield f"{self.id}/{position + 1}/{end}/arrival"

    def track(self, tracks: int, side: int) -> int:
        """Each side has every other track, and a line's trains take their side's tracks in turn.

        The choice does not depend on other lines, so lines that conflict do so in any company.
        """
        own = range(side % tracks, tracks, 2)
        return 1 + own[(crc32(self.line.id.encode()) + self.number) % len(own)]


class _Hold(NamedTuple):
    """A train's stay on a track that nothing else may use meanwhile."""

    train: Train
    enters: int
    leaves: int
    shortest: int


class Builder:
    def __init__(self, plan: LinePlan, deadline: Deadline = NO_DEADLINE) -> None:
        """Routing the demand raises `TimeoutError` at the deadline."""
        self.plan, self.timing, self.deadline = plan, Timing(plan), deadline
        self.station_tracks = {station.id: station.tracks for station in plan.stations if station.tracks}
        self.trains: list[Train] = []
        self.trains_of: dict[tuple[str, Direction], list[Train]] = defaultdict(list)
        events = 0
        for line, direction in product(plan.lines, DIRECTIONS):
            for number in range(line.frequency):
                self.trains.append(Train(line, direction, number, stations_of(line, direction), events))
                self.trains_of[line.id, direction].append(self.trains[-1])
                events += 2 * self.trains[-1].last

    @cached_property
    def passengers(self) -> Passengers:
        return route_passengers(self.plan, self.deadline)

    @cached_property
    def events(self) -> tuple[str, ...]:
        return tuple(event for train in self.trains for event in train.events())

    @cached_property
    def shortest_period(self) -> int:
        """Below this a train would run into its own successor."""
        sections = (self.section(train, position) for train in self.trains for position in range(train.last))
        stay = self.timing.dwell(tracks_counted=True)[1] + self.timing.headway_station
        return max(*map(self.timing.headway, sections), stay if self.station_tracks else 1)

    def network(self, period: int) -> EventNetwork:
        """With at most one activity more than `MAX_ACTIVITIES`, so that too large a plan is told quickly."""
        families = (
            self._run_and_dwell(),
            self._space_evenly(period),
            self._turn(period),
            self._keep_headways(period),
            self._share_single_track(period),
            self._share_platforms(period),
            self._connect(),
            self._change_trains(period),
        )
        activities = tuple(islice(chain(*families), MAX_ACTIVITIES + 1))
        room = max(0, most_activities(period) - len(activities))
        return EventNetwork(period, self.events, (*activities, *islice(self._spread(period), room)))

    def section(self, train: Train, position: int) -> PlannedSection:
        return self.plan.section_between[train.stations[position], train.stations[position + 1]]

    def section_track(self, train: Train, position: int) -> int:
        section = self.section(train, position)
        return train.track(max(1, section.tracks // 2 * 2), side=train.stations[position] != section.from_)

    def dwell(self, train: Train, position: int) -> Bounds:
        station = train.stations[position]
        if station in train.line.passes:
            return 0, 0
        return self.timing.dwell(tracks_counted=station in self.station_tracks)

    def journey(self, train: Train) -> Iterator[Bounds]:
        """The bounds on the time from each of the train's events to its next."""
        for position in range(train.last):
            if position:
                yield self.dwell(train, position)
            yield self.timing.run(self.section(train, position))

    def _run_and_dwell(self) -> Iterator[Activity]:
        for train in self.trains:
            for step, bounds in enumerate(self.journey(train)):
                position, event = (step + 1) // 2, train.first_event + step
                kind: ActivityKind = "dwell" if step % 2 else "run"
                riders = self.passengers.staying if step % 2 else self.passengers.leaving
                weight = riders.get(Call(train.line.id, train.direction, position), 0) / train.line.frequency
                name = f"{train.id} {'at' if step % 2 else 'from'} {train.stations[position]}"
                yield Activity(name, kind, event, event + 1, *bounds, weight, train.line.cost_per_minute)

    def _space_evenly(self, period: int) -> Iterator[Activity]:
        share = self.plan.rules.unevenness / 100
        for trains in self.trains_of.values():
            even = period / len(trains)
            lower = min(floor(even), ceil(round(even * (1 - share), 6)))
            upper = max(ceil(even), floor(round(even * (1 + share), 6)))
            for train, following in pairwise([*trains, trains[0]] if len(trains) > 2 else trains):
                for position in range(train.last):
                    name = f"{train.id} and {following.id} from {train.stations[position]}"
                    ends = train.departure(position), following.departure(position)
                    yield Activity(name, "interval", *ends, lower, upper)

    def _spread(self, period: int) -> Iterator[Activity]:
        """Each two trains of lines that serve the same people, the busiest first. They bind nothing."""
        for calls, people in sorted(shared_services(self.plan), key=lambda shared: -shared[1]):
            trains = [(t, call.position) for call in calls for t in self.trains_of[call.line, call.direction]]
            for (one, here), (other, there) in combinations(trains, 2):
                name = f"{one.id} and {other.id} from {one.stations[here]}"
                ends = one.departure(here), other.departure(there)
                yield Activity(name, "spacing", *ends, 0, period - 1, even=period / len(trains), crowd=people)

    def _turn(self, period: int) -> Iterator[Activity]:
        """A unit works the train back of its own number, then the first train out that it could reach."""
        lower, longest = self.timing.turn, self.plan.rules.max_turn
        upper = lower + period - 1 if longest is None else max(lower, self.timing.grid.at_most(longest))
        for line in self.plan.lines:
            out, back = (self.trains_of[line.id, direction] for direction in DIRECTIONS)
            round_trip = 2 * (lower + sum(shortest for shortest, _ in self.journey(out[0])))
            units = ceil(round_trip * line.frequency / period)
            onward = [out[(train.number + units) % line.frequency] for train in back]
            for ending, starting in zip(out + back, back + onward, strict=True):
                name = f"{ending.id} to {starting.id} at {starting.stations[0]}"
                ends = ending.arrival(ending.last), starting.departure(0)
                yield Activity(name, "turn", *ends, lower, upper, cost=line.cost_per_minute)

    @cached_property
    def _on_section_tracks(self) -> dict[tuple[str, str, int], list[_Hold]]:
        holds = defaultdict(list)
        for train in self.trains:
            for position, (start, end) in enumerate(pairwise(train.stations)):
                shortest = self.timing.run(self.section(train, position))[0]
                hold = _Hold(train, train.departure(position), train.arrival(position + 1), shortest)
                holds[start, end, self.section_track(train, position)].append(hold)
        return dict(holds)

    def _keep_headways(self, period: int) -> Iterator[Activity]:
        for (start, end, _), holds in self._on_section_tracks.items():
            headway = self.timing.headway(self.plan.section_between[start, end])
            bounds = headway, period - headway
            for one, other in combinations(holds, 2):
                name = f"{one.train.id} and {other.train.id}"
                yield Activity(f"{name} entering {start}–{end}", "headway", one.enters, other.enters, *bounds)
                yield Activity(f"{name} leaving {start}–{end}", "headway", one.leaves, other.leaves, *bounds)

    def _share_single_track(self, period: int) -> Iterator[Activity]:
        for section in self.plan.sections:
            if section.tracks == 1:
                ways = (section.from_, section.to, 1), (section.to, section.from_, 1)
                for pair in product(*(self._on_section_tracks.get(way, ()) for way in ways)):
                    place = f"on {section.from_}–{section.to}"
                    yield from _take_turns("single_track", place, pair, self.timing.headway_opposite, period)

    def _share_platforms(self, period: int) -> Iterator[Activity]:
        """A unit turns in the sidings, so it holds a track only for the instant that it ends or starts."""
        first_neighbour: dict[str, str] = {}
        for station, neighbour in self.plan.section_between:
            first_neighbour[station] = min(neighbour, first_neighbour.get(station, neighbour))
        holds = defaultdict(list)
        for train in self.trains:
            for position, station in enumerate(train.stations):
                if station not in self.station_tracks:
                    continue
                if position == 0:
                    side = train.stations[1] == first_neighbour[station]
                    hold = _Hold(train, train.departure(0), train.departure(0), 0)
                elif position == train.last:
                    side = train.stations[-2] != first_neighbour[station]
                    hold = _Hold(train, train.arrival(position), train.arrival(position), 0)
                else:
                    side = train.stations[position - 1] > train.stations[position + 1]
                    shortest = self.dwell(train, position)[0]
                    hold = _Hold(train, train.arrival(position), train.departure(position), shortest)
                holds[station, train.track(self.station_tracks[station], side)].append(hold)
        for (station, _), sharing in holds.items():
            for pair in combinations(sharing, 2):
                yield from _take_turns("platform", f"at {station}", pair, self.timing.headway_station, period)

    def _calls(
        self, line: str, direction: Direction | None, station: str
    ) -> Iterator[tuple[list[Train], int]]:
        for way in [direction] if direction else DIRECTIONS:
            trains = self.trains_of[line, way]
            yield from ((trains, position) for position, at in enumerate(trains[0].stations) if at == station)

    def _connect(self) -> Iterator[Activity]:
        """Each train of the rarer line meets the one that stands as far through the other line's period."""
        for wish in self.plan.connections:
            bounds = self.timing.between(self.plan.min_wait(wish), wish.max_wait)
            for (feeders, arriving), (takers, leaving) in product(
                self._calls(wish.from_line, wish.from_direction, wish.station),
                self._calls(wish.to_line, wish.to_direction, wish.station),
            ):
                if arriving > 0 and leaving < takers[0].last:
                    count = min(len(feeders), len(takers))
                    for index in range(count):
                        feeder, taker = (trains[index * len(trains) // count] for trains in (feeders, takers))
                        name = f"{feeder.id} to {taker.id} at {wish.station}"
                        yield Activity(
                            name, "transfer", feeder.arrival(arriving), taker.departure(leaving), *bounds
                        )

    def _change_trains(self, period: int) -> Iterator[Activity]:
        lower = self.timing.grid.at_least(self.plan.rules.transfer)
        for number, ((off, on), passengers) in enumerate(self.passengers.changing.items()):
            feeders, takers = self.trains_of[off.line, off.direction], self.trains_of[on.line, on.direction]
            for feeder, taker in product(feeders, takers):
                yield Activity(
                    f"{feeder.id} to {taker.id} at {feeder.stations[off.position]}",
                    "transfer",
                    feeder.arrival(off.position),
                    taker.departure(on.position),
                    lower,
                    lower + period - 1,
                    weight=passengers / len(feeders),
                    choice=f"{number}/{feeder.number}" if len(takers) > 1 else None,
                )


def _take_turns(
    kind: ActivityKind, place: str, pair: tuple[_Hold, ...], gap: int, period: int
) -> Iterator[Activity]:
    """Two stays and the two gaps between them fill exactly one period."""
    longest = period - gap - pair[0].shortest - pair[1].shortest
    for first, second in (pair, pair[::-1]):
        name = f"{first.train.id} before {second.train.id} {place}"
        yield Activity(name, kind, first.leaves, second.enters, gap, longest)
