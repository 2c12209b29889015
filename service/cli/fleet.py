"""`railmend fleet`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import rolling_stock as shared
from service.cli.demand import NO_DEMAND, DemandFiles, takes_demand
from service.cli.files import EncodingOption
from service.cli.importing import read_tables
from service.cli.planning import (
    PlotOption,
    TimeLimitOption,
    check_outputs,
    in_time,
    railway_json,
    say_notes,
    stop_on_interrupt,
)
from service.cli.railway import NOT_STORED, StoredNetwork, as_tool_takes, takes_network
from service.cli.rolling_stock import figure, show_table
from service.cli.terminal import JsonFlag, note, refuse, say

if TYPE_CHECKING:
    from schemas.fleet import FleetFigures, FleetRequest, FleetResult
    from schemas.timetable import Railway

MAX_ROWS_SHOWN = 30


@takes_demand
@takes_network
def fleet(
    source: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="A railway as JSON, or a table of legs.")
    ] = None,
    unit_types: Annotated[Path | None, typer.Option(metavar="TABLE", help="Seats, cars and cost.")] = None,
    types: Annotated[
        list[str] | None,
        typer.Option("--type", "--types", metavar="NAME", help="Use only this type. Repeatable."),
    ] = None,
    stations: Annotated[Path | None, typer.Option(metavar="TABLE", help="Coupling and storage.")] = None,
    max_cars: Annotated[int | None, typer.Option(metavar="N", help="The longest train, in cars.")] = None,
    max_units: Annotated[int | None, typer.Option(metavar="N", help="The longest train, in units.")] = None,
    turn_minutes: Annotated[float | None, typer.Option(metavar="N", help="Between two trains.")] = None,
    minimise: Annotated[str | None, typer.Option(metavar="cost|units|km", help="What comes first.")] = None,
    front: Annotated[bool, typer.Option("--front", help="Find the whole Pareto front.")] = False,
    propose: Annotated[
        bool | None,
        typer.Option("--propose-empty-runs/--no-empty-runs", help="Add runs that pay. Default: if need be."),
    ] = None,
    available: Annotated[
        list[str] | None, typer.Option(metavar="TYPE=N", help="A fixed fleet, to seat the most. Repeatable.")
    ] = None,
    allow_unmet: Annotated[
        bool | None, typer.Option(help="Whether passengers may go without a seat.")
    ] = None,
    time_limit: TimeLimitOption = None,
    duties: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the duties as CSV.")] = None,
    workings: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Write the railway with them as its workings.")
    ] = None,
    plot: PlotOption = None,
    demand: DemandFiles = NO_DEMAND,
    stored: StoredNetwork = NOT_STORED,
    encoding: EncodingOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the least fleet that works a timetable day after day, and each unit's duty."""
    from engine.rolling_stock.fleet.plot import plot_fleet
    from engine.rolling_stock.fleet.search import plan_fleet
    from engine.rolling_stock.fleet.tables import write_duties
    from engine.rolling_stock.fleet.workings import with_workings

    check_outputs([source, unit_types, stations, *demand.paths], plot, duties, workings)
    flags = {
        "types": types or None,
        "max_cars": max_cars,
        "max_units": max_units,
        "turn_minutes": turn_minutes,
        "minimise": minimise,
        "front": front or None,
        "propose_empty_runs": propose,
        "available": dict(shared.read_counts("--available", available or ())) or None,
        "allow_unmet": allow_unmet,
        "time_limit": time_limit,
    }
    name = stored.name(source)
    is_table = source is not None and source.suffix.lower() != ".json" and str(source) != "-"
    if is_table and (workings or demand.demand):
        refuse(f"{source}: --workings and --demand need a railway, and this is a table of legs.")
    fields = stored.into(name, shared.read_fields(None if is_table else source, encoding), demand, encoding)
    tables = {"legs": source if is_table else None, "unit_types": unit_types, "stations": stations}
    request = _read_request(name, fields, tables, flags, encoding)
    if workings and not request.timetable:
        refuse(f"{name}: --workings needs a railway, and this has only legs.")
    if request.legs and request.unit_types and not any(leg.demand for leg in request.legs):
        note(f"{source}: There is no column of `demand`, so one unit will do for every train.")
    result = plan_fleet(in_time(request), stop_on_interrupt())
    shared.finish(
        result,
        as_json,
        _print_summary,
        [
            (duties, lambda path: path.write_bytes(write_duties(result).encode("utf-8-sig"))),
            (workings, lambda path: _write_workings(with_workings(request, result), path)),
            (plot, lambda path: plot_fleet(result, path)),
        ],
    )


def _write_workings(railway: "Railway", path: Path) -> None:
    path.write_text(railway_json(railway), "utf-8")
    units = sum(sum(station.stock.values()) for station in railway.network.stations)
    runs = sum(train.empty for train in railway.timetable.trains)
    note(f"Workings saved, with units: {units:,}; and empty runs that have a path: {runs:,}.")


def _read_request(
    source: Path,
    fields: dict[str, Any],
    tables: dict[str, Path | None],
    flags: dict[str, Any],
    encoding: str | None,
) -> "FleetRequest":
    from engine.readers.grids import TableError, read_grid
    from engine.rolling_stock.fleet.reading import admit_fleet
    from engine.rolling_stock.fleet.tables import read_legs, read_stations, read_unit_types
    from schemas.fleet import FleetRequest

    fields, rows = as_tool_takes(source, fields, FleetRequest), {}
    readers: dict[str, Any] = {"legs": read_legs, "unit_types": read_unit_types, "stations": read_stations}
    for field, path in tables.items():
        if path is None:
            continue
        if path.is_dir():
            refuse(f"{path}: This is a folder; name the table in it.")
        try:
            found = readers[field](read_grid(read_tables([path])[str(path)], str(path), encoding=encoding))
        except TableError as error:
            refuse(str(error))
        rows[field], fields[field] = [row for row, _ in found], [item for _, item in found]
    return shared.as_request(source, fields, flags, FleetRequest, admit_fleet, rows)


def _print_summary(result: "FleetResult") -> None:
    if not result.has_plan:
        verdict = "Infeasible: no circulation exists." if result.reasons else "Unknown: time ran out."
        say(verdict, colour="red", bold=True)
        for reason in result.reasons:
            say(f"  {reason.message}")
        return
    proof = "Optimal" if result.status == "optimal" else f"Not proven best (bound {figure(result.bound)})"
    say(f"{proof}, checked: {', '.join(_figures(result))}.", colour="green", bold=True)
    if result.stated_units:
        say(f"The network states {result.stated_units:,} units.")
    say_notes(result.notes)
    if result.front:
        show_table("Pareto front", [_figures(point) for point in result.front])
    short = sorted((s for s in result.services if s.unmet), key=lambda service: -sum(service.unmet.values()))
    empty = [service for service in result.services if service.empty and service.composition]
    distance = "" if result.empty_km is None else f", {figure(round(result.empty_km))} unit-km"
    for title, services in (
        (f"Passengers without a seat: {figure(result.unmet)}", short),
        (f"Empty runs: {len(empty):,}{distance}", empty),
    ):
        rows = [
            [s.train, f"{result.label(s.from_)} {s.departure} → {result.label(s.to)} {s.arrival}",
             "" if s.km is None else f"{figure(round(s.km, 1))} km", _counted(s.composition, " + "),
             _counted(s.unmet, ", ") or "new" * s.proposed]
            for s in services
        ]  # fmt: skip
        _show_some(title, rows)
    duties = [
        [d.unit, f"{result.label(d.starts_at)} → {result.label(d.ends_at)}", f"then {d.next_duty}",
         " ".join(run.train for run in d.runs)]
        for d in result.duties
    ]  # fmt: skip
    _show_some("Duties: where each unit starts and ends, its duty on the next day, and its trains", duties)


def _show_some(title: str, rows: list[list[str]]) -> None:
    if rows:
        show_table(title, rows[:MAX_ROWS_SHOWN])
    if len(rows) > MAX_ROWS_SHOWN:
        say(f"  And {len(rows) - MAX_ROWS_SHOWN} more; --json has them all.")


def _counted(counts: dict[str, Any], separator: str) -> str:
    return separator.join(f"{figure(count)} {name}" for name, count in counts.items() if count)


def _figures(point: "FleetFigures") -> list[str]:
    mix = f" ({_counted(point.units_by_type, ' + ')})" if len(point.units_by_type) > 1 else ""
    running = f"{figure(point.unit_km)} unit-km"
    if point.unit_km is None:
        running = f"{figure(point.unit_minutes)} unit-minutes"
    return [f"{point.units} unit{'s' * (point.units != 1)}{mix}", f"cost {figure(point.cost)}", running]
