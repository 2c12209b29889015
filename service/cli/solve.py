"""`railmend solve`"""

import os
import signal
from collections import Counter
from functools import partial
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from engine.readers.text import counted
from service.cli.demand import NO_DEMAND, DemandFiles, takes_demand
from service.cli.files import EncodingOption, RequestFile, as_model, read_document
from service.cli.solved import RAILWAY, read_solved
from service.cli.terminal import JsonFlag, note, refuse, say

if TYPE_CHECKING:
    from engine.replanning.revising import Revised
    from schemas.incident import Changes, LiveReport
    from schemas.problem import FieldError
    from schemas.request import Request
    from schemas.result import Result

UNMATCHED_LINES = 10
_FLAGS = {
    "breakdowns/train": "breakdown",
    "breakdowns/at": "start",
    "breakdowns/until": "end",
    "spare_units/station": "spare",
    "buses/count": "buses",
    **{f"buses/{field}": f"bus_{field}" for field in ("from", "to", "minutes", "seats", "call_out")},
}
"""The flags that are not called as their fields are."""


@takes_demand
def solve(
    request_file: RequestFile,
    first: Annotated[
        str | None, typer.Option("--from", metavar="STATION", help="Block the line from here.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="STATION", help="Its other end, near or far.")
    ] = None,
    station: Annotated[
        str | None, typer.Option("--station", metavar="STATION", help="Block a station instead.")
    ] = None,
    tracks: Annotated[int | None, typer.Option(metavar="N", help="Only tracks 1 to N.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="τ1.")] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="τ2; alone, a sole blockade's new one.")
    ] = None,
    recovery: Annotated[str | None, typer.Option(metavar="TIME", help="τ3.")] = None,
    now: Annotated[str | None, typer.Option(metavar="TIME", help="All before it has happened.")] = None,
    trip_updates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A GTFS-Realtime message with the live state.")
    ] = None,
    news: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="A revision: state, pins, blockades, rules.")
    ] = None,
    replan: Annotated[
        Path | None, typer.Option(metavar="RESULT.json", help="Start from this plan and its incident.")
    ] = None,
    max_delay: Annotated[float | None, typer.Option(metavar="MINUTES", help="Of any event.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan as a table.")] = None,
    as_json: JsonFlag = False,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Of wall clock.")] = None,
    models: Annotated[str | None, typer.Option(metavar="LIST", help="Among orig,tif,compact.")] = None,
    scope: Annotated[str | None, typer.Option(metavar="grow|full", help="How much is modelled.")] = None,
    encoding: EncodingOption = None,
    via: Annotated[
        list[str] | None, typer.Option(metavar="STATION", help="On the way, where there are two.")
    ] = None,
    breakdown: Annotated[
        str | None, typer.Option(metavar="TRAIN", help="It stands at that place, instead of a blockade.")
    ] = None,
    recovers: Annotated[bool, typer.Option("--recovers", help="It may go on at --end.")] = False,
    objective: Annotated[
        Literal["trains", "passengers"] | None, typer.Option(help="Whose losses count.")
    ] = None,
    extra_stops: Annotated[bool | None, typer.Option(help="Fast trains may stop.")] = None,
    skip_stops: Annotated[bool | None, typer.Option(help="Late trains may skip stops.")] = None,
    empty_runs: Annotated[bool | None, typer.Option(help="Units may run empty by day.")] = None,
    spare: Annotated[
        list[str] | None, typer.Option(metavar="STATION", help="A spare unit is there; repeat for more.")
    ] = None,
    buses: Annotated[int | None, typer.Option(metavar="N", help="Replacement buses to be had.")] = None,
    bus_minutes: Annotated[float | None, typer.Option(metavar="MINUTES", help="Their running time.")] = None,
    bus_seats: Annotated[int | None, typer.Option(metavar="N", help="Default: 50.")] = None,
    bus_call_out: Annotated[float | None, typer.Option(metavar="MINUTES", help="Default: 30.")] = None,
    bus_from: Annotated[
        str | None, typer.Option(metavar="STATION", help="Default: the closure's end.")
    ] = None,
    bus_to: Annotated[str | None, typer.Option(metavar="STATION", help="Default: its other end.")] = None,
    orders: Annotated[bool, typer.Option("--orders", help="Give the orders too.")] = False,
    demand: DemandFiles = NO_DEMAND,
) -> None:
    """Race the models here, with no server. Ctrl-C keeps the best plan so far.

    The file is a whole request, or an imported network to which the flags add a blockade.
    """
    import logging

    from engine.dispatch.orders import orders_of
    from engine.dispatch.wording import train_name
    from engine.feeds.service_days import day_before
    from engine.replanning.changes import changes_between
    from engine.rescheduling.admission import admit
    from schemas.incident import SolvedIncident
    from schemas.request import Request
    from service.cli.plan import ProgressLines, finish_with
    from service.logs import start_logging

    place = _given(
        {"from": first, "to": last, "via": via, "station": station, "tracks": tracks, "start": start}
    )
    trouble = _trouble(place, _given({"end": end, "recovery": recovery}), breakdown, recovers)
    spares = [{"station": name, "count": count} for name, count in Counter(spare).items()]
    measures = {"extra_stops": extra_stops, "skip_stops": skip_stops, "empty_runs": empty_runs}
    bus = {"count": buses, "minutes": bus_minutes, "seats": bus_seats, "call_out": bus_call_out}
    bus_service = _given({"from": bus_from, "to": bus_to} | bus)
    flags = trouble | _given(
        {
            "now": now,
            "trip_updates": trip_updates and _read_message(trip_updates),
            "rules": _given({"max_delay": max_delay, "objective": objective} | measures) or None,
            "state": trouble.get("state", {}) | _given({"spare_units": spares or None}) or None,
        }
    )
    chosen = None if models is None else models.replace(",", " ").split()
    solving = _checked(_given({"time_limit": time_limit, "models": chosen, "scope": scope}))
    adds = bool(flags or bus_service or news or replan or demand.paths)
    if csv and (csv.is_dir() or not os.access(csv if csv.exists() else csv.parent, os.W_OK)):
        refuse(f"{csv}: The plan cannot be written there.")

    earlier = None
    if replan:
        request, earlier = read_solved(request_file, replan, encoding, as_solved=True)
    else:
        request = as_model(
            request_file, read_document(request_file, encoding), Request, None if adds else admit
        )
    request, live = demand.onto(request, encoding), None
    on_eve = bool(earlier and earlier.day_before)
    # A clock time that the user gives is on the file's day, unless it is written as in 24:10.
    in_own_day = replan or news or any(not time.startswith(("24:", "25:")) for time in (start, now) if time)
    if trip_updates and not in_own_day and request.model_fields_set <= {*RAILWAY, "demand"}:
        on_eve = _is_of_last_night(request, flags["trip_updates"])
        if on_eve:
            request = request.model_copy(update={"timetable": day_before(request.timetable)})
    if bus_service:
        flags["buses"] = [_across_closure(request, place) | bus_service]
    if adds:
        written = read_document(news, encoding) if news else {}
        if not isinstance(written, dict):
            refuse(f"{news}: Expected an object in braces.")
        own_demand = demand.paths or "demand" in written or (earlier and "demand" in (earlier.incident or ()))
        railway = RAILWAY if own_demand else {*RAILWAY, "demand"}
        files = {"": request_file, "in_force": replan} | dict.fromkeys(written, news)
        revised = _revised(request, written, flags, earlier, files)
        request, live = revised.request, revised.live
    request.solve = request.solve.model_copy(update=solving)
    if live:
        _report_live(request, live, as_json)

    from workers.race import race

    start_logging(logging.WARNING)
    interrupted = Event()
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    result = race(request, on_progress=ProgressLines().show, should_stop=interrupted.is_set)
    changes = None
    if request.in_force is not None and result.has_plan:
        changes = changes_between(
            request.network, request.in_force, result.trains, partial(train_name, request)
        )
    if adds:
        incident = request.model_dump(mode="json", exclude=railway, exclude_unset=True)
        result = SolvedIncident(
            **dict(result), incident=incident, day_before=on_eve, live=live, changes=changes
        )
    given = orders_of(request, result, earlier) if orders and result.has_plan else None
    finish_with(request, result, as_json, given)
    if changes and not as_json:
        _print_changes(changes)
    if csv:
        from engine.feeds.plan_csv import plan_csv

        try:
            csv.write_bytes(plan_csv(request, result))
        except OSError as error:
            refuse(f"{csv}: {error.strerror}.")


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _trouble(
    place: dict[str, Any], ending: dict[str, Any], train: str | None, recovers: bool
) -> dict[str, Any]:
    """A blockade, a breakdown, or only a new end."""
    if train is None:
        if recovers:
            refuse("--recovers: This describes a breakdown; name the train with --breakdown.")
        return {"blockades": [place | ending]} if place else ending
    for flag in sorted(place.keys() & {"via", "tracks"}):
        refuse(f"--{flag}: A broken-down train stands on one track, at --station or between --from and --to.")
    where = {name: value for name, value in place.items() if name != "start"}
    times = _given({"at": place.get("start"), "until": ending.get("end")})
    broken = {"train": train, **where, **times, "unit": "recovers" if recovers else "withdrawn"}
    return {"state": {"breakdowns": [broken]}} | _given({"recovery": ending.get("recovery")})


def _across_closure(request: "Request", place: dict[str, Any]) -> dict[str, Any]:
    """The two ends of the closure that the flags give, or else of the request's first."""
    ends = [place, *({"from": blockade.from_, "to": blockade.to} for blockade in request.blockades)]
    return next(({"from": e["from"], "to": e["to"]} for e in ends if e.get("from") and e.get("to")), {})


def _checked(solving: dict[str, Any]) -> dict[str, Any]:
    from schemas.request import Solve
    from service.intake import Invalid, take_in

    try:
        take_in(solving, Solve)
    except Invalid as invalid:
        refuse(*(f"--{str(e.pointer).split('/')[1].replace('_', '-')}: {e.detail}" for e in invalid.errors))
    return solving


def _read_message(path: Path) -> bytes:
    from engine.feeds.live_state import MAX_MESSAGE_BYTES

    try:
        with path.open("rb") as file:
            return file.read(MAX_MESSAGE_BYTES + 1)
    except OSError as error:
        refuse(f"{path}: {error.strerror}.")


def _is_of_last_night(request: "Request", message: bytes) -> bool:
    """Whether to plan on the day before the timetable's. An unreadable message is refused later."""
    from datetime import timedelta

    from engine.feeds.errors import FeedError
    from engine.feeds.messages import message_time, read_message
    from engine.feeds.service_days import is_of_last_night

    timetable = request.timetable
    try:
        made = message_time(read_message(message))
    except FeedError:
        return False
    if not (made and timetable.date and is_of_last_night(made, timetable)):
        return False
    eve = timetable.date - timedelta(days=1)
    if timetable.same_day_before:
        note(f"The message is from the night of {eve}, which has the same trains, so that day is planned.")
    else:
        note(f"The message is from the night of {eve}. To plan that day's trains, import with --date {eve}.")
    return timetable.same_day_before


def _revised(
    request: "Request",
    written: dict[str, Any],
    flags: dict[str, Any],
    earlier: "Result | None",
    files: dict[str, Path | None],
) -> "Revised":
    """`files` says where each field that is not a flag was read, and under "" where the rest was."""
    from engine.replanning.revising import revise
    from engine.rescheduling.admission import admit
    from schemas.clock import service_day
    from schemas.incident import Revision
    from schemas.timetable import start_of
    from service.intake import Invalid, explained

    def worded(error: "FieldError") -> str:
        names = [name for name in (error.pointer or "/").split("/")[1:] if not name.isdigit()]
        field = names[0]
        if field not in flags or (field in written and not flags[field].keys() & names[1:2]):
            return f"{files.get(field, files[''])}: {error.pointer}: {error.detail}"
        flag = "--" + _FLAGS.get("/".join(names[-2:]), names[-1]).replace("_", "-")
        return f"{flag} is missing." if error.code == "missing" else f"{flag}: {error.detail}"

    news = written | flags
    for field in sorted(written.keys() & flags.keys()):
        ours, theirs = flags[field], written[field]
        if not (isinstance(ours, dict) and isinstance(theirs, dict)) or ours.keys() & theirs.keys():
            refuse(f"{files[field]}: /{field}: It is also given by a flag; give it once.")
        news[field] = theirs | ours
    in_force = earlier.trains if earlier and earlier.has_plan else None
    buses = earlier.buses.trips if earlier and earlier.buses else []
    try:
        with explained(Revision), service_day(start_of(request.timetable)):
            revised = revise(request, Revision.model_validate(news), in_force, buses_in_force=buses)
            admit(revised.request)
    except Invalid as invalid:
        refuse(*map(worded, invalid.errors))
    return revised


def _report_live(request: "Request", live: "LiveReport", as_json: bool) -> None:
    matched, unused = counted(live.matched, "trip"), counted(live.unmatched_count, "report")
    note(f"Live state at {request.now}: {matched} matched, {unused} not used.")
    for unmatched in live.unmatched[:UNMATCHED_LINES]:
        note(f"  {unmatched.message}")
    if live.unmatched_count > UNMATCHED_LINES:
        note(f"  The others are under `live` in the {'result' if as_json else 'output of --json'}.")


def _print_changes(changes: "Changes") -> None:
    say()
    say("Changes to the plan in force", bold=True)
    for line in [train.message for train in changes.trains] or ["None."]:
        say(f"  {line}")
