"""What is stored for a followed network: its watch, and for each day a desk, a ledger and a log."""

import datetime as dt
import json
from dataclasses import dataclass, field
from math import inf
from typing import Any

from pydantic import TypeAdapter

from engine.following.desk import Acceptance, Basis, Desk, Trouble
from engine.following.outlook import Fix
from engine.following.watch import Watch
from engine.replanning.headlines import title_of
from schemas.evidence import Ledger, TrainEvidence
from schemas.request import Request
from workers.store import BELL, FORMAT, PREFIX, Store, check_format, job_key
from workers.transactions import Transaction

LEDGER_KEPT_SECONDS = 3 * 86_400
"""After its last message."""

WATCHES = f"{PREFIX}following:networks"
DESKS = f"{PREFIX}following:desks"
"""By the time of their last change."""
BUSY = f"{PREFIX}following:busy"
"""The desks that wait for a solve, with its id, and those that have news to answer."""

_ONE_WRITE = 500
_FIXES: TypeAdapter[dict[str, Fix]] = TypeAdapter(dict[str, Fix])


@dataclass(frozen=True)
class DayKey:
    network_id: str
    date: dt.date | None

    def __str__(self) -> str:
        return f"{self.network_id}:{self.date or ''}"

    @classmethod
    def parse(cls, text: str) -> "DayKey":
        network_id, _, date = text.partition(":")
        return cls(network_id, dt.date.fromisoformat(date) if date else None)

    def key(self, part: str) -> str:
        return f"{PREFIX}following:{part}:{self}"


@dataclass(frozen=True)
class Evidence:
    """A day's ledger and vehicle positions, as of a watch's `serial`."""

    epoch: str = ""
    serial: int = 0
    ledger: Ledger = field(default_factory=Ledger)
    fixes: dict[str, Fix] = field(default_factory=dict)


_evidence: dict[str, Evidence] = {}
"""By network, the last that this process read. Only what has changed since is read again."""


def topic(network_id: str) -> str:
    return f"network:{network_id}"


class Records:
    """With a transaction, what is read must still hold when it commits."""

    def __init__(self, store: Store, transaction: Transaction | None = None) -> None:
        self._redis: Any = store.redis
        self._transaction = transaction

    def _get(self, key: str, name: str) -> Any:
        return (
            self._redis.hget(key, name)
            if self._transaction is None
            else self._transaction.see("HGET", key, name)
        )

    @property
    def _writing(self) -> Transaction:
        assert self._transaction is not None
        return self._transaction

    def watch(self, network_id: str) -> Watch:
        stored = self._get(WATCHES, network_id)
        return Watch.model_validate_json(stored) if stored else Watch()

    def watches(self) -> dict[str, Watch]:
        stored = self._redis.hgetall(WATCHES).items()
        return {name.decode(): Watch.model_validate_json(watch) for name, watch in sorted(stored)}

    def put_watch(self, network_id: str, watch: Watch) -> None:
        self._writing.hset(WATCHES, network_id, watch.model_dump_json())
        self._writing.publish(BELL, topic(network_id))

    def desk_version(self, day: DayKey) -> int:
        return int(self._get(day.key("desk"), "version") or 0)

    def desk(self, day: DayKey) -> Desk | None:
        self.desk_version(day)
        version, stored = self._redis.hmget(day.key("desk"), "format", "desk")
        if stored is None:
            return None
        check_format("The day's desk", version)
        return Desk.model_validate_json(stored)

    def put_desk(self, day: DayKey, desk: Desk) -> None:
        fields: dict[Any, Any] = {
            "format": FORMAT,
            "version": self.desk_version(day) + 1,
            "desk": desk.model_dump_json(exclude_none=True),
        }
        self._writing.hset(day.key("desk"), mapping=fields)
        self._writing.persist(day.key("desk"))
        self._writing.zadd(DESKS, {str(day): dt.datetime.now(dt.UTC).timestamp()})
        if desk.solving or (desk.behind and desk.news > desk.answered):
            self._writing.hset(
                BUSY, str(day), desk.solving.id if desk.solving and desk.solving.news == desk.news else ""
            )
        else:
            self._writing.hdel(BUSY, str(day))
        self._writing.publish(BELL, topic(day.network_id))

    def desks(self, after: float = 0, before: float = inf) -> list[DayKey]:
        return [DayKey.parse(name.decode()) for name in self._redis.zrangebyscore(DESKS, after, before)]

    def busy(self) -> dict[DayKey, str]:
        return {DayKey.parse(name.decode()): job.decode() for name, job in self._redis.hgetall(BUSY).items()}

    def log(self, day: DayKey) -> list[Acceptance]:
        return [Acceptance.model_validate_json(entry) for entry in self._redis.lrange(day.key("log"), 0, -1)]

    def add_to_log(self, day: DayKey, entry: Acceptance) -> None:
        self._writing.rpush(day.key("log"), entry.model_dump_json(exclude_none=True))

    def basis(self, job_id: str, request: Request) -> Basis:
        """A job with no more than its incident's own fields, or of release 1, has them in its request."""
        stored = json.loads(self._redis.hget(job_key(job_id), "basis") or "{}")
        if "own" not in stored:
            stored = {"title": title_of(request, timed=False), "own": Trouble.of(request)} | stored
        return Basis.model_validate(stored)

    def put_basis(self, job_id: str, basis: Basis) -> None:
        self._writing.hset(
            job_key(job_id), "basis", basis.model_dump_json(exclude=None if basis.joined else {"own"})
        )

    def evidence(self, network_id: str, watch: Watch) -> Evidence:
        known, day = _evidence.get(network_id), DayKey(network_id, watch.date)
        if known is None or known.epoch != watch.epoch:
            known = Evidence(watch.epoch)
        if known.serial >= watch.serial:
            return known
        names = self._redis.zrangebyscore(day.key("heard"), f"({known.serial}", "+inf")
        stored = self._redis.hmget(day.key("ledger"), names) if names else []
        news = {
            n.decode(): TrainEvidence.model_validate_json(s) for n, s in zip(names, stored, strict=True) if s
        }
        ledger = Ledger.model_construct(now=None, trains=known.ledger.trains | news)
        fixes = _FIXES.validate_json(self._redis.get(day.key("positions")) or b"{}")
        _evidence[network_id] = found = Evidence(watch.epoch, watch.serial, ledger, fixes)
        return found

    def put_evidence(self, day: DayKey, before: Evidence, after: Evidence) -> None:
        """Writes only the trains that are not the objects that they were."""
        writing, known = self._writing, before.ledger.trains
        news = [(name, train) for name, train in after.ledger.trains.items() if train is not known.get(name)]
        for start in range(0, len(news), _ONE_WRITE):
            part = news[start : start + _ONE_WRITE]
            writing.hset(day.key("ledger"), mapping={name: train.model_dump_json() for name, train in part})
            writing.zadd(day.key("heard"), {name: after.serial for name, _ in part})
        if after.fixes is not before.fixes:
            writing.set(day.key("positions"), _FIXES.dump_json(after.fixes))
        for name in ("ledger", "heard", "positions"):
            writing.expire(day.key(name), LEDGER_KEPT_SECONDS)

    def forget_evidence(self, day: DayKey) -> None:
        self._writing.delete(*(day.key(part) for part in ("ledger", "heard", "positions")))

    def forget_day(self, day: DayKey) -> None:
        self.forget_evidence(day)
        # The version goes on, or a process could take a new desk for one that it has in hand.
        self._writing.hdel(day.key("desk"), "desk")
        self._writing.hincrby(day.key("desk"), "version")
        self._writing.expire(day.key("desk"), LEDGER_KEPT_SECONDS)
        self._writing.delete(day.key("log"))
        self._writing.zrem(DESKS, str(day))
        self._writing.hdel(BUSY, str(day))

    def forget_watch(self, network_id: str) -> None:
        self.forget_evidence(DayKey(network_id, self.watch(network_id).date))
        self._writing.hdel(WATCHES, network_id)
        self._writing.publish(BELL, topic(network_id))
        _evidence.pop(network_id, None)
