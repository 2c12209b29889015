"""Which services run on a date."""

import datetime as dt
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from engine.feeds.errors import FeedError
from engine.feeds.gtfs_files import FeedFiles, whole_number
from engine.readers.grids import TableError

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_DATE = re.compile(r"([0-9]{4})[-/]?([0-9]{2})[-/]?([0-9]{2})")


@dataclass(frozen=True)
class _Weekly:
    service: str
    weekdays: tuple[bool, ...]
    first: dt.date
    last: dt.date


@dataclass(frozen=True)
class Calendar:
    weekly: list[_Weekly]
    exceptions: dict[tuple[dt.date, str], bool]

    @property
    def services(self) -> set[str]:
        return {weekly.service for weekly in self.weekly} | {service for _, service in self.exceptions}

    def services_on(self, date: dt.date) -> set[str]:
        usual = {w.service for w in self.weekly if w.first <= date <= w.last and w.weekdays[date.weekday()]}
        changes = {service: runs for (day, service), runs in self.exceptions.items() if day == date}
        return {service for service in usual | changes.keys() if changes.get(service, True)}

    def span(self, services: Collection[str]) -> tuple[dt.date, dt.date] | None:
        """The first and last date that the calendar gives these services."""
        dates = [day for w in self.weekly if w.service in services for day in (w.first, w.last)]
        dates += [day for (day, service), runs in self.exceptions.items() if runs and service in services]
        return (min(dates), max(dates)) if dates else None


def read_calendar(files: FeedFiles) -> Calendar:
    weekly, exceptions = [], {}
    name = "calendar.txt"
    for row, (service, first, last, *days) in files.rows(
        name, ("service_id", "start_date", "end_date", *WEEKDAYS)
    ):
        runs = tuple(_runs(day, 0, name, row, column) for day, column in zip(days, WEEKDAYS, strict=True))
        weekly.append(
            _Weekly(service, runs, _date(first, name, row, "start_date"), _date(last, name, row, "end_date"))
        )
    name = "calendar_dates.txt"
    for row, (service, date, kind) in files.rows(name, ("service_id", "date", "exception_type")):
        exceptions[_date(date, name, row, "date"), service] = _runs(kind, 2, name, row, "exception_type")
    if not weekly and not exceptions:
        raise FeedError("The feed has no dates: it needs calendar.txt or calendar_dates.txt.")
    return Calendar(weekly, exceptions)


def _runs(text: str, no: int, file: str, row: int, column: str) -> bool:
    if (number := whole_number(text)) not in (1, no):
        raise TableError(file, f"Expected 1 or {no}, not {text[:60]!r}.", row, column)
    return number == 1


@lru_cache(maxsize=4096)
def _read_date(text: str) -> dt.date:
    match = _DATE.fullmatch(str(whole_number(text) or text))
    return dt.date.fromisoformat("".join(match.groups()) if match else "")


def _date(text: str, file: str, row: int, column: str) -> dt.date:
    try:
        return _read_date(text)
    except ValueError:
        raise TableError(file, f"Expected a date such as 20260131, not {text[:60]!r}.", row, column) from None
