"""From an operator's files to a railway that can be stored. Each function here is run as an errand."""

import datetime as dt
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from email.parser import BytesParser
from typing import Any

from engine.demand.reading import DemandOptions, read_demand
from engine.feeds.amending import amend
from engine.feeds.corrections import read_corrections
from engine.feeds.errors import FeedError
from engine.feeds.gtfs_import import import_gtfs
from engine.feeds.service_days import nearest_day
from engine.feeds.sheet_import import import_sheet
from engine.readers.archives import DAMAGE
from engine.readers.grids import TableError
from engine.readers.text import TextError, decode
from schemas.feeds import Imported
from schemas.result import Notice
from schemas.stored_network import NetworkUpload, Source
from schemas.timetable import Railway
from service.http import Body
from service.intake import explained, invalid, take_in
from workers.contents import Content
from workers.days import demand_content, railway_content
from workers.networks import TABLES, Upload


@dataclass(frozen=True)
class Built:
    railway: Content
    facts: dict[str, Any]
    """The fields of a network's summary that these files decide."""
    demand: Content | None = None
    upload: Upload | None = None


def from_json(body: Body) -> Built:
    posted = take_in(body.json(), NetworkUpload)
    built = _built(amend(posted, {}), source="json", id=posted.id, name=posted.name)
    if posted.demand is None:
        return built
    flows = len(posted.demand)
    return replace(built, demand=demand_content(posted.demand), facts=built.facts | {"demand_rows": flows})


def of_railway(railway: Railway) -> Built:
    return _built(amend(railway, {}))


def from_upload(upload: Upload, date: dt.date | None) -> Built:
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
    return _built(imported, source=source)


def corrected(
    origin: Upload | bytes,
    source: Source,
    date: dt.date | None,
    table: str,
    data: bytes,
    encoding: str | None,
) -> Built:
    """An uploaded file, or a railway as JSON, with `data` in place of the table of that name."""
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
    with explained(Railway):
        if isinstance(origin, bytes):
            return _built(amend(Railway.model_validate_json(origin), {table: data}))
        upload = replace(origin, corrections={**origin.corrections, table: data})
        return replace(_built(_import(source, upload, date)), upload=upload)


def on_day(origin: Upload | bytes, date: dt.date) -> Built:
    """Another day of a feed, or an undated railway with that date."""
    if isinstance(origin, Upload):
        return _built(_import("gtfs", origin, date))
    railway = Railway.model_validate_json(origin)
    railway.timetable.date = date
    return Built(_content(railway), {"date": date})


def demand_for(
    railway: bytes, data: bytes, content_type: str, filename: str, options: DemandOptions
) -> tuple[Content, int, list[str]]:
    """The demand, its number of rows, and what was assumed. `data` is a table, or a form with several."""
    if content_type.lower().startswith("multipart/"):
        files = _form_files(data, content_type)
        if len(files["demand"]) != 1:
            raise invalid(
                "multipart", "The form needs one file named `demand`, beside any `codes` and `profile`."
            )
        ((filename, data),) = files["demand"].items()
        options = replace(options, codes=files["codes"], profile=next(iter(files["profile"].items()), None))
    read = read_demand(data, filename, Railway.model_validate_json(railway), options)
    return demand_content(read.flows, read.seats), len(read.flows), read.notes


def _form_files(data: bytes, content_type: str) -> Mapping[str, dict[str, bytes]]:
    files: dict[str, dict[str, Any]] = {"demand": {}, "codes": {}, "profile": {}}
    form = BytesParser().parsebytes(b"Content-Type: %b\r\n\r\n%b" % (content_type.encode("latin-1"), data))
    for part in list(form.walk())[1:]:
        field = str(part.get_param("name", "", "content-disposition"))
        if field not in files:
            raise invalid(
                "multipart", f"Unknown form field {field[:60]!r}. The fields are {', '.join(files)}."
            )
        files[field][(part.get_filename() or field)[:255]] = part.get_payload(decode=True) or b""
    return files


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
        return import_gtfs(
            upload.data, date, routes=recipe.routes, leave_out=recipe.leave_out, until=recipe.until, **options
        )
    if recipe.routes or recipe.leave_out or recipe.until:
        raise FeedError("Only a GTFS feed has routes, trips and days to choose among.")
    return import_sheet({recipe.filename: upload.data}, date=date, sheet=recipe.sheet, **options)


def _built(imported: Imported, **more: Any) -> Built:
    network, timetable = imported.railway.network, imported.railway.timetable
    facts = {
        "date": timetable.date,
        "timezone": timetable.timezone,
        "stations": len(network.stations),
        "sections": len(network.sections),
        "trains": len(timetable.trains),
        "units": sum(sum(station.stock.values()) for station in network.stations),
        "assumptions": imported.assumptions,
        "warnings": imported.conflicts,
    }
    return Built(_content(imported.railway), facts | more)


def _content(railway: Railway) -> Content:
    return railway_content(
        railway.network.model_dump_json(exclude_none=True).encode(),
        railway.timetable.model_dump_json(exclude_defaults=True).encode(),
    )
