"""An incident and its result, each in one line of a list."""

from itertools import pairwise

from engine.feeds.wall_clock import wall_clock, wall_clock_period
from schemas.disruption import Blockade, Breakdown, SpeedRestriction
from schemas.incident import Figures
from schemas.network import Network
from schemas.request import Request
from schemas.result import Result


def title_of(request: Request, timed: bool = True) -> str:
    """Such as "Olivos – La Lucila closed 13:20–14:10"."""
    causes: list[Blockade | Breakdown | SpeedRestriction] = [
        *request.blockades,
        *request.state.breakdowns,
        *request.speed_restrictions,
    ]
    if causes:
        more = f" and {len(causes) - 1} more" if causes[1:] else ""
        return described(request, causes[0], timed) + more
    if request.pins or any(entries for _, entries in request.state):
        return "Running off the timetable" + (
            "" if request.now is None else f" at {wall_clock(request, request.now)}"
        )
    return "Undisturbed timetable"


def described(request: Request, cause: Blockade | Breakdown | SpeedRestriction, timed: bool = True) -> str:
    places = [name for name in (cause.from_, cause.to, getattr(cause, "station", None)) if name]
    place = " – ".join(request.network.station_by_id[name].label for name in places)
    start, end = (cause.at, cause.until) if isinstance(cause, Breakdown) else (cause.start, cause.end)
    times = " " + "–".join(wall_clock_period(request, start, end, places[0])) if timed else ""
    if isinstance(cause, Breakdown):
        train = request.train_by_id[cause.train]
        return f"Train {train.name or train.id} broken down at {place}{times}"
    if isinstance(cause, SpeedRestriction):
        return f"{place} slow{times}"
    return f"{place} {'closed' if _is_total(request.network, cause) else 'partly closed'}{times}"


def _is_total(network: Network, blockade: Blockade) -> bool:
    if blockade.station:
        tracks = [network.station_by_id[blockade.station].tracks]
    else:
        way = [blockade.from_ or "", *blockade.via, blockade.to or ""]
        tracks = [network.section_between[ends].tracks for ends in pairwise(way)]
    return any(blockade.closes(count).issuperset(range(1, count + 1)) for count in tracks)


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
        lost_minutes=result.passengers.lost_minutes if result.passengers else None,
        relaxed=bool(result.relaxations),
    )
