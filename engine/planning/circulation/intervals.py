"""The day's interval profile, and its widening."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

from engine.planning.circulation.demand import derive_intervals, filling_interval, select_loads
from engine.planning.circulation.line import Line, in_force
from schemas.circulation import MAX_INTERVAL, QUARTER, IntervalBand, Period
from schemas.clock import Clock


@dataclass(frozen=True)
class Intervals:
    line: Line
    bands: list[IntervalBand]
    loads: dict[int, float]
    """The selected load of each quarter; empty without a load diagram."""
    widenings: Counter[int] = field(default_factory=Counter)
    """How often each quarter has been widened."""

    @classmethod
    def of(cls, line: Line) -> Self:
        loads = select_loads(line)
        return cls(line, line.request.intervals or derive_intervals(line, loads), loads)

    def wanted(self, time: int) -> int:
        return max(in_force(self.bands, time).seconds, self.line.headway)

    def at(self, time: int) -> int:
        growth = (1 + self.line.request.widening.percent / 100) ** self.widenings[time // QUARTER]
        return round(min(self.wanted(time) * growth, MAX_INTERVAL))

    def widened(self, critical_quarter: int) -> Self:
        """With longer intervals in the quarters that lead up to the critical one, and in that one."""
        quarters = range(critical_quarter, critical_quarter - self.line.request.widening.quarters, -1)
        return replace(self, widenings=self.widenings + Counter(quarters))

    def ideal_departures(self) -> list[int]:
        """Each departure follows the one before by the interval then in force (equation 5).

        The last is at the closing time. If that leaves too short a gap, the one before gives way.
        """
        line, primary = self.line, self.line.request.primary
        time, last = int(primary.first_departure), line.on_grid(primary.last_departure)
        times = []
        while line.on_grid(time) < last:
            times.append(line.on_grid(time))
            time += self.at(times[-1])
        if len(times) > 1 and last - times[-1] < line.headway:
            times[-1] = last - line.headway
            if times[-1] - times[-2] < line.headway:
                times.pop()
        return [*times, last]

    def periods(self, thinned: Sequence[int] = ()) -> list[Period]:
        """The profile from the first departure to the last; like neighbours are joined.

        `thinned` are the day's last departures, with the one before them, where they keep no interval.
        """
        primary = self.line.request.primary
        first, last = int(primary.first_departure), self.line.on_grid(primary.last_departure)
        changes = {*range(0, last + 1, QUARTER), *(int(band.start) for band in self.bands), *thinned[:-1]}
        periods: list[Period] = []
        for start, end in pairwise([first, *sorted(time for time in changes if first < time <= last), last]):
            period = Period(
                start=Clock(start), end=Clock(end), wanted=self.wanted(start), seconds=self.at(start)
            )
            if done := min(bisect_right(thinned, start), len(thinned[1:])):
                period.thinned_from, period.seconds = period.seconds, thinned[done] - thinned[done - 1]
            if self.loads:
                period.load = self.loads.get(start // QUARTER, 0)
                filling = filling_interval(self.line, start // QUARTER, period.load)
                period.load_factor = round(period.seconds / filling, 3)
            if periods and _level(periods[-1]) == _level(period):
                periods[-1].end = period.end
            else:
                periods.append(period)
        return periods


def _level(period: Period) -> tuple[float | None, ...]:
    return period.wanted, period.seconds, period.thinned_from, period.load, period.load_factor
