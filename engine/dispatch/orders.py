"""A plan's orders, set against those of the plan in force."""

from collections.abc import Iterator

from engine.dispatch.assumptions import assumptions_of
from engine.dispatch.journeys import Hop, Plan, read_plan
from engine.dispatch.standing import Standing
from engine.dispatch.wording import word_order
from engine.rescheduling.facts.grid import timing_key
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import undisturbed_result
from schemas.buses import BusPlan
from schemas.dispatch import Order, Orders, StationOrders
from schemas.request import Request
from schemas.result import Result

_SUBJECTS = {"end": "cancel", "start": "unit", "wrong_line": "track"}
"""Kinds that can take each other's place."""


def orders_of(
    request: Request, result: Result, earlier: Result | None = None, prepared: PreparedDay | None = None
) -> Orders:
    """What turns the undisturbed day, or `request.in_force`, into the plan.

    `earlier` is the result that the plan in force came from. Without it, revoked delays are not known to
    have been knock-on ones, nor are runs after service revoked.
    """
    prepared = prepared or PreparedDay(request)
    undisturbed = undisturbed_result(prepared, request.rules)
    key = "journeys", timing_key(request.rules)
    usual = prepared.part(key, lambda: read_plan(prepared.request({}), undisturbed))
    plan, now = read_plan(request, result, known=usual), result.now or 0
    in_force = None
    if request.in_force is not None:
        in_force = read_plan(request, _in_force(request, earlier, undisturbed), known=usual)

    def was_cancelled(train: str, hop: Hop) -> bool:
        return in_force is not None and hop in in_force.journey_of[train].cancelled

    orders = _described(plan, Standing(plan, usual, now, was_cancelled).orders())
    revoked: list[Order] = []
    if in_force:
        given = Standing(in_force, usual, now, was_cancelled).orders()
        known, kept = {order.id for order in given}, {order.id for order in orders}
        revoked = _described(in_force, [order for order in given if order.id not in kept])
        for order in orders:
            order.new = order.id not in known
        successors = {_subject(order): order.id for order in orders if order.new}
        for order in revoked:
            order.new, order.replaced_by = False, successors.get(_subject(order))
            order.text = f"No longer holds: {order.text}"
    return _by_station(request, _folded(orders), _folded(revoked))


def list_orders(plan: Plan) -> list[Order]:
    """In time order. What was over before the plan's `now` is left out."""
    return orders_of(plan.request, plan.result).orders


def at_station(orders: Orders, station: str) -> Orders:
    """Only what concerns the station with this id."""
    entries = [entry for entry in orders.stations if entry.station == station]
    ids = {name for entry in entries for name in (*entry.orders, *entry.revoked)}
    return Orders(
        orders=[order for order in orders.orders if order.id in ids],
        revoked=[order for order in orders.revoked if order.id in ids],
        stations=entries,
    )


def _in_force(request: Request, earlier: Result | None, undisturbed: Result) -> Result:
    for result in [earlier, *earlier.alternatives] if earlier else ():
        if result.trains == request.in_force:
            return result
    stated = {plan.id: plan for plan in (*undisturbed.trains, *(request.in_force or ()))}
    return Result(
        status="feasible", trains=list(stated.values()), buses=BusPlan(trips=request.buses_in_force)
    )


def _described(plan: Plan, orders: list[Order]) -> list[Order]:
    for order in orders:
        order.train_name = order.train and plan.journey_of[order.train].name
        order.other_train_name = order.other_train and plan.journey_of[order.other_train].name
        order.assumes = list(assumptions_of(plan, order)) or None
        order.text = word_order(plan.request, order)
    return orders


def _subject(order: Order) -> tuple[object, ...]:
    return _SUBJECTS.get(order.kind, order.kind), order.train or order.bus or order.unit, order.station


def _folded(orders: list[Order]) -> list[Order]:
    """Each train's knock-on delays as one entry."""
    first: dict[str | None, Order] = {}
    kept = []
    for order in orders:
        head = first.setdefault(order.train, order) if order.knock_on else order
        if head is order:
            kept.append(order)
        else:
            head.then = [*(head.then or ()), order]
    return kept


def _by_station(request: Request, orders: list[Order], revoked: list[Order]) -> Orders:
    entries: dict[str, StationOrders] = {}
    for listed in (orders, revoked):
        for order in listed:
            for station in set(_stations_of(request, order)):
                name = request.network.station_by_id[station].label
                entry = entries.setdefault(station, StationOrders(station=station, name=name))
                (entry.orders if listed is orders else entry.revoked).append(order.id)
    stations = [entries[station.id] for station in request.network.stations if station.id in entries]
    return Orders(orders=orders, revoked=revoked, stations=stations)


def _stations_of(request: Request, order: Order) -> Iterator[str]:
    yield from filter(None, (order.station, order.to, *(order.via or ())))
    if order.train and order.stop is not None and order.to_stop is not None:
        yield from (s.station for s in request.train_by_id[order.train].stops[order.stop : order.to_stop])
    for further in order.then or ():
        yield from _stations_of(request, further)
