"""Other plans under the same rules, found by weighing delay against cancellation differently."""

from collections.abc import Iterator
from dataclasses import replace
from time import monotonic

from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.improving.starts import TO_A_YARD, TURNING, Starts, best_that_turns
from engine.rescheduling.problem import Problem
from engine.rescheduling.repair import first_plan
from engine.rescheduling.report.summary import tally
from engine.rescheduling.search import Board, Search

SECONDS_EACH = 5
OVERWHELMING = 1_000


def alternatives(
    problem: Problem, best: Schedule, count: int, model: str, deadline: float
) -> Iterator[tuple[str, Schedule]]:
    """Up to `count` plans, each with a label, that differ from `best` and from each other."""
    rules = problem.day.request.rules
    level = max(1, round(rules.cancel_weight / max(rules.delay_weight, 1 / OVERWHELMING)))
    leanings = [
        ("least delay", 1, level * OVERWHELMING),
        ("fewest cancellations", OVERWHELMING, 1),
        ("less delay", 1, max(2, level // 4)),
        ("less delay", 1, max(4, level)),
        ("fewer cancellations", 4, 1),
        ("less delay", 1, 4 * max(4, level)),
    ]
    seen = {_figures(best)}
    for position, (label, cancelling, delaying) in enumerate(leanings):
        limit = monotonic() + min(SECONDS_EACH, (deadline - monotonic()) / (len(leanings) - position))
        leaning, board = _reweighed(problem, cancelling, delaying), Board()
        first_plan(leaning, board, limit)
        Search(leaning, model, board, limit).run()
        if board.schedule is not None and _figures(board.schedule) not in seen:
            seen.add(_figures(board.schedule))
            yield label, board.schedule
        if len(seen) > count:
            return


def _figures(schedule: Schedule) -> tuple[float, float]:
    summary = tally(schedule)
    return summary.cancelled_minutes, summary.delay_minutes


def _reweighed(problem: Problem, cancelling: int, delaying: int) -> Problem:
    """Loosened rules keep pace with whichever grows, so that they stay a last resort."""
    most = max(cancelling, delaying)
    parts = [
        replace(
            part,
            cancel_cost=part.cancel_cost * cancelling,
            run_cost=part.run_cost * (cancelling if part.run_cost < 0 else 1),
            start_cost=part.start_cost and part.start_cost * most,
            end_cost=part.end_cost and part.end_cost * most,
        )
        for part in problem.parts
    ]
    hinges = {
        event: ((delay[0], delay[1] * delaying), *((kink, slope * most) for kink, slope in others))
        for event, (delay, *others) in problem.hinges.items()
    }
    return replace(problem, parts=parts, hinges=hinges, misplace_cost=problem.misplace_cost * most)


def other_policies(starts: Starts, best: Schedule, count: int) -> Iterator[tuple[str, Schedule]]:
    """The same where the plan is the local search's: turning more or fewer of the trains that would wait."""
    seen = {_figures(best)}
    cancelled = _figures(best)[0]
    for patience in (NEVER, -1, 15, 30, 5, 45):
        drafts = [
            starts.by_policy(replace(TURNING, patience=patience, reach=reach)) for reach in (0, TO_A_YARD)
        ]
        score = starts.bench.take_up(best_that_turns(drafts))
        schedule = starts.bench.schedule()
        if score.is_plan and len(seen) <= count and (figures := _figures(schedule)) not in seen:
            seen.add(figures)
            labels = {NEVER: "fewest cancellations", -1: "least delay"}
            yield (
                labels.get(patience, "less delay" if figures[0] > cancelled else "fewer cancellations"),
                schedule,
            )
