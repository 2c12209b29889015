"""The orders that turn the timetable into the plan."""

from collections.abc import Iterator
from itertools import groupby

from engine.dispatch.journeys import Journey, Move, Plan, Run
from schemas.clock import Clock
from schemas.dispatch import Order, OrderKind


def list_orders(plan: Plan) -> list[Order]:
    """In time order. What was over before the plan's `now` is left out."""
    previous_run = {following: run for run, following in plan.next_run.items()}
    wrong_line = set(plan.result.summary.wrong_line if plan.result.summary else ())
    orders = list(_empty_runs(plan))
    for journey in plan.journeys:
        if journey.cancelled and not journey.runs:
            orders.append(_cancel(journey))
        for run in journey.runs:
            before = previous_run.get(run)
            told_by_its_end = before and before.ends_short and not run.moves[0].leg.from_yard
            if run.starts_short and not told_by_its_end:
                orders.append(_start(run, before))
            orders += _lost_time(run, first_wait=not told_by_its_end)
            orders += _diversions(run)
            if run.train in wrong_line:
                orders += _wrong_line(run)
            if run.ends_short:
                orders.append(_end(plan, run))
    now = plan.result.now or 0
    return sorted((order for order in orders if _last_moment(order) >= now), key=lambda order: order.time)


def _last_moment(order: Order) -> Clock:
    """A train that stands can be told until it leaves."""
    return order.until if order.until and order.kind in ("hold", "end") else order.time


def _cancel(journey: Journey) -> Order:
    first, last = journey.planned[0], journey.planned[-1]
    return Order(
        time=Clock(first.departure),
        station=first.origin,
        kind="cancel",
        train=journey.train,
        to=last.destination,
    )


def _start(run: Run, before: Run | None) -> Order:
    move = run.moves[0]
    return Order(
        time=Clock(move.departure),
        station=move.origin,
        kind="start",
        train=run.train,
        unit=move.leg.unit,
        platform=move.leg.from_platform,
        other_train=before.train if before else None,
        yard=move.leg.from_yard,
    )


def _end(plan: Plan, run: Run) -> Order:
    move, after = run.moves[-1], plan.next_run.get(run)
    has_yard = plan.request.network.station_by_id[move.destination].yard
    return Order(
        time=Clock(move.arrival),
        station=move.destination,
        kind="end",
        train=run.train,
        unit=move.leg.unit,
        platform=move.leg.to_platform,
        other_train=after.train if after else None,
        until=Clock(after.moves[0].departure) if after else None,
        minutes=(after.moves[0].late_leaving / 60 or None) if after else None,
        yard=after.moves[0].leg.from_yard if after else has_yard,
    )


def _lost_time(run: Run, first_wait: bool) -> Iterator[Order]:
    """An order wherever the train loses time; carrying a delay onwards needs none."""
    for before, move in zip([None, *run.moves], run.moves, strict=False):
        if move.planned is None:
            continue
        ready = move.planned.departure
        if before:
            dwell = ready - before.planned.arrival if before.planned else 0
            ready = max(ready, before.arrival + dwell)
        if move.departure > ready and (before or first_wait):
            yield Order(
                time=Clock(ready),
                station=move.origin,
                kind="hold",
                train=run.train,
                platform=move.leg.from_platform,
                until=Clock(move.departure),
                minutes=move.late_leaving / 60,
            )
        if move.late_arriving > move.late_leaving:
            yield Order(
                time=Clock(move.departure),
                station=move.origin,
                kind="slow",
                train=run.train,
                to=move.destination,
                until=Clock(move.arrival),
                minutes=move.late_arriving / 60,
            )


def _diversions(run: Run) -> Iterator[Order]:
    for diverted, stretch in groupby(run.moves, lambda move: move.leg.diverted):
        if diverted:
            moves = list(stretch)
            yield _over(run, moves, "divert", via=[move.origin for move in moves[1:]])


def _wrong_line(run: Run) -> Iterator[Order]:
    for track, stretch in groupby(run.moves, lambda move: move.leg.wrong_line and move.leg.track):
        if track:
            yield _over(run, list(stretch), "wrong_line", track=track)


def _over(
    run: Run, moves: list[Move], kind: OrderKind, via: list[str] | None = None, track: int | None = None
) -> Order:
    return Order(
        time=Clock(moves[0].departure),
        station=moves[0].origin,
        kind=kind,
        train=run.train,
        to=moves[-1].destination,
        via=via,
        track=track,
    )


def _empty_runs(plan: Plan) -> Iterator[Order]:
    """They follow the day's last arrival."""
    close = max((run.moves[-1].arrival for each in plan.journeys for run in each.runs), default=0)
    for empty in plan.result.rolling_stock.empty_runs:
        yield Order(
            time=Clock(close),
            station=empty.route[0],
            kind="empty_run",
            unit=empty.unit,
            to=empty.route[-1],
            minutes=empty.minutes,
        )
