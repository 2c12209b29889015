"""`railmend circulate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import planning
from service.cli.demand import NO_DEMAND, DemandFiles, takes_demand
from service.cli.files import EncodingOption, as_model, read_document
from service.cli.importing import read_tables
from service.cli.pesp import figure
from service.cli.railway import NOT_STORED, StoredNetwork, as_tool_takes, takes_network
from service.cli.terminal import NO_PLAN, JsonFlag, refuse, say

if TYPE_CHECKING:
    from schemas.circulation import CirculationRequest, CirculationResult


@takes_demand
@takes_network
def circulate(
    request_file: Annotated[
        Path | None,
        typer.Argument(metavar="REQUEST.json", help="A request or a railway; - for standard input."),
    ] = None,
    line: Annotated[
        str | None, typer.Option(metavar="NAME", help='Of a railway: a route id, or "Kelm to Moor".')
    ] = None,
    passengers: Annotated[
        float | None, typer.Option(metavar="N", help="Of a railway: what a train carries.")
    ] = None,
    loads: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Derive the intervals from this CSV or xlsx of loads."),
    ] = None,
    max_interval: Annotated[
        int | None, typer.Option(metavar="SECONDS", help="The longest to derive.")
    ] = None,
    fleet: Annotated[int | None, typer.Option(metavar="N", help="The most trains to use.")] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="best, exact, PIC-PCC, PIC-UCC, UIC-PCC or UIC-UCC.")
    ] = None,
    time_limit: planning.TimeLimitOption = None,
    plot: planning.PlotOption = None,
    timetable: planning.TimetableOption = None,
    gtfs: planning.GtfsOption = None,
    demand: DemandFiles = NO_DEMAND,
    stored: StoredNetwork = NOT_STORED,
    encoding: EncodingOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a metro line's daily programme from its intervals or its loads."""
    from engine.planning.circulation import programme
    from engine.planning.circulation.admission import admit
    from engine.planning.circulation.plot import draw
    from engine.planning.circulation.railway import feed_details, to_incident_request
    from schemas.circulation import CirculationRequest, FromLine

    planning.check_outputs([request_file, loads, *demand.paths], plot, timetable, gtfs)
    name = stored.name(request_file)
    document = stored.into(
        name, read_document(request_file, encoding) if request_file else {}, demand, encoding
    )
    if (line or passengers or demand != NO_DEMAND) and not (
        isinstance(document, dict) and "timetable" in document
    ):
        refuse(f"{name}: --line, --passengers and --demand need a railway; a request takes --loads.")
    document = planning.with_flags(document, FromLine, line=line, passengers=passengers)
    document = planning.with_flags(document, CirculationRequest, max_interval=max_interval)
    document = as_tool_takes(name, document, CirculationRequest)
    document = planning.with_flags(
        document, CirculationRequest, fleet=fleet, policy=policy, time_limit=time_limit
    )
    if loads:
        document = _with_loads(name, document, loads, encoding)
    request = as_model(name, document, CirculationRequest, admit)
    result = programme.circulate(planning.in_time(request), planning.stop_on_interrupt())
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
        last = {trip.stops[0].station: trip.stops[0].departure for trip in result.trips}
        ends = (end for end in (request.stations[0], request.stations[-1]) if end.id in last)
        say(f"Last trains: {', '.join(f'{last[end.id]} from {end.label}' for end in ends)}.")
    else:
        say(result.message, colour="red", bold=True)
    for warning in result.warnings:
        say(warning.message, colour="yellow")
    if (today := result.today) and result.service:
        planning.say_notes(today.notes)
        rows = [
            [name, own.fleet, own.departures, more.trips, figure(more.train_km),
             f"{own.shortest_interval}–{own.longest_interval}", figure(more.fullest)]
            for name, own, more in (("This programme", result, result.service), ("Today", today, today))
        ]  # fmt: skip
        planning.say_table(["", "Trains", "Departures", "Trips", "Train-km", "Intervals, s", "Fullest"], rows)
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
