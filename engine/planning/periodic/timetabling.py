"""From a request to a checked periodic timetable."""

from collections.abc import Callable
from time import monotonic

from engine.planning.deadline import Deadline
from engine.planning.periodic.admission import prepare
from engine.planning.periodic.check import check
from engine.planning.periodic.feasibility import explain
from engine.planning.periodic.report import report
from engine.planning.periodic.search import Answer, first_timetable, search, shortest_period
from schemas.periodic import MAX_PERIOD_STEPS, LinePlan, PespRequest, PespResult

MAX_EXPLAINING_SECONDS = 10
ROUTING_SHARE = 0.4
"""The check routes the demand again."""
REPORTING_SECONDS_PER_ACTIVITY = 4e-5


def solve_pesp(request: PespRequest, should_stop: Callable[[], bool] = bool) -> PespResult:
    """The best timetable found in the time, checked. Refuses what `admit` refuses."""
    started, deadline = monotonic(), Deadline.after(request.time_limit, should_stop)
    try:
        network, builder = prepare(request, deadline.share(ROUTING_SHARE))
    except TimeoutError:
        assert request.plan
        warning = "Time ran out while the demand was being routed."
        return PespResult(
            status="unknown", goal=request.objective, period=request.plan.period, warnings=[warning]
        )
    reporting = 0.02 + 3 * (monotonic() - started) + REPORTING_SECONDS_PER_ACTIVITY * len(network.activities)
    deadline = deadline.within(max(deadline.left() / 2, deadline.left() - reporting))
    if request.objective == "period":
        longest = min(2 * network.period, MAX_PERIOD_STEPS)
        periods = range(min(builder.shortest_period, longest) if builder else 1, longest + 1)
        answer = shortest_period(builder.network if builder else network.with_period, periods, deadline)
    else:
        answer = search(network, request.objective, deadline)
    conflict = []
    if answer.times is None:
        answer = Answer(network, impossible=answer.impossible)
    if answer.impossible:
        conflict = explain(network, deadline.within(MAX_EXPLAINING_SECONDS))
    return _checked(request, report(answer, request.objective, builder, conflict), started)


def try_plan(plan: LinePlan, deadline: Deadline) -> PespResult:
    """The first timetable found for a line plan, checked; or the verdict that it has none.

    Raises `TimeoutError` if there is not even time to route the demand.
    """
    started, request = monotonic(), PespRequest(plan=plan)
    network, builder = prepare(request, deadline)
    return _checked(request, report(first_timetable(network, deadline), "waiting", builder, []), started)


def _checked(request: PespRequest, result: PespResult, started: float) -> PespResult:
    if result.has_timetable and (violations := check(request, result)):
        raise RuntimeError(f"The timetable failed its check: {violations[0].message}")
    result.seconds = round(monotonic() - started, 3)
    return result
