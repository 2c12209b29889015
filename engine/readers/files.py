"""Tables on disk. Each is read to just past the size limit, so that its reader refuses one too large."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from engine.readers.grids import MAX_TABLE_BYTES, TableError

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def read_file(path: str | PathLike[str]) -> bytes:
    if Path(path).is_dir():
        raise TableError(str(path), "This is a folder, not a table.")
    try:
        with open(path, "rb") as file:
            return file.read(MAX_TABLE_BYTES + 1)
    except OSError as error:
        raise TableError(str(path), f"{error.strerror}.") from None


def read_files(paths: Iterable[str | PathLike[str]]) -> dict[str, bytes]:
    """The content of these files, and of the tables in these folders, by name."""
    return {str(file): read_file(file) for path in map(Path, paths) for file in _tables_at(path)}


def _tables_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = [
        f for f in sorted(path.glob("*")) if f.suffix.lower() in TABLE_SUFFIXES and f.name[0] not in ".~"
    ]
    if not found:
        raise TableError(str(path), "The folder holds no CSV or xlsx file.")
    return found
