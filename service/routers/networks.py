"""Stored networks."""

import asyncio
import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from engine.examples import three_stations
from engine.feeds.corrections import write_corrections
from engine.feeds.errors import FeedError
from engine.feeds.infrastructure import USUAL_TRACKS
from engine.readers.grids import TableError
from schemas.network import MAX_TRACKS
from schemas.stored_network import NetworkId, NetworkList, NetworkSummary, NetworkUpload, StoredNetwork
from schemas.timetable import Railway, TimeZone
from service import audit
from service.http import TheBody, TheStore, download
from service.idempotency import Posting, ThePosting
from service.intake import explained, invalid, take_in
from service.networks import (
    NoSuchNetwork,
    day_on,
    find_network,
    railway_of,
    store_corrected,
    store_stated,
    store_upload,
)
from service.openapi import json_body
from service.problems import Refusal, documented
from workers.networks import Day, Networks, Recipe, Upload
from workers.store import Store

PREFIX = "/v1/networks"

router = APIRouter(
    prefix=PREFIX,
    tags=["networks"],
    responses=documented(422, 503),
    generate_unique_id_function=lambda route: f"networks_{route.name}",
)

Table = Literal["stations", "sections"]
Version = Annotated[int | None, Query(ge=1, description="Default: the latest")]
Date = Annotated[dt.date | None, Query(description="A service day")]
Encoding = Annotated[str | None, Query(max_length=40, description="For files that are not Unicode")]

_FILE: dict[str, Any] = {"requestBody": {"required": True, "content": {"application/octet-stream": {}}}}
_EXAMPLE = {"id": "kelm-moor"} | {field: three_stations()[field] for field in ("network", "timetable")}
_ONE_UPLOAD_AT_A_TIME = asyncio.Lock()
"""An import may take a gigabyte. Those that wait for it hold no thread."""


@router.post(
    "",
    summary="Store a network with its timetable",
    status_code=201,
    response_model=NetworkSummary,
    responses=documented(400, 413),
    openapi_extra=json_body(NetworkUpload, {"three stations": _EXAMPLE}),
)
async def create(http: Request, store: TheStore, body: TheBody, posting: ThePosting) -> Response:
    return await _stored(
        http, lambda: store_stated(Networks(store), take_in(body.json(), NetworkUpload)), posting
    )


@router.post(
    "/import",
    summary="Store the network of a GTFS zip, or of a timetable in CSV or xlsx",
    status_code=201,
    response_model=NetworkSummary,
    responses=documented(413),
    openapi_extra=_FILE,
)
async def import_file(
    http: Request,
    store: TheStore,
    body: TheBody,
    posting: ThePosting,
    id: Annotated[NetworkId | None, Query(description="A stored id gets a new version")] = None,
    name: Annotated[str | None, Query(max_length=500)] = None,
    date: Date = None,
    routes: Annotated[list[str] | None, Query(description="Ids or names; repeated, or with commas")] = None,
    filename: Annotated[str, Query(max_length=255, description="Names the file in messages")] = "upload",
    timezone: TimeZone | None = None,
    min_tracks: Annotated[int, Query(ge=1, le=MAX_TRACKS)] = USUAL_TRACKS,
    encoding: Encoding = None,
    sheet: Annotated[str | None, Query(description="Only this sheet of a workbook")] = None,
    keep_corrections: Annotated[bool, Query(description="Apply those of the previous version")] = True,
) -> Response:
    if http.headers.get("content-type", "").startswith("multipart/"):
        raise invalid("multipart", "Send the file itself as the body, as `curl --data-binary @FILE` does.")
    recipe = Recipe(
        filename=filename,
        routes=[route for route in routes or () if route.strip()],
        timezone=timezone,
        min_tracks=min_tracks,
        encoding=encoding or (None if body.data.startswith(b"PK") else body.charset),
        sheet=sheet,
    )

    def read() -> NetworkSummary:
        networks = Networks(store)
        earlier = networks.summary(id) if id and keep_corrections else None
        upload = Upload(body.data, recipe, networks.corrections(earlier) if earlier else {})
        return store_upload(networks, id, name, upload, date)

    return await _stored(http, read, posting)


@router.get("", summary="List the latest version of every network")
def index(store: TheStore) -> NetworkList:
    return NetworkList(items=Networks(store).latest())


@router.get(
    "/{id}",
    summary="Read a network with one day's timetable",
    response_model=StoredNetwork,
    responses=documented(404),
)
def read(id: str, store: TheStore, version: Version = None, date: Date = None) -> Response:
    day = _day(store, id, version, date)
    opening = day.summary.model_dump_json().encode().removesuffix(b"}")
    return Response(b"%b,%b" % (opening, day.railway.removeprefix(b"{")), media_type="application/json")


@router.get("/{id}/versions", summary="List a network's versions, newest first", responses=documented(404))
def versions(id: str, store: TheStore) -> NetworkList:
    networks = Networks(store)
    with _refusals():
        return NetworkList(items=networks.versions(find_network(networks, id)))


@router.delete(
    "/{id}",
    summary="Delete every version of a network; incidents keep their own copy",
    status_code=204,
    responses=documented(404),
)
def delete(id: str, http: Request, store: TheStore) -> None:
    networks = Networks(store)
    with _refusals():
        networks.delete(find_network(networks, id))
    audit.record(http, "deleted", f"{PREFIX}/{id}")


@router.get(
    "/{id}/corrections/{table}.csv",
    summary="Download the stations or the sections as a table to correct",
    response_class=Response,
    responses={200: {"content": {"text/csv": {}}}, **documented(404)},
)
def download_table(
    id: str, table: Table, store: TheStore, version: Version = None, date: Date = None
) -> Response:
    name = f"{table}.csv"
    return download(write_corrections(railway_of(_day(store, id, version, date)).network)[name], name)


@router.put(
    "/{id}/corrections/{table}.csv",
    summary="Make a new version with a corrected table, in CSV or xlsx",
    status_code=201,
    response_model=NetworkSummary,
    responses=documented(404, 413),
    openapi_extra=_FILE,
)
async def correct(
    id: str, table: Table, http: Request, store: TheStore, body: TheBody, encoding: Encoding = None
) -> Response:
    def apply() -> NetworkSummary:
        networks = Networks(store)
        network = find_network(networks, id)
        with explained(Railway):
            return store_corrected(networks, network, f"{table}.csv", body.data, encoding or body.charset)

    return await _stored(http, apply)


@contextmanager
def _refusals(parameter: str | None = None) -> Iterator[None]:
    try:
        yield
    except NoSuchNetwork as error:
        raise Refusal(404, "not-found", str(error)) from None
    except (FeedError, TableError) as error:
        raise invalid(
            "no_service" if parameter else "unusable_file", str(error), parameter=parameter
        ) from None


def _day(store: Store, network_id: str, version: int | None, date: dt.date | None) -> Day:
    networks = Networks(store)
    with _refusals("date"):
        return day_on(networks, find_network(networks, network_id, version), date)


async def _stored(
    http: Request, make: Callable[[], NetworkSummary], posting: Posting | None = None
) -> Response:
    def upload() -> str:
        network = make()
        audit.record(http, "uploaded", f"{PREFIX}/{network.id}", version=network.version)
        return network.model_dump_json()

    async with _ONE_UPLOAD_AT_A_TIME:
        with _refusals():
            stored = await run_in_threadpool(
                lambda: posting.once(http.app.state.store, upload) if posting else upload()
            )
    address = f"{PREFIX}/{NetworkSummary.model_validate_json(stored).id}"
    return Response(stored, 201, {"Location": address}, "application/json")
