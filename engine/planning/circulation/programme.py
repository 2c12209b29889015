"""From a request to a checked programme."""

from collections.abc import Callable, Iterator
from time import monotonic

from engine.planning.circulation.admission import admit
from engine.planning.circulation.check import check
from engine.planning.circulation.comparison import Candidate, compare
from engine.planning.circulation.intervals import Intervals
from engine.planning.circulation.line import Line
from engine.planning.circulation.policies import Attempt
from engine.planning.circulation.trips import list_trips
from engine.planning.deadline import Deadline
from schemas.circulation import QUARTER, CirculationRequest, CirculationResult, Figures, LineFigures
from schemas.clock import Clock
from schemas.result import Notice


def circulate(
    request: CirculationRequest, should_stop: Callable[[], bool] = lambda: False
) -> CirculationResult:
    """Compare the policies and return the chosen one's programme, checked. Refuses what `admit` refuses."""
    started, deadline = monotonic(), Deadline.after(request.time_limit, should_stop)
    admit(request)
    candidates = compare(Intervals.of(Line(request)), deadline)
    ranked = sorted(candidates, key=lambda candidate: candidate.rank)
    chosen = next(candidate for candidate in ranked if request.policy in ("best", candidate.report.policy))
    result = CirculationResult(
        status="feasible" if chosen.has_programme else "unknown",
        policies=[candidate.report for candidate in candidates],
        best_priority=next(
            (c.attempt.priority for c in ranked if c.has_programme and c.report.policy != "exact"), None
        ),
    )
    if chosen.has_programme:
        result = result.model_copy(update=chosen.report.model_dump(include={"policy", *Figures.model_fields}))
        result.intervals = chosen.attempt.intervals.periods(_thinned(chosen.attempt))
        result.trips = list_trips(chosen.attempt.assignment, chosen.returns)
        result.service, result.today = _service(request, result), request.today
        result.warnings = list(_warnings(request, result))
        if violations := check(request, result):
            raise RuntimeError(f"The programme failed its check: {violations[0].message}")
    else:
        result.message = _shortfall(request, chosen, monotonic() - started)
    result.seconds = round(monotonic() - started, 3)
    return result


def _thinned(attempt: Attempt) -> list[int]:
    """The departures that close the day, with the one before them, if fewer run than the intervals ask."""
    day = attempt.assignment.day
    laps = [day.laps[index] for index in day.departures]
    if len(laps) == len(attempt.intervals.ideal_departures()):
        return []
    closing = sum(lap.fate == "stabling" for lap in laps)
    return [lap.departure - lap.held for lap in laps[-closing - 1 :]]


def _service(request: CirculationRequest, result: CirculationResult) -> LineFigures:
    legs = sum(len(trip.stops) - 1 for trip in result.trips) / (len(request.stations) - 1)
    loads = [period.load * period.seconds / QUARTER for period in result.intervals if period.load is not None]
    return LineFigures(
        trips=len(result.trips),
        train_km=None if request.km is None else round(legs * request.km),
        fullest=round(max(loads)) if loads else None,
    )


def _shortfall(request: CirculationRequest, nearest: Candidate, seconds: float) -> str:
    limit = "the time limit" if seconds >= 0.8 * request.time_limit else "widening.max_iterations"
    return (
        f"No programme was found for a fleet of {request.fleet}; the nearest needs {nearest.report.fleet} "
        f"trains at {nearest.report.critical_quarter}. Add trains, lengthen the intervals, or raise {limit}."
    )


def _warnings(request: CirculationRequest, result: CirculationResult) -> Iterator[Notice]:
    for band in request.intervals:
        if band.seconds < request.min_interval:
            message = (
                f"The interval of {band.seconds} s from {band.start} was raised to the signalling minimum."
            )
            yield Notice(kind="interval_raised", message=message, time=band.start)
    if thinned := [period for period in result.intervals if period.thinned_from]:
        message = (
            f"From {thinned[0].start} trains leave up to {max(p.seconds for p in thinned)} s apart, not "
            f"{thinned[0].thinned_from} s: they could not turn by secondary.last_departure, and only "
            f"{request.secondary.ending_here} can stay there for the night."
        )
        yield Notice(kind="closing_thinned", message=message, time=thinned[0].start)
    crowded = [period for period in result.intervals if (period.load_factor or 0) > 1]
    if crowded:
        worst = max(crowded, key=lambda period: period.load_factor or 0)
        message = (
            f"Loads exceed the capacity for {sum(p.end - p.start for p in crowded) // 60} minutes of "
            f"departures, most of all from {worst.start}, at {worst.load_factor:.0%}."
        )
        yield Notice(kind="overloaded", message=message, time=worst.start)
    if held := [trip for trip in result.trips if trip.held]:
        message = (
            f"{len(held)} departure(s) wait up to {max(trip.held for trip in held)} s past their ideal time, "
            "to keep the signalling minimum."
        )
        trains = [trip.id for trip in held]
        yield Notice(kind="departures_held", message=message, trains=trains, time=Clock(held[0].departure))
