"""What a plan saves against carrying on with the one in force."""

from collections.abc import Sequence
from math import inf

from engine.following.barriers import Barriers
from engine.following.course import OFF_THE_TIMETABLE, Course, stated_times, timetabled
from engine.following.outlook import KnockOn, Outlook
from engine.passengers.losses import losses_of
from engine.rescheduling.prepared import PreparedDay
from schemas.evidence import Ledger, Report, TrainEvidence
from schemas.life import Toll
from schemas.plan import TrainPlan
from schemas.request import Request
from schemas.result import Result


def carried_on(course: Course, proposed: Course, now: int) -> list[TrainPlan]:
    """The plan of `course`, with trains waiting wherever they must.

    It starts from the past and the forecasts of `proposed`, so that the two differ only by their decisions.
    """
    request = proposed.request
    stride = request.rules.time_step or 60  # Plans round delays up to this.
    before = {plan.id: plan for plan in course.plans}
    reports: dict[str, dict[int, Report]] = {}
    for (train, own), time in stated_times(request.state, request.train_by_id).items():
        rounded = time + (timetabled(request.train_by_id[train], own) - time) % stride
        reports.setdefault(train, {})[own] = Report(own, rounded, "delay", "staff", now)
    for train in {*reports, *(plan.id for plan in proposed.plans if plan is not before.get(plan.id))}:
        for event in proposed.events_of(train):
            if (time := proposed.time[event]) < now and (own := proposed.own[event]) != OFF_THE_TIMETABLE:
                reports.setdefault(train, {})[own] = Report(own, time, "fact", "staff", now)
    trains = {
        name: TrainEvidence.model_construct(reports=sorted(own.values())) for name, own in reports.items()
    }
    barriers = Barriers(course, request.blockades, request.state.breakdowns)
    outlook = Outlook(course, Ledger.model_construct(trains=trains), now, barriers, whole_day=True)
    return course.retimed(KnockOn(outlook, inf).moved)


def harm_of(request: Request, plans: Sequence[TrainPlan], prepared: PreparedDay) -> float:
    """By the request's objective, less what it charges for changes and for units out of place."""
    rules = request.rules
    if rules.objective == "passengers":
        return losses_of(request, plans, prepared).lost_minutes
    seconds = 0.0
    for plan in plans:
        if train := request.train_by_id.get(plan.id):
            cancel = rules.cancel_weight if train.cancel_weight is None else train.cancel_weight
            delay = rules.delay_weight if train.delay_weight is None else train.delay_weight
            legs = (leg for leg in plan.legs if not leg.diverted)
            for leg, start, end in zip(legs, train.stops, train.stops[1:], strict=False):
                leaves, arrives = start.departure or 0, end.arrival or 0
                late = (leg.departure or 0) - leaves + (leg.arrival or 0) - arrives
                seconds += cancel * (arrives - leaves) if leg.cancelled else delay * late
    return seconds / 60


def harm_of_result(request: Request, result: Result, prepared: PreparedDay) -> float:
    if request.rules.objective == "passengers" and result.passengers:
        return result.passengers.lost_minutes
    return harm_of(request, result.trains, prepared)


def toll_of(result: Result) -> Toll:
    summary, passengers = result.summary, result.passengers
    if summary is None:
        return Toll()
    return Toll(
        lost_minutes=passengers.lost_minutes if passengers else None,
        estimated=bool(passengers and passengers.estimated),
        cancelled=len(summary.cancelled),
        short_turned=len(summary.short_turned),
        cancelled_minutes=summary.cancelled_minutes,
        delay_minutes=summary.delay_minutes,
    )
