"""Turn a request into activities, or refuse it before any work is queued."""

from contextlib import suppress

from engine.planning.deadline import NO_DEADLINE, Deadline
from engine.planning.periodic.activities import Builder, most_activities
from engine.planning.periodic.events import Activity, EventNetwork
from schemas.base import Fault, refuse
from schemas.periodic import MAX_ACTIVITIES, MAX_PERIOD_STEPS, GivenNetwork, LinePlan, PespRequest


def admit(request: PespRequest) -> None:
    """What takes longer than this to find is left for the search to report."""
    with suppress(TimeoutError):
        prepare(request, Deadline.for_admitting(request.time_limit))


def prepare(request: PespRequest, deadline: Deadline = NO_DEADLINE) -> tuple[EventNetwork, Builder | None]:
    """The activities to be timed; a `ValidationError` names the field if there are too many."""
    if request.plan is None:
        assert request.events
        network, builder = _given(request.events), None
    else:
        builder = _builder(request.plan, deadline)
        network = builder.network(builder.timing.period)
    if len(network.activities) > (most := most_activities(network.period)):
        where = ("plan", "lines") if builder else ("events", "activities")
        message = f"A period of {network.period} steps can have {most:,} activities, and there are more."
        refuse("PespRequest", [Fault(where, "too_large", f"{message} Use longer steps, or fewer trains.")])
    return network, builder


def _builder(plan: LinePlan, deadline: Deadline) -> Builder:
    if 4 * sum(line.frequency * len(line.stations) for line in plan.lines) > MAX_ACTIVITIES:
        message = f"The trains of one period may make {MAX_ACTIVITIES // 2:,} stops in all."
        refuse("PespRequest", [Fault(("plan", "lines"), "too_large", message)])
    builder, faults = Builder(plan, deadline), []
    if builder.timing.period > MAX_PERIOD_STEPS:
        step = builder.timing.grid.step
        message = f"A period has at most {MAX_PERIOD_STEPS:,} steps, here of {step} s. Set rules.time_step."
        faults.append(Fault(("plan", "period"), "too_large", message))
    elif builder.timing.period < builder.shortest_period:
        message = "The period is shorter than the longest dwell and the station headway together."
        faults.append(Fault(("plan", "period"), "short_period", message))
    refuse("PespRequest", faults)
    return builder


def _given(given: GivenNetwork) -> EventNetwork:
    names = dict.fromkeys(event for activity in given.activities for event in (activity.from_, activity.to))
    number = {name: index for index, name in enumerate(names)}
    activities = tuple(
        Activity(a.id or "", a.kind, number[a.from_], number[a.to], a.lower, a.upper, a.weight, a.cost)
        for a in given.activities
    )
    return EventNetwork(given.period, tuple(names), activities)
