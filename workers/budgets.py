"""Measuring the memory of processes that may have to be killed for it."""

from contextlib import suppress

import psutil

WATCH_SECONDS = 0.1


def own_bytes(process: psutil.Process) -> int:
    """What killing it would free, which leaves out all that it shares with its parent."""
    try:
        return int(process.memory_full_info().uss)
    except psutil.Error:
        return 0


def resident_bytes(process: psutil.Process) -> int:
    """No less than `own_bytes`, and far quicker to read."""
    try:
        return int(process.memory_info().rss)
    except psutil.Error:
        return 0


def descendants(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return process.children(recursive=True)
    return []
