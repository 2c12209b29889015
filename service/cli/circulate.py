"""`railmend circulate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import planning
from service.cli.files import EncodingOption, RequestFile, as_model, read_document
from service.cli.importing import read_tables
from service.cli.terminal import NO_PLAN, JsonFlag, refuse, say

if TYPE_CHECKING:
    from schemas.circulation import CirculationRequest, CirculationResult


def circulate(
    request_file: RequestFile,
    loads: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Derive the intervals from this CSV or xlsx of loads."),
    ] = None,
    fleet: Annotated[int | None, typer.Option(metavar="N", help="The most trains to use.")] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="best, exact, PIC-PCC, PIC-UCC, UIC-PCC or UIC-UCC.")
    ] = None,
    time_limit: planning.TimeLimitOption = None,
    plot: planning.PlotOption = None,
    timetable: planning.TimetableOption = None,
    gtfs: planning.GtfsOption = None,
    encoding: EncodingOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a metro line's daily programme from its intervals or its loads."""
    from engine.planning.circulation import programme
    from engine.planning.circulation.admission import admit
    from engine.planning.circulation.plot import draw
    from engine.planning.circulation.railway import feed_details, to_incident_request
    from schemas.circulation import CirculationRequest

    planning.check_outputs([request_file, loads], plot, timetable, gtfs)
    document = read_document(request_file, encoding)
    document = planning.with_flags(
        document, CirculationRequest, fleet=fleet, policy=policy, time_limit=time_limit
    )
    if loads:
        document = _with_loads(request_file, document, loads, encoding)
    request = as_model(request_file, document, CirculationRequest, admit)
    result = programme.circulate(request, planning.stop_on_interrupt())
    if as_json:
        print(result.model_dump_json(ensure_ascii=True))
    else:
        _print_summary(request, result)
    if not result.trips:
        raise typer.Exit(NO_PLAN)
    if timetable or gtfs:
        planning.save_timetable(
            to_incident_request(request, result), timetable, gtfs, **feed_details(request)
        )
    if plot:
        with planning.saving(plot):
            draw(request, result, plot)


def _with_loads(request_file: Path, document: Any, table: Path, encoding: str | None) -> Any:
    """The table takes the place of the request's own intervals and loads."""
    from engine.planning.circulation.load_table import read_loads
    from engine.readers.tables import TableError
    from schemas.circulation import MetroLine

    if table.is_dir():
        refuse(f"{table}: This is a folder, not a table.")
    stations = {"stations": document.get("stations")} if isinstance(document, dict) else document
    network = as_model(request_file, stations, MetroLine).network()
    try:
        loads = read_loads(read_tables([table])[str(table)], str(table), network, encoding=encoding)
    except TableError as error:
        refuse(str(error))
    return document | {"intervals": [], "loads": loads}


def _print_summary(request: "CirculationRequest", result: "CirculationResult") -> None:
    if result.trips:
        say(f"{request.name}: programme by policy {result.policy}, checked.", colour="green", bold=True)
        say(
            f"Trains: {result.fleet} of {request.fleet}. Departures: {result.departures}. "
            f"Insertions: {result.insertions}. One-lap trains: {result.one_lap_trains}."
        )
    else:
        say(result.message, colour="red", bold=True)
    for warning in result.warnings:
        say(warning.message, colour="yellow")
    _print_policies(result)
    if result.intervals:
        _print_intervals(result)


def _print_policies(result: "CirculationResult") -> None:
    header = [
        "Policy",
        "Critical",
        "Widenings",
        "Trains",
        "One-lap",
        "Insertions",
        "Departures",
        "Intervals, s",
    ]
    rows = [
        [
            f"{report.policy}{' *' if report.policy == result.policy else ''}",
            report.critical_quarter,
            report.iterations,
            report.fleet,
            report.one_lap_trains,
            report.insertions,
            report.departures,
            f"{report.shortest_interval}–{report.longest_interval}",
        ]
        for report in result.policies
    ]
    planning.say_table(header, rows)
    exact = result.policies[-1]
    verdict = {
        "optimal": "is proven best",
        "feasible": "ran out of time before a proof",
        "infeasible": "proves that none fits the fleet",
        "unknown": "ran out of time with none that fits",
    }[exact.status]
    say(f"The exact assignment keeps the departures of {exact.based_on}, and for those {verdict}.")


def _print_intervals(result: "CirculationResult") -> None:
    from itertools import groupby

    rows: list[list[object]] = []
    for (wanted, seconds), group in groupby(result.intervals, lambda period: (period.wanted, period.seconds)):
        periods = list(group)
        fullest = [f"{max(p.load_factor or 0 for p in periods):.0%}"] if periods[0].load is not None else []
        rows.append([f"{periods[0].start}–{periods[-1].end}", wanted, seconds, *fullest])
    planning.say_table(["Period", "Wanted, s", "Run, s", "Fullest"][: len(rows[0])], rows)
