"""The text files of a GTFS feed, in a zip or a folder, read row by row."""

import codecs
import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import IO

from engine.feeds.draft import Remembered, mode_of, some_of
from engine.feeds.errors import FeedError
from engine.readers.archives import DAMAGE, ArchiveError, open_archive
from engine.readers.grids import Line, TableError, clean, find_separator, split_rows
from engine.readers.tables import MAX_TITLE_ROWS, find_header

MAX_ARCHIVE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 4_000_000_000
MAX_FEEDS = 20
"""In one download."""
MAX_LINE_CHARACTERS = 100_000
MAX_ROWS = 2_000_000
"""In any file but `stop_times.txt`, whose rows are not all kept."""

_REQUIRED = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")


class FeedFiles:
    def __init__(self, root: Path | zipfile.ZipFile, paths: dict[str, str], encoding: str | None) -> None:
        """`paths` says where in `root` each file is, by its name in lower case."""
        self._root, self._paths, self._encoding = root, paths, encoding

    @property
    def missing(self) -> list[str]:
        return [name for name in _REQUIRED if name not in self._paths]

    def has_trains(self) -> bool:
        kinds = (whole_number(kind) for _, (kind,) in self.rows("routes.txt", ("route_type",)))
        return not self.missing and any(kind is not None and mode_of(kind) for kind in kinds)

    def rows(
        self,
        name: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        most: float = MAX_ROWS,
        as_written: bool = False,
    ) -> Iterator[tuple[int, Sequence[str]]]:
        """Each row's number and its cells in the order asked for. A file that is not there has none.

        Cells that seldom repeat are quicker to have `as_written`, and not tidied.
        """
        rows = self._split(name)
        opening = list(islice(rows, MAX_TITLE_ROWS))
        if not opening:
            return
        lines = [Line(number, tuple(map(clean, cells))) for number, cells in opening]
        heading, found = find_header(name, lines, required, optional)
        width = len(heading.cells)
        positions = [found.get(column, width) for column in (*required, *optional)]
        wanted, tidy = itemgetter(*positions, width), Remembered(_tidy).__getitem__
        for number, cells in chain((row for row in opening if row[0] > heading.number), rows):
            if number > most:
                raise TableError(name, f"The file has more than {most:,} rows.")
            if len(cells) == width:
                cells.append("")
            elif "".join(cells[width:]).strip():
                raise TableError(name, "The row has more cells than the header; is a comma unquoted?", number)
            else:
                cells += [""] * (width + 1 - len(cells))
            if cells[0][:3] == "```":
                continue
            try:
                yield number, wanted(cells)[:-1] if as_written else [*map(tidy, wanted(cells)[:-1])]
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
            with _open(self._root, self._paths[name]) as raw:
                marked = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
                raw.seek(0)
                encoding = "utf-16" if marked else self._encoding or "utf-8-sig"
                text = io.TextIOWrapper(raw, encoding, "surrogateescape", newline="")
                lines = chain.from_iterable(_bounded(text, name))
                opening = list(islice(lines, MAX_TITLE_ROWS))
                for number, cells in split_rows(
                    chain(opening, lines), name, find_separator("".join(opening))
                ):
                    if cells and (cells[0].strip() or any(map(str.strip, cells))):
                        yield number, cells
        except (*DAMAGE, OSError, UnicodeError) as error:
            raise TableError(name, f"The file cannot be read: {error}.") from None


@contextmanager
def open_feed(source: Path | bytes, encoding: str | None = None) -> Iterator[FeedFiles]:
    """The feed in a folder, a zip file or a zip's bytes, also if it lies a folder or a zip further in."""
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
        yield _the_feed(root, encoding, stack)


def _feeds_in(root: Path | zipfile.ZipFile, encoding: str | None) -> tuple[dict[str, FeedFiles], list[str]]:
    """The outermost folders that have stop times, or else the root; and the archives inside."""
    if isinstance(root, Path):
        paths = [path.relative_to(root).as_posix() for path in chain(root.glob("*"), root.glob("*/*"))]
    else:
        paths = root.namelist()
    named = {path: PurePosixPath(path.replace("\\", "/").lower()) for path in sorted(paths)}
    folders = [name.parent for name in named.values() if name.name == "stop_times.txt"] or [PurePosixPath()]
    depth = min(len(folder.parts) for folder in folders)
    feeds = {
        str(folder): FeedFiles(
            root, {n.name: path for path, n in named.items() if n.parent == folder}, encoding
        )
        for folder in [folder for folder in folders if len(folder.parts) == depth][: MAX_FEEDS + 1]
    }
    return feeds, [path for path, n in named.items() if n.suffix == ".zip" and not n.name.startswith(".")]


def _the_feed(root: Path | zipfile.ZipFile, encoding: str | None, stack: ExitStack) -> FeedFiles:
    """Of several feeds, in folders or in archives of their own, the one that has trains."""
    feeds, archives = _feeds_in(root, encoding)
    missing = next(iter(feeds.values())).missing
    if len(feeds) == 1 and len(missing) == len(_REQUIRED) and archives:
        feeds, room = {}, MAX_ARCHIVE_BYTES
        for path in archives[: MAX_FEEDS + 1]:
            try:
                with _open(root, path) as inner:
                    data = inner.read(room + 1)
                if (room := room - len(data)) < 0:
                    raise ArchiveError(f"The archives are larger than {MAX_ARCHIVE_BYTES // 1_000_000} MB.")
                archive = stack.enter_context(open_archive(io.BytesIO(data), MAX_UNPACKED_BYTES))
            except (ArchiveError, *DAMAGE, OSError) as error:
                raise FeedError(f"{path!r}: {error}") from None
            inside = _feeds_in(archive, encoding)[0]
            feeds |= {path if len(inside) == 1 else f"{path}/{name}": feed for name, feed in inside.items()}
    if len(feeds) > 1:
        rail = {name: feed for name, feed in feeds.items() if len(feeds) > MAX_FEEDS or feed.has_trains()}
        if len(rail) != 1:
            names = some_of([repr(name) for name in rail or feeds])
            raise FeedError(f"There are several feeds here, in {names}; give one.")
        feeds = rail
    [feed] = feeds.values()
    if feed.missing:
        hint = f" It holds the archives {some_of([repr(path) for path in archives])}." if archives else ""
        raise FeedError(f"This is not a GTFS feed: it has no {', '.join(feed.missing)}.{hint}")
    return feed


def _open(root: Path | zipfile.ZipFile, path: str) -> IO[bytes]:
    return (root / path).open("rb") if isinstance(root, Path) else root.open(path)


@lru_cache(maxsize=4096)
def whole_number(text: str) -> int | None:
    """Also as a spreadsheet writes it again: `3.0`, `2.0260131E+07`."""
    try:
        value = float(text)
    except ValueError:
        return None
    return int(value) if 0 <= value < 2**32 and value % 1 == 0 else None


def _bounded(text: IO[str], name: str) -> Iterator[list[str]]:
    """The lines, a block at a time."""
    while block := text.read(MAX_LINE_CHARACTERS):
        lines = io.StringIO(block + text.readline(MAX_LINE_CHARACTERS), newline="").readlines()
        if len(lines[-1]) >= MAX_LINE_CHARACTERS or len(lines[0]) >= MAX_LINE_CHARACTERS:
            raise TableError(name, f"A line is longer than {MAX_LINE_CHARACTERS:,} characters.")
        yield lines


def _tidy(cell: str) -> str:
    """Trim a cell, but keep the spaces inside an id. Raises if it held bytes that could not be decoded."""
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    cell.encode()
    return clean(cell)
