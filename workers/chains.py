"""What ties incidents together in Redis: chains of revisions, and the accepted plan of each chain."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count
from time import time
from typing import Any

from pydantic import RootModel

from schemas.base import Output
from schemas.incident import Standing
from workers.store import EXPIRING_JOBS, FORMAT, Store, check_format, job_key
from workers.transactions import Transaction

_ACCEPTED = "railmend:accepted"
_FEED_CHANGED = "railmend:feed-changed"
_NUMBERS = "railmend:chain-numbers"
_PAGE = 20
_WhatIfs = RootModel[dict[int, str]]


class Acceptance(Output):
    format: int = FORMAT
    incident: str
    alternative: int | None
    at: dt.datetime
    until: dt.datetime
    """When it leaves the feeds."""
    network_id: str | None
    date: dt.date | None = None
    """The service day."""


@dataclass(frozen=True)
class Published:
    timestamp: dt.datetime
    plans: dict[str, Acceptance]
    """By chain, the earliest accepted first."""
    changed: dt.datetime
    """When a plan was last accepted or withdrawn."""


class Chains:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis: Any = store.redis

    def members(self, chain: str) -> list[str]:
        """Oldest first. Some may since have been deleted."""
        return [chain, *(member.decode() for member in self._redis.lrange(_key(chain), 0, -1))]

    def newest_first(self, chain: str) -> Iterator[str]:
        """`members` backwards, read only as far as they are asked for."""
        for page in count():
            members = self._redis.lrange(_key(chain), -_PAGE * (page + 1), -_PAGE * page - 1)
            yield from (member.decode() for member in reversed(members))
            if len(members) < _PAGE:
                break
        yield chain

    def last_number(self, chain: str, transaction: Transaction) -> int:
        """The highest yet given, or 0 for a chain with no revision. Commits only if no other is added."""
        return int(transaction.see("HGET", _NUMBERS, chain) or 0)

    def extend(self, chain: str, job_id: str, number: int, transaction: Transaction) -> None:
        transaction.rpush(_key(chain), job_id)
        transaction.hset(_NUMBERS, chain, str(number))

    def remove(self, chain: str, job_ids: Collection[str], transaction: Transaction) -> None:
        """With its last incident the chain goes too."""
        revisions = set(job_ids) - {chain}
        for job_id in revisions:
            transaction.lrem(_key(chain), 1, job_id)
        first_stays = chain not in job_ids and transaction.see("EXISTS", job_key(chain))
        if not first_stays and transaction.see("LLEN", _key(chain)) <= len(revisions):
            transaction.delete(_key(chain))
            transaction.hdel(_NUMBERS, chain)

    def revisions(self, chain: str) -> int:
        return int(self._redis.llen(_key(chain)))

    def beyond(self, length: int) -> Iterator[str]:
        """The oldest revisions of each chain that has more than so many."""
        for chain, number in self._redis.hscan_iter(_NUMBERS, count=1_000):
            if int(number) > length:
                yield from (
                    each.decode() for each in self._redis.lrange(_key(chain.decode()), 0, -length - 1)
                )

    def what_ifs(self, job_id: str, transaction: Transaction | None = None) -> dict[int, str]:
        """The id of the job for each number of extra minutes."""
        stored = self._field(job_key(job_id), "what_ifs", transaction)
        return _WhatIfs.model_validate_json(stored or b"{}").root

    def set_what_ifs(self, job_id: str, what_ifs: dict[int, str], transaction: Transaction) -> None:
        transaction.hset(job_key(job_id), "what_ifs", _WhatIfs(what_ifs).model_dump_json())

    def accepted(self, chain: str, transaction: Transaction | None = None) -> Acceptance | None:
        """A transaction that is given commits only if this stays so."""
        stored = self._field(_ACCEPTED, chain, transaction)
        return _acceptance(stored) if stored else None

    def see(self, transaction: Transaction) -> int:
        """Commit only if no plan is accepted or withdrawn meanwhile. Returns when one last was."""
        return int(transaction.see("GET", _FEED_CHANGED) or 0)

    def settle(self, chain: str, acceptance: Acceptance | None, transaction: Transaction) -> None:
        """Make this the chain's accepted plan, or leave it with none. Its incident must exist."""
        if earlier := self.accepted(chain, transaction):
            self._store.put(earlier.incident, "standing", Standing(), transaction)
        if acceptance is None:
            transaction.hdel(_ACCEPTED, chain)
        else:
            standing = Standing(
                accepted=True, accepted_at=acceptance.at, accepted_alternative=acceptance.alternative
            )
            self._store.put(acceptance.incident, "standing", standing, transaction)
            transaction.zrem(EXPIRING_JOBS, acceptance.incident)
            self.rewrite(chain, acceptance, transaction)
        self.touch(transaction)

    def touch(self, transaction: Transaction) -> None:
        """The feeds' content has changed, which needs a newer timestamp, also within one second."""
        transaction.set(_FEED_CHANGED, max(self.see(transaction), int(time())) + 1)

    def rewrite(self, chain: str, acceptance: Acceptance, transaction: Transaction) -> None:
        transaction.hset(_ACCEPTED, chain, acceptance.model_dump_json())

    def acceptances(self) -> dict[str, Acceptance]:
        """By chain, the earliest accepted first, with those that have left the feeds."""
        stored = self._redis.hgetall(_ACCEPTED).items()
        return dict(sorted(((c.decode(), _acceptance(a)) for c, a in stored), key=lambda plan: plan[1].at))

    def in_force(self, network_id: str, date: dt.date | None) -> dict[str, Acceptance]:
        """The published plans of one network and service day."""
        plans = self.published().plans.items()
        return {chain: plan for chain, plan in plans if (plan.network_id, plan.date) == (network_id, date)}

    def published(self) -> Published:
        now = int(time())
        while True:  # A full Redis refuses MULTI, even for reading.
            changed, plans = self._redis.get(_FEED_CHANGED), self.acceptances()
            if changed == self._redis.get(_FEED_CHANGED):
                break
        return Published(
            dt.datetime.fromtimestamp(max(now, int(changed or 0)), dt.UTC),
            {chain: acceptance for chain, acceptance in plans.items() if acceptance.until.timestamp() > now},
            dt.datetime.fromtimestamp(int(changed or 0), dt.UTC),
        )

    def _field(self, key: str, field: str, transaction: Transaction | None) -> Any:
        return self._redis.hget(key, field) if transaction is None else transaction.see("HGET", key, field)


def _acceptance(stored: bytes) -> Acceptance:
    acceptance = Acceptance.model_validate_json(stored)
    check_format("An accepted plan", acceptance.format)
    return acceptance


def _key(chain: str) -> str:
    return f"railmend:chain:{chain}"
