"""`railmend reduce`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli import rolling_stock as shared
from service.cli.demand import NO_DEMAND, DemandFiles, takes_demand
from service.cli.files import EncodingOption
from service.cli.planning import PlotOption, TimeLimitOption, check_outputs, in_time, stop_on_interrupt
from service.cli.railway import NOT_STORED, StoredNetwork, takes_network
from service.cli.rolling_stock import figure, show_table
from service.cli.terminal import JsonFlag, refuse, say

if TYPE_CHECKING:
    from schemas.reduction import ReductionRequest, ReductionResult

MAX_FULLER = 5


@takes_demand
@takes_network
def reduce(
    request_file: Annotated[
        Path | None,
        typer.Argument(metavar="REQUEST.json", help="A railway or an incident; - for standard input."),
    ] = None,
    short: Annotated[int | None, typer.Option(metavar="N", help="Units that are missing.")] = None,
    start: Annotated[str | None, typer.Option(metavar="HH:MM", help="From when. Default: all day.")] = None,
    end: Annotated[str | None, typer.Option(metavar="HH:MM", help="Until when.")] = None,
    station: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where they stand. Default: anywhere.")
    ] = None,
    unit_type: Annotated[str | None, typer.Option(metavar="NAME", help="Their type. Default: any.")] = None,
    now: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Trains that have left by then run.")
    ] = None,
    remove: Annotated[int | None, typer.Option(metavar="N", help="Trains to give up each way.")] = None,
    withdraw: Annotated[
        list[str] | None, typer.Option(metavar="STATION=N", help="Units to do without. Repeatable.")
    ] = None,
    step: Annotated[int | None, typer.Option(metavar="MINUTES", help="Trains move by these.")] = None,
    max_retime: Annotated[int | None, typer.Option(metavar="MINUTES", help="The most they move.")] = None,
    skip_stops: Annotated[bool | None, typer.Option(help="Whether a train may leave out calls.")] = None,
    method: Annotated[str | None, typer.Option(metavar="exact|heuristic", help="Default: exact.")] = None,
    time_limit: TimeLimitOption = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write a request for `solve` here.")
    ] = None,
    plan: Annotated[
        Path | None, typer.Option("--plan", metavar="FILE", help="Write a shortage's plan, as `solve` does.")
    ] = None,
    plot: PlotOption = None,
    demand: DemandFiles = NO_DEMAND,
    stored: StoredNetwork = NOT_STORED,
    encoding: EncodingOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Do without some units: give up the trains, and retime those, that keep the most passengers."""
    from engine.rolling_stock.reduction.line import admit_reduction
    from engine.rolling_stock.reduction.plot import plot_reduction
    from schemas.reduction import ReductionRequest
    from workers.rolling_stock import run_reduction

    check_outputs([request_file, *demand.paths], plot, output, plan)
    name = stored.name(request_file)
    fields = stored.into(name, shared.read_fields(request_file, encoding), demand, encoding)
    given = {"units": short, "start": start, "end": end, "station": station, "unit_type": unit_type}
    shortage = {field: value for field, value in given.items() if value is not None}
    if shortage and isinstance(fields.get("short"), dict):
        shortage = fields["short"] | shortage
    if shortage and "units" not in shortage:
        refuse("--short: Say how many units are missing.")
    units = [{"station": name, "count": n} for name, n in shared.read_counts("--withdraw", withdraw or ())]
    flags = {
        "short": shortage or None,
        "now": now,
        "remove": remove,
        "withdraw": units or None,
        "step": step,
        "max_retime": max_retime,
        "skip_stops": skip_stops,
        "method": method,
        "time_limit": time_limit,
    }
    request = shared.as_request(name, fields, flags, ReductionRequest, admit_reduction)
    if plan and not request.is_shortage:
        refuse("--plan: Only a shortage has an incident's plan; give --short.")
    result = run_reduction(in_time(request), stop_on_interrupt())
    shared.finish(
        result,
        as_json,
        lambda result: _print_summary(request, result),
        [
            (output, lambda path: path.write_text(_as_incident(request, result) + "\n", encoding="utf-8")),
            (plan, lambda path: path.write_text((result.plan or result).model_dump_json() + "\n", "utf-8")),
            (plot, lambda path: plot_reduction(request, result, path)),
        ],
    )


def _as_incident(request: "ReductionRequest", result: "ReductionResult") -> str:
    from engine.rolling_stock.shortage.report import railway_of

    if result.incident is None:
        return result.model_dump_json(include={"network", "timetable", "rules"}, exclude_none=True, indent=1)
    return json.dumps(railway_of(request).model_dump(mode="json", exclude_defaults=True) | result.incident)


def _print_summary(request: "ReductionRequest", result: "ReductionResult") -> None:
    if result.plan:
        lost = (
            f"{_people(result.passengers - (result.served or 0))} of {_people(result.passengers)} passengers"
        )
        say(f"{request.title}, verified: about {lost} are lost.", colour="green", bold=True)
    elif result.has_plan:
        proof = (
            "Optimal" if result.status == "optimal" else f"Not proven best (bound {_people(result.bound)})"
        )
        served = f"{_people(result.served)} of {_people(result.passengers)} passengers stay"
        say(f"{proof}, checked: {served}.", colour="green", bold=True)
    else:
        say(f"{result.status.capitalize()}: there is no timetable to show.", colour="red", bold=True)
    for notice in result.notices:
        say(f"  {notice.message}", colour="yellow")
    if result.plan:
        _print_shortage(request, result)
    elif result.has_plan:
        _print_plan(result)


def _print_shortage(request: "ReductionRequest", result: "ReductionResult") -> None:
    stations = request.network.station_by_id

    def described(name: str) -> list[str]:
        train = request.train_by_id[name]
        first, last = train.stops[0], train.stops[-1]
        start, end = (stations[stop.station].label for stop in (first, last))
        return [train.name or train.id, f"{start} {first.departure} → {end} {last.arrival}"]

    for freed in result.freed:
        say(f"  Standing at {stations[freed.station].label}: {', '.join(freed.units)}")
    rows = [["", "Trains", "Passengers lost", "Minutes lost"]]
    for title, trains, served, minutes in (
        ("This plan", result.cancelled, result.served, result.lost_minutes),
        (
            "The emptiest workings",
            result.baseline_cancelled,
            result.baseline_served,
            result.baseline_lost_minutes,
        ),
    ):
        if minutes is not None:
            rows.append(
                [title, str(len(trains)), _people(result.passengers - (served or 0)), _people(minutes)]
            )
    show_table("Cancelling", rows)
    if result.lost_anyway:
        say(f"  Of those minutes, {_people(result.lost_anyway)} are lost even with every unit.")
    late = [
        [*described(t.train), f"leaves at {t.departure}"]
        for t in result.kept
        if t.departure != t.planned_departure
    ]
    fuller = sorted(result.kept, key=lambda train: (train.planned_peak_load or 0) - train.peak_load)
    loads = [
        [*described(t.train), f"{_people(t.planned_peak_load)} → {_people(t.peak_load)}"]
        for t in fuller[:MAX_FULLER]
        if t.peak_load >= (t.planned_peak_load or 0) + 1
    ]
    for title, listed in (
        ("Cancelled", [described(name) for name in result.cancelled]),
        ("Starting later", late),
        ("Fuller, at their fullest", loads),
    ):
        if listed:
            show_table(title, listed)


def _print_plan(result: "ReductionResult") -> None:
    freed = ", ".join(
        f"{u.count} {f'{u.unit_type} ' if u.unit_type else ''}at {u.station}" for u in result.freed
    )
    say(f"  Trains given up: {', '.join(result.cancelled) or 'none'}")
    say(f"  Units freed for the whole day: {freed or 'none'}")
    cannot = "" if result.baseline_runs else "(the line lacks the units or tracks for it)"
    emptiest = f"Cancelling the emptiest ({', '.join(result.baseline_cancelled)})"
    methods = [[emptiest, _people(result.baseline_served), cannot]]
    if result.heuristic_served is not None:
        methods.append(["Successive best paths, with exchanges", _people(result.heuristic_served), ""])
    show_table("Passengers served", [*methods, ["This timetable", _people(result.served), ""]])
    trains = [
        [t.train, f"{t.planned_departure}–{t.planned_arrival}", f"{t.departure}–{t.arrival}",
         f"{_people(t.planned_passengers)} → {_people(t.passengers)}", _people(t.peak_load),
         ", ".join(t.skips)]
        for t in result.kept
    ]  # fmt: skip
    show_table("Trains kept", [["Train", "Planned", "New", "Passengers", "Peak load", "Skips"], *trains])
    gains = [row.served - row.baseline_served for row in result.sensitivity]
    say()
    say(
        f"With the logit rates halved or doubled, this timetable serves {round(min(gains)):+,} "
        f"to {round(max(gains)):+,} passengers against cancelling the emptiest."
    )


def _people(count: float | None) -> str:
    return figure(round(count or 0))
