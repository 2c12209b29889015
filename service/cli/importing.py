"""What `import-gtfs` and `import-sheet` share: their options, the correction files and the report."""

import datetime as dt
import gc
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.readers.text import counted
from service.cli.terminal import note, refuse, say

if TYPE_CHECKING:
    from schemas.feeds import Imported
    from schemas.timetable import Railway

CorrectionsOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="PATH", help="A table of stations or sections, or a folder of them. Repeatable."),
]
WriteCorrectionsOption = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Write stations.csv and sections.csv here, to correct.")
]
OutputOption = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the network and timetable here.")
]
TimezoneOption = Annotated[str | None, typer.Option(metavar="ZONE", help="Such as Europe/Madrid.")]
MinTracksOption = Annotated[
    int, typer.Option(metavar="N", help="The fewest tracks to assume anywhere; 1 for a single line.")
]

MAX_CONFLICTS_SHOWN = 20


def read_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text.strip())
    except ValueError:
        refuse(f"--date: Expected a date such as 2026-01-31, not {text!r}.")


def read_until(text: str) -> int:
    from engine.readers.tables import read_time

    time = read_time(text.strip())
    if time is None or time <= 24 * 3600:
        refuse(f"--until: Expected a time past 24:00, such as 33:00 for nine next morning, not {text!r}.")
    return time


def read_tables(paths: Iterable[Path] | None) -> dict[str, bytes]:
    from engine.readers.files import read_files
    from engine.readers.grids import TableError

    try:
        return read_files(paths or ())
    except TableError as error:
        refuse(str(error))


def run_import(
    read: Callable[[], "Imported"],
    as_json: bool,
    output: Path | None,
    write_corrections: Path | None,
    with_demand: Callable[["Railway"], "Railway"],
) -> None:
    from engine.feeds.errors import FeedError
    from engine.readers.grids import TableError

    gc.disable()  # An import makes millions of objects and no garbage; collecting took a third of its time.
    try:
        imported = read()
    except (FeedError, TableError) as error:
        refuse(str(error))
    finally:
        gc.freeze()
        gc.enable()
    railway = with_demand(imported.railway)
    parts = {
        "network": railway.network.model_dump_json(exclude_none=True, ensure_ascii=True),
        "timetable": railway.timetable.model_dump_json(exclude_defaults=True, ensure_ascii=True),
    }
    if railway.demand:
        parts["demand"] = json.dumps(railway.model_dump(mode="json", include={"demand"})["demand"])
    text = "{" + ",".join(f'"{name}":{part}' for name, part in parts.items()) + "}"
    try:
        if write_corrections is not None:
            _write_corrections(imported, write_corrections)
        if output is not None:
            output.write_text(text + "\n", encoding="ascii")
    except OSError as error:
        refuse(f"{error.filename}: {error.strerror}.")
    tell = note if as_json else say
    _report(imported, tell)
    if as_json:
        print(text)
    elif output is None:
        tell("Nothing was saved: add --output FILE, or --json.")
    else:
        tell(f"Saved as {output}.")


def _write_corrections(imported: "Imported", folder: Path) -> None:
    from engine.feeds.corrections import write_corrections

    tables = {folder / name: data for name, data in write_corrections(imported.railway.network).items()}
    for path, data in tables.items():
        if path.exists() and path.read_bytes() != data:
            refuse(f"{path}: The file exists and may hold your corrections; move it, or name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, data in tables.items():
        path.write_bytes(data)


def _report(imported: "Imported", tell: Callable[[str], None]) -> None:
    network, timetable = imported.railway.network, imported.railway.timetable
    day = f" on {timetable.date}" if timetable.date else ""
    sizes = f"{counted(len(network.stations), 'station')}, {counted(len(network.sections), 'section')}"
    tell(f"Imported {sizes} and {counted(len(timetable.trains), 'train')}{day}.")
    tell("Assumed (--write-corrections gives the tables in which to correct it):")
    for assumption in imported.assumptions:
        tell(f"  - {assumption.message}")
    if imported.conflicts:
        tell("The timetable does not fit the corrections:")
    for conflict in imported.conflicts[:MAX_CONFLICTS_SHOWN]:
        tell(f"  - {conflict.message}")
    if (more := len(imported.conflicts) - MAX_CONFLICTS_SHOWN) > 0:
        tell(f"  - And at least {more} more.")
