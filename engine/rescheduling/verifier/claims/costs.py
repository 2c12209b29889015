"""What happens to each train, and what that costs by the `trains` objective."""

from engine.rescheduling.verifier.plan import Journey, Plan
from engine.rescheduling.verifier.verdict import Verdict
from schemas.result import Summary, TrainChange


def tally(verdict: Verdict, changed: list[Journey]) -> Summary:
    """As much of a summary as needs no tracks or units. Its `changes` has every one of these trains."""
    summary, weight = Summary(), verdict.request.rules.balance_weight
    for journey in changed:
        change = _change(verdict, journey, summary)
        summary.changes.append(change)
        for names, applies in (
            (summary.cancelled, change.cancelled),
            (summary.short_turned, change.ends_at or change.starts_at),
            (summary.delayed, change.max_delay),
            (summary.diverted, change.diverted),
        ):
            names += [change.train] if applies else []
    summary.cancelled_minutes = sum(change.cancelled_minutes for change in summary.changes)
    summary.max_delay = max((change.max_delay for change in summary.changes), default=0)
    if weight:
        left_out = {leg for journey in changed for leg in _left_out(journey)}
        leans = (sum(way for leg, way in legs if leg in left_out) for legs in verdict.day.crossings)
        summary.cost.imbalance = weight * sum(map(abs, leans))
    return summary


def _left_out(journey: Journey) -> set[int]:
    return {*journey.cancelled, *(leg for detour in journey.detours for leg in detour.bypassed)}


def _change(verdict: Verdict, journey: Journey, summary: Summary) -> TrainChange:
    day, rules, train, step = verdict.day, verdict.request.rules, journey.train, verdict.grid.step
    revised = verdict.request.in_force is not None
    usual = rules.delay_weight if train.delay_weight is None else train.delay_weight
    worst = late = altered = 0
    weighed = 0.0
    for event, time, planned, stop in journey.late:
        worst, late = max(worst, time - planned), late + time - planned
        weighed += (usual if stop.delay_weight is None else stop.delay_weight) * (time - planned)
        if revised and not day.happened[event] and (promised := day.promised(event)) is not None:
            altered += max(0, time - max(promised * step, planned))
    left_out = _left_out(journey)
    for leg in journey.facts.legs if revised else ():
        if not day.happened[2 * leg] and (leg in left_out) != (day.promised(2 * leg) is None):
            altered += day.run_time[leg] * step
    minutes = verdict.grid.minutes(sum(day.run_time[leg] for leg in journey.cancelled))
    summary.delay_minutes += late / 60
    cost = summary.cost
    cost.delay += weighed / 60
    cost.cancellation += minutes * (
        rules.cancel_weight if train.cancel_weight is None else train.cancel_weight
    )
    cost.diversion += sum(detour.cost for detour in journey.detours)
    cost.changes += rules.change_weight * altered / 60
    last = len(train.stops) - 1
    return TrainChange(
        train=train.id,
        cancelled=not journey.runs,
        ends_at=[run[-1].leg.to for run in journey.runs if journey.position(2 * run[-1].number + 1) != last],
        starts_at=[run[0].leg.from_ for run in journey.runs if journey.position(2 * run[0].number) != 0],
        diverted=bool(journey.detours),
        cancelled_minutes=minutes,
        max_delay=worst / 60,
    )


def unit_swaps(verdict: Verdict, plan: Plan) -> float:
    """The cost of the trains that set off, between `now` and τ3, with another unit than their block plans."""
    day, weight, swaps = verdict.day, verdict.request.rules.swap_weight, 0
    for departure, arrival in day.blocks.items() if weight else ():
        if day.happened[departure] or day.planned[departure] > day.recovery:
            continue
        course = plan.course(day.train_of[departure >> 1].id)
        if course and course.runs and (first := course.runs[0][0]).number == departure >> 1:
            before = [run.last.number for run in plan.working(first.leg.unit or "") if run.first < first]
            swaps += before[-1:] != [arrival >> 1]
    return weight * swaps
