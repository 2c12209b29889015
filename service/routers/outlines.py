"""A railway, an incident and a train in brief, and the correction of one place."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from engine.dispatch.calls import calls_of
from engine.feeds.corrections import with_correction
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import undisturbed_result
from schemas.outline import Calls, Correction, Disruptions, Outline, TrainOutline
from schemas.request import Rules
from schemas.result import Result
from schemas.stored_network import NetworkSummary
from schemas.timetable import Railway
from service import networks
from service.conditions import IfMatch
from service.following.scene import Scene
from service.http import TheBody, TheStore
from service.incidents import plan_of, prepared_of, request_of, result_of
from service.intake import explained, take_in
from service.openapi import json_body
from service.problems import Refusal, documented
from service.routers.following import TheDay, refusals
from service.routers.incidents import Alternative
from service.routers.networks import store_version, to_change, version_tag
from workers.networks import Networks
from workers.transactions import Transaction

router = APIRouter(prefix="/v1", responses=documented(404, 422, 503))

TrainId = Annotated[str, Query(max_length=500, description="The train's id")]


@router.get(
    "/networks/{id}/outline",
    tags=["networks"],
    summary="Read the network, and its trains without their stops",
    response_model_exclude_none=True,
)
def network_outline(day: TheDay, store: TheStore) -> Outline:
    with refusals():
        scene = Scene(store, day)
    outline = _outline(scene.prepared.railway)
    outline.version, outline.etag = scene.network.version, version_tag(scene.network)
    return outline


@router.get(
    "/networks/{id}/calls",
    tags=["networks"],
    summary="Read a train's calls under the plan in force",
    response_model_exclude_none=True,
)
def network_calls(day: TheDay, train: TrainId, store: TheStore) -> Calls:
    with refusals():
        scene = Scene(store, day)
    return _calls(scene.prepared, scene.rules, scene.in_force, train)


@router.post(
    "/networks/{id}/corrections",
    tags=["networks"],
    summary="Make a new version with one station or section corrected, keeping earlier corrections",
    status_code=201,
    response_model=NetworkSummary,
    responses=documented(400, 412, 413, 507),
    openapi_extra=json_body(Correction, {"no crossover": {"station": "L", "crossover": False}}),
)
async def correct_place(id: str, http: Request, body: TheBody, condition: IfMatch) -> Response:
    def apply(stored: Networks, transaction: Transaction) -> NetworkSummary:
        correction = take_in(body.json(), Correction)
        summary = to_change(stored, id, condition, transaction)
        network = networks.railway_of(stored, networks.day_on(stored, summary, None)).network
        with explained(Correction):
            name, table = with_correction(stored.corrections(summary), network, correction)
        return networks.store_corrected(stored, summary, name, table, None, transaction)

    return await store_version(http, id, apply)


@router.get(
    "/incidents/{id}/outline",
    tags=["incidents"],
    summary="Read the incident's network, and its trains without their stops",
    response_model_exclude_none=True,
)
def incident_outline(id: str, store: TheStore) -> Outline:
    return _outline(request_of(store, id))


@router.get(
    "/incidents/{id}/disruptions",
    tags=["incidents"],
    summary="Read what the plan has to allow for",
    response_model_exclude_none=True,
)
def incident_disruptions(id: str, store: TheStore) -> Disruptions:
    request = request_of(store, id)
    return Disruptions(
        blockades=request.blockades,
        speed_restrictions=request.speed_restrictions,
        breakdowns=request.state.breakdowns,
        pins=request.pins,
        objective=request.rules.objective,
        now=request.now,
    )


@router.get(
    "/incidents/{id}/calls",
    tags=["incidents"],
    summary="Read a train's calls under the plan, or as timetabled while there is none",
    response_model_exclude_none=True,
    responses=documented(409),
)
def incident_calls(id: str, train: TrainId, store: TheStore, alternative: Alternative = None) -> Calls:
    result = result_of(store, id)
    plan = plan_of(store, id, alternative) if result and result.has_plan else None
    return _calls(prepared_of(store, id), request_of(store, id).rules, plan, train)


def _outline(railway: Railway) -> Outline:
    trains = [
        TrainOutline.model_construct(
            id=train.id,
            name=train.name,
            from_=train.stops[0].station,
            to=train.stops[-1].station,
            departure=train.stops[0].departure,
        )
        for train in railway.timetable.trains
    ]
    return Outline.model_construct(network=railway.network, trains=trains, date=railway.timetable.date)


def _calls(prepared: PreparedDay, rules: Rules, plan: Result | None, train: str) -> Calls:
    if train not in prepared.train_by_id:
        raise Refusal(404, "not-found", f"The timetable has no train {train[:60]!r}.")
    plans = (plan or undisturbed_result(prepared, rules)).trains
    return Calls(calls=calls_of(prepared.train_by_id[train], plans))
