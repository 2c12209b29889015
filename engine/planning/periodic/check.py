"""What makes a timetable valid. It reads the answer's times, and shares nothing with the search."""

from collections.abc import Iterator
from math import inf, isclose

from engine.planning.periodic.activities import Builder
from engine.planning.periodic.events import Activity
from engine.planning.periodic.replay import Faults, replay
from schemas.periodic import GivenActivity, PespRequest, PespResult
from schemas.result import Violation


def check(request: PespRequest, result: PespResult) -> list[Violation]:
    """Every activity holds or is owned up to, the objective is as claimed, and the trains keep the plan."""
    broken = [Violation(rule=rule, message=message) for rule, message in _check_activities(request, result)]
    if request.plan and not result.violations and not broken:
        return replay(request.plan, result)
    return broken


def _activities(
    request: PespRequest, period: int
) -> Iterator[tuple[str, str, int, Activity | GivenActivity]]:
    """Each with its two events, and its upper bound in this period."""
    if request.events:
        growth = period - request.events.period
        for given in request.events.activities:
            follows = given.kind == "headway" or given.upper - given.lower >= request.events.period - 1
            yield given.from_, given.to, given.upper + growth * follows, given
    elif request.plan:
        network = Builder(request.plan).network(period)
        for built in network.activities:
            yield network.events[built.tail], network.events[built.head], built.upper, built


def _check_activities(request: PespRequest, result: PespResult) -> Faults:
    unit = (result.time_step or 60) / 60
    period = round(result.period / unit)
    asked = request.plan or request.events
    if request.objective != "period" and asked and not isclose(result.period, asked.period):
        yield "period", f"The period is {result.period:g}, not {asked.period:g}."
    owned = {(violation.id, violation.kind) for violation in result.violations}
    waits: dict[str | int, float] = {}
    cost, misses, headway = 0.0, [], period
    for index, (start, end, upper, activity) in enumerate(_activities(request, period)):
        name, kind, lower = activity.id, activity.kind, activity.lower
        first, second = (result.times.get(event, -1) / unit for event in (start, end))
        if not all(0 <= time < period and time % 1 == 0 for time in (first, second)):
            yield "times", f"Activity {name} joins an event that has no time within the period."
            return
        duration = lower + (round(second - first) - lower) % period
        cost += activity.cost * duration
        passengers = getattr(activity, "choice", None) or index
        waits[passengers] = min(waits.get(passengers, inf), activity.weight * (duration - lower))
        if kind == "spacing" and isinstance(activity, Activity):
            short = max(0, activity.even - min(duration, period - duration))
            waits[passengers] += activity.crowd * short**2 / period
        if kind == "headway":
            headway = min(headway, duration % period, -duration % period)
        if duration > upper:
            misses.append(min(duration - upper, lower + period - duration))
            excusable = request.objective.startswith("violation") and kind not in ("run", "dwell")
            if not excusable or (name, kind) not in owned:
                yield kind, f"Activity {name} lasts {duration * unit:g}, and may last {upper * unit:g}."
    measured = {
        "waiting": sum(waits.values()) * unit,
        "cost": cost * unit,
        "headway": headway * unit,
        "period": period * unit,
        "violation_count": len(misses),
        "violation_sum": sum(misses) * unit,
        "violation_max": max(misses, default=0) * unit,
    }[request.objective]
    if result.objective is None or not isclose(measured, result.objective, abs_tol=1e-4):
        yield "objective", f"The objective is {measured:g}, not {result.objective}."
