"""Work out loads and the pool, or refuse the request before any work is queued."""

from contextlib import suppress

from engine.planning.deadline import NO_DEADLINE, Deadline
from engine.planning.lines.demand import Market
from engine.planning.lines.pool import PoolLine, fits, read_pool
from engine.planning.periodic.timing import Timing
from schemas.base import MAX_FAULTS, Fault, refuse
from schemas.lines import LinesRequest
from schemas.periodic import MAX_PERIOD_STEPS


def admit(request: LinesRequest) -> None:
    """What takes longer than this to find is left for the search to report."""
    with suppress(TimeoutError):
        prepare(request, Deadline.for_admitting(request.time_limit))


def prepare(request: LinesRequest, deadline: Deadline = NO_DEADLINE) -> tuple[Market, list[PoolLine]]:
    """The loads and the pool; a `ValidationError` names an impossible journey, or what is too large."""
    market = Market(request, deadline)
    faults: list[Fault] = []
    for index, demand in enumerate(request.demand):
        origin, destination = market.path((demand.from_, demand.to))
        if demand.passengers and market.part[origin] != market.part[destination] and len(faults) < MAX_FAULTS:
            message = f"No sections lead from {demand.from_!r} to {demand.to!r}."
            faults.append(Fault(("demand", index), "no_route", message))
    refuse("LinesRequest", faults)
    pool = read_pool(market)
    if request.objective != "cost" and not fits(market, pool, changing=request.objective == "travel_time"):
        message = (
            f"The pool is too large for the objective {request.objective!r}; give fewer or shorter lines."
        )
        faults.append(Fault(("pool",), "too_large", message))
    if request.needs_timetable and Timing(request).period > MAX_PERIOD_STEPS:
        message = f"A timetable's period has at most {MAX_PERIOD_STEPS:,} steps. Set rules.time_step."
        faults.append(Fault(("period",), "too_large", message))
    refuse("LinesRequest", faults)
    return market, pool
