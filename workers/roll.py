"""Which workers are alive, by Redis's own clock."""

from collections.abc import Sequence
from typing import Any

from workers.store import Store
from workers.transactions import PASSING

SILENCE_SECONDS = 10
"""A worker that has not been heard from for this long is taken for dead."""


def answer(store: Store, worker: str, queues: Sequence[str]) -> None:
    now = _now(store)
    with store.redis.pipeline() as transaction:
        for queue in queues:
            transaction.zremrangebyscore(_key(queue), 0, now - SILENCE_SECONDS)
            transaction.zadd(_key(queue), {worker: now})
        transaction.execute()


def leave(store: Store, worker: str, queues: Sequence[str]) -> None:
    for queue in queues:
        store.redis.zrem(_key(queue), worker)


def count(store: Store, queue: str) -> int:
    alive: Any = store.redis.zcount(_key(queue), _now(store) - SILENCE_SECONDS, "+inf")
    return int(alive)


def _now(store: Store) -> int:
    clock: Any = store.redis.time()
    return int(clock[0])


def _key(queue: str) -> str:
    return f"{PASSING}workers:{queue}"
