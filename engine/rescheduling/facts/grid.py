"""The time grid. Inside the engine every time and duration is a whole number of steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, floor, gcd

from schemas.clock import Clock
from schemas.request import Request

NEVER = 10**7
"""A time after every service day; its negative is one before."""
SAFETY_TIMES = ("headway_same", "headway_opposite", "headway_station", "turn_direct", "turn_yard")


@dataclass(frozen=True)
class Grid:
    step: int
    """Seconds."""

    def at(self, seconds: int) -> int:
        """The first step at or after a time, so that rounding never makes an event early."""
        return -(-seconds // self.step)

    def at_least(self, minutes: float) -> int:
        return ceil(round(minutes * 60 / self.step, 6))

    def at_most(self, minutes: float) -> int:
        return floor(round(minutes * 60 / self.step, 6))

    def minutes(self, steps: float) -> float:
        return steps * self.step / 60

    def clock(self, steps: int) -> Clock:
        return _clock(steps * self.step)


_clock = lru_cache(maxsize=8192)(Clock)


def grid_of(request: Request) -> Grid:
    """The step asked for, or else the coarsest of 60, 30 and 15 seconds that loses nothing, or else 60."""
    if request.rules.time_step:
        return Grid(request.rules.time_step)
    times = {
        time or 0
        for train in request.timetable.trains
        for s in train.stops
        for time in (s.arrival, s.departure)
    }
    common = gcd(60, *times, *(round(minutes * 60) for minutes in _safety_times(request) if minutes))
    return Grid(common if common in (30, 15) else 60)


def _safety_times(request: Request) -> Iterator[float | None]:
    for source in (request.rules, *request.network.stations, *request.network.sections):
        yield from (getattr(source, name, None) for name in SAFETY_TIMES)
