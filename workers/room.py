"""Whether the store has room for new work. What is left past that point is for the work under way."""

from dataclasses import dataclass
from typing import Any, Literal

from redis import OutOfMemoryError, RedisError

from workers.cache import MEGABYTE
from workers.disk import Space, free_bytes, space_in
from workers.store import Store

FULL_SHARE = 0.9

Cause = Literal["store-full", "disk-full"]


class Full(Exception):
    """The message says what is full, and what to do."""

    def __init__(self, cause: Cause, figures: str = "") -> None:
        what, remedy = {
            "store-full": ("The store", "Delete incidents or networks, or raise its limit."),
            "disk-full": ("The store's disk", "Free some space on it."),
        }[cause]
        super().__init__(f"{what} is full{figures}, so no new work is taken. {remedy}")
        self.cause = cause


@dataclass(frozen=True)
class Room:
    used: int
    limit: int
    """Bytes of memory: the lower of Redis's `maxmemory` and our own setting."""
    free_on_disk: int | None
    """Known only for the embedded server."""
    full: Full | None


def room_of(store: Store) -> Room:
    asking: Any = store.redis.pipeline(transaction=False)
    memory, persistence = asking.info("memory").info("persistence").execute()
    used = memory["used_memory"] - memory.get("mem_not_counted_for_evict", 0)
    limit = min(memory.get("maxmemory") or store.max_bytes, store.max_bytes)
    free, full = free_bytes(store.folder) if store.folder else None, None
    if store.folder and free is not None and space_in(store.folder) is not Space.ENOUGH:
        full = Full("disk-full", f" ({free / MEGABYTE:,.1f} MB free)")
    elif persistence.get("aof_last_write_status") == "err":
        full = Full("disk-full", " or failing")
    elif used >= FULL_SHARE * limit:
        full = Full("store-full", f" ({used / MEGABYTE:,.1f} of {limit / MEGABYTE:,.1f} MB of memory)")
    return Room(used, limit, free, full)


def check_room(store: Store) -> None:
    if full := room_of(store).full:
        raise full


def fullness_in(error: RedisError, store: Store) -> Full | None:
    """What is full, if that is why Redis failed."""
    if store.folder and space_in(store.folder) is not Space.ENOUGH:
        return Full("disk-full")
    if isinstance(error, OutOfMemoryError) or "'maxmemory'" in str(error):
        return Full("store-full")
    return Full("disk-full", " or failing") if "MISCONF" in str(error) else None
