"""The routes that every kind of job has. Those of incidents are the contract's."""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from types import GenericAlias
from typing import Annotated, Any

from anyio import CapacityLimiter
from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import create_model

from schemas.job import ENDED, Job, JobPage, JobSummary, Validity
from service import audit, events, retention
from service.conditions import with_detail
from service.http import Body, PageSize, TheBody, TheStore, TheWish, Wish, while_wanted
from service.idempotency import Posting, ThePosting
from service.incidents import tag_of_incident
from service.openapi import request_body, request_schema
from service.planning import post_plan, take_plan
from service.problems import documented
from service.records import find
from workers import jobs
from workers.differences import with_fields, without_trains
from workers.incidents import INCIDENTS
from workers.jobs import Ticket
from workers.kind import QUEUES, JobKind, QueueName
from workers.store import Store
from workers.transactions import Transaction

STOP_WAIT_SECONDS = 5
_JSON = "application/json"
LARGE_BODY_BYTES = 200_000
_CHECKING = {queue: CapacityLimiter(2) for queue in QUEUES}
"""Checking a large request holds the interpreter lock, so more at once would only slow everything else."""
_POSTING = CapacityLimiter(200)
"""For small ones, which are quick unless they wait for their day, and must then hold up no other."""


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

    more = extension or Extension(
        submit=lambda store, document, ticket: post_plan(store, kind, document, ticket),
        check=lambda store, document: take_plan(store, kind, document),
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
        responses=not_ended | documented(400, 413, 429, 507),
        openapi_extra=more.body,
    )
    async def create(
        http: Request, store: TheStore, body: TheBody, wish: TheWish, posting: ThePosting
    ) -> Response:
        return await queue_job(
            http,
            store,
            kind,
            body,
            posting,
            wish,
            lambda ticket: more.submit(store, body.json(), ticket),
            "posted",
        )

    @router.post(
        "/validate",
        summary="Check a request as a post would, and queue nothing",
        responses=documented(400, 413),
        openapi_extra=more.body,
    )
    async def validate(http: Request, store: TheStore, body: TheBody) -> Validity:
        await while_wanted(http, lambda: more.check(store, body.json()), _limiter(body, "planning"))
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
    async def read(id: str, http: Request, store: TheStore, wish: TheWish) -> Response:
        return await _after_waiting(http, store, kind, id, wish, otherwise=200)

    @router.delete(
        "/{id}",
        summary=f"Delete the {noun}, unless its plan is in force",
        status_code=204,
        responses=documented(404, 409),
    )
    def delete(
        id: str,
        http: Request,
        store: TheStore,
        chain: Annotated[
            bool, Query(description="With all of its chain", include_in_schema=extension is not None)
        ] = False,
    ) -> None:
        def record(transaction: Transaction) -> None:
            details = {"chain": "whole"} if chain else {}
            audit.record(http, "deleted", f"{prefix}/{id}", transaction, **details)

        find(store, kind, id)
        retention.delete_job(store, id, record, chain)

    @router.get(
        "/{id}/request",
        summary=f"Read the {noun}'s request, as it was understood",
        responses={200: {"content": {_JSON: {"schema": request_schema(kind)}}}, **documented(404)},
    )
    def read_request(id: str, store: TheStore) -> Response:
        _, (request,) = find(store, kind, id, "request")
        return Response(kind.storage.request_json(store, request or b""), media_type=_JSON)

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
    async def stop(id: str, http: Request, store: TheStore, wish: TheWish) -> Response:
        await run_in_threadpool(find, store, kind, id)
        if await run_in_threadpool(jobs.stop, store, kind, id):
            await run_in_threadpool(audit.record, http, "stopped", f"{prefix}/{id}")
        wish = Wish(STOP_WAIT_SECONDS, trains=wish.trains)
        return await _after_waiting(http, store, kind, id, wish, otherwise=202)

    return router


async def queue_job(
    http: Request,
    store: Store,
    kind: JobKind[Any, Any],
    body: Body,
    posting: Posting | None,
    wish: Wish,
    submit: Callable[[Ticket], JobSummary],
    action: str,
    **details: str,
) -> Response:
    """Answer a post that makes one job. The job and its audit entry are stored together, and once."""
    job_id = posting.id if posting else Ticket().job_id

    def record(transaction: Transaction) -> None:
        audit.record(http, action, f"/v1/{kind.name}/{job_id}", transaction, **details)

    def earlier() -> JobSummary | None:
        if posting and (found := store.read(job_id, "fingerprint")):
            posting.check(found[1][0])
            return found[0].summary
        return None

    def post() -> JobSummary:
        if job := earlier():
            return job
        jobs.check_room(store, kind)
        job = submit(Ticket(job_id, posting.fingerprint if posting else "", record, by=http.state.caller))
        earlier()  # Another request with this key may have come in between.
        return job

    job = await while_wanted(http, post, _limiter(body, kind.queue))
    if wish.seconds or job.status != "queued":
        response = await _after_waiting(http, store, kind, job.id, wish, otherwise=202)
        response.status_code = response.status_code if wish.seconds else 202
    else:
        response = Response(_spliced(job, None, None), 202, media_type=_JSON)
    response.headers["Location"] = f"/v1/{kind.name}/{job.id}"
    return response


def _limiter(body: Body, queue: QueueName) -> CapacityLimiter:
    return _CHECKING[queue] if len(body.data) > LARGE_BODY_BYTES or queue == "planning" else _POSTING


async def _after_waiting(
    http: Request, store: Store, kind: JobKind[Any, Any], job_id: str, wish: Wish, otherwise: int
) -> Response:
    def answer(now: bool) -> Response | None:
        job, (progress, stored) = find(store, kind, job_id, "progress", "result")
        ended = job.status in ENDED
        if not (now or ended or (wish.at_first_plan and stored)):
            return None
        result = stored and kind.storage.result_json(store, stored, wish.trains != "all")
        headers = {}
        if kind is INCIDENTS:
            result = without_trains(result) if result and wish.trains == "none" else result
            headers["ETag"] = with_detail(tag_of_incident(store, job, stored), progress or b"")
        return Response(_spliced(job, progress, result), 200 if ended else otherwise, headers, _JSON)

    deadline = monotonic() + wish.seconds
    async with http.app.state.bell.listening(job_id) as ring:
        while True:
            now = monotonic() >= deadline or http.app.state.closing or await http.is_disconnected()
            if response := await run_in_threadpool(answer, now):
                return response
            await ring.wait(deadline - monotonic())


def _spliced(job: JobSummary, progress: bytes | None, result: bytes | None) -> bytes:
    """A result can be megabytes, so it goes out unparsed."""
    return with_fields(job.model_dump_json().encode(), progress=progress or b"null", result=result or b"null")
