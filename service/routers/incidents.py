"""What only incidents have: revisions, what-ifs, acceptance and a plan to download."""

from time import monotonic
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from engine.feeds.plan_csv import plan_csv
from schemas.incident import (
    Accepted,
    Chain,
    Incident,
    IncidentSummary,
    PostedIncident,
    Revision,
    UndisturbedDay,
    WhatIfRequest,
    WhatIfs,
)
from schemas.job import ENDED, JobSummary
from service import accepting, audit, incidents
from service.conditions import IfMatch
from service.http import TheBody, TheStore, TheWish, WaitSeconds, download
from service.idempotency import ThePosting
from service.openapi import json_body
from service.posting import check_incident
from service.problems import Refusal, documented
from service.records import find
from service.routers.jobs import Extension, queue_job
from workers import packing
from workers.incidents import INCIDENTS
from workers.jobs import Ticket
from workers.store import Store
from workers.transactions import Transaction

PREFIX = f"/v1/{INCIDENTS.name}"
EXTENSION = Extension(
    submit=incidents.post_incident,
    check=check_incident,
    body=json_body(PostedIncident, {INCIDENTS.noun: INCIDENTS.example}),
    listed=IncidentSummary,
    shown=Incident,
)

router = APIRouter(
    prefix=f"{PREFIX}/{{id}}",
    tags=[INCIDENTS.name],
    responses=documented(404, 422, 503),
    generate_unique_id_function=lambda route: f"{INCIDENTS.name}_{route.name}",
)

Alternative = Annotated[int | None, Query(ge=0, description="An index in `result.alternatives`, from 0")]


def _not_ended(model: type) -> dict[int | str, dict[str, Any]]:
    return {
        202: {"model": model, "description": "It has not ended"},
        **documented(400, 409, 412, 413, 429, 507),
    }


@router.post(
    "/revisions",
    summary="Plan again with what is new, starting from the plan in force",
    response_model=Incident,
    response_description="It ended within the time given in `Prefer`",
    responses=_not_ended(Incident),
    openapi_extra=json_body(Revision, {"a later end": {"end": "07:50", "now": "07:05"}}),
)
async def revise(
    id: str,
    http: Request,
    store: TheStore,
    body: TheBody,
    wish: TheWish,
    posting: ThePosting,
    condition: IfMatch,
) -> Response:
    def submit(ticket: Ticket) -> JobSummary:
        return incidents.post_revision(store, id, body.json(), ticket, condition)

    return await queue_job(http, store, INCIDENTS, body, posting, wish, submit, "revised", of=id)


@router.get("/revisions", summary="List the incident's whole chain, oldest first")
def revisions(id: str, store: TheStore) -> Chain:
    return Chain(items=incidents.chain_of(store, incidents.find_incident(store, id)))


@router.get(
    "/undisturbed",
    summary="Read the day as planned, which is what `trains=changed` leaves out of the result",
    response_model=UndisturbedDay,
    responses=documented(409),
)
def undisturbed(id: str, store: TheStore) -> Response:
    _, (result,) = find(store, INCIDENTS, id, "result")
    if result is None:
        raise Refusal(409, "no-plan", "The incident has no result yet.")
    return Response(
        packing.undisturbed(store, packing.Header.of(result)).json(), media_type="application/json"
    )


@router.post(
    "/what-if",
    summary="Ask what if the blockade lasts longer",
    response_model=WhatIfs,
    response_description="All ended within the time given in `Prefer`",
    responses=_not_ended(WhatIfs),
    openapi_extra=json_body(WhatIfRequest, {"two cases": {"extra_minutes": [15, 45]}}, required=False),
)
async def ask_what_if(id: str, http: Request, store: TheStore, body: TheBody, wait: WaitSeconds) -> Response:
    await run_in_threadpool(lambda: incidents.post_what_ifs(store, id, body.json() if body.data else {}))
    answer = await _what_ifs_after_waiting(http, store, id, wait)
    status = 200 if wait and _all_ended(answer) else 202
    return Response(
        answer.model_dump_json(), status, {"Location": f"{PREFIX}/{id}/what-if"}, "application/json"
    )


@router.get("/what-if", summary="Read the incident's what-ifs side by side")
async def what_ifs(id: str, http: Request, store: TheStore, wait: WaitSeconds) -> WhatIfs:
    return await _what_ifs_after_waiting(http, store, id, wait)


@router.post(
    "/accept", summary="Publish the plan, in place of the one in force", responses=documented(409, 412)
)
def accept(
    id: str,
    http: Request,
    answer: Response,
    store: TheStore,
    condition: IfMatch,
    alternative: Alternative = None,
) -> Accepted:
    def record(transaction: Transaction) -> None:
        details = {} if alternative is None else {"alternative": alternative}
        audit.record(http, "accepted", f"{PREFIX}/{id}", transaction, **details)

    accepted = accepting.accept(store, id, alternative, record, condition, http.state.caller)
    answer.headers["ETag"] = incidents.present_tag(store, id)
    return accepted


@router.delete("/accept", summary="Take the plan out of the feeds", responses=documented(409, 412))
def withdraw(
    id: str, http: Request, answer: Response, store: TheStore, condition: IfMatch
) -> IncidentSummary:
    accepting.withdraw(
        store,
        id,
        lambda deed: audit.record(http, "withdrawn", f"{PREFIX}/{id}", deed),
        condition,
        http.state.caller,
    )
    answer.headers["ETag"] = incidents.present_tag(store, id)
    return incidents.find_incident(store, id)


@router.get(
    "/plan.csv",
    summary="Download the plan, one row for each leg; the accepted alternative, if there is one",
    response_class=Response,
    responses={200: {"content": {"text/csv": {}}}, **documented(409)},
)
def download_plan(id: str, store: TheStore, alternative: Alternative = None) -> Response:
    incident = incidents.find_incident(store, id)
    plan = incidents.plan_of(store, id, incident.accepted_alternative if alternative is None else alternative)
    return download(plan_csv(incidents.request_of(store, id), plan), f"plan-{incident.id[:8]}.csv")


def _all_ended(answer: WhatIfs) -> bool:
    return all(item.status in ENDED for item in answer.items)


async def _what_ifs_after_waiting(http: Request, store: Store, job_id: str, seconds: int) -> WhatIfs:
    deadline, unfinished = monotonic() + seconds, list[str]()
    while True:
        async with http.app.state.bell.listening(*unfinished) as ring:
            answer = await run_in_threadpool(incidents.what_ifs_of, store, job_id)
            listening, unfinished = unfinished, [item.id for item in answer.items if item.status not in ENDED]
            if (
                not unfinished
                or monotonic() >= deadline
                or http.app.state.closing
                or await http.is_disconnected()
            ):
                return answer
            if listening == unfinished:
                await ring.wait(deadline - monotonic())
