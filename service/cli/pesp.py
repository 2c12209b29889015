"""`railmend pesp`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import planning
from service.cli.demand import NO_DEMAND, DemandFiles, takes_demand
from service.cli.files import EncodingOption, as_model, refusing
from service.cli.railway import NOT_STORED, StoredNetwork, as_tool_takes, takes_network
from service.cli.terminal import NO_PLAN, JsonFlag, note, refuse, say

if TYPE_CHECKING:
    from schemas.periodic import Constraint, LinePlan, PespResult

MAX_LISTED = 12


@takes_demand
@takes_network
def pesp(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A request, a railway or a PESPlib file; - for standard input."),
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="waiting, headway, cost, period, violation_count, violation_sum or violation_max.",
        ),
    ] = None,
    period: Annotated[int | None, typer.Option(metavar="N", help="In place of the file's period.")] = None,
    peak: planning.PeakOption = None,
    time_limit: planning.TimeLimitOption = None,
    plot: planning.PlotOption = None,
    timetable: planning.TimetableOption = None,
    gtfs: planning.GtfsOption = None,
    demand: DemandFiles = NO_DEMAND,
    stored: StoredNetwork = NOT_STORED,
    encoding: EncodingOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a periodic timetable for a line plan, or for bare activities. Ctrl-C keeps the best so far."""
    from engine.planning.periodic.plot import plot_timetable
    from engine.planning.periodic.timetabling import solve_pesp
    from schemas.periodic import FromRailway, PespRequest
    from service.intake import explained

    planning.check_outputs([file, *demand.paths], plot, timetable, gtfs)
    name = stored.name(file)
    document = stored.into(name, _read(file, encoding, period) if file else {}, demand, encoding)
    if isinstance(document, dict) and "timetable" in document:
        document = planning.with_flags(document, FromRailway, peak=peak, period=period)
        document = as_tool_takes(name, document, PespRequest)
    elif demand != NO_DEMAND:
        if not (isinstance(document, dict) and isinstance(document.get("plan"), dict)):
            refuse(f"{name}: --demand needs a line plan or a railway.")
        document["plan"]["demand"] = period_demand(name, document["plan"], demand, encoding)
    document = planning.with_flags(document, PespRequest, objective=objective, time_limit=time_limit)
    request = as_model(name, document, PespRequest)
    if (timetable or gtfs) and not request.plan:
        refuse(
            f"{file}: Bare activities have no stations or trains; --timetable and --gtfs need a line plan."
        )
    note(f"Searching for up to {request.time_limit:g} s.")
    with refusing(name), explained(PespRequest):
        result = solve_pesp(planning.in_time(request), planning.stop_on_interrupt())
    if as_json:
        print(result.model_dump_json(ensure_ascii=True))
    else:
        _print_summary(result)
        if request.plan and result.trains:
            _print_lines(request.plan, result)
    if not result.has_timetable:
        raise typer.Exit(NO_PLAN)
    if plot:
        with planning.saving(plot):
            plot_timetable(request, result, plot)
    if request.plan:
        save_day(request.plan, result, timetable, gtfs)


def period_demand(
    source: Path, territory: dict[str, Any], demand: DemandFiles, encoding: str | None
) -> list[dict[str, Any]]:
    """Where there is no timetable. A table without times is one period's; of any other, the busiest."""
    from engine.planning.lines.demand_table import of_period
    from schemas.periodic import Territory

    places = {name: territory[name] for name in ("stations", "sections", "period") if name in territory}
    known = as_model(source, places, Territory)
    read = demand.trips(known.network, encoding)
    return of_period(read.trips if read else [], round(60 * known.period))


def save_day(plan: "LinePlan", result: "PespResult", timetable: Path | None, gtfs: Path | None) -> None:
    from pydantic import ValidationError

    from engine.planning.periodic.railway import positions, to_incident_request

    if not (timetable or gtfs):
        return
    if result.violations:
        note("The timetable breaks rules, so it was not written. Loosen them in the request.")
        raise typer.Exit(NO_PLAN)
    try:
        railway = to_incident_request(plan, result)
    except ValidationError as error:
        refuse(f"The day's timetable was not written. {error.errors()[0]['msg']}")
    planning.save_timetable(railway, timetable, gtfs, positions=positions(plan))


def _read(file: Path, encoding: str | None, period: int | None) -> Any:
    import sys

    from engine.planning.periodic.pesplib import read_pesplib
    from engine.readers.documents import MAX_DOCUMENT_BYTES, read_json
    from engine.readers.tables import TableError
    from engine.readers.text import TextError
    from schemas.periodic import GivenNetwork

    planning.with_flags({}, GivenNetwork, period=period)
    try:
        with sys.stdin.buffer if str(file) == "-" else file.open("rb") as source:
            data = source.read(MAX_DOCUMENT_BYTES + 1)
        # Whatever the encoding, JSON opens with a brace once marks, blanks and zero bytes are gone.
        if file.suffix.lower() != ".json" and not data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(
            b"{"
        ):
            return {"events": read_pesplib(data, str(file), encoding, period)}
        document = read_json(data, encoding)
    except OSError as error:
        refuse(f"{file}: {error.strerror}.")
    except TextError as error:
        refuse(f"{file}: {error}")
    except TableError as error:
        refuse(str(error))
    if not isinstance(document, dict):
        return document
    if "pool_size" in document:
        if not document.get("plan"):
            refuse(f"{file}: This result of `railmend lines` holds no line plan.")
        document = {"plan": document["plan"]}
    for part in (document.get("plan"), document.get("events")):
        if period and isinstance(part, dict):
            part["period"] = period
    return document


def figure(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 2):,.12g}"


def _print_summary(result: "PespResult") -> None:
    if result.status == "infeasible":
        say("No timetable exists.", colour="red", bold=True)
        _print_constraints("These cannot all hold:", result.conflict)
        if not result.goal.startswith("violation"):
            say("--objective violation_count, violation_sum or violation_max finds the nearest.")
    elif not result.has_timetable:
        say("No timetable was found in the time; raise --time-limit.", colour="red", bold=True)
    else:
        colour = "yellow" if result.violations else "green"
        say(f"Timetable with a period of {figure(result.period)}, checked.", colour=colour, bold=True)
        proof = "proven optimal" if result.status == "optimal" else f"bound {figure(result.bound)}"
        say(f"Objective ({result.goal}): {figure(result.objective)}, {proof}, in {result.seconds:.1f} s.")
        bunching = f", of which bunching {figure(result.bunching)}" if result.bunching else ""
        say(
            f"Events: {len(result.times):,}. Weighted slack: {figure(result.waiting)}{bunching}. "
            f"Shortest headway: {figure(result.min_headway)}."
        )
        _print_constraints("It breaks:", result.violations)
    for warning in result.warnings:
        say(warning, colour="yellow")


def _print_constraints(title: str, constraints: "list[Constraint]") -> None:
    if constraints:
        say(title)
    for item in constraints[:MAX_LISTED]:
        kind = "activity" if item.kind == "other" else item.kind.replace("_", " ")
        miss = f", missed by {figure(item.violation)}" if item.violation else ""
        say(f"  {kind} {item.id}: {figure(item.lower)} to {figure(item.upper)}{miss}")
    if len(constraints) > MAX_LISTED:
        say(f"  and {len(constraints) - MAX_LISTED} more, which --json lists")


def _print_lines(plan: "LinePlan", result: "PespResult") -> None:
    from itertools import groupby

    from engine.plotting import label

    planning.say_notes(plan.today.notes if plan.today else [])
    if result.service and (result.today or result.service.direct_travellers):
        rows = [
            [name, *map(figure, (own.trains_running, own.direct_travellers, own.mean_wait, own.mean_ride))]
            for name, own in (("This timetable", result.service), ("Today", result.today))
            if own
        ]
        planning.say_table(["", "Trains running", "With a through train", "Their wait", "Their ride"], rows)
    say()
    for (line, direction), group in groupby(result.trains, lambda train: (train.line, train.direction)):
        trains = list(group)
        if direction == "out":
            say(f"Line {line}: {result.units[line]} unit(s)", bold=True)
        minutes = ", ".join(map(figure, sorted(train.stops[0].departure or 0 for train in trains)))
        start, end = (label(plan.network.station_by_id[trains[0].stops[at].station].label) for at in (0, -1))
        say(f"  {start} to {end}, leaving at minute {minutes}")
