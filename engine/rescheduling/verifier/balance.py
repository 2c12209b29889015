"""Rule 7: every station ends the day with as many units as in the plan."""

from collections import Counter

from engine.rescheduling.verifier.journeys import Journey
from engine.rescheduling.verifier.verdict import Verdict

Census = Counter[tuple[str, str]]
"""Units by station and type."""


def missing_units(verdict: Verdict, changed: list[Journey]) -> Census:
    """How far the end of the day falls short of the plan, given the trains that do not run as planned."""
    short: Census = Counter()
    for journey in changed:
        stops, kind = journey.train.stops, journey.train.unit_type or ""
        short[stops[-1].station, kind] += 1
        short[stops[0].station, kind] -= 1
        for run in journey.runs:
            short[run[-1].leg.to, kind] -= 1
            short[run[0].leg.from_, kind] += 1
    for units in verdict.request.state.spare_units:
        short[units.station, units.unit_type or ""] -= units.count
    return +short
