"""Which legs meet each closure: rule 1's part across (β)."""

from collections.abc import Iterator

from engine.rescheduling.facts.day import Day, TrainFacts
from engine.rescheduling.facts.places import Closure, SectionFacts, closure_of
from schemas.disruption import Blockade

Closed = dict[SectionFacts, tuple[Closure, bool]]
"""The sections of one closure, each with whether it points the way that the first does."""


def find_meetings(day: Day) -> None:
    for blockade in day.request.blockades:
        if blockade.station is not None:
            _meet_station(day, blockade)
            continue
        closed: Closed = {}
        for part in day.request.parts_of(blockade):
            start, end = (day.station_named[name or ""].index for name in (part.from_, part.to))
            section = day.section_between[start, end]
            closed[section] = closure_of(part, section.tracks, day.grid), section.ends[0] == start
        _meet_line(day, closed)
    for failure in day.breakdowns:
        if failure.closes is not None:
            _meet_line(day, {day.section_of[failure.closes[0]]: (failure.closure, True)}, failure.train)


def _meet_station(day: Day, blockade: Blockade) -> None:
    station = day.station_named[blockade.station or ""]
    closure = closure_of(blockade, station.tracks, day.grid)
    legs = [
        event // 2
        for event in station.events
        if event < 2 * day.planned_legs
        and any(closure.start <= times[event] < closure.end for times in _timings(day, event // 2))
    ]
    day.meeting.append(sorted({other for leg in legs for other in _across(day, leg, {})}))
    day.crossings.append([(leg, 1 if day.forward[leg] else -1) for leg in legs])


def _meet_line(day: Day, closed: Closed, excepted: TrainFacts | None = None) -> None:
    planned = day.planned
    met = sorted(
        leg
        for section, (closure, _) in closed.items()
        for leg in section.legs
        if day.train_of[leg].off_plan
        or (planned[2 * leg] < closure.end and planned[2 * leg + 1] >= closure.clear_by)
        if leg < day.planned_legs and day.train_of[leg] is not excepted and _meets(day, leg, closure)
    )
    across: set[int] = set()
    crossings = []
    for leg in met:
        if leg not in across:
            crossings.append((leg, 1 if day.forward[leg] == closed[day.section_of[leg]][1] else -1))
        across.update(_across(day, leg, closed))
    day.meeting.append(sorted(across))
    day.crossings.append(crossings)


def _across(day: Day, leg: int, closed: Closed) -> Iterator[int]:
    """The leg, the rest of its train's way through the closure, and on to a crossover at either end."""
    yield leg
    for step in (-1, 1):
        other = leg + step
        while other in day.train_of[leg].legs and not day.happened[2 * other]:
            section, station = day.section_of[other], day.station_of[2 * other + (step < 0)]
            if station.crossover and (section not in closed or section is day.section_of[other - step]):
                break
            yield other
            other += step


def _meets(day: Day, leg: int, closure: Closure) -> bool:
    """As planned or as it now runs, the leg enters during the closure or would not be clear in time."""
    return any(
        closure.bars(times[2 * leg], 0 if day.happened[2 * leg] else times[2 * leg + 1])
        for times in _timings(day, leg)
    )


def _timings(day: Day, leg: int) -> list[list[int]]:
    return [day.planned] if leg in day.dropped else [day.planned, day.soonest]
