"""What the result says of its own plan: the relaxations, the objective and the bound."""

from math import isclose

from engine.rescheduling.verifier.journeys import Journey
from engine.rescheduling.verifier.passengers.claims import check_passengers
from engine.rescheduling.verifier.trains import meets
from engine.rescheduling.verifier.verdict import TOLERANCE, Loosened, Verdict, is_close
from schemas.result import Result


def check_claims(verdict: Verdict, journeys: list[Journey], result: Result) -> None:
    check_relaxations(verdict, result)
    rules = verdict.request.rules
    cost = sum(journey_cost(verdict, journey) for journey in journeys if not journey.untouched)
    cost += rules.swap_weight * verdict.swaps
    if rules.balance_weight:
        cost += rules.balance_weight * imbalance(verdict, journeys)
    harm = check_passengers(verdict, [journey for journey in journeys if not journey.untouched], result)
    if verdict.for_passengers and harm is not None:
        cost = result.objective if result.objective is not None and is_close(result.objective, harm) else harm
    if result.objective is None or not isclose(result.objective, cost, abs_tol=TOLERANCE):
        verdict.broken("objective", f"The plan costs {cost:.10g}, but the result says {result.objective}.")
    elif result.bound is not None and not result.relaxations:
        short = result.status == "optimal" and result.bound < cost - TOLERANCE
        if short or result.bound > cost + TOLERANCE:
            verdict.broken(
                "bound",
                f"A plan that is {result.status} at {cost:.10g} cannot have the bound {result.bound}.",
            )


def check_relaxations(verdict: Verdict, result: Result) -> None:
    """Each soft rule is kept, or is listed as loosened by exactly as much as it is."""
    listed: dict[Loosened, float] = {}
    for item in result.relaxations:
        for name in item.trains or [""]:
            listed[item.rule, name or None, item.station, item.unit_type] = item.amount
    if listed and not verdict.request.rules.relax:
        verdict.broken("relaxation", "The request allows no relaxation, but the result lists some.")
    for key, (amount, message) in verdict.loosened.items():
        rule, train, station, _ = key
        stated = listed.pop(key, None)
        if stated is None or not isclose(stated, amount, abs_tol=TOLERANCE):
            said = "" if stated is None else f" The relaxation says {stated:g}, not {amount:g}."
            verdict.broken(rule, message + said, [train] if train else [], station)
    for rule, train, station, _ in listed:
        message = f"The result lists a {rule} relaxation for {train or station}, which the plan does not use."
        verdict.broken("relaxation", message, [train] if train else [], station)


def journey_cost(verdict: Verdict, journey: Journey) -> float:
    day, rules, train, step = verdict.day, verdict.request.rules, journey.train, verdict.grid.step
    change_weight = 0 if verdict.request.in_force is None else rules.change_weight
    cancel_weight = rules.cancel_weight if train.cancel_weight is None else train.cancel_weight
    bypassed = {leg for detour in journey.detours for leg in detour.bypassed}
    cost = sum(detour.cost for detour in journey.detours)
    for position, (number, leg) in enumerate(zip(journey.facts.legs, journey.planned, strict=True)):
        if leg.cancelled or change_weight:
            here, there = train.stops[position : position + 2]
            minutes = ((there.arrival or 0) - (here.departure or 0)) / 60
            cost += cancel_weight * minutes * (leg.cancelled and number not in bypassed)
            if not day.happened[2 * number] and leg.cancelled != (day.promised(2 * number) is None):
                cost += change_weight * minutes
    planned = day.planned
    for run in journey.runs:
        for departure, arrival, number, _, _ in run:
            for event, time in ((2 * number, departure), (2 * number + 1, arrival)):
                if time > planned[event] * step and (stop := journey.stop_at(event)) is not None:
                    weight = next(
                        w
                        for w in (stop.delay_weight, train.delay_weight, rules.delay_weight)
                        if w is not None
                    )
                    cost += weight * (time - planned[event] * step) / 60
                    if not day.happened[event] and (promised := day.promised(event)) is not None:
                        cost += change_weight * max(0, time - max(promised, planned[event]) * step) / 60
    return cost


def imbalance(verdict: Verdict, journeys: list[Journey]) -> int:
    """Over the blockades: how many more trains are cancelled across each one way than the other."""
    sections = verdict.request.network.section_between
    return sum(
        abs(
            sum(
                1 if sections[leg.from_, leg.to].from_ == leg.from_ else -1
                for journey in journeys
                for position, leg in enumerate(journey.planned)
                if leg.cancelled and meets(verdict, journey, position, blockade)
            )
        )
        for blockade in verdict.request.closures()
    )
