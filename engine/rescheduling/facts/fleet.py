"""Where an import has guessed the fleet, a train waits for its late unit and is not cancelled for want of it.

The guess is the least that runs the timetable, so it has no unit to spare. Cancelling a pair of trains would
keep every rule, but only to balance a number that nobody has stated.
"""

from collections.abc import Iterator

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule, as_expected
from engine.rescheduling.facts.stock import loose_ends, stated_stock

LONGEST_WAIT_MINUTES = 30
"""A train that would wait longer than this for its unit may be cancelled after all."""


def keep_trains_of_guessed_fleet(day: Day) -> None:
    """Only where late trains are the whole incident, and the rules may be loosened for the waiting."""
    is_lateness = day.off_plan and not (day.blocked or day.breakdowns or day.request.state.failed_units)
    if not (is_lateness and day.request.rules.relax):
        return
    expected = as_expected(day)
    ends = (e for e in expected.moved if e % 2 and expected.partner[e] < 0)
    stations = {day.station_of[event] for event in ends if _is_guessed(day, day.station_of[event])}
    waits = {departure: wait for station in stations for departure, wait in _waits(station, expected)}
    if waits and max(waits.values()) <= day.grid.at_most(LONGEST_WAIT_MINUTES):
        day.short_of_guessed_units = sorted(waits)
        for train in day.trains:
            start = train.events[0]
            is_due = day.planned[start] <= day.recovery and not day.happened[start]
            if is_due and _is_guessed(day, day.station_of[start]) and expected.flipped.isdisjoint(train.legs):
                day.must_run_legs.update(leg for leg in train.legs if day.promised(2 * leg) is not None)


def _is_guessed(day: Day, station: StationFacts) -> bool:
    return "units" in day.request.network.stations[station.index].inferred


def _waits(station: StationFacts, expected: Schedule) -> Iterator[tuple[int, int]]:
    """How long each departure still to come waits, if they take the units in the order that these come."""
    day, times = expected.day, expected.times
    ends, stock = (
        sorted(loose_ends(station, expected), key=times.__getitem__),
        stated_stock(day, station).total,
    )
    for kind in {day.unit_type(event) for event in ends}:
        own = [event for event in ends if day.unit_type(event) == kind]
        ready = [times[event] + station.quickest_turn for event in own if event % 2]
        for position, departure in enumerate([event for event in own if event % 2 == 0][stock[kind] :]):
            comes = ready[position] if position < len(ready) else NEVER
            if comes > times[departure] and not day.happened[departure]:
                yield departure, comes - day.planned[departure]
