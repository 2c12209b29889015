"""What each racer does."""

from dataclasses import dataclass, replace
from functools import cached_property
from time import monotonic, sleep

from engine.rescheduling.alternatives import alternatives, other_policies
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.clash import find_clash
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.improving.annealing import Annealing
from engine.rescheduling.improving.scoring import Draft, Score
from engine.rescheduling.neighbourhoods import load_priced, retimings, under_thesis_rules
from engine.rescheduling.parts import build_problem
from engine.rescheduling.problem import Problem
from engine.rescheduling.racing.commons import Commons, SharedBoard
from engine.rescheduling.racing.messages import Alternative, Bound, Offer, Send, Usual, pack, unpack
from engine.rescheduling.racing.openings import Openings
from engine.rescheduling.relaxing import any_plan
from engine.rescheduling.repair import (
    SideBoard,
    contingency_problem,
    first_plan,
    improve,
    on_time_plan,
    period_by_period,
)
from engine.rescheduling.search import Board, Effort, Search

CONTINGENCY_SECONDS = 3
CLASH_SECONDS = 3
START_SECONDS, START_SHARE = 5, 0.25
"""The most seconds, and share of the time left, for a model's plan that is only a start."""
NEIGHBOURHOOD_SECONDS = 0.7


@dataclass(frozen=True)
class Racers:
    replay: Replay
    openings: Openings
    commons: Commons
    deadline: float
    favourite: str
    """The model for the searches that are not raced."""

    @cached_property
    def problem(self) -> Problem | None:
        """Under the rules as requested. None if it plainly has no plan."""
        return build_problem(self.replay)

    def run_model(self, model: str, send: Send) -> None:
        if self.problem is None:
            return send(Bound(float("inf")))
        whole_network = self.replay.day.request.solve.scope == "full"
        board = SharedBoard(send, self.commons)
        search = Search(self.problem, model, board, self.deadline, whole_network, on_effort=send)
        search.by_periods = model == "compact" and not whole_network
        search.run()

    def repair(self, send: Send) -> None:
        if self.problem is None:
            return
        board = SharedBoard(send, self.commons)
        self.contingency(send)
        on_time_plan(self.problem, board, self.deadline)
        first_plan(self.problem, board, self.deadline)
        period_by_period(self.problem, board, self.deadline)
        while board.best() is None and monotonic() < self.deadline:
            sleep(0.02)
        improve(self.problem, board, self.deadline)

    def contingency(self, send: Send) -> None:
        usual = self.problem and contingency_problem(self.problem)
        if usual is not None and usual is self.problem:
            return send(Usual(same=True))
        board = SideBoard(SharedBoard(send, self.commons), independent=True)
        if usual is not None:
            limit = min(self.deadline, monotonic() + CONTINGENCY_SECONDS)
            first_plan(usual, board, limit)
            Search(usual, "compact", board, limit).run()
        send(
            Usual(
                pack(board.schedule) if board.schedule else None, proven=usual is None or board.is_settled()
            )
        )

    def search(self, seed: int, start: Offer | None, send: Send) -> None:
        """The local search. It begins from `start`, or else from the best policy."""
        openings, commons, bench = self.openings, self.commons, self.openings.starts.bench

        def publish(draft: Draft, score: Score) -> bool:
            schedule = bench.schedule()
            if self.replay.conflicts(schedule):
                return False
            commons.share(draft)
            if offer := openings.offer_of(schedule, score):
                send(offer)
            return True

        def rival(value: float) -> Draft | None:
            return commons.draft.read() if commons.draft.cost < value else None

        annealing = Annealing(openings.starts, seed, publish, self._is_over, rival)
        if start is None:
            annealing.try_policies(openings.drafts)
        else:
            schedule = unpack(self.replay.day, start.plan)
            annealing.begin_at(openings.starts.from_schedule(schedule, self._tracks_of(schedule)))
        annealing.run()

    def thesis(self, send: Send) -> None:
        """The best plan for `trains`, and then the best by loads, as plans for passengers."""
        if problem := build_problem(under_thesis_rules(self.replay)):
            self._solve_for_a_start(problem, self.favourite, send)
        self._by_loads(self.favourite, send)

    def retime(self, model: str, send: Send) -> None:
        """A model re-solves the best plan period by period, and then the thesis's problem, by loads."""
        effort, bench = Effort(), self.openings.starts.bench
        problems = retimings(self.replay, self.commons.schedule, bench.counting)
        for problem, cost in problems:
            board = _Relay(self, send, ceiling=cost)
            limit = min(self.deadline, monotonic() + NEIGHBOURHOOD_SECONDS)
            Search(problem, model, board, limit, on_effort=send, effort=effort).run()
            if self._is_over():
                return
        if model != self.favourite:
            self._by_loads(model, send)

    def last_resort(self, send: Send) -> None:
        """If the dispatcher locks up: stop everything until the line reopens, or let a model try."""
        if offer := self.openings.last_resort():
            send(offer)
        any_plan(self.replay, self.favourite, self.deadline, lambda: _Relay(self, send))

    def explain(self, send: Send) -> None:
        limit = min(self.deadline - 0.05, monotonic() + CLASH_SECONDS)
        send(find_clash(self.replay, self.commons.scope(), limit))

    def alternatives(self, best: Schedule, by_model: bool, send: Send) -> None:
        count = self.replay.day.request.solve.alternatives
        if by_model and self.problem is not None:
            found = alternatives(self.problem, best, count, self.favourite, self.deadline)
        else:
            found = other_policies(self.openings.starts, best, count)
        for label, schedule in found:
            send(Alternative(label, pack(schedule)))

    def _by_loads(self, model: str, send: Send) -> None:
        counting = self.openings.starts.bench.counting
        for problem in load_priced(self.replay, counting) if counting else ():
            self._solve_for_a_start(problem, model, send)

    def _solve_for_a_start(self, problem: Problem, model: str, send: Send) -> None:
        seconds = min(START_SECONDS, START_SHARE * (self.deadline - monotonic()))
        Search(problem, model, _Relay(self, send, baseline=True), monotonic() + seconds).run()

    def _is_over(self) -> bool:
        return monotonic() >= self.deadline

    def _tracks_of(self, schedule: Schedule) -> dict[int, int]:
        assignment = self.replay.assign(schedule)
        return {leg: track for leg, track in assignment.track.changes.items() if track} if assignment else {}


class _Relay(Board):
    """For a problem with other rules or prices: its plans are priced again, and its bounds stay here."""

    def __init__(
        self, racers: Racers, send: Send, baseline: bool = False, ceiling: float = float("inf")
    ) -> None:
        super().__init__()
        self._racers, self._send, self._baseline, self._cost = racers, send, baseline, ceiling

    def offer(self, schedule: Schedule, cost: float) -> None:
        if cost < self.cost():
            super().offer(schedule, cost)
            own = unpack(self._racers.replay.day, pack(schedule))
            own = replace(own, tracks=own.tracks or self._racers._tracks_of(own))
            openings = self._racers.openings
            self._send(openings.priced(own, self._baseline))
            if openings.day.request.rules.objective == "passengers":
                self._racers.commons.share(openings.drafts[-1])
