"""Storing an operator's railway, and getting it back for any service day. All of it blocks."""

import datetime as dt
import io
import uuid
import zipfile
from dataclasses import replace
from functools import lru_cache
from threading import RLock
from typing import Any

from engine.feeds.amending import amend
from engine.feeds.corrections import read_corrections
from engine.feeds.errors import FeedError
from engine.feeds.gtfs_import import import_gtfs
from engine.feeds.service_days import nearest_day
from engine.feeds.sheet_import import import_sheet
from engine.readers.archives import DAMAGE
from engine.readers.grids import TableError
from engine.readers.text import TextError, decode
from schemas.base import did_you_mean
from schemas.feeds import Imported
from schemas.result import Notice
from schemas.stored_network import NetworkSummary, NetworkUpload, Source
from schemas.timetable import Railway
from workers.networks import TABLES, Day, Networks, Upload

_ONE_DAY_AT_A_TIME = RLock()
"""Incidents that arrive together then import their day once."""


class NoSuchNetwork(LookupError):
    def __init__(self, message: str, of_version: bool = False) -> None:
        super().__init__(message)
        self.of_version = of_version


def find_network(networks: Networks, network_id: str, version: int | None = None) -> NetworkSummary:
    if found := networks.summary(network_id, version):
        return found
    if latest := networks.summary(network_id):
        message = f"Network {network_id!r} has no version {version}; its latest is {latest.version}."
        raise NoSuchNetwork(message, of_version=True)
    hint = did_you_mean(network_id[:200], [network.id for network in networks.latest()])
    raise NoSuchNetwork(f"There is no network {network_id[:64]!r}.{hint}")


def store_stated(networks: Networks, posted: NetworkUpload) -> NetworkSummary:
    return _store(networks, posted.id, posted.name, "json", amend(posted, {}), None)


def store_upload(
    networks: Networks, network_id: str | None, name: str | None, upload: Upload, date: dt.date | None
) -> NetworkSummary:
    """Raises `FeedError` or `TableError`."""
    source, recipe, notes = _source_of(upload), upload.recipe, []
    if source == "gtfs" and date is None:
        date = nearest_day(upload.data, dt.date.today(), recipe.routes, recipe.encoding)
        notes.append(("own_day", f"No date was given, so the network's own day is {date:%A}, {date}."))
    if upload.corrections:
        notes.append(("corrections_kept", "The corrections of the previous version are applied."))
    try:
        imported = _import(source, upload, date)
    except TableError as error:
        if error.file not in upload.corrections:
            raise
        hint = "That is in the previous version's corrections; keep_corrections=false drops them."
        raise FeedError(f"{error} {hint}") from None
    imported.assumptions[:0] = [Notice(kind=kind, message=message) for kind, message in notes]
    return _store(networks, network_id, name, source, imported, upload)


def store_corrected(
    networks: Networks, network: NetworkSummary, table: str, data: bytes, encoding: str | None
) -> NetworkSummary:
    """A new version, in which `data` takes the place of the table of that name."""
    if encoding and not data.startswith(b"PK"):
        try:
            data = decode(data, encoding).encode()
        except TextError as error:
            raise TableError(table, error.reason, error.line) from None
    rows = read_corrections({table: data})
    for other, filled in zip(TABLES, (rows.stations, rows.sections), strict=True):
        if filled and other != table:
            raise TableError(table, f"The file has rows that belong in {other}.")
    if not data.startswith(b"PK"):
        data = decode(data).encode("utf-8-sig")  # The mark prevails over the feed's own encoding.
    upload = networks.upload(network)
    if upload is None:
        imported = amend(railway_of(day_on(networks, network, None)), {table: data})
    else:
        upload = replace(upload, corrections={**upload.corrections, table: data})
        imported = _import(network.source, upload, network.date)
    return _store(networks, network.id, None, network.source, imported, upload)


def day_on(networks: Networks, network: NetworkSummary, date: dt.date | None) -> Day:
    """A feed has the days of its calendar, and an undated timetable every day. Raises `FeedError`."""
    if date is None or date == network.date:
        if own := networks.day(network):
            return own
        raise NoSuchNetwork(f"Network {network.id!r} has been deleted.")
    if network.date and network.source != "gtfs":
        raise FeedError(f"Network {network.id!r} has a timetable for {network.date} only, not for {date}.")
    if kept := networks.day(network, date):
        return kept
    with _ONE_DAY_AT_A_TIME:
        day = networks.day(network, date)
        if day is None:
            day = _other_day(networks, network, date)
            networks.keep_day(day)
        return day


def railway_of(day: Day) -> Railway:
    """Shared between requests, so it must not be changed."""
    return _parsed(day.railway)


@lru_cache(maxsize=4)
def _parsed(railway: bytes) -> Railway:
    return Railway.model_validate_json(railway)


def _other_day(networks: Networks, network: NetworkSummary, date: dt.date) -> Day:
    upload = networks.upload(network) if network.source == "gtfs" else None
    if upload is not None:
        return _day(dict(network), _import("gtfs", upload, date))
    own = railway_of(day_on(networks, network, None))
    dated = own.model_copy(update={"timetable": own.timetable.model_copy(update={"date": date})})
    imported = Imported(railway=dated, assumptions=network.assumptions, conflicts=network.warnings)
    return _day(dict(network), imported)


def _source_of(upload: Upload) -> Source:
    """A workbook is a zip too, but names its parts in [Content_Types].xml."""
    if not upload.data.startswith(b"PK"):
        return "gtfs" if upload.recipe.filename.lower().endswith(".zip") else "sheet"
    try:
        with zipfile.ZipFile(io.BytesIO(upload.data)) as archive:
            return "sheet" if "[Content_Types].xml" in archive.namelist() else "gtfs"
    except (*DAMAGE, ValueError, OSError):
        return "sheet" if upload.recipe.filename.lower().endswith(".xlsx") else "gtfs"


def _import(source: Source, upload: Upload, date: dt.date | None) -> Imported:
    recipe = upload.recipe
    options = recipe.model_dump(include={"timezone", "min_tracks", "encoding"})
    options["corrections"] = upload.corrections
    if source == "gtfs" and date:
        return import_gtfs(upload.data, date, routes=recipe.routes, **options)
    if recipe.routes:
        raise FeedError("Only a GTFS feed has routes to choose among.")
    return import_sheet({recipe.filename: upload.data}, date=date, sheet=recipe.sheet, **options)


def _store(
    networks: Networks,
    network_id: str | None,
    name: str | None,
    source: Source,
    imported: Imported,
    upload: Upload | None,
) -> NetworkSummary:
    network_id = network_id or uuid.uuid4().hex[:12]
    earlier = networks.summary(network_id)
    identity = {
        "id": network_id,
        "name": name or (earlier.name if earlier else network_id),
        "version": networks.next_version(network_id),
        "created_at": dt.datetime.now(dt.UTC),
        "source": source,
    }
    day = _day(identity, imported)
    networks.add(day, upload)
    return day.summary


def _day(identity: dict[str, Any], imported: Imported) -> Day:
    network, timetable = imported.railway.network, imported.railway.timetable
    content = {
        "date": timetable.date,
        "timezone": timetable.timezone,
        "stations": len(network.stations),
        "sections": len(network.sections),
        "trains": len(timetable.trains),
        "units": sum(sum(station.stock.values()) for station in network.stations),
        "assumptions": imported.assumptions,
        "warnings": imported.conflicts,
    }
    railway = b'{"network":%b,"timetable":%b}' % (
        network.model_dump_json(exclude_none=True).encode(),
        timetable.model_dump_json(exclude_defaults=True).encode(),
    )
    return Day(NetworkSummary.model_validate(identity | content), railway)
