"""The RQ worker. It has a process forked for each job, with the solvers loaded and the day prepared."""

import logging
from collections.abc import Sequence
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path
from time import monotonic, sleep

from redis import RedisError
from redis.client import Pipeline
from rq import Queue, SimpleWorker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.worker import WorkerStatus

from workers import jobs, roll
from workers.attempt import OUTAGE_PAUSE_SECONDS, drain, is_draining
from workers.children import collect_less
from workers.keepers import Keepers
from workers.kind import QueueName
from workers.kinds import KINDS
from workers.room import fullness_in
from workers.store import Store, UnknownFormat

logger = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 1


class _Worker(SimpleWorker):
    max_connection_wait_time = OUTAGE_PAUSE_SECONDS

    def __init__(
        self, store: Store, queues: Sequence[QueueName], keepers: Keepers, heartbeat_file: Path | None
    ) -> None:
        self._store, self._served, self._heartbeat_file = store, queues, heartbeat_file
        self._keepers, self._next_pulse = keepers, 0.0
        super().__init__(
            [jobs.queue(store, name) for name in queues],
            connection=store.redis,
            serializer=JSONSerializer,
        )

    @property
    def dequeue_timeout(self) -> int:
        return HEARTBEAT_SECONDS

    def subscribe(self) -> None:
        """RQ's remote commands are not used, and a process that forks is safer without their thread."""

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        if self._pulse() and "live" in self._served:
            self._keepers.warm_ahead()

    def execute_job(self, job: Job, queue: Queue) -> None:
        """The job's own record says how it stands, so RQ's registries are spared their writes."""
        self._state = WorkerStatus.BUSY
        job_id = job.args[0]
        try:
            if order := jobs.begin(self._store, job_id, job.id):
                if cause := self._keepers.run(order, lambda: self._answer_for(job)):
                    jobs.cut_short(self._store, order, cause)
                jobs.recover(self._store, job_id, job.id)
        except UnknownFormat as error:
            logger.error("%s", error)
        finally:
            self._drop(job)

    def _answer_for(self, job: Job) -> None:
        if monotonic() >= self._next_pulse:
            with suppress(RedisError):  # The job runs on.
                self._store.change(job.args[0], {"silence": "0"}, while_="running", attempt=job.id)
                self._drop(job)
            with suppress(RedisError):
                self._pulse()

    def _drop(self, job: Job) -> None:
        """A carrier is used once."""
        for queue in self.queues:
            self.connection.lrem(queue.intermediate_queue_key, 0, job.id)
        self.connection.delete(job.key)

    def _pulse(self) -> bool:
        if monotonic() < self._next_pulse:
            return False
        self._next_pulse = monotonic() + 0.9 * HEARTBEAT_SECONDS
        _touch(self._heartbeat_file)
        roll.answer(self._store, self.name, self._served)
        jobs.recover_abandoned(self._store)
        super().heartbeat()
        return True

    def handle_warm_shutdown_request(self) -> None:
        drain()

    def set_shutdown_requested_date(self) -> None:
        """RQ would write to Redis from the signal handler, and quit in mid-job if that failed."""

    def register_death(self) -> None:
        roll.leave(self._store, self.name, self._served)
        super().register_death()  # type: ignore[no-untyped-call]


def work(store: Store, queues: Sequence[QueueName], keepers: Keepers, heartbeat_file: Path | None) -> None:
    """Serve these queues, the first before the second, until SIGINT or SIGTERM."""
    for kind in KINDS.values():
        for module in kind.preload if kind.queue in queues else ():
            import_module(module)
    collect_less()
    with closing(keepers), suppress(StopRequested):
        while not is_draining():
            try:
                _Worker(store, queues, keepers, heartbeat_file).work(logging_level="WARNING")
            except RedisError as error:
                logger.error("The worker waits for Redis: %s", fullness_in(error, store) or error)
            if not is_draining():
                _touch(heartbeat_file)
                sleep(OUTAGE_PAUSE_SECONDS)


def _touch(path: Path | None) -> None:
    if path:
        with suppress(OSError):  # A full disk must not end the worker.
            path.touch()
