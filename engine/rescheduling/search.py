"""Solve a problem with one formulation, growing the scope until a best plan overloads nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import ceil, inf, isclose
from time import monotonic

from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.formulations import FORMULATIONS, scip
from engine.rescheduling.formulations.base import Formulation
from engine.rescheduling.formulations.scip import BETTER_BY
from engine.rescheduling.problem import Problem
from engine.rescheduling.scope import Scope, first_scope, full_scope, grown, merged
from engine.rescheduling.waiting import as_soon_as_possible

NEARLY_BEST = 0.05
SLOW_ROUND_SECONDS = 0.3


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
        """Take a schedule that fits the whole network, if it is the best so far."""
        if cost < self.cost() - BETTER_BY:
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

    def run(self) -> None:
        """Search until the board is settled, time is up, or a place cannot be modelled any more closely."""
        formulation, board = FORMULATIONS[self.model], self.board
        scope = (full_scope if self.whole_network else first_scope)(self.problem)
        if not self.whole_network:
            board.raise_bound(self.problem.least_cost)
        while not self.should_stop():
            scope = merged(scope, board.scope())
            began = monotonic()
            attempt = _Round(self, formulation(self.problem, scope, self.whole_network), scope)
            self.effort.build_seconds += monotonic() - began
            self.effort.rounds += 1
            self.on_effort(self.effort)
            solved = scip.solve(attempt.model.program, self.deadline, attempt, tuned=not self.whole_network)
            self.effort.nodes += solved.nodes
            self.on_effort(self.effort)
            attempt.finish(solved)
            if attempt.larger == scope:
                return
            scope = attempt.larger
            board.widen(scope)

    def should_stop(self) -> bool:
        return self.board.is_settled() or monotonic() >= self.deadline or self.enough()


class _Round:
    """Watches one solve: checks each solution against the whole network, and notes what it overloads."""

    def __init__(self, search: Search, model: Formulation, scope: Scope) -> None:
        self.search, self.board, self.model = search, search.board, model
        self.scope = self.larger = scope
        """`larger` adds what the latest solution overloads."""
        self._began = monotonic()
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
            bound = ceil(bound - BETTER_BY)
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
        return doomed or self.search.should_stop()


def lp_bound(problem: Problem, model: str, seconds: float = 1e9) -> float | None:
    """The LP relaxation of a formulation on the whole network, as the thesis prints it."""
    return scip.lp_bound(FORMULATIONS[model](problem, full_scope(problem), as_printed=True).program, seconds)
