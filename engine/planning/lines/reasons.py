"""Why a request has no line plan."""

from copy import copy

from engine.planning.deadline import Deadline
from engine.planning.lines.demand import Market
from engine.planning.lines.model import choose
from engine.planning.lines.pool import PoolLine

_LIMITS = {
    "headway": "its tracks allow",
    "empty_seats": "max_empty_seats allows",
    "max_frequency": "it may have",
}


def evident_reason(market: Market, pool: list[PoolLine]) -> str | None:
    """One section that cannot have its trains, whatever the others get."""
    offered = [0] * len(market.services)
    for line in pool:
        for section in line.sections:
            offered[section] += line.most
    needs = [f"{s.from_}–{s.to} needs {s.min_frequency} train(s) a period" for s in market.services]
    for service, need in zip(market.services, needs, strict=True):
        if service.min_frequency > service.max_frequency:
            return f"{need}, and {_LIMITS[service.limited_by]} {service.max_frequency}."
    for service, need, most in zip(market.services, needs, offered, strict=True):
        if service.min_frequency > most:
            return f"{need}, and the lines of the pool can offer {most} there."
    return None


def proven_reason(market: Market, pool: list[PoolLine], deadline: Deadline) -> str:
    """For a request whose model is infeasible before any revision."""
    request = market.request
    loose = copy(market)
    loose.request = request.model_copy(update={"budget": None, "objective": "cost"})
    cheapest = choose(loose, pool, [], deadline).outcome
    if cheapest.status == "infeasible":
        return (
            "No frequencies of the pool's lines meet the bounds of all sections at once; add shorter lines."
        )
    if request.budget is not None and (cheapest.bound or 0) > request.budget:
        return f"The budget is {request.budget:g}, and no plan costs less than {cheapest.bound:g}."
    if request.objective == "travel_time":
        return "No plan seats every passenger; raise the budget, max_detour or the sections' frequencies."
    return "No frequencies of the pool's lines meet the budget and the bounds of all sections."
