"""An incident's life: reopening the line, closing it, and its report."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from schemas.clock import Clock
from schemas.life import IncidentReport
from service.conditions import IfMatch
from service.following.acting import report_of
from service.http import TheStore
from service.problems import documented
from service.routers.following import dispatcher, refusals

router = APIRouter(
    prefix="/v1/incidents/{id}",
    tags=["incidents"],
    responses=documented(404, 409, 422, 503),
    generate_unique_id_function=lambda route: f"incidents_{route.name}",
)

At = Annotated[Clock | None, Query(description="When it was, as HH:MM. Default: now, on a live network")]


@router.post("/reopen", summary="Reopen to traffic all that the incident blocks", responses=documented(412))
def reopen(id: str, http: Request, store: TheStore, condition: IfMatch, at: At = None) -> IncidentReport:
    with refusals():
        dispatcher(http, "reopened", condition).end(id, "reopen", at)
        return report_of(store, id)


@router.post(
    "/close", summary="Close the incident, reopening whatever it still blocks", responses=documented(412)
)
def close(id: str, http: Request, store: TheStore, condition: IfMatch, at: At = None) -> IncidentReport:
    with refusals():
        dispatcher(http, "closed", condition).end(id, "close", at)
        return report_of(store, id)


@router.get("/report", summary="Read the incident's timeline, what was ordered, and what it cost")
def report(id: str, store: TheStore) -> IncidentReport:
    with refusals():
        return report_of(store, id)
