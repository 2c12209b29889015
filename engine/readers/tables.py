"""The one reader of users' tables: CSV, TSV and xlsx, as people really save them.

    for row in read_table(data, "demand.csv", required=["from", "to", "riders"], optional=["hour"]):
        riders = row.number("riders", minimum=0)
        hour = row.integer("hour") if row.has("hour") else None

Every refusal is a `TableError` that names the file, the row and the column.
"""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from engine.readers.grids import Grid, Line, TableError, read_grid
from engine.readers.text import printable
from schemas.base import did_you_mean
from schemas.clock import LAST_HOUR, Clock
from schemas.network import plain

__all__ = ["Row", "TableError", "find_rows", "read_table", "read_time", "spreadsheet_bytes", "write_table"]

MAX_TITLE_ROWS = 30

_YES = {"true", "yes", "y", "1", "x", "si", "oui", "ja", "verdadero", "vrai", "wahr"}
_NO = {"false", "no", "n", "0", "non", "nein", "falso", "faux", "falsch"}
_NOBODY = {"", "-", "–", "—"}
_TOTALS = {"total", "totals", "grand total", "sum"}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,3})?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
_FRACTION = re.compile(r"[+-]?[0-9]+([.,])[0-9]+")
_TIME = re.compile(r"([0-9]{1,3}) ?[:.h] ?([0-5][0-9])(?:[:.]([0-5][0-9])(?:\.0+)?)? ?(?:([ap])\.? ?m?\.?)?")
_UNIT = re.compile(r"-?|[(\[]\D*[)\]]|s|min|minutes|h|hh:mm|m|km|%", re.IGNORECASE)
_FORMULA_MARKS = ("=", "+", "-", "@")


def column_key(heading: str) -> str:
    """A heading as columns are looked up: `First Class`, `first-class` and `FIRST_CLASS` are one."""
    return re.sub(r"[\W_]+", "", plain(heading))


def read_time(text: str) -> Clock | None:
    """A time of day as people type it (`7:05`, `07.05`, `7h05`, `25:10:30`, `7:05 pm`), or None."""
    match = _TIME.fullmatch(unicodedata.normalize("NFKC", text).lower())
    if match is None:
        return None
    hours = int(match[1])
    if hours >= LAST_HOUR or (match[4] and not 1 <= hours <= 12):
        return None
    if match[4]:
        hours = hours % 12 + (12 if match[4] == "p" else 0)
    return Clock(hours * 3600 + int(match[2]) * 60 + int(match[3] or 0))


@dataclass(frozen=True)
class Header:
    """Where a table's columns are."""

    grid: Grid
    heading: Line
    positions: Mapping[str, int]

    @cached_property
    def decimal_mark(self) -> str | None:
        """Whether the file writes one and a half as 1.5 or 1,5, where it shows that."""
        marks = set()
        for line in self.grid.lines:
            for cell in line.cells:
                if grouped := _GROUPED.fullmatch(cell):
                    marks.add(grouped[2])
                elif fraction := _FRACTION.fullmatch(cell):
                    marks.add(fraction[1])
        marks.discard(None)
        return marks.pop() if len(marks) == 1 else None

    @cached_property
    def counts_are_whole(self) -> bool:
        """No cell shows a fraction, and 1,234 is in a comma CSV or in a column with plain whole numbers."""
        cells = [cell for line in self.grid.lines for cell in line.cells]
        if any(_FRACTION.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells):
            return False
        columns = self.positions.values()
        with_groups = {p for line in self.grid.lines for p in columns if _GROUPED.fullmatch(line.cell(p))}
        below = (line for line in self.grid.lines if line.number > self.heading.number)
        return self.grid.separator == "," or any(
            line.cell(p).isdigit() and line.cell(p).strip("0") for line in below for p in with_groups
        )


@dataclass(frozen=True)
class Row:
    """One row of data. Each getter refuses an empty cell; ask `has` first where one is allowed."""

    header: Header
    line: Line

    @property
    def row_number(self) -> int:
        """As a spreadsheet or an editor shows it."""
        return self.line.number

    @property
    def other_columns(self) -> list[str]:
        """The table's headings that were not asked for."""
        known = set(self.header.positions.values())
        return [
            cell for position, cell in enumerate(self.header.heading.cells) if cell and position not in known
        ]

    def error(self, column: str | None, message: str) -> TableError:
        """An error about this row, for the caller to raise."""
        return TableError(self.header.grid.name, message, self.line.number, column)

    def get(self, column: str) -> str:
        """The cell's text; empty if it is blank or the table has no such column."""
        return self.line.cell(self.header.positions.get(column))

    def has(self, column: str) -> bool:
        return bool(self.get(column))

    def without(self, column: str, unit: str) -> "Row":
        """The row with a unit such as % taken off the end of one cell."""
        position, cells = self.header.positions[column], self.line.cells
        bare = (cell.removesuffix(unit).rstrip() if at == position else cell for at, cell in enumerate(cells))
        return Row(self.header, Line(self.line.number, tuple(bare)))

    def text(self, column: str) -> str:
        if not self.has(column):
            raise self.error(column, "The cell is empty.")
        return self.get(column)

    def count(self, column: str, maximum: float = math.inf) -> float:
        """A number of people. A blank or a dash is nobody, and among whole numbers 1,234 is thousands."""
        written = self.get(column)
        if written in _NOBODY:
            return 0
        return self.number(column, 0, maximum, counted=True)

    def number(
        self, column: str, minimum: float = -math.inf, maximum: float = math.inf, *, counted: bool = False
    ) -> float:
        written = self.text(column)
        text = unicodedata.normalize("NFKC", written).replace("−", "-")
        if grouped := _GROUPED.fullmatch(text):
            text = self._ungrouped(column, text, grouped[1], grouped[2], counted)
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise self.error(column, f"Expected a number, not {written[:60]!r}.")
        if not minimum <= value <= maximum:
            limit = f"at least {minimum:g}" if value < minimum else f"at most {maximum:g}"
            raise self.error(column, f"Expected {limit}, not {written[:60]}.")
        return value

    def integer(self, column: str, minimum: float = -math.inf, maximum: float = math.inf) -> int:
        value = self.number(column, minimum, maximum)
        if not value.is_integer():
            raise self.error(column, f"Expected a whole number, not {self.get(column)[:60]}.")
        return int(value)

    def boolean(self, column: str) -> bool:
        word = plain(self.text(column))
        if word not in _YES | _NO:
            raise self.error(column, f"Expected yes or no, not {self.get(column)[:60]!r}.")
        return word in _YES

    def clock(self, column: str) -> Clock:
        time = read_time(self.text(column))
        if time is None:
            raise self.error(column, f"Expected a time such as 07:05, not {self.get(column)[:60]!r}.")
        return time

    def _ungrouped(self, column: str, text: str, separator: str, decimal: str | None, counted: bool) -> str:
        """Drop thousands separators. A lone one, as in 1,234, could be a decimal mark instead."""
        if decimal is None and separator in ".," and text.count(separator) == 1:
            mark = self.header.decimal_mark
            if mark is None and separator == "." and self.header.grid.points_are_decimal:
                mark = "."
            if mark is None and not (counted and self.header.counts_are_whole):
                whole, fraction = text.replace(separator, ""), f"{text}0"
                raise self.error(
                    column,
                    f"{text!r} is ambiguous; write {whole} for thousands, or {fraction} for a fraction.",
                )
            if mark == separator:
                return text
        return text.replace(separator, "")


def read_table(
    data: bytes,
    name: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> list[Row]:
    """The rows under the first header that has every `required` column; there may be none.

    `name` stands for the file in messages. `aliases` gives further headings for a column.
    Other columns, title rows, empty rows, a row of units and a last row of totals are passed over.
    """
    return find_rows(read_grid(data, name, encoding=encoding, sheet=sheet), required, optional, aliases)


def find_rows(
    grid: Grid,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> list[Row]:
    """As `read_table`, for a file that is already read."""
    heading, positions = find_header(grid.name, grid.lines, required, optional, aliases)
    header = Header(grid, heading, positions)
    lines = [line for line in grid.lines if line.number > heading.number and line.cells != heading.cells]
    if lines and is_units(lines[0]):
        lines.pop(0)
    if lines and plain(next(filter(None, lines[-1].cells))).rstrip(":") in _TOTALS:
        lines.pop()
    for line in lines:
        if grid.separator and len(line.cells) > len(heading.cells):
            message = (
                f"The row has more cells than the header; quote any text with a {grid.separator!r} in it."
            )
            raise TableError(grid.name, message, line.number)
    return [Row(header, line) for line in lines]


def is_units(line: Line) -> bool:
    return all(map(_UNIT.fullmatch, line.cells))


def find_header(
    name: str,
    lines: Sequence[Line],
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> tuple[Line, dict[str, int]]:
    """The header among a file's opening lines, and the position of each known column."""
    columns = {
        column_key(heading): column
        for column in (*required, *optional)
        for heading in (column, *(aliases or {}).get(column, ()))
    }

    def named(line: Line) -> list[str | None]:
        return [columns.get(column_key(cell)) for cell in line.cells]

    def fit(line: Line) -> tuple[int, int]:
        known = set(named(line)) - {None}
        return len(known.intersection(required)), len(known)

    heading = max(lines[:MAX_TITLE_ROWS], key=fit)
    found = named(heading)
    for column in (*required, *optional):
        if found.count(column) > 1:
            raise TableError(name, f"The column {column!r} appears twice.", heading.number)
        if column in required and column not in found:
            spare = [cell for cell, known in zip(heading.cells, found, strict=True) if not known]
            message = f"There is no column {column!r}; the header needs {', '.join(required)}."
            raise TableError(name, message + did_you_mean(column, spare), heading.number)
    return heading, {column: position for position, column in enumerate(found) if column}


def write_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text can run as a formula or steer a terminal. `read_table` gives plain text back."""
    written = io.StringIO()
    csv.writer(written).writerows([_inert(value) for value in row] for row in (header, *rows))
    return written.getvalue()


def _inert(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return printable(f"'{value}" if value.lstrip().startswith(_FORMULA_MARKS) else value)
    return value


def spreadsheet_bytes(table: str) -> bytes:
    """A table as a file. Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without."""
    return table.encode("utf-8" if table.isascii() else "utf-8-sig")
