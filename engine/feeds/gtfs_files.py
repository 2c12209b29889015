"""The text files of a GTFS feed, in a zip or a folder, read row by row."""

import codecs
import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import IO

from engine.feeds.errors import FeedError
from engine.readers.archives import DAMAGE, ArchiveError, open_archive
from engine.readers.grids import Line, TableError, clean, find_separator, split_rows
from engine.readers.tables import MAX_TITLE_ROWS, find_header

MAX_ARCHIVE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 4_000_000_000
MAX_LINE_CHARACTERS = 100_000
MAX_ROWS = 2_000_000
"""In any file but `stop_times.txt`, whose rows are not all kept."""

_REQUIRED = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")


class FeedFiles:
    def __init__(self, root: Path | zipfile.ZipFile, encoding: str | None) -> None:
        self._root, self._encoding = root, encoding
        if isinstance(root, Path):
            paths = [path.relative_to(root).as_posix() for path in chain(root.glob("*"), root.glob("*/*"))]
        else:
            paths = root.namelist()
        named = {path: PurePosixPath(path.replace("\\", "/").lower()) for path in paths}
        folders = sorted(
            (path.parent for path in named.values() if path.name == "stop_times.txt"),
            key=lambda folder: (len(folder.parts), folder),
        )
        if len(folders) > 1 and len(folders[0].parts) == len(folders[1].parts):
            raise FeedError(f"There are several feeds here, in {folders[0]} and {folders[1]}; give one.")
        folder = folders[0] if folders else PurePosixPath()
        self._paths = {name.name: path for path, name in named.items() if name.parent == folder}
        if missing := [name for name in _REQUIRED if name not in self._paths]:
            inner = next((path for path in paths if path.lower().endswith(".zip")), None)
            hint = f" Did you mean the archive in it, {inner!r}?" if inner else ""
            raise FeedError(f"This is not a GTFS feed: it has no {', '.join(missing)}.{hint}")

    def rows(
        self, name: str, required: Sequence[str], optional: Sequence[str] = (), most: float = MAX_ROWS
    ) -> Iterator[tuple[int, list[str]]]:
        """Each row's number and its cells in the order asked for. A file that is not there has none."""
        rows = self._split(name)
        opening = list(islice(rows, MAX_TITLE_ROWS))
        if not opening:
            return
        lines = [Line(number, tuple(map(clean, cells))) for number, cells in opening]
        heading, found = find_header(name, lines, required, optional)
        width = len(heading.cells)
        positions = [found.get(column, width) for column in (*required, *optional)]
        for number, cells in chain(opening, rows):
            if number <= heading.number or cells[0].startswith("```"):
                continue
            if number > most:
                raise TableError(name, f"The file has more than {most:,} rows.")
            if len(cells) > width and "".join(cells[width:]).strip():
                raise TableError(name, "The row has more cells than the header; is a comma unquoted?", number)
            cells += [""] * (width + 1 - len(cells))
            try:
                yield number, [_tidy(cells[position]) for position in positions]
            except UnicodeError:
                encoding = self._encoding or "UTF-8"
                reason = (
                    f"The text is not {encoding}; name its encoding, such as cp1252, or save it as UTF-8."
                )
                raise TableError(name, reason, number) from None

    def _split(self, name: str) -> Iterator[tuple[int, list[str]]]:
        if name not in self._paths:
            return
        try:
            with self._open(self._paths[name]) as raw:
                marked = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
                raw.seek(0)
                encoding = "utf-16" if marked else self._encoding or "utf-8-sig"
                lines = _bounded(io.TextIOWrapper(raw, encoding, "surrogateescape", newline=""), name)
                opening = list(islice(lines, MAX_TITLE_ROWS))
                for number, cells in split_rows(
                    chain(opening, lines), name, find_separator("".join(opening))
                ):
                    if any(map(str.strip, cells)):
                        yield number, cells
        except (*DAMAGE, OSError, UnicodeError) as error:
            raise TableError(name, f"The file cannot be read: {error}.") from None

    def _open(self, path: str) -> IO[bytes]:
        return (self._root / path).open("rb") if isinstance(self._root, Path) else self._root.open(path)


@contextmanager
def open_feed(source: Path | bytes, encoding: str | None = None) -> Iterator[FeedFiles]:
    """The feed in a folder, a zip file or a zip's bytes, also if it lies one folder further in."""
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise FeedError(f"Unknown encoding {encoding!r}; try cp1252.") from None
    with ExitStack() as stack:
        root: Path | zipfile.ZipFile
        try:
            if isinstance(source, Path) and source.is_dir():
                root = source
            else:
                file: IO[bytes] = source.open("rb") if isinstance(source, Path) else io.BytesIO(source)
                stack.enter_context(file)
                if file.seek(0, io.SEEK_END) > MAX_ARCHIVE_BYTES:
                    raise FeedError(f"The archive is larger than {MAX_ARCHIVE_BYTES // 1_000_000} MB.")
                root = stack.enter_context(open_archive(file, MAX_UNPACKED_BYTES))
        except ArchiveError as error:
            raise FeedError(str(error)) from None
        except OSError as error:
            raise FeedError(f"Cannot read {source!s}: {error.strerror}.") from None
        yield FeedFiles(root, encoding)


def whole_number(text: str) -> int | None:
    """Also as a spreadsheet writes it again: `3.0`, `2.0260131E+07`."""
    try:
        value = float(text)
    except ValueError:
        return None
    return int(value) if 0 <= value < 2**32 and value % 1 == 0 else None


def _bounded(text: IO[str], name: str) -> Iterator[str]:
    while line := text.readline(MAX_LINE_CHARACTERS):
        if len(line) == MAX_LINE_CHARACTERS:
            raise TableError(name, f"A line is longer than {MAX_LINE_CHARACTERS:,} characters.")
        yield line


@lru_cache(maxsize=8192)
def _tidy(cell: str) -> str:
    """Trim a cell, but keep the spaces inside an id. Raises if it held bytes that could not be decoded."""
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    cell.encode()
    return clean(cell)
