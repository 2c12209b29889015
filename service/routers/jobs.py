"""The routes that every kind of job has. Those of incidents are the contract's."""

import asyncio
from time import monotonic
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import create_model

from schemas.job import ENDED, Job, JobPage, JobSummary
from service.http import TheBody, TheStore, WaitSeconds
from service.intake import take_in
from service.openapi import request_body, request_schema
from service.problems import Refusal, documented
from workers import jobs
from workers.kind import JobKind
from workers.store import Store

POLL_SECONDS = 0.025
STOP_WAIT_SECONDS = 5
MAX_PAGE = 200
_JSON = "application/json"


def job_router(kind: JobKind[Any, Any]) -> APIRouter:
    prefix, noun = f"/v1/{kind.name}", kind.noun
    router = APIRouter(
        prefix=prefix,
        tags=[kind.name],
        responses=documented(422, 503),
        generate_unique_id_function=lambda route: f"{kind.name}_{route.name}",
    )
    result: Any = kind.result | None
    model = create_model(noun.title().replace(" ", ""), __base__=Job, result=(result, None))
    not_ended: dict[int | str, dict[str, Any]] = {202: {"model": model, "description": "It has not ended"}}

    @router.post(
        "",
        summary=f"Queue a new {noun}",
        response_model=model,
        response_description="It ended within the time given in `Prefer`",
        responses=not_ended | documented(400, 413),
        openapi_extra=request_body(kind),
    )
    async def create(http: Request, store: TheStore, body: TheBody, wait: WaitSeconds) -> Response:
        def accept() -> JobSummary:
            return jobs.submit(store, kind, take_in(body.json(), kind.request, kind.admit))

        job = await run_in_threadpool(accept)
        if wait:
            response = await _after_waiting(http, store, kind, job.id, wait, otherwise=202)
        else:
            response = Response(_spliced(job, None, None), 202, media_type=_JSON)
        response.headers["Location"] = f"{prefix}/{job.id}"
        return response

    @router.get("", summary=f"List every {noun}, newest first")
    def index(
        store: TheStore,
        limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 50,
        before: Annotated[
            int | None, Query(ge=1, description="Taken from the previous page's `next`")
        ] = None,
    ) -> JobPage:
        items, position = store.page(kind.name, limit, before)
        return JobPage(items=items, next=f"{prefix}?limit={limit}&before={position}" if position else None)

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

    @router.post(
        "/{id}/stop",
        summary="End the search and keep the best result",
        response_model=model,
        responses=not_ended | documented(404),
    )
    async def stop(id: str, http: Request, store: TheStore) -> Response:
        await run_in_threadpool(find, store, kind, id)
        await run_in_threadpool(jobs.stop, store, kind, id)
        return await _after_waiting(http, store, kind, id, STOP_WAIT_SECONDS, otherwise=202)

    return router


def find(
    store: Store, kind: JobKind[Any, Any], job_id: str, *fields: str
) -> tuple[JobSummary, list[bytes | None]]:
    """A job of this kind with the named stored fields, or a 404."""
    found = store.read(job_id, *fields)
    if found is None or found[0].kind != kind.name:
        raise Refusal(404, "not-found", f"There is no {kind.noun} {job_id[:60]!r}.")
    return found[0].summary, found[1]


async def _after_waiting(
    http: Request, store: Store, kind: JobKind[Any, Any], job_id: str, seconds: int, otherwise: int
) -> Response:
    deadline = monotonic() + seconds
    while monotonic() < deadline and not http.app.state.closing and not await http.is_disconnected():
        job, _ = await run_in_threadpool(find, store, kind, job_id)
        if job.status in ENDED:
            break
        await asyncio.sleep(POLL_SECONDS)
    job, (progress, result) = await run_in_threadpool(find, store, kind, job_id, "progress", "result")
    return Response(_spliced(job, progress, result), 200 if job.status in ENDED else otherwise, None, _JSON)


def _spliced(job: JobSummary, progress: bytes | None, result: bytes | None) -> bytes:
    """A result can be megabytes, so it goes out as it was stored, unparsed."""
    opening = job.model_dump_json().encode().removesuffix(b"}")
    return b'%b,"progress":%b,"result":%b}' % (opening, progress or b"null", result or b"null")
