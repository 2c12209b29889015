"""Putting a planning job's result to use: as an incident's plan, as spare units, or as planned workings."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from schemas.incident import Incident
from schemas.reduction import Handover
from schemas.stored_network import NetworkSummary
from service import planning
from service.http import TheBody, TheStore, TheWish
from service.idempotency import ThePosting
from service.openapi import json_body
from service.problems import documented
from service.routers.jobs import queue_job
from service.routers.networks import store_version
from workers.incidents import INCIDENTS

router = APIRouter(prefix="/v1", responses=documented(400, 404, 409, 413, 422, 429, 503, 507))
_NOT_ENDED: dict[int | str, dict[str, Any]] = {202: {"model": Incident, "description": "It has not ended"}}


@router.post(
    "/reduce/{id}/incident",
    tags=["reduce"],
    summary="Make the plan for a shortage an incident, to be accepted like any other",
    response_model=Incident,
    responses=_NOT_ENDED,
)
async def reduce_incident(
    id: str, http: Request, store: TheStore, body: TheBody, wish: TheWish, posting: ThePosting
) -> Response:
    return await queue_job(
        http,
        store,
        INCIDENTS,
        body,
        posting,
        wish,
        lambda t: planning.post_reduction(store, id, t),
        "posted",
        of=id,
    )


@router.post(
    "/reduce/{id}/spares",
    tags=["reduce"],
    summary="Revise an incident with the units that the reduction frees",
    response_model=Incident,
    responses=_NOT_ENDED,
    openapi_extra=json_body(Handover, {"to an incident": {"incident": "3f2a9c", "station": "K"}}),
)
async def reduce_spares(
    id: str, http: Request, store: TheStore, body: TheBody, wish: TheWish, posting: ThePosting
) -> Response:
    return await queue_job(
        http,
        store,
        INCIDENTS,
        body,
        posting,
        wish,
        lambda t: planning.hand_over(store, id, body.json(), t),
        "revised",
        of=id,
    )


@router.post(
    "/fleet/{id}/workings",
    tags=["fleet"],
    summary="Store the duties as the network's planned workings, in a new version",
    status_code=201,
    response_model=NetworkSummary,
)
async def fleet_workings(id: str, http: Request, store: TheStore) -> Response:
    network_id, change = await run_in_threadpool(planning.storing_workings, store, id)
    return await store_version(http, network_id, change)
