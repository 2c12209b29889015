"""When the rules allow no plan: loosen the soft ones, one kind after another, until they do."""

from collections.abc import Callable
from functools import cache
from math import inf
from time import monotonic

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.parts import build_problem
from engine.rescheduling.problem import Leeway, Problem
from engine.rescheduling.repair import STEP_SECONDS, improve, on_time_plan
from engine.rescheduling.search import Board, Search
from engine.rescheduling.waiting import as_soon_as_possible

POLISH_SECONDS = 3
"""The longest that a loosened plan is improved after the first on its rung. A dispatcher is waiting."""
PATIENCE_SECONDS = 3
"""The longest spent on a rung with no plan, once a higher rung has one."""


def ladder(replay: Replay) -> list[Leeway]:
    """Cut further out, then also hold longer, then also recover later, and last leave units out of place."""
    steps = replay.day.grid.at_least
    return [
        Leeway(cut_reach=3),
        Leeway(cut_reach=2, hold=steps(10)),
        Leeway(cut_reach=2, hold=steps(10), later=steps(90)),
        Leeway(cut_reach=2, hold=steps(10), later=steps(90), misplace_units=True),
        Leeway(cut_reach=NEVER, hold=steps(30), later=steps(180), misplace_units=True, everywhere=True),
        Leeway(cut_reach=NEVER, hold=steps(120), later=steps(24 * 60), misplace_units=True, everywhere=True),
    ]


def loosen(replay: Replay, model: str, deadline: float, board_for: Callable[[int], Board]) -> None:
    """Find a plan on the lowest rung of the ladder that yields one. Each rung has its own board."""
    rungs = ladder(replay)
    boards = [board_for(rung) for rung in range(len(rungs))]
    problems = cache(lambda rung: build_problem(replay, rungs[rung]))

    def has_plan() -> bool:
        return any(board.cost() < inf for board in boards)

    def plan_without_delays(rung: int) -> None:
        if not has_plan() and (problem := problems(rung)) is not None:
            on_time_plan(problem, boards[rung], deadline)

    # Cancellations alone are quickly solved, and give the dispatcher something while the rungs are searched.
    for rung, leeway in enumerate(rungs):
        if not leeway.everywhere and (leeway.later or not leeway.hold):
            plan_without_delays(rung)
    for rung, board in enumerate(boards):
        problem, left = problems(rung), deadline - monotonic()
        if problem is not None and left > 0:
            if rungs[rung].everywhere:
                plan_without_delays(rung)
            patience = left / min(3, len(rungs) - rung)
            _solve(
                problem, model, board, min(patience, PATIENCE_SECONDS) if has_plan() else patience, deadline
            )
            if board.cost() < inf:
                return


def _solve(problem: Problem, model: str, board: Board, patience: float, deadline: float) -> None:
    give_up, polished = monotonic() + patience, inf

    def enough() -> bool:
        nonlocal polished
        if board.cost() < inf:
            polished = min(polished, monotonic() + POLISH_SECONDS)
        return monotonic() > (give_up if polished == inf else polished)

    Search(problem, model, board, deadline, enough=enough).run()
    if board.schedule is not None and not board.is_settled():
        improve(problem, board, min(deadline, monotonic() + 2 * STEP_SECONDS), patient=False)
        sooner = as_soon_as_possible(problem.replay, board.schedule)
        board.offer(sooner, problem.cost(sooner))
