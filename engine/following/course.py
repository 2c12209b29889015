"""A plan as events that wait for each other, which is all that it takes to run it late.

Only legs that run are numbered. Leg n departs at event 2n and arrives at event 2n + 1. Times are seconds.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import compress, pairwise
from operator import gt
from typing import Literal, NamedTuple

from schemas.clock import Clock
from schemas.disruption import State
from schemas.plan import Leg, TrainPlan
from schemas.request import Request
from schemas.timetable import Train

OFF_THE_TIMETABLE = -1
"""The `own` number of the events of diversions and empty runs."""
ROUNDING_SECONDS = 59
"""By which a plan may round a reported time up."""

WaitKind = Literal["headway", "opposing", "platform", "unit"]


class Wait(NamedTuple):
    """An event comes at least `gap` after another train's `event`."""

    event: int
    gap: int
    kind: WaitKind


class Stretch(NamedTuple):
    """Events that a train runs without a break. A train that is cut in two has two."""

    train: str
    events: range


def timetabled(train: Train, own: int) -> int:
    """The time of a train's own event: 2i leaves its stop i, and 2i + 1 reaches the next."""
    stop = train.stops[(own + 1) // 2]
    return (stop.arrival if own % 2 else stop.departure) or 0


def stated_times(state: State, trains: Mapping[str, Train]) -> dict[tuple[str, int], int]:
    """By train and own event, the time that a request's state gives it, or that it cannot be before."""
    times = {}
    for delay in state.delays:
        train = trains[delay.train]
        for own, event in _events_at(train, delay.station, delay.visit):
            if delay.event in (None, event):
                times[train.id, own] = timetabled(train, own) + round(60 * delay.minutes)
    for actual in state.actuals:
        for own, event in _events_at(trains[actual.train], actual.station, actual.visit):
            if (time := getattr(actual, event)) is not None:
                times[actual.train, own] = time
    return times


def _events_at(train: Train, station: str, visit: int) -> Iterator[tuple[int, str]]:
    position = train.position_of(station, visit)
    if position > 0:
        yield 2 * position - 1, "arrival"
    if position < len(train.stops) - 1:
        yield 2 * position, "departure"


class Course:
    def __init__(self, request: Request, plans: Sequence[TrainPlan]) -> None:
        self.request, self.plans = request, plans
        self.legs: list[Leg] = []
        self.stretch_of: list[Stretch] = []
        """For each leg."""
        self.stretches: dict[str, list[Stretch]] = {}
        self.shortened = {plan.id for plan in plans if any(leg.cancelled for leg in plan.legs)}
        self._skips = {plan.id: plan.skipped_stops for plan in plans if plan.skipped_stops}
        # One entry for each event.
        self.time: list[int] = []
        self.timetabled: list[int] = []
        self.own: list[int] = []
        self.least: list[int] = []
        """The shortest time since the train's event before."""
        self.held: set[int] = set()
        """Events that the plan itself puts back: neither a report nor the train's earlier delay does."""
        stated = stated_times(request.state, request.train_by_id)
        for plan in plans:
            self._add(plan, stated)

    def _add(self, plan: TrainPlan, stated: Mapping[tuple[str, int], int]) -> None:
        train, position = self.request.train_by_id.get(plan.id), 0
        unbroken: list[list[tuple[Leg, int]]] = []
        for leg in plan.legs:
            if not leg.cancelled:
                if not unbroken or unbroken[-1][-1][0].to != leg.from_:
                    unbroken.append([])
                unbroken[-1].append((leg, position))
            position += not leg.diverted
        self.stretches[plan.id] = []
        for legs in unbroken:
            first = len(self.time)
            stretch = Stretch(plan.id, range(first, first + 2 * len(legs)))
            self.stretches[plan.id].append(stretch)
            self._add_legs(stretch, legs, train)
            late = compress(stretch.events, map(gt, self.time[first:], self.timetabled[first:]))
            self.held.update(event for event in late if self._is_held(event, stretch, stated))

    def _add_legs(self, stretch: Stretch, legs: list[tuple[Leg, int]], train: Train | None) -> None:
        """Each comes with the position of the stop that it leaves."""
        time, own, timetabled, least = self.time, self.own, self.timetabled, self.least
        came = legs[0][0].departure or 0
        for leg, position in legs:
            departure, arrival = leg.departure or 0, leg.arrival or 0
            dwell, run, came = departure - came, arrival - departure, arrival
            if train is None or leg.diverted:
                own += (OFF_THE_TIMETABLE, OFF_THE_TIMETABLE)
                timetabled += (departure, arrival)
            else:
                start = train.stops[position]
                leaves, arrives = start.departure or 0, train.stops[position + 1].arrival or 0
                own += (2 * position, 2 * position + 1)
                timetabled += (leaves, arrives)
                dwell, run = min(dwell, leaves - (start.arrival or leaves)), min(run, arrives - leaves)
            time += (departure, arrival)
            least += (dwell, run)
        self.legs += [leg for leg, _ in legs]
        self.stretch_of += [stretch] * len(legs)

    def _is_held(self, event: int, stretch: Stretch, stated: Mapping[tuple[str, int], int]) -> bool:
        """For an event that is late."""
        time = self.time[event]
        return (
            event == stretch.events.start or time > self.time[event - 1] + self.least[event]
        ) and time > stated.get((stretch.train, self.own[event]), 0) + ROUNDING_SECONDS

    def train_of(self, event: int) -> str:
        return self.stretch_of[event // 2].train

    def station_of(self, event: int) -> str:
        leg = self.legs[event // 2]
        return leg.to if event % 2 else leg.from_

    def platform_of(self, event: int) -> int | None:
        leg = self.legs[event // 2]
        return leg.to_platform if event % 2 else leg.from_platform

    def starts(self, event: int) -> bool:
        return event == self.stretch_of[event // 2].events.start

    def ends(self, event: int) -> bool:
        return event == self.stretch_of[event // 2].events[-1]

    def events_of(self, train: str) -> Iterator[int]:
        return (event for stretch in self.stretches.get(train, ()) for event in stretch.events)

    def calls_of(self, train: str) -> set[int]:
        """The positions of the train's stops that the plan takes it to, and does not have it skip."""
        skipped = self._skips.get(train, ())
        events = (e for e in self.events_of(train) if self.station_of(e) not in skipped)
        return {(self.own[event] + 1) // 2 for event in events if self.own[event] != OFF_THE_TIMETABLE}

    def rank(self, event: int) -> tuple[int, bool, int]:
        """Orders the events so that each comes after all that it waits for."""
        time = self.time[event]
        return time, not (event % 2 and self.time[event - 1] < time), event

    @cached_property
    def departures_over(self) -> dict[frozenset[str], list[int]]:
        """By a section's two ends."""
        found: dict[frozenset[str], list[int]] = defaultdict(list)
        for number, leg in enumerate(self.legs):
            found[frozenset((leg.from_, leg.to))].append(2 * number)
        return dict(found)

    def events_at(self, station: str) -> Iterator[int]:
        for ends, departures in self.departures_over.items():
            if station in ends:
                yield from (event + (self.station_of(event) != station) for event in departures)

    @cached_property
    def waits(self) -> dict[int, list[Wait]]:
        """What keeps the plan's order on each track and platform, and for each unit.

        No gap is longer than the plan's own, as timetables often break the stated headways.
        """
        waits: dict[int, list[Wait]] = defaultdict(list)
        time = self.time
        for before, after, minutes, kind in (*self._on_tracks(), *self._at_stations()):
            apart = time[after] - time[before]
            if apart > 0 or self.rank(before) < self.rank(after):
                waits[after].append(Wait(before, min(round(60 * minutes), apart), kind))
        return dict(waits)

    @cached_property
    def followers(self) -> dict[int, list[int]]:
        followers: dict[int, list[int]] = defaultdict(list)
        for event, waits in self.waits.items():
            for wait in waits:
                followers[wait.event].append(event)
        return dict(followers)

    def _on_tracks(self) -> Iterator[tuple[int, int, float, WaitKind]]:
        rules, legs, time = self.request.rules, self.legs, self.time
        for departures in self.departures_over.values():
            first = legs[departures[0] // 2]
            section = self.request.network.section_between[first.from_, first.to]
            same = rules.headway_same if section.headway_same is None else section.headway_same
            opposite = (
                rules.headway_opposite if section.headway_opposite is None else section.headway_opposite
            )
            last_on: dict[int | None, int] = {}
            for event in sorted(departures, key=lambda event: (time[event], time[event + 1])):
                leg = legs[event // 2]
                if (before := last_on.get(leg.track)) is not None:
                    if legs[before // 2].from_ == leg.from_:
                        yield before, event, same, "headway"
                        yield before + 1, event + 1, same, "headway"
                    else:
                        yield before + 1, event, opposite, "opposing"
                last_on[leg.track] = event

    def _at_stations(self) -> Iterator[tuple[int, int, float, WaitKind]]:
        rules, stations, time = self.request.rules, self.request.network.station_by_id, self.time
        stays: dict[tuple[str, int | None], list[tuple[int, int]]] = defaultdict(list)
        workings: dict[str | None, list[range]] = defaultdict(list)
        for stretch in (stretch for own in self.stretches.values() for stretch in own):
            workings[self.legs[stretch.events.start // 2].unit].append(stretch.events)
            for arrival in stretch.events[1:-1:2]:
                leg = self.legs[arrival // 2]
                stays[leg.to, leg.to_platform].append((arrival, arrival + 1))
        for unit, runs in workings.items():
            runs.sort(key=lambda events: time[events.start])
            loose = {event for events in runs for event in (events[0], events[-1])}
            for arrival, departure in ((a[-1], b[0]) for a, b in pairwise(runs if unit else ())):
                place = self.station_of(arrival), self.platform_of(arrival)
                if place[0] != self.station_of(departure):
                    continue
                direct = not self.legs[departure // 2].from_yard
                name = "turn_direct" if direct else "turn_yard"
                stated = getattr(stations[place[0]], name)
                yield arrival, departure, getattr(rules, name) if stated is None else stated, "unit"
                if direct and place[1] == self.platform_of(departure):
                    stays[place].append((arrival, departure))
                    loose -= {arrival, departure}
            for event in loose:
                stays[self.station_of(event), self.platform_of(event)].append((event, event))
        for (station, _), own in stays.items():
            stated = stations[station].headway_station
            own.sort(key=lambda stay: (time[stay[0]], time[stay[1]]))
            for (_, leaves), (comes, _) in pairwise(own):
                yield leaves, comes, rules.headway_station if stated is None else stated, "platform"

    def retimed(self, times: Mapping[int, int]) -> list[TrainPlan]:
        """The plan with these events moved. Trains that keep their times are the same objects."""
        moved: dict[str, dict[int, Leg]] = defaultdict(dict)
        for number in {event // 2 for event in times}:
            leg, events = self.legs[number], (2 * number, 2 * number + 1)
            departure, arrival = (Clock(times.get(event, self.time[event])) for event in events)
            moved[self.stretch_of[number].train][id(leg)] = leg.model_copy(
                update={"departure": departure, "arrival": arrival}
            )
        return [
            plan.model_copy(update={"legs": [moved[plan.id].get(id(leg), leg) for leg in plan.legs]})
            if plan.id in moved
            else plan
            for plan in self.plans
        ]
