"""The day of trains that a planning job has made, in the forms that other systems take."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Response
from pydantic import ValidationError

from engine.feeds.gtfs_export import write_gtfs
from engine.planning.circulation import railway as metro
from engine.planning.periodic import railway as periodic
from schemas.circulation import CirculationRequest, CirculationResult
from schemas.lines import LinesResult
from schemas.periodic import LinePlan, PespRequest, PespResult
from schemas.request import Request
from service.http import TheStore
from service.problems import Refusal, documented
from service.records import find
from service.routers import planning
from workers.circulation import CIRCULATE
from workers.kind import JobKind
from workers.lines import LINES
from workers.periodic import PESP
from workers.store import Store

_ZIP = "application/zip"

_Day = tuple[Request, dict[str, Any]]
"""The trains, and what `write_gtfs` needs beside them."""


def _circulate_day(stored_request: bytes, stored_result: bytes) -> _Day | None:
    request = CirculationRequest.model_validate_json(stored_request)
    result = CirculationResult.model_validate_json(stored_result)
    return (metro.to_incident_request(request, result), metro.feed_details(request)) if result.trips else None


def _lines_day(_: bytes, stored_result: bytes) -> _Day | None:
    result = LinesResult.model_validate_json(stored_result)
    return _periodic_day(result.plan, result.timetable)


def _pesp_day(stored_request: bytes, stored_result: bytes) -> _Day | None:
    plan = PespRequest.model_validate_json(stored_request).plan
    return _periodic_day(plan, PespResult.model_validate_json(stored_result))


def _periodic_day(plan: LinePlan | None, result: PespResult | None) -> _Day | None:
    if not (plan and result and result.trains) or result.violations:
        return None
    try:
        return periodic.to_incident_request(plan, result), {"positions": periodic.positions(plan)}
    except ValidationError as error:
        raise Refusal(409, "no-plan", error.errors()[0]["msg"]) from None


def _router(kind: JobKind[Any, Any], read_day: Callable[[bytes, bytes], _Day | None]) -> APIRouter:
    routes = APIRouter(
        prefix=f"/v1/{kind.name}",
        tags=[kind.name],
        responses=documented(404, 409, 422, 503),
        generate_unique_id_function=lambda route: f"{kind.name}_{route.name}",
    )

    def day_of(store: Store, job_id: str) -> _Day:
        job, (request, result) = find(store, kind, job_id, "request", "result")
        if request and result and (day := read_day(request, result)):
            return day
        raise Refusal(409, "no-plan", f"The job is {job.status}, and has no trains that keep every rule.")

    @routes.get("/{id}/timetable", summary="Read the day's trains as an incident request with no blockade")
    def timetable(id: str, store: TheStore) -> Response:
        trains, _ = day_of(store, id)
        return Response(trains.model_dump_json(exclude_defaults=True), media_type="application/json")

    @routes.get(
        "/{id}/gtfs",
        summary="Read the day's trains as a GTFS feed",
        response_class=Response,
        responses={200: {"content": {_ZIP: {}}}},
    )
    def gtfs(id: str, store: TheStore) -> Response:
        trains, details = day_of(store, id)
        return Response(write_gtfs(trains, **details), media_type=_ZIP)

    return routes


router = APIRouter()
router.include_router(planning.router)
for _kind, _read_day in ((CIRCULATE, _circulate_day), (LINES, _lines_day), (PESP, _pesp_day)):
    router.include_router(_router(_kind, _read_day))
