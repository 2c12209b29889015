"""A broken-down train stays where it is, and blocks its track. What becomes of its unit is in `units`."""

from engine.rescheduling.verifier.plan import Journey, Movement, Plan
from engine.rescheduling.verifier.sections import check_closure
from engine.rescheduling.verifier.spacing import is_tied, line_of
from engine.rescheduling.verifier.verdict import Failure, Verdict
from schemas.clock import Clock


def check_breakdowns(verdict: Verdict, plan: Plan) -> None:
    for failure in verdict.known.failures:
        name, journey = failure.report.train, plan.journeys[failure.report.train]
        came = arrival_of(journey, failure)
        if fault := _fault(verdict, journey, failure, came):
            verdict.broken(
                "breakdown", f"Train {name} has broken down, but {fault}.", [name], failure.station
            )
        if came is not None and (blocked := _blocked(verdict, journey, failure, came)) is not None:
            section, track = blocked
            others = [movement for movement in plan.on_section(section) if movement.train != name]
            check_closure(verdict, others, {track}, failure.report.at, failure.report.until)


def arrival_of(journey: Journey, failure: Failure) -> Movement | None:
    """The leg by which the train comes to where it stands, or on which it stands."""
    return next(
        (m for m in journey.movements if journey.position(2 * m.number + 1) == failure.position), None
    )


def _fault(verdict: Verdict, journey: Journey, failure: Failure, came: Movement | None) -> str | None:
    report, until = failure.report, Clock(failure.until)
    ahead = [m for m in journey.movements if (journey.position(2 * m.number) or 0) >= failure.position]
    onward = journey.facts.legs.start + failure.position
    if report.station is None and (came is None or came.arrival < until):
        return f"is not on its way to {failure.station} until {until}"
    if failure.withdrawn:
        return f"runs on from {ahead[0].leg.from_}" if ahead else None
    if report.station is None:
        return None
    if ahead and ahead[0].leg.from_ == failure.station and ahead[0].departure < until:
        return f"leaves {failure.station} before {until}"
    if came is not None and onward in verdict.day.must_run_legs.intersection(journey.cancelled):
        return f"does not go on from {failure.station} when it recovers"
    return None


def _blocked(verdict: Verdict, journey: Journey, failure: Failure, came: Movement) -> tuple[int, int] | None:
    """Its own track on the line; at a station with no crossover, its line in the next section."""
    day, onward = verdict.day, journey.facts.legs.start + failure.position
    if failure.report.station is None:
        return came.section, came.leg.track or 0
    if onward not in journey.facts.legs:
        return None
    before, after = day.sections[came.section], day.section_of[onward]
    if not is_tied(verdict, failure.station, before.index, after.index):
        return None
    return after.index, line_of(
        line_of(came.leg.track or 0, came.forward, before.tracks), day.forward[onward], after.tracks
    )
