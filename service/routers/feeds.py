"""The accepted plans as GTFS-Realtime."""

import datetime as dt
from contextlib import suppress
from email.utils import formatdate, parsedate_to_datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from google.transit.gtfs_realtime_pb2 import FeedMessage

from engine.feeds import publishing
from service.http import TheStore
from service.problems import documented
from service.publishing import published

PROTOBUF = "application/x-protobuf"

router = APIRouter(
    prefix="/v1/feeds",
    tags=["feeds"],
    default_response_class=Response,
    responses={200: {"content": {PROTOBUF: {}, "application/json": {}}}, **documented(422, 503)},
    generate_unique_id_function=lambda route: f"feeds_{route.name}",
)

Format = Literal["protobuf", "json"]
OfNetwork = Annotated[str | None, Query(description="Only the plans for this stored network")]


@router.head("/trip-updates", include_in_schema=False)
@router.get("/trip-updates", summary="TripUpdates for every trip that an accepted plan changes")
def trip_updates(
    http: Request, store: TheStore, format: Format = "protobuf", network_id: OfNetwork = None
) -> Response:
    return _answer(http, publishing.trip_updates(*published(store, network_id)), format)


@router.head("/alerts", include_in_schema=False)
@router.get(
    "/alerts", summary="An alert for every blockade, speed restriction and breakdown of an accepted plan"
)
def alerts(
    http: Request, store: TheStore, format: Format = "protobuf", network_id: OfNetwork = None
) -> Response:
    return _answer(http, publishing.alerts(*published(store, network_id)), format)


def _answer(http: Request, feed: FeedMessage, format: Format) -> Response:
    """`Last-Modified` is the message's own timestamp."""
    headers = {"Cache-Control": "no-cache", "Last-Modified": formatdate(feed.header.timestamp, usegmt=True)}
    if "if-none-match" not in http.headers:
        with suppress(ValueError, OverflowError):
            since = parsedate_to_datetime(http.headers.get("if-modified-since", ""))
            if since.replace(tzinfo=since.tzinfo or dt.UTC).timestamp() >= feed.header.timestamp:
                return Response(status_code=304, headers=headers)
    if format == "json":
        return JSONResponse({"entity": []} | publishing.json_view(feed), headers=headers)
    return Response(feed.SerializeToString(), headers=headers, media_type=PROTOBUF)
