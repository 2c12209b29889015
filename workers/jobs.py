"""A job's life: queued, running, and then done, stopped or failed.

RQ carries only a job's id. Each attempt travels in an RQ job of its own, the carrier, and has its id.
"""

import logging
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import ceil
from time import monotonic
from typing import Any

from pydantic import BaseModel
from redis import RedisError
from rq import Queue
from rq.serializers import JSONSerializer

from schemas.job import JobStatus, JobSummary
from workers import room
from workers.attempt import Attempt, current_job
from workers.contents import Contents
from workers.kind import QUEUES, JobKind, RequestT
from workers.kinds import KINDS
from workers.measures import JOBS, RETRIES, SOLVING, WAITING
from workers.packing import Packed
from workers.store import Store, UnknownFormat, job_key
from workers.transactions import Transaction, atomically

logger = logging.getLogger(__name__)

OVERRUN_SHARE, OVERRUN_SECONDS = 0.2, 30
"""Allowed past a job's own time limit, for preparing its day and writing its result. Then it is killed."""
MAX_TRIES = 3
"""A job fails when it has lost this many workers. Being handed back at a shutdown does not count."""

Annotate = Callable[[str, Transaction], BaseModel]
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
    record: Callable[[Transaction], None] = lambda transaction: None
    """Adds to the job's transaction."""
    lifetime: int | None = None
    """For a proposal: the seconds after its end at which it is deleted, unless it has been accepted."""
    by: str | None = None
    """The caller's name."""


@dataclass(frozen=True)
class Order:
    """An attempt that a worker has begun."""

    job_id: str
    attempt: str
    queue: str
    day: str
    rules: str
    timeout: int
    began: float


def queue(store: Store, name: str) -> Queue:
    return Queue(f"railmend-{name}", connection=store.redis, serializer=JSONSerializer)


def check_room(store: Store, kind: JobKind[Any, Any]) -> None:
    room.check_room(store)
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
    posting, packed = ticket or Ticket(), kind.storage.pack_request(store, request)
    return atomically(store.redis, lambda deed: add(store, kind, request, packed, annotate, posting, deed))


def add(
    store: Store,
    kind: JobKind[RequestT, Any],
    request: RequestT,
    packed: Packed,
    annotate: Annotate | None,
    ticket: Ticket,
    transaction: Transaction,
) -> JobSummary:
    """`submit`, as part of a larger transaction."""
    if transaction.see("EXISTS", job_key(ticket.job_id)) and (found := store.read(ticket.job_id)):
        return found[0].summary
    attempt = _new_id()
    fields = {
        "request": packed.data,
        "fingerprint": ticket.fingerprint,
        "queue": kind.queue,
        "timeout": str(ceil(kind.time_limit(request) * (1 + OVERRUN_SHARE)) + OVERRUN_SECONDS),
        "attempt": attempt,
        **kind.storage.day_fields(request, packed),
        **({} if ticket.lifetime is None else {"lifetime": str(ticket.lifetime)}),
    }
    job = store.add(ticket.job_id, kind.name, fields, transaction)
    for content in packed.needs:
        Contents(store).hold(content, job_key(job.id), transaction)
    if annotate:
        notes = annotate(job.id, transaction)
        store.put(job.id, "notes", notes, transaction)
        job = job.model_copy(update=notes.model_dump(mode="json"))
    ticket.record(transaction)
    _enqueue(queue(store, kind.queue), job.id, attempt, transaction)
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


def begin(store: Store, job_id: str, attempt: str) -> Order | None:
    """Mark a job as running, unless it has been stopped, deleted or given to another attempt."""
    found = store.read(job_id, "queue", "day", "rules", "timeout")
    if found is None:
        return None
    record, now = found[0], datetime.now(UTC)
    start, waited = {"status": "running", "silence": "0"}, {}
    if record.summary.started_at is None:
        start["started_at"] = now.isoformat()
        waited = WAITING.observe(max(0, (now - record.summary.created_at).total_seconds()), record.kind)
    if not store.change(job_id, start, while_="queued", attempt=attempt, counts=waited):
        return None
    name, day, rules, timeout = ((value or b"").decode() for value in found[1])
    return Order(job_id, attempt, name, day, rules, int(timeout), monotonic())


def perform(store: Store, order: Order) -> None:
    """In a process forked for this job."""
    job_id = order.job_id
    current_job.set(job_id)
    found = store.read(job_id, "request", "result")
    if found is None:
        return
    record, (stored_request, earlier_result) = found
    kind = KINDS[record.kind]
    attempt = Attempt(store, job_id, order.attempt, earlier_result, stored_request or b"", order.began)
    try:
        request = kind.storage.read_request(store, attempt.stored_request, kind.request)
        result = kind.run(request, attempt)
        fields = kind.storage.result_fields(attempt, request, result, final=True)
    except RedisError:
        raise  # No fault of the job's, so it gets another try.
    except Exception as error:
        logger.exception("The %s failed", kind.noun)
        reason = f"The job ended with {type(error).__name__}; the workers' log has the details."
        attempt.finish(_ending("failed") | {"error": reason}, JOBS.count(kind.name, "failed"))
        return
    if attempt.interrupted:
        again = _queued_again()
        if attempt.finish({**fields, **again}):
            _requeue(store, job_id, again["attempt"])
            logger.info("The %s is handed back to the queue", kind.noun)
        return
    status: JobStatus = "stopped" if attempt.stopped else "done"
    seconds = monotonic() - order.began
    counts = {**JOBS.count(kind.name, status), **SOLVING.observe(seconds, kind.name), **kind.measure(result)}
    if attempt.finish({**fields, **_ending(status)}, counts):
        logger.info("The %s is %s after %.2f s", kind.noun, status, seconds)


def cut_short(store: Store, order: Order, cause: str) -> None:
    """End a job that was killed at one of its budgets. With a plan in hand it is done."""
    kind, headline = store.texts(order.job_id, "kind", "headline")
    status: JobStatus = "done" if headline else "failed"
    outcome = "This is the best result that it had." if headline else "It had no result by then."
    fields = _ending(status) | {"error": f"The job {cause}, and was ended. {outcome}"}
    store.change(
        order.job_id, fields, while_="running", attempt=order.attempt, counts=JOBS.count(kind, status)
    )
    logger.warning("The job %s, and is %s", cause, status, extra={"job_id": order.job_id})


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
    carriers = queue(store, store.texts(job_id, "queue")[0])
    atomically(store.redis, lambda deed: _enqueue(carriers, job_id, attempt, deed, True), essential=True)


def _enqueue(
    carriers: Queue, job_id: str, attempt: str, transaction: Transaction, at_front: bool = False
) -> None:
    carriers.enqueue_call(perform, args=(job_id,), job_id=attempt, at_front=at_front, pipeline=transaction)
