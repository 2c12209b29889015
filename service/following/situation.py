"""A network's situation, and its incidents' reports. All of it blocks."""

import datetime as dt

from engine.dispatch.orders import orders_of
from engine.following.attention import about_the_desk, about_the_trains, by_urgency, tasks_of
from engine.following.findings import findings_of
from engine.following.life import shown
from engine.following.places import conflicts_of, places_of
from schemas.dispatch import Order, Orders
from schemas.incident import IncidentSummary
from schemas.situation import PlanInForce, Situation
from service.following.records import DayKey, Records
from service.following.scene import Scene, wall_clock
from service.networks import find_network
from service.plans import plan_of, prepared_of, request_of
from service.problems import Refusal
from workers.cache import MEGABYTE, Cache
from workers.networks import Networks
from workers.store import Store

REFRESH_SECONDS = 2
"""Without news, a situation is worked out again this often, for its clock and its feed's age."""

_SITUATIONS = Cache(20 * MEGABYTE)
_ORDERS = Cache(20 * MEGABYTE)
_BYTES_PER_ITEM = 2_000


def day_of_network(store: Store, network_id: str, date: dt.date | None = None) -> DayKey:
    """The live day, or else the last on which something was decided, or else the network's own."""
    network, records = find_network(Networks(store), network_id), Records(store)
    live = records.watch(network.id).date
    if date not in (None, live, network.date) and records.desk(DayKey(network.id, date)) is None:
        # Looking at any day would have it imported, which a reader must not be able to ask for.
        raise Refusal(404, "not-found", f"Network {network.id!r} has had no feed and no plan on {date}.")
    if date or live:
        return DayKey(network.id, date or live)
    decided = (key for key in reversed(records.desks()) if key.network_id == network.id)
    return next(decided, DayKey(network.id, network.date))


def day_of_incident(store: Store, incident: IncidentSummary) -> DayKey:
    """The day that it was planned on, unless it has been carried over to the live one."""
    network_id, records = incident.network_id or "", Records(store)
    live = DayKey(network_id, records.watch(network_id).date)
    desk = records.desk(live) if live.date and live.date != incident.date else None
    return live if desk and desk.life(incident.chain_id) else DayKey(network_id, incident.date)


def situation_of(store: Store, network_id: str, date: dt.date | None = None) -> Situation:
    """Shared by all who ask, so it must not be changed."""
    key, records = day_of_network(store, network_id, date), Records(store)
    state = (
        key,
        find_network(Networks(store), network_id).version,
        records.watch(network_id).model_dump_json(),
        records.desk_version(key),
        wall_clock().timestamp() // REFRESH_SECONDS,
    )
    return _SITUATIONS.get(
        state,
        lambda: _situation(Scene(store, key)),
        lambda made: _BYTES_PER_ITEM * (10 + len(made.trains) + len(made.to_do)),
    )


def _situation(scene: Scene) -> Situation:
    desk, now, plan = scene.desk, scene.now, scene.desk.plan
    feed = scene.watch.health(scene.wall)
    orders: list[Order] = (
        orders_for(scene.store, plan.id, plan.alternative).orders if plan and scene.in_force else []
    )
    situation = Situation(
        network_id=scene.key.network_id,
        network_version=scene.network.version,
        date=scene.key.date,
        timezone=scene.network.timezone,
        live=now is not None,
        now=now,
        etag=desk.etag,
        feed=feed,
        incidents=[shown(life) for life in desk.unclosed],
        plan=plan and PlanInForce(**dict(plan)),
        planning=desk.solving.id if desk.solving else None,
        proposal=desk.offer.proposal if desk.offer else None,
        to_do=tasks_of(desk, orders, now),
        pins=desk.pins,
    )
    attention = list(about_the_desk(desk, now, feed))
    if now is not None:
        outlook = scene.outlook()
        situation.trains, situation.conflicts = places_of(outlook), conflicts_of(outlook)
        findings = findings_of(outlook, desk.doubted)
        attention += about_the_trains(outlook, situation.trains, situation.conflicts, findings)
    situation.attention = by_urgency(attention)
    return situation


def orders_for(
    store: Store, job_id: str, alternative: int | None = None, earlier: PlanInForce | None = None
) -> Orders:
    """Of a plan that has ended. `earlier` is the plan that it starts from, if that is at hand."""

    def make() -> Orders:
        before = plan_of(store, earlier.id, earlier.alternative) if earlier else None
        return orders_of(
            request_of(store, job_id), plan_of(store, job_id, alternative), before, prepared_of(store, job_id)
        )

    return _ORDERS.get(
        (job_id, alternative), make, lambda made: _BYTES_PER_ITEM * (1 + len(made.orders) + len(made.revoked))
    )
