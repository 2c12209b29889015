"""Accepting plans, and the accepted plans that the feeds show. All of it blocks."""

import datetime as dt
from collections.abc import Callable
from threading import Lock

from redis.client import Pipeline

from engine.feeds.publishing import AcceptedPlan
from schemas.job import ENDED
from schemas.request import Request
from schemas.timetable import start_of
from service.incidents import find_incident, plan_of, request_of
from service.problems import Refusal
from workers.chains import Acceptance, Chains, Published
from workers.store import Store

PUBLISHED_FOR = dt.timedelta(hours=24)
"""After its acceptance or its last train, whichever is later."""
PUBLISHED_YEARS = range(1971, 3000)
"""GTFS-Realtime has no time before 1970, and one such plan would break the feeds for all."""

_parsed: dict[tuple[str, int | None], AcceptedPlan] = {}
"""The plans now published, by incident and alternative. An ended incident's result never changes."""
_parsing = Lock()


def accept(store: Store, job_id: str, alternative: int | None, record: Callable[[Pipeline], None]) -> None:
    """Publish the plan in place of any other of its chain. `record` is called if that changes anything."""
    incident, chains = find_incident(store, job_id), Chains(store)
    if incident.status not in ENDED:
        detail = f"The incident is {incident.status}, so its plan may still change. Wait for it, or stop it."
        raise Refusal(409, "not-ended", detail)
    plan = AcceptedPlan(incident.chain_id, request_of(store, job_id), plan_of(store, job_id, alternative))
    if (date := plan.request.timetable.date) and date.year not in PUBLISHED_YEARS:
        raise Refusal(409, "unpublishable", f"The timetable is dated {date}, which the feeds cannot express.")
    now = dt.datetime.now(dt.UTC)
    acceptance = Acceptance(
        incident=job_id,
        alternative=alternative,
        at=now,
        until=max(now, _end_of_service(plan.request) or now) + PUBLISHED_FOR,
        network_id=incident.network_id,
    )
    with chains.lock(incident.chain_id), store.redis.pipeline() as transaction:
        earlier = chains.accepted(incident.chain_id)
        same = earlier and (earlier.incident, earlier.alternative) == (job_id, alternative)
        if not (earlier and same and earlier.until > now):
            chains.settle(incident.chain_id, acceptance, transaction)
            record(transaction)
            transaction.execute()
    with _parsing:
        _parsed.setdefault((job_id, alternative), plan)
        _forget_unpublished(chains.published())


def withdraw(store: Store, job_id: str, record: Callable[[Pipeline], None]) -> None:
    """Take the plan out of the feeds. No earlier plan of its chain comes back."""
    chain, chains = find_incident(store, job_id).chain_id, Chains(store)
    with chains.lock(chain), store.redis.pipeline() as transaction:
        accepted = chains.accepted(chain)
        if accepted and accepted.incident != job_id:
            detail = f"The accepted plan of this chain is that of incident {accepted.incident}."
            raise Refusal(409, "not-accepted", detail)
        if accepted:
            chains.settle(chain, None, transaction)
            record(transaction)
            transaction.execute()


def published(store: Store, network_id: str | None) -> tuple[list[AcceptedPlan], dt.datetime]:
    """The accepted plans, and the feeds' timestamp."""
    with _parsing:
        current = Chains(store).published()
        _forget_unpublished(current)
        plans = []
        for chain, acceptance in current.plans.items():
            key = acceptance.incident, acceptance.alternative
            if network_id in (None, acceptance.network_id):
                if key not in _parsed:
                    _parsed[key] = AcceptedPlan(chain, request_of(store, key[0]), plan_of(store, *key))
                plans.append(_parsed[key])
        return plans, current.timestamp


def _forget_unpublished(current: Published) -> None:
    for stale in _parsed.keys() - {(each.incident, each.alternative) for each in current.plans.values()}:
        del _parsed[stale]


def _end_of_service(request: Request) -> dt.datetime | None:
    last = max((train.stops[-1].arrival or 0 for train in request.timetable.trains), default=0)
    start = start_of(request.timetable)
    return start and start + dt.timedelta(seconds=last)
