"""The dispatcher's decisions. `cancel` and `wait` are facts, and are checked with the past."""

from engine.rescheduling.facts.pins import leg_behind, pinned_leg
from engine.rescheduling.verifier.plan import Journey, Plan
from engine.rescheduling.verifier.verdict import Verdict
from schemas.disruption import Pin


def check_pins(verdict: Verdict, plan: Plan) -> None:
    for pin in verdict.request.pins:
        journey = plan.journeys[pin.train]
        if pin.action == "run":
            for leg in journey.cancelled:
                station = verdict.day.station_of[2 * leg].id
                message = f"Train {pin.train} is pinned to run, but not from {station}."
                verdict.broken("pin", message, [pin.train], station)
        elif pin.action == "turn":
            _check_turn(verdict, pin, journey)
        elif pin.action == "first":
            _check_first(verdict, pin, journey, plan.journeys[pin.before or ""])


def _check_turn(verdict: Verdict, pin: Pin, journey: Journey) -> None:
    """The train runs to the station, and ends there."""
    onward = pinned_leg(verdict.day, pin)
    if not verdict.has_departed(onward) and onward not in journey.cancelled:
        fault = "runs on"
    elif any(leg < onward and leg in verdict.day.must_run_legs for leg in journey.cancelled):
        fault = "does not run all the way there"
    else:
        return
    message = f"Train {pin.train} is pinned to turn at {pin.station}, but {fault}."
    verdict.broken("pin", message, [pin.train], pin.station)


def _check_first(verdict: Verdict, pin: Pin, journey: Journey, other: Journey) -> None:
    """If both run, the train enters the section after the station before the other does, from either end."""
    first, second = (
        journey.movement(pinned_leg(verdict.day, pin)),
        other.movement(leg_behind(verdict.day, pin)),
    )
    if (
        first
        and second
        and first.departure >= second.departure
        and not (verdict.has_departed(first.number) or verdict.has_departed(second.number))
    ):
        message = (
            f"Train {pin.train} is pinned to leave {pin.station} before train {pin.before}, but does not."
        )
        verdict.broken("pin", message, [pin.train, second.train], pin.station)
