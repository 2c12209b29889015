"""Where the rules allow no plan and the forward dispatcher locks up: a model with the soft rules loosened."""

from collections.abc import Callable
from math import inf
from time import monotonic

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.parts import build_problem
from engine.rescheduling.problem import Leeway, Problem
from engine.rescheduling.repair import on_time_plan
from engine.rescheduling.search import Board, Search

POLISH_SECONDS = 3
"""The longest that the first plan is improved. A dispatcher is waiting."""


def any_plan(replay: Replay, model: str, deadline: float, new_board: Callable[[], Board]) -> None:
    """Give more and more leeway, which makes the model larger, until there is a plan."""
    steps = replay.day.grid.at_least
    ladder = [
        Leeway(cut_reach=2, hold=steps(10), later=steps(90), misplace_units=True),
        Leeway(NEVER, steps(30), steps(180), misplace_units=True, everywhere=True),
        Leeway(NEVER, steps(120), steps(24 * 60), misplace_units=True, everywhere=True),
    ]
    for rung, leeway in enumerate(ladder):
        problem, board = build_problem(replay, leeway), new_board()
        if problem is not None:
            limit = monotonic() + (deadline - monotonic()) / (len(ladder) - rung)
            on_time_plan(problem, board, limit)
            _solve(problem, model, board, limit)
        if board.cost() < inf or monotonic() >= deadline:
            return


def _solve(problem: Problem, model: str, board: Board, limit: float) -> None:
    polished = monotonic() + POLISH_SECONDS
    Search(problem, model, board, limit, enough=lambda: board.cost() < inf and monotonic() > polished).run()
