"""Kinds of record beyond jobs and networks. An entry here gives one its share in retention and deletion.

A backup needs no entry: it takes every key under the store's prefix.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from service.following import retention as following
from workers.store import Store
from workers.transactions import Transaction


@dataclass(frozen=True, kw_only=True)
class RecordKind:
    tidy: Callable[[Store, float], None] = lambda store, before: None
    """Drops what is past keeping, given the Unix time before which jobs are dropped (0 for never)."""
    needs: Callable[[Store], Iterable[str]] = lambda store: ()
    """The ids of the jobs that retention must spare."""
    forget_job: Callable[[Store, str, Transaction], None] = lambda store, job_id, transaction: None
    forget_network: Callable[[Store, str, Transaction], None] = lambda store, network_id, transaction: None


RECORD_KINDS = [
    RecordKind(
        tidy=following.tidy,
        needs=following.needs,
        forget_job=following.forget_job,
        forget_network=following.forget_network,
    )
]
