"""A race and its result, as a dispatcher reads them."""

from collections.abc import Iterator

import typer

from schemas.request import Request
from schemas.result import Contingency, Progress, Result, Summary
from service.cli.terminal import NO_PLAN, note, say

QUIET_SECONDS = 5
"""The longest that a race runs without a line of progress."""


class ProgressLines:
    """A line on standard error whenever the best plan or the bound moves."""

    def __init__(self) -> None:
        self._shown, self._when = "", 0.0

    def show(self, progress: Progress) -> None:
        plan = "no plan yet" if progress.objective is None else f"best plan {_figure(progress.objective)}"
        line = plan if progress.bound is None else f"{plan}, bound {_figure(progress.bound)}"
        if line != self._shown or progress.seconds - self._when >= QUIET_SECONDS:
            self._shown, self._when = line, progress.seconds
            racing = ", ".join(model.name for model in progress.models if model.status == "running")
            note(f"{progress.seconds:6.1f} s  {line}{f'  ({racing} running)' if racing else ''}")


def finish_with(request: Request, result: Result, as_json: bool) -> None:
    """Print the result, and end the command with an error if it has no plan."""
    if as_json:
        print(result.model_dump_json(ensure_ascii=True))
    else:
        _print_summary(request, result)
    if not result.has_plan:
        raise typer.Exit(NO_PLAN)


def _print_summary(request: Request, result: Result) -> None:
    names = {station.id: station.label for station in request.network.stations}
    say(_headline(result), colour="green" if result.has_plan and not result.relaxations else "red", bold=True)
    _section("RULES RELAXED", [relaxation.message for relaxation in result.relaxations], "red")
    _section("Why there is no plan", [result.clash.message] if result.clash else [], "red")
    _section("Blockades", list(_blockades(request, names)))
    _section("Warnings", [warning.message for warning in result.warnings], "yellow")
    if result.summary and result.has_plan:
        _section("Effect", list(_effect(result.summary)))
        if result.contingency:
            _section("Against turning or cancelling at the blockade", [_compared(result, result.contingency)])
        _section("Changed trains", [change.reason or change.train for change in result.summary.changes])
        _section("Rolling stock", list(_rolling_stock(result, names)))
        others = [
            f"{other.label}: {_totals(other.summary)}" for other in result.alternatives if other.summary
        ]
        _section("Alternatives", others)
    _section("Race", list(_race(result)))


def _section(title: str, lines: list[str], colour: str | None = None) -> None:
    if lines:
        say()
        say(title, colour=colour, bold=True)
        for line in lines:
            say(f"  {line}", colour=colour)


def _figure(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").removesuffix(".")


def _headline(result: Result) -> str:
    if result.status == "infeasible":
        return "Infeasible: the rules allow no plan."
    if result.objective is None:
        return "Unknown: the search ended with no plan, and no proof that there is none."
    cost = f"cost {_figure(result.objective)}"
    if result.relaxations:
        return f"Plan with relaxed rules ({result.status}), verified: {cost}."
    if result.status == "optimal":
        return f"Optimal plan, verified: {cost}."
    bound = "" if result.bound is None else f"; no plan costs less than {_figure(result.bound)}"
    return f"Feasible plan, verified but not proven best: {cost}{bound}."


def _blockades(request: Request, names: dict[str, str]) -> Iterator[str]:
    for blockade in request.blockades:
        place = " – ".join(names[end] for end in (blockade.from_, blockade.to, blockade.station) if end)
        numbers = ", ".join(map(str, sorted(blockade.closes(0))))
        closed = f"track {numbers}" if numbers else "all tracks"
        yield f"{place}: {closed} closed {blockade.start}–{blockade.end}, recovery by {blockade.recovered}"


def _totals(summary: Summary) -> str:
    cancelled, delay = _figure(summary.cancelled_minutes), _figure(summary.delay_minutes)
    return f"{cancelled} running min cancelled, {delay} min of delay over all arrivals and departures"


def _effect(summary: Summary) -> Iterator[str]:
    groups = {
        "cancelled": summary.cancelled,
        "short-turned": summary.short_turned,
        f"delayed (up to {_figure(summary.max_delay)} min)": summary.delayed,
        "diverted": summary.diverted,
        "on the wrong line": summary.wrong_line,
    }
    counts = ", ".join(f"{len(trains)} {what}" for what, trains in groups.items() if trains)
    yield f"Trains: {counts or 'all run as planned'}"
    if summary.cancelled_minutes or summary.delay_minutes:
        yield _totals(summary)
    if causes := [f"{cause.replace('_', ' ')} {_figure(cost)}" for cause, cost in summary.cost if cost]:
        yield f"Cost: {' + '.join(causes)}"


def _compared(result: Result, usual: Contingency) -> str:
    if usual.objective is None or result.objective is None:
        return (
            "That allows no plan." if usual.status == "infeasible" else "No such plan was found in the time."
        )
    saving = usual.objective - result.objective
    if saving == 0:
        return "That costs the same."
    return (
        f"That costs {_figure(usual.objective)}, with {_figure(usual.cancelled_minutes or 0)} running min "
        f"cancelled; this plan costs {_figure(abs(saving))} {'less' if saving > 0 else 'more'}."
    )


def _rolling_stock(result: Result, names: dict[str, str]) -> Iterator[str]:
    stock = result.rolling_stock
    verdict = "covered, and every station ends the day as planned" if stock.feasible else "NOT AS PLANNED"
    yield f"Units in use: {sum(bool(working.runs) for working in stock.workings)}; {verdict}"
    if stock.cover:
        yield stock.cover.message
    for station in stock.stations:
        if (station.at_recovery, station.at_end) != (station.planned_at_recovery, station.planned_at_end):
            yield (
                f"{names[station.station]}: {station.at_recovery} at recovery (planned "
                f"{station.planned_at_recovery}), {station.at_end} at night "
                f"(planned {station.planned_at_end})"
            )
    for run in stock.empty_runs:
        start, end = names[run.route[0]], names[run.route[-1]]
        yield f"After service, run {run.unit} empty from {start} to {end} ({_figure(run.minutes)} min)"


def _race(result: Result) -> Iterator[str]:
    yield f"{result.timing.seconds:.2f} s{f', won by {result.winner}' if result.winner else ''}"
    for model in result.models:
        if model.error:
            yield f"{model.name} failed: {model.error}"
