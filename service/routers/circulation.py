"""A finished circulation programme in the forms that other systems take."""

from fastapi import APIRouter, Response

from engine.feeds.gtfs_export import write_gtfs
from engine.planning.circulation.railway import feed_details, to_incident_request
from schemas.circulation import CirculationRequest, CirculationResult
from service.http import TheStore
from service.problems import Refusal, documented
from service.records import find
from workers.circulation import CIRCULATE
from workers.store import Store

_ZIP = "application/zip"

router = APIRouter(
    prefix=f"/v1/{CIRCULATE.name}",
    tags=[CIRCULATE.name],
    responses=documented(404, 409, 422, 503),
    generate_unique_id_function=lambda route: f"{CIRCULATE.name}_{route.name}",
)


@router.get("/{id}/timetable", summary="Read the programme as an incident request with no blockade")
def timetable(id: str, store: TheStore) -> Response:
    incident = to_incident_request(*_programme(store, id))
    return Response(incident.model_dump_json(exclude_defaults=True), media_type="application/json")


@router.get(
    "/{id}/gtfs",
    summary="Read the programme as a GTFS feed",
    response_class=Response,
    responses={200: {"content": {_ZIP: {}}}},
)
def gtfs(id: str, store: TheStore) -> Response:
    request, result = _programme(store, id)
    return Response(
        write_gtfs(to_incident_request(request, result), **feed_details(request)), media_type=_ZIP
    )


def _programme(store: Store, job_id: str) -> tuple[CirculationRequest, CirculationResult]:
    job, (request, stored) = find(store, CIRCULATE, job_id, "request", "result")
    result = CirculationResult.model_validate_json(stored) if stored else None
    if not (request and result and result.trips):
        raise Refusal(409, "no-plan", f"The job is {job.status}, and has no programme.")
    return CirculationRequest.model_validate_json(request), result
