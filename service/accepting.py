"""Accepting and withdrawing plans. All of it blocks, and all of it works in a full store."""

import datetime as dt
from collections.abc import Callable

from schemas.incident import Accepted, IncidentSummary
from schemas.job import ENDED
from schemas.request import Request
from schemas.result import Notice
from schemas.timetable import start_of
from service.conditions import Condition
from service.following.deciding import Decision, take_back
from service.following.records import DayKey
from service.following.reviewing import review
from service.following.scene import Scene, scene_of
from service.plans import STALE, find_incident, plan_of, present_tag, request_of
from service.problems import Refusal
from workers.chains import Acceptance, Chains
from workers.store import Store, job_key
from workers.transactions import Transaction, atomically

PUBLISHED_FOR = dt.timedelta(hours=24)
"""After its acceptance or its last train, whichever is later."""
PUBLISHED_YEARS = range(1971, 3000)
"""GTFS-Realtime has no time before 1970, and one such plan would break the feeds for all."""
_MOST_REASONS = 3

Record = Callable[[Transaction], None]
"""Adds to the transaction, which is made only if something changes."""


def accept(
    store: Store,
    job_id: str,
    alternative: int | None,
    record: Record,
    condition: Condition,
    by: str | None = None,
) -> Accepted:
    """Publish the plan in place of any other of its chain, and of those whose incidents it takes in.

    With a condition, one that is stale or contradicts what is in force is refused. Without, it is warned of.
    """
    incident, chains = find_incident(store, job_id), Chains(store)
    if incident.status not in ENDED:
        detail = f"The incident is {incident.status}, so its plan may still change. Wait for it, or stop it."
        raise Refusal(409, "not-ended", detail)
    plan_of(store, job_id, alternative)
    request = request_of(store, job_id)
    if (date := request.timetable.date) and date.year not in PUBLISHED_YEARS:
        raise Refusal(409, "unpublishable", f"The timetable is dated {date}, which the feeds cannot express.")

    def settle(transaction: Transaction) -> list[Notice]:
        chain = incident.chain_id
        chains.see(transaction)
        chains.last_number(chain, transaction)
        transaction.see("EXISTS", job_key(job_id))
        tag, earlier = present_tag(store, job_id), chains.accepted(chain, transaction)
        scene = _scene(store, incident, transaction)
        if (
            earlier
            and (earlier.incident, earlier.alternative) == (job_id, alternative)
            and earlier.until > dt.datetime.now(dt.UTC)
            and not (scene and scene.desk.plan and scene.desk.plan.id != job_id)
        ):
            return []
        decision = Decision(store, incident, alternative, scene, earlier.incident if earlier else None)
        if condition.given and decision.objections:
            first = decision.objections[0]
            raise Refusal(
                412, first.kind, " ".join(each.message for each in decision.objections[:_MOST_REASONS])
            )
        if not (scene and condition.names(scene.desk.etag)):
            condition.check(tag, STALE)
        for other in decision.take_effect(by):
            chains.settle(other, None, transaction)
        chains.settle(chain, _acceptance(store, incident, alternative), transaction)
        record(transaction)
        return decision.objections

    warnings = atomically(store.redis, settle, essential=True)
    reconciling = review(store, _day(incident)) if warnings and _scene(store, incident) else None
    return Accepted(**dict(find_incident(store, job_id)), warnings=warnings, reconciling=reconciling)


def withdraw(store: Store, job_id: str, record: Record, condition: Condition, by: str | None = None) -> None:
    """Take the plan out of the feeds. No earlier plan of its chain comes back."""
    incident, chains = find_incident(store, job_id), Chains(store)

    def settle(transaction: Transaction) -> None:
        chains.see(transaction)
        accepted, scene = (
            chains.accepted(incident.chain_id, transaction),
            _scene(store, incident, transaction),
        )
        if accepted and accepted.incident != job_id:
            detail = f"The accepted plan of this chain is that of incident {accepted.incident}."
            raise Refusal(409, "not-accepted", detail)
        life = scene and scene.now is None and scene.desk.life(incident.chain_id)
        taken_in = life and life.last_accepted and life.last_accepted.id == job_id
        if accepted or taken_in:
            if not (scene and condition.names(scene.desk.etag)):
                condition.check(present_tag(store, job_id), STALE)
            chains.settle(incident.chain_id, None, transaction)
            if back := scene and take_back(scene, incident, by):
                chains.settle(
                    back.chain,
                    _acceptance(store, find_incident(store, back.id), back.alternative),
                    transaction,
                )
            record(transaction)

    atomically(store.redis, settle, essential=True)


def _day(incident: IncidentSummary) -> DayKey:
    return DayKey(incident.network_id or "", incident.date)


def _scene(store: Store, incident: IncidentSummary, transaction: Transaction | None = None) -> Scene | None:
    return scene_of(store, _day(incident), transaction) if incident.network_id else None


def _acceptance(store: Store, incident: IncidentSummary, alternative: int | None) -> Acceptance:
    now = dt.datetime.now(dt.UTC)
    return Acceptance(
        incident=incident.id,
        alternative=alternative,
        at=now,
        until=max(now, _end_of_service(request_of(store, incident.id)) or now) + PUBLISHED_FOR,
        network_id=incident.network_id,
        date=incident.date,
    )


def _end_of_service(request: Request) -> dt.datetime | None:
    last = max((train.stops[-1].arrival or 0 for train in request.timetable.trains), default=0)
    start = start_of(request.timetable)
    return start and start + dt.timedelta(seconds=last)
