"""`railmend lines`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import planning
from service.cli.files import EncodingOption, as_model, read_document
from service.cli.importing import read_tables
from service.cli.pesp import figure, save_day
from service.cli.terminal import NO_PLAN, JsonFlag, refuse, say

if TYPE_CHECKING:
    from schemas.lines import LinesRequest, LinesResult

MAX_REVISIONS_LISTED = 5


def lines(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A JSON request, or the folder of a LinTim data set.")
    ],
    objective: Annotated[
        str | None, typer.Option(metavar="NAME", help="cost, direct or travel_time.")
    ] = None,
    budget: Annotated[float | None, typer.Option(metavar="COST", help="The most that it may cost.")] = None,
    capacity: Annotated[float | None, typer.Option(metavar="N", help="Passengers a train.")] = None,
    max_empty_seats: Annotated[float | None, typer.Option(metavar="PERCENT", help="Of each load.")] = None,
    demand: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Take the demand from this CSV or xlsx.")
    ] = None,
    recompute_loads: Annotated[
        bool, typer.Option("--recompute-loads", help="Ignore stated loads and least frequencies.")
    ] = False,
    generate_pool: Annotated[bool, typer.Option("--generate-pool", help="Ignore the stated pool.")] = False,
    lines_only: Annotated[bool, typer.Option("--lines-only", help="Do not ask for a timetable.")] = False,
    time_limit: planning.TimeLimitOption = None,
    plan: Annotated[
        Path | None, typer.Option("--plan", metavar="FILE.json", help="Write it as a request for pesp.")
    ] = None,
    plot: planning.PlotOption = None,
    timetable: planning.TimetableOption = None,
    gtfs: planning.GtfsOption = None,
    encoding: EncodingOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose lines and frequencies that carry the demand and have a periodic timetable."""
    from engine.planning.lines.admission import admit
    from engine.planning.lines.planner import plan_lines
    from engine.planning.lines.plot import plot_lines
    from schemas.lines import LinesRequest

    planning.check_outputs([source, demand], plot, plan, timetable, gtfs)
    flags = {"objective": objective, "budget": budget, "capacity": capacity, "time_limit": time_limit}
    document = planning.with_flags(
        _read(source, demand, encoding), LinesRequest, max_empty_seats=max_empty_seats, **flags
    )
    if isinstance(document, dict):
        document |= ({"pool": None} if generate_pool else {}) | (
            {"needs_timetable": False} if lines_only else {}
        )
        if recompute_loads or demand:
            _forget(document, "load")
        # LinTim's least frequencies follow from its own demand and capacity.
        if recompute_loads or (source.is_dir() and (demand or capacity)):
            _forget(document, "min_frequency")
    request = as_model(source, document, LinesRequest, admit)
    if (timetable or gtfs) and not request.needs_timetable:
        refuse("--timetable and --gtfs need a timetable, and only lines were asked for.")
    result = plan_lines(request, planning.stop_on_interrupt())
    if as_json:
        print(result.model_dump_json(ensure_ascii=True))
    else:
        _print_summary(request, result)
    if not result.plan:
        raise typer.Exit(NO_PLAN)
    if plan:
        with planning.saving(plan):
            written = {"plan": result.plan.model_dump(mode="json", exclude_defaults=True)}
            plan.write_text(json.dumps(written, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    if plot:
        with planning.saving(plot):
            plot_lines(request, result, plot)
    if result.timetable:
        save_day(result.plan, result.timetable, timetable, gtfs)


def _read(source: Path, demand: Path | None, encoding: str | None) -> Any:
    from engine.planning.lines.demand_table import read_demand
    from engine.planning.lines.lintim import read_lintim
    from engine.readers.tables import TableError
    from schemas.periodic import Territory

    if source.suffix.lower() in (".giv", ".cnf"):
        refuse(f"{source}: Name the data set's folder, not one of its files.")
    if demand and demand.is_dir():
        refuse(f"{demand}: This is a folder, not a table.")
    try:
        document = read_lintim(source, encoding) if source.is_dir() else read_document(source, encoding)
        if demand and isinstance(document, dict):
            places = {name: document[name] for name in ("stations", "sections") if name in document}
            network = as_model(source, places, Territory).network
            document["demand"] = read_demand(
                read_tables([demand])[str(demand)], str(demand), network, encoding
            )
    except TableError as error:
        refuse(str(error))
    return document


def _forget(document: dict[str, Any], field: str) -> None:
    sections = document.get("sections")
    for section in sections if isinstance(sections, list) else ():
        if isinstance(section, dict):
            section.pop(field, None)


def _print_summary(request: "LinesRequest", result: "LinesResult") -> None:
    if result.message:
        say(result.message, colour="red", bold=True)
    else:
        timetabled = ", with a timetable" if result.timetable else ""
        chosen = f"{len(result.lines)} line(s) from a pool of {result.pool_size}"
        say(f"{chosen}{timetabled}, checked.", colour="green", bold=True)
        proof = "proven optimal" if result.status == "optimal" else f"bound {figure(result.bound)}"
        say(f"Objective ({result.goal}): {figure(result.objective)}, {proof}, in {result.seconds:.1f} s.")
        say(
            f"Cost: {figure(result.cost)}. Direct travellers: {figure(result.direct_travellers)} of "
            f"{figure(result.passengers)}. Travel minutes: {figure(result.travel_minutes)}."
        )
    for revision in result.revisions[:MAX_REVISIONS_LISTED]:
        together = ", ".join(f"{line} ×{frequency}" for line, frequency in revision.frequencies.items())
        cause = "it has no timetable" if revision.proven else "no timetable was found"
        say(f"Given up, as {cause}: {together}.")
    if len(result.revisions) > MAX_REVISIONS_LISTED:
        say(f"So were {len(result.revisions) - MAX_REVISIONS_LISTED} more combinations.")
    for warning in result.warnings:
        say(warning, colour="yellow")
    if result.lines:
        _print_tables(request, result)


def _print_tables(request: "LinesRequest", result: "LinesResult") -> None:
    from engine.plotting import label

    def ends(start: str, end: str) -> str:
        return " – ".join(label(request.network.station_by_id[station].label, 22) for station in (start, end))

    planning.say_table(
        ["Line", "Stations", "Trains", "Cost"],
        [
            [
                f"{line.id}: {ends(line.stations[0], line.stations[-1])}",
                len(line.stations),
                line.frequency,
                figure(line.cost),
            ]
            for line in result.lines
        ],
    )
    planning.say_table(
        ["Section", "Load", "Fewest", "Trains", "Most"],
        [
            [ends(s.from_, s.to), figure(s.load), s.min_frequency, s.frequency, s.max_frequency]
            for s in result.sections
        ],
    )
