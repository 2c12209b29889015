"""The best circulation in either order of the two criteria, and the front between them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil, gcd
from time import monotonic

from pyscipopt import quicksum

from engine.planning.deadline import Deadline
from engine.planning.distances import ESTIMATED_KM
from engine.rolling_stock.fleet.check import check_circulation
from engine.rolling_stock.fleet.compositions import MAX_VARIABLES, count_variables
from engine.rolling_stock.fleet.empty_runs import Ways, count_candidates, with_empty_runs
from engine.rolling_stock.fleet.model import TOLERANCE, Circulation, Linear, Solution
from engine.rolling_stock.fleet.pricing import price_empty_runs
from engine.rolling_stock.fleet.problem import Flows, Problem
from engine.rolling_stock.fleet.reading import read_with_ways
from engine.rolling_stock.fleet.reasons import explain, impossible_trains
from engine.rolling_stock.fleet.report import describe
from schemas.fleet import FleetFigures, FleetRequest, FleetResult

Point = tuple[int, float, Flows]
"""A circulation's fleet, in whole steps of cost, and its running."""

MAX_LISTED_AT_ONCE = 3_000
"""Up to this many candidates, the integer model chooses among all empty runs straight away."""
MAX_LISTED = 150_000


def plan_fleet(request: FleetRequest, should_stop: Callable[[], bool] = bool) -> FleetResult:
    """The best checked circulation within the request's time limit."""
    began, deadline = monotonic(), Deadline.after(request.time_limit, should_stop)
    problem, ways = read_with_ways(request)
    # Naming the units and checking their duties takes about as long as reading the trains.
    deadline = deadline.within(max(deadline.left() / 2, deadline.left() - 2 * (monotonic() - began)))
    notes = list(_assumed(request, problem))
    if reasons := impossible_trains(problem):
        result = FleetResult(status="infeasible", reasons=reasons)
    elif request.propose_empty_runs or (request.may_propose and _cannot_repeat(problem)):
        result = _with_empty_runs(request, problem, ways, deadline)
    else:
        result = _search(request, problem, deadline)
        if request.may_propose and result.status == "infeasible":
            result = _with_empty_runs(request, problem, ways, deadline)
        elif request.may_propose and result.has_plan:
            notes += _what_empty_runs_save(problem, ways, result, deadline.share(0.2))
    if request.propose_empty_runs is None and any(service.proposed for service in result.services):
        notes.append("The trains alone do not bring every unit back, so empty runs are added where they pay.")
    stated = sum(sum(s.stock.values()) for s in request.network.stations) if request.network else 0
    more = {"minimise": request.minimise, "notes": notes, "stated_units": stated or None}
    return result.model_copy(update=more | {"seconds": round(monotonic() - began, 3)})


def _assumed(request: FleetRequest, problem: Problem) -> Iterator[str]:
    if request.network and request.timetable:
        if earlier := sum(train.of_day_before for train in request.timetable.trains):
            yield f"{earlier:,} trains of the day before are left out: the day's own last trains are those."
        if problem.has_km and any(
            section.km is None or "km" in section.inferred for section in request.network.sections
        ):
            yield ESTIMATED_KM
        if request.demand and not request.fleet_types:
            yield "Without unit types and their seats, the demand is not used: each train takes one unit."


def _what_empty_runs_save(problem: Problem, ways: Ways, result: FleetResult, deadline: Deadline) -> list[str]:
    priced = price_empty_runs(problem, ways, False, deadline)
    units = checked(priced.problem, priced.flows).units if priced.flows else None
    if units is None or units >= (result.units or 0):
        return []
    return [f"With empty runs, {units:,} units would do: let them be proposed."]


def _cannot_repeat(problem: Problem) -> bool:
    """More trains end somewhere than start there, and nobody has said that units may run coupled."""
    services = problem.services
    if any(service.empty or service.demand for service in services):
        return False
    return Counter(s.origin for s in services) != Counter(s.destination for s in services)


def _with_empty_runs(request: FleetRequest, problem: Problem, ways: Ways, deadline: Deadline) -> FleetResult:
    """Among all empty runs where they are few; otherwise first among those that a flow's prices choose."""
    candidates = count_candidates(problem)
    listed = with_empty_runs(problem, ways) if candidates <= MAX_LISTED_AT_ONCE else None
    if listed and count_variables(listed) <= MAX_VARIABLES:
        return _search(request, listed, deadline)
    by_km = request.minimise == "km"
    priced = price_empty_runs(problem, ways, by_km, deadline)
    best = checked(priced.problem, priced.flows) if priced.flows else None
    if best and priced.proven:
        best.bound = _rank(request, best)[1]
        best.status = "feasible" if request.front else "optimal"
    if best and not request.front:
        return best
    offered = priced.problem.services
    if request.front:
        other_end = price_empty_runs(problem, ways, not by_km, deadline.share(0.3)).problem
        offered = offered + [run for run in other_end.services if run.proposed]
    found = _search(request, replace(problem, services=offered), deadline.share(0.5))
    if found.has_plan and (not best or _rank(request, found) <= _rank(request, best)):
        best = found.model_copy(update={"status": "feasible", "bound": best.bound if best else 0})
    if candidates <= MAX_LISTED and not deadline.passed():
        listed = with_empty_runs(problem, ways)
        if count_variables(listed) <= MAX_VARIABLES:
            found = _search(request, listed, deadline)
            if not best or found.status == "optimal":
                return found
            bound = max(best.bound or 0, found.bound or 0)
            best = found if found.has_plan and _rank(request, found) < _rank(request, best) else best
            best.bound = bound
    return best or FleetResult(status="unknown")


def _rank(request: FleetRequest, result: FleetResult) -> tuple[float, ...]:
    fleet = (result.units if request.minimise == "units" else result.cost) or 0
    running = (result.unit_minutes if result.unit_km is None else result.unit_km) or 0
    return (result.unmet or 0, *((running, fleet) if request.minimise == "km" else (fleet, running)))


def checked(problem: Problem, flows: Flows) -> FleetResult:
    result = describe(problem, flows)
    if faults := check_circulation(problem, result):
        raise RuntimeError(f"A circulation failed its check: {faults[0]}")
    return result


def _search(request: FleetRequest, problem: Problem, deadline: Deadline) -> FleetResult:
    began = monotonic()
    try:
        model = Circulation(problem, deadline)
    except TimeoutError:
        return FleetResult(status="unknown")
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
