"""One service day of a static GTFS feed as a railway."""

import datetime as dt
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import translate
from itertools import islice
from pathlib import Path

from engine.feeds.assembly import assemble, checked_timezone
from engine.feeds.corrections import read_corrections
from engine.feeds.draft import DAY_SECONDS, Assumptions, Call, Course
from engine.feeds.errors import FeedError
from engine.feeds.gtfs_calendar import Calendar, read_calendar
from engine.feeds.gtfs_files import FeedFiles, open_feed
from engine.feeds.gtfs_stops import FeedStop, group_stations, read_stops
from engine.feeds.gtfs_trips import (
    FeedTrip,
    Trips,
    choose_routes,
    read_frequencies,
    read_routes,
    read_stop_times,
    read_transfers,
    read_trips,
)
from engine.feeds.infrastructure import USUAL_TRACKS
from engine.feeds.physical import physical_trains
from engine.feeds.shapes import read_shapes, trace, worth_tracing
from engine.readers.grids import TableError
from schemas.clock import Clock, day_start
from schemas.feeds import Imported
from schemas.timetable import MAX_STOPS, MAX_TRAINS, Trip

MAX_OTHER_TRIPS = 20_000
"""Trips of other days and routes that are read only because their stopping patterns show the line."""
DAYS_BEFORE = 2
"""A night train may still be running on the second morning."""

_BUS_STOP = re.compile(r"bus|coach|autocar|car ter|\bsev\b", re.IGNORECASE)


def import_gtfs(
    source: Path | bytes,
    date: dt.date,
    *,
    routes: Sequence[str] = (),
    corrections: Mapping[str, bytes] | None = None,
    timezone: str | None = None,
    min_tracks: int = USUAL_TRACKS,
    encoding: str | None = None,
    leave_out: Sequence[str] = (),
    until: int | None = None,
) -> Imported:
    """The trains of `date`, with what is left of the night before, on the least railway that runs them.

    `source` is a folder, a zip file or a zip's bytes. `routes` are ids or names. `corrections` are the
    operator's tables by file name. `timezone` overrides the agency's.
    `leave_out` are patterns such as `BUS*`, for the ids and numbers of trips and the ids of their stops.
    With `until`, in seconds of the day, later days' trains that start before then are taken too.
    Raises `FeedError` or `TableError`.
    """
    if not 1900 <= date.year <= 2999:
        raise FeedError(f"{date} is not a date on which trains run.")
    assumptions, stated = Assumptions(), read_corrections(corrections or {}, encoding)
    days = [date + dt.timedelta(days=n) for n in range(-DAYS_BEFORE, (until or 0) // DAY_SECONDS + 1)]
    with open_feed(source, encoding) as files:
        timezone = checked_timezone(timezone) if timezone else _agency_timezone(files, assumptions)
        known_routes, calendar, stops = read_routes(files), read_calendar(files), read_stops(files)
        chosen = choose_routes(known_routes, routes, assumptions)
        trips, listed = read_trips(files, known_routes, calendar.services, assumptions, chosen)
        services = {day: calendar.services_on(day) for day in days}
        running = {
            day: [trip for trip in trips.values() if trip.route in chosen and trip.service in services[day]]
            for day in services
        }
        if not running[date]:
            of_routes = {trip.service for trip in trips.values() if trip.route in chosen}
            raise FeedError(_no_service(date, calendar, of_routes) + assumptions.why_trips_are_missing())
        trips = _worth_reading(trips, [*running[date], *(trip for day in days for trip in running[day])])
        read_stop_times(files, Trips(trips, listed), stops, assumptions)
        read_frequencies(files, Trips(trips, listed), assumptions)
        transfers, today = read_transfers(files, listed, assumptions), {trip.id for trip in running[date]}
        trips = _without(trips, leave_out, stops, today, assumptions)
        served = {stop_id for trip in trips.values() for stop_id in trip.stop_ids}
        station_of, places = group_stations(stops, served, assumptions)
        patterns, unsaid = {}, Assumptions()
        mended: dict[object, list[Call] | None] = {}  # Other days mostly repeat the same rows.
        for trip in trips.values():
            rows = tuple(trip.rows)
            if trip.id in today or rows not in mended:
                mended[rows] = trip.calls(station_of, assumptions if trip.id in today else unsaid)
            if calls := mended[rows]:
                name, block = trip.name[:500] or None, trip.block or None
                patterns[trip.id] = Course(
                    trip.id, calls, trip.route, name, block, mode=trip.mode, shape=trip.shape
                )
        drawn = worth_tracing(list(patterns.values()))
        shapes = read_shapes(files, {course.shape for course in drawn}, assumptions)

    distances = dict(hop for name in reversed(patterns) for hop in trips[name].distances(station_of))
    mended.clear()
    for trip in trips.values():
        trip.rows.clear()  # Their memory then serves for the trains.
    behind = {day: _seconds_between(day, date, timezone) for day in days}
    courses = _within_limits(
        course
        for day in days
        for trip in running[day]
        if trip.id in patterns
        for course in _runs(trip, patterns[trip.id], day, behind[day])
        if day <= date or (course.calls[0].departure or 0) < (until or 0)
    )
    trains = physical_trains(courses, transfers, places, assumptions)
    for course in trains.courses:
        if course.trip and course.trip.start_date:
            earlier = course.trip.start_date < date
            sentence = "Trains of the day before run on from their first stop after midnight"
            assumptions.add(
                "night_trains", sentence if earlier else "Trains of later days are added", course.id
            )
    imported = assemble(
        trains.courses,
        list(patterns.values()),
        places,
        stated,
        assumptions,
        date,
        timezone,
        min_tracks,
        trace(drawn, shapes, distances, places),
        trains.quick_turns,
    )
    if days[-1] == date and {trip.id for trip in running[date - dt.timedelta(days=1)]} == today:
        imported.railway.timetable.same_day_before = True
    return imported


def _without(
    trips: dict[str, FeedTrip],
    patterns: Sequence[str],
    stops: Mapping[str, FeedStop],
    today: Collection[str],
    assumptions: Assumptions,
) -> dict[str, FeedTrip]:
    """Leave out the trips that the user names, and point out others that look like buses."""
    kept = dict(trips)
    for pattern in map(str.strip, patterns):
        meant = re.compile(f"{re.escape(pattern)}$|{translate(pattern)}", re.IGNORECASE).match
        at = set(filter(meant, stops))
        named = [
            t.id for t in trips.values() if meant(t.id) or meant(t.name) or not at.isdisjoint(t.stop_ids)
        ]
        if not named:
            assumptions.add(
                "unused_pattern", "No trip or stop matches what was to be left out", repr(pattern)
            )
        assumptions.add_all("trip_left_out", "Trips are left out as asked", (n for n in named if n in today))
        for name in named:
            kept.pop(name, None)
    by_road = {name for name, stop in stops.items() if _BUS_STOP.search(f"{name} {stop.place.name}")}
    buses = (t.id for t in kept.values() if t.id in today and t.rows and by_road.issuperset(t.stop_ids))
    sentence = "Trips that call only at bus stops are taken as trains, unless they are left out"
    assumptions.add_all("perhaps_bus", sentence, buses)
    return kept


def _agency_timezone(files: FeedFiles, assumptions: Assumptions) -> str | None:
    for row, (name,) in files.rows("agency.txt", (), ("agency_timezone",)):
        try:
            if name:
                return checked_timezone(name)
        except FeedError as error:
            raise TableError("agency.txt", str(error), row, "agency_timezone") from None
    sentence = "The feed names no time zone; give one to use live feeds and RFC 3339 times"
    assumptions.add("no_timezone", sentence)
    return None


def _no_service(date: dt.date, calendar: Calendar, services: set[str]) -> str:
    span = calendar.span(services)
    if span is None:
        return "No rail trip of trips.txt has a date in the calendar."
    centre = min(max(date, span[0]), span[1]).toordinal()
    around = (centre + offset for offset in sorted(range(-31, 32), key=abs))
    days = (dt.date.fromordinal(day) for day in around if 1 <= day <= dt.date.max.toordinal())
    nearest = next((day for day in days if services & calendar.services_on(day)), None)
    hint = f" The nearest date with trains is {nearest}." if nearest else ""
    return f"No train runs on {date}. The feed covers {span[0]} to {span[1]}.{hint}"


def _worth_reading(trips: dict[str, FeedTrip], running: list[FeedTrip]) -> dict[str, FeedTrip]:
    wanted, routes = {trip.id: trip for trip in running}, {trip.route for trip in running}
    others = sorted(
        (t for t in trips.values() if t.id not in wanted), key=lambda trip: trip.route not in routes
    )
    return wanted | {trip.id: trip for trip in islice(others, MAX_OTHER_TRIPS)}


def _seconds_between(earlier: dt.date, later: dt.date, timezone: str | None) -> int:
    """From the start of one service day to another's: 23 or 25 hours where the clocks change."""
    if timezone is None:
        return (later - earlier).days * DAY_SECONDS
    return int((day_start(later, timezone) - day_start(earlier, timezone)).total_seconds())


def _runs(trip: FeedTrip, pattern: Course, day: dt.date, behind: int) -> Iterator[Course]:
    """A trip's runs on its service `day`, which began `behind` seconds before the timetable's."""
    origin = pattern.calls[0].departure or 0
    starts = sorted({start for period in trip.starts for start in period})
    for start in starts or [origin]:
        shift = start - origin - behind
        if (pattern.calls[-1].arrival or 0) + shift <= 0 < behind:
            continue
        calls = [_shifted(call, shift) for call in pattern.calls] if shift else pattern.calls
        first = next(i for i, call in enumerate(calls) if call.departure is not None and call.departure >= 0)
        under_way = first > 0
        if first == len(calls) - 1:  # On its last leg, which it is taken to begin at midnight.
            calls, first = [Call(calls[-2].station, 0, 0, passing=True), calls[-1]], 0
        suffix = f"@{day}" if behind else ""
        yield replace(
            pattern,
            id=f"{trip.id}@{Clock(start)}{suffix}" if starts else trip.id + suffix,
            calls=calls[first:],
            block=pattern.block + suffix if pattern.block and not starts else None,
            trip=Trip.model_construct(
                trip_id=trip.id,
                route_id=trip.route or None,
                direction_id=trip.direction,
                start_date=day if behind else None,
                start_time=Clock(start) if starts else None,
                under_way=under_way,
                copies=[],
                stops=[],
            ),
        )


def _shifted(call: Call, seconds: int) -> Call:
    if call.arrival is None or call.departure is None:
        return call
    return call._replace(arrival=max(0, call.arrival + seconds), departure=call.departure + seconds)


def _within_limits(courses: Iterator[Course]) -> Iterator[Course]:
    calls = 0
    for count, course in enumerate(courses, start=1):
        calls += len(course.calls)
        if count > MAX_TRAINS or calls > MAX_STOPS:
            raise FeedError(
                f"The day has over {MAX_TRAINS:,} trains or {MAX_STOPS:,} stops; choose some routes."
            )
        yield course
