"""A race and its result, as a dispatcher reads them."""

import json

import typer

from engine.dispatch.summary import figure, headline, sections
from schemas.dispatch import Order, Orders
from schemas.request import Request
from schemas.result import Progress, Result, Summary
from service.cli.terminal import NO_PLAN, note, say

QUIET_SECONDS = 5
"""The longest that a race runs without a line of progress."""


class ProgressLines:
    """A line on standard error whenever the best plan or the bound moves."""

    def __init__(self) -> None:
        self._shown, self._when = "", 0.0

    def show(self, progress: Progress) -> None:
        plan = "no plan yet" if progress.objective is None else f"best plan {figure(progress.objective)}"
        line = f"{plan}, bound {figure(progress.bound)}" if progress.bound else plan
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
    colour = "green" if result.has_plan and not result.relaxations else "red"
    say(headline(request, result), colour=colour, bold=True)
    for section in sections(request, result):
        _section(*section)


def _section(title: str, lines: list[str], colour: str | None = None) -> None:
    if lines:
        say()
        say(title, colour=colour, bold=True)
        for line in lines:
            say(f"  {line}", colour=colour)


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
