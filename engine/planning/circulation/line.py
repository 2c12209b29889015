"""How trains move along the line and turn at its ends. Times are seconds, on the request's grid."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from math import ceil, floor
from typing import NamedTuple, TypeVar

from schemas.circulation import (
    MANOEUVRES,
    Band,
    CirculationRequest,
    Direction,
    Manoeuvre,
)

AnyBand = TypeVar("AnyBand", bound=Band)


class Span(NamedTuple):
    """Both ends belong to it."""

    first: int
    last: int


Spans = tuple[Span, ...]


def merged(spans: Iterable[Span], step: int) -> Spans:
    """The same grid times as disjoint spans, in order."""
    result: list[Span] = []
    for span in sorted(span for span in spans if span.first <= span.last):
        if result and span.first <= result[-1].last + step:
            result[-1] = Span(result[-1].first, max(result[-1].last, span.last))
        else:
            result.append(span)
    return tuple(result)


def earliest_in(spans: Spans, time: int) -> int | None:
    """The first time in the spans from `time` on."""
    return next((max(span.first, time) for span in spans if span.last >= time), None)


def in_force(bands: Sequence[AnyBand], time: float) -> AnyBand:
    return bands[max(0, bisect_right(bands, time, key=lambda band: band.start) - 1)]


@dataclass(frozen=True, eq=False)
class Run:
    """A run from one terminal to the other: the time at each station, counted from the departure."""

    arrivals: tuple[int, ...]
    departures: tuple[int, ...]

    @property
    def duration(self) -> int:
        return self.arrivals[-1]


@dataclass(frozen=True)
class TurnOption:
    manoeuvre: Manoeuvre
    fixed: int
    """From arrival to departure, without any auxiliary time."""
    span: Span
    """The same, with the least and the most auxiliary time."""


class Line:
    def __init__(self, request: CirculationRequest) -> None:
        self.request = request
        self.step = request.time_step
        self.headway = self.on_grid(request.min_interval)
        self._profile_starts = [band.start for band in request.running]
        names = [band.profile for band in request.running] or request.profiles
        self._profiles = [request.profiles[name] for name in names]
        # Widening asks the same questions again and again.
        self.run = cache(self._run)
        self.separation = cache(self._separation)
        self.turn_options = cache(self._turn_options)
        self.turn_spans = cache(self._turn_spans)
        self._steady_run = cache(lambda direction, band: self._drive(direction, lambda _: band))
        self._shared_run = cache(Run)

    def on_grid(self, time: float) -> int:
        """The first grid time from `time` on."""
        return ceil(round(time / self.step, 6)) * self.step

    def _band_at(self, time: int) -> int:
        return max(0, bisect_right(self._profile_starts, time) - 1)

    def _run(self, direction: Direction, departure: int) -> Run:
        band = self._band_at(departure)
        steady = self._steady_run(direction, band)
        if self._band_at(departure + steady.duration) == band:
            return steady
        return self._drive(direction, lambda elapsed: self._band_at(departure + elapsed))

    def _drive(self, direction: Direction, band_after: Callable[[int], int]) -> Run:
        """A change of profile reaches every train at once, wherever it is, so none runs into the next.

        Times since the departure are rounded, not single runs and dwells, so rounding never adds up.
        """
        runs = [profile.runs(direction) for profile in self._profiles]
        dwells = [profile.dwells(direction) for profile in self._profiles]
        arrivals, departures, elapsed = [0], [0], 0
        for section in range(len(self.request.stations) - 1):
            elapsed += runs[band_after(departures[-1])][section]
            arrivals.append(self.on_grid(elapsed))
            elapsed += dwells[band_after(arrivals[-1])][section + 1]
            departures.append(self.on_grid(elapsed))
        return self._shared_run(tuple(arrivals), (*departures[:-1], arrivals[-1]))

    def _separation(self, leader: Run, follower: Run) -> int:
        """The least time between two departures that keeps the signalling minimum all along the line."""
        pairs = zip(leader.arrivals + leader.departures, follower.arrivals + follower.departures, strict=True)
        return self.headway + max(ahead - behind for ahead, behind in pairs)

    def _turn_options(self, arriving: Direction, time: int, interval: int) -> tuple[TurnOption, ...]:
        """The ways to turn, simplest first (equations 1 and 2).

        Crossing in front of the station takes the place of the last run and of the dwell on arrival.
        """
        request, profile = self.request, self._profiles[self._band_at(time)]
        terminal = request.secondary if arriving == "outward" else request.primary
        available = in_force(terminal.manoeuvres, time).available
        boarding = profile.dwells("inward" if arriving == "outward" else "outward")[0]
        options = []
        for manoeuvre in (manoeuvre for manoeuvre in MANOEUVRES if manoeuvre in available):
            seconds = getattr(request.manoeuvre_times, manoeuvre)
            if manoeuvre.startswith("front"):
                fixed = max(seconds - profile.runs(arriving)[-1], 0) + boarding
            else:
                fixed = profile.dwells(arriving)[-1] + seconds + boarding
            least = self.on_grid(fixed + interval * request.auxiliary.min_percent / 100)
            most = floor((fixed + interval * request.auxiliary.max_percent / 100) / self.step) * self.step
            options.append(TurnOption(manoeuvre, fixed, Span(least, max(least, most))))
        return tuple(options)

    def _turn_spans(self, arriving: Direction, time: int, interval: int) -> Spans:
        return merged((option.span for option in self.turn_options(arriving, time, interval)), self.step)
