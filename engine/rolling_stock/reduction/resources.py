"""Section tracks, station tracks and units, each as a capacity that trains take up over time.

The timetable's other trains stay as they are. Each leg keeps its track of the undisturbed plan, and
wherever that plan already exceeds a capacity, its own peak is the capacity.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rolling_stock.reduction.line import Line, Point, withdrawn_units

FOREVER = 10**9


class Use(NamedTuple):
    """At a stop, a train takes a resource between two planned times, or gives it back (`sign` −1).

    The start moves with the stop's arrival if `from_arrival`; otherwise, like the end, with its departure.
    """

    resource: Hashable
    start: int
    end: int
    sign: int = 1
    from_arrival: bool = False


class Claim(NamedTuple):
    """A use, as the moments `first` to `last` − 1 of the resource at this position."""

    resource: int
    first: int
    last: int
    sign: int


@dataclass(frozen=True)
class Resources:
    room: list[list[int]]
    """By resource and moment: what the other trains leave to the line's."""
    claims: list[list[dict[Point, list[Claim]]]]
    """By train of the line, stop and point."""


def read_resources(line: Line, facts: Inherited) -> Resources:
    survey = _Survey(line, facts)
    day = facts.day
    own = [survey.uses[day.train_named[train.train.id].index] for train in line.trains]
    moments: dict[Hashable, set[int]] = defaultdict(set)
    for use in (use for stops in own for uses in stops for use in uses):
        moments[use.resource].update(
            (use.start if use.sign > 0 else use.end) + shift * line.step
            for shift in range(-line.reach, line.reach + 1)
        )
    on_line = {train.train.id for train in line.trains}
    fixed: dict[Hashable, list[Use]] = defaultdict(list)
    for train in day.trains:
        for use in (use for uses in survey.uses[train.index] for use in uses if train.id not in on_line):
            if use.resource in moments:
                fixed[use.resource].append(use)
                moments[use.resource].add(use.start if use.sign > 0 else use.end)
    # Only when something takes a resource can it run out; the end of the day stands for all later times.
    times = {key: sorted({min(time, FOREVER // 2) for time in found}) for key, found in moments.items()}
    position = {key: index for index, key in enumerate(times)}

    def claim(use: Use, point: Point) -> Claim:
        start = use.start + line.step * (point.arrival if use.from_arrival else point.departure)
        first, last = (
            bisect_left(times[use.resource], t) for t in (start, use.end + line.step * point.departure)
        )
        return Claim(position[use.resource], first, last, use.sign)

    room = []
    for key in times:
        changes = [survey.capacity[key]] + [0] * len(times[key])
        for _, first, last, sign in (claim(use, Point(0, 0, True)) for use in fixed[key]):
            changes[first] -= sign
            changes[last] += sign
        room.append(list(accumulate(changes[:-1])))
    claims = [
        [
            {point: [claim(use, point) for use in uses] for point in points}
            for points, uses in zip(train.maps, stops, strict=True)
        ]
        for train, stops in zip(line.trains, own, strict=True)
    ]
    return Resources(room, claims)


def peak(uses: list[Use]) -> int:
    changes: Counter[int] = Counter()
    for use in uses:
        changes[use.start] += use.sign
        changes[use.end] -= use.sign
    return max([0, *accumulate(change for _, change in sorted(changes.items()))])


@dataclass
class _Survey:
    """What every train of the timetable uses at each stop, in seconds, and each resource's capacity."""

    line: Line
    facts: Inherited
    uses: list[list[list[Use]]] = field(default_factory=list)
    capacity: dict[Hashable, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        day = self.facts.day
        self.step = day.grid.step
        self.times = [time * self.step for time in day.planned]
        self.moving = {day.train_named[train.train.id].index for train in self.line.trains}
        self.uses = [[[] for _ in range(len(train.legs) + 1)] for train in day.trains]
        self.withdrawn = withdrawn_units(self.line.request)
        for section in day.sections:
            if any(day.train_of[leg].index in self.moving for leg in section.legs):
                self._survey_section(section)
        for station in day.stations:
            self._survey_station(station)

    def _add(self, capacity: int, uses: list[tuple[int, Use]], less: int = 0) -> None:
        """One resource, with its uses by event."""
        for event, use in uses:
            train = self.facts.day.train_of[event // 2]
            self.uses[train.index][event // 2 - train.legs.start + event % 2].append(use)
        if uses:
            self.capacity[uses[0][1].resource] = max(capacity, peak([use for _, use in uses])) - less

    def _survey_section(self, section: SectionFacts) -> None:
        day, times = self.facts.day, self.times
        same, opposite = max(1, section.headway_same * self.step), section.headway_opposite * self.step
        by_track: dict[int, list[int]] = defaultdict(list)
        for leg, track in self.facts.planned_tracks(section)[0].items():
            by_track[track].append(leg)

        def keeps_clear(leg: int, other: int, key: Hashable) -> tuple[int, Use]:
            """From its entry until the other may enter behind it, or against it."""
            enters, leaves = times[2 * leg], times[2 * leg + 1]
            slower = max(0, day.run_time[leg] - day.run_time[other]) * self.step
            following = day.forward[leg] == day.forward[other]
            return 2 * leg, Use(
                key, enters, enters + same + slower if following else max(leaves + opposite, enters + 1)
            )

        for track, legs in by_track.items():
            if len({(day.forward[leg], day.run_time[leg]) for leg in legs}) == 1:
                self._add(1, [keeps_clear(leg, leg, (section, track)) for leg in legs])
                continue
            for pair in self._may_meet(legs, max(same, opposite)):
                self._add(1, [keeps_clear(*pair, pair), keeps_clear(pair[1], pair[0], pair)])

    def _may_meet(self, legs: list[int], headway: int) -> Iterator[tuple[int, int]]:
        day, times = self.facts.day, self.times
        legs = sorted(legs, key=lambda leg: times[2 * leg])
        entries = [times[2 * leg] for leg in legs]
        for position, leg in enumerate(legs):
            horizon = times[2 * leg + 1] + headway + 2 * self.line.reach * self.line.step
            for other in legs[position + 1 : bisect_left(entries, horizon + 1)]:
                if self.moving & {day.train_of[leg].index, day.train_of[other].index}:
                    yield leg, other

    def _survey_station(self, station: StationFacts) -> None:
        day, times, partner = self.facts.day, self.times, self.facts.planned.partner
        headway, stock = station.headway * self.step, self.facts.stocks[station.index].total
        events = [event for event in station.events if event < 2 * day.planned_legs]
        holds = []
        for event in events:
            time = times[event]
            if partner[event] < 0 and not station.yard:
                use = Use(station, time, FOREVER) if event % 2 else Use(station, time + headway, FOREVER, -1)
                holds.append((event, use))
            elif partner[event] < 0 or event % 2:
                leaves = time if partner[event] < 0 else times[partner[event]]
                holds.append((event, Use(station, time, max(leaves + headway, time + 1), from_arrival=True)))
        withdrawn = sum(self.withdrawn[station.id, kind] for kind in stock)
        self._add(station.tracks - (0 if station.yard else stock.total() - withdrawn), holds)
        ends = [event for event in events if partner[event] < 0]
        for kind in {*map(day.unit_type, ends), *(kind for at, kind in self.withdrawn if at == station.id)}:
            self._survey_units(station, kind, [event for event in ends if day.unit_type(event) == kind])

    def _survey_units(self, station: StationFacts, kind: str, ends: list[int]) -> None:
        """Units go through the yard, unless the timetable itself lacks the units for that."""
        stock, withdrawn = self.facts.stocks[station.index].total[kind], self.withdrawn[station.id, kind]
        for turn in (station.turn_yard if station.yard else station.turn_direct, station.quickest_turn):
            uses = [
                (
                    event,
                    Use(
                        (station, kind),
                        self.times[event] + event % 2 * turn * self.step,
                        FOREVER,
                        1 - event % 2 * 2,
                    ),
                )
                for event in ends
            ]
            if peak([use for _, use in uses]) <= stock:
                break
        self._add(stock, uses, withdrawn)
