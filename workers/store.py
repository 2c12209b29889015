"""Jobs in Redis: one hash each, with the request and the result kept ready to send.

Every change is one script that first checks the job's status and attempt. So a job ends exactly once,
its metrics are counted with that ending, and a worker that has lost its job can no longer write to it.
"""

import json
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import zstandard
from pydantic import BaseModel
from redis import Redis, ResponseError
from redis.client import Pipeline

from schemas.job import JobStatus, JobSummary
from workers.cache import MEGABYTE
from workers.connections import open_redis
from workers.transactions import EVEN_WHEN_FULL, PASSING, Transaction

FORMAT = 2
"""The version of the stored records. Raise it with any change that an older release would misread."""
COMPRESS_FROM_BYTES = 1_000
FIELD_BYTES = 40
"""About what Redis spends on each name and value of a job, its indexes included."""
DEFAULT_STORE_MB = 4_096

Fields = Mapping[str, str | bytes]
"""Of a job. Long text is stored compressed, and bytes as they are."""
Counts = Mapping[str, float]

PREFIX = "railmend:"
"""Of every key that is a record, and so belongs in a backup."""
COUNTERS = f"{PREFIX}counters:1"
ENDED_JOBS = f"{PREFIX}ended"
EXPIRING_JOBS = f"{PREFIX}expiring"
"""Proposals that have ended, by when they go unless they are accepted."""
HISTORY_BYTES = f"{PREFIX}history-bytes"
"""What ended jobs take, with their contents."""
EVENTS = f"{PREFIX}events"
BELL = f"{PASSING}bell"
"""The channel on which a job's id is published when it changes."""
SILENT_SWEEPS = 7
"""A job is abandoned when no worker has answered for it in this many sweeps, about a second apart.

Counting sweeps, not seconds, needs no agreed clock, and blames no worker for the time that Redis was away.
"""

_OPEN_JOBS = f"{PREFIX}open"
_SEQUENCE = f"{PREFIX}sequence"
_SUMMARY_FIELDS = tuple(JobSummary.model_fields)
_NOTES = ("notes", "outcome", "standing")
"""JSON objects whose fields a job shows as its own; the later prevail."""
_CHANGE = f"""
local status, attempt = unpack(redis.call('HMGET', KEYS[1], 'status', 'attempt'))
if status ~= ARGV[1] or (ARGV[2] ~= '' and attempt ~= ARGV[2]) then return 0 end
{EVEN_WHEN_FULL}
redis.call('HSET', KEYS[1], unpack(ARGV, 5))
for name, amount in pairs(cjson.decode(ARGV[3])) do redis.call('HINCRBYFLOAT', KEYS[2], name, amount) end
local version, kind, after, at, lifetime =
  unpack(redis.call('HMGET', KEYS[1], 'format', 'kind', 'status', 'finished_at', 'lifetime'))
if at and redis.call('SREM', KEYS[3], ARGV[4]) == 1 then
  local seconds, microseconds = unpack(redis.call('TIME'))
  local now, size = seconds + microseconds / 1e6, 0
  redis.call('ZADD', KEYS[4], now, ARGV[4])
  if lifetime then redis.call('ZADD', KEYS[6], now + lifetime, ARGV[4]) end
  for _, part in ipairs(redis.call('HGETALL', KEYS[1])) do size = size + #part + {FIELD_BYTES} end
  redis.call('HSET', KEYS[1], 'size', size)
  redis.call('INCRBY', KEYS[7], size)
  local id = ARGV[4]
  local event = {{format = tonumber(version), id = id, kind = kind, job = id, what = after, at = at}}
  redis.call('RPUSH', KEYS[5], cjson.encode(event))
end
redis.call('PUBLISH', '{BELL}', ARGV[4])
return 1
"""
_SWEEP = f"""
if redis.call('SCARD', KEYS[1]) == 0 then return {{}} end
{EVEN_WHEN_FULL}
if not redis.call('SET', KEYS[2], 1, 'NX', 'PX', 900) then return {{}} end
local waiting, abandoned = {{}}, {{}}
for queue = 3, #KEYS do
  for _, attempt in ipairs(redis.call('LRANGE', KEYS[queue], 0, -1)) do waiting[attempt] = true end
end
for _, id in ipairs(redis.call('SMEMBERS', KEYS[1])) do
  local attempt = redis.call('HGET', ARGV[1] .. id, 'attempt')
  if not attempt then
    redis.call('SREM', KEYS[1], id)
  elseif not waiting[attempt] and redis.call('HINCRBY', ARGV[1] .. id, 'silence', 1) > tonumber(ARGV[2]) then
    table.insert(abandoned, {{id, attempt}})
  end
end
return abandoned
"""


class UnknownFormat(Exception):
    """A record was written by a later release."""


def check_format(what: str, version: bytes | int) -> None:
    if int(version) > FORMAT:
        raise UnknownFormat(f"{what} is stored in format {int(version)}; this release reads up to {FORMAT}.")


@dataclass(frozen=True)
class Record:
    """The small part of a job."""

    kind: str
    summary: JobSummary


class Store:
    def __init__(self, redis: Redis, max_queued: int | None = None) -> None:
        self.redis = redis
        self.max_queued = max_queued
        """How many jobs may wait on each queue."""
        self.max_bytes = DEFAULT_STORE_MB * MEGABYTE
        """The memory that Redis may use, where its own `maxmemory` is no lower."""
        self.folder: Path | None = None
        """The embedded server's, if this is that server."""
        self._sweep = redis.register_script(_SWEEP)
        self._change = redis.register_script(_CHANGE)

    @classmethod
    def at(cls, url: str, max_queued: int | None = None, timeout: float = 5) -> Self:
        return cls(open_redis(url, timeout), max_queued)

    def find_primary(self) -> None:
        """A demoted server goes on answering reads. A write, even of nothing, gives it away."""
        with suppress(ResponseError):  # It may be refused for other reasons, such as a full disk.
            self.redis.delete(f"{PASSING}nothing")

    def add(self, job_id: str, kind: str, more: Fields, transaction: Pipeline) -> JobSummary:
        """Write a queued job as part of the transaction that also puts it on its queue."""
        job = JobSummary(id=job_id, status="queued", created_at=datetime.now(UTC))
        fields: dict[Any, Any] = job.model_dump(mode="json", exclude_none=True)
        transaction.hset(job_key(job.id), mapping=fields | as_stored(more) | {"format": FORMAT, "kind": kind})
        transaction.sadd(_OPEN_JOBS, job.id)
        position: Any = self.redis.incr(_SEQUENCE)
        transaction.zadd(_index(kind), {job.id: position})
        return job

    def put(self, job_id: str, field: str, value: BaseModel, through: Redis) -> None:
        """Set a field that no worker writes, whatever the job's status."""
        through.hset(job_key(job_id), mapping=as_stored({field: value.model_dump_json()}))
        through.publish(BELL, job_id)

    def change(
        self,
        job_id: str,
        fields: Fields,
        *,
        while_: JobStatus,
        attempt: str = "",
        counts: Counts | None = None,
    ) -> bool:
        """Set fields and add to counters, if the job still has that status and (where given) attempt."""
        pairs = [part for pair in as_stored(fields).items() for part in pair]
        arguments = [while_, attempt, json.dumps(counts or {}), job_id, *pairs]
        keys = [job_key(job_id), COUNTERS, _OPEN_JOBS, ENDED_JOBS, EVENTS, EXPIRING_JOBS, HISTORY_BYTES]
        return bool(self._change(keys, arguments))

    def announce(self, kind: str, job_id: str, what: str, through: Redis) -> None:
        """Add an event for the webhooks, as a job's ending does by itself."""
        event = {"format": FORMAT, "id": uuid.uuid4().hex, "kind": kind, "job": job_id, "what": what}
        through.rpush(EVENTS, json.dumps(event | {"at": datetime.now(UTC).isoformat()}))

    def abandoned(self, queue_keys: Sequence[str]) -> list[tuple[str, str]]:
        """Sweep, unless that has just been done: each job and attempt that is with no queue and no worker."""
        rows: Any = self._sweep([_OPEN_JOBS, f"{PASSING}sweep", *queue_keys], [job_key(""), SILENT_SWEEPS])
        return [(job_id.decode(), attempt.decode()) for job_id, attempt in rows]

    def unfinished(self, *fields: str) -> list[list[str]]:
        """These fields of every job that is queued or running."""
        ids: Any = self.redis.smembers(_OPEN_JOBS)
        asking = self.redis.pipeline(transaction=False)  # A full Redis refuses both MULTI and SORT.
        for job_id in ids:
            asking.hmget(job_key(job_id.decode()), list(fields))
        return [[(value or b"").decode() for value in values] for values in asking.execute()]

    def ended_before(self, moment: float, skip: int, limit: int, among: str = ENDED_JOBS) -> list[str]:
        ids: Any = self.redis.zrangebyscore(among, "-inf", moment, skip, limit)
        return [job_id.decode() for job_id in ids]

    def history_bytes(self) -> int:
        size: Any = self.redis.get(HISTORY_BYTES)
        return int(size or 0)

    def forget(self, job_id: str, transaction: Transaction) -> None:
        """A worker that still has the job finds that it may no longer write to it."""
        key = job_key(job_id)
        if kind := transaction.see("HGET", key, "kind"):
            transaction.zrem(_index(kind.decode()), job_id)
        transaction.decrby(HISTORY_BYTES, int(transaction.see("HGET", key, "size") or 0))
        transaction.srem(_OPEN_JOBS, job_id)
        transaction.zrem(ENDED_JOBS, job_id)
        transaction.zrem(EXPIRING_JOBS, job_id)
        transaction.delete(key)
        transaction.publish(BELL, job_id)

    def read(self, job_id: str, *fields: str) -> tuple[Record, list[bytes | None]] | None:
        """A job and, from the same instant, the named fields as they are stored."""
        values: Any = self.redis.hmget(
            job_key(job_id), ["format", "kind", *_SUMMARY_FIELDS, *fields, *_NOTES]
        )
        values = list(map(_as_given, values))
        version, kind, *rest = values[: -len(_NOTES)]
        if version is None:
            return None
        check_format(f"Job {job_id}", version)
        summary = {name: value.decode() for name, value in zip(_SUMMARY_FIELDS, rest, strict=False) if value}
        for note in filter(None, values[-len(_NOTES) :]):
            summary |= json.loads(note)
        return Record(kind.decode(), JobSummary.model_validate(summary)), rest[len(_SUMMARY_FIELDS) :]

    def page(self, kind: str, limit: int, before: int | None) -> tuple[list[JobSummary], int | None]:
        """The newest jobs before a position, and the position from which to go on, if there are more."""
        newest = "+inf" if before is None else f"({before}"
        rows: Any = self.redis.zrevrangebyscore(_index(kind), newest, 0, 0, limit + 1, withscores=True)
        jobs = [found[0].summary for job_id, _ in rows[:limit] if (found := self.read(job_id.decode()))]
        return jobs, int(rows[limit - 1][1]) if len(rows) > limit else None

    def has(self, job_id: str, field: str) -> bool:
        return bool(self.redis.hexists(job_key(job_id), field))

    def texts(self, job_id: str, *fields: str) -> list[str]:
        """Short fields of a job, empty where they are not set."""
        values: Any = self.redis.hmget(job_key(job_id), list(fields))
        return [(value or b"").decode() for value in values]

    def count(self, counts: Counts, transaction: Pipeline) -> None:
        for name, amount in counts.items():
            transaction.hincrbyfloat(COUNTERS, name, amount)

    def counters(self) -> dict[str, float]:
        stored: Any = self.redis.hgetall(COUNTERS)
        return {name.decode(): float(value) for name, value in stored.items()}


def as_stored(fields: Fields) -> dict[Any, Any]:
    return {
        name: zstandard.compress(value.encode())
        if isinstance(value, str) and len(value) >= COMPRESS_FROM_BYTES
        else value
        for name, value in fields.items()
    }


def _as_given(value: bytes | None) -> bytes | None:
    return zstandard.decompress(value) if value and value.startswith(zstandard.FRAME_HEADER) else value


def job_key(job_id: str) -> str:
    return f"{PREFIX}job:{job_id}"


def _index(kind: str) -> str:
    return f"{PREFIX}jobs:{kind}"
