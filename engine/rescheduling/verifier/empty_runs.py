"""Empty runs that the plan adds. Tracks, platforms and units treat them like any train."""

from itertools import pairwise

from engine.rescheduling.verifier.plan import Course, Plan
from engine.rescheduling.verifier.sections import quickest_run
from engine.rescheduling.verifier.trains import check_past
from engine.rescheduling.verifier.verdict import Verdict


def check_empty_runs(verdict: Verdict, plan: Plan) -> None:
    for name, legs in verdict.known.empty_runs_in_force.items():
        course = plan.empty_runs.get(name)
        running = {movement.number for movement in course.movements} if course else set()
        if any(verdict.has_departed(leg) and leg not in running for leg in legs):
            verdict.broken("past", f"Train {name} has already set off, but the plan leaves that out.", [name])
    for name, course in plan.empty_runs.items():
        begun = [m for m in course.movements if verdict.has_departed(m.number)]
        check_past(verdict, begun)
        if fault := _fault(verdict, course, bool(begun)):
            verdict.broken("empty_run", f"Train {name} {fault}.", [name])


def _fault(verdict: Verdict, course: Course, begun: bool) -> str | None:
    stations, ordered = verdict.request.network.station_by_id, verdict.known.empty_runs_in_force
    if course.runs and not (verdict.request.rules.empty_runs or begun or course.plan.id in ordered):
        return "runs empty, which the rules do not allow"
    if len(course.runs) > 1:
        return "does not run in one piece"
    for movement in course.movements:
        leg, quickest = movement.leg, quickest_run(verdict, movement.section)
        if movement.departure < verdict.now and not verdict.has_departed(movement.number):
            return f"leaves {leg.from_} in the past"
        if quickest is None:
            return f"runs from {leg.from_} to {leg.to}, where no train's running time is known"
        if movement.arrival - movement.departure < quickest and not verdict.has_arrived(movement.number):
            return f"runs to {leg.to} faster than any timetabled train"
    for came, goes in pairwise(course.movements):
        if goes.departure < came.arrival:
            return f"leaves {came.leg.to} before it arrives"
        if came.section == goes.section:
            return f"turns back at {stations[came.leg.to].id} with no time to turn"
    return None
