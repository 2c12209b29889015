"""`railmend solve`"""

import os
import signal
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.files import EncodingOption, RequestFile, as_model, read_document
from service.cli.solved import RAILWAY, read_solved
from service.cli.terminal import JsonFlag, note, refuse, say

if TYPE_CHECKING:
    from engine.replanning.revising import Revised
    from schemas.incident import Changes, LiveReport
    from schemas.plan import TrainPlan
    from schemas.problem import FieldError
    from schemas.request import Request

UNMATCHED_LINES = 10


def solve(
    request_file: RequestFile,
    first: Annotated[
        str | None, typer.Option("--from", metavar="STATION", help="Block the section from here.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="STATION", help="Its other end.")] = None,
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
) -> None:
    """Race the models here, with no server. Ctrl-C keeps the best plan so far.

    The file is a whole request, or an imported network to which the flags add a blockade.
    """
    import logging

    from engine.replanning.changes import changes_between
    from engine.rescheduling.admission import admit
    from schemas.incident import SolvedIncident
    from schemas.request import Request
    from service.cli.plan import ProgressLines, finish_with
    from service.logs import start_logging

    place = _given({"from": first, "to": last, "station": station, "tracks": tracks, "start": start})
    ending = _given({"end": end, "recovery": recovery})
    flags = ({"blockades": [place | ending]} if place else ending) | _given(
        {
            "now": now,
            "trip_updates": trip_updates and _read_message(trip_updates),
            "rules": _given({"max_delay": max_delay}) or None,
        }
    )
    chosen = None if models is None else models.replace(",", " ").split()
    solving = _checked(_given({"time_limit": time_limit, "models": chosen, "scope": scope}))
    adds = bool(flags or news or replan)
    if csv and (csv.is_dir() or not os.access(csv if csv.exists() else csv.parent, os.W_OK)):
        refuse(f"{csv}: The plan cannot be written there.")

    in_force = None
    if replan:
        request, earlier = read_solved(request_file, replan, encoding, as_solved=True)
        in_force = earlier.trains if earlier.has_plan else None
    else:
        request = as_model(
            request_file, read_document(request_file, encoding), Request, None if adds else admit
        )
    live = None
    if adds:
        written = read_document(news, encoding) if news else {}
        if not isinstance(written, dict):
            refuse(f"{news}: Expected an object in braces.")
        files = {"": request_file, "in_force": replan} | dict.fromkeys(written, news)
        revised = _revised(request, written, flags, in_force, files)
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
        changes = changes_between(request.network, request.in_force, result.trains)
    if adds:
        incident = request.model_dump(mode="json", exclude=RAILWAY, exclude_unset=True)
        result = SolvedIncident(**dict(result), incident=incident, live=live, changes=changes)
    finish_with(request, result, as_json)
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


def _revised(
    request: "Request",
    written: dict[str, Any],
    flags: dict[str, Any],
    in_force: list["TrainPlan"] | None,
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
        field, *inside = (error.pointer or "/").split("/")[1:]
        if field not in flags:
            return f"{files.get(field, files[''])}: {error.pointer}: {error.detail}"
        flag = "--" + next((name for name in inside if not name.isdigit()), field).replace("_", "-")
        return f"{flag} is missing." if error.code == "missing" else f"{flag}: {error.detail}"

    for field in written.keys() & flags.keys():
        refuse(f"{files[field]}: /{field}: It is also given by a flag; give it once.")
    try:
        with explained(Revision), service_day(start_of(request.timetable)):
            revised = revise(request, Revision.model_validate(written | flags), in_force)
            admit(revised.request)
    except Invalid as invalid:
        refuse(*map(worded, invalid.errors))
    return revised


def _report_live(request: "Request", live: "LiveReport", as_json: bool) -> None:
    note(
        f"Live state at {request.now}: {live.matched} trips matched, {live.unmatched_count} reports not used."
    )
    for unmatched in live.unmatched[:UNMATCHED_LINES]:
        note(f"  {unmatched.message}")
    if live.unmatched_count > UNMATCHED_LINES:
        note(f"  The others are under `live` in the {'result' if as_json else 'output of --json'}.")


def _print_changes(changes: "Changes") -> None:
    say()
    say("Changes to the plan in force", bold=True)
    for line in [train.message for train in changes.trains] or ["None."]:
        say(f"  {line}")
