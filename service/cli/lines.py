"""`railmend lines`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import planning
from service.cli.demand import NO_DEMAND, DemandFiles, takes_demand
from service.cli.files import EncodingOption, as_model, read_document, refusing
from service.cli.pesp import figure, period_demand, save_day
from service.cli.railway import NOT_STORED, StoredNetwork, as_tool_takes, takes_network
from service.cli.terminal import NO_PLAN, JsonFlag, refuse, say

if TYPE_CHECKING:
    from schemas.lines import LinesRequest, LinesResult

MAX_REVISIONS_LISTED = 5


@takes_demand
@takes_network
def lines(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="INPUT", help="A railway or a request as JSON, or a LinTim folder."),
    ] = None,
    objective: Annotated[
        str | None, typer.Option(metavar="NAME", help="cost, direct or travel_time.")
    ] = None,
    budget: Annotated[float | None, typer.Option(metavar="COST", help="The most that it may cost.")] = None,
    capacity: Annotated[float | None, typer.Option(metavar="N", help="Passengers a train.")] = None,
    max_empty_seats: Annotated[float | None, typer.Option(metavar="PERCENT", help="Of each load.")] = None,
    peak: planning.PeakOption = None,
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
    demand: DemandFiles = NO_DEMAND,
    stored: StoredNetwork = NOT_STORED,
    encoding: EncodingOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose lines and frequencies that carry the demand and have a periodic timetable."""
    from engine.planning.lines.planner import plan_lines
    from engine.planning.lines.plot import plot_lines
    from schemas.lines import LinesRequest
    from schemas.periodic import FromRailway
    from service.intake import explained

    planning.check_outputs([source, *demand.paths], plot, plan, timetable, gtfs)
    flags = {"objective": objective, "budget": budget, "capacity": capacity, "time_limit": time_limit}
    name = stored.name(source)
    document = stored.into(name, _read(source, encoding), demand, encoding)
    if demand != NO_DEMAND and isinstance(document, dict) and "timetable" not in document:
        document["demand"] = period_demand(name, document, demand, encoding)
    document = planning.with_flags(document, LinesRequest, max_empty_seats=max_empty_seats, **flags)
    document = as_tool_takes(name, planning.with_flags(document, FromRailway, peak=peak), LinesRequest)
    if isinstance(document, dict):
        document |= ({"pool": None} if generate_pool else {}) | (
            {"needs_timetable": False} if lines_only else {}
        )
        if recompute_loads or demand.demand:
            _forget(document, "load")
        # LinTim's least frequencies follow from its own demand and capacity.
        if recompute_loads or (source and source.is_dir() and (demand.demand or capacity)):
            _forget(document, "min_frequency")
    request = as_model(name, document, LinesRequest)
    if (timetable or gtfs) and not request.needs_timetable:
        refuse("--timetable and --gtfs need a timetable, and only lines were asked for.")
    with refusing(name), explained(LinesRequest):
        result = plan_lines(planning.in_time(request), planning.stop_on_interrupt())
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


def _read(source: Path | None, encoding: str | None) -> Any:
    from engine.planning.lines.lintim import read_lintim
    from engine.readers.tables import TableError

    if source is None:
        return {}
    if source.suffix.lower() in (".giv", ".cnf"):
        refuse(f"{source}: Name the data set's folder, not one of its files.")
    try:
        return read_lintim(source, encoding) if source.is_dir() else read_document(source, encoding)
    except TableError as error:
        refuse(str(error))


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
    if request.today:
        planning.say_notes(request.today.notes)
    if result.today and request.today:
        rows = [
            [name, count, *(figure(None if value is None else round(value)) for value in values)]
            for name, count, own in (
                ("This plan", len(result.lines), result),
                ("Today", len(request.today.lines), result.today),
            )
            for values in [(own.cost, own.train_km, own.direct_travellers, own.travel_minutes)]
        ]
        planning.say_table(["", "Lines", "Cost", "Train-km", "Direct travellers", "Travel minutes"], rows)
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
        ["Section", "Load", "Fewest", "Trains", "Most", *["Today"] * bool(request.today)],
        [
            [ends(s.from_, s.to), figure(s.load), s.min_frequency, s.frequency, s.max_frequency]
            + [figure(s.today)] * bool(request.today)
            for s in result.sections
        ],
    )
