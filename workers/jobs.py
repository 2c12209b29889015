"""A job's life: queued, running, and then done, stopped or failed.

RQ carries only a job's id. Each attempt travels in an RQ job of its own, the carrier, and has its id.
"""

import logging
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import ceil
from time import monotonic
from typing import Any

from pydantic import BaseModel
from redis import RedisError, WatchError
from redis.client import Pipeline
from rq import Queue, get_current_job
from rq.serializers import JSONSerializer
from rq.timeouts import JobTimeoutException

from schemas.job import JobStatus, JobSummary
from workers.attempt import Attempt, current_job, result_fields
from workers.kind import QUEUES, JobKind, RequestT
from workers.kinds import KINDS
from workers.measures import JOBS, RETRIES, SOLVING, WAITING
from workers.store import Store, UnknownFormat, job_key

logger = logging.getLogger(__name__)

OVERRUN_SECONDS = 60
"""Allowed past a job's own time limit, for reading its request and writing its result."""
MAX_TRIES = 3
"""A job fails when it has lost this many workers. Being handed back at a shutdown does not count."""
FAILURE_KEPT_SECONDS = 3600
"""How long RQ keeps a carrier that failed. The job's own record stays."""

Annotate = Callable[[str, Pipeline], BaseModel]
"""From a new job's id, the further fields that it shows. It may add to the job's transaction."""


class QueueFull(Exception):
    """The message says which queue, and its limit."""


def _new_id() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True)
class Ticket:
    """One posting of a job. However often a ticket is submitted, there is one job."""

    job_id: str = field(default_factory=_new_id)
    fingerprint: str = ""
    """Of what was posted, to tell a repeat from another use of the same id."""
    record: Callable[[Pipeline], None] = lambda transaction: None
    """Adds to the job's transaction."""


def queue(store: Store, name: str) -> Queue:
    return Queue(f"railmend-{name}", connection=store.redis, serializer=JSONSerializer)


def check_room(store: Store, kind: JobKind[Any, Any]) -> None:
    if store.max_queued is not None and queue(store, kind.queue).count >= store.max_queued:
        raise QueueFull(f"The {kind.queue} queue is at its limit of {store.max_queued:,} waiting jobs.")


def submit(
    store: Store,
    kind: JobKind[RequestT, Any],
    request: RequestT,
    annotate: Annotate | None = None,
    ticket: Ticket | None = None,
) -> JobSummary:
    """Store and queue a request that has been admitted: both happen, or neither."""
    check_room(store, kind)
    posting, attempt = ticket or Ticket(), _new_id()
    timeout = ceil(kind.time_limit(request)) + OVERRUN_SECONDS
    fields = {
        "request": request.model_dump_json(exclude_unset=True),
        "fingerprint": posting.fingerprint,
        "queue": kind.queue,
        "timeout": str(timeout),
        "attempt": attempt,
    }
    while True:
        with store.redis.pipeline() as transaction, suppress(WatchError):
            # Watching also keeps the client from sending the transaction again after a lost answer.
            transaction.watch(job_key(posting.job_id))  # type: ignore[no-untyped-call]
            if found := store.read(posting.job_id):
                return found[0].summary
            transaction.multi()
            job = store.add(posting.job_id, kind.name, fields, transaction)
            if annotate:
                notes = annotate(job.id, transaction)
                store.put(job.id, "notes", notes, transaction)
                job = job.model_copy(update=notes.model_dump(mode="json"))
            posting.record(transaction)
            _enqueue(queue(store, kind.queue), job.id, attempt, timeout, transaction)
            transaction.execute()
            return job


def stop(store: Store, kind: JobKind[Any, Any], job_id: str) -> bool:
    """End a waiting job now, and ask a running one to end. False for one that had ended."""
    while (status := store.texts(job_id, "status")[0]) in ("queued", "running"):
        if status == "running" and store.change(job_id, {"stop": "1"}, while_="running"):
            return True
        if store.change(job_id, _ending("stopped"), while_="queued", counts=JOBS.count(kind.name, "stopped")):
            name, attempt = store.texts(job_id, "queue", "attempt")
            carriers = queue(store, name)
            if carriers.remove(attempt):
                store.redis.delete(carriers.job_class.key_for(attempt))
            return True
    return False


def perform(job_id: str) -> None:
    """What RQ calls, in a process forked for this job."""
    carrier = get_current_job()
    assert carrier is not None
    current_job.set(job_id)
    store, began = Store(carrier.connection), monotonic()
    found = store.read(job_id, "request", "result")
    if found is None:
        return
    record, (stored_request, earlier_result) = found
    kind, now = KINDS[record.kind], datetime.now(UTC)
    start, waited = {"status": "running", "silence": "0"}, {}
    if record.summary.started_at is None:
        start["started_at"] = now.isoformat()
        waited = WAITING.observe(max(0, (now - record.summary.created_at).total_seconds()), kind.name)
    if not store.change(job_id, start, while_="queued", attempt=carrier.id, counts=waited):
        return
    attempt = Attempt(store, job_id, carrier.id, earlier_result)
    try:
        result = kind.run(kind.request.model_validate_json(stored_request or b""), attempt)
    except RedisError:
        raise  # No fault of the job's, so it gets another try.
    except Exception as error:
        logger.exception("The %s failed", kind.noun)
        cause = (
            "overran its time limit"
            if isinstance(error, JobTimeoutException)
            else f"ended with {type(error).__name__}"
        )
        reason = f"The job {cause}; the workers' log has the details."
        attempt.finish(_ending("failed") | {"error": reason}, JOBS.count(kind.name, "failed"))
        return
    if attempt.interrupted:
        again = _queued_again()
        if attempt.finish(result_fields(result) | again):
            _requeue(store, job_id, again["attempt"])
            logger.info("The %s is handed back to the queue", kind.noun)
        return
    status: JobStatus = "stopped" if attempt.stopped else "done"
    seconds = monotonic() - began
    counts = {**JOBS.count(kind.name, status), **SOLVING.observe(seconds, kind.name), **kind.measure(result)}
    if attempt.finish(result_fields(result) | _ending(status), counts):
        logger.info("The %s is %s after %.2f s", kind.noun, status, seconds)


def recover(store: Store, job_id: str, attempt: str) -> None:
    """This attempt is over. If it left the job unfinished, try again from the best result, or end it."""
    found = store.read(job_id, "stop", "losses")
    if found is None or (was := found[0].summary.status) not in ("queued", "running"):
        return
    kind, (stopped, losses) = found[0].kind, found[1]
    tries = int(losses or 0) + 1
    if stopped:
        fields, counts = _ending("stopped"), JOBS.count(kind, "stopped")
    elif tries >= MAX_TRIES:
        reason = f"The job's process was killed in each of {tries} tries, perhaps for lack of memory."
        fields, counts = _ending("failed") | {"error": reason}, JOBS.count(kind, "failed")
    else:
        fields, counts = _queued_again() | {"losses": str(tries)}, RETRIES.count(kind)
    if store.change(job_id, fields, while_=was, attempt=attempt, counts=counts):
        logger.warning("The job lost try %d, and is %s", tries, fields["status"], extra={"job_id": job_id})
        if fields["status"] == "queued":
            _requeue(store, job_id, fields["attempt"])


def recover_abandoned(store: Store) -> None:
    """Every API process and every worker calls this about once a second."""
    for job_id, attempt in store.abandoned([queue(store, name).key for name in QUEUES]):
        try:
            recover(store, job_id, attempt)
        except UnknownFormat as error:
            logger.error("%s", error)


def _ending(status: JobStatus) -> dict[str, str]:
    return {"status": status, "finished_at": datetime.now(UTC).isoformat()}


def _queued_again() -> dict[str, str]:
    return {"status": "queued", "attempt": _new_id(), "silence": "0"}


def _requeue(store: Store, job_id: str, attempt: str) -> None:
    """If this is cut short, the job is found to be on no queue, and is recovered like any other."""
    name, timeout = store.texts(job_id, "queue", "timeout")
    _enqueue(queue(store, name), job_id, attempt, int(timeout), at_front=True)


def _enqueue(
    carriers: Queue,
    job_id: str,
    attempt: str,
    timeout: int,
    transaction: Pipeline | None = None,
    at_front: bool = False,
) -> None:
    carriers.enqueue_call(
        perform,
        args=(job_id,),
        job_id=attempt,
        timeout=timeout,
        result_ttl=0,
        failure_ttl=FAILURE_KEPT_SECONDS,
        at_front=at_front,
        pipeline=transaction,
    )
