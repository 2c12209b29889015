"""The baseline, the heuristic and the exact model in turn; the best timetable that passes its checks."""

from collections import Counter
from collections.abc import Callable
from itertools import product
from time import monotonic

from engine.planning.deadline import Deadline
from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.report.warnings import list_warnings
from engine.rolling_stock.reduction.check import check_reduction
from engine.rolling_stock.reduction.exact import Exact, fits_exact_model, solve_exactly
from engine.rolling_stock.reduction.heuristic import Board, cancel_emptiest, exchange, successive_paths
from engine.rolling_stock.reduction.line import Line, Plan, admit_reduction, read_line
from engine.rolling_stock.reduction.passengers import Passengers
from engine.rolling_stock.reduction.report import describe_train, facts_of, free_units, write_timetable
from engine.rolling_stock.reduction.resources import read_resources
from engine.rolling_stock.shortage.search import Solve, plan_shortage
from schemas.reduction import ReductionRequest, ReductionResult, Sensitivity
from schemas.result import Notice

SENSITIVITY_FACTORS = (0.5, 1, 2)
SAME_WITHIN = 0.01
"""Passengers."""


def reduce_service(
    request: ReductionRequest, should_stop: Callable[[], bool] = bool, solve: Solve | None = None
) -> ReductionResult:
    """Raises a `ValidationError` for a request that contradicts itself or is too large.

    `solve` plans an incident, and is needed for a shortage that comes with a blockade.
    """
    began = monotonic()
    if request.is_shortage:
        admit_reduction(request)
        result = plan_shortage(request, Deadline.after(request.time_limit, should_stop), solve)
    else:
        result = _thin_line(request, should_stop)
    result.seconds = round(monotonic() - began, 3)
    return result


def _thin_line(request: ReductionRequest, should_stop: Callable[[], bool]) -> ReductionResult:
    began = monotonic()
    line, facts = read_line(request), facts_of(request, request.network, request.timetable)
    passengers, resources = Passengers(line, request.logit), read_resources(line, facts)
    # Checking and describing the answer takes about as long as reading the question did.
    spent = monotonic() - began
    seconds = request.time_limit - spent - min(request.time_limit / 3, 0.05 + 2 * spent)
    deadline = Deadline.after(seconds, should_stop)
    baseline = cancel_emptiest(line)
    boards = [Board(passengers, resources, baseline)]
    result = ReductionResult(
        status="unknown",
        passengers=sum(train.passengers for train in line.trains),
        baseline_served=round(passengers.served(baseline), 2),
        baseline_cancelled=_cancelled(line, baseline),
        baseline_runs=not boards[0].clashes,
    )
    plans = [baseline] if result.baseline_runs else []
    boards += filter(None, [successive_paths(passengers, resources, deadline.share(0.5))])
    for done, board in enumerate(boards):
        exchange(board, deadline.share(1 / (len(boards) - done)))
    plans += [board.plan for board in sorted(boards, key=lambda board: board.score) if not board.clashes]
    found = passengers.served(plans[-1]) if plans else None
    result.heuristic_served = None if found is None else round(found, 2)
    exact = Exact("unknown")
    if request.method == "exact" and not fits_exact_model(passengers):
        message = "The line is too large for the exact model, so this is the heuristic's answer."
        result.notices.append(Notice(kind="too_large", message=message))
    elif request.method == "exact":
        exact = solve_exactly(passengers, resources, found, deadline)
    if exact.plan is not None and (found is None or passengers.served(exact.plan) > found):
        tidied = Board(passengers, resources, exact.plan)
        exchange(tidied, deadline)
        plans += [exact.plan, tidied.plan]
    if any(_adopt(result, passengers, facts, plan, baseline) for plan in reversed(plans)):
        bound = result.passengers if exact.bound is None else min(exact.bound, result.passengers)
        proven = (result.served or 0) >= bound - SAME_WITHIN
        result.status, result.bound = ("optimal", result.served) if proven else ("feasible", round(bound, 2))
    else:
        _give_up(result, exact)
    return result


def _cancelled(line: Line, plan: Plan) -> list[str]:
    return [own.train.id for index, own in enumerate(line.trains) if index not in plan]


def _adopt(
    result: ReductionResult, passengers: Passengers, facts: Inherited, plan: Plan, baseline: Plan
) -> bool:
    """Write the plan into the result, unless the incident service finds a conflict in it that is new."""
    line, request = passengers.line, passengers.line.request
    carried, served = passengers.carried(plan), passengers.served(plan)
    timetable = write_timetable(line, plan, carried)
    if faults := check_reduction(request, timetable, served):
        raise RuntimeError(f"A reduced timetable failed its check: {faults[0]}")
    network, freed = free_units(request, timetable)
    warnings = list_warnings(facts_of(request, network, timetable))
    if warnings and _by_place(warnings) - _by_place(list_warnings(facts)):
        return False
    new = {train.id: train for train in timetable.trains}
    result.served, result.cancelled = round(served, 2), _cancelled(line, plan)
    result.kept = [
        describe_train(line.trains[index].train, new[line.trains[index].train.id], carried[index])
        for index in sorted(plan)
    ]
    result.units_freed, result.freed = sum(units.count for units in freed), freed
    result.sensitivity = _sensitivity(line, plan, baseline)
    result.notices += warnings
    result.network, result.timetable, result.rules = network, timetable, request.rules
    return True


def _by_place(warnings: list[Notice]) -> Counter[tuple[str, str | None]]:
    return Counter((warning.kind, warning.place) for warning in warnings)


def _sensitivity(line: Line, plan: Plan, baseline: Plan) -> list[Sensitivity]:
    logit, rows = line.request.logit, []
    for late, early in product(SENSITIVITY_FACTORS, repeat=2):
        other = logit.model_copy(update={"late": logit.late * late, "early": logit.early * early})
        passengers = Passengers(line, other)
        served, usual = (round(passengers.served(trains), 2) for trains in (plan, baseline))
        rows.append(Sensitivity(late=other.late, early=other.early, served=served, baseline_served=usual))
    return rows


def _give_up(result: ReductionResult, exact: Exact) -> None:
    advice = "Withdraw fewer units, remove more trains, or raise max_retime."
    if exact.status == "infeasible":
        result.status = "infeasible"
        message = f"However the trains are chosen and retimed, the line runs out of units or tracks. {advice}"
    else:
        message = f"No timetable was found that the line has the units and tracks for. {advice}"
    result.notices.append(Notice(kind="no_timetable", message=message))
