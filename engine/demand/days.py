"""Which of a table's days count for a timetable."""

import datetime as dt
import re
from collections.abc import Sequence

from engine.demand.stations import listed
from engine.readers.tables import Row, column_key

DAY_COLUMNS = {"date": ("day", "day type", "day of week", "service date", "fecha", "datum")}

_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ISO_DATE = re.compile(r"([0-9]{4})[-/.]?([0-9]{2})[-/.]?([0-9]{2})(?![0-9])")
_YEAR_LAST = re.compile(r"([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4})")
_A_WEDNESDAY = 2


def is_weekend(date: dt.date | None) -> bool:
    return date is not None and date.weekday() >= _WEEK.index("saturday")


def read_date(text: str) -> dt.date | None:
    found = _ISO_DATE.match(text)
    try:
        return dt.date(*map(int, found.groups())) if found else None
    except ValueError:
        return None


def fit(name: str, date: dt.date | None) -> int:
    """How well a date, or a name such as "Average weekday", stands for the timetable's day; 0 is not."""
    weekday = date.weekday() if date else _A_WEDNESDAY
    if own := read_date(name):
        alike = own.weekday() == weekday or not (is_weekend(own) or is_weekend(date))
        return 3 if own == date else int(alike)
    key = column_key(name)
    if _WEEK[weekday] in key or key == _WEEK[weekday][:3]:
        return 2 if date else 1
    if is_weekend(date):
        return int("weekend" in key)
    return int("weekday" in key or key in _WEEK[:5])


def _year_first(days: list[str]) -> list[str]:
    """Dates such as 31/01/2026 or 1/31/2026 rewritten, where a day past the 12th shows which they are."""
    parts = [found.groups() for day in days if (found := _YEAR_LAST.match(day))]
    past_twelve = [any(int(part[place]) > 12 for part in parts) for place in (0, 1)]
    if len(parts) < len(days) or sum(past_twelve) != 1:
        return days
    day = past_twelve.index(True)
    return [f"{part[2]}-{part[1 - day]:0>2}-{part[day]:0>2}" for part in parts]


def rows_of_the_day(rows: Sequence[Row], date: dt.date | None, notes: list[str]) -> tuple[list[Row], int]:
    """The rows of the timetable's date, or else of the days like it; and how many days they cover."""
    days = {row.get("date"): row for row in reversed(rows)}
    if len(days) <= 1:
        return list(rows), 1
    fits = {day: fit(written, date) for day, written in zip(days, _year_first(list(days)), strict=True)}
    best = max(fits.values())
    if not best:
        day, row = next(reversed(days.items()))
        message = (
            f"The table has several days, and none is known to be like the timetable's. Keep one day, "
            f"or write {day[:60]!r} as a date such as 2026-01-31, or as Weekday, Saturday or Sunday."
        )
        raise row.error("date", message)
    kept = {day for day in days if fits[day] == best}
    how = "this one is read" if len(kept) == 1 else "these are averaged"
    notes.append(f"Of the table's {len(days):,} days, {how}: {listed(sorted(kept))}.")
    return [row for row in rows if row.get("date") in kept], len(kept)
