"""`railmend reduce`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli import rolling_stock as shared
from service.cli.files import EncodingOption, RequestFile
from service.cli.planning import PlotOption, TimeLimitOption, check_outputs, stop_on_interrupt
from service.cli.rolling_stock import figure, show_table
from service.cli.terminal import JsonFlag, say

if TYPE_CHECKING:
    from schemas.reduction import ReductionResult


def reduce(
    request_file: RequestFile,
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
    plot: PlotOption = None,
    encoding: EncodingOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Give up some of a line's trains, and retime the rest so that the most passengers stay."""
    from engine.rolling_stock.reduction.line import admit_reduction
    from engine.rolling_stock.reduction.plot import plot_reduction
    from engine.rolling_stock.reduction.search import reduce_service
    from schemas.reduction import ReductionRequest

    check_outputs([request_file], plot, output)
    units = [{"station": name, "count": n} for name, n in shared.read_counts("--withdraw", withdraw or ())]
    flags = {
        "remove": remove,
        "withdraw": units or None,
        "step": step,
        "max_retime": max_retime,
        "skip_stops": skip_stops,
        "method": method,
        "time_limit": time_limit,
    }
    fields = shared.read_fields(request_file, encoding)
    request = shared.as_request(request_file, fields, flags, ReductionRequest, admit_reduction)
    result = reduce_service(request, stop_on_interrupt())
    railway = result.model_dump_json(include={"network", "timetable", "rules"}, exclude_none=True, indent=1)
    shared.finish(
        result,
        as_json,
        _print_summary,
        [
            (output, lambda path: path.write_text(railway + "\n", encoding="utf-8")),
            (plot, lambda path: plot_reduction(request, result, path)),
        ],
    )


def _print_summary(result: "ReductionResult") -> None:
    if result.has_plan:
        proof = (
            "Optimal" if result.status == "optimal" else f"Not proven best (bound {_people(result.bound)})"
        )
        served = f"{_people(result.served)} of {_people(result.passengers)} passengers stay"
        say(f"{proof}, checked: {served}.", colour="green", bold=True)
    else:
        say(f"{result.status.capitalize()}: there is no timetable to show.", colour="red", bold=True)
    for notice in result.notices:
        say(f"  {notice.message}", colour="yellow")
    if result.has_plan:
        _print_plan(result)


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
