"""Stored networks."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from anyio import CapacityLimiter
from fastapi import APIRouter, Query, Request, Response
from pydantic_core import from_json, to_json

from engine.demand.matrix import Side
from engine.demand.reading import DemandOptions
from engine.examples import three_stations
from engine.feeds.corrections import write_corrections
from engine.feeds.errors import FeedError
from engine.feeds.infrastructure import USUAL_TRACKS
from engine.readers.grids import TableError
from schemas.clock import Clock
from schemas.network import MAX_TRACKS, Network
from schemas.stored_network import (
    NetworkId,
    NetworkList,
    NetworkSummary,
    NetworkUpload,
    StoredDemand,
    StoredNetwork,
)
from schemas.timetable import TimeZone
from service import audit, networks
from service.conditions import Condition, IfMatch, tag_of, with_detail
from service.errands import ERRANDS
from service.http import TheBody, TheStore, download, while_wanted
from service.idempotency import Posting, ThePosting
from service.intake import invalid
from service.networks import NoSuchNetwork, find_network, look_at_day
from service.openapi import json_body
from service.problems import Refusal, documented
from service.record_kinds import RECORD_KINDS
from workers.networks import Networks, Recipe
from workers.room import check_room
from workers.store import Store
from workers.transactions import Transaction, atomically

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
_UPLOADING = CapacityLimiter(2)
"""An import may take a gigabyte. Those that wait for it hold no thread."""
_LOOKING = CapacityLimiter(40)
"""Reads that wait for another day's import must not take the threads of all other routes."""

Change = Callable[[Networks, Transaction], NetworkSummary]


@router.post(
    "",
    summary="Store a network with its timetable",
    status_code=201,
    response_model=NetworkSummary,
    responses=documented(400, 413, 507),
    openapi_extra=json_body(NetworkUpload, {"three stations": _EXAMPLE}),
)
async def create(http: Request, body: TheBody, posting: ThePosting) -> Response:
    return await store_version(
        http, "", lambda stored, deed: networks.store_stated(stored, body, deed), posting
    )


@router.post(
    "/import",
    summary="Store the network of a GTFS zip, or of a timetable in CSV or xlsx",
    status_code=201,
    response_model=NetworkSummary,
    responses=documented(413, 507),
    openapi_extra=_FILE,
)
async def import_file(
    http: Request,
    body: TheBody,
    posting: ThePosting,
    id: Annotated[NetworkId | None, Query(description="A stored id gets a new version")] = None,
    name: Annotated[str | None, Query(max_length=500)] = None,
    date: Date = None,
    routes: Annotated[list[str] | None, Query(description="Ids or names; repeated, or with commas")] = None,
    leave_out: Annotated[list[str] | None, Query(max_length=100, description="Trips, such as `BUS*`")] = None,
    until: Annotated[Clock | None, Query(description="Add later days' trains up to, say, 33:00")] = None,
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
        leave_out=[pattern for pattern in leave_out or () if pattern.strip()],
        until=until,
    )

    def read(stored: Networks, transaction: Transaction) -> NetworkSummary:
        return networks.store_upload(stored, id, name, body.data, recipe, date, keep_corrections, transaction)

    return await store_version(http, id or "", read, posting)


@router.get("", summary="List the latest version of every network")
def index(store: TheStore) -> NetworkList:
    return NetworkList(items=Networks(store).latest())


@router.get(
    "/{id}",
    summary="Read a network with one day's timetable",
    response_model=StoredNetwork,
    responses=documented(404, 429),
)
async def read(id: str, http: Request, version: Version = None, date: Date = None) -> Response:
    def answer(summary: NetworkSummary, railway: bytes) -> Response:
        opening = summary.model_dump_json().encode().removesuffix(b"}")
        return Response(b"%b,%b" % (opening, railway.removeprefix(b"{")), media_type="application/json")

    return await _about_day(http, id, version, date, answer)


@router.get("/{id}/versions", summary="List a network's versions, newest first", responses=documented(404))
def versions(id: str, store: TheStore) -> NetworkList:
    stored = Networks(store)
    with _refusals():
        return NetworkList(items=stored.versions(find_network(stored, id)))


@router.delete(
    "/{id}",
    summary="Delete every version of a network; incidents keep the day that they need",
    status_code=204,
    responses=documented(404),
)
def delete(id: str, http: Request, store: TheStore) -> None:
    def deed(transaction: Transaction) -> None:
        stored = Networks(store)
        stored.delete(networks.latest_version(stored, id, transaction), transaction)
        for kind in RECORD_KINDS:
            kind.forget_network(store, id, transaction)
        audit.record(http, "deleted", f"{PREFIX}/{id}", transaction)

    with _refusals():
        atomically(store.redis, deed, essential=True)


@router.get(
    "/{id}/corrections/{table}.csv",
    summary="Download the stations or the sections as a table to correct",
    response_class=Response,
    responses={200: {"content": {"text/csv": {}}}, **documented(404, 429)},
)
async def download_table(
    id: str, table: Table, http: Request, version: Version = None, date: Date = None
) -> Response:
    def answer(_: NetworkSummary, railway: bytes) -> Response:
        name, network = f"{table}.csv", Network.model_validate(from_json(railway)["network"])
        return download(write_corrections(network)[name], name)

    return await _about_day(http, id, version, date, answer)


@router.put(
    "/{id}/corrections/{table}.csv",
    summary="Make a new version with a corrected table, in CSV or xlsx",
    status_code=201,
    response_model=NetworkSummary,
    responses=documented(404, 412, 413, 507),
    openapi_extra=_FILE,
)
async def correct(
    id: str, table: Table, http: Request, body: TheBody, condition: IfMatch, encoding: Encoding = None
) -> Response:
    def apply(stored: Networks, transaction: Transaction) -> NetworkSummary:
        network, name = to_change(stored, id, condition, transaction), f"{table}.csv"
        return networks.store_corrected(
            stored, network, name, body.data, encoding or body.charset, transaction
        )

    return await store_version(http, id, apply)


@router.get(
    "/{id}/demand",
    summary="Read the demand that is stored with a network",
    response_model=StoredDemand,
    responses=documented(404),
)
async def read_demand(id: str, http: Request, version: Version = None) -> Response:
    def answer(summary: NetworkSummary, railway: bytes) -> Response:
        if summary.demand_rows is None:
            raise Refusal(404, "not-found", f"Network {summary.id!r} has no demand.")
        return Response(to_json({"demand": from_json(railway)["demand"]}), media_type="application/json")

    return await _about_day(http, id, version, None, answer)


@router.put(
    "/{id}/demand",
    summary="Make a new version with this demand: one file, or a form of `demand`, `codes` and `profile`",
    status_code=201,
    response_model=NetworkSummary,
    responses=documented(404, 412, 413, 507),
    openapi_extra=_FILE,
)
async def put_demand(
    id: str,
    http: Request,
    body: TheBody,
    condition: IfMatch,
    filename: Annotated[str, Query(max_length=255, description="Names the file in messages")] = "demand",
    hours: Annotated[
        str | None, Query(max_length=40, description="Of a table without times: 07:00-09:00")
    ] = None,
    rows: Annotated[Side | None, Query(description="What a matrix's rows are")] = None,
    skip_unknown: Annotated[bool, Query(description="Leave out stations that the network lacks")] = False,
    sheet: Annotated[str | None, Query(description="Only this sheet of a workbook")] = None,
    encoding: Encoding = None,
) -> Response:
    encoding = encoding or (None if body.data.startswith(b"PK") else body.charset)
    options = DemandOptions(hours=hours, rows=rows, skip_unknown=skip_unknown, sheet=sheet, encoding=encoding)
    table = body.data, http.headers.get("content-type", ""), filename, options

    def apply(stored: Networks, transaction: Transaction) -> NetworkSummary:
        return networks.store_demand(
            stored, to_change(stored, id, condition, transaction), table, transaction
        )

    return await store_version(http, id, apply)


@router.delete(
    "/{id}/demand",
    summary="Make a new version without demand",
    status_code=201,
    response_model=NetworkSummary,
    responses=documented(404, 412, 507),
)
async def delete_demand(id: str, http: Request, condition: IfMatch) -> Response:
    def apply(stored: Networks, transaction: Transaction) -> NetworkSummary:
        return networks.store_demand(stored, to_change(stored, id, condition, transaction), None, transaction)

    return await store_version(http, id, apply)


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


def version_tag(network: NetworkSummary) -> str:
    return tag_of(f"{network.id} {network.version} {network.created_at}".encode())


def to_change(stored: Networks, network_id: str, condition: Condition, deed: Transaction) -> NetworkSummary:
    network = networks.latest_version(stored, network_id, deed)
    condition.check(
        version_tag(network),
        f"The network has changed since it was read: it is at version {network.version}.",
    )
    return network


async def _about_day(
    http: Request,
    network_id: str,
    version: int | None,
    date: dt.date | None,
    answer: Callable[[NetworkSummary, bytes], Response],
) -> Response:
    def look() -> Response:
        stored = Networks(http.app.state.store)
        network = find_network(stored, network_id, version)
        response = answer(*look_at_day(stored, network, date, http.state.reads_only))
        response.headers["ETag"] = with_detail(version_tag(network), bytes(response.body))
        return response

    with _refusals("date"):
        return await while_wanted(http, look, _LOOKING)


async def store_version(
    http: Request, network_id: str, change: Change, posting: Posting | None = None
) -> Response:
    """The new version, its audit entry and its receipt are stored together, and once."""
    store: Store = http.app.state.store

    def deed(transaction: Transaction) -> bytes:
        if posting and (earlier := posting.earlier(transaction)):
            return earlier
        check_room(store)
        network = change(Networks(store), transaction)
        audit.record(http, "uploaded", f"{PREFIX}/{network.id}", transaction, version=network.version)
        outcome = network.model_dump_json().encode()
        if posting:
            posting.give_receipt(outcome, transaction)
        return outcome

    def upload() -> bytes:
        with ERRANDS.lane(f"upload {network_id or id(http)}"):
            return atomically(store.redis, deed)

    with _refusals():
        stored = await while_wanted(http, upload, _UPLOADING)
    network = NetworkSummary.model_validate_json(stored)
    return Response(
        stored, 201, {"Location": f"{PREFIX}/{network.id}", "ETag": version_tag(network)}, "application/json"
    )
