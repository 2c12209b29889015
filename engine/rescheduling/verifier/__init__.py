"""The rule book as code: replays a result against its request, with no solver.

It takes from the rest of the engine only the request's facts: the time grid, what has already happened,
and what stock there is. Limits, headways, units, inherited conflicts, passengers and costs are worked out
here again.

Given the undisturbed day's result, it verifies that once, and then replays only what differs from it.
"""

from collections import deque
from copy import copy
from typing import Protocol

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import timing_key
from engine.rescheduling.facts.plain import plain_day
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.verifier.balance import check_balance
from engine.rescheduling.verifier.breakdowns import check_breakdowns
from engine.rescheduling.verifier.buses import check_buses
from engine.rescheduling.verifier.claims import check_claims, check_outcome
from engine.rescheduling.verifier.crossovers import check_crossovers
from engine.rescheduling.verifier.empty_runs import check_empty_runs
from engine.rescheduling.verifier.pins import check_pins
from engine.rescheduling.verifier.plan import Plan
from engine.rescheduling.verifier.portions import check_portions
from engine.rescheduling.verifier.reading import read_plan
from engine.rescheduling.verifier.sections import check_sections
from engine.rescheduling.verifier.stations import check_stations
from engine.rescheduling.verifier.stops import check_stops
from engine.rescheduling.verifier.trains import check_trains
from engine.rescheduling.verifier.units import check_units
from engine.rescheduling.verifier.verdict import Known, Verdict
from schemas.request import Request, Rules
from schemas.result import Result, Violation

RULES = (
    check_trains,
    check_stops,
    check_pins,
    check_portions,
    check_breakdowns,
    check_empty_runs,
    check_sections,
    check_units,
    check_stations,
    check_crossovers,
    check_balance,
    check_buses,
    check_claims,
)
"""In this order: following the units shows where each stands, which the rules after that need."""
THE_PLAN_ITSELF = ("trains", "relaxations", "summary", "rolling_stock")
PLANS_REMEMBERED = 3


class Verifier:
    """Checks any number of results for one request, and works out what they have in common once."""

    def __init__(self, day: Day, undisturbed: Result | None = None) -> None:
        self._known = Known(day)
        self._base = None if undisturbed is None else _verified(day.prepared, day.request.rules, undisturbed)
        self._passed: deque[Plan] = deque(maxlen=PLANS_REMEMBERED)

    def check(self, result: Result) -> list[Violation]:
        """Every rule that the result's plan breaks, beyond the relaxations that it lists."""
        if not result.has_plan:
            return [
                Violation(rule="plan", message=f"The result is {result.status} and has no plan to verify.")
            ]
        verdict = Verdict(self._known)
        plan = _replay(verdict, result, self._base)
        if not verdict.violations:
            self._passed.append(plan)
        return self._with_alternatives(verdict, result)

    def check_additions(self, result: Result) -> list[Violation]:
        """As `check`, for a copy of a result that has passed, with more said beside its plan.

        Nobody may have changed the objects that the two share. Those are not looked at again.
        """
        for plan in self._passed if result.has_plan else ():
            if all(getattr(result, name) is getattr(plan.result, name) for name in THE_PLAN_ITSELF):
                verdict, again = Verdict(self._known), copy(plan)
                again.result = result
                check_buses(verdict, again)
                check_outcome(verdict, again)
                return self._with_alternatives(verdict, result)
        return self.check(result)

    def _with_alternatives(self, verdict: Verdict, result: Result) -> list[Violation]:
        for number, other in enumerate(result.alternatives, start=1):
            for found in self.check(other):
                verdict.broken(
                    found.rule, f"Alternative {number}: {found.message}", found.trains, found.place
                )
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


def warm_verifier(prepared: PreparedDay, rules: Rules, undisturbed: Result) -> None:
    """Verify the undisturbed day ahead of time, which the first plan of an incident would wait for."""
    _verified(prepared, rules, undisturbed)


def _replay(verdict: Verdict, result: Result, base: Plan | None) -> Plan:
    plan = read_plan(verdict, result, base)
    for check in () if verdict.violations else RULES:
        check(verdict, plan)
    return plan


def _verified(prepared: PreparedDay, rules: Rules, undisturbed: Result) -> Plan | None:
    """The undisturbed day, replayed. None if it is at fault itself, so that each plan is replayed whole."""

    def replay() -> Plan | None:
        verdict = Verdict(Known(plain_day(prepared, rules)))
        plan = _replay(verdict, undisturbed, None)
        as_timetabled = not plan.changed and [t.id for t in undisturbed.trains] == [
            t.id for t in verdict.day.trains
        ]
        if verdict.violations or not as_timetabled:
            return None
        plan.timelines  # noqa: B018 (made now, so that no incident waits for them)
        return plan

    return prepared.part(("verified day", timing_key(rules)), replay)
