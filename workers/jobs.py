"""A job's life: queued, running, and then done, stopped or failed. RQ carries only its id."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime
from math import ceil
from time import monotonic
from typing import Any

from pydantic import BaseModel
from redis import Redis
from redis.client import Pipeline
from rq import Callback, Queue, get_current_job
from rq.job import Job
from rq.serializers import JSONSerializer

from schemas.job import JobStatus, JobSummary
from workers.attempt import Attempt, result_fields
from workers.kind import JobKind, QueueName, RequestT
from workers.kinds import KINDS
from workers.measures import JOBS, SOLVING, WAITING
from workers.store import Store

logger = logging.getLogger(__name__)

OVERRUN_SECONDS = 60
"""Allowed past a job's own time limit, for reading its request and writing its result."""
FAILURE_KEPT_SECONDS = 86_400
"""How long RQ keeps the traceback of a failure. The job's own record stays."""

Annotate = Callable[[str, Pipeline], BaseModel]
"""From a new job's id, the further fields that it shows. It may add to the job's transaction."""


def queue(store: Store, name: QueueName) -> Queue:
    return Queue(f"railmend-{name}", connection=store.redis, serializer=JSONSerializer)


def submit(
    store: Store, kind: JobKind[RequestT, Any], request: RequestT, annotate: Annotate | None = None
) -> JobSummary:
    """Store and queue a request that has been admitted: both happen, or neither."""
    with store.redis.pipeline() as transaction:
        transaction.multi()  # Or RQ would call it, too late.
        job = store.add(kind.name, request.model_dump_json(exclude_unset=True), transaction)
        if annotate:
            notes = annotate(job.id, transaction)
            store.put(job.id, "notes", notes, transaction)
            job = job.model_copy(update=notes.model_dump(mode="json"))
        _enqueue(store, kind, request, job.id, transaction)
        transaction.execute()
    return job


def stop(store: Store, kind: JobKind[Any, Any], job_id: str) -> None:
    """End a waiting job now, and ask a running one to end. One that has ended stays as it is."""
    if store.change(job_id, _ending("stopped"), while_="queued", counts=JOBS.count(kind.name, "stopped")):
        queue(store, kind.queue).remove(job_id)
    else:
        store.change(job_id, {"stop": "1"}, while_="running")


def perform(job_id: str) -> None:
    """What RQ calls, in a process forked for this job."""
    carrier = get_current_job()
    assert carrier is not None
    store, began = Store(carrier.connection), monotonic()
    found = store.read(job_id, "request", "result")
    if found is None:
        return
    record, (stored_request, earlier_result) = found
    kind, attempt, now = KINDS[record.kind], Attempt(store, job_id, earlier_result), datetime.now(UTC)
    start, waited = {"status": "running", "attempt": attempt.id}, {}
    if record.summary.started_at is None:
        start["started_at"] = now.isoformat()
        waited = WAITING.observe(max(0, (now - record.summary.created_at).total_seconds()), kind.name)
    if not store.change(job_id, start, while_="queued", counts=waited):
        return
    request = kind.request.model_validate_json(stored_request)
    result = kind.run(request, attempt)
    if attempt.interrupted:
        if attempt.write(status="queued", **result_fields(result)):
            _enqueue(store, kind, request, job_id, resumed=True)
            logger.info("%s %s is handed back to the queue", kind.noun, job_id)
        return
    status: JobStatus = "stopped" if attempt.stopped else "done"
    seconds = monotonic() - began
    counts = {**JOBS.count(kind.name, status), **SOLVING.observe(seconds, kind.name), **kind.measure(result)}
    if attempt.write(counts, **result_fields(result), **_ending(status)):
        logger.info("%s %s is %s after %.2f s", kind.noun, job_id, status, seconds)


def fail(carrier: Job, reason: str) -> None:
    """End the job that an RQ job carries, keeping its best result so far."""
    store, job_id = Store(carrier.connection), carrier.args[0]
    if found := store.read(job_id):
        ending, counts = _ending("failed") | {"error": reason}, JOBS.count(found[0].kind, "failed")
        if not store.change(job_id, ending, while_="running", counts=counts):
            store.change(job_id, ending, while_="queued", counts=counts)


def on_failure(carrier: Job, _: Redis, error_type: type[BaseException], *details: object) -> None:
    """What RQ calls when a job raises, overruns, or is found to have lost its worker."""
    fail(carrier, f"The job ended with {error_type.__name__}; the workers' log has the details.")


def _ending(status: JobStatus) -> dict[str, str]:
    return {"status": status, "finished_at": datetime.now(UTC).isoformat()}


def _enqueue(
    store: Store,
    kind: JobKind[RequestT, Any],
    request: RequestT,
    job_id: str,
    transaction: Pipeline | None = None,
    resumed: bool = False,
) -> None:
    queue(store, kind.queue).enqueue_call(
        perform,
        args=(job_id,),
        job_id=None if resumed else job_id,  # RQ is about to delete the first carrier, by its id.
        timeout=ceil(kind.time_limit(request)) + OVERRUN_SECONDS,
        result_ttl=0,
        failure_ttl=FAILURE_KEPT_SECONDS,
        on_failure=Callback(on_failure),
        at_front=resumed,
        pipeline=transaction,
    )
