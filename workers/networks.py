"""Stored networks in Redis: one hash for each version, which never changes once it is written."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from schemas.base import Output
from schemas.clock import Clock
from schemas.stored_network import NetworkSummary
from workers.contents import Content, Contents, Gone
from workers.days import DaySource, want_warm
from workers.store import FORMAT, Store, check_format
from workers.transactions import Transaction, atomically

DAY_KEPT_SECONDS = 3 * 86_400
"""How long another service day of a feed is kept once it has been imported."""
MAX_KEPT_DAYS = 32
"""Of one network. Past that, the day that was imported first goes."""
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
    leave_out: list[str] = Field(default_factory=list)
    until: Clock | None = None


@dataclass(frozen=True)
class Upload:
    """A feed or a spreadsheet as it came, with the operator's tables by name."""

    data: bytes
    recipe: Recipe
    corrections: Mapping[str, bytes]


@dataclass(frozen=True)
class Day:
    summary: NetworkSummary
    source: DaySource


class Networks:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._redis: Any = store.redis
        self._contents = Contents(store)

    def see(self, network_id: str, transaction: Transaction) -> NetworkSummary | None:
        """The latest version. The transaction commits only while it still is."""
        latest = transaction.see("ZSCORE", _LATEST, network_id)
        return self.summary(network_id, int(latest)) if latest else None

    def next_version(self, network_id: str, transaction: Transaction) -> int:
        """Never the same twice, even after the network was deleted."""
        return int(transaction.see("HGET", _VERSIONS, network_id) or 0) + 1

    def add(
        self,
        summary: NetworkSummary,
        railway: Content | str,
        demand: Content | str,
        upload: Upload | None,
        transaction: Transaction,
    ) -> None:
        """Each content is new, or named by its digest. `demand` is empty where there is none."""
        key = _key(summary.id, summary.version)
        contents = {"railway": railway, "demand": demand, "file": Content(upload.data) if upload else ""}
        fields: dict[Any, Any] = {
            name: content and self._contents.hold(content, key, transaction, history=False)
            for name, content in contents.items()
        }
        if upload is not None:
            fields |= {"recipe": upload.recipe.model_dump_json(), **upload.corrections}
        transaction.hset(key, mapping=fields | _fields(summary))
        transaction.hset(_VERSIONS, summary.id, str(summary.version))
        transaction.zadd(_LATEST, {summary.id: summary.version})
        want_warm(DaySource(fields["railway"], fields["demand"]), transaction)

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
        found = self._read(_key(network.id, network.version, date), "summary", "railway", "demand")
        if not found:
            return None
        summary, railway, demand = found
        return Day(NetworkSummary.model_validate_json(summary), DaySource(railway.decode(), demand.decode()))

    def keep_day(self, summary: NetworkSummary, railway: Content, demand: str) -> Day:
        """Another day of a version, with that version's demand."""
        key, index = _key(summary.id, summary.version, summary.date), _days(summary.id)

        def keep(transaction: Transaction) -> None:
            if not transaction.see("EXISTS", _key(summary.id, summary.version)):
                raise Gone(summary.id)
            self._contents.hold(railway, key, transaction, history=False)
            transaction.hset(key, mapping=_fields(summary) | {"railway": railway.digest, "demand": demand})
            transaction.expire(key, DAY_KEPT_SECONDS)
            for oldest in set(self._redis.lrange(index, MAX_KEPT_DAYS - 1, -1)) - {key.encode()}:
                transaction.delete(oldest)
            transaction.lpush(index, key)
            transaction.ltrim(index, 0, MAX_KEPT_DAYS - 1)
            transaction.expire(index, DAY_KEPT_SECONDS)

        atomically(self._redis, keep)
        return Day(summary, DaySource(railway.digest, demand))

    def corrections(self, network: NetworkSummary) -> dict[str, bytes]:
        tables = self._read(_key(network.id, network.version), *TABLES) or [None] * len(TABLES)
        return {name: table for name, table in zip(TABLES, tables, strict=True) if table}

    def upload(self, network: NetworkSummary) -> Upload | None:
        """None for a network that was posted as JSON."""
        digest, recipe = self._read(_key(network.id, network.version), "file", "recipe") or (None, None)
        if not (digest and recipe):
            return None
        data = self._contents.read(digest.decode())
        return Upload(data, Recipe.model_validate_json(recipe), self.corrections(network))

    def delete(self, latest: NetworkSummary, transaction: Transaction) -> None:
        """Incidents go on holding the contents that they need."""
        transaction.zrem(_LATEST, latest.id)
        versions = [_key(latest.id, version) for version in range(1, latest.version + 1)]
        for key in (*versions, *self._redis.lrange(_days(latest.id), 0, -1), _days(latest.id)):
            transaction.delete(key)

    def _read(self, key: str, *fields: str) -> list[Any]:
        version, *values = self._redis.hmget(key, ["format", *fields])
        if version is None:
            return []
        check_format("The network", version)
        return list(values)


def _fields(summary: NetworkSummary) -> dict[Any, Any]:
    return {"format": FORMAT, "summary": summary.model_dump_json()}


def _key(network_id: str, version: int, date: dt.date | None = None) -> str:
    return f"railmend:network:{network_id}:{version}" + (f":{date}" if date else "")


def _days(network_id: str) -> str:
    return f"railmend:network-days:{network_id}"
