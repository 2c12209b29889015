"""The time grid. Inside the engine every time and duration is a whole number of steps.

A step is short enough to state the timetable exactly. Delays come in strides of one or more steps, so a
timetable with odd seconds keeps them, and still has only a few times to choose among for each event.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, floor, gcd

from schemas.clock import Clock
from schemas.request import Request, Rules

NEVER = 10**7
"""A time after every service day; its negative is one before."""
SAFETY_TIMES = ("headway_same", "headway_opposite", "headway_station", "turn_direct", "turn_yard")
TIMING_RULES = ("time_step", *SAFETY_TIMES)


@dataclass(frozen=True)
class Grid:
    step: int
    """Seconds."""
    stride: int = 1
    """Steps."""

    def at(self, seconds: int) -> int:
        """The first step at or after a time, so that rounding never makes an event early."""
        return -(-seconds // self.step)

    def at_least(self, minutes: float) -> int:
        return ceil(round(minutes * 60 / self.step, 6))

    def at_most(self, minutes: float) -> int:
        return floor(round(minutes * 60 / self.step, 6))

    def shortened(self, steps: int, least_minutes: float) -> int:
        """A planned duration less as many whole strides as its minimum allows."""
        return steps - max(0, steps - self.at_least(least_minutes)) // self.stride * self.stride

    def minutes(self, steps: float) -> float:
        return steps * self.step / 60

    def clock(self, steps: int) -> Clock:
        return _clock(steps * self.step)


_clock = lru_cache(maxsize=2**17)(Clock)


def timing_key(rules: Rules) -> Hashable:
    """The rules on which the grid, and the timetable's own tracks, platforms and units, depend."""
    return tuple(getattr(rules, name) for name in TIMING_RULES)


def grid_of(request: Request) -> Grid:
    """A stride is `time_step`, or else the longest of 60, 30 and 15 s that fits every time, or else 60."""
    times = {
        time or 0
        for train in request.timetable.trains
        for s in train.stops
        for time in (s.arrival, s.departure)
    }
    common = gcd(60, *times, *(round(minutes * 60) for minutes in _safety_times(request) if minutes))
    stride = request.rules.time_step or (common if common in (30, 15) else 60)
    step = gcd(stride, *times)
    return Grid(step, stride // step)


def _safety_times(request: Request) -> Iterator[float | None]:
    for source in (request.rules, *request.network.stations, *request.network.sections):
        yield from (getattr(source, name, None) for name in SAFETY_TIMES)
