"""Refuse, before any work is queued, a day that is too large or that cannot be laid out."""

from engine.planning.circulation.intervals import Intervals
from engine.planning.circulation.laps import Unworkable, lay_out
from engine.planning.circulation.line import Line
from schemas.base import Fault, refuse
from schemas.circulation import CirculationRequest

MAX_CALLS = 200_000
"""Stops of all trips together."""


def admit(request: CirculationRequest) -> None:
    """Raise a `ValidationError` that names the field at fault, or return."""
    intervals, faults = Intervals.of(Line(request)), []
    calls = 2 * len(intervals.ideal_departures()) * len(request.stations)
    if calls > MAX_CALLS:
        message = f"The day would have {calls:,} stops, and the limit is {MAX_CALLS:,}. Plan fewer hours."
        faults.append(Fault(("primary", "last_departure"), "too_large", message))
    else:
        try:
            lay_out(intervals)
        except Unworkable as error:
            faults.append(error.fault)
    refuse("CirculationRequest", faults)
