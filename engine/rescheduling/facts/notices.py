"""What a dispatcher must know about the incident itself, whatever the plan."""

from collections.abc import Iterator

from engine.feeds.draft import DAY_SECONDS
from engine.rescheduling.facts.breakdowns import caught_behind
from engine.rescheduling.facts.day import Day
from schemas.request import Request
from schemas.result import Notice


def incident_notices(day: Day) -> list[Notice]:
    return [
        *_trapped_by_closures(day),
        *_caught_behind_breakdowns(day),
        *_cancelled_after_running(day),
        *_short_of_guessed_units(day),
        *_beyond_the_timetable(day.request),
    ]


def outlasts_timetable(request: Request, end: int) -> bool:
    """Whether trains of a later day, which the timetable does not hold, could set off before `end`."""
    if end <= DAY_SECONDS:
        return False
    date, trains = request.timetable.date, request.timetable.trains
    dates = (train.trip.start_date for train in trains if train.trip and train.trip.start_date)
    later_days = max([0, *((each - date).days for each in dates if date)])
    first = min((train.stops[0].departure or 0 for train in trains), default=0)
    return end > (later_days + 1) * DAY_SECONDS + first


def _beyond_the_timetable(request: Request) -> Iterator[Notice]:
    end = max((period.end for period in (*request.blockades, *request.speed_restrictions)), default=None)
    if end is not None and outlasts_timetable(request, end):
        message = (
            f"The disruption lasts until {end}, but the timetable does not hold the next day's trains, "
            "so this plan does not cover them. Report it for that day too."
        )
        yield Notice(kind="next_day_not_covered", message=message, time=end)


def _trapped_by_closures(day: Day) -> Iterator[Notice]:
    """Trains that can go neither on nor back: from a platform within a closure, or on a line that closes."""
    for train in sorted({day.train_of[leg] for leg in day.blocked}, key=lambda train: train.index):
        leg = next((leg for leg in train.legs if not day.happened[2 * leg]), None)
        if leg is None or leg == train.legs.start or leg in day.dropped or not day.happened[2 * leg - 2]:
            continue
        time, station = day.soonest[2 * leg], day.station_of[2 * leg]
        if _shut_until(day, leg, day.forward[leg], time) and _shut_until(
            day, leg - 1, not day.forward[leg - 1], time
        ):
            until = day.grid.clock(_shut_until(day, leg, day.forward[leg], time))
            message = (
                f"Train {day.name(train)} is caught inside the closure. "
                f"It waits at a platform of {station.name} until {until}."
            )
            arrives = day.grid.clock(day.soonest[2 * leg - 1])
            yield Notice(kind="trapped", message=message, place=station.name, trains=[train.id], time=arrives)


def _shut_until(day: Day, leg: int, forward: bool, time: int) -> int:
    """When the leg's section next has a track open in this direction; 0 if it has one at this time."""
    section, opens = day.section_of[leg], time
    while section.usable[forward] and section.closed_at(opens).issuperset(section.usable[forward]):
        opens = min(closure.end for closure in section.closures if closure.end > opens)
    return opens if opens > time else 0


def _caught_behind_breakdowns(day: Day) -> Iterator[Notice]:
    for failure in day.breakdowns:
        for leg in caught_behind(day, failure):
            if not day.happened[2 * leg + 1]:
                train, place = day.train_of[leg], day.section_of[leg].name
                message = (
                    f"Train {day.name(train)} is caught on {place}, away from any platform, behind the "
                    f"broken-down train {day.name(failure.train)}, until {day.grid.clock(failure.until)}."
                )
                time = day.grid.clock(failure.at)
                yield Notice(kind="trapped", message=message, place=place, trains=[train.id], time=time)


def _cancelled_after_running(day: Day) -> Iterator[Notice]:
    last = {day.train_of[leg]: leg for leg in sorted(day.ran_though_cancelled)}
    for train, leg in last.items():
        left, reaches = (day.station_of[2 * leg + end].name for end in (0, 1))
        time = day.grid.clock(day.floor[2 * leg])
        message = (
            f"Train {day.name(train)} is reported cancelled, but left {left} at {time}. "
            f"What it has run stands, and it ends at {reaches}."
        )
        yield Notice(
            kind="cancelled_after_running", message=message, place=reaches, trains=[train.id], time=time
        )


def _short_of_guessed_units(day: Day) -> Iterator[Notice]:
    for departure in day.short_of_guessed_units:
        train, place = day.train_of[departure >> 1], day.station_of[departure].name
        message = (
            f"Train {day.name(train)} waits at {place} for a late unit. The number of units there is a "
            "guess: if one is spare, state it in `state.spare_units`."
        )
        time = day.grid.clock(day.planned[departure])
        yield Notice(kind="guessed_fleet", message=message, place=place, trains=[train.id], time=time)
