"""One worker's go at one job."""

import logging
import mmap
from contextvars import ContextVar
from time import monotonic, sleep

from pydantic import BaseModel
from redis import RedisError

from schemas.result import Progress
from workers.store import Counts, Store

logger = logging.getLogger(__name__)

DRAIN_SECONDS = 5
"""How long a job may go on once its worker has been asked to stop."""
OUTAGE_PAUSE_SECONDS = 1

current_job: ContextVar[str | None] = ContextVar("current_job", default=None)
"""Named in every log record."""

# Shared memory, so that a job sees what its worker sets after forking it.
_hand_back_at = memoryview(mmap.mmap(-1, 8)).cast("d")


def drain() -> None:
    """Ask the job that this worker has forked to finish soon, or else to hand its work back."""
    _hand_back_at[0] = monotonic() + DRAIN_SECONDS


def is_draining() -> bool:
    return _hand_back_at[0] > 0


def result_fields(result: BaseModel) -> dict[str, str]:
    """A result as it is stored: whole, and in the few figures that an event carries."""
    headline = result.model_dump_json(include={"status", "objective", "bound", "winner"})
    return {"result": result.model_dump_json(), "headline": headline}


class Attempt:
    """What a running job may tell the store, and ask of it. The job runs on while Redis is away."""

    def __init__(self, store: Store, job_id: str, attempt_id: str, earlier_result: bytes | None) -> None:
        self._store, self._job_id, self.id = store, job_id, attempt_id
        self._unwritten: dict[str, str] = {}
        self._next_try = 0.0
        self.earlier_result = earlier_result
        """The best result of an interrupted attempt, as JSON."""
        self.stopped = False
        """The job was told that a user has stopped it."""
        self.interrupted = False
        """The job was told that its worker is shutting down, or that another attempt has taken over."""

    def write(self, **fields: str) -> None:
        """Store these fields now or, if Redis is away, when it is back."""
        self._unwritten |= fields
        self._keep_in_touch()

    def show_result(self, result: BaseModel) -> None:
        self.write(**result_fields(result))

    def show_progress(self, progress: Progress) -> None:
        self.write(progress=progress.model_dump_json())

    def should_stop(self) -> bool:
        standing = self._keep_in_touch()
        if standing:
            attempt, stop = standing
            self.stopped, self.interrupted = bool(stop), attempt != self.id
        self.interrupted |= self._is_overdue() and not self.stopped
        return self.stopped or self.interrupted

    def finish(self, fields: dict[str, str], counts: Counts | None = None) -> bool:
        """Make the last write, waiting for Redis if need be. False if the job is no longer this attempt's."""
        while True:
            try:
                return self._change(self._unwritten | fields, counts)
            except RedisError:
                if self._is_overdue():
                    raise
                sleep(OUTAGE_PAUSE_SECONDS)

    def _keep_in_touch(self) -> list[str] | None:
        if monotonic() < self._next_try:
            return None
        try:
            if self._unwritten:
                self._change(self._unwritten)
                self._unwritten = {}
            return self._store.texts(self._job_id, "attempt", "stop")
        except RedisError as error:
            logger.warning("Redis is away; the job goes on: %s", error)
            self._next_try = monotonic() + OUTAGE_PAUSE_SECONDS
            return None

    def _change(self, fields: dict[str, str], counts: Counts | None = None) -> bool:
        return self._store.change(self._job_id, fields, while_="running", attempt=self.id, counts=counts)

    @staticmethod
    def _is_overdue() -> bool:
        return is_draining() and monotonic() > _hand_back_at[0]
