"""The plans that need no search: the one in force, waiting, and turning."""

from dataclasses import replace
from functools import cached_property

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.schedule import Schedule, as_stated
from engine.rescheduling.improving.scoring import Draft, Score, Workbench
from engine.rescheduling.improving.starts import (
    TO_A_YARD,
    TO_ITS_END,
    TURNING,
    WAITING,
    Starts,
    best_that_turns,
)
from engine.rescheduling.objectives import is_loosened
from engine.rescheduling.racing.messages import Offer, pack
from engine.rescheduling.repair import still_in_force
from engine.rescheduling.report import Reporter
from engine.rescheduling.report.relaxations import find_relaxations
from engine.rescheduling.waiting import wait_it_out


class Openings:
    def __init__(self, replay: Replay, reporter: Reporter) -> None:
        self.replay, self.day, self._reporter = replay, replay.day, reporter
        self.drafts: list[Draft] = []
        """All that have been tried, for the local search to go on from."""

    @cached_property
    def starts(self) -> Starts:
        counting = (
            self._reporter.passengers.counting if self.day.request.rules.objective == "passengers" else None
        )
        return Starts(Workbench(self.replay, counting))

    @cached_property
    def waiting(self) -> tuple[Schedule, Score] | None:
        """Every train runs, first come, first served."""
        draft = self.starts.by_policy(WAITING)
        self.drafts.append(draft)
        return (self.starts.bench.schedule(), draft.score) if draft.score.is_plan else None

    def first_offers(self) -> list[Offer]:
        """The best of a few policies, and waiting if that is cheaper though it takes more orders."""
        starts, day, waiting = self.starts, self.day, self.waiting
        if waiting is None or waiting[1].value > 0:
            self.drafts += [starts.by_policy(policy) for policy in starts.first_policies()]
        if day.request.in_force is not None:
            in_force = as_stated(day, day.request.in_force)
            tracks = {leg: stated.track for leg, stated in day.in_force.others.items() if stated.track}
            self.drafts.append(starts.from_schedule(in_force, tracks))
            self.drafts.append(starts.by_policy(replace(WAITING, unit_wait=15), afresh=False))
        best = min(self.drafts, key=lambda draft: draft.score.value)
        offers = [] if waiting is None else [self.offer_of(*waiting, baseline=True)]
        if best.score.is_plan and (waiting is None or best.score is not waiting[1]):
            score = starts.bench.take_up(best)
            offers.append(self.offer_of(starts.bench.schedule(), score))
        return [offer for offer in offers if offer]

    def plan_in_force(self) -> Offer | None:
        """If the news has not upset it, only a better plan replaces it."""
        schedule = still_in_force(self.replay)
        return self.priced(schedule) if schedule else None

    def last_resort(self) -> Offer | None:
        schedule = wait_it_out(self.replay)
        return self.priced(schedule) if schedule else None

    @cached_property
    def turning(self) -> tuple[Schedule, Score] | None:
        """The contingency plan: every train that meets the disruption turns, all by one rule."""
        starts = self.starts
        reaches = (0, 1, TO_A_YARD, TO_ITS_END) if starts.hit else (0,)
        policies = starts.with_reuse([replace(TURNING, reach=reach) for reach in reaches])
        best = best_that_turns(map(starts.by_policy, policies))
        self.drafts.append(best)
        score = starts.bench.take_up(best)
        return (starts.bench.schedule(), score) if score.is_plan else None

    def contingency(self) -> Offer | None:
        return self.turning and self.offer_of(*self.turning, baseline=True)

    def offer_of(self, schedule: Schedule, score: Score, baseline: bool = False) -> Offer | None:
        """None for a plan that keeps the `trains` rules only by splitting strides, which no proof covers."""
        request, day = self.day.request, self.day
        loosened = is_loosened(request, find_relaxations(self.replay, schedule))
        if request.rules.objective == "passengers" or loosened:
            return Offer(pack(schedule), score.objective, score.fuss, loosened, baseline)
        if day.grid.stride > 1 and any(
            time != day.slot(event, time) and not day.happened[event]
            for event, time in schedule.moved.items()
        ):
            return None
        return Offer(pack(schedule), score.objective, baseline=baseline)

    def priced(self, schedule: Schedule, baseline: bool = False) -> Offer:
        """For a schedule that the dispatcher did not make."""
        request = self.day.request
        loosened = is_loosened(request, find_relaxations(self.replay, schedule))
        fuss = 0.0
        if request.rules.objective == "passengers":
            self.drafts.append(self.starts.from_schedule(schedule, schedule.tracks))
            fuss = self.drafts[-1].score.fuss
        return Offer(pack(schedule), self._reporter.cost(schedule), fuss, loosened, baseline)
