"""The embedded server's disk. The server ends when a write fails, so it is kept from trying one."""

import shutil
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any

from redis import Redis

from workers.cache import MEGABYTE

LOW_BYTES = 64 * MEGABYTE
RESERVE_BYTES = 4 * MEGABYTE
"""Held in a file, and let go when the disk fills, so that withdrawing and deleting can still be written."""
NO_ROOM_BYTES = 128 * 1024


class Space(Enum):
    """How much there is, with the server's options for it."""

    ENOUGH = ("always", "0", "100")
    LOW = ("always", "0", "0")
    """New work is refused, and the log is rewritten only when that is sure to fit."""
    NONE = ("everysec", "1", "0")
    """Asking for a replica that does not exist refuses every write, while reading goes on."""

    @property
    def options(self) -> dict[str, str]:
        names = ("appendfsync", "min-replicas-to-write", "auto-aof-rewrite-percentage")
        return dict(zip(names, self.value, strict=True))


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def space_in(folder: Path) -> Space:
    free = free_bytes(folder)
    return Space.NONE if free < NO_ROOM_BYTES else Space.LOW if free < _low_bytes(folder) else Space.ENOUGH


def tend_reserve(folder: Path) -> None:
    reserve, low, free = folder / "reserve", _low_bytes(folder), free_bytes(folder)
    size = min(RESERVE_BYTES, low // 2)
    with suppress(OSError):
        if free < size:
            reserve.unlink(missing_ok=True)
        elif free > 2 * low and not reserve.exists():
            reserve.write_bytes(bytes(size))


def compact_if_it_fits(redis: Redis, folder: Path) -> None:
    """Deleting frees no disk until the log is rewritten."""
    info: Any = redis.info()
    needed = info["used_memory_dataset"]
    wasted = info.get("aof_current_size", 0) - min(needed, info.get("aof_base_size", 0))
    if needed / 2 < wasted and 1.5 * needed < free_bytes(folder) and not info["aof_rewrite_in_progress"]:
        redis.bgrewriteaof()


def _low_bytes(folder: Path) -> int:
    return min(LOW_BYTES, shutil.disk_usage(folder).total // 8)
