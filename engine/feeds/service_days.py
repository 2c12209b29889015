"""Which service day an instant belongs to, and which day of a feed to show when none is named."""

import datetime as dt
from calendar import SATURDAY
from collections.abc import Callable, Sequence
from itertools import islice
from zoneinfo import ZoneInfo

from engine.feeds.draft import DAY_SECONDS, Assumptions
from engine.feeds.errors import FeedError
from engine.feeds.gtfs_calendar import read_calendar
from engine.feeds.gtfs_files import open_feed
from engine.feeds.gtfs_trips import choose_routes, read_routes, read_trips
from schemas.clock import day_start
from schemas.disruption import DEFAULT_RECOVERY_SECONDS
from schemas.timetable import Timetable, Trip

SMALL_HOURS_SECONDS = 8 * 3600
"""No train of the day before is looked for after this time of the morning."""
LATE_AT_NIGHT_SECONDS = 2 * 3600
"""A live message this long after the last train was due may still be about it."""
_DAYS_SEARCHED = 400


def nearest_day(feed: bytes, day: dt.date, routes: Sequence[str], encoding: str | None) -> dt.date:
    """`day` if it has trains, or else the closest day that has, a working day if there is one."""
    with open_feed(feed, encoding) as files:
        known, calendar = read_routes(files), read_calendar(files)
        chosen = choose_routes(known, routes, Assumptions())
        trips = read_trips(files, known, calendar.services, Assumptions(), chosen).wanted
    services = {trip.service for trip in trips.values() if trip.route in chosen}
    first, last = calendar.span(services) or (day, day)
    centre = min(max(day, first), last).toordinal()
    around = (centre + offset for offset in sorted(range(_DAYS_SEARCHED, -_DAYS_SEARCHED, -1), key=abs))
    days = (dt.date.fromordinal(n) for n in around if first.toordinal() <= n <= last.toordinal())
    served = (each for each in days if services & calendar.services_on(each))
    nearest = list(islice(served, 7))
    return min(nearest, key=lambda each: each != day and each.weekday() >= SATURDAY, default=day)


def day_before(timetable: Timetable) -> Timetable:
    """Of a timetable that is the `same_day_before`."""
    day = dt.timedelta(days=1)

    def earlier(trip: Trip) -> Trip:
        return trip.model_copy(update={"start_date": trip.start_date and trip.start_date - day})

    trains = [
        train.model_copy(
            update={
                "trip": train.trip and earlier(train.trip),
                "other_trips": [*map(earlier, train.other_trips)],
            }
        )
        for train in timetable.trains
    ]
    date = timetable.date and timetable.date - day
    return timetable.model_copy(update={"date": date, "trains": trains, "same_day_before": False})


def is_of_last_night(made: dt.datetime, timetable: Timetable) -> bool:
    """Whether a live message came in the timetable's small hours, while the day before had trains out."""
    date, zone = timetable.date, timetable.timezone
    if not (
        date and zone and abs(made.year - date.year) < 2 and made.astimezone(ZoneInfo(zone)).date() == date
    ):
        return False
    recovered = made + dt.timedelta(seconds=DEFAULT_RECOVERY_SECONDS)
    return day_of(made, recovered, zone, lambda _: timetable, LATE_AT_NIGHT_SECONDS) < date


def day_of(
    first: dt.datetime,
    last: dt.datetime,
    timezone: str,
    timetable_on: Callable[[dt.date], Timetable],
    late: int = 0,
) -> dt.date:
    """The service day on which to plan from `first` to `last`.

    After midnight it is the day before, if that day's trains still run and the new day's do not start in
    time to matter. Otherwise it is the calendar's, whose timetable holds the rest of the night's trains.
    `timetable_on` raises `FeedError` for a day without trains. `late` is how many seconds
    past their time the night's trains may still run, as a live message can show.
    """
    day = first.astimezone(ZoneInfo(timezone)).date()
    eve = day - dt.timedelta(days=1)

    def seconds(instant: dt.datetime, on: dt.date) -> float:
        return (instant - day_start(on, timezone)).total_seconds()

    def own_times(on: dt.date, end: int) -> list[int]:
        try:
            trains = timetable_on(on).trains
        except FeedError:
            return []
        stops = (train.stops[end] for train in trains if not (train.trip and train.trip.start_date))
        return [(stop.arrival if end else stop.departure) or 0 for stop in stops]

    if seconds(first, day) < 0:  # When the clocks go back, the service day starts at one.
        return eve
    if (
        seconds(first, day) >= SMALL_HOURS_SECONDS
        or seconds(first, eve) > max(own_times(eve, -1), default=0) + late
    ):
        return day
    return eve if seconds(last, day) <= min(own_times(day, 0), default=DAY_SECONDS) else day
