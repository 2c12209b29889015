"""Plans in which trains keep their order on every track, platform and unit, and only wait."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from engine.rescheduling.assignment.replay import Assignment, Replay
from engine.rescheduling.assignment.tracks import gaps, in_order, observed_gaps
from engine.rescheduling.assignment.turns import is_exempt
from engine.rescheduling.facts.schedule import Schedule, as_in_force

MAX_PASSES = 50


def wait_it_out(replay: Replay) -> Schedule | None:
    """The last resort, which needs no solver: stop everything until the line reopens, then catch up.

    Moving the whole future by one amount keeps every train's distance from every other, so this fails
    only where the live state has already upset their order or taken their units.
    """
    day = replay.day
    outline = as_in_force(day)
    events = [event for event in range(len(day.planned)) if outline.runs[event >> 1]]
    ahead = {event: day.promised(event) or day.planned[event] for event in events if not day.happened[event]}
    pause = day.reopens - min(ahead.values(), default=day.now)
    pause += max((day.soonest[event] - time for event, time in ahead.items()), default=0)
    pause = max(0, pause + -pause % day.grid.stride)
    times = {event: ahead[event] + pause if event in ahead else day.floor[event] for event in events}
    stopped = Schedule(day, {e: time for e, time in times.items() if time != day.planned[e]}, outline.flipped)
    return None if replay.conflicts(stopped) else as_soon_as_possible(replay, stopped)


def as_soon_as_possible(replay: Replay, schedule: Schedule) -> Schedule:
    """The same plan with every needless wait taken out."""
    day, assignment = replay.day, replay.assign(schedule)
    if assignment is None:
        return schedule
    before = defaultdict(list)
    for earlier, later, lag in _precedences(replay, assignment):
        before[later].append((earlier, lag))
    running = [event for event in range(len(day.planned)) if schedule.runs[event >> 1]]
    ahead = sorted((event for event in running if not day.happened[event]), key=schedule.times.__getitem__)
    times = day.floor.copy()
    for _ in range(MAX_PASSES):
        previous = times.copy()
        for event in ahead:
            ready = max([times[event], *(times[earlier] + lag for earlier, lag in before[event])])
            times[event] = day.slot(event, _past_closures(replay, assignment, times, event, ready))
        if times == previous:
            moved = {event: times[event] for event in running if times[event] != day.planned[event]}
            sooner = Schedule(day, moved, schedule.flipped, schedule.turns)
            return schedule if replay.conflicts(sooner) else sooner
    return schedule


def _precedences(replay: Replay, assignment: Assignment) -> Iterator[tuple[int, int, int]]:
    day, schedule = replay.day, assignment.schedule
    times = schedule.times
    for leg in assignment.track:
        yield 2 * leg, 2 * leg + 1, day.shortest[2 * leg + 1]
        if schedule.partner[2 * leg] >= 0:
            yield schedule.partner[2 * leg], 2 * leg, day.shortest[2 * leg]
    for arrival, departure, direct in assignment.turns.values():
        if arrival is not None:
            station = day.station_of[departure]
            yield arrival, departure, station.turn_direct if direct else station.turn_yard
    yield from (portion for portion in day.portions if schedule.runs[portion[0] >> 1])
    for section in day.sections:
        lanes = replay.inherited.lanes(section)
        by_track: dict[int, list[int]] = defaultdict(list)
        for leg in in_order([leg for leg in section.legs if schedule.runs[leg]], times):
            for leader in by_track[assignment.track[leg]][-2:]:
                at_entry, at_exit = map(
                    min, gaps(day, lanes, leader, leg), observed_gaps(day, times, leader, leg)
                )
                if day.forward[leader] == day.forward[leg]:
                    yield 2 * leader, 2 * leg, at_entry
                    yield 2 * leader + 1, 2 * leg + 1, at_exit
                else:
                    yield 2 * leader + 1, 2 * leg, at_entry
            by_track[assignment.track[leg]].append(leg)
    for station, holds in assignment.holds.items():
        for (first, platform), (second, other) in pairwise(sorted(holds, key=lambda held: held[1])):
            leaves = first.arrival if first.departure is None else first.departure
            enters = second.departure if second.arrival is None else second.arrival
            if platform == other and leaves is not None and enters is not None:
                yield leaves, enters, min(station.headway, times[enters] - times[leaves])


def _past_closures(replay: Replay, assignment: Assignment, times: list[int], event: int, time: int) -> int:
    """The first time from `time` at which nothing closed or slowed is in the event's way."""
    day, leg = replay.day, event >> 1
    section, station = day.section_of[leg], day.station_of[event]
    if event % 2:
        time = max(time, times[event - 1] + day.least_gap(event, times[event - 1]))
    else:
        for closure in section.closures:
            if assignment.track[leg] in closure.tracks and closure.bars(time, times[event + 1]):
                time = closure.end
    for closure in (*station.shutdowns, *station.closures):
        waited = assignment.schedule.times[event] >= closure.end and not is_exempt(assignment.schedule, event)
        if waited and closure.start <= time + station.headway and time < closure.end:
            time = closure.end
    return time
