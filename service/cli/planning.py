"""What the planning commands share: their flags, the files that they write, and their tables."""

import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from service.cli.terminal import note, refuse, say

if TYPE_CHECKING:
    from pydantic import BaseModel

    from schemas.timetable import Railway

RequestT = TypeVar("RequestT", bound="BaseModel")

TimeLimitOption = Annotated[float | None, typer.Option(metavar="SECONDS", help="Of wall clock.")]
PeakOption = Annotated[
    str | None,
    typer.Option(metavar="HH:MM", help="Of a railway: when the period begins. Default: the busiest."),
]
PlotOption = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw it, as .svg or .png.")]
TimetableOption = Annotated[
    Path | None, typer.Option("--timetable", metavar="FILE.json", help="Write it as an incident request.")
]
GtfsOption = Annotated[Path | None, typer.Option("--gtfs", metavar="FILE.zip", help="Write it as GTFS.")]


def in_time(request: RequestT) -> RequestT:
    """Starting up and reading the request count towards its time limit, up to half of it."""
    import psutil

    limit = vars(request)["time_limit"]
    left = limit - (time.time() - psutil.Process().create_time())
    return request.model_copy(update={"time_limit": min(limit, max(limit / 2, left))})


def say_notes(notes: Sequence[str]) -> None:
    for sentence in notes:
        say(f"  - {sentence}")


def with_flags(document: Any, model: "type[BaseModel]", **flags: Any) -> Any:
    """The document with these fields replaced by the flags that were given. A bad flag ends the command."""
    from pydantic import TypeAdapter, ValidationError

    from service.faults import sentence

    given = {name: value for name, value in flags.items() if value is not None}
    for name, value in given.items():
        try:
            TypeAdapter(model.model_fields[name].rebuild_annotation()).validate_python(value)
        except ValidationError as error:
            refuse(f"--{name.replace('_', '-')}: {sentence(error.errors()[0])}")
    return document | given if isinstance(document, dict) else document


def check_outputs(inputs: Sequence[Path | None], plot: Path | None, *others: Path | None) -> None:
    """Before a long search, refuse files that cannot be written or that would overwrite one in use."""
    from engine.plotting import PlotError, check_plot_path

    try:
        if plot:
            check_plot_path(plot)
    except PlotError as error:
        refuse(str(error))
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, (plot, *others)):
        if path.resolve() in taken:
            refuse(f"{path}: This command already reads or writes that file; choose another name.")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            refuse(f"{path}: Cannot write there; name a file in a folder that exists.")
        taken.add(path.resolve())


def stop_on_interrupt() -> Callable[[], bool]:
    """From now on Ctrl-C only makes the returned function true, so a search can keep its best."""
    interrupted = Event()
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    return interrupted.is_set


@contextmanager
def saving(path: Path) -> Iterator[None]:
    """Around the writing of one file: says that it was saved, or why it was not."""
    from engine.plotting import PlotError

    try:
        yield
    except PlotError as error:
        refuse(str(error))
    except OSError as error:
        refuse(f"{path}: {error.strerror}.")
    note(f"Saved {path}.")


def railway_json(railway: "Railway") -> str:
    return railway.model_dump_json(exclude_defaults=True) + "\n"


def save_timetable(railway: "Railway", timetable: Path | None, gtfs: Path | None, **feed: Any) -> None:
    """Write whichever of the two files was asked for. `feed` goes to `write_gtfs`."""
    from engine.feeds.gtfs_export import write_gtfs

    if timetable:
        with saving(timetable):
            timetable.write_text(railway_json(railway), encoding="utf-8")
    if gtfs:
        with saving(gtfs):
            gtfs.write_bytes(write_gtfs(railway, **feed))


def say_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """The first column is set to the left and the rest to the right. None is a dash."""
    lines = [list(header), *(["-" if cell is None else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    say()
    for number, (first, *rest) in enumerate(lines):
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        say("  ".join((first.ljust(widths[0]), *cells)).rstrip(), bold=number == 0)
