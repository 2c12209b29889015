"""When the rules allow no plan: loosen the soft ones, one kind after another, until they do."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import inf
from time import monotonic

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.first_come import first_come_first_served
from engine.rescheduling.parts import build_problem, draft_problem
from engine.rescheduling.problem import Leeway, Problem
from engine.rescheduling.repair import STEP_SECONDS, improve, on_time_plan
from engine.rescheduling.report.relaxations import ORDER, list_relaxations
from engine.rescheduling.search import Board, Search
from engine.rescheduling.waiting import as_soon_as_possible, wait_it_out

POLISH_SECONDS = 3
"""The longest that a loosened plan is improved after the first on its rung. A dispatcher is waiting."""
PATIENCE_SECONDS = 3
"""The longest spent on a rung with no plan, once there is a plan that loosens more."""
LONGEST_HOLD_MINUTES = 60
WORST = len(ORDER) + 1
"""The severity of a plan that holds a train for longer than that past its limit."""


def ladder(replay: Replay) -> list[Leeway]:
    """Cut further out, then also hold longer, then also recover later, and last leave units out of place.

    Queues make a model large, so they come second, unless late trains mean that they have formed already.
    """
    steps = replay.day.grid.at_least
    hold = Leeway(cut_reach=2, hold=steps(10))
    later = replace(hold, later=steps(90))
    holding = [hold, later, replace(later, misplace_units=True)]
    anywhere = Leeway(cut_reach=NEVER, misplace_units=True, everywhere=True, queues=True)
    return [
        Leeway(cut_reach=3),
        *(() if any(train.off_plan for train in replay.day.trains) else holding),
        *(replace(leeway, queues=True) for leeway in holding),
        replace(anywhere, hold=steps(30), later=steps(180)),
        replace(anywhere, hold=steps(120), later=steps(24 * 60)),
    ]


def _severity_of(leeway: Leeway) -> int:
    return 1 + sum(map(bool, (leeway.hold, leeway.later, leeway.misplace_units, leeway.everywhere)))


def severity(replay: Replay, schedule: Schedule) -> int:
    """0 for a plan that keeps every rule, then 1 to 4 by the last kind of rule in `ORDER` that it loosens."""
    relaxations = list_relaxations(replay, schedule)
    if any(item.rule == "max_delay" and item.amount > LONGEST_HOLD_MINUTES for item in relaxations):
        return WORST
    return max((ORDER.index(item.rule) + 1 for item in relaxations), default=0)


def priced(replay: Replay, schedule: Schedule) -> float:
    """The cost of a schedule from elsewhere, with its loosened rules at the ladder's prices."""
    day = replay.day
    last = max([day.recovery, *(day.planned[train.events[-1]] for train in schedule.changed_trains)])
    anything = Leeway(
        cut_reach=NEVER, hold=1, later=1 + last - day.recovery, misplace_units=True, everywhere=True
    )
    return draft_problem(replay, anything if severity(replay, schedule) else Leeway()).cost(schedule)


def stand_by_plan(replay: Replay) -> Schedule | None:
    """A plan that needs no solver. Only a loosened one may split strides: proofs do not cover such plans."""
    if replay.day.grid.stride > 1:
        schedule = first_come_first_served(replay, whole_strides=False)
        if schedule is not None and severity(replay, schedule):
            return schedule
    return first_come_first_served(replay) or wait_it_out(replay)


def loosen(
    replay: Replay, model: str, deadline: float, board_for: Callable[[int], Board], known: Callable[[], int]
) -> None:
    """Find a plan on the lowest rung of the ladder that yields one. Each rung has its own board.

    `known` gives the severity of the best plan from elsewhere; rungs that loosen more are not tried.
    """
    rungs = ladder(replay)
    boards = [board_for(rung) for rung in range(len(rungs))]
    problems = cache(lambda rung: build_problem(replay, rungs[rung]))

    def has_plan() -> bool:
        return any(board.cost() < inf for board in boards)

    def worth_trying(rung: int) -> Problem | None:
        return problems(rung) if _severity_of(rungs[rung]) <= known() and monotonic() < deadline else None

    # Cancellations alone are quickly solved, and give the dispatcher something while the rungs are searched.
    for rung, leeway in enumerate(rungs):
        if (
            not leeway.everywhere
            and (leeway.later or not leeway.hold)
            and not has_plan()
            and (problem := worth_trying(rung))
        ):
            on_time_plan(problem, boards[rung], deadline)
    for rung, board in enumerate(boards):
        if problem := worth_trying(rung):
            if rungs[rung].everywhere:
                on_time_plan(problem, board, deadline)
            patience = (deadline - monotonic()) / min(3, len(rungs) - rung)
            if has_plan() or known() <= WORST:
                patience = min(patience, PATIENCE_SECONDS)
            _solve(problem, model, board, patience, deadline)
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
