"""The routes that every kind of job has. Those of incidents are the contract's."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from types import GenericAlias
from typing import Annotated, Any

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import create_model
from redis.client import Pipeline

from schemas.job import ENDED, Job, JobPage, JobSummary, Validity
from service import audit, events
from service.http import PageSize, TheBody, TheStore, WaitSeconds
from service.idempotency import Posting, ThePosting
from service.intake import take_in
from service.openapi import request_body, request_schema
from service.problems import documented
from service.records import find
from workers import jobs
from workers.jobs import Ticket
from workers.kind import QUEUES, JobKind
from workers.store import Store

POLL_SECONDS = 0.025
STOP_WAIT_SECONDS = 5
_JSON = "application/json"
_CHECKING = {queue: CapacityLimiter(2) for queue in QUEUES}
"""Checking a request holds the interpreter lock, so more at once would only slow everything else."""


@dataclass(frozen=True)
class Extension:
    """For a kind that takes more than its request, and shows more than its result."""

    submit: Callable[[Store, Any, Ticket], JobSummary]
    check: Callable[[Store, Any], object]
    """Refuses what `submit` would refuse, and stores nothing."""
    body: dict[str, Any]
    listed: type[JobSummary]
    shown: type[Job]


def job_router(kind: JobKind[Any, Any], extension: Extension | None = None) -> APIRouter:
    prefix, noun = f"/v1/{kind.name}", kind.noun
    router = APIRouter(
        prefix=prefix,
        tags=[kind.name],
        responses=documented(422, 503),
        generate_unique_id_function=lambda route: f"{kind.name}_{route.name}",
    )
    result: Any = kind.result | None
    name = noun.title().replace(" ", "").replace("-", "")

    def check(store: Store, document: Any) -> Any:
        return take_in(document, kind.request, kind.admit)

    more = extension or Extension(
        submit=lambda store, document, ticket: jobs.submit(store, kind, check(store, document), None, ticket),
        check=check,
        body=request_body(kind),
        listed=JobSummary,
        shown=create_model(name, __base__=Job, result=(result, None)),
    )
    model = more.shown
    listed: Any = GenericAlias(list, more.listed)
    page = create_model(f"{name}Page", __base__=JobPage, items=(listed, ...))
    not_ended: dict[int | str, dict[str, Any]] = {202: {"model": model, "description": "It has not ended"}}

    @router.post(
        "",
        summary=f"Queue a new {noun}",
        response_model=model,
        response_description="It ended within the time given in `Prefer`",
        responses=not_ended | documented(400, 413, 429),
        openapi_extra=more.body,
    )
    async def create(
        http: Request, store: TheStore, body: TheBody, wait: WaitSeconds, posting: ThePosting
    ) -> Response:
        return await queue_job(
            http, store, kind, posting, wait, lambda ticket: more.submit(store, body.json(), ticket), "posted"
        )

    @router.post(
        "/validate",
        summary="Check a request as a post would, and queue nothing",
        responses=documented(400, 413),
        openapi_extra=more.body,
    )
    async def validate(store: TheStore, body: TheBody) -> Validity:
        await to_thread.run_sync(lambda: more.check(store, body.json()), limiter=_CHECKING["planning"])
        return Validity()

    @router.get("", summary=f"List every {noun}, newest first", response_model=page)
    def index(
        store: TheStore,
        limit: PageSize = 50,
        before: Annotated[
            int | None, Query(ge=1, le=2**53, description="Taken from the previous page's `next`")
        ] = None,
    ) -> JobPage:
        items, position = store.page(kind.name, limit, before)
        following = f"{prefix}?limit={limit}&before={position}" if position else None
        return page.model_validate({"items": [item.model_dump() for item in items], "next": following})

    @router.get(
        "/{id}",
        summary=f"Read the {noun}, with its best result so far",
        response_model=model,
        responses=documented(404),
    )
    async def read(id: str, http: Request, store: TheStore, wait: WaitSeconds) -> Response:
        return await _after_waiting(http, store, kind, id, wait, otherwise=200)

    @router.get(
        "/{id}/request",
        summary=f"Read the {noun}'s request, as it was understood",
        responses={200: {"content": {_JSON: {"schema": request_schema(kind)}}}, **documented(404)},
    )
    def read_request(id: str, store: TheStore) -> Response:
        _, (request,) = find(store, kind, id, "request")
        return Response(request, media_type=_JSON)

    @router.get(
        "/{id}/events",
        summary=f"Follow the {noun} to its end: server-sent `status`, `progress` and `plan` events",
        response_class=StreamingResponse,
        responses={200: {"content": {events.MEDIA_TYPE: {}}}, **documented(404)},
    )
    def follow(id: str, http: Request, store: TheStore) -> Response:
        find(store, kind, id)
        unbuffered = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        return StreamingResponse(events.follow(http, store, id), 200, unbuffered, events.MEDIA_TYPE)

    @router.post(
        "/{id}/stop",
        summary="End the search and keep the best result",
        response_model=model,
        responses=not_ended | documented(404),
    )
    async def stop(id: str, http: Request, store: TheStore) -> Response:
        await run_in_threadpool(find, store, kind, id)
        if await run_in_threadpool(jobs.stop, store, kind, id):
            await run_in_threadpool(audit.record, http, "stopped", f"{prefix}/{id}")
        return await _after_waiting(http, store, kind, id, STOP_WAIT_SECONDS, otherwise=202)

    return router


async def queue_job(
    http: Request,
    store: Store,
    kind: JobKind[Any, Any],
    posting: Posting | None,
    wait: int,
    submit: Callable[[Ticket], JobSummary],
    action: str,
    **details: str,
) -> Response:
    """Answer a post that makes one job. The job and its audit entry are stored together, and once."""
    job_id = posting.id if posting else Ticket().job_id

    def record(transaction: Pipeline) -> None:
        audit.record(http, action, f"/v1/{kind.name}/{job_id}", transaction, **details)

    def earlier() -> JobSummary | None:
        if posting and (found := store.read(job_id, "fingerprint")):
            posting.check(found[1][0])
            return found[0].summary
        return None

    if not (job := await run_in_threadpool(earlier)):
        await run_in_threadpool(jobs.check_room, store, kind)
        ticket = Ticket(job_id, posting.fingerprint if posting else "", record)
        job = await to_thread.run_sync(submit, ticket, limiter=_CHECKING[kind.queue])
        await run_in_threadpool(earlier)  # Another request with this key may have come in between.
    if wait or job.status != "queued":
        response = await _after_waiting(http, store, kind, job.id, wait, otherwise=202)
        response.status_code = response.status_code if wait else 202
    else:
        response = Response(_spliced(job, None, None), 202, media_type=_JSON)
    response.headers["Location"] = f"/v1/{kind.name}/{job.id}"
    return response


async def _after_waiting(
    http: Request, store: Store, kind: JobKind[Any, Any], job_id: str, seconds: int, otherwise: int
) -> Response:
    began = monotonic()
    while (
        (waited := monotonic() - began) < seconds
        and not http.app.state.closing
        and not await http.is_disconnected()
    ):
        job, _ = await run_in_threadpool(find, store, kind, job_id)
        if job.status in ENDED:
            break
        await asyncio.sleep(min(POLL_SECONDS / 5 + waited / 100, 10 * POLL_SECONDS))  # Long waits cost less.
    job, (progress, result) = await run_in_threadpool(find, store, kind, job_id, "progress", "result")
    return Response(_spliced(job, progress, result), 200 if job.status in ENDED else otherwise, None, _JSON)


def _spliced(job: JobSummary, progress: bytes | None, result: bytes | None) -> bytes:
    """A result can be megabytes, so it goes out as it was stored, unparsed."""
    opening = job.model_dump_json().encode().removesuffix(b"}")
    return b'%b,"progress":%b,"result":%b}' % (opening, progress or b"null", result or b"null")
