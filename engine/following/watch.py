"""A live network's clock, and the health of its feed."""

import datetime as dt
from typing import Literal

from pydantic import Field

from schemas.base import Output
from schemas.clock import LAST_HOUR, Clock
from schemas.situation import FeedHealth, FeedStatus, Following
from schemas.timetable import Timetable

STALE_SECONDS = 90
"""Or three polls, if that is longer."""
REAL_TIME = dt.timedelta(minutes=5)
"""A message made this close to its arrival is of the real present. One further ahead of that is wrong."""
LAGGING = dt.timedelta(hours=1)
"""A message that is older than this on arrival is a replay, and one less old is a late one."""
REWIND = dt.timedelta(minutes=30)
REWINDS = 3
"""So many messages in a row, each `REWIND` behind the clock, show that the clock was set by a wrong one."""


class Watch(Output):
    """What is kept for a network across its days."""

    format: Literal[2] = 2
    settings: Following = Field(default_factory=Following)
    date: dt.date | None = None
    """The service day being followed. Null until the first message."""
    network_version: int = 0
    service: list[tuple[float, float]] = Field(default_factory=list)
    """The periods of that day in which trains are due to run, in Unix time."""
    serial: int = 0
    """Counts the messages with news."""
    epoch: str = ""
    """Names the day's ledger, which a rewind begins anew."""
    real_time: bool = False
    made_at: dt.datetime | None = None
    """Of the newest message."""
    stamp: dt.datetime | None = None
    """The timestamp that the last message gave itself."""
    newest: dict[str, dt.datetime] = Field(default_factory=dict)
    """When the newest trip updates were made, and the newest vehicle positions."""
    news_made_at: dt.datetime | None = None
    news_came_at: dt.datetime | None = None
    published: int = 0
    """The Unix time that the published forecast is stamped with."""
    digests: dict[str, str] = Field(default_factory=dict)
    """Of the last message of trip updates, and of vehicle positions."""
    trips: int = 0
    matched: int = 0
    rewinds: int = 0
    pace: float | None = None
    """Seconds between polls."""
    problem: str | None = None

    def clock(self, wall: dt.datetime) -> dt.datetime | None:
        return self.made_at and (max(self.made_at, wall) if self.real_time else self.made_at)

    def now_on(self, zero: dt.datetime | None, wall: dt.datetime) -> Clock | None:
        """The clock on the service day that begins at `zero`."""
        instant = self.clock(wall)
        if instant is None or zero is None:
            return None
        return Clock(max(0, min(int((instant - zero).total_seconds()), LAST_HOUR * 3600)))

    def health(self, wall: dt.datetime) -> FeedHealth:
        clock = self.clock(wall)
        trains_due = clock and any(start <= clock.timestamp() < end for start, end in self.service)
        made, came = self.news_made_at, self.news_came_at
        late = made and came and self.settings.clock == "auto" and REAL_TIME < came - made < LAGGING
        since = made if self.real_time or late else came
        age = None if since is None else max(0, int((wall - since).total_seconds()))
        status: FeedStatus = "fresh"
        if self.made_at is None:
            status = "stale" if self.problem else "none"
        elif self.trips == 0 and not self.problem:
            status = "empty" if trains_due else "fresh"
        elif age is None or age > max(STALE_SECONDS, 3 * (self.pace or 0)):
            status = "stale" if trains_due or self.problem else "fresh"
        elif 2 * self.matched < self.trips:
            status = "unmatched"
        return FeedHealth(
            status=status,
            age_seconds=age,
            made_at=self.made_at,
            trips=self.trips,
            matched=self.matched,
            polled=self.pace is not None,
            problem=self.problem,
        )


def service_periods(timetable: Timetable, zero: float) -> list[tuple[float, float]]:
    """When at least one train is due to be running. `zero` is the Unix time at which the day begins."""
    periods: list[tuple[float, float]] = []
    runs = ((train.stops[0].departure or 0, train.stops[-1].arrival or 0) for train in timetable.trains)
    for start, end in sorted((zero + start, zero + end) for start, end in runs):
        if periods and start <= periods[-1][1]:
            periods[-1] = periods[-1][0], max(end, periods[-1][1])
        else:
            periods.append((start, end))
    return periods
