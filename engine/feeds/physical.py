"""From trips to the physical trains that carry them.

Twins are one train, and so are trips that run on as one another. Coupled portions are one train for as long
as they run together, and the rest of a portion is a train of its own.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from engine.feeds.draft import Assumptions, Call, Course, Place
from schemas.request import Rules
from schemas.timetable import MAX_STOPS_PER_TRAIN, Trip, TripStop

MAX_STAY_SECONDS = 1800
"""The longest that a train is taken to stand while its passengers stay on board."""
COUPLED_SECONDS = 900
"""Trips that share their times for less may be two trains side by side, as on the way into a terminus."""
LIKELY_COUPLED_SECONDS = 600
"""Enough for trips of one route, or over several legs."""

_TURN_SECONDS = round(60 * Rules().turn_direct)


class Transfers(NamedTuple):
    """Pairs of trip ids from `transfers.txt`."""

    in_seat: Collection[tuple[str, str]]
    alighting: Collection[tuple[str, str]]
    """One vehicle works both, but everyone must get off."""


class Trains(NamedTuple):
    courses: list[Course]
    quick_turns: dict[str, int]
    """By station, the whole minutes in which the feed has a unit turn, where the default is longer."""


def physical_trains(
    courses: Iterable[Course], transfers: Transfers, places: Mapping[str, Place], assumptions: Assumptions
) -> Trains:
    distinct = _without_twins(courses, assumptions)
    links = list(_in_seat_links(distinct, transfers))
    whole, quick_turns = _run_through(distinct, links, transfers, places, assumptions)
    return Trains(_with_portions(_coupled(whole, assumptions), links, assumptions), quick_turns)


def _trips(course: Course) -> list[Trip]:
    """Every trip of a course, each with its stops."""
    assert course.trip
    stops = [TripStop(i, c.stop_id, c.stop_sequence) for i, c in enumerate(course.calls) if c.stop_id]
    return [course.trip.model_copy(update={"stops": stops}), *course.other_trips]


def _moved(trips: Iterable[Trip], calls: range, to: int) -> list[Trip]:
    """The stretches of the trips over some calls, renumbered so that these start at `to`."""
    moved = []
    for trip in trips:
        stops = [
            s._replace(position=s.position - calls.start + to) for s in trip.stops if s.position in calls
        ]
        if len(stops) > 1 or len(stops) == len(trip.stops):
            moved.append(trip.model_copy(update={"stops": stops}))
    return moved


def _carrying(course: Course, calls: Sequence[Call], trips: Sequence[Trip]) -> Course:
    own = [call._replace(stop_id=None, stop_sequence=None) for call in calls]
    for position, stop_id, sequence in trips[0].stops:
        own[position] = own[position]._replace(stop_id=stop_id, stop_sequence=sequence)
    return replace(course, calls=own, trip=trips[0].model_copy(update={"stops": []}), other_trips=trips[1:])


def _with_rider(course: Course, rider: Course, calls: range, at: int) -> Course:
    """`course`, also carrying some calls of `rider` from its own call `at` on."""
    own = list(course.calls)
    for position, call in enumerate(rider.calls[calls.start : calls.stop], start=at):
        own[position] = own[position]._replace(passing=own[position].passing and call.passing)
    return replace(course, calls=own, other_trips=[*course.other_trips, *_moved(_trips(rider), calls, at)])


def _without_twins(courses: Iterable[Course], assumptions: Assumptions) -> list[Course]:
    kept: dict[object, Course] = {}
    for course in courses:
        key = course.mode, *(call[:3] for call in course.calls)
        first = kept.setdefault(key, course)
        assert course.trip and first.trip
        if first is not course:
            sentence = "Trips with the stations and times of another are taken as the same train"
            assumptions.add("duplicate_trip", sentence, f"{course.id} as {first.id}")
            starts = [(trip.route_id, trip.start_date, trip.start_time) for trip in (first.trip, course.trip)]
            if first.calls == course.calls and starts[0] == starts[1]:
                first.trip.copies.append(course.trip.trip_id)
            else:
                kept[key] = _with_rider(first, course, range(len(course.calls)), 0)
    return list(kept.values())


class _Link(NamedTuple):
    """Passengers stay on board from one course's call to another's."""

    one: Course
    arrives: int
    other: Course
    leaves: int

    @property
    def stay(self) -> int:
        return (self.other.calls[self.leaves].departure or 0) - (self.one.calls[self.arrives].arrival or 0)


def _in_seat_links(courses: list[Course], transfers: Transfers) -> Iterator[_Link]:
    runs: dict[str, list[Course]] = {}
    for course in courses if transfers.in_seat else ():
        for trip in (course.trip, *course.other_trips):
            if trip and trip.start_time is None:
                for name in (trip.trip_id, *trip.copies):
                    runs.setdefault(name, []).append(course)
    for first, second in transfers.in_seat:
        for one, other in ((a, b) for a in runs.get(first, ()) for b in runs.get(second, ()) if a is not b):
            last = len(one.calls) - 1
            ends = [(last, i) for i in range(len(other.calls) - 1)] + [(i, 0) for i in range(1, last)]
            links = (
                _Link(one, i, other, j) for i, j in ends if one.calls[i].station == other.calls[j].station
            )
            if link := next((link for link in links if 0 <= link.stay <= MAX_STAY_SECONDS), None):
                yield link


def _block_links(courses: list[Course]) -> Iterator[_Link]:
    """Trips of one block with too little time between them for a unit to turn."""
    blocks: dict[str, list[Course]] = {}
    for course in courses:
        if course.block:
            blocks.setdefault(course.block, []).append(course)
    for block in blocks.values():
        for one, other in pairwise(sorted(block, key=lambda course: course.calls[0].departure or 0)):
            link = _Link(one, len(one.calls) - 1, other, 0)
            if one.calls[-1].station == other.calls[0].station and 0 <= link.stay < _TURN_SECONDS:
                yield link


def _run_through(
    courses: list[Course],
    in_seat: list[_Link],
    transfers: Transfers,
    places: Mapping[str, Place],
    assumptions: Assumptions,
) -> tuple[list[Course], dict[str, int]]:
    """A train that reverses or begins another lap ends there, and its unit is allowed the quick turn."""
    trains = {course.id: course for course in courses}
    joined_to: dict[str, str] = {}
    continued: set[str] = set()
    quick_turns: dict[str, int] = {}
    links = [(link, True) for link in in_seat] + [(link, False) for link in _block_links(courses)]
    for link, stated in sorted(
        links, key=lambda each: (each[0].one.calls[0].departure, not each[1], each[0].stay)
    ):
        one, other = link.one, link.other
        ends = (link.arrives, link.leaves) == (len(one.calls) - 1, 0) and one.mode == other.mode
        if not ends or one.id in continued or other.id in joined_to or other.id in continued:
            continue
        assert one.trip and other.trip
        train = trains[joined_to.get(one.id, one.id)]
        onward = (one.trip.trip_id, other.trip.trip_id) not in transfers.alighting and (
            stated or not _reverses(one, other, places)
        )
        fresh = {call.station for call in train.calls}.isdisjoint(call.station for call in other.calls[1:])
        if onward and fresh and len(train.calls) + len(other.calls) <= MAX_STOPS_PER_TRAIN // 2:
            trains[train.id] = _continued(train, trains.pop(other.id))
            joined_to[other.id] = train.id
            continued.add(one.id)
            sentence = "Trips that run on as another are taken as one train"
            assumptions.add("through_train", sentence, f"{train.id} as {other.id}")
        elif link.stay < _TURN_SECONDS:
            station = other.calls[0].station
            quick_turns[station] = min(link.stay // 60, quick_turns.get(station, _TURN_SECONDS))
    return list(trains.values()), quick_turns


def _reverses(one: Course, other: Course, places: Mapping[str, Place]) -> bool:
    before, at, after = (places[call.station] for call in (*one.calls[-2:], other.calls[1]))
    return (before.metres_to(after) or 0) < max(at.metres_to(before) or 0, at.metres_to(after) or 0)


def _continued(one: Course, other: Course) -> Course:
    last, first = one.calls[-1], other.calls[0]
    joint = last._replace(departure=first.departure, passing=last.passing and first.passing)
    onward = _moved(_trips(other), range(len(other.calls)), len(one.calls) - 1)
    return _carrying(one, [*one.calls[:-1], joint, *other.calls[1:]], [*_trips(one), *onward])


def _legs(course: Course) -> list[object]:
    return [(a.station, a.departure, b.station, b.arrival, course.mode) for a, b in pairwise(course.calls)]


def _coupled(courses: list[Course], assumptions: Assumptions) -> list[Course]:
    """The longest trip carries those that begin or end with the same legs at the same times."""
    trains: dict[str, Course] = {}
    holder: dict[object, tuple[str, int]] = {}
    for course in sorted(courses, key=lambda course: -len(course.calls)):
        legs = _legs(course)
        held = [holder.get(leg) for leg in legs]
        first, last = 0, len(legs)
        waits: tuple[str, ...] = ()
        for step in (1, -1):
            own = range(first, last)[::step]
            shared = _shared(held, own)
            if not shared:
                continue
            name, at = held[shared.start] or ("", 0)
            if not _are_coupled(course, shared, trains[name]):
                sentence = "Trips that share their times only briefly are taken to run side by side"
                assumptions.add("side_by_side", sentence, f"{course.id} and {name}")
                continue
            main = _with_rider(trains[name], course, range(shared.start, shared.stop + 1), at)
            sentence = "Trips that run together for part of their way are taken as coupled portions"
            assumptions.add("coupled_portions", sentence, f"{course.id} with {name}")
            if step == 1:
                first, waits = shared.stop, (name,)
            else:
                last = shared.start
                main = _waiting(main, at, course.id) if first < last else main
            trains[name] = main
        if first == last:
            continue
        if last - first < len(legs):
            kept = range(first, last + 1)
            calls = list(course.calls[first : last + 1])
            calls[0] = calls[0]._replace(arrival=calls[0].departure, waits_for=waits)
            calls[-1] = calls[-1]._replace(departure=calls[-1].arrival)
            course = _carrying(course, calls, _moved(_trips(course), kept, 0))
        trains[course.id] = course
        for position, leg in enumerate(legs[first:last]):
            holder.setdefault(leg, (course.id, position))
    return list(trains.values())


def _shared(held: list[tuple[str, int] | None], own: range) -> range:
    """The first of the `own` legs, for as long as one other train has them too."""
    if not own or (start := held[own[0]]) is None:
        return range(0)
    count = next(
        (n for n, leg in enumerate(own) if held[leg] != (start[0], start[1] + leg - own[0])), len(own)
    )
    return range(min(own[0], own[count - 1]), max(own[0], own[count - 1]) + 1)


def _are_coupled(course: Course, legs: range, other: Course) -> bool:
    leaves, arrives = course.calls[legs.start].departure, course.calls[legs.stop].arrival
    least = LIKELY_COUPLED_SECONDS if len(legs) > 1 or course.route == other.route else COUPLED_SECONDS
    return leaves is not None and arrives is not None and arrives - leaves >= least


def _waiting(course: Course, position: int, other: str) -> Course:
    calls = list(course.calls)
    calls[position] = calls[position]._replace(waits_for=tuple(sorted({*calls[position].waits_for, other})))
    return replace(course, calls=calls)


def _with_portions(courses: list[Course], links: list[_Link], assumptions: Assumptions) -> list[Course]:
    """Where passengers stay on board from one train to another, a portion splits off or joins."""
    carriers: dict[object, list[int]] = {}
    for index, course in enumerate(courses if links else ()):
        for trip in (course.trip, *course.other_trips):
            carriers.setdefault(trip and (trip.trip_id, trip.start_date), []).append(index)

    def find(course: Course, position: int, time: str) -> tuple[int, int] | None:
        call, trip = course.calls[position], course.trip
        for index in carriers.get(trip and (trip.trip_id, trip.start_date), ()):
            calls = courses[index].calls
            for at in range(1, len(calls)) if time == "arrival" else range(len(calls) - 1):
                if (calls[at].station, getattr(calls[at], time)) == (call.station, getattr(call, time)):
                    return index, at
        return None

    for link in links:
        brings, takes = find(link.one, link.arrives, "arrival"), find(link.other, link.leaves, "departure")
        if brings and takes and brings[0] != takes[0]:
            courses[takes[0]] = _waiting(courses[takes[0]], takes[1], courses[brings[0]].id)
            sentence = "Trains that take over a portion of another wait for it"
            assumptions.add(
                "coupled_portions", sentence, f"{courses[takes[0]].id} of {courses[brings[0]].id}"
            )
    return courses
