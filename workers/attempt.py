"""One worker's go at one job."""

import mmap
import uuid

from pydantic import BaseModel

from schemas.result import Progress
from workers.store import Counts, Store

# Shared memory, so that a job sees what its worker sets after forking it.
_leaving = mmap.mmap(-1, 1)


def interrupt_attempts() -> None:
    """Ask the job that this worker has forked to hand its work back."""
    _leaving[0] = 1


def result_fields(result: BaseModel) -> dict[str, str]:
    """A result as it is stored: whole, and in the few figures that an event carries."""
    headline = result.model_dump_json(include={"status", "objective", "bound", "winner"})
    return {"result": result.model_dump_json(), "headline": headline}


class Attempt:
    """What a running job may tell the store, and ask of it."""

    def __init__(self, store: Store, job_id: str, earlier_result: bytes | None) -> None:
        self._store, self._job_id = store, job_id
        self.id = uuid.uuid4().hex
        self.earlier_result = earlier_result
        """The best result of an interrupted attempt, as JSON."""
        self.stopped = False
        """The job was told that a user has stopped it."""
        self.interrupted = False
        """The job was told that its worker is shutting down."""

    def write(self, counts: Counts | None = None, **fields: str) -> bool:
        return self._store.change(self._job_id, fields, while_="running", attempt=self.id, counts=counts)

    def show_result(self, result: BaseModel) -> None:
        self.write(**result_fields(result))

    def show_progress(self, progress: Progress) -> None:
        self.write(progress=progress.model_dump_json())

    def should_stop(self) -> bool:
        self.stopped = self._store.has(self._job_id, "stop")
        self.interrupted = bool(_leaving[0]) and not self.stopped
        return self.stopped or self.interrupted
