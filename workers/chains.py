"""What ties incidents together in Redis: chains of revisions, and the accepted plan of each chain."""

import datetime as dt
from dataclasses import dataclass
from time import time
from typing import Any

from pydantic import RootModel
from redis.client import Pipeline
from redis.lock import Lock

from schemas.base import Output
from schemas.incident import Standing
from workers.store import FORMAT, PASSING, Store, check_format

LOCK_SECONDS = 60

_ACCEPTED = "railmend:accepted"
_FEED_CHANGED = "railmend:feed-changed"
# Changed content needs a newer timestamp, also within one second.
_TOUCH = """
local last = tonumber(redis.call('GET', KEYS[1]) or 0)
redis.call('SET', KEYS[1], math.max(last, tonumber(ARGV[1])) + 1)
"""
_WhatIfs = RootModel[dict[int, str]]


class Acceptance(Output):
    format: int = FORMAT
    incident: str
    alternative: int | None
    at: dt.datetime
    until: dt.datetime
    """When it leaves the feeds."""
    network_id: str | None


@dataclass(frozen=True)
class Published:
    timestamp: dt.datetime
    plans: dict[str, Acceptance]
    """By chain, the earliest accepted first."""


class Chains:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis: Any = store.redis

    def lock(self, chain: str) -> Lock:
        """Hold it from reading a chain to changing it, so that no revision is lost under another."""
        lock: Lock = self._redis.lock(
            f"{PASSING}lock:{chain}", LOCK_SECONDS, 0.02, raise_on_release_error=False
        )
        return lock

    def members(self, chain: str) -> list[str]:
        """Oldest first. Some may since have been deleted."""
        return [chain, *(member.decode() for member in self._redis.lrange(_key(chain), 0, -1))]

    def extend(self, chain: str, job_id: str, transaction: Pipeline) -> None:
        transaction.rpush(_key(chain), job_id)

    def forget(self, chain: str, transaction: Pipeline) -> None:
        transaction.unlink(_key(chain))

    def what_ifs(self, job_id: str) -> dict[int, str]:
        """The id of the job for each number of extra minutes."""
        found = self._store.read(job_id, "what_ifs")
        return _WhatIfs.model_validate_json((found and found[1][0]) or b"{}").root

    def set_what_ifs(self, job_id: str, what_ifs: dict[int, str]) -> None:
        self._store.put(job_id, "what_ifs", _WhatIfs(what_ifs), self._redis)

    def accepted(self, chain: str) -> Acceptance | None:
        stored = self._redis.hget(_ACCEPTED, chain)
        return _acceptance(stored) if stored else None

    def settle(self, chain: str, acceptance: Acceptance | None, transaction: Pipeline) -> None:
        """Make this the chain's accepted plan, or leave it with none."""
        if earlier := self.accepted(chain):
            self._store.put(earlier.incident, "standing", Standing(), transaction)
        if acceptance is None:
            transaction.hdel(_ACCEPTED, chain)
        else:
            standing = Standing(
                accepted=True, accepted_at=acceptance.at, accepted_alternative=acceptance.alternative
            )
            self._store.put(acceptance.incident, "standing", standing, transaction)
            transaction.hset(_ACCEPTED, chain, acceptance.model_dump_json())
        transaction.eval(_TOUCH, 1, _FEED_CHANGED, int(time()))

    def published(self) -> Published:
        now = int(time())
        changed, stored = self._redis.pipeline().get(_FEED_CHANGED).hgetall(_ACCEPTED).execute()
        plans = sorted(((c.decode(), _acceptance(a)) for c, a in stored.items()), key=lambda plan: plan[1].at)
        return Published(
            dt.datetime.fromtimestamp(max(now, int(changed or 0)), dt.UTC),
            {chain: acceptance for chain, acceptance in plans if acceptance.until.timestamp() > now},
        )


def _acceptance(stored: bytes) -> Acceptance:
    acceptance = Acceptance.model_validate_json(stored)
    check_format("An accepted plan", acceptance.format)
    return acceptance


def _key(chain: str) -> str:
    return f"railmend:chain:{chain}"
