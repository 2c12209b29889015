"""Deleting jobs that ended long ago, with all that refers to them. Stored networks stay."""

from time import time

from workers.chains import Chains
from workers.store import Store

BATCH = 200


def forget_ended(store: Store, before: float) -> None:
    """Some of the jobs that ended before this Unix time. A plan stays for as long as the feeds publish it."""
    chains = Chains(store)
    for job_id in store.ended_before(before, BATCH):
        found = store.read(job_id)
        chain = (found and getattr(found[0].summary, "chain", None)) or job_id
        with chains.lock(chain), store.redis.pipeline() as transaction:
            accepted = chains.accepted(chain)
            if accepted and accepted.incident == job_id:
                if accepted.until.timestamp() > time():
                    store.keep_from(job_id, accepted.until.timestamp())
                    continue
                chains.settle(chain, None, transaction)
            if not any(store.has(member, "format") for member in chains.members(chain) if member != job_id):
                chains.forget(chain, transaction)
            store.forget(job_id, transaction)
            transaction.execute()
