"""The periodic timetable of a finished job, line plans included, in the forms that other systems take."""

from typing import Any

from fastapi import APIRouter, Response
from pydantic import ValidationError

from engine.feeds.gtfs_export import write_gtfs
from engine.planning.periodic.railway import positions, to_incident_request
from schemas.lines import LinesResult
from schemas.periodic import LinePlan, PespRequest, PespResult
from schemas.request import Request
from service.http import TheStore
from service.problems import Refusal, documented
from service.records import find
from workers.kind import JobKind
from workers.lines import LINES
from workers.periodic import PESP
from workers.store import Store

_ZIP = "application/zip"


def _router(kind: JobKind[Any, Any]) -> APIRouter:
    routes = APIRouter(
        prefix=f"/v1/{kind.name}",
        tags=[kind.name],
        responses=documented(404, 409, 422, 503),
        generate_unique_id_function=lambda route: f"{kind.name}_{route.name}",
    )

    @routes.get("/{id}/timetable", summary="Read the day's trains as an incident request with no blockade")
    def timetable(id: str, store: TheStore) -> Response:
        return Response(
            _day(store, kind, id)[1].model_dump_json(exclude_defaults=True), media_type="application/json"
        )

    @routes.get(
        "/{id}/gtfs",
        summary="Read the day's trains as a GTFS feed",
        response_class=Response,
        responses={200: {"content": {_ZIP: {}}}},
    )
    def gtfs(id: str, store: TheStore) -> Response:
        plan, day = _day(store, kind, id)
        return Response(write_gtfs(day, positions=positions(plan)), media_type=_ZIP)

    return routes


def _day(store: Store, kind: JobKind[Any, Any], job_id: str) -> tuple[LinePlan, Request]:
    job, (request, stored) = find(store, kind, job_id, "request", "result")
    plan = result = None
    if stored and kind is LINES:
        lines = LinesResult.model_validate_json(stored)
        plan, result = lines.plan, lines.timetable
    elif stored and request:
        plan, result = PespRequest.model_validate_json(request).plan, PespResult.model_validate_json(stored)
    if not (plan and result and result.trains) or result.violations:
        raise Refusal(409, "no-plan", f"The job is {job.status}, and has no trains that keep every rule.")
    try:
        return plan, to_incident_request(plan, result)
    except ValidationError as error:
        raise Refusal(409, "no-plan", error.errors()[0]["msg"]) from None


router = APIRouter()
for _kind in (LINES, PESP):
    router.include_router(_router(_kind))
