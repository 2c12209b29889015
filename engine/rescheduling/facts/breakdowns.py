"""Broken-down trains: where each stands, and which track it closes."""

from engine.rescheduling.facts.day import Day, Failure, TrainFacts
from engine.rescheduling.facts.lines import keeps_line, next_track
from schemas.disruption import Breakdown
from schemas.plan import Leg


def add_breakdowns(day: Day) -> None:
    for breakdown in day.request.state.breakdowns:
        plan = next((plan for plan in day.request.in_force or () if plan.id == breakdown.train), None)
        failure = _read_failure(day, breakdown, day.number_legs(plan) if plan else {})
        day.breakdowns.append(failure)
        if failure.withdrawn:
            day.withdrawn[failure.stops_at] = failure.until
        if failure.closes is not None:
            day.own_section(day.section_of[failure.closes[0]]).closures.append(failure.closure)


def _read_failure(day: Day, breakdown: Breakdown, in_force: dict[int, Leg]) -> Failure:
    train, on_line = day.own_train(day.train_named[breakdown.train]), breakdown.station is None
    at, until = min(day.grid.at(breakdown.at), day.now), day.grid.at(breakdown.until)
    event = _event(day, train, breakdown, at)
    leg = event >> 1
    if event & 1 and leg in in_force and in_force[leg].cancelled and leg + 1 in train.legs:
        event += 1
    closes = None
    if on_line:
        closes = leg, _track(day, leg, in_force)
    elif event & 1 and leg + 1 in train.legs and keeps_line(day, leg, leg + 1):
        closes = leg + 1, next_track(day, leg, _track(day, leg, in_force), leg + 1)
    return Failure(train, event, on_line, at, until, breakdown.unit == "withdrawn", closes)


def _event(day: Day, train: TrainFacts, breakdown: Breakdown, at: int) -> int:
    """For a train that passes the place twice, the last visit that was due."""
    if breakdown.station is None:
        route = breakdown.from_, breakdown.to
        events = [e for e in train.events[::2] if (day.station_of[e].id, day.station_of[e + 1].id) == route]
    else:
        calls = (train.events[0], *train.events[1::2])
        events = [event for event in calls if day.station_of[event].id == breakdown.station]
    return max((event for event in events if day.planned[event] <= at), default=events[0])


def _track(day: Day, leg: int, in_force: dict[int, Leg]) -> int:
    """As reported, or as in force, or else the first of its own side."""
    place = day.train_of[leg].id, day.station_of[2 * leg].id, day.station_of[2 * leg + 1].id
    for report in reversed(day.request.state.tracks):
        if (report.train, report.from_, report.to) == place:
            return report.track
    promised = in_force[leg].track if leg in in_force else None
    return promised or day.section_of[leg].usable[day.forward[leg]][0]


def track_taken(day: Day, failure: Failure) -> tuple[int, int] | None:
    """The broken train's last leg and its track, where that decides which track it closes."""
    if failure.closes is None or failure.on_line:
        return failure.closes
    return failure.event >> 1, next_track(day, *failure.closes, failure.event >> 1)


def leg_after_recovery(day: Day, failure: Failure) -> int | None:
    """The leg on which a train that broke down at a station on its way goes on, if it does."""
    onward = (failure.event >> 1) + 1
    if failure.event & 1 and onward in failure.train.legs and onward not in day.dropped:
        return None if day.promised(2 * onward) is None else onward
    return None


def caught_behind(day: Day, failure: Failure) -> list[int]:
    """The legs that had followed a train onto its track when it broke down on the line, in order."""
    if not failure.on_line or failure.closes is None or not day.happened[failure.event]:
        return []
    broken, track = failure.closes
    section, way = day.section_of[broken], day.forward[broken]
    usual = track if section.normal[way] == {track} else None
    behind = (
        leg
        for leg in section.legs
        if day.happened[2 * leg]
        and day.forward[leg] == way
        and day.floor[failure.event] < day.floor[2 * leg] < failure.at
        and day.known_track.get(leg, usual) == track
    )
    return sorted(behind, key=lambda leg: day.floor[2 * leg])
