"""The usual plan that the result offers for comparison."""

from functools import partial

from engine.rescheduling.verifier.claims.costs import tally
from engine.rescheduling.verifier.claims.passengers import cost_of, key_of, losses_of
from engine.rescheduling.verifier.reading import read_retimings
from engine.rescheduling.verifier.trains import check_journey
from engine.rescheduling.verifier.verdict import TOLERANCE, Verdict
from schemas.demand import Retiming
from schemas.result import Contingency, Result, Violation


def check_contingency(verdict: Verdict, result: Result) -> None:
    if (usual := result.contingency) is None:
        return
    figures = usual.objective, usual.cancelled_minutes, usual.delay_minutes
    if usual.status not in ("optimal", "feasible"):
        if usual.trains or any(figure is not None for figure in figures):
            verdict.broken("contingency", f"The contingency plan is {usual.status}, but has figures.")
    elif any(figure is None or figure < 0 for figure in figures):
        verdict.broken("contingency", f"The contingency plan is {usual.status}, but lacks its figures.")
    elif usual.relaxed and (usual.status == "optimal" or not verdict.request.rules.relax):
        verdict.broken("contingency", f"The contingency plan cannot be {usual.status} and loosen rules.")
    elif not usual.relaxed and (usual.objective or 0) < (result.bound or 0) * (1 - 1e-6) - TOLERANCE:
        verdict.broken("contingency", f"The contingency plan costs less than the bound {result.bound}.")
    elif usual.trains:
        key = "contingency", usual.relaxed, figures, key_of(usual.trains)
        verdict.violations += verdict.known.once(key, partial(_recount, Verdict(verdict.known), usual))


def _recount(verdict: Verdict, usual: Contingency) -> list[Violation]:
    # A train that is left out runs to time, which may be a change from the plan in force.
    listed = {retiming.train for retiming in usual.trains}
    on_time = [
        Retiming(train=train.id, late=[0] * len(train.events))
        for train in verdict.day.off_plan
        if train.id not in listed and not train.empty
    ]
    if (changed := read_retimings(verdict, usual.trains + on_time)) is None:
        return verdict.violations
    for journey in changed:
        check_journey(verdict, journey)
    loosened = [] if usual.relaxed else [message for _, message in verdict.loosened.values()]
    faults = [violation.message for violation in verdict.violations] + loosened
    verdict.violations.clear()
    for fault in faults:
        verdict.broken("contingency", f"In the contingency plan: {fault}")
    counted, expect = tally(verdict, changed), partial(verdict.expect, "contingency")
    expect("contingency.cancelled_minutes", usual.cancelled_minutes, counted.cancelled_minutes)
    expect("contingency.delay_minutes", usual.delay_minutes, counted.delay_minutes)
    if not verdict.for_passengers:
        expect("contingency.objective", usual.objective, counted.cost.total)
    elif (losses := losses_of(verdict, usual.trains)) is not None:
        verdict.expect_about(
            "contingency", "contingency.objective", usual.objective, cost_of(verdict, losses)
        )
    return verdict.violations
