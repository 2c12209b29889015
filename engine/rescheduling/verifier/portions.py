"""Trains that take over a portion of another."""

from engine.rescheduling.facts.portions import stated_portions
from engine.rescheduling.verifier.plan import Journey, Movement, Plan
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import Clock


def check_portions(verdict: Verdict, plan: Plan) -> None:
    """If both run, the time between the one's arrival and the other's departure is kept, like a dwell."""
    for portion in stated_portions(verdict.day.prepared):
        came = _movement(plan, portion.bringer, portion.arrives, 1)
        goes = _movement(plan, portion.train, portion.leaves, 0)
        if came and goes and goes.departure < came.arrival + portion.seconds:
            name, station = portion.train, goes.leg.from_
            message = (
                f"Train {name} leaves {station} at {Clock(goes.departure)}, without the portion that "
                f"train {portion.bringer} brings at {Clock(came.arrival)}."
            )
            if not verdict.has_departed(goes.number):
                verdict.broken("portion", message, [name, portion.bringer], station)


def _movement(plan: Plan, name: str, position: int, end: int) -> Movement | None:
    """On which the train leaves (0) or reaches (1) one of its stops."""
    journey = plan.course(name)
    assert isinstance(journey, Journey)
    return next((m for m in journey.movements if journey.position(2 * m.number + end) == position), None)
