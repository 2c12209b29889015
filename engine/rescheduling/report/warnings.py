"""What the request gets wrong about itself, which the plan works around."""

from collections.abc import Iterator

from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.notices import incident_notices
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from schemas.result import Notice, Result

MAX_WARNINGS = 200


def list_warnings(inherited: Inherited) -> list[Notice]:
    day = inherited.day
    notices = incident_notices(day)
    notices += [_of_wait(day, event) for event in sorted(day.waited_for_unit, key=day.planned.__getitem__)]
    for station in inherited.doubtful_stations:
        notices += _of_station(inherited, station)
    for section in inherited.doubtful_sections:
        notices += _of_section(inherited, section)
    notices += [_of_passing(day, pair) for pair in sorted(inherited.timetabled.passing)]
    if len(notices) > MAX_WARNINGS:
        more = Notice(
            kind="more", message=f"There are {len(notices) - MAX_WARNINGS} more warnings like these."
        )
        return [*notices[:MAX_WARNINGS], more]
    return notices


def standing_units_at_work(day: Day, result: Result) -> Iterator[Notice]:
    """The units that a shortage has set aside, and that this plan has working while others stand for them."""
    standing = {each.unit: each for each in day.request.state.standing_units}
    for working in result.rolling_stock.workings if standing else ():
        if (aside := standing.get(working.unit)) is None:
            continue
        since = max(aside.start, day.grid.clock(day.now))
        if run := next((run for run in working.runs if since <= run.departure < aside.end), None):
            place = day.station_named[run.from_].name
            message = (
                f"Train {day.name(day.train_named[run.train])} needs unit {working.unit} at {place} at "
                f"{run.departure}, which was to stand until {aside.end}. Another unit stands in its place; "
                "if this one cannot run, cancel the train."
            )
            yield Notice(
                kind="standing_unit", message=message, place=place, trains=[run.train], time=run.departure
            )


def _of_wait(day: Day, departure: int) -> Notice:
    train, station = day.train_of[departure // 2], day.station_of[departure].name
    time = day.grid.clock(day.promised(departure) or day.planned[departure])
    taken = "not to have left"
    if day.happened[departure]:
        taken = f"to have left at {day.grid.clock(day.floor[departure])}"
    message = (
        f"Train {day.name(train)} had no unit at {station} at {time}, so it is taken {taken}. "
        "If that is wrong, report its departure."
    )
    return Notice(kind="waited_for_unit", message=message, place=station, trains=[train.id], time=time)


def _names(day: Day, legs: tuple[int, int]) -> str:
    return " and ".join(day.name(day.train_of[leg]) for leg in legs)


def _of_section(inherited: Inherited, section: SectionFacts) -> Iterator[Notice]:
    day, own = inherited.day, inherited.timetabled.sections[section.index].closer
    for pair in {**own, **inherited.lanes(section).closer}:
        trains = [day.train_of[leg].id for leg in pair]
        planned = pair in own
        time = day.grid.clock((day.planned if planned else day.floor)[2 * pair[1]])
        what = "are timetabled" if planned else "have run"
        yield Notice(
            kind="timetable_conflict" if planned else "past_conflict",
            message=f"Trains {_names(day, pair)} {what} too close on {section.name} at {time}.",
            place=section.name,
            trains=trains,
            time=time,
        )


def _of_passing(day: Day, legs: tuple[int, int]) -> Notice:
    trains, station = [day.train_of[leg].id for leg in legs], day.station_of[2 * legs[1] + 1].name
    time = day.grid.clock(day.planned[2 * legs[1] + 1])
    message = (
        f"Trains {_names(day, legs)} are timetabled to pass each other at {station} at {time}, "
        "but it has no crossover and they are on one line."
    )
    return Notice(kind="timetable_conflict", message=message, place=station, trains=trains, time=time)


def _of_station(inherited: Inherited, station: StationFacts) -> Iterator[Notice]:
    day = inherited.day
    for kind, count in inherited.assumed_units(station).items():
        units = f"{count} more {kind + ' ' if kind else ''}unit{'s' if count > 1 else ''}"
        message = (
            f"The trains from {station.name} need {units} than it has; the plan assumes that they exist."
        )
        yield Notice(kind="units_assumed", message=message, place=station.name)
    use, own = inherited.planned_use(station)
    overfull = {**inherited.room(station).extra, **own}
    for moment in sorted(time for time in overfull if time - 1 not in overfull):
        time, planned = day.grid.clock(max(moment, 0)), moment in own
        holds = (
            [h for h in use.holds if h.enter <= moment <= h.leave + station.headway]
            if use and planned
            else []
        )
        events = [event for hold in holds for event in hold[2:] if event is not None]
        what = "The timetable needs" if planned else "The trains needed"
        needed = station.tracks + overfull[moment]
        yield Notice(
            kind="timetable_conflict" if planned else "past_conflict",
            message=f"{what} {needed} tracks at {station.name} at {time}; it has {station.tracks}.",
            place=station.name,
            trains=list(dict.fromkeys(day.train_of[event // 2].id for event in events)),
            time=time,
        )
