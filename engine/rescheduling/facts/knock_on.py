"""Departures that were due before `now`, but cannot have been on time: their unit was late, or never came."""

from collections.abc import Container, Iterator

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule, as_expected
from engine.rescheduling.facts.stock import loose_ends, stated_stock


def waits_for_units(day: Day, seen: Container[int]) -> dict[int, int]:
    """The time, `now` at the latest, until which each such departure has waited.

    A run with a leg in `seen` is reported, and is believed. Delays that these waits cause in turn show
    only once the trains have been followed again.
    """
    expected = as_expected(day)
    late = {
        (day.station_of[event], day.unit_type(event))
        for event, time in expected.moved.items()
        if event % 2
        and event not in day.withdrawn
        and expected.partner[event] < 0
        and _due(expected, event) < min(time, day.now)
    }
    late |= {(day.station_of[event], day.unit_type(event)) for event in _lost_arrivals(day)}
    late |= {(day.station_of[f.event], f.train.unit_type) for f in day.breakdowns if not f.on_line}
    return {
        departure: until
        for station, kind in late
        for departure, until in _queue(expected, station, kind, stated_stock(day, station).total[kind], seen)
    }


def _lost_arrivals(day: Day) -> Iterator[int]:
    """Ends of runs that were due before `now`, and that have brought no unit."""
    for event in {*(2 * leg + 1 for leg in day.dropped), *(event for event in day.withdrawn if event % 2)}:
        time, legs = day.promised(event), day.train_of[event >> 1].legs
        is_end = (event >> 1) + 1 not in legs or day.promised(event + 1) is None
        if is_end and time is not None and time < day.now:
            yield event


def _due(expected: Schedule, arrival: int) -> int:
    promised, time = expected.day.promised(arrival), expected.times[arrival]
    return time if promised is None else min(promised, time)


def _queue(
    expected: Schedule, station: StationFacts, kind: str, stock: int, seen: Container[int]
) -> Iterator[tuple[int, int]]:
    """Departures take the stock, and then the arriving units in order."""
    day, times = expected.day, expected.times
    ends = [event for event in loose_ends(station, expected) if day.unit_type(event) == kind]
    ends = [event for event in ends if event not in day.withdrawn]
    stalled = {failure.event: failure.until for failure in day.breakdowns}
    lost = [e for e in _lost_arrivals(day) if day.station_of[e] is station and day.unit_type(e) == kind]
    ready = sorted(stalled.get(event, times[event]) + station.quickest_turn for event in ends if event % 2)
    ready += [NEVER] * len(lost)
    due = sorted(_due(expected, event) + station.quickest_turn for event in (*ends, *lost) if event % 2)
    departures = sorted((e for e in ends if e % 2 == 0 and day.happened[e]), key=times.__getitem__)
    taken = 0
    for departure in departures[stock:]:
        # A departure that takes no unit here gets an assumed one: lateness is not why it has none.
        if taken == len(ready) or due[taken] > times[departure]:
            continue
        if ready[taken] > times[departure]:
            if any(leg in seen for leg in expected.run_from(departure)):
                continue
            yield departure, min(ready[taken], day.now)
        taken += 1
