"""Times of a service day as the clock on the platform shows them."""

import datetime as dt
from zoneinfo import ZoneInfo

from schemas.timetable import Railway, start_of

_UNDATED = dt.datetime(2001, 1, 1)


def wall_clock(railway: Railway, seconds: int, station: str | None = None) -> str:
    """Such as "01:35". On the night when the hour comes twice, the zone's name tells which."""
    instant = _instant(railway, seconds, station)
    twice = instant.replace(fold=0).utcoffset() != instant.replace(fold=1).utcoffset()
    return f"{instant:%H:%M %Z}" if twice else f"{instant:%H:%M}"


def wall_clock_period(railway: Railway, start: int, end: int, station: str | None = None) -> tuple[str, str]:
    """The two times, with their days where these differ."""
    first, last = (_instant(railway, time, station).date() for time in (start, end))
    days = "", ""
    if first != last and railway.timetable.date:
        days = f" on {first.day} {first:%B}", f" on {last.day} {last:%B}"
    elif first != last:
        days = "", " the next day" if (last - first).days == 1 else f" {(last - first).days} days later"
    return wall_clock(railway, start, station) + days[0], wall_clock(railway, end, station) + days[1]


def _instant(railway: Railway, seconds: int, station: str | None) -> dt.datetime:
    timetable, start = railway.timetable, start_of(railway.timetable)
    if start is None or timetable.timezone is None:
        midnight = dt.datetime.combine(timetable.date or _UNDATED, dt.time())
        return midnight + dt.timedelta(seconds=seconds)
    local = station and railway.network.station_by_id[station].timezone
    return (start + dt.timedelta(seconds=seconds)).astimezone(ZoneInfo(local or timetable.timezone))
