"""A railway to practise on. Its trains keep the times and the order of the plan that they were last given.

They lose time at random, stand when they break down, and stop at the signal of a closed track.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.following.barriers import Barriers
from engine.following.course import OFF_THE_TIMETABLE, Course
from schemas.clock import Clock
from schemas.disruption import Blockade, Breakdown
from schemas.plan import Leg, TrainPlan
from schemas.request import Request

LATE_SHARE = 0.35
"""Of the trains, those that meet an everyday delay."""


class LegKey(NamedTuple):
    """Names a leg in every plan."""

    train: str
    own: int
    from_: str
    to: str


@dataclass
class Run:
    """A leg that has begun."""

    leg: Leg
    departure: int
    arrival: int | None = None


class Simulator:
    def __init__(
        self, request: Request, plans: Sequence[TrainPlan], seed: int, longest_delay: int = 170
    ) -> None:
        """`plans` is the undisturbed day. `longest_delay` is in seconds."""
        self.request, self.now = request, 0
        self.runs: dict[LegKey, Run] = {}
        self.blockades: list[Blockade] = []
        self.breakdowns: list[Breakdown] = []
        self.signalled: set[LegKey] = set()
        """Legs that their plan sent onto a closed track, so that only the signal stopped them."""
        self._blocked: list[Blockade] = []
        """The tracks that broken-down trains stand on."""
        self._reported: tuple[Sequence[Blockade], Sequence[Breakdown]] = (), ()
        self._not_before: dict[tuple[str, int], int] = {}
        for train in request.timetable.trains:
            chance = random.Random(f"{seed} {train.id}")
            if longest_delay and chance.random() < LATE_SHARE:
                position = chance.randrange(len(train.stops) - 1)
                late = round(chance.triangular(0, longest_delay, 0))
                self._not_before[train.id, 2 * position] = (train.stops[position].departure or 0) + late
        self.obey(plans)

    def obey(self, plans: Sequence[TrainPlan]) -> None:
        """Take a new plan. A leg that has begun is finished, whatever the plan says."""
        self.course = course = Course(self.request, plans)
        planned = {self.key(event) for event in range(0, len(course.time), 2)}
        for key, run in self.runs.items():
            if run.arrival is None and key not in planned:
                run.arrival = max(self.now, run.departure + (run.leg.arrival or 0) - (run.leg.departure or 0))
        waiting = (event for event in range(len(course.time)) if self.happened(event) is None)
        self._waiting = sorted(waiting, key=course.rank, reverse=True)
        self._raise_barriers()

    def respect(self, blockades: Sequence[Blockade], breakdowns: Sequence[Breakdown]) -> None:
        """Take what dispatchers have reported, and the simulator did not cause, to be true as well."""
        if self._reported != (blockades, breakdowns):
            self._reported = blockades, breakdowns
            self._raise_barriers()

    def close(self, blockade: Blockade) -> None:
        """`blockade` is validated, and has its true end."""
        self.blockades.append(blockade)
        self._raise_barriers()

    def break_down(self, train: str, until: int) -> Breakdown | None:
        """Stop a train where it is, if it is out. It can move again at `until`."""
        event = self.next_event(train)
        if event is None:
            return None
        course = self.course
        leg, period = course.legs[event // 2], {"start": Clock(self.now), "end": Clock(until)}
        place = {"from": leg.from_, "to": leg.to} if event % 2 else {"station": leg.from_}
        breakdown = Breakdown.model_validate(
            {"train": train, **place, "at": period["start"], "until": period["end"], "unit": "recovers"}
        )
        track = leg.track if event % 2 else leg.from_platform
        self.breakdowns.append(breakdown)
        self._blocked.append(Blockade.model_validate(place | period | {"closed_tracks": [track]}))
        self._raise_barriers()
        return breakdown

    def advance(self, until: int) -> None:
        """Let everything happen that can before `until`."""
        course, due = self.course, []
        while self._waiting and course.time[self._waiting[-1]] < until:
            due.append(self._waiting.pop())
        self._waiting += reversed([event for event in due if not self._happen(event, until)])
        self.now = max(self.now, until)

    def key(self, event: int) -> LegKey:
        course = self.course
        leg, own = course.legs[event // 2], course.own[event - event % 2]
        return LegKey(course.train_of(event), own, leg.from_, leg.to)

    def happened(self, event: int) -> int | None:
        run = self.runs.get(self.key(event))
        return None if run is None else run.arrival if event % 2 else run.departure

    def next_event(self, train: str) -> int | None:
        """What a train that is out does next."""
        for stretch in self.course.stretches.get(train, ()):
            if self.happened(stretch.events[0]) is not None and self.happened(stretch.events[-1]) is None:
                return next(event for event in stretch.events if self.happened(event) is None)
        return None

    def some_train(self, chance: random.Random) -> str | None:
        """One that is out, with at least a third of its way still to go."""
        out = []
        for train in self.request.timetable.trains:
            event = self.next_event(train.id) if (train.stops[0].departure or 0) < self.now else None
            if event is not None and 0 <= self.course.own[event] < 4 * (len(train.stops) - 1) / 3:
                out.append(train.id)
        return chance.choice(out) if out else None

    def as_run(self) -> list[TrainPlan]:
        """The day so far as it really went, and the rest as planned."""
        times = ((event, self.happened(event)) for event in range(len(self.course.time)))
        return self.course.retimed({e: t for e, t in times if t is not None and t != self.course.time[e]})

    def _raise_barriers(self) -> None:
        closed, broken = [*self.blockades, *self._reported[0]], [*self.breakdowns, *self._reported[1]]
        self._closures = Barriers(self.course, closed)
        self._barriers = Barriers(self.course, [*closed, *self._blocked], broken)

    def _happen(self, event: int, until: int) -> bool:
        course = self.course
        own = course.own[event]
        everyday = 0 if own == OFF_THE_TIMETABLE else self._not_before.get((course.train_of(event), own), 0)
        time = max(course.time[event], everyday, self.now)
        earlier = [(wait.event, wait.gap) for wait in course.waits.get(event, ())]
        for before, gap in earlier if course.starts(event) else [(event - 1, course.least[event]), *earlier]:
            if (then := self.happened(before)) is None:
                return False
            time = max(time, then + gap)
        if time < until and self._closures.clear_from(event, time) > time:
            self.signalled.add(self.key(event))
        time = self._barriers.clear_from(event, time)
        if time >= until:
            return False
        if event % 2:
            self.runs[self.key(event)].arrival = time
        else:
            self.runs[self.key(event)] = Run(course.legs[event // 2], time)
        return True
