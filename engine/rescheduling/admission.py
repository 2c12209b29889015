"""Refuse, before any work is queued, a request that contradicts itself or is too large to model."""

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.stock import read_stocks
from schemas.base import Fault, refuse
from schemas.request import Request

MAX_EVENT_TIMES = 20_000_000
"""Events between `now` and τ3, times the steps by which each may move."""


def admit(request: Request) -> None:
    """Raise a `ValidationError` that names the field at fault, or return."""
    faults: list[Fault] = []
    if request.state.failed_units or request.state.tracks or request.pins:
        day = read_day(request)
        faults += _contradictions(day)
    faults += _too_large(request)
    refuse("Request", faults)


def _too_large(request: Request) -> list[Fault]:
    trains, step = request.timetable.trains, request.rules.time_step or 15
    limits = [
        limit for train in trains for limit in (train.max_delay, *(s.max_delay for s in train.stops)) if limit
    ]
    longest = max([request.rules.max_delay, *limits])
    if 2 * sum(len(train.stops) for train in trains) * (1 + longest * 60 / step) <= MAX_EVENT_TIMES:
        return []
    day = read_day(request)
    width = 1 + min(day.grid.at_most(longest), day.recovery - day.now) // day.grid.stride
    size = width * sum(day.now <= time < day.recovery for time in day.planned)
    if size <= MAX_EVENT_TIMES:
        return []
    message = (
        f"The incident leaves {size:,} times to choose among, and the limit is {MAX_EVENT_TIMES:,}. "
        "Lower max_delay, bring the recovery forward, or use a longer time_step."
    )
    return [Fault(("rules", "max_delay"), "too_large", message)]


def _contradictions(day: Day) -> list[Fault]:
    request, faults = day.request, []
    now, stocks = day.grid.clock(day.now), read_stocks(day)
    for index, units in enumerate(request.state.failed_units):
        if stocks[day.station_named[units.station].index].not_found[units.unit_type or ""]:
            message = (
                f"{units.station!r} does not have that many idle units at {now}. "
                "For a unit that has failed on a train, cancel the train with a pin."
            )
            faults.append(Fault(("state", "failed_units", index, "station"), "no_such_unit", message))
    for index, report in enumerate(request.state.tracks):
        legs = (leg for leg in day.train_named[report.train].all_legs if leg in day.known_track)
        if not any(day.station_of[2 * leg].id == report.from_ for leg in legs):
            message = f"Train {report.train!r} has not left {report.from_!r} by {now}."
            faults.append(Fault(("state", "tracks", index), "not_in_section", message))
    for index, pin in enumerate(request.pins):
        if pin.action == "run" and not day.dropped.isdisjoint(day.train_named[pin.train].legs):
            message = f"Train {pin.train!r} cannot run in full: some of it was cancelled before {now}."
            faults.append(Fault(("pins", index, "action"), "contradiction", message))
    return faults
