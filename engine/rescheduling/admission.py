"""Refuse, before any work is queued, a request that contradicts itself or is too large to model."""

import numpy as np

from engine.rescheduling.facts.day import Day, Failure
from engine.rescheduling.facts.pins import leg_behind, pinned_leg
from engine.rescheduling.facts.plain import plain_day
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.stock import Stocks, read_stocks
from engine.rescheduling.prepared import PreparedDay
from schemas.base import Fault, refuse
from schemas.disruption import Pin
from schemas.request import Request
from schemas.timetable import Timetable

MAX_EVENT_TIMES = 20_000_000
"""Events between `now` and τ3, times the steps by which each may move."""
MAX_AT_ONCE = 120
"""Trains in one section, or at one station, at one time. Keeping them apart takes the square of this."""


def admit(request: Request, prepared: PreparedDay | None = None) -> None:
    """Raise a `ValidationError` that names the field at fault, or return."""
    if prepared is None or not prepared.serves(request):
        prepared = PreparedDay(request)
    state, faults = request.state, []
    refuse("Request", crowds(plain_day(prepared, request.rules)))
    if state.failed_units or state.tracks or state.breakdowns or request.pins:
        day = read_day(request, prepared)
        faults += _contradictions(day, read_stocks(day))
    refuse("Request", faults + _too_large(request, prepared))


def check_day(day: Day, stocks: Stocks) -> None:
    """Raise what `admit` would for a request that contradicts itself, where its day has been read."""
    refuse("Request", crowds(day.plain) or _contradictions(day, stocks))


def crowds(plain: Day) -> list[Fault]:
    """The first place at which the timetable has absurdly many trains at once."""

    def find() -> list[Fault]:
        times = plain.planned_array
        stays = [(s.name, 2 * np.array(s.legs), 1) for s in plain.sections if len(s.legs) > MAX_AT_ONCE]
        stays += [(s.name, np.array(s.events), 0) for s in plain.stations if len(s.events) > 2 * MAX_AT_ONCE]
        for name, events, length in stays:
            enters, leaves = np.sort(times[events]), np.sort(times[events + length])
            most = MAX_AT_ONCE * (2 - length)
            if (crowded := np.flatnonzero(enters[most:] <= leaves[:-most])).size:
                time = plain.grid.clock(int(enters[crowded[0] + most]))
                message = f"The timetable has more than {MAX_AT_ONCE} trains at {name} at once, at {time}."
                return [Fault(("timetable", "trains"), "too_large", message)]
        return []

    return plain.prepared.part(("crowds", plain.grid), find)


def _extent(timetable: Timetable) -> tuple[int, float]:
    """How many stops it has, and the longest delay limit that it sets itself."""
    trains = timetable.trains
    limits = (limit for train in trains for limit in (train.max_delay, *(s.max_delay for s in train.stops)))
    return sum(len(train.stops) for train in trains), max(filter(None, limits), default=0)


def _too_large(request: Request, prepared: PreparedDay) -> list[Fault]:
    stops, own_limit = prepared.part("stops and longest delay limit", lambda: _extent(request.timetable))
    longest = max(request.rules.max_delay, own_limit)
    if 2 * stops * (1 + longest * 60 / (request.rules.time_step or 15)) <= MAX_EVENT_TIMES:
        return []
    day = read_day(request, prepared)
    width = 1 + min(day.grid.at_most(longest), day.recovery - day.now) // day.grid.stride
    size = width * int(((day.now <= day.planned_array) & (day.planned_array < day.recovery)).sum())
    if size <= MAX_EVENT_TIMES:
        return []
    message = (
        f"The incident leaves {size:,} times to choose among, and the limit is {MAX_EVENT_TIMES:,}. "
        "Lower max_delay, bring the recovery forward, or use a longer time_step."
    )
    return [Fault(("rules", "max_delay"), "too_large", message)]


def _contradictions(day: Day, stocks: Stocks) -> list[Fault]:
    request, now, faults = day.request, day.grid.clock(day.now), []
    for index, units in enumerate(request.state.failed_units):
        if stocks[day.station_named[units.station].index].not_found[units.unit_type or ""]:
            message = (
                f"{units.station!r} does not have that many idle units at {now}. "
                "State a unit that has failed on a train in `state.breakdowns`."
            )
            faults.append(Fault(("state", "failed_units", index, "station"), "no_such_unit", message))
    for index, report in enumerate(request.state.tracks):
        legs = (leg for leg in day.train_named[report.train].all_legs if leg in day.known_track)
        if not any(day.station_of[2 * leg].id == report.from_ for leg in legs):
            message = f"Train {report.train!r} has not left {report.from_!r} by {now}."
            faults.append(Fault(("state", "tracks", index), "not_in_section", message))
    for index, pin in enumerate(request.pins):
        if cause := _pin_fault(day, pin):
            faults.append(Fault(("pins", index, "action"), "contradiction", f"Train {pin.train!r} {cause}."))
    for index, failure in enumerate(day.breakdowns):
        if cause := _breakdown_fault(day, stocks, failure):
            message = f"Train {failure.train.id!r} cannot be there at {day.grid.clock(failure.at)}: {cause}."
            where = ("state", "breakdowns", index, "from" if failure.on_line else "station")
            faults.append(Fault(where, "not_there", message))
    return faults


def _pin_fault(day: Day, pin: Pin) -> str | None:
    now, train = day.grid.clock(day.now), day.train_named[pin.train]
    if pin.action == "run" and not day.dropped.isdisjoint(train.legs):
        if any(failure.withdrawn and failure.train is train for failure in day.breakdowns):
            return "cannot run in full: its unit is withdrawn"
        return f"cannot run in full: some of it was cancelled before {now}"
    if pin.action == "turn" and day.happened[2 * pinned_leg(day, pin)]:
        return f"cannot turn at {pin.station!r}: it has left there by {now}"
    if pin.action == "first":
        first, second = pinned_leg(day, pin), leg_behind(day, pin)
        entered = day.floor[2 * second]
        if day.happened[2 * second] and first not in day.dropped and day.soonest[2 * first] >= entered:
            return f"cannot go first: {pin.before!r} entered the section at {day.grid.clock(entered)}"
    return None


def _breakdown_fault(day: Day, stocks: Stocks, failure: Failure) -> str | None:
    event, train = failure.event, failure.train
    departure = event & ~1
    if failure.on_line or event & 1:
        if not day.happened[departure] or day.floor[departure] > failure.at:
            place = day.station_of[departure].id
            if departure >> 1 in day.dropped or day.promised(departure) is None:
                return f"it is cancelled from {place!r}"
            return f"it does not leave {place!r} until {day.grid.clock(day.soonest[departure])}"
        event += 1
    elif failure.withdrawn and stocks[day.station_of[event].index].not_found[train.unit_type]:
        return f"no unit for it has reached {day.station_of[event].id!r}"
    for actual in (actual for actual in day.request.state.actuals if actual.train == train.id):
        position = day.request.train_by_id[train.id].position_of(actual.station, actual.visit)
        leaves = 2 * (train.legs.start + position)
        for later, time in ((leaves - 1, actual.arrival), (leaves, actual.departure)):
            seen_by = day.now if later >> 1 in day.dropped else failure.at
            if time is not None and event <= later < train.events.stop and day.grid.at(time) < seen_by:
                return f"it is reported beyond, at {actual.station!r} at {time}"
    return None
