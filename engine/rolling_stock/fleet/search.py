"""The best circulation in either order of the two criteria, and the front between them."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil, gcd
from time import monotonic

from pyscipopt import quicksum

from engine.planning.deadline import Deadline
from engine.rolling_stock.fleet.check import check_circulation
from engine.rolling_stock.fleet.model import TOLERANCE, Circulation, Linear, Solution
from engine.rolling_stock.fleet.problem import Flows, Problem
from engine.rolling_stock.fleet.reading import read_problem
from engine.rolling_stock.fleet.reasons import explain, impossible_trains
from engine.rolling_stock.fleet.report import describe
from schemas.fleet import FleetFigures, FleetRequest, FleetResult

Point = tuple[int, float, Flows]
"""A circulation's fleet, in whole steps of cost, and its running."""


def plan_fleet(request: FleetRequest, should_stop: Callable[[], bool] = bool) -> FleetResult:
    """The best checked circulation within the request's time limit."""
    began, deadline = monotonic(), Deadline.after(request.time_limit, should_stop)
    problem = read_problem(request)
    if reasons := impossible_trains(problem):
        result = FleetResult(status="infeasible", reasons=reasons)
    else:
        try:
            result = _search(request, problem, deadline)
        except TimeoutError:
            result = FleetResult(status="unknown")
    return result.model_copy(update={"minimise": request.minimise, "seconds": round(monotonic() - began, 3)})


def checked(problem: Problem, flows: Flows) -> FleetResult:
    result = describe(problem, flows)
    if faults := check_circulation(problem, result):
        raise RuntimeError(f"A circulation failed its check: {faults[0]}")
    return result


def _search(request: FleetRequest, problem: Problem, deadline: Deadline) -> FleetResult:
    began = monotonic()
    model = Circulation(problem, deadline)
    model.deadline = deadline.within(deadline.left() - (monotonic() - began) / 2)  # For naming and checking.
    cents = [100 if request.minimise == "units" else round(kind.cost * 100) for kind in problem.unit_types]
    step = gcd(*cents)
    fleet = quicksum(cost // step * units for cost, units in zip(cents, model.fleet, strict=True))
    unmet, running = quicksum(model.unmet), model.running()
    by_km = request.minimise == "km"
    order = [running, fleet] if by_km else [fleet, running]
    best = _best(model, [unmet, *order], [fleet, running])
    if best.flows is None:
        reasons = explain(problem, deadline) if best.status == "infeasible" else []
        return FleetResult(status=best.status, reasons=reasons)
    result = checked(problem, best.flows)
    result.status = best.status
    result.bound = round(best.bounds[1], 4) if by_km else ceil(best.bounds[1] - TOLERANCE) * step / 100
    if request.front:
        points, complete = _front(model, best, order[::-1], fleet, running, (unmet, best.values[0]))
        plans = (result if flows is best.flows else checked(problem, flows) for _, _, flows in points)
        result.front = [FleetFigures(**dict(plan)) for plan in plans]
        result.status = "optimal" if complete else "feasible"
    return result


def _best(model: Circulation, criteria: list[Linear], watch: list[Linear]) -> Solution:
    """New empty runs make the model many times larger, so the timetable's own best is found first."""
    pairs = zip(model.problem.services, model.units, strict=True)
    proposed = quicksum(count for service, units in pairs if service.proposed for count in units)
    without = model.minimise(criteria, [(proposed, 0)], watch)
    if not proposed.degree():
        return without
    best = model.minimise(criteria, watch=watch)
    if without.flows and best.status != "optimal" and (not best.flows or without.values < best.values):
        return replace(without, status="feasible", bounds=best.bounds)
    return best


def _front(
    model: Circulation,
    one_end: Solution,
    other_order: list[Linear],
    fleet: Linear,
    running: Linear,
    seated: tuple[Linear, float],
) -> tuple[list[Point], bool]:
    """The other end, then the least running for ever smaller fleets; and whether all of it was proven."""
    found = [one_end, model.minimise(other_order, [seated], [fleet, running])]
    sizes = [round(solution.watched[0]) for solution in found if solution.flows]
    least, size = min(sizes), max(sizes)
    while size - 1 > least and found[-1].status == "optimal":
        found.append(model.minimise([running], [seated, (fleet, size - 1)], [fleet, running]))
        size = round(found[-1].watched[0]) if found[-1].flows else least
    points = [(round(s.watched[0]), s.watched[1], s.flows) for s in found if s.flows]
    front: list[Point] = []
    for point in sorted(points, key=lambda point: point[:2]):
        if not front or point[1] < front[-1][1] - TOLERANCE:
            front.append(point)
    return front, all(solution.status == "optimal" for solution in found)
