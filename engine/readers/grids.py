"""The cells of a CSV, TSV or xlsx file as trimmed text, before any header is looked for."""

import csv
import datetime as dt
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from engine.readers.archives import ArchiveError, open_archive
from engine.readers.text import TextError, decode
from schemas.base import did_you_mean
from schemas.clock import Clock

MAX_TABLE_BYTES = 50_000_000
MAX_WORKBOOK_BYTES = 200_000_000
MAX_SHEETS = 200
MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_CELLS = 10_000_000

_SEPARATORS = "\t;,"
"""A tie goes to the first, since text and numbers hold commas more often than tabs."""
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_EXCEL_DAY_ZERO = dt.datetime(1899, 12, 31)
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")
_DEFUSED_FORMULA = re.compile(r"^'(?=[=+@-])")


class TableError(ValueError):
    """A file cannot be read. The text names the file and, where known, the row and the column."""

    def __init__(self, file: str, reason: str, row: int | None = None, column: str | None = None) -> None:
        super().__init__(file, reason, row, column)
        self.file, self.reason, self.row, self.column = file, reason, row, column

    def __str__(self) -> str:
        row = f", row {self.row}" if self.row else ""
        column = f", column {self.column!r}" if self.column else ""
        return f"{self.file}{row}{column}: {self.reason}"


@dataclass(frozen=True, slots=True)
class Line:
    number: int
    cells: tuple[str, ...]
    """Up to the last that is filled."""

    def cell(self, position: int | None) -> str:
        return self.cells[position] if position is not None and position < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    name: str
    lines: list[Line]
    """At least one; empty rows are left out."""
    separator: str | None
    """None for a workbook."""

    @property
    def points_are_decimal(self) -> bool:
        """Locales that write 1.234 for a thousand and more do not save with commas."""
        return self.separator in (",", None)


def clean(cell: str) -> str:
    """Text in one Unicode form, with single spaces and without invisible characters."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def read_grid(data: bytes, name: str, *, encoding: str | None = None, sheet: str | None = None) -> Grid:
    """Read a file by what it holds, whatever its name. Of a workbook, `sheet` or the first filled one."""
    return read_grids(data, name, encoding=encoding, sheet=sheet, most=1)[0]


def read_grids(
    data: bytes, name: str, *, encoding: str | None = None, sheet: str | None = None, most: int = MAX_SHEETS
) -> list[Grid]:
    """As `read_grid`, with every visible sheet that is filled."""
    if len(data) > MAX_TABLE_BYTES:
        raise TableError(name, f"The file is larger than {MAX_TABLE_BYTES // 1_000_000} MB.")
    if data.startswith(_OLD_EXCEL):
        raise TableError(name, "This is an old or password-protected workbook; save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        grids = list(islice(_sheets(data, name, sheet), most))
    else:
        try:
            text = decode(data, encoding)
        except TextError as error:
            raise TableError(name, error.reason, error.line) from None
        separator = find_separator(text)
        lines = _lines(split_rows(io.StringIO(text, newline=""), name, separator), name)
        lines = [line for line in lines if not line.cells[0].startswith(("```", "sep="))]
        grids = [Grid(name, lines, separator)] if lines else []
    if not grids:
        raise TableError(name, "The file is empty.")
    return grids


def find_separator(text: str) -> str:
    """The separator that a first line declares, or else that splits most opening rows, and most alike."""
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    opening = [line for line in text[:100_000].splitlines() if line.strip()][:50]

    def agreement(separator: str) -> tuple[int, int, int]:
        rows = csv.reader(opening, delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(((widths.total(), count, width) for width, count in widths.items()), default=(0, 0, 0))

    return max(_SEPARATORS, key=agreement)


def split_rows(text: Iterable[str], name: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and its cells as they are written."""
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    number, separators = 1, 2
    try:
        for cells in reader:
            if reader.line_num > number:
                inside = (line for cell in cells for line in cell.splitlines()[1:])
                if any(line.count(separator) >= separators for line in inside):
                    raise TableError(name, "A quotation mark opens here and swallows the rows below.", number)
            elif len(cells) > 1:
                separators = len(cells) - 1
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise TableError(name, "A cell is too long; is a quotation mark left open?", number) from None


def _lines(rows: Iterable[tuple[int, Iterable[str]]], name: str) -> list[Line]:
    lines, count = [], 0
    for number, written in rows:
        cells = [cell and _DEFUSED_FORMULA.sub("", clean(cell)) for cell in islice(written, MAX_COLUMNS + 1)]
        count += len(cells)
        if number > MAX_ROWS or len(cells) > MAX_COLUMNS or count > MAX_CELLS:
            limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
            raise TableError(name, f"A table holds at most {limits}.", number)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append(Line(number, tuple(cells)))
    margin = min((next(i for i, cell in enumerate(line.cells) if cell) for line in lines), default=0)
    return [Line(line.number, line.cells[margin:]) for line in lines] if margin else lines


def _sheets(data: bytes, name: str, sheet: str | None) -> Iterator[Grid]:
    from openpyxl import load_workbook  # Slow to import, and most tables are CSV.

    try:
        open_archive(io.BytesIO(data), MAX_WORKBOOK_BYTES).close()
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        pages = [page for page in book.worksheets if page.sheet_state == "visible"]
        if sheet is not None:
            pages = [page for page in book.worksheets if page.title.casefold() == sheet.casefold()]
            if not pages:
                raise TableError(name, f"There is no sheet {sheet!r}.{did_you_mean(sheet, book.sheetnames)}")
        if len(pages) > MAX_SHEETS:
            raise TableError(name, f"The workbook has more than {MAX_SHEETS} sheets; name the one to read.")
        for page in pages:
            title = f"{name}, sheet {page.title!r}" if len(book.worksheets) > 1 else name
            # Some programs declare a wrong size, which would cut the table short.
            page.reset_dimensions()
            with warnings.catch_warnings(action="ignore"):
                rows = (map(_shown, row) for row in page.iter_rows(values_only=True))
                lines = _lines(enumerate(rows, start=1), title)
            if lines:
                yield Grid(title, lines, None)
    except TableError:
        raise
    except ArchiveError as error:
        raise TableError(name, str(error)) from None
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise TableError(name, "This is not an xlsx workbook, or it is damaged.") from error


def _shown(value: object) -> str:
    """A workbook's value as a person would type it."""
    if isinstance(value, dt.time):
        value = dt.datetime.combine(_EXCEL_DAY_ZERO, value)
    if isinstance(value, dt.datetime):
        if value.year > _EXCEL_DAY_ZERO.year + 1:
            return value.isoformat(" ").removesuffix(" 00:00:00")
        value -= _EXCEL_DAY_ZERO
    if isinstance(value, dt.timedelta):
        return str(Clock(round(value.total_seconds())))
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)
