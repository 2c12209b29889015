"""The RQ worker. It forks a process for each job, with the solvers already loaded."""

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from time import monotonic, sleep

from redis import RedisError
from redis.client import Pipeline
from rq import Queue, Worker
from rq.exceptions import StopRequested
from rq.executions import Execution
from rq.job import Job
from rq.serializers import JSONSerializer

from workers import jobs, roll
from workers.attempt import OUTAGE_PAUSE_SECONDS, drain, is_draining
from workers.children import collect_less, end_with_parent
from workers.kind import QueueName
from workers.kinds import KINDS
from workers.store import Store, UnknownFormat

logger = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 1
PLANNING_NICENESS = 5
"""A planning job gives way to an incident on the same cores."""


class _Worker(Worker):
    max_connection_wait_time = OUTAGE_PAUSE_SECONDS

    def __init__(self, store: Store, queues: Sequence[QueueName], heartbeat_file: Path | None) -> None:
        self._store, self._served, self._heartbeat_file = store, queues, heartbeat_file
        self._next_pulse = 0.0
        super().__init__(
            [jobs.queue(store, name) for name in queues],
            connection=store.redis,
            serializer=JSONSerializer,
            job_monitoring_interval=HEARTBEAT_SECONDS,
        )

    @property
    def dequeue_timeout(self) -> int:
        return HEARTBEAT_SECONDS

    def subscribe(self) -> None:
        """RQ's remote commands are not used, and a process that forks is safer without their thread."""

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        if not self.is_horse and monotonic() >= self._next_pulse:
            self._next_pulse = monotonic() + 0.9 * HEARTBEAT_SECONDS
            _touch(self._heartbeat_file)
            roll.answer(self._store, self.name, self._served)
            jobs.recover_abandoned(self._store)
        super().heartbeat(timeout, pipeline)

    def maintain_heartbeats(self, job: Job, execution: Execution) -> None:
        with suppress(RedisError):  # RQ would quit, and take the running job with it.
            self._store.change(job.args[0], {"silence": "0"}, while_="running", attempt=job.id)
            super().maintain_heartbeats(job, execution)
        _touch(self._heartbeat_file)

    def execute_job(self, job: Job, queue: Queue) -> None:
        super().execute_job(job, queue)
        with suppress(UnknownFormat):
            jobs.recover(self._store, job.args[0], job.id)

    def main_work_horse(self, job: Job, queue: Queue) -> None:
        end_with_parent()
        if queue.name == jobs.queue(self._store, "planning").name:
            os.nice(PLANNING_NICENESS)
        super().main_work_horse(job, queue)

    def handle_warm_shutdown_request(self) -> None:
        drain()

    def set_shutdown_requested_date(self) -> None:
        """RQ would write to Redis from the signal handler, and quit in mid-job if that failed."""

    def register_death(self) -> None:
        if self.horse_pid:  # Only after an error: no job may run on unwatched.
            self.kill_horse()
            self.wait_for_horse()
        roll.leave(self._store, self.name, self._served)
        super().register_death()  # type: ignore[no-untyped-call]


def work(store: Store, queues: Sequence[QueueName], heartbeat_file: Path | None = None) -> None:
    """Serve these queues, the first before the second, until SIGINT or SIGTERM."""
    for kind in KINDS.values():
        for module in kind.preload if kind.queue in queues else ():
            import_module(module)
    collect_less()
    with suppress(StopRequested):
        while not is_draining():
            try:
                _Worker(store, queues, heartbeat_file).work(logging_level="WARNING")
            except RedisError as error:
                logger.error("Redis is away; the worker waits: %s", error)
            if not is_draining():
                _touch(heartbeat_file)
                sleep(OUTAGE_PAUSE_SECONDS)


def _touch(path: Path | None) -> None:
    if path:
        path.touch()
