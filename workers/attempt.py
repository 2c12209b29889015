"""One worker's go at one job."""

import logging
import mmap
from collections.abc import Sequence
from contextvars import ContextVar
from time import monotonic, sleep

from pydantic import BaseModel
from redis import RedisError

from schemas.result import Progress
from workers.contents import Content, Contents
from workers.store import Counts, Fields, Store, job_key
from workers.transactions import Transaction, atomically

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


def headline_of(result: BaseModel) -> str:
    """The few figures of a result that an event carries."""
    return result.model_dump_json(include={"status", "objective", "bound", "winner"})


class Attempt:
    """What a running job may tell the store, and ask of it. The job runs on while Redis is away."""

    def __init__(
        self,
        store: Store,
        job_id: str,
        attempt_id: str,
        earlier_result: bytes | None,
        stored_request: bytes = b"",
        began: float = 0,
    ) -> None:
        self.store, self.job_id, self.id = store, job_id, attempt_id
        self.stored_request = stored_request
        self.earlier_result = earlier_result
        """The best result of an interrupted attempt, as it is stored."""
        self.began = began
        """When the worker took the job, by `monotonic`."""
        self._unwritten: dict[str, str | bytes] = {}
        self._unheld: list[Content | str] = []
        self._held: set[str] = set()
        self._next_try = 0.0
        self.stopped = False
        """The job was told that a user has stopped it."""
        self.interrupted = False
        """The job was told that its worker is shutting down, or that another attempt has taken over."""

    def write(self, **fields: str | bytes) -> None:
        """Store these fields now or, if Redis is away, when it is back."""
        self._unwritten |= fields
        self._keep_in_touch()

    def hold(self, contents: Sequence[Content | str]) -> None:
        """Keep these for as long as the job, from before the next write."""
        for content in contents:
            if (digest := content if isinstance(content, str) else content.digest) not in self._held:
                self._held.add(digest)
                self._unheld.append(content)

    def show_progress(self, progress: Progress) -> None:
        self.write(progress=progress.model_dump_json())

    def should_stop(self) -> bool:
        standing = self._keep_in_touch()
        if standing:
            attempt, stop = standing
            self.stopped, self.interrupted = bool(stop), attempt != self.id
        self.interrupted |= self._is_overdue() and not self.stopped
        return self.stopped or self.interrupted

    def finish(self, fields: Fields, counts: Counts | None = None) -> bool:
        """Make the last write, waiting for Redis if need be. False if the job is no longer this attempt's."""
        while True:
            try:
                return self._change({**self._unwritten, **fields}, counts)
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
            return self.store.texts(self.job_id, "attempt", "stop")
        except RedisError as error:
            logger.warning("Redis is away; the job goes on: %s", error)
            self._next_try = monotonic() + OUTAGE_PAUSE_SECONDS
            return None

    def _change(self, fields: Fields, counts: Counts | None = None) -> bool:
        if self._unheld:
            atomically(self.store.redis, self._hold, essential=True)
            self._unheld = []
        return self.store.change(self.job_id, fields, while_="running", attempt=self.id, counts=counts)

    def _hold(self, transaction: Transaction) -> None:
        if transaction.see("EXISTS", job_key(self.job_id)):
            for content in self._unheld:
                Contents(self.store).hold(content, job_key(self.job_id), transaction)

    @staticmethod
    def _is_overdue() -> bool:
        return is_draining() and monotonic() > _hand_back_at[0]
