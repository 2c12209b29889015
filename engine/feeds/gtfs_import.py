"""One service day of a static GTFS feed as a railway."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from engine.feeds.assembly import assemble, checked_timezone
from engine.feeds.corrections import read_corrections
from engine.feeds.draft import DAY_SECONDS, Assumptions, Call, Course
from engine.feeds.errors import FeedError
from engine.feeds.gtfs_calendar import Calendar, read_calendar
from engine.feeds.gtfs_files import FeedFiles, open_feed
from engine.feeds.gtfs_stops import group_stations, read_stops
from engine.feeds.gtfs_trips import (
    FeedTrip,
    Trips,
    choose_routes,
    read_frequencies,
    read_routes,
    read_stop_times,
    read_trips,
)
from engine.feeds.infrastructure import USUAL_TRACKS
from engine.readers.grids import TableError
from schemas.clock import Clock, day_start
from schemas.feeds import Imported
from schemas.timetable import MAX_STOPS, MAX_TRAINS, Trip

MAX_OTHER_TRIPS = 20_000
"""Trips of other days and routes that are read only because their stopping patterns show the line."""


def import_gtfs(
    source: Path | bytes,
    date: dt.date,
    *,
    routes: Sequence[str] = (),
    corrections: Mapping[str, bytes] | None = None,
    timezone: str | None = None,
    min_tracks: int = USUAL_TRACKS,
    encoding: str | None = None,
) -> Imported:
    """The trains of `date`, with what is left of the night before, on the least railway that runs them.

    `source` is a folder, a zip file or a zip's bytes. `routes` are ids or names. `corrections` are the
    operator's tables by file name. `timezone` overrides the agency's. Raises `FeedError` or `TableError`.
    """
    if not 1900 <= date.year <= 2999:
        raise FeedError(f"{date} is not a date on which trains run.")
    assumptions, stated = Assumptions(), read_corrections(corrections or {}, encoding)
    eve = date - dt.timedelta(days=1)
    with open_feed(source, encoding) as files:
        timezone = checked_timezone(timezone) if timezone else _agency_timezone(files, assumptions)
        known_routes, calendar, stops = read_routes(files), read_calendar(files), read_stops(files)
        chosen = choose_routes(known_routes, routes, assumptions)
        trips, listed = read_trips(files, known_routes, calendar.services, assumptions)
        services = {day: calendar.services_on(day) for day in (eve, date)}
        running = {
            day: [trip for trip in trips.values() if trip.route in chosen and trip.service in services[day]]
            for day in services
        }
        if not running[date]:
            of_routes = {trip.service for trip in trips.values() if trip.route in chosen}
            raise FeedError(_no_service(date, calendar, of_routes) + assumptions.why_trips_are_missing())
        trips = _worth_reading(trips, [*running[eve], *running[date]])
        read_stop_times(files, Trips(trips, listed), stops, assumptions)
        read_frequencies(files, Trips(trips, listed), assumptions)

    served = {row.stop_id for trip in trips.values() for row in trip.rows}
    station_of, places = group_stations(stops, served, assumptions)
    today = {trip.id for trip in running[date]}
    patterns = {
        trip.id: Course(trip.id, calls, trip.route, trip.name[:500] or None, trip.block or None)
        for trip in trips.values()
        if (calls := trip.calls(station_of, assumptions if trip.id in today else Assumptions()))
    }
    courses = _within_limits(
        course
        for day in (eve, date)
        for trip in running[day]
        if trip.id in patterns
        for course in _runs(trip, patterns[trip.id], day, _seconds_between(day, date, timezone))
    )
    return assemble(
        _distinct(courses, assumptions),
        list(patterns.values()),
        places,
        stated,
        assumptions,
        date,
        timezone,
        min_tracks,
    )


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
        if (pattern.calls[-1].arrival or 0) + shift < 0:
            continue
        calls = [_shifted(call, shift) for call in pattern.calls] if shift else pattern.calls
        first = next(i for i, call in enumerate(calls) if call.departure is not None and call.departure >= 0)
        if first == len(calls) - 1:
            continue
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
                under_way=first > 0,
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


def _distinct(courses: Iterator[Course], assumptions: Assumptions) -> list[Course]:
    """One train for trips that call at the same stations at the same times."""
    kept: dict[tuple[object, ...], Course] = {}
    for course in courses:
        first = kept.setdefault(tuple(call[:3] for call in course.calls), course)
        assert course.trip and first.trip
        if first is not course:
            sentence = "Trips with the stations and times of another are taken as the same train"
            assumptions.add("duplicate_trip", sentence, f"{course.id} as {first.id}")
            starts = [(trip.start_date, trip.start_time) for trip in (first.trip, course.trip)]
            if first.calls == course.calls and starts[0] == starts[1]:
                first.trip.copies.append(course.trip.trip_id)
        elif course.trip.start_date:
            sentence = "Trains of the day before run on from their first stop after midnight"
            assumptions.add("night_trains", sentence, course.id)
    return list(kept.values())
