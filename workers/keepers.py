"""Keepers: a worker's processes that each hold one day warm, and fork a process for each job on it.

A job so inherits its day ready-made. Preparing a day holds up no other, and letting one go frees all of its
memory. Jobs that have no day share a keeper that holds nothing.
"""

import gc
import json
import logging
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from math import inf
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from time import monotonic

import psutil

from workers import jobs
from workers.budgets import WATCH_SECONDS, added_bytes, descendants, own_bytes, resident_bytes
from workers.cache import MEGABYTE, WARM
from workers.children import end_with_parent
from workers.days import MAX_WARM_DAYS, wanted_warm
from workers.incidents import warm_day
from workers.store import Store

logger = logging.getLogger(__name__)

WEIGH_SECONDS = 1
PLANNING_NICENESS = 5
"""A planning job gives way to an incident on the same cores."""


class _Keeper:
    def __init__(self, store: Store, day: str, others: list[Connection]) -> None:
        self.pipe, far_end = Pipe()
        pid = os.fork()
        if pid == 0:
            try:
                for inherited in (self.pipe, *others):
                    inherited.close()
                _keep(store, day, far_end)
            finally:
                os._exit(0)
        far_end.close()
        with suppress(OSError):
            os.setpgid(pid, pid)
        self.process = psutil.Process(pid)
        self.weight = 0
        self._unanswered = 0
        self.is_dead = False

    def ask(self, order: jobs.Order | None) -> None:
        """To do this job, or only to get ready."""
        self._unanswered += 1
        with suppress(OSError):
            self.pipe.send_bytes(json.dumps(order and astuple(order)).encode())

    def is_busy(self, seconds: float = 0) -> bool:
        """Waits at most this long for it to be done."""
        try:
            while not self.is_dead and self.pipe.poll(seconds if self._unanswered else 0):
                self.pipe.recv_bytes()
                self._unanswered -= 1
                self.weight = own_bytes(self.process)
        except (EOFError, OSError):
            self.is_dead = True
        return self._unanswered > 0 and not self.is_dead

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        os.waitpid(self.process.pid, 0)
        self.pipe.close()


class Keepers:
    def __init__(self, store: Store, warm_bytes: int, job_bytes: int) -> None:
        self._store, self._warm_bytes, self._job_bytes = store, warm_bytes, job_bytes
        self._by_day: dict[str, _Keeper] = {}
        """The least recently used first."""
        self._warmed: set[str] = set()
        self._next_weighing = 0.0

    def run(self, order: jobs.Order, meanwhile: Callable[[], None]) -> str | None:
        """See a job's process to its end. Returns which budget it was killed for, if any."""
        keeper, began = self._keeper(order.day), monotonic()
        keeper.ask(order)
        self._next_weighing = began + WEIGH_SECONDS
        try:
            while keeper.is_busy(WATCH_SECONDS):
                overran = monotonic() - began > order.timeout
                if overran or not self._holds_to_memory(keeper):
                    self._dismiss(order.day)
                    memory = f"needed more than its {self._job_bytes // MEGABYTE:,} MB of memory"
                    return "overran its time limit" if overran else memory
                meanwhile()
        except BaseException:  # No job may run on unwatched.
            self._dismiss(order.day)
            raise
        self._make_room()
        return None

    def warm_ahead(self) -> None:
        """Start on a day that has been stored or used lately, unless another is still being prepared."""
        self._make_room()
        wanted = wanted_warm(self._store)
        self._warmed &= set(wanted)
        fresh = [day for day in wanted if day not in self._warmed and day not in self._by_day]
        if fresh and not any(keeper.is_busy() for keeper in self._by_day.values()):
            self._warmed.add(fresh[0])
            self._keeper(fresh[0]).ask(None)
            # It has served nobody yet, so it is the first to go.
            self._by_day = {fresh[0]: self._by_day.pop(fresh[0])} | self._by_day

    def close(self) -> None:
        for day in list(self._by_day):
            self._dismiss(day)

    def _keeper(self, day: str) -> _Keeper:
        if (known := self._by_day.get(day)) and not known.is_busy() and known.is_dead:
            self._dismiss(day)
        others = [keeper.pipe for keeper in self._by_day.values()]
        self._by_day[day] = (
            self._by_day.pop(day) if day in self._by_day else _Keeper(self._store, day, others)
        )
        return self._by_day[day]

    def _dismiss(self, day: str) -> None:
        self._by_day.pop(day).kill()

    def _make_room(self) -> None:
        for day, keeper in list(self._by_day.items()):
            if keeper.is_busy():
                keeper.weight = own_bytes(keeper.process)
            elif keeper.is_dead:
                self._dismiss(day)
        while (
            len(self._by_day) > MAX_WARM_DAYS
            or sum(keeper.weight for keeper in self._by_day.values()) > self._warm_bytes
        ):
            self._dismiss(next(iter(self._by_day)))

    def _holds_to_memory(self, keeper: _Keeper) -> bool:
        """Past the budget the job's largest helper is killed, and a race goes on without it."""
        family, inherited = descendants(keeper.process), resident_bytes(keeper.process)
        if not family:
            return inherited <= max(self._job_bytes, self._warm_bytes)
        resident = [resident_bytes(process) for process in family]
        # Weighing is slow, and growth alone misses only the inherited pages that have been copied.
        grown = sum(max(0, size - inherited) for size in resident)
        if sum(resident) <= self._job_bytes or (
            grown <= self._job_bytes / 2 and monotonic() < self._next_weighing
        ):
            return True
        self._next_weighing = monotonic() + WEIGH_SECONDS
        sizes = added_bytes(family, keeper.process)
        if sum(sizes.values()) <= self._job_bytes:
            return True
        largest = max(sizes, key=sizes.__getitem__)
        with suppress(psutil.Error):
            if largest.ppid() == keeper.process.pid:
                return False
            logger.warning(
                "A solver is killed at %d MB, as its job is over budget", sizes[largest] / MEGABYTE
            )
            largest.kill()
        return True


def _keep(store: Store, day: str, pipe: Connection) -> None:
    os.setpgid(0, 0)
    end_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    WARM.budget = inf  # The worker weighs the whole process.
    while True:
        fields = json.loads(pipe.recv_bytes())
        order = fields and jobs.Order(*fields)
        if day:
            try:
                warm_day(store, day, order.rules if order else None)
            except Exception as error:  # The job will meet it too, and fail with it.
                logger.debug("A day could not be prepared: %r", error)
            gc.freeze()
        if order:
            os.waitpid(_fork_job(store, order, pipe), 0)
        pipe.send_bytes(b"")


def _fork_job(store: Store, order: jobs.Order, pipe: Connection) -> int:
    if pid := os.fork():
        return pid
    try:
        pipe.close()
        end_with_parent()
        if order.queue == "planning":
            os.nice(PLANNING_NICENESS)
        jobs.perform(store, order)
    except Exception as error:
        logger.error("The job's process gave up: %r", error)
    finally:
        os._exit(0)
