"""Safe plans at once, and better ones while the proof is sought.

Each step solves a narrow version of the problem, which is quick. Its plans are real plans; its bounds
say nothing about the whole problem, and stay here.
"""

from math import inf
from random import Random
from time import monotonic

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.schedule import Schedule, as_stated
from engine.rescheduling.formulations.scip import BETTER_BY
from engine.rescheduling.periods import in_periods, train_moments
from engine.rescheduling.problem import Problem
from engine.rescheduling.scope import Scope, first_scope
from engine.rescheduling.search import Board, Search

STEP_SECONDS = 1.5
FIRST_WINDOW_MINUTES = 20
PERIODS_SECONDS = 20
"""Solving period by period gives nothing until it ends, so it is not begun with less time left."""


class SideBoard(Board):
    """For a narrowed problem: plans and overloaded places go on to the main board."""

    def __init__(self, main: Board, independent: bool = False) -> None:
        """An `independent` search wants its own best plan, even one that the main board has beaten."""
        super().__init__()
        self._main, self._independent = main, independent

    def cost(self) -> float:
        return self._cost if self._independent else min(self._cost, self._main.cost())

    def scope(self) -> Scope:
        return self._main.scope()

    def widen(self, scope: Scope) -> None:
        self._main.widen(scope)

    def offer(self, schedule: Schedule, cost: float) -> None:
        super().offer(schedule, cost)
        self._main.offer(schedule, cost)


def still_in_force(replay: Replay) -> Schedule | None:
    """The plan in force, if the news has not upset it. Starting from it, only a cheaper plan replaces it."""
    day = replay.day
    if day.request.in_force is None:
        return None
    schedule = as_stated(day, day.request.in_force)
    trains = {*day.off_plan, *day.empties, *schedule.changed_trains}
    for event in (2 * leg + end for train in trains for leg in train.all_legs for end in (0, 1)):
        time = schedule.times[event]
        if schedule.runs[event >> 1]:
            if (
                time < day.floor[event]
                or (day.happened[event] and time != day.floor[event])
                or event >> 1 in day.dropped
            ):
                return None
        elif day.happened[event] or (day.train_of[event >> 1].must_run and event < 2 * day.planned_legs):
            return None
    return None if replay.conflicts(schedule) else schedule


def contingency_problem(problem: Problem) -> Problem | None:
    """The usual plan: nothing that meets a blockade crosses it or is diverted."""
    day = problem.day
    crossing = {
        index: False
        for index, part in enumerate(problem.parts)
        if part.runs is not False
        and not day.happened[part.events[0]]
        and (part.legs.start >= day.planned_legs or not day.blocked.isdisjoint(part.legs))
    }
    return problem.narrowed(runs=crossing) if crossing else problem


def crosses_nothing(schedule: Schedule) -> bool:
    """Whether it is a plan of the `contingency_problem`."""
    day = schedule.day
    legs = day.blocked.union(leg for leg in schedule.flipped if leg >= day.planned_legs)
    return all(day.happened[2 * leg] or not schedule.runs[leg] for leg in legs)


def _with_delays_up_to(problem: Problem, steps: int, hit_trains: int) -> Problem | None:
    day = problem.day
    hit = {day.train_of[leg] for leg in day.blocked}
    latest = {}
    for part in problem.parts:
        allowed = hit_trains if part.train in hit or part.train.off_plan else steps
        for event in part.events:
            least = max(problem.earliest[event], day.soonest[event])
            latest[event] = least + allowed
    return problem.narrowed(latest=latest)


def on_time_plan(problem: Problem, board: Board, deadline: float) -> None:
    """The best plan that only cancels. It is the quickest plan to have, so a large network gets longer."""
    _try(_with_delays_up_to(problem, 0, 0), board, deadline, max(STEP_SECONDS, (deadline - monotonic()) / 4))


def first_plan(problem: Problem, board: Board, deadline: float) -> None:
    """Try with no delays at all, then with more and more, until there is a plan."""
    minute = problem.day.grid.at_least(1)
    for others, hit_trains in ((0, 0), (0, NEVER), (2 * minute, NEVER)):
        if board.cost() == inf:
            _try(_with_delays_up_to(problem, others, hit_trains), board, deadline)


def period_by_period(problem: Problem, board: Board, deadline: float) -> None:
    """For a long incident: a far better start than the plan that only cancels."""
    if deadline - monotonic() < PERIODS_SECONDS:
        return
    periods = in_periods(problem, first_scope(problem), deadline, board.is_settled)
    schedule = periods.plan() if periods else None
    if schedule is None or problem.cost(schedule) >= board.cost():
        return
    # What it overloads elsewhere is put right by holding its trains a little longer, or else by retiming all.
    runs = {index: schedule.runs[part.legs.start] for index, part in enumerate(problem.parts)}
    for earliest in (schedule.moved, {}):
        before = board.cost()
        _try(problem.narrowed(runs=runs, earliest=earliest), board, deadline, 2 * STEP_SECONDS)
        if board.cost() < before:
            return


def _try(narrow: Problem | None, board: Board, deadline: float, seconds: float = STEP_SECONDS) -> None:
    if narrow is not None:
        limit = min(deadline, monotonic() + seconds)
        Search(narrow, "compact", SideBoard(board), limit, enough=board.is_settled).run()


def improve(problem: Problem, board: Board, deadline: float) -> None:
    """Free the trains of one period at a time, and re-plan them with all others fixed.

    The periods lengthen whenever a whole sweep finds nothing.
    """
    day, random = problem.day, Random(0)
    width = day.grid.at_least(FIRST_WINDOW_MINUTES)
    moments = train_moments(problem)
    first, last = min(moments.values(), default=0), max(moments.values(), default=0)
    while board.best() is not None and width < last - first:
        before = board.cost()
        for start in range(first - random.randrange(width // 2), last, width // 2):
            best = board.best()
            if best is None or board.is_settled() or monotonic() >= deadline:
                return
            free = {train for train, moment in moments.items() if start <= moment < start + width}
            if free:
                _try(_around(problem, best, free), board, deadline)
        if board.cost() > before - BETTER_BY:
            width += width // 2


def _around(problem: Problem, schedule: Schedule, free: set[int]) -> Problem | None:
    """Other trains keep their cancellations and their times."""
    runs, latest = {}, {}
    for index, part in enumerate(problem.parts):
        if part.train.index not in free:
            runs[index] = schedule.runs[part.legs.start]
            latest.update({event: schedule.times[event] for event in part.events if runs[index]})
    return problem.narrowed(runs=runs, earliest=latest, latest=latest)
