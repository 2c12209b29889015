"""An incident and its result, each in one line of a list."""

from schemas.disruption import Blockade, SpeedRestriction
from schemas.incident import Figures
from schemas.request import Request
from schemas.result import Result


def title_of(request: Request) -> str:
    """Such as "Olivos – La Lucila closed 13:20–14:10"."""
    periods: list[Blockade | SpeedRestriction] = [*request.blockades, *request.speed_restrictions]
    if periods:
        more = f" and {len(periods) - 1} more" if periods[1:] else ""
        return _described(request, periods[0]) + more
    if request.pins or any(entries for _, entries in request.state):
        return "Running off the timetable" + ("" if request.now is None else f" at {request.now}")
    return "Undisturbed timetable"


def _described(request: Request, period: Blockade | SpeedRestriction) -> str:
    network, station = request.network, getattr(period, "station", None)
    place = " – ".join(network.station_by_id[end].label for end in (period.from_, period.to, station) if end)
    what = "slow"
    if isinstance(period, Blockade):
        ends = (period.from_ or "", period.to or "")
        tracks = (network.station_by_id[station] if station else network.section_between[ends]).tracks
        what = "closed" if len(period.closes(tracks)) == tracks else "partly closed"
    return f"{place} {what} {period.start}–{period.end}"


def figures_of(result: Result) -> Figures:
    summary = result.summary
    if summary is None or not result.has_plan:
        return Figures(status=result.status)
    return Figures(
        status=result.status,
        objective=result.objective,
        cancelled=len(summary.cancelled),
        short_turned=len(summary.short_turned),
        delayed=len(summary.delayed),
        cancelled_minutes=summary.cancelled_minutes,
        delay_minutes=summary.delay_minutes,
        max_delay=summary.max_delay,
        relaxed=bool(result.relaxations),
    )
