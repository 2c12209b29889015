"""When people travel: the periods that a table names, and profiles that spread a day's total."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from engine.readers.grids import Grid, TableError
from engine.readers.tables import Row, column_key, find_rows, read_time
from schemas.clock import Clock

HOUR = 3600
DAY = 24 * HOUR

TIME_COLUMNS = {
    "start": ("start time", "time from", "from time", "begin", "period start", "desde", "inicio"),
    "end": ("end time", "time to", "to time", "until", "period end", "hasta", "fin"),
    "hour": ("hour of day", "hr", "hora", "heure", "stunde", "uur", "time", "hour beginning"),
    "period": ("time period", "time band", "band", "hours", "interval", "time of day", "periodo", "franja"),
}
_SHARES = ("percent", "percentage", "pct", "weight", "fraction", "factor", "passengers", "riders", "trips")


class Period(NamedTuple):
    start: int
    end: int

    def __str__(self) -> str:
        return f"{Clock(self.start)}–{Clock(self.end)}"

    def overlap(self, other: "Period") -> int:
        return max(0, min(self.end, other.end) - max(self.start, other.start))


Profile = dict[Period, float]
"""Each period's share of the day; they add up to 1."""

_WEEKDAY = {(5, 7): 6, (7, 9): 22, (9, 10): 7, (10, 16): 24, (16, 19): 29, (19, 22): 9, (22, 24): 3}
_WEEKEND = {(6, 9): 7, (9, 12): 20, (12, 19): 54, (19, 22): 14, (22, 24): 5}
_NAMED = {
    name: Period(start * HOUR, end * HOUR)
    for names, start, end in (
        (("early", "earlyam", "earlymorning"), 4, 7),
        (("am", "ampeak", "morning", "morningpeak"), 7, 10),
        (("midday", "interpeak"), 10, 16),
        (("pm", "pmpeak", "eveningpeak", "afternoonpeak"), 16, 19),
        (("evening",), 19, 22),
        (("late", "night", "latenight", "lateevening"), 22, 25),
    )
    for name in names
}
_HOUR = re.compile(r"([0-9]{1,2})(?:[.,]0+)? ?(?:h|([ap])\.?m?\.?)?", re.IGNORECASE)
_TIME = r"[0-9][0-9:.h]*(?: ?[ap]\.?m\b\.?)?"
_RANGE = re.compile(rf"({_TIME}) ?(?:[-–—]|to|a) ?({_TIME})", re.IGNORECASE)
_LAST_HOUR = 47


def read_hour(text: str) -> int | None:
    """Seconds of the day, from a time or a bare hour: `07:30`, `0730`, `7`, `7 pm`."""
    if hour := _HOUR.fullmatch(text):
        if int(hour[1]) > _LAST_HOUR:
            return None
        text = f"{hour[1]}:00{hour[2] or ''}"
    elif re.fullmatch(r"[0-2][0-9]{3}", text):
        text = f"{text[:2]}:{text[2:]}"
    return read_time(text)


def between(start: int, end: int) -> Period:
    """An end of 07:59 means 08:00, and one before the start lies after midnight."""
    if end % 900 in (840, 899):
        end += -end % 900
    return Period(start, end + DAY if end < start else end)


def read_range(text: str) -> Period | None:
    """A period such as `07:00-09:30`, `7-10` or `AM peak (6am to 9am)`."""
    found = _RANGE.search(text[:100])
    start, end = (read_hour(found[1]), read_hour(found[2])) if found else (None, None)
    if start is None or end is None or start == end:
        return None
    if found and found[1][-1].isdigit() and "p" in found[2].lower() and start + DAY // 2 < end:
        start += DAY // 2
    return between(start, end)


def slot_length(starts: Sequence[int]) -> int:
    """Rows that give only a start last an hour, or the shortest step between two of them."""
    ordered = sorted(set(starts))
    return min([HOUR, *(later - earlier for earlier, later in pairwise(ordered))])


def periods_of(rows: Sequence[Row], notes: list[str]) -> list[Period] | None:
    """Each row's period, or None if the table has no column of times."""
    columns = [c for c in TIME_COLUMNS if rows and c != "end" and c in rows[0].header.positions]
    if not columns:
        return None
    column = columns[0]
    written = [(row.text(column), row.get("end")) for row in rows]
    first_rows = dict(zip(reversed(written), reversed(rows), strict=True))
    length = slot_length([start for text, _ in first_rows if (start := read_hour(text)) is not None])
    periods, assumed = {}, {}
    for (text, end_text), row in reversed(first_rows.items()):
        start = read_hour(text)
        if start is not None and "end" in row.header.positions:
            end = read_hour(row.text("end"))
            if end is None or end == start or (end < start and start - end < DAY // 4):
                raise row.error("end", f"Expected a time after {Clock(start)}, not {end_text[:60]!r}.")
            period = between(start, end)
        elif start is not None:
            period = Period(start, start + length)
        elif stated := read_range(text):
            period = stated
        elif column_key(text) in _NAMED:
            period = assumed[text] = _NAMED[column_key(text)]
        else:
            expected = "an hour such as 7 or 07:00, or a period such as 07:00-10:00"
            raise row.error(column, f"Expected {expected}, not {text[:60]!r}.")
        if period.end <= period.start:
            raise row.error(column, f"The period {text[:60]!r} ends before it starts.")
        periods[text, end_text] = period
    if assumed:
        taken = ", ".join(f"{name} {period}" for name, period in assumed.items())
        notes.append(f"The periods are taken as {taken}; columns `start` and `end` would state them.")
    return [periods[key] for key in written]


def read_profile(grid: Grid, notes: list[str]) -> Profile:
    """A table of hours or periods, each with a share in any unit."""
    rows = find_rows(grid, ["share"], list(TIME_COLUMNS), {**TIME_COLUMNS, "share": _SHARES})
    periods = periods_of(rows, notes)
    if periods is None:
        raise TableError(grid.name, "A profile needs rows with `share`, and `hour` or `start` and `end`.")
    weights: Profile = {}
    for period, row in zip(periods, rows, strict=True):
        weights[period] = weights.get(period, 0) + row.without("share", "%").count("share", 1e12)
    if not any(weights.values()):
        raise TableError(grid.name, "Every share is 0.")
    return _as_shares(weights)


def usual_profile(service: Period, weekend: bool) -> Profile:
    """A commuter railway's day, cut to the hours in which trains run."""
    weights = {}
    for (start, end), share in (_WEEKEND if weekend else _WEEKDAY).items():
        period = Period(start * HOUR, end * HOUR)
        if inside := period.overlap(service):
            cut = Period(max(period.start, service.start), min(period.end, service.end))
            weights[cut] = share * inside / (period.end - period.start)
    return _as_shares(weights or {service: 1})


def _as_shares(weights: Profile) -> Profile:
    total = sum(weights.values())
    return {period: weight / total for period, weight in weights.items() if weight}
