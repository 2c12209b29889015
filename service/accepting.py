"""Accepting and withdrawing plans. All of it blocks, and all of it works in a full store."""

import datetime as dt
from collections.abc import Callable

from schemas.job import ENDED
from schemas.request import Request
from schemas.timetable import start_of
from service.conditions import Condition
from service.incidents import STALE, find_incident, plan_of, present_tag, request_of
from service.problems import Refusal
from workers.chains import Acceptance, Chains
from workers.store import Store, job_key
from workers.transactions import Transaction, atomically

PUBLISHED_FOR = dt.timedelta(hours=24)
"""After its acceptance or its last train, whichever is later."""
PUBLISHED_YEARS = range(1971, 3000)
"""GTFS-Realtime has no time before 1970, and one such plan would break the feeds for all."""

Record = Callable[[Transaction], None]
"""Adds to the transaction, which is made only if something changes."""


def accept(store: Store, job_id: str, alternative: int | None, record: Record, condition: Condition) -> None:
    """Publish the plan in place of any other of its chain."""
    incident, chains = find_incident(store, job_id), Chains(store)
    if incident.status not in ENDED:
        detail = f"The incident is {incident.status}, so its plan may still change. Wait for it, or stop it."
        raise Refusal(409, "not-ended", detail)
    plan_of(store, job_id, alternative)
    request = request_of(store, job_id)
    if (date := request.timetable.date) and date.year not in PUBLISHED_YEARS:
        raise Refusal(409, "unpublishable", f"The timetable is dated {date}, which the feeds cannot express.")

    def settle(transaction: Transaction) -> None:
        now, chain = dt.datetime.now(dt.UTC), incident.chain_id
        chains.see(transaction)
        chains.last_number(chain, transaction)
        transaction.see("EXISTS", job_key(job_id))
        tag, earlier = present_tag(store, job_id), chains.accepted(chain, transaction)
        if (
            earlier
            and (earlier.incident, earlier.alternative) == (job_id, alternative)
            and earlier.until > now
        ):
            return
        condition.check(tag, STALE)
        acceptance = Acceptance(
            incident=job_id,
            alternative=alternative,
            at=now,
            until=max(now, _end_of_service(request) or now) + PUBLISHED_FOR,
            network_id=incident.network_id,
            date=incident.date,
        )
        chains.settle(chain, acceptance, transaction)
        record(transaction)

    atomically(store.redis, settle, essential=True)


def withdraw(store: Store, job_id: str, record: Record, condition: Condition) -> None:
    """Take the plan out of the feeds. No earlier plan of its chain comes back."""
    chain, chains = find_incident(store, job_id).chain_id, Chains(store)

    def settle(transaction: Transaction) -> None:
        chains.see(transaction)
        accepted = chains.accepted(chain, transaction)
        if accepted and accepted.incident != job_id:
            detail = f"The accepted plan of this chain is that of incident {accepted.incident}."
            raise Refusal(409, "not-accepted", detail)
        if accepted:
            condition.check(present_tag(store, job_id), STALE)
            chains.settle(chain, None, transaction)
            record(transaction)

    atomically(store.redis, settle, essential=True)


def _end_of_service(request: Request) -> dt.datetime | None:
    last = max((train.stops[-1].arrival or 0 for train in request.timetable.trains), default=0)
    start = start_of(request.timetable)
    return start and start + dt.timedelta(seconds=last)
