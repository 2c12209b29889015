"""A race and its result, as a dispatcher reads them."""

import json
from collections.abc import Iterator

import typer

from engine.dispatch.journeys import is_added
from engine.dispatch.wording import train_name
from schemas.demand import Losses, PassengerReport
from schemas.dispatch import Order, Orders
from schemas.request import Request
from schemas.result import Contingency, Progress, Result, Summary
from service.cli.terminal import NO_PLAN, note, say

QUIET_SECONDS = 5
"""The longest that a race runs without a line of progress."""
WORST_SHOWN = 3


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


def finish_with(request: Request, result: Result, as_json: bool, orders: Orders | None = None) -> None:
    """Print the result, and end the command with an error if it has no plan."""
    if as_json and orders:
        print(json.dumps(result.model_dump(mode="json") | orders.model_dump(mode="json", exclude_none=True)))
    elif as_json:
        print(result.model_dump_json(ensure_ascii=True))
    else:
        _print_summary(request, result)
        if orders:
            _print_orders(request, orders)
    if not result.has_plan:
        raise typer.Exit(NO_PLAN)


def _print_summary(request: Request, result: Result) -> None:
    names = {station.id: station.label for station in request.network.stations}
    say(
        _headline(request, result),
        colour="green" if result.has_plan and not result.relaxations else "red",
        bold=True,
    )
    _section("RULES RELAXED", [relaxation.message for relaxation in result.relaxations], "red")
    _section("Why there is no plan", [result.clash.message] if result.clash else [], "red")
    _section("Blockades", list(_blockades(request, names)))
    _section("Breakdowns", list(_breakdowns(request, names)))
    _section("Warnings", [warning.message for warning in result.warnings], "yellow")
    if result.summary and result.has_plan:
        _section("Effect", list(_effect(result.summary)))
        if result.passengers:
            title = (
                "Passengers (estimates: no demand was given)" if result.passengers.estimated else "Passengers"
            )
            _section(title, list(_passengers(request, result.passengers, names)))
        _section("Buses", list(_buses(result, names)))
        if result.contingency and request.rules.objective == "trains":
            _section("Against turning or cancelling at the blockade", [_compared(result, result.contingency)])
        _section("Changed trains", [change.reason or change.train for change in result.summary.changes])
        _section("Rolling stock", list(_rolling_stock(request, result, names)))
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


def _headline(request: Request, result: Result) -> str:
    if result.status == "infeasible":
        return "Infeasible: the rules allow no plan."
    if result.objective is None:
        return "Unknown: the search ended with no plan, and no proof that there is none."
    cost = f"cost {_figure(result.objective)}"
    if request.rules.objective == "passengers":
        cost = f"cost {result.objective:,.0f} in passenger minutes"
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


def _breakdowns(request: Request, names: dict[str, str]) -> Iterator[str]:
    for broken in request.state.breakdowns:
        place = " – ".join(names[end] for end in (broken.from_, broken.to, broken.station) if end)
        then = "is withdrawn" if broken.unit == "withdrawn" else "may go on"
        train = train_name(request, broken.train)
        yield f"{place}: train {train} stands {broken.at}–{broken.until}, and {then}"


def _passengers(request: Request, report: PassengerReport, names: dict[str, str]) -> Iterator[str]:
    about = "about " if report.estimated else ""
    yield (
        f"They lose {about}{report.lost_minutes:,.0f} min: {about}{report.affected:,.0f} people "
        f"are affected, and {report.stranded:,.0f} never arrive or give up"
    )
    others = {"letting every train wait": report.waiting, "the contingency plan": report.contingency}
    for name, other in others.items():
        yield f"Against {name}: {_saving(report, other, about)}"
    for hit in report.worst_journeys[:WORST_SHOWN]:
        arrival = "never arrive" if hit.arrival is None else f"arrive at {hit.arrival}"
        yield (
            f"Hit hard: {names[hit.from_]} {hit.departure} to {names[hit.to]}; "
            f"{about}{hit.passengers:,.0f} people {arrival}, not {hit.planned_arrival}"
        )
    for full in report.crowding[:WORST_SHOWN]:
        yield (
            f"Crowded: {train_name(request, full.train)} from {names[full.from_]}, with {about}"
            f"{full.passengers:,.0f} people for {full.seats:,.0f} seats"
        )


def _saving(plan: Losses, other: Losses | None, about: str) -> str:
    if other is None:
        return "no such plan was found"
    saving = round(other.lost_minutes - plan.lost_minutes)
    if not saving:
        return "they lose the same"
    share = f" ({saving / other.lost_minutes:.0%})" if saving > 0 else ""
    difference = f"saves {about}{saving:,} min{share}" if saving > 0 else f"loses {about}{-saving:,} min more"
    return f"that loses {about}{other.lost_minutes:,.0f} min; this plan {difference}"


def _buses(result: Result, names: dict[str, str]) -> Iterator[str]:
    if result.buses is None:
        return
    trips = result.buses.trips
    for ends in dict.fromkeys((trip.from_, trip.to) for trip in trips):
        own = [trip for trip in trips if (trip.from_, trip.to) == ends]
        yield (
            f"{names[ends[0]]} to {names[ends[1]]}: {len(own)} trips from {own[0].departure} to "
            f"{own[-1].departure}, carrying {sum(trip.passengers for trip in own):,.0f} people"
        )
    if not trips:
        yield "None is worth running."
    if more := result.buses.more_worth_calling:
        yield f"{more} more would be worth calling, and would save {result.buses.more_would_save:,.0f} min"


def _print_orders(request: Request, orders: Orders) -> None:
    def lines(listed: list[Order], knock_on: bool, new: bool) -> list[str]:
        return [
            f"{order.time}  {request.network.station_by_id[order.station].label}: {order.text}"
            for entry in listed
            if (entry.knock_on, entry.new) == (knock_on, new)
            for order in (entry, *(entry.then or ()))
        ]

    _section("Revoked orders", lines(orders.revoked, False, False), "yellow")
    _section("Orders", lines(orders.orders, False, True) or ["No new order is needed."])
    _section("Orders that still stand", lines(orders.orders, False, False))
    _section("Knock-on delays", lines(orders.orders, True, True) + lines(orders.orders, True, False))


def print_side_by_side(results: dict[str, Result]) -> None:
    """Plans for one incident, with passengers, under their headings."""
    columns = [_column(result) for result in results.values()]
    say(" " * 34 + "".join(f"{heading:>16}" for heading in results), bold=True)
    for name in columns[0]:
        say(f"  {name:32}" + "".join(f"{column.get(name, 0):16,.0f}" for column in columns))


def _column(result: Result) -> dict[str, float]:
    summary, losses = result.summary or Summary(), result.passengers
    return {
        "Trains cancelled": len(summary.cancelled),
        "Trains cut short": len(summary.short_turned),
        "Trains late": len(summary.delayed),
        "Longest delay, min": summary.max_delay,
        "Cost by the trains objective": summary.cost.total,
        **(
            {"People affected": losses.affected, "Minutes that passengers lose": losses.lost_minutes}
            if losses
            else {}
        ),
    }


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


def _rolling_stock(request: Request, result: Result, names: dict[str, str]) -> Iterator[str]:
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
    for plan in result.trains:
        if is_added(request, plan) and (legs := [leg for leg in plan.legs if not leg.cancelled]):
            start, end = names[legs[0].from_], names[legs[-1].to]
            yield f"At {legs[0].departure}, run {legs[0].unit} empty from {start} to {end}"
    for run in stock.empty_runs:
        start, end = names[run.route[0]], names[run.route[-1]]
        yield f"After service, run {run.unit} empty from {start} to {end} ({_figure(run.minutes)} min)"


def _race(result: Result) -> Iterator[str]:
    yield f"{result.timing.seconds:.2f} s{f', won by {result.winner}' if result.winner else ''}"
    for model in result.models:
        if model.error:
            yield f"{model.name} failed: {model.error}"
