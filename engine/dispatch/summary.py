"""A result in sentences, as a dispatcher reads it. The command and the library both show these."""

from collections.abc import Iterator
from typing import NamedTuple

from engine.dispatch.journeys import is_added
from engine.dispatch.wording import train_name
from engine.readers.text import counted, printable
from engine.rescheduling.objectives import binds_recovery
from schemas.buses import MAX_FURTHER_BUSES
from schemas.demand import Losses, PassengerReport
from schemas.request import Request
from schemas.result import Contingency, Result, Summary

WORST_SHOWN = 3


class Section(NamedTuple):
    title: str
    lines: list[str]
    colour: str | None = None


def summary_text(request: Request, result: Result) -> str:
    lines = [headline(request, result)]
    for section in sections(request, result):
        lines += ["", section.title, *(f"  {line}" for line in section.lines)]
    return "\n".join(map(printable, lines))


def sections(request: Request, result: Result) -> list[Section]:
    """Those that have something to say."""
    return [section for section in _sections(request, result) if section.lines]


def _sections(request: Request, result: Result) -> Iterator[Section]:
    names = {station.id: station.label for station in request.network.stations}
    yield Section("RULES RELAXED", [relaxation.message for relaxation in result.relaxations], "red")
    yield Section("Why there is no plan", [result.clash.message] if result.clash else [], "red")
    yield Section("Blockades", list(_blockades(request, names)))
    yield Section("Breakdowns", list(_breakdowns(request, names)))
    yield Section("Warnings", [warning.message for warning in result.warnings], "yellow")
    if result.summary and result.has_plan:
        yield Section("Effect", list(_effect(request, result.summary)))
        if result.passengers:
            title = (
                "Passengers (estimates: no demand was given)" if result.passengers.estimated else "Passengers"
            )
            yield Section(title, list(_passengers(request, result.passengers, names)))
        yield Section("Buses", list(_buses(result, names)))
        if result.contingency and request.rules.objective == "trains":
            yield Section(
                "Against turning or cancelling at the blockade", [_compared(result, result.contingency)]
            )
        yield Section("Changed trains", [change.reason or change.train for change in result.summary.changes])
        yield Section("Rolling stock", list(_rolling_stock(request, result, names)))
        others = [
            f"{other.label}: {_totals(other.summary)}" for other in result.alternatives if other.summary
        ]
        yield Section("Alternatives", others)
    yield Section("Race", list(_race(result)))


def figure(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").removesuffix(".")


def headline(request: Request, result: Result) -> str:
    if result.status == "infeasible":
        return "Infeasible: the rules allow no plan."
    if result.objective is None:
        return "Unknown: the search ended with no plan, and no proof that there is none."
    cost = f"cost {figure(result.objective)}"
    if request.rules.objective == "passengers":
        cost = f"cost {result.objective:,.0f} in passenger minutes"
    if result.relaxations:
        return f"Plan with relaxed rules ({result.status}), verified: {cost}."
    if result.status == "optimal":
        return f"Optimal plan, verified: {cost}."
    bound = f"; no plan costs less than {figure(result.bound)}" if result.bound else ""
    return f"Feasible plan, verified but not proven best: {cost}{bound}."


def _blockades(request: Request, names: dict[str, str]) -> Iterator[str]:
    for blockade in request.blockades:
        place = " – ".join(names[end] for end in (blockade.from_, blockade.to, blockade.station) if end)
        numbers = ", ".join(map(str, sorted(blockade.closes(0))))
        closed = f"track {numbers}" if numbers else "all tracks"
        recovery = f", recovery by {blockade.recovered}" if binds_recovery(request) else ""
        yield f"{place}: {closed} closed {blockade.start}–{blockade.end}{recovery}"


def _breakdowns(request: Request, names: dict[str, str]) -> Iterator[str]:
    for broken in request.state.breakdowns:
        place = " – ".join(names[end] for end in (broken.from_, broken.to, broken.station) if end)
        then = "is withdrawn" if broken.unit == "withdrawn" else "may go on"
        train = train_name(request, broken.train)
        yield f"{place}: train {train} stands {broken.at}–{broken.until}, and {then}"


def _passengers(request: Request, report: PassengerReport, names: dict[str, str]) -> Iterator[str]:
    about = "about " if report.estimated else ""
    if report.lost_minutes:
        yield (
            f"They lose {about}{report.lost_minutes:,.0f} min: {about}{report.affected:,.0f} people "
            f"are affected, and {report.stranded:,.0f} never arrive or give up"
        )
    else:
        yield "They lose no time"
    others = {"letting every train wait": report.waiting, "the contingency plan": report.contingency}
    for name, other in others.items():
        yield f"Against {name}: {_saving(report, other, about)}"
    for hit in report.worst_journeys[:WORST_SHOWN]:
        arrival = "never arrive, though due at" if hit.arrival is None else f"arrive at {hit.arrival}, not"
        yield (
            f"Hit hard: {names[hit.from_]} {hit.departure} to {names[hit.to]}; "
            f"{about}{hit.passengers:,.0f} people {arrival} {hit.planned_arrival}"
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
        first, last = own[0].departure, own[-1].departure
        when = f"at {first}" if first == last else f"from {first} to {last}"
        yield (
            f"{names[ends[0]]} to {names[ends[1]]}: {counted(len(own), 'trip')} {when}, "
            f"carrying {sum(trip.passengers for trip in own):,.0f} people"
        )
    if not trips:
        yield "None is worth running."
    if more := result.buses.more_worth_calling:
        count = f"At least {more}" if more == MAX_FURTHER_BUSES else more
        yield f"{count} more would be worth calling, and would save {result.buses.more_would_save:,.0f} min"


def _totals(summary: Summary) -> str:
    cancelled, delay = figure(summary.cancelled_minutes), figure(summary.delay_minutes)
    return f"{cancelled} running min cancelled, {delay} min of delay over all arrivals and departures"


def _effect(request: Request, summary: Summary) -> Iterator[str]:
    groups = {
        "cancelled": summary.cancelled,
        "short-turned": summary.short_turned,
        f"delayed (up to {figure(summary.max_delay)} min)": summary.delayed,
        "diverted": summary.diverted,
        "on the wrong line": summary.wrong_line,
    }
    counts = ", ".join(f"{len(trains)} {what}" for what, trains in groups.items() if trains)
    yield f"Trains: {counts or 'all run as planned'}"
    if summary.cancelled_minutes or summary.delay_minutes:
        yield _totals(summary)
    causes = [f"{cause.replace('_', ' ')} {figure(cost)}" for cause, cost in summary.cost if cost]
    if causes and request.rules.objective == "trains":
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
        f"That costs {figure(usual.objective)}, with {figure(usual.cancelled_minutes or 0)} running min "
        f"cancelled; this plan costs {figure(abs(saving))} {'less' if saving > 0 else 'more'}."
    )


def _rolling_stock(request: Request, result: Result, names: dict[str, str]) -> Iterator[str]:
    stock = result.rolling_stock
    verdict = "covered, and every station ends the day as planned" if stock.feasible else "NOT AS PLANNED"
    if stock.feasible and any(station.at_end != station.planned_at_end for station in stock.stations):
        verdict = "covered, and the day ends as planned but for withdrawn or spare units"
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
        yield f"After service, run {run.unit} empty from {start} to {end} ({figure(run.minutes)} min)"


def _race(result: Result) -> Iterator[str]:
    yield f"{result.timing.seconds:.2f} s{f', won by {result.winner}' if result.winner else ''}"
    for model in result.models:
        if model.error:
            yield f"{model.name} failed: {model.error}"
