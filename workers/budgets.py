"""Measuring the memory of processes that may have to be killed for it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

WATCH_SECONDS = 0.1


def _private_and_own(process: psutil.Process) -> tuple[int, int]:
    try:
        info = process.memory_full_info()
    except psutil.Error:
        return 0, 0
    return int(info.uss), int(getattr(info, "pss", info.uss))


def own_bytes(process: psutil.Process) -> int:
    """With its part of what it shares, so that those of several processes add up."""
    return _private_and_own(process)[1]


def added_bytes(forks: Iterable[psutil.Process], origin: psutil.Process) -> dict[psutil.Process, int]:
    """The `own_bytes` of each, less its part of what it has inherited, whoever else shares that."""
    before = _private_and_own(origin)
    sizes = {process: _private_and_own(process) for process in forks}
    # A process that ends meanwhile leaves its part to the others, which has added nothing.
    part = max(own - private for private, own in (before, _private_and_own(origin)))
    return {process: max(private, own - part) for process, (private, own) in sizes.items()}


def resident_bytes(process: psutil.Process) -> int:
    """No less than `own_bytes`, and far quicker to read."""
    try:
        return int(process.memory_info().rss)
    except psutil.Error:
        return 0


def descendants(process: psutil.Process) -> list[psutil.Process]:
    """Linux lists a process's children, which spares looking at every process of the machine."""
    found: list[psutil.Process] = []
    with suppress(psutil.Error):
        try:
            pids = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        except OSError:
            return process.children(recursive=True)
        for pid in pids:
            with suppress(psutil.Error):
                child = psutil.Process(int(pid))
                found += [child, *descendants(child)]
    return found
