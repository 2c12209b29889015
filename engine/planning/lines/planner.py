"""From a request to a checked line plan."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import isclose
from time import monotonic

from pydantic import ValidationError

from engine.planning.deadline import Deadline
from engine.planning.lines.admission import prepare
from engine.planning.lines.check import check
from engine.planning.lines.demand import Market
from engine.planning.lines.model import Choice, seat
from engine.planning.lines.pool import PoolLine
from engine.planning.lines.reasons import evident_reason, proven_reason
from engine.planning.lines.revising import line_plan, search
from schemas.lines import ChosenLine, LineFigures, LinesRequest, LinesResult

ROUTING_SHARE = 0.85
"""Of the time limit. Routing the demand for longer would leave too little to choose the lines in."""


def plan_lines(request: LinesRequest, should_stop: Callable[[], bool] = bool) -> LinesResult:
    """The best plan found in the time, checked. Refuses what `admit` refuses."""
    started, deadline = monotonic(), Deadline.after(request.time_limit, should_stop)
    try:
        market, pool = prepare(request, deadline.share(ROUTING_SHARE))
    except TimeoutError:
        message = "Time ran out while the demand was being routed; raise the time limit."
        return LinesResult(
            status="unknown", goal=request.objective, message=message, seconds=monotonic() - started
        )
    market.deadline = deadline
    result = LinesResult(
        status="infeasible",
        goal=request.objective,
        message=evident_reason(market, pool),
        passengers=sum(sum(bound_for.values()) for bound_for in market.demand.values()),
        pool_size=len(pool),
        sections=market.services,
    )
    if result.message is None:
        _search(market, pool, result, deadline)
    result.seconds = round(monotonic() - started, 3)
    return result


def _search(market: Market, pool: list[PoolLine], result: LinesResult, deadline: Deadline) -> None:
    try:
        found = search(market, pool, deadline.share(0.75 if market.request.today else 1))
    except ValidationError as error:
        result.status = "unknown"
        result.message = f"The best lines cannot be timetabled here. {error.errors()[0]['msg']}"
        return
    result.revisions, result.timetable = found.revisions, found.timetable
    if not found.impossible:
        result.status, result.bound = "unknown", found.bound
    if found.choice:
        _fill(market, found.choice, result, deadline)
    elif not found.impossible:
        result.message = f"No plan{' with a timetable' if found.revisions else ''} was found in the time."
    elif found.revisions:
        result.message = (
            "No plan that meets the bounds has a timetable; allow longer runs, dwells or unevenness."
        )
    else:
        result.message = proven_reason(market, pool, deadline)


def _fill(market: Market, choice: Choice, result: LinesResult, deadline: Deadline) -> None:
    request, running = market.request, choice.running
    result.plan = line_plan(request, running)
    result.lines = [
        ChosenLine(id=line.id, stations=line.stations, frequency=frequency, cost=line.cost_at(frequency))
        for line, frequency in running
    ]
    result.cost = sum(line.cost for line in result.lines)
    result.train_km = _train_km(market, running)
    trains = Counter(section for line, frequency in running for section in line.sections * frequency)
    for index, service in enumerate(result.sections):
        service.frequency = trains[index]
    short = [
        f"{service.from_}–{service.to}"
        for service, load in zip(result.sections, market.loads, strict=True)
        if load > (service.frequency or 0) * request.capacity + 1e-6
    ]
    if short:
        result.warnings.append(
            f"On its quickest routes the demand overfills {len(short)} section(s) with a stated load or "
            f"frequency, such as {short[0]}."
        )
    result.today = _today(market, deadline.share(0.5))
    direct, everyone = (seat(market, running, deadline, changing=changing) for changing in (False, True))
    if choice.riders:
        modelled = choice.outcome.objective or 0, choice.riders
        direct = direct or (modelled if request.objective == "direct" else None)
        everyone = everyone or (modelled if request.objective == "travel_time" else None)
    result.direct_travellers, direct_riders = (round(direct[0], 3), direct[1]) if direct else (None, None)
    result.travel_minutes, all_riders = (round(everyone[0], 3), everyone[1]) if everyone else (None, None)
    values = {"cost": result.cost, "direct": result.direct_travellers, "travel_time": result.travel_minutes}
    result.objective = values[request.objective]
    result.status = "feasible"
    if result.bound is not None and isclose(result.objective or 0, result.bound, rel_tol=1e-8, abs_tol=1e-3):
        result.status, result.bound = "optimal", result.objective
    if violations := check(request, result, direct_riders, all_riders):
        raise RuntimeError(f"The line plan failed its check: {violations[0].message}")


def _train_km(market: Market, running: Sequence[tuple[PoolLine, float]]) -> float | None:
    sections = market.request.sections
    if any(section.km is None for section in sections):
        return None
    return round(sum(2 * n * (sections[index].km or 0) for line, n in running for index in line.sections))


def _today(market: Market, deadline: Deadline) -> LineFigures | None:
    """Today's lines as the model sees them, calling everywhere."""
    if market.request.today is None:
        return None
    running = []
    for line in market.request.today.lines:
        path = market.path(line.stations)
        costs = market.round_trip(path), market.request.fixed_cost
        running.append(
            (PoolLine(line.id, line.stations, path, market.sections(path), *costs, 0), line.trains)
        )
    direct, everyone = (seat(market, running, deadline, changing=changing) for changing in (False, True))
    return LineFigures(
        cost=sum(line.fixed_cost + line.cost * trains for line, trains in running),
        train_km=_train_km(market, running),
        direct_travellers=round(direct[0], 3) if direct else None,
        travel_minutes=round(everyone[0], 3) if everyone else None,
    )
