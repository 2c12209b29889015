"""The plan that moves start from, and ways to pick something in it."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from random import Random
from typing import TypeVar

import numpy as np

from engine.kernel import Ints, Reals
from engine.rescheduling.dispatcher.incident import Flag
from engine.rescheduling.facts.day import TrainFacts
from engine.rescheduling.improving.starts import Starts

T = TypeVar("T")

NEARBY_MINUTES = 45


class Scene:
    def __init__(self, starts: Starts, random: Random) -> None:
        self.bench, self.day, self.cutting, self.random = starts.bench, starts.day, starts.cutting, random
        self.decisions, self.hit = self.bench.decisions, starts.hit
        self._hit_trains = list(starts.hit)
        self._by_time: dict[int, tuple[list[int], list[int]]] = {}
        self.nearby = self.day.grid.at_least(NEARBY_MINUTES)
        self._people = np.ones(len(self.day.train_of))
        if self.bench.counting:
            load = self.bench.counting.judge.planned_load
            self._people[: len(load)] += load
        self.look()

    def look(self, at_news: bool = False) -> None:
        """Take in the dispatcher's last run. With `at_news`, only where it is worse than the plan kept."""
        dispatcher = self.bench.dispatcher
        plan, flags = dispatcher.plan, dispatcher.tables["flags"].view(np.int32)
        self.time, self.cause = plan.time.copy(), dispatcher.cause.copy()
        changed = plan.changed_legs
        changed = changed[flags[2 * changed + 1] & Flag.HAPPENED == 0]
        if at_news:
            later = self.time[2 * changed + 1] > dispatcher.waited_until[2 * changed + 1]
            changed = changed[later | (plan.runs[changed] < self._ran[changed])]
        else:
            self._ran: Ints = plan.runs.copy()
        self.changed, self._is_narrow = changed, at_news
        self._weighed: tuple[Reals, Ints, Reals] | None = None

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Whatever is looked at inside, the scene is the present one again afterwards."""
        before = vars(self).copy()
        yield
        vars(self).update(before)

    def _weigh(self) -> tuple[Reals, Ints, Reals]:
        """Running totals of the harm on each changed leg; the events that waited for a train; and theirs."""
        if self._weighed is None:
            legs, planned = self.changed, self.bench.dispatcher.planned
            runs, people = self.decisions.runs[legs] > 0, self._people[legs]
            late = self.time[2 * legs + 1] - planned[2 * legs + 1]
            harm = np.sqrt(people * np.where(runs, late + 1, self.nearby))
            events = (2 * legs[runs, None] + (0, 1)).ravel()
            events = events[self.cause[events] >= 0]
            lost = self.time[events] - planned[events] - (self.time[events - 1] - planned[events - 1])
            waits = np.sqrt(self._people[events >> 1] * np.clip(lost, 0.1, self.nearby))
            self._weighed = np.cumsum(harm), events, np.cumsum(waits)
        return self._weighed

    def _draw(self, totals: Reals) -> int:
        return int(totals.searchsorted(self.random.random() * totals[-1]))

    def pick(self, items: Sequence[T]) -> T:
        return items[int(self.random.random() * len(items))]

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def few(self, share: float = 0.45) -> int:
        """0 most often, 1 less often, and so on."""
        count = 0
        while self.random.random() > share:
            count += 1
        return count

    def runs(self, leg: int) -> bool:
        return bool(self.decisions.runs[leg])

    def is_open(self, event: int) -> bool:
        return self.runs(event >> 1) and not self.day.happened[event]

    def changed_leg(self) -> int | None:
        if self._hit_trains and (not len(self.changed) or self.chance(0.2 * (not self._is_narrow))):
            return self.hit[self.pick(self._hit_trains)][0]
        return int(self.changed[self._draw(self._weigh()[0])]) if len(self.changed) else None

    def conflict(self) -> tuple[int, int] | None:
        """An event that had to wait, and the leg that it waited for."""
        _, events, totals = self._weigh()
        if not len(events):
            return None
        event = int(events[self._draw(totals)])
        return event, int(self.cause[event])

    def conflicts_like(self, event: int) -> list[tuple[int, int]]:
        """Those at the same end of the same section, in the same direction."""
        tables, events = self.bench.dispatcher.tables, self._weigh()[1]
        events = events[
            (events % 2 == event % 2) & (tables["station_of"][events] == tables["station_of"][event])
        ]
        events = events[tables["section_of"][events >> 1] == tables["section_of"][event >> 1]]
        return list(zip(events.tolist(), self.cause[events].tolist(), strict=True))

    def train(self) -> TrainFacts | None:
        """A timetabled one that the incident changes, or now and then one that runs near such a train."""
        leg = self.changed_leg()
        if leg is not None and self.chance(0.25):
            time = self.day.planned[2 * leg]
            others = self.events_at(
                self.day.station_of[2 * leg].index, time - self.nearby, time + self.nearby
            )
            leg = self.pick(others) >> 1 if others else leg
        train = None if leg is None else self.day.train_of[leg]
        return train if train and train.index < len(self.day.trains) and self.cutting.points(train) else None

    def events_at(self, station: int, start: int, end: int) -> list[int]:
        """The timetable's events there that are planned in this period."""
        if station not in self._by_time:
            day = self.day
            events = (event for event in day.stations[station].events if event < 2 * day.planned_legs)
            ordered = sorted(events, key=day.planned.__getitem__)
            self._by_time[station] = [day.planned[event] for event in ordered], ordered
        times, ordered = self._by_time[station]
        return ordered[bisect_left(times, start) : bisect_left(times, end + 1)]

    def step_from(self, points: list[int], point: int) -> int:
        """A point near this one."""
        place = bisect_left(points, point) + self.pick((-1, 1)) * (1 + self.few())
        return points[min(max(place, 0), len(points) - 1)]
