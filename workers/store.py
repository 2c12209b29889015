"""Jobs in Redis: one hash each, with the request and the result kept as ready-made JSON.

Every change is one script that first checks the job's status and attempt. So a job ends exactly once,
its metrics are counted with that ending, and a worker that has lost its job can no longer write to it.
"""

import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

from pydantic import BaseModel
from redis import Redis
from redis.backoff import ExponentialBackoff
from redis.client import Pipeline
from redis.retry import Retry

from schemas.job import JobStatus, JobSummary

FORMAT = 1
"""The version of the stored records. Raise it with any change that an older release would misread."""

Counts = Mapping[str, float]

_COUNTERS = f"railmend:counters:{FORMAT}"
_SEQUENCE = "railmend:sequence"
_SUMMARY_FIELDS = tuple(JobSummary.model_fields)
_NOTES = ("notes", "outcome", "standing")
"""JSON objects whose fields a job shows as its own; the later prevail."""
_CHANGE = """
local status, attempt = unpack(redis.call('HMGET', KEYS[1], 'status', 'attempt'))
if status ~= ARGV[1] or (ARGV[2] ~= '' and attempt ~= ARGV[2]) then return 0 end
redis.call('HSET', KEYS[1], unpack(ARGV, 4))
for name, amount in pairs(cjson.decode(ARGV[3])) do redis.call('HINCRBYFLOAT', KEYS[2], name, amount) end
return 1
"""


class UnknownFormat(Exception):
    """A record was written by a release with another format."""


def check_format(what: str, version: bytes | int) -> None:
    if int(version) != FORMAT:
        raise UnknownFormat(f"{what} is stored in format {int(version)}; this release reads {FORMAT}.")


@dataclass(frozen=True)
class Record:
    """The small part of a job."""

    kind: str
    summary: JobSummary


class Store:
    def __init__(self, redis: Redis) -> None:
        self.redis = redis
        self._change = redis.register_script(_CHANGE)

    @classmethod
    def at(cls, url: str) -> Self:
        return cls(Redis.from_url(url, retry=Retry(ExponentialBackoff(cap=0.5, base=0.05), 3)))

    def add(self, kind: str, request: str, transaction: Pipeline) -> JobSummary:
        """Write a queued job as part of the transaction that also puts it on its queue."""
        job = JobSummary(id=uuid.uuid4().hex, status="queued", created_at=datetime.now(UTC))
        fields: dict[Any, Any] = job.model_dump(mode="json", exclude_none=True)
        transaction.hset(_key(job.id), mapping=fields | {"format": FORMAT, "kind": kind, "request": request})
        position: Any = self.redis.incr(_SEQUENCE)
        transaction.zadd(_index(kind), {job.id: position})
        return job

    def put(self, job_id: str, field: str, value: BaseModel, through: Redis) -> None:
        """Set a field that no worker writes, whatever the job's status."""
        through.hset(_key(job_id), field, value.model_dump_json())

    def change(
        self,
        job_id: str,
        fields: Mapping[str, str],
        *,
        while_: JobStatus,
        attempt: str = "",
        counts: Counts | None = None,
    ) -> bool:
        """Set fields and add to counters, if the job still has that status and (where given) attempt."""
        pairs = [part for pair in fields.items() for part in pair]
        arguments = [while_, attempt, json.dumps(counts or {}), *pairs]
        return bool(self._change(keys=[_key(job_id), _COUNTERS], args=arguments))

    def read(self, job_id: str, *fields: str) -> tuple[Record, list[bytes | None]] | None:
        """A job and, from the same instant, the named fields as they are stored."""
        values: Any = self.redis.hmget(_key(job_id), ["format", "kind", *_SUMMARY_FIELDS, *fields, *_NOTES])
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
        return bool(self.redis.hexists(_key(job_id), field))

    def counters(self) -> dict[str, float]:
        stored: Any = self.redis.hgetall(_COUNTERS)
        return {name.decode(): float(value) for name, value in stored.items()}


def _key(job_id: str) -> str:
    return f"railmend:job:{job_id}"


def _index(kind: str) -> str:
    return f"railmend:jobs:{kind}"
