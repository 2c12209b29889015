"""Rule 7: every station ends the day with as many units as in the plan."""

from collections import Counter
from collections.abc import Iterable

from engine.rescheduling.verifier.plan import Course, Journey, Plan
from engine.rescheduling.verifier.verdict import Verdict

Census = Counter[tuple[str, str]]
"""Units by station and type."""


def check_balance(verdict: Verdict, plan: Plan) -> None:
    for (station, kind), missing in missing_units(verdict, plan.courses).items():
        message = f"{station} ends the day {missing} unit(s) short of the plan."
        verdict.loosen(("unit_balance", None, station, kind or None), missing, message)


def missing_units(verdict: Verdict, courses: Iterable[Course]) -> Census:
    """How far the end of the day falls short of the plan, given every train that does not run as planned.

    Spare units may end the day anywhere. Each withdrawn unit excuses one of its type, in station order.
    """
    short: Census = Counter()
    for course in courses:
        kind = course.unit_type
        if isinstance(course, Journey):
            if not (course.cancelled or course.detours):
                continue
            short[course.train.stops[-1].station, kind] += 1
            short[course.train.stops[0].station, kind] -= 1
        for run in course.runs:
            short[run[-1].leg.to, kind] -= 1
            short[run[0].leg.from_, kind] += 1
    for units in verdict.request.state.spare_units:
        short[units.station, units.unit_type or ""] -= units.count
    withdrawn = [failure for failure in verdict.known.failures if failure.withdrawn]
    short.update((failure.station, failure.unit_type) for failure in withdrawn)
    for failure in withdrawn:
        places = [place for place, count in short.items() if count > 0 and place[1] == failure.unit_type]
        if places:
            short[min(places, key=lambda place: verdict.day.station_named[place[0]].index)] -= 1
    return +short
