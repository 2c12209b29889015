"""Choosing frequencies, as a MILP."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyscipopt import quicksum

from engine import mip
from engine.planning.deadline import Deadline
from engine.planning.lines.demand import Market
from engine.planning.lines.pool import PoolLine, fits
from engine.planning.lines.riders import Riders, Ridership
from schemas.lines import Revision

Running = list[tuple[PoolLine, int]]
"""Lines with their frequencies, none of which is zero."""

TIE = 1e-4
"""Passengers or minutes by which two plans may differ and count as equally good."""
TIE_BREAK_SECONDS = 3


@dataclass(frozen=True)
class Choice:
    outcome: mip.Outcome
    running: Running
    riders: Riders | None = None


def choose(market: Market, pool: list[PoolLine], given_up: Sequence[Revision], deadline: Deadline) -> Choice:
    """The best plan that holds none of the combinations given up; of equally good ones, a cheap one."""
    request, model = market.request, mip.new_model()
    frequency = {line.id: model.addVar(vtype="I", ub=line.most) for line in pool}
    cost = quicksum(_cost(model, line, frequency[line.id]) for line in pool)
    _serve_sections(model, market, pool, frequency)
    if request.budget is not None:
        model.addCons(cost <= request.budget)
    for revision in given_up:
        _avoid(model, revision, frequency)
    ridership = None
    cheapest = []
    if request.objective == "direct" and request.today:
        # A real network's riders can take the solver longer than it has to find any plan.
        model.setObjective(cost)
        cheapest = _solution(model) if deadline.share(0.2).solve(model).has_solution else []
        model.freeTransform()
    if request.objective != "cost":
        running = [(line, frequency[line.id]) for line in pool if line.most]
        ridership = Ridership(model, market, running, changing=request.objective == "travel_time")

    def read(outcome: mip.Outcome) -> Choice:
        chosen = [(line, count) for line in pool if (count := round(model.getVal(frequency[line.id])))]
        return Choice(outcome, chosen, ridership.read() if ridership else None)

    direct = request.objective == "direct"
    model.setObjective(ridership.value if ridership else cost, "maximize" if direct else "minimize")
    if cheapest:
        mip.start_from(model, cheapest)
    outcome = deadline.solve(model)
    if outcome.objective is None:
        return Choice(outcome, [])
    choice = read(outcome)
    if ridership is None or outcome.status != "optimal":
        return choice
    known = _solution(model)
    rides = [(stage, model.getVal(stage), stage.getUbOriginal()) for stage in ridership.stages.values()]
    model.freeTransform()
    value = ridership.value
    model.addCons(value >= outcome.objective - TIE if direct else value <= outcome.objective + TIE)
    model.setObjective(cost)
    # Only the rides that are made already may be used at first, which is far quicker to solve.
    for same_rides in (True, False):
        for stage, riders, most in rides:
            model.chgVarUb(stage, 0 if same_rides and riders <= 0 else most)
        mip.start_from(model, known)
        patience = deadline.share(0.3) if same_rides else deadline.within(TIE_BREAK_SECONDS)
        if patience.solve(model).has_solution:
            choice, known = read(outcome), _solution(model)
        model.freeTransform()
    return choice


def _solution(model: Any) -> list[tuple[Any, float]]:
    return [(variable, model.getVal(variable)) for variable in model.getVars()]


def seat(
    market: Market, running: Sequence[tuple[PoolLine, float]], deadline: Deadline, *, changing: bool
) -> tuple[float, Riders] | None:
    """The most direct travellers, or the least minutes, on a finished plan; None if that is not known."""
    if (
        not market.demand
        or deadline.passed()
        or not fits(market, [line for line, _ in running], changing=changing)
    ):
        return None
    model = mip.new_model(fast=True)
    try:
        ridership = Ridership(model, market, running, changing=changing)
    except TimeoutError:
        return None
    model.setObjective(ridership.value, "minimize" if changing else "maximize")
    outcome = deadline.solve(model)
    return (outcome.objective or 0, ridership.read()) if outcome.status == "optimal" else None


def _cost(model: Any, line: PoolLine, frequency: Any) -> Any:
    if not line.fixed_cost and line.least == 1:
        return line.cost * frequency
    runs = model.addVar(vtype="B")
    model.addCons(frequency <= line.most * runs)
    model.addCons(frequency >= line.least * runs)
    return line.cost * frequency + line.fixed_cost * runs


def _serve_sections(model: Any, market: Market, pool: list[PoolLine], frequency: dict[str, Any]) -> None:
    over = defaultdict(list)
    for line in pool:
        for section in line.sections:
            over[section].append(frequency[line.id])
    for index, service in enumerate(market.services):
        model.addCons(service.min_frequency <= (quicksum(over[index]) <= service.max_frequency))
    model.addCons(quicksum(frequency.values()) >= 1)


def _avoid(model: Any, revision: Revision, frequency: dict[str, Any]) -> None:
    """One of the lines runs less often, or more: evenly spaced trains may fit where fewer do not."""
    differs = []
    for line, count in revision.frequencies.items():
        fewer, more = model.addVar(vtype="B"), model.addVar(vtype="B")
        most = frequency[line].getUbOriginal()
        model.addCons(frequency[line] <= most - (most - count + 1) * fewer)
        model.addCons(frequency[line] >= (count + 1) * more)
        differs += [fewer, more]
    model.addCons(quicksum(differs) >= 1)
