"""The rule book as code: replays a result against its request, with no solver.

It takes from the rest of the engine only the request's facts: the time grid, what has already happened,
and which conflicts the past or the timetable itself brings. Parts, limits, headways, units and costs are
worked out here again from the request's own fields.
"""

from typing import Protocol

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.verifier.claims import check_claims
from engine.rescheduling.verifier.journeys import read_journeys
from engine.rescheduling.verifier.sections import check_sections
from engine.rescheduling.verifier.stations import check_stations
from engine.rescheduling.verifier.trains import check_trains
from engine.rescheduling.verifier.verdict import Known, Verdict
from schemas.request import Request
from schemas.result import Result, Violation


class Verifier:
    """Checks any number of results for one request, and works out what they have in common once."""

    def __init__(self, day: Day) -> None:
        self._known = Known(day)

    def check(self, result: Result) -> list[Violation]:
        """Every rule that the result's plan breaks, beyond the relaxations that it lists."""
        if not result.has_plan:
            return [
                Violation(rule="plan", message=f"The result is {result.status} and has no plan to verify.")
            ]
        verdict = Verdict(self._known)
        journeys = read_journeys(verdict, result)
        if not verdict.violations:
            check_trains(verdict, journeys)
            check_sections(verdict, journeys)
            check_stations(verdict, journeys)
            check_claims(verdict, journeys, result)
        return verdict.violations


class HasDay(Protocol):
    @property
    def day(self) -> Day: ...


def verify(request: Request, result: Result, facts: Day | HasDay | None = None) -> list[Violation]:
    """Every rule that the result's plan breaks, beyond the relaxations that it lists.

    `facts` saves reading the request again.
    """
    day = read_day(request) if facts is None else facts if isinstance(facts, Day) else facts.day
    return Verifier(day).check(result)
