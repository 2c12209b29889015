"""The audit trail, a Redis stream. A route calls `record(http, "accepted", f"/v1/incidents/{id}")`."""

from datetime import UTC, datetime
from typing import Any

from fastapi import Request
from redis.client import Pipeline

from schemas.audit import AuditEntry
from workers.store import FORMAT, PREFIX, Store, check_format
from workers.transactions import atomically

ENTRY_BYTES = 250
MIN_ENTRIES = 1_000

_TRAIL = f"{PREFIX}audit"
_ANNOUNCED = ("accepted", "withdrawn")
"""Webhooks tell of these, as they do of every job's end."""


def record(
    http: Request, action: str, subject: str, transaction: Pipeline | None = None, **details: str | int
) -> None:
    """Note that this request's caller did `action` to the thing at the address `subject`.

    It blocks, so call it off the event loop. In the deed's own transaction, both are stored or neither.
    """
    store: Store = http.app.state.store
    if transaction is None:
        return atomically(store.redis, lambda deed: record(http, action, subject, deed, **details), True)
    entry = AuditEntry(
        at=datetime.now(UTC),
        who=http.state.caller,
        address=http.client and http.client.host,
        action=action,
        subject=subject,
        details=details,
    )
    transaction.xadd(_TRAIL, {"format": FORMAT, "entry": entry.model_dump_json()})
    if action in _ANNOUNCED:
        *_, kind, job_id = subject.split("/")
        store.announce(kind, job_id, action, transaction)


def page(store: Store, limit: int, before: str | None) -> tuple[list[AuditEntry], str | None]:
    """The newest entries before a position, and the position from which to go on, if there are more."""
    rows: Any = store.redis.xrevrange(_TRAIL, f"({before}" if before else "+", count=limit + 1)
    for _, fields in rows:
        check_format("An audit entry", fields[b"format"])
    entries = [AuditEntry.model_validate_json(fields[b"entry"]) for _, fields in rows[:limit]]
    return entries, rows[limit - 1][0].decode() if len(rows) > limit else None


def forget(store: Store, before: float, budget: float | None) -> None:
    """Drop what was recorded before this Unix time, and the oldest of what takes more bytes than this."""
    store.redis.xtrim(_TRAIL, minid=max(0, int(before * 1000)), approximate=False)
    if budget is not None:
        store.redis.xtrim(_TRAIL, maxlen=max(MIN_ENTRIES, int(budget / ENTRY_BYTES)), approximate=False)
