"""The RQ worker. It forks a process for each job, with the solvers already loaded."""

import gc
from importlib import import_module

from rq import Queue, Worker
from rq.job import Job
from rq.serializers import JSONSerializer

from workers.attempt import interrupt_attempts
from workers.children import end_with_parent
from workers.jobs import fail, queue
from workers.kind import QUEUES
from workers.kinds import KINDS
from workers.store import Store

HEARTBEAT_SECONDS = 5
SILENCE_SECONDS = 30
"""A worker that has not been heard from for this long is taken for dead."""


class _Worker(Worker):
    def handle_warm_shutdown_request(self) -> None:
        interrupt_attempts()

    def main_work_horse(self, job: Job, queue: Queue) -> None:
        end_with_parent()
        super().main_work_horse(job, queue)

    def get_heartbeat_ttl(self, job: Job, working_time: float = 0.0) -> int:
        return SILENCE_SECONDS


def work(store: Store) -> None:
    """Serve the queues until SIGINT or SIGTERM."""
    for kind in KINDS.values():
        for module in kind.preload:
            import_module(module)
    gc.freeze()  # Collections in a forked job would otherwise copy every page of what is loaded.
    _Worker(
        [queue(store, name) for name in QUEUES],
        connection=store.redis,
        serializer=JSONSerializer,
        job_monitoring_interval=HEARTBEAT_SECONDS,
        maintenance_interval=HEARTBEAT_SECONDS,
        worker_ttl=SILENCE_SECONDS,
        work_horse_killed_handler=lambda job, *_: fail(job, "The job's process was killed."),
    ).work(logging_level="WARNING")
