"""Stored networks in Redis: one hash for each version, which never changes once it is written."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

from pydantic import Field

from schemas.base import Output
from schemas.stored_network import NetworkSummary
from workers.store import FORMAT, Store, check_format

DAY_KEPT_SECONDS = 3 * 86_400
"""How long another service day of a feed is kept once it has been imported."""
TABLES = ("stations.csv", "sections.csv")

_LATEST = "railmend:networks"
_VERSIONS = "railmend:network-versions"


class Recipe(Output):
    """How an uploaded file was read, so that it can be read again for another day or with corrections."""

    filename: str = "upload"
    routes: list[str] = Field(default_factory=list)
    timezone: str | None = None
    min_tracks: int
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Upload:
    """A feed or a spreadsheet as it came, with the operator's tables by name."""

    data: bytes
    recipe: Recipe
    corrections: Mapping[str, bytes]


@dataclass(frozen=True)
class Day:
    summary: NetworkSummary
    railway: bytes
    """`network` and `timetable`, as JSON."""


class Networks:
    def __init__(self, store: Store) -> None:
        self._redis: Any = store.redis

    def next_version(self, network_id: str) -> int:
        """Never the same twice, even after the network was deleted."""
        return int(self._redis.hincrby(_VERSIONS, network_id))

    def add(self, day: Day, upload: Upload | None) -> None:
        summary = day.summary
        fields = _fields(day)
        with self._redis.pipeline() as transaction:
            if upload is not None:
                digest = sha256(upload.data).hexdigest()
                transaction.hsetnx(_files(summary.id), digest, upload.data)
                fields |= {"file": digest, "recipe": upload.recipe.model_dump_json(), **upload.corrections}
            transaction.hset(_key(summary.id, summary.version), mapping=fields)
            transaction.zadd(_LATEST, {summary.id: summary.version}, gt=True)
            transaction.execute()

    def summary(self, network_id: str, version: int | None = None) -> NetworkSummary | None:
        latest = self._redis.zscore(_LATEST, network_id)
        found = latest and self._read(_key(network_id, version or int(latest)), "summary")
        return NetworkSummary.model_validate_json(found[0]) if found else None

    def latest(self) -> list[NetworkSummary]:
        found = (self.summary(name.decode()) for name in sorted(self._redis.zrange(_LATEST, 0, -1)))
        return [summary for summary in found if summary]

    def versions(self, latest: NetworkSummary) -> list[NetworkSummary]:
        found = (self.summary(latest.id, version) for version in range(latest.version, 0, -1))
        return [summary for summary in found if summary]

    def day(self, network: NetworkSummary, date: dt.date | None = None) -> Day | None:
        """The version's own day, or one that `keep_day` still has."""
        found = self._read(_key(network.id, network.version, date), "summary", "railway")
        return Day(NetworkSummary.model_validate_json(found[0]), found[1]) if found else None

    def keep_day(self, day: Day) -> None:
        key = _key(day.summary.id, day.summary.version, day.summary.date)
        self._redis.pipeline().hset(key, mapping=_fields(day)).expire(key, DAY_KEPT_SECONDS).execute()

    def corrections(self, network: NetworkSummary) -> dict[str, bytes]:
        tables = self._read(_key(network.id, network.version), *TABLES) or [None] * len(TABLES)
        return {name: table for name, table in zip(TABLES, tables, strict=True) if table}

    def upload(self, network: NetworkSummary) -> Upload | None:
        """None for a network that was posted as JSON."""
        digest, recipe = self._read(_key(network.id, network.version), "file", "recipe") or (None, None)
        data = digest and self._redis.hget(_files(network.id), digest)
        if not (data and recipe):
            return None
        return Upload(data, Recipe.model_validate_json(recipe), self.corrections(network))

    def delete(self, latest: NetworkSummary) -> None:
        keys = [_key(latest.id, version) for version in range(1, latest.version + 1)]
        self._redis.pipeline().zrem(_LATEST, latest.id).unlink(_files(latest.id), *keys).execute()

    def _read(self, key: str, *fields: str) -> list[Any]:
        version, *values = self._redis.hmget(key, ["format", *fields])
        if version is None:
            return []
        check_format("The network", version)
        return list(values)


def _fields(day: Day) -> dict[str, Any]:
    return {"format": FORMAT, "summary": day.summary.model_dump_json(), "railway": day.railway}


def _key(network_id: str, version: int, date: dt.date | None = None) -> str:
    return f"railmend:network:{network_id}:{version}" + (f":{date}" if date else "")


def _files(network_id: str) -> str:
    return f"railmend:network-files:{network_id}"
