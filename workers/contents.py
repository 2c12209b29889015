"""Large things that records share, such as railways: stored once, compressed, under their digest.

Each has a set of owners, which are keys, and goes when none of them exists any more. So whatever deletes
a record, or lets it expire, needs to know nothing of its contents.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any

import zstandard

from workers.store import FORMAT, HISTORY_BYTES, PREFIX, Store, check_format
from workers.transactions import EVEN_WHEN_FULL, PASSING, Transaction, atomically

CONTENT = f"{PREFIX}content:"

_ALL = f"{PREFIX}contents"
_OWNERS = f"{PREFIX}owners:"
_CURSOR = f"{PASSING}contents-cursor"
_PAUSES = f"{PASSING}contents-pauses"
_PAUSE_SECONDS = 3_600
_SWEEP = f"""
if redis.call('EXISTS', '{_PAUSES}') == 1 then return end
{EVEN_WHEN_FULL}
local cursor, digests = unpack(redis.call('SSCAN', KEYS[1], redis.call('GET', KEYS[2]) or 0, 'COUNT', 200))
redis.call('SET', KEYS[2], cursor)
for _, digest in ipairs(digests) do
  local owners, needed = '{_OWNERS}' .. digest, false
  repeat
    local some = redis.call('SRANDMEMBER', owners, 50)
    for _, owner in ipairs(some) do
      if redis.call('EXISTS', owner) == 1 then needed = true else redis.call('SREM', owners, owner) end
    end
  until needed or #some == 0
  if not needed then
    redis.call('DECRBY', KEYS[3], redis.call('HGET', '{CONTENT}' .. digest, 'history') or 0)
    redis.call('DEL', '{CONTENT}' .. digest)
    redis.call('SREM', KEYS[1], digest)
  end
end
"""


class Gone(LookupError):
    """What a record was to refer to has been deleted meanwhile."""


@dataclass(frozen=True)
class Content:
    data: bytes

    @cached_property
    def digest(self) -> str:
        return sha256(self.data).hexdigest()

    @cached_property
    def compressed(self) -> bytes:
        return zstandard.compress(self.data)


class Contents:
    def __init__(self, store: Store) -> None:
        self._redis: Any = store.redis

    def hold(self, content: Content | str, owner: str, transaction: Transaction, history: bool = True) -> str:
        """Keep this content, or the one with this digest, while the key `owner` exists. Returns the digest.

        New content counts towards the size of the `history`, unless it is a stored network's.
        """
        digest = content if isinstance(content, str) else content.digest
        if not transaction.see("EXISTS", CONTENT + digest):
            if isinstance(content, str):
                raise Gone(digest)
            size = len(content.compressed) * history
            fields: dict[Any, Any] = {"format": FORMAT, "data": content.compressed, "history": size}
            transaction.hset(CONTENT + digest, mapping=fields)
            transaction.sadd(_ALL, digest)
            transaction.incrby(HISTORY_BYTES, size)
        transaction.sadd(_OWNERS + digest, owner)
        return digest

    def read(self, digest: str) -> bytes:
        version, data = self._redis.hmget(CONTENT + digest, "format", "data")
        if version is None:
            raise Gone(digest)
        check_format("A stored railway or plan", version)
        return zstandard.decompress(data)

    def sweep(self) -> None:
        """Delete some of what nothing needs. Each call goes on where the last one stopped."""
        self._redis.eval(_SWEEP, 3, _ALL, _CURSOR, HISTORY_BYTES)

    @contextmanager
    def all_kept(self) -> Iterator[None]:
        """Nothing is swept inside this block."""

        def pause(transaction: Transaction, step: int) -> None:
            pauses = int(transaction.see("GET", _PAUSES) or 0) + step
            if pauses > 0:
                transaction.set(_PAUSES, pauses, _PAUSE_SECONDS)
            else:
                transaction.delete(_PAUSES)

        atomically(self._redis, lambda transaction: pause(transaction, 1), essential=True)
        try:
            yield
        finally:
            atomically(self._redis, lambda transaction: pause(transaction, -1), essential=True)
