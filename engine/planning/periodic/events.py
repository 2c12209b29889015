"""The periodic event scheduling problem (PESP): events that recur, and activities that bind them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from schemas.periodic import ActivityKind

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Activity:
    """`head` follows `tail` by between `lower` and `upper` steps, give or take whole periods."""

    id: str
    kind: ActivityKind
    tail: int
    head: int
    lower: int
    upper: int
    weight: float = 0
    """Passengers."""
    cost: float = 0
    """Operating cost per unit of time."""
    choice: str | None = None
    """Free activities that share this lead to trains of which the passengers take the first."""
    even: float = 0
    """Of two trains that serve the same people: the steps between such trains, were all evenly spread."""
    crowd: float = 0
    """Those people."""


@dataclass(frozen=True)
class EventNetwork:
    """Times are whole steps. A timetable is an array with a time in [0, period) for each event."""

    period: int
    events: tuple[str, ...]
    activities: tuple[Activity, ...]

    def _column(self, field: str) -> Ints:
        return np.array([getattr(activity, field) for activity in self.activities], dtype=np.int64)

    @cached_property
    def tail(self) -> Ints:
        return self._column("tail")

    @cached_property
    def head(self) -> Ints:
        return self._column("head")

    @cached_property
    def lower(self) -> Ints:
        return self._column("lower")

    @cached_property
    def span(self) -> Ints:
        """The most slack that each activity may have; negative if its bounds contradict each other."""
        return (self._column("upper") - self.lower).clip(max=self.period - 1)

    @cached_property
    def binding(self) -> Flags:
        """The activities that some timetable would break."""
        return self.span < self.period - 1

    @cached_property
    def weight(self) -> Floats:
        return np.array([activity.weight for activity in self.activities], dtype=np.float64)

    @cached_property
    def cost(self) -> Floats:
        return np.array([activity.cost for activity in self.activities], dtype=np.float64)

    @cached_property
    def even(self) -> Floats:
        return np.array([activity.even for activity in self.activities], dtype=np.float64)

    @cached_property
    def crowd(self) -> Floats:
        return np.array([activity.crowd for activity in self.activities], dtype=np.float64)

    def bunching(self, slack: Ints) -> Floats:
        """The steps that one of an activity's `crowd` waits longer, since its two trains are too close.

        People who come at random wait the sum of the squared gaps over twice the period. That makes this
        exact for two trains, and wherever short and long gaps alternate. The last axis is the activity.
        """
        return (self.even - np.minimum(slack, self.period - slack)).clip(min=0) ** 2 / self.period

    @cached_property
    def choices(self) -> Ints:
        """A row of activities for each choice, filled up by repeating them."""
        rows: dict[str, list[int]] = {}
        for index, activity in enumerate(self.activities):
            if activity.choice:
                rows.setdefault(activity.choice, []).append(index)
        width = max(map(len, rows.values()), default=1)
        return np.array([(row * width)[:width] for row in rows.values()], dtype=np.int64).reshape(-1, width)

    def of_kind(self, *kinds: ActivityKind) -> Flags:
        return np.array([activity.kind in kinds for activity in self.activities], dtype=np.bool_)

    @cached_property
    def firm(self) -> Flags:
        """What no timetable may violate, even the least bad: trains cannot run faster than they can."""
        return self.of_kind("run", "dwell")

    def slack(self, times: Ints) -> Ints:
        """By how much each activity lasts longer than its lower bound."""
        return (times[self.head] - times[self.tail] - self.lower) % self.period

    def excess(self, slack: Ints) -> Ints:
        """How far each activity is from its nearer bound, or 0 if it holds. The last axis is the activity."""
        return (slack - self.span).clip(max=self.period - slack).clip(min=0)

    def only(self, chosen: Iterable[int]) -> "EventNetwork":
        return replace(self, activities=tuple(self.activities[index] for index in chosen))

    def with_headway(self, least: int) -> "EventNetwork":
        """The network in which no headway is shorter than `least`."""
        spaced = (
            replace(a, lower=max(a.lower, least), upper=min(a.upper, self.period - least))
            if a.kind == "headway"
            else a
            for a in self.activities
        )
        return replace(self, activities=tuple(spaced))

    def widened(self, by: int) -> "EventNetwork":
        """The network in which every activity that is not firm may be violated by this much."""
        wide = (
            a if firm else replace(a, lower=a.lower - by, upper=a.upper + by)
            for a, firm in zip(self.activities, self.firm, strict=True)
        )
        return replace(self, activities=tuple(wide))

    def with_period(self, period: int) -> "EventNetwork":
        """The same rules in another period: a headway holds on both sides, and what is free stays free."""
        moved = (
            replace(a, upper=a.upper + period - self.period) if a.kind == "headway" or not binding else a
            for a, binding in zip(self.activities, self.binding, strict=True)
        )
        return EventNetwork(period, self.events, tuple(moved))
