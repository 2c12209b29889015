"""The accepted plans as GTFS-Realtime."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse
from google.transit.gtfs_realtime_pb2 import FeedMessage

from engine.feeds import publishing
from service.http import TheStore
from service.problems import documented
from service.publishing import published

PROTOBUF = "application/x-protobuf"
_FRESH = {"Cache-Control": "no-cache"}

router = APIRouter(
    prefix="/v1/feeds",
    tags=["feeds"],
    default_response_class=Response,
    responses={200: {"content": {PROTOBUF: {}, "application/json": {}}}, **documented(422, 503)},
    generate_unique_id_function=lambda route: f"feeds_{route.name}",
)

Format = Literal["protobuf", "json"]
OfNetwork = Annotated[str | None, Query(description="Only the plans for this stored network")]


@router.get("/trip-updates", summary="TripUpdates for every trip that an accepted plan changes")
def trip_updates(store: TheStore, format: Format = "protobuf", network_id: OfNetwork = None) -> Response:
    return _encoded(publishing.trip_updates(*published(store, network_id)), format)


@router.get("/alerts", summary="An alert for every blockade and speed restriction of an accepted plan")
def alerts(store: TheStore, format: Format = "protobuf", network_id: OfNetwork = None) -> Response:
    return _encoded(publishing.alerts(*published(store, network_id)), format)


def _encoded(feed: FeedMessage, format: Format) -> Response:
    if format == "json":
        return JSONResponse({"entity": []} | publishing.json_view(feed), headers=_FRESH)
    return Response(feed.SerializeToString(), headers=_FRESH, media_type=PROTOBUF)
