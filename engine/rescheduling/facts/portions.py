"""Trains that cannot leave a station before another has brought a portion of them there."""

from collections.abc import Iterator
from typing import NamedTuple

from engine.rescheduling.facts.day import Day
from engine.rescheduling.prepared import PreparedDay


class Portion(NamedTuple):
    """One entry of a stop's `waits_for`. `arrives` and `leaves` are positions among the trains' stops."""

    bringer: str
    arrives: int
    train: str
    leaves: int
    seconds: int
    """Between the two, as timetabled."""


def stated_portions(prepared: PreparedDay) -> list[Portion]:
    def read() -> Iterator[Portion]:
        for train in prepared.railway.timetable.trains:
            for position, stop in enumerate(train.stops):
                for name in stop.waits_for:
                    if (arrives := prepared.train_by_id[name].last_arrival_before(stop)) is not None:
                        arrival = prepared.train_by_id[name].stops[arrives].arrival or 0
                        yield Portion(name, arrives, train.id, position, (stop.departure or 0) - arrival)

    return prepared.part("portions", lambda: list(read()))


def portion_events(day: Day) -> Iterator[tuple[list[int], list[int], int]]:
    """For each portion the arrival, the departure and the steps between. Those by a diversion come second."""
    for portion in stated_portions(day.prepared):
        bringer, train = day.train_named[portion.bringer], day.train_named[portion.train]
        came, goes = bringer.legs[portion.arrives - 1], train.legs[portion.leaves]
        arriving = [came, *(d.legs[-1] for d in bringer.detours if d.bypassed[-1] == came)]
        leaving = [goes, *(d.legs[0] for d in train.detours if d.bypassed[0] == goes)]
        yield [2 * leg + 1 for leg in arriving], [2 * leg for leg in leaving], day.grid.at(portion.seconds)


def waits_for_portions(day: Day) -> dict[int, int]:
    """The departures that a portion which is already late holds, and until when."""
    waits: dict[int, int] = {}
    for arrivals, departures, lag in portion_events(day):
        coming = (e for e in arrivals if e >> 1 not in day.dropped and day.promised(e) is not None)
        until = max((day.soonest[event] + lag for event in coming), default=0)
        if until > waits.get(departures[0], day.planned[departures[0]]):
            waits[departures[0]] = until
    return waits


def add_portions(day: Day) -> None:
    """Once the trains have been followed up to `now`."""
    day.portions += [
        (arrival, departure, lag)
        for arrivals, departures, lag in portion_events(day)
        for arrival in arrivals
        for departure in departures
        if not day.happened[departure] and day.dropped.isdisjoint((arrival >> 1, departure >> 1))
    ]
