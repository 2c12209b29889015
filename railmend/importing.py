"""An operator's own files. One that cannot be read raises a `ValueError` with its name, row and cause."""

import datetime as dt
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from railmend.arguments import File, as_date, listed
from schemas.clock import read_clock
from schemas.feeds import Imported
from schemas.result import Notice
from schemas.timetable import Railway


def import_gtfs(
    feed: File | bytes,
    date: dt.date | str,
    *,
    routes: Iterable[str] = (),
    leave_out: Iterable[str] = (),
    until: str | None = None,
    corrections: File | Iterable[File] = (),
    min_tracks: int = 2,
    timezone: str | None = None,
    encoding: str | None = None,
) -> Imported:
    """One service day of a GTFS zip or folder, as a `railway` with the `assumptions` that were made.

    `corrections` are tables of stations or sections, or folders of them. The other options are the
    flags of `railmend import-gtfs`.
    """
    from engine.feeds import gtfs_import
    from engine.readers.files import read_files

    return gtfs_import.import_gtfs(
        feed if isinstance(feed, bytes) else Path(feed),
        as_date(date),
        routes=listed(routes),
        leave_out=listed(leave_out),
        until=None if until is None else read_clock(until),
        corrections=read_files(listed(corrections)),
        min_tracks=min_tracks,
        timezone=timezone,
        encoding=encoding,
    )


def import_sheet(
    timetable: File | Iterable[File],
    date: dt.date | str | None = None,
    *,
    sheet: str | None = None,
    corrections: File | Iterable[File] = (),
    min_tracks: int = 2,
    timezone: str | None = None,
    encoding: str | None = None,
) -> Imported:
    """As `import_gtfs`, for a timetable typed in one or more CSV or xlsx files."""
    from engine.feeds import sheet_import
    from engine.readers.files import read_files

    return sheet_import.import_sheet(
        read_files(listed(timetable)),
        date=None if date is None else as_date(date),
        sheet=sheet,
        corrections=read_files(listed(corrections)),
        min_tracks=min_tracks,
        timezone=timezone,
        encoding=encoding,
    )


def import_demand(
    table: File,
    railway: Railway,
    *,
    station_codes: File | Iterable[File] = (),
    profile: File | None = None,
    hours: str | None = None,
    rows: Literal["origins", "destinations"] | None = None,
    skip_unknown: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Imported:
    """A copy of the railway with who travels: from a matrix, a table by hour, or counts per train.

    A table without times is spread by a `profile`, or over `hours` such as `07:00-09:00`.
    """
    from engine.demand.reading import DemandOptions, read_demand
    from engine.readers.files import read_file, read_files

    options = DemandOptions(
        codes=read_files(listed(station_codes)),
        profile=None if profile is None else (str(profile), read_file(profile)),
        hours=hours,
        rows=rows,
        skip_unknown=skip_unknown,
        sheet=sheet,
        encoding=encoding,
    )
    read = read_demand(read_file(table), str(table), railway, options)
    notes = [Notice(kind="demand", message=note) for note in read.notes]
    return Imported(railway=read.onto(railway), assumptions=notes)
