"""Queued work as the API shows it. An incident is one kind of job."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict

from schemas.base import Output
from schemas.result import Progress

JobStatus = Literal["queued", "running", "done", "stopped", "failed"]
ENDED: tuple[JobStatus, ...] = ("done", "stopped", "failed")


class JobSummary(Output):
    model_config = ConfigDict(extra="allow")  # For the notes that a kind of job adds.

    id: str
    status: JobStatus
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    error: str | None = None
    """Why the job failed, or was ended at one of its budgets."""


class Job(JobSummary):
    """Each kind of job adds its own `result`: the best so far, or null."""

    progress: Progress | None = None


class Validity(Output):
    valid: Literal[True] = True
    """A request that is not valid gets a problem document instead."""


class JobPage(Output):
    items: list[JobSummary]
    next: str | None = None
    """The address of the page of older jobs, if there are any."""
