"""Why no circulation exists."""

from collections.abc import Iterator

from pyscipopt import quicksum

from engine.planning.deadline import Deadline
from engine.rolling_stock.fleet.compositions import MAX_COMPOSITIONS, fitting, unmet
from engine.rolling_stock.fleet.model import Circulation
from engine.rolling_stock.fleet.problem import Problem, Service
from schemas.clock import Clock
from schemas.result import Notice

MAX_REASONS = 50


def impossible_trains(problem: Problem) -> list[Notice]:
    """Services that no composition can work, wherever the units are. Any one proves infeasibility."""
    reasons = []
    for service in problem.services:
        listed = fitting(problem, service)[1:]
        if service.empty or len(listed) >= MAX_COMPOSITIONS:
            continue
        name = f"Train {service.train} from {problem.label(service.origin)} at {Clock(service.departure)}"
        if not listed:
            message = f"{name} can take none of the unit types: each is too long, or not the one it needs."
            reasons.append(_about(service, "no_unit_type", message))
        elif not problem.allow_unmet and all(unmet(problem, service, counts) for counts in reversed(listed)):
            best = min(listed, key=lambda counts: sum(unmet(problem, service, counts).values()))
            short = ", ".join(
                f"{count:g} of {service.demand[seat_class]:g} ({seat_class})"
                for seat_class, count in unmet(problem, service, best).items()
            )
            units = " + ".join(f"{count} {kind}" for kind, count in problem.named(best).items())
            limit = f"{problem.max_cars} cars" if problem.max_cars else f"{problem.longest(service)} units"
            if problem.max_cars and sum(best) == problem.longest(service):
                limit = f"{sum(best)} units"
            message = f"{name} cannot seat its passengers within {limit}: {units} leaves {short} standing."
            reasons.append(_about(service, "seats", message))
        if len(reasons) == MAX_REASONS:
            break
    return reasons


def _about(service: Service, kind: str, message: str) -> Notice:
    time = Clock(service.departure)
    return Notice(kind=kind, message=message, place=service.origin, trains=[service.train], time=time)


def explain(problem: Problem, deadline: Deadline) -> list[Notice]:
    """The least that would have to give: the daily cycle if it must, then storage, then the fleet."""
    try:
        reasons = list(_least_breach(problem, deadline))[:MAX_REASONS]
    except TimeoutError:
        reasons = []
    message = "Seats, train lengths, storage and the daily cycle cannot all be kept."
    return reasons or [Notice(kind="circulation", message=message)]


def _least_breach(problem: Problem, deadline: Deadline) -> Iterator[Notice]:
    model = Circulation(problem, deadline, elastic=True)
    drift = quicksum(sum(group) * model.distance(gain) for (_, group), gain in model.gain.items())
    lacking = {}
    for kind, fleet in zip(problem.unit_types, model.fleet, strict=True):
        if kind.available is not None:
            lacking[kind.id] = model.model.addVar()
            model.model.addCons(fleet - lacking[kind.id] <= kind.available)
    gains = {place: quicksum(()) for place in problem.places}
    for (place, group), gain in model.gain.items():
        gains[place] += sum(group) * gain
    watched = [*gains.values(), *model.overflow.values(), *lacking.values()]
    solution = model.minimise(
        [drift, quicksum(model.overflow.values()), quicksum(lacking.values())], watch=watched
    )
    values = iter(map(round, solution.watched))
    hint = (
        ""
        if any(service.proposed for service in problem.services)
        else " Empty runs could mend that: let them be proposed."
    )
    for place, gain in zip(gains, values, strict=False):
        if gain:
            message = (
                f"The day cannot repeat: {problem.label(place)} ends it with "
                f"{abs(gain)} {'more' if gain > 0 else 'fewer'} "
                f"unit{'s' * (abs(gain) > 1)} than it began with, and no train can even that out.{hint}"
            )
            yield Notice(kind="imbalance", message=message, place=place)
    for (place, night), excess in zip(model.overflow, values, strict=False):
        if excess:
            rules = problem.places[place]
            room = (rules.night_storage if night else rules.day_storage) or 0
            when = "night" if night else "day"
            message = (
                f"{problem.label(place)} would have to store {room + excess} by {when}, "
                f"and has room for {room}."
            )
            yield Notice(kind="storage", message=message + hint, place=place)
    for name, count in zip(lacking, values, strict=False):
        if count:
            yield Notice(
                kind="fleet", message=f"The fleet is too small: it needs {count} more of type {name}."
            )
