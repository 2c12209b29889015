"""Following a stored network: its live messages, its situation, and what dispatchers do about that."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from redis.client import Pipeline

from engine.feeds.errors import FeedError
from engine.readers.grids import TableError
from schemas.disruption import Pin
from schemas.situation import Following, Receipt, Situation
from service import audit, events
from service.conditions import IfMatch, with_detail
from service.following.acting import Dispatcher
from service.following.messages import receive
from service.following.records import DayKey, Records
from service.following.situation import day_of_network, situation_of
from service.following.stream import situations
from service.http import TheBody, TheStore
from service.intake import Invalid, explained, invalid, take_in
from service.networks import NoSuchNetwork, find_network
from service.openapi import json_body
from service.problems import Refusal, documented
from workers.networks import Networks
from workers.store import Store

router = APIRouter(
    prefix="/v1/networks/{id}",
    tags=["following"],
    responses=documented(404, 422, 503),
    generate_unique_id_function=lambda route: f"following_{route.name}",
)

Date = Annotated[
    dt.date | None,
    Query(description="Default: the live day, or else the last on which something was decided"),
]
Trains = Annotated[bool, Query(description="With each train's place")]

_MESSAGE: dict[str, Any] = {
    "requestBody": {"required": True, "content": {"application/x-protobuf": {}, "application/json": {}}}
}
_WITHIN_THE_LIST = re.compile(r"^/pins/[0-9]+")
_DEEDS = documented(409, 412, 507)


@contextmanager
def refusals(code: str = "no_service") -> Iterator[None]:
    try:
        yield
    except NoSuchNetwork as error:
        raise Refusal(404, "not-found", str(error)) from None
    except (FeedError, TableError) as error:
        raise invalid(code, str(error)) from None


def dispatcher(http: Request, action: str, condition: IfMatch) -> Dispatcher:
    def record(transaction: Pipeline) -> None:
        audit.record(http, action, http.scope["path"][:300], transaction)

    return Dispatcher(http.app.state.store, http.state.caller, record, condition)


def _day(id: str, store: TheStore, date: Date = None) -> DayKey:
    with refusals():
        return day_of_network(store, id, date)


TheDay = Annotated[DayKey, Depends(_day)]


def _read(store: Store, network_id: str, date: dt.date | None, trains: bool) -> Situation:
    with refusals():
        situation = situation_of(store, network_id, date)
    return situation if trains else situation.model_copy(update={"trains": []})


def _answer(store: Store, day: DayKey, trains: bool = False) -> Response:
    """Its `ETag` serves as `If-Match` for as long as the same plan is in force."""
    situation = _read(store, day.network_id, day.date, trains)
    body = situation.model_dump_json().encode()
    return Response(body, headers={"ETag": with_detail(situation.etag, body)}, media_type="application/json")


@router.post(
    "/trip-updates",
    summary="Take a GTFS-Realtime message of trip updates or vehicle positions, in protobuf or JSON",
    responses=documented(400, 413, 507),
    openapi_extra=_MESSAGE,
)
def push(id: str, store: TheStore, body: TheBody) -> Receipt:
    with refusals("unreadable_message"):
        return receive(store, id, body.data)


@router.get("/situation", summary="Read the network as it is now", response_model=Situation)
def situation(day: TheDay, store: TheStore, trains: Trains = True) -> Response:
    return _answer(store, day, trains)


@router.get(
    "/events",
    summary="Follow the network: a server-sent `situation` event at each change",
    response_class=StreamingResponse,
    responses={200: {"content": {events.MEDIA_TYPE: {}}}},
)
def follow(id: str, http: Request, store: TheStore, date: Date = None, trains: Trains = True) -> Response:
    _read(store, id, date, trains)
    unbuffered = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    stream = situations(http, id, lambda: _read(store, id, date, trains).model_dump_json().encode())
    return StreamingResponse(stream, 200, unbuffered, events.MEDIA_TYPE)


@router.get("/following", summary="Read how the network is followed")
def settings(id: str, store: TheStore) -> Following:
    with refusals():
        return Records(store).watch(find_network(Networks(store), id).id).settings


@router.put(
    "/following",
    summary="Set how the network is followed",
    responses=documented(400, 413, 507),
    openapi_extra=json_body(
        Following, {"for passengers": {"notice": 3, "rules": {"objective": "passengers"}}}
    ),
)
def set_settings(day: TheDay, http: Request, body: TheBody, condition: IfMatch) -> Following:
    stated = take_in(body.json(), Following)
    dispatcher(http, "configured", condition).set_following(day.network_id, stated)
    return stated


@router.delete("/following", summary="Forget the live day, with its incidents and plans", status_code=204)
def stop_following(day: TheDay, http: Request, condition: IfMatch) -> None:
    dispatcher(http, "deleted", condition).stop_following(day.network_id)


@router.post(
    "/pins",
    summary="Overrule the plan: the rest is planned again round this decision",
    response_model=Situation,
    responses=_DEEDS | documented(400, 413),
    openapi_extra=json_body(Pin, {"turn a train": {"train": "1", "action": "turn", "station": "L"}}),
)
def overrule(day: TheDay, http: Request, store: TheStore, body: TheBody, condition: IfMatch) -> Response:
    try:
        with refusals(), explained(Pin):
            dispatcher(http, "overruled", condition).overrule(day, body.json())
    except Invalid as refused:
        for error in refused.errors:  # The body is one pin, not a request with a list of them.
            error.pointer = _WITHIN_THE_LIST.sub("", error.pointer or "") or None
        raise
    return _answer(store, day)


@router.delete("/pins/{pin}", summary="Undo an overruling", response_model=Situation, responses=_DEEDS)
def undo(day: TheDay, pin: str, http: Request, store: TheStore, condition: IfMatch) -> Response:
    with refusals():
        dispatcher(http, "unpinned", condition).undo(day, pin)
    return _answer(store, day)


@router.post(
    "/proposal", summary="Ask for a plan for the day as it stands", response_model=Situation, responses=_DEEDS
)
def ask(day: TheDay, http: Request, store: TheStore, condition: IfMatch) -> Response:
    with refusals():
        dispatcher(http, "asked", condition).ask_for_a_plan(day)
    return _answer(store, day)


@router.delete("/proposal", summary="Dismiss the proposal", response_model=Situation, responses=_DEEDS)
def dismiss(day: TheDay, http: Request, store: TheStore, condition: IfMatch) -> Response:
    with refusals():
        dispatcher(http, "dismissed", condition).dismiss(day)
    return _answer(store, day)


@router.put(
    "/done/{order}", summary="Tick an order off, for every dispatcher to see", response_model=Situation
)
def tick(day: TheDay, order: str, http: Request, store: TheStore, condition: IfMatch) -> Response:
    with refusals():
        dispatcher(http, "ticked", condition).tick(day, order, done=True)
    return _answer(store, day)


@router.delete("/done/{order}", summary="Take an order's tick away", response_model=Situation)
def untick(day: TheDay, order: str, http: Request, store: TheStore, condition: IfMatch) -> Response:
    with refusals():
        dispatcher(http, "unticked", condition).tick(day, order, done=False)
    return _answer(store, day)
