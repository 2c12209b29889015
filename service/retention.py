"""Deleting jobs: on request, and when history grows too old or too large. A plan in force always stays."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from time import time

from service.problems import Refusal
from service.record_kinds import RECORD_KINDS
from workers.chains import Chains
from workers.contents import Contents
from workers.store import ENDED_JOBS, EXPIRING_JOBS, Store, job_key
from workers.transactions import Transaction, atomically

BATCH = 500
"""How many jobs each rule deletes in one round."""
KEPT_REVISIONS = 1_000
"""Of one chain, besides its first incident and its accepted one."""
FRESH_SECONDS = 60
"""However large the history, a job is kept this long, so that whoever posted it can read it."""


def delete_job(
    store: Store,
    job_id: str,
    record: Callable[[Transaction], None] = lambda transaction: None,
    whole_chain: bool = False,
) -> bool:
    """Delete a job with its what-ifs, ended or not. False if there is none; 409 for a plan in force."""
    chains = Chains(store)

    def delete(transaction: Transaction) -> bool:
        if not transaction.see("EXISTS", job_key(job_id)):
            return False
        chain = _chain_of(store, job_id)
        chains.last_number(chain, transaction)
        doomed = chains.members(chain) if whole_chain else [job_id]
        if (accepted := chains.accepted(chain, transaction)) and accepted.incident in doomed:
            if accepted.until.timestamp() > time():
                detail = f"The plan of incident {accepted.incident} is in force. Withdraw it first."
                raise Refusal(409, "in-force", detail)
            chains.settle(chain, None, transaction)
        chains.remove(chain, doomed, transaction)
        for each in [*doomed, *(id for one in doomed for id in chains.what_ifs(one, transaction).values())]:
            for kind in RECORD_KINDS:
                kind.forget_job(store, each, transaction)
            store.forget(each, transaction)
        record(transaction)
        return True

    return atomically(store.redis, delete, essential=True)


def tidy(store: Store, before: float, history_bytes: float | None) -> None:
    """One round: jobs that ended `before` this Unix time, lapsed proposals, and what exceeds the bounds."""
    now, chains = time(), Chains(store)
    spared = {plan.incident for plan in chains.acceptances().values() if plan.until.timestamp() > now}
    spared.update(job_id for kind in RECORD_KINDS for job_id in kind.needs(store))
    _delete(store, _ended(store, now, EXPIRING_JOBS), spared)
    _delete(store, _ended(store, before, ENDED_JOBS), spared)
    if history_bytes is not None:
        _delete(store, (id for id in chains.beyond(KEPT_REVISIONS) if store.has(id, "finished_at")), spared)
        _delete(store, _surplus(store, now - FRESH_SECONDS, history_bytes), spared)
    for kind in RECORD_KINDS:
        kind.tidy(store, before)
    Contents(store).sweep()


def _delete(store: Store, job_ids: Iterable[str], spared: Collection[str]) -> None:
    for job_id in islice((job_id for job_id in job_ids if job_id not in spared), BATCH):
        with suppress(Refusal):  # It has just been accepted.
            if not delete_job(store, job_id):  # A backup may list a job that went while it was made.
                atomically(store.redis, lambda deed, id=job_id: store.forget(id, deed), essential=True)  # type: ignore[misc]


def _ended(store: Store, before: float, among: str) -> Iterator[str]:
    """The oldest first. Each page starts past those that were left where they are."""
    left = 0
    while page := store.ended_before(before, left, BATCH, among):
        for job_id in page:
            yield job_id
            left += store.redis.zscore(among, job_id) is not None


def _surplus(store: Store, before: float, history_bytes: float) -> Iterator[str]:
    """A chain's first incident is the address by which clients revise it, so it outlasts its revisions."""
    for job_id in _ended(store, before, ENDED_JOBS):
        if store.history_bytes() <= history_bytes:
            return
        if not Chains(store).revisions(job_id):
            first = _chain_of(store, job_id) == job_id
            yield job_id
            if first:  # Its railway may have been its own, and would still count.
                Contents(store).sweep()


def _chain_of(store: Store, job_id: str) -> str:
    found = store.read(job_id)
    return (found and getattr(found[0].summary, "chain", None)) or job_id
