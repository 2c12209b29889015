"""When the rules allow no plan: loosen the soft ones, one kind after another, until they do."""

from collections.abc import Callable
from math import inf
from time import monotonic

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.parts import build_problem
from engine.rescheduling.problem import Leeway, Problem
from engine.rescheduling.search import Board, Search

POLISH_SECONDS = 4
"""The longest that a loosened plan is improved after the first is found. A dispatcher is waiting."""


def ladder(replay: Replay) -> list[Leeway]:
    """Cut further out, then also hold longer, then also recover later, and last leave units out of place."""
    steps = replay.day.grid.at_least
    return [
        Leeway(cut_reach=2),
        Leeway(cut_reach=NEVER),
        Leeway(cut_reach=2, hold=steps(10)),
        Leeway(cut_reach=2, hold=steps(10), later=steps(60)),
        Leeway(cut_reach=2, hold=steps(30), later=steps(120)),
        Leeway(cut_reach=NEVER, hold=steps(10), later=steps(60), misplace_units=True),
        Leeway(cut_reach=NEVER, hold=steps(60), later=steps(24 * 60), misplace_units=True),
    ]


def loosen(replay: Replay, model: str, deadline: float, board_for: Callable[[int], Board]) -> Problem | None:
    """Search each rung of the ladder, on its own board, and return the first problem that has a plan."""
    rungs = ladder(replay)
    for rung, leeway in enumerate(rungs):
        problem, board = build_problem(replay, leeway), board_for(rung)
        if problem is None or monotonic() >= deadline:
            continue
        patience = monotonic() + (deadline - monotonic()) / min(3, len(rungs) - rung)
        if _solve(problem, model, board, patience, deadline):
            return problem
    return None


def _solve(problem: Problem, model: str, board: Board, patience: float, deadline: float) -> bool:
    found = inf

    def polished() -> bool:
        nonlocal found
        if board.cost() < inf:
            found = min(found, monotonic())
        return monotonic() > (patience if found == inf else found + POLISH_SECONDS)

    Search(problem, model, board, deadline, enough=polished).run()
    return board.cost() < inf
