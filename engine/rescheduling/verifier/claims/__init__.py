"""What the result says of its own plan. Only free text, timings and the racers' effort go unchecked."""

from engine.rescheduling.verifier.claims.contingency import check_contingency
from engine.rescheduling.verifier.claims.costs import tally, unit_swaps
from engine.rescheduling.verifier.claims.cover import check_cover
from engine.rescheduling.verifier.claims.notices import check_notices
from engine.rescheduling.verifier.claims.passengers import check_passengers
from engine.rescheduling.verifier.claims.proof import check_proof
from engine.rescheduling.verifier.claims.rolling_stock import check_rolling_stock
from engine.rescheduling.verifier.claims.summary import check_summary
from engine.rescheduling.verifier.plan import Plan
from engine.rescheduling.verifier.verdict import TOLERANCE, Loosened, Verdict
from schemas.clock import Clock
from schemas.result import Result


def check_claims(verdict: Verdict, plan: Plan) -> None:
    check_relaxations(verdict, plan.result)
    counted = tally(verdict, plan.changed)
    counted.cost.unit_swaps = unit_swaps(verdict, plan)
    plan.cost = counted.cost.total
    check_summary(verdict, plan, counted)
    check_rolling_stock(verdict, plan)
    check_outcome(verdict, plan)


def check_outcome(verdict: Verdict, plan: Plan) -> None:
    """What the result says beside its trains, relaxations, summary and rolling stock."""
    result, cost, lost = plan.result, plan.cost, check_passengers(verdict, plan)
    if not verdict.for_passengers:
        verdict.expect("objective", "The plan's cost", result.objective, cost)
    elif lost is not None:
        verdict.expect_about("objective", "The plan's cost", result.objective, cost := lost)
    check_proof(verdict, result, cost)
    check_cover(verdict, plan)
    check_contingency(verdict, result)
    check_notices(verdict, plan)
    for name, stated, time in (
        ("now", result.now, verdict.now),
        ("recovery", result.recovery, verdict.recovery),
    ):
        if stated is not None:
            verdict.expect("period", f"`{name}`", stated, Clock(time))


def check_relaxations(verdict: Verdict, result: Result) -> None:
    """Each soft rule is kept, or is listed as loosened by exactly as much as it is."""
    listed: dict[Loosened, float] = {}
    for item in result.relaxations:
        for name in item.trains or [""]:
            key = item.rule, name or None, item.station, item.unit_type
            if key in listed:
                verdict.broken(
                    "relaxation", f"The {item.rule} relaxation for {name or item.station} is listed twice."
                )
            listed[key] = item.amount
    if listed and not verdict.request.rules.relax:
        verdict.broken("relaxation", "The request allows no relaxation, but the result lists some.")
    for key, (amount, message) in verdict.loosened.items():
        rule, train, station, _ = key
        stated = listed.pop(key, None)
        if stated is None or abs(stated - amount) > TOLERANCE:
            said = "" if stated is None else f" The relaxation says {stated:g}, not {amount:g}."
            verdict.broken(rule, message + said, [train] if train else [], station)
    for rule, train, station, _ in listed:
        message = f"The result lists a {rule} relaxation for {train or station}, which the plan does not use."
        verdict.broken("relaxation", message, [train] if train else [], station)
