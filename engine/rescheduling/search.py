"""Solve a problem with one formulation, growing the scope until a best plan overloads nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import ceil, inf, isclose
from time import monotonic

from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.formulations import FORMULATIONS, scip
from engine.rescheduling.formulations.base import Formulation
from engine.rescheduling.formulations.program import TooLarge
from engine.rescheduling.formulations.scip import BETTER_BY
from engine.rescheduling.periods import in_periods, is_long
from engine.rescheduling.problem import Problem
from engine.rescheduling.scope import Scope, first_scope, full_scope, grown, merged
from engine.rescheduling.waiting import as_soon_as_possible

NEARLY_BEST = 0.05
SLOW_ROUND_SECONDS = 0.3
STUCK_SECONDS, STUCK_GAP = 3, 0.1
"""After so long with so large a gap, branching will not close that of a long incident."""
BOUND_MINUTES, BOUND_SHARE = (30, 40, 60), 0.9
"""The lengths of period to try, and the most of the remaining time that they may take."""


class Board:
    """What is known about one problem. Searches that share a board build on each other's work."""

    def __init__(self) -> None:
        self.schedule: Schedule | None = None
        self._cost, self._bound = inf, 0.0
        self._scope: Scope = {}

    def cost(self) -> float:
        return self._cost

    def bound(self) -> float:
        return self._bound

    def scope(self) -> Scope:
        return self._scope

    def best(self) -> Schedule | None:
        return self.schedule

    def offer(self, schedule: Schedule, cost: float) -> None:
        """Take a schedule that fits the whole network, if it is the best so far.

        Of two that cost the same, that is the one which cuts fewer trains where they do not call.
        """
        best = self.schedule if abs(cost - self._cost) <= BETTER_BY else None
        if cost < self.cost() - BETTER_BY or (best and schedule.cuts_in_passing < best.cuts_in_passing):
            self.schedule, self._cost = schedule, cost

    def raise_bound(self, bound: float) -> None:
        self._bound = max(self._bound, bound)

    def widen(self, scope: Scope) -> None:
        self._scope = merged(self._scope, scope)

    def is_settled(self) -> bool:
        """The best plan is proven best, or it is proven that there is none."""
        return self.bound() >= self.cost() - BETTER_BY


@dataclass
class Effort:
    build_seconds: float = 0
    nodes: int = 0
    rounds: int = 0


@dataclass
class Search:
    problem: Problem
    model: str
    board: Board
    deadline: float
    """On the monotonic clock."""
    whole_network: bool = False
    """Solve the thesis's model: every place from the start, and SCIP's own settings."""
    enough: Callable[[], bool] = lambda: False
    """Asked now and then; True ends the search without a proof."""
    on_effort: Callable[[Effort], None] = lambda effort: None
    effort: Effort = field(default_factory=Effort)
    by_periods: bool = False
    """If it gets stuck on a long incident, it turns to a bound from that incident's periods, once."""

    def run(self) -> None:
        """Search until the board is settled, time is up, or no closer model can be built."""
        formulation, board = FORMULATIONS[self.model], self.board
        scope = (full_scope if self.whole_network else first_scope)(self.problem)
        if not self.whole_network:
            board.raise_bound(self.problem.least_cost)
        while not self.should_stop():
            scope = merged(scope, board.scope())
            began = monotonic()
            try:
                attempt = _Round(self, formulation(self.problem, scope, self.whole_network), scope)
            except TooLarge:
                return
            self.effort.build_seconds += monotonic() - began
            self.effort.rounds += 1
            self.on_effort(self.effort)
            solved = scip.solve(attempt.model.program, self.deadline, attempt, tuned=not self.whole_network)
            self.effort.nodes += solved.nodes
            self.on_effort(self.effort)
            attempt.finish(solved)
            if attempt.is_stuck:
                self._bound_by_periods(attempt)
            elif attempt.larger == scope:
                return
            scope = attempt.larger
            board.widen(scope)

    def _bound_by_periods(self, attempt: "_Round") -> None:
        """Longer periods give a better bound, and take much longer."""
        self.by_periods = False
        limit = monotonic() + BOUND_SHARE * (self.deadline - monotonic())
        periods = in_periods(self.problem, first_scope(self.problem), limit, self.should_stop)
        for minutes in BOUND_MINUTES:
            before = self.board.bound()
            if periods is None or monotonic() >= limit or self.should_stop():
                return
            attempt.bounded(periods.bound(minutes))
            if self.board.bound() <= before:
                return

    def should_stop(self) -> bool:
        return self.board.is_settled() or monotonic() >= self.deadline or self.enough()


class _Round:
    """Watches one solve: checks each solution against the whole network, and notes what it overloads."""

    def __init__(self, search: Search, model: Formulation, scope: Scope) -> None:
        self.search, self.board, self.model = search, search.board, model
        self.scope = self.larger = scope
        """`larger` adds what the latest solution overloads."""
        self._began = monotonic()
        self.is_stuck = False
        self._latest_cost, self._bound = inf, -inf

    def cutoff(self) -> float:
        return self.board.cost()

    def found(self, values: Sequence[float]) -> None:
        problem = self.search.problem
        schedule = self.model.read(values)
        conflicts = problem.replay.conflicts(schedule)
        self.larger = grown(self.scope, conflicts, self.model.least_depth)
        self._latest_cost = problem.cost(schedule)
        if not conflicts:
            if problem.has_free_delays:
                schedule = as_soon_as_possible(problem.replay, schedule)
            self.board.offer(schedule, problem.cost(schedule))

    def bounded(self, bound: float) -> None:
        if self.search.problem.whole_costs and abs(bound) < inf:
            bound = ceil(bound - self.model.tie_break - BETTER_BY)
        self._bound = bound
        self.board.raise_bound(bound)

    def finish(self, solved: scip.Solved) -> None:
        """An optimum's own cost is exact, where the solver's figure for it carries rounding."""
        reached = solved.finished and isclose(solved.bound, self._latest_cost, rel_tol=1e-8)
        self.bounded(self._latest_cost if reached else solved.bound)

    def should_stop(self) -> bool:
        """A nearly best solution that overloads a place means another round, so a slow one is cut short."""
        nearly_best = self._latest_cost <= self._bound * (1 + NEARLY_BEST)
        doomed = nearly_best and monotonic() - self._began > SLOW_ROUND_SECONDS and self.larger != self.scope
        if self.search.by_periods and not self.is_stuck and monotonic() - self._began > STUCK_SECONDS:
            is_far = self.board.bound() < (1 - STUCK_GAP) * self.board.cost()
            self.search.by_periods = self.is_stuck = is_far and is_long(self.search.problem)
        return doomed or self.is_stuck or self.search.should_stop()


def lp_bound(problem: Problem, model: str, seconds: float = 1e9) -> float | None:
    """The LP relaxation of a formulation on the whole network, as the thesis prints it."""
    return scip.lp_bound(FORMULATIONS[model](problem, full_scope(problem), as_printed=True).program, seconds)
