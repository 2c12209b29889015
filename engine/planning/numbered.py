"""Tables of LinTim and PESPlib: columns by position, `#` comments, and rows that start with a number."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import dropwhile

from engine.readers.grids import Grid, Line, read_grid
from engine.readers.tables import Row, TableError, find_rows
from engine.readers.text import TextError, decode

_COMMENT = re.compile(
    r"""(?:^|(?<=\r)) [ \t"]* \# (?! N/A | [A-Z/0]+[!?] ) [^\r\n]*  # A row, but not a formula's error.
    | [ \t] \# [^\r\n;,]* (?=[\r\n]|\Z)  # The end of a row.
    """,
    re.MULTILINE | re.VERBOSE,
)
_NUMBERS = re.compile(r"[+-]?[0-9][0-9 .]*")


def read_uncommented(data: bytes, name: str, encoding: str | None) -> Grid:
    if not data.startswith(b"PK\x03\x04"):
        try:
            data = _COMMENT.sub("", decode(data, encoding)).encode()
        except TextError as error:
            raise TableError(name, error.reason, error.line) from None
    return read_grid(data, name)


def numbered_rows(data: bytes, name: str, columns: Sequence[str], encoding: str | None) -> list[Row]:
    """At least one row. Titles and headings before the first are passed over."""
    grid = read_uncommented(data, name, encoding)
    lines = list(dropwhile(_is_heading, grid.lines))
    if not lines:
        raise TableError(name, f"Expected rows of {'; '.join(columns)}.")
    margin = min(line.cells.index(next(filter(None, line.cells))) for line in lines)
    lines = [Line(line.number, line.cells[margin:]) for line in lines]
    # These formats write decimal points whatever their separator, as a workbook does.
    return find_rows(replace(grid, lines=[Line(0, tuple(columns)), *lines], separator=None), columns)


def _is_heading(line: Line) -> bool:
    numbers = [bool(_NUMBERS.fullmatch(cell)) for cell in line.cells if cell]
    return not numbers[0] and sum(numbers) < 2
