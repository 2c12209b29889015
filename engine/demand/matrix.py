"""Demand as an origin–destination matrix, with its titles and totals, either way round."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Literal

from engine.demand.pairs import MAX_PEOPLE, Trips, on_the_network
from engine.demand.stations import Stations
from engine.readers.grids import Grid, Line, TableError
from engine.readers.tables import MAX_TITLE_ROWS, Header, Row, column_key, is_units
from schemas.network import plain

Side = Literal["origins", "destinations"]

MAX_LABEL_COLUMNS = 3

_SIDES: dict[str, Side] = {
    **dict.fromkeys(("from", "origin", "origins", "entry", "entries", "origen", "origine", "von"), "origins"),
    **dict.fromkeys(
        ("to", "destination", "destinations", "exit", "exits", "destino", "nach"), "destinations"
    ),
}
_OTHER: dict[Side, Side] = {"origins": "destinations", "destinations": "origins"}
_TOTAL = re.compile(r"(grand|all)?(totals?|sum|summe|gesamt|entries|exits)+")


def find_matrix(grid: Grid, stations: Stations) -> tuple[Line, int] | None:
    """The line that lists stations along the top, and the column that lists them down the side."""
    known = cache(lambda cell: bool(stations.named(cell)))
    best, most = None, 1
    for side in range(MAX_LABEL_COLUMNS):
        labels = {plain(line.cell(side)): line.number for line in grid.lines}
        for line in grid.lines[:MAX_TITLE_ROWS]:
            cells = set(filter(None, line.cells[side + 1 :]))
            count = sum(labels.get(plain(cell), 0) > line.number or known(cell) for cell in cells)
            if count > most and line is not grid.lines[-1]:
                best, most = (line, side), count
    return best


def read_matrix(
    grid: Grid, heading: Line, side: int, stations: Stations, rows_are: Side | None, notes: list[str]
) -> list[Trips]:
    below = [line for line in grid.lines if line.number > heading.number and line.cells != heading.cells]
    if below[1:] and is_units(below[0]) and not below[0].cell(side):
        below.pop(0)
    if below and stations.named(heading.cells[0]) and len(below[0].cells) == len(heading.cells) + 1:
        heading = Line(heading.number, ("", *heading.cells))
    positions = _columns(grid, heading, side, below, stations)
    header = Header(grid, heading, positions)
    first = min(positions.values())
    rows = [Row(header, line) for line in below if len(line.cells) > first]
    for row in rows:
        if len(row.line.cells) > len(heading.cells):
            raise row.error(None, "The row has more cells than the header; quote a number such as 1,234.")
    counts = [[row.count(column, MAX_PEOPLE) for column in positions] for row in rows]
    across, down = list(positions), [row.line.cell(side) for row in rows]
    row_totals = column_totals = ""
    if _holds_sums(across[-1], [(own[-1], own[:-1]) for own in counts], stations, notes):
        row_totals = across.pop()
    while len(down) > 2 and all(_TOTAL.fullmatch(column_key(name)) for name in down[-2:]):
        del down[-1], counts[-1]
    columns = list(zip(*counts, strict=True))[: len(across)]
    if rows and _holds_sums(down[-1], [(own[-1], own[:-1]) for own in columns], stations, notes):
        column_totals = down.pop()
    seen: dict[str, int] = {}
    for name, row in zip(down, rows, strict=False):
        if not name:
            raise row.error(None, "The row names no station.")
        if seen.setdefault(name, row.row_number) != row.row_number:
            raise row.error(None, f"{name[:60]!r} has a row already, row {seen[name]}.")
    stated = rows_are or _rows_are(grid, heading, side, row_totals, column_totals)
    rows_are = stated or "origins"
    notes.append(f"The matrix's rows are {'' if stated else 'taken as '}{rows_are}, and its columns "
                 f"{_OTHER[rows_are]}.")  # fmt: skip
    top = Row(header, heading)

    def written() -> Iterator[tuple[Trips, Row, Row]]:
        for name, row, own in zip(down, rows, counts, strict=False):
            for column, people in zip(across, own, strict=False):
                if rows_are == "origins":
                    yield Trips(name, column, None, people), row, top
                else:
                    yield Trips(column, name, None, people), top, row

    return on_the_network(written(), stations)


def _columns(grid: Grid, heading: Line, side: int, below: list[Line], stations: Stations) -> dict[str, int]:
    """Each column of figures by its heading. One of words, such as names or remarks, is none."""
    positions: dict[str, int] = {}
    labels = {line.cell(side) for line in below}
    for position, cell in enumerate(heading.cells[side + 1 :], start=side + 1):
        filled = [line for line in below if line.cell(position)]
        words = filled and all(re.search(r"[^\W\d]", line.cell(position)) for line in filled)
        if cell in positions:
            raise TableError(grid.name, f"The column {cell[:60]!r} appears twice.", heading.number)
        if cell and (not words or cell in labels or stations.named(cell)):
            positions[cell] = position
        elif filled and not words:
            raise TableError(
                grid.name, f"Column {position + 1} has figures but no heading.", filled[0].number
            )
    if not positions:
        raise TableError(grid.name, "The matrix holds no figures.", heading.number)
    return positions


def _holds_sums(
    name: str, sums: Sequence[tuple[float, Sequence[float]]], stations: Stations, notes: list[str]
) -> bool:
    """Whether a last row or column holds totals. Published figures are rounded one by one."""
    if stations.named(name):
        return False
    adds_up = all(abs(total - sum(parts)) <= 0.5 * (len(parts) + 1) for total, parts in sums)
    if not _TOTAL.fullmatch(column_key(name)):
        return adds_up and any(total > max(parts, default=total) for total, parts in sums)
    if not adds_up:
        notes.append(f"The totals under {name!r} are not the sums of the cells. The cells are read.")
    return True


def _rows_are(grid: Grid, heading: Line, side: int, row_totals: str, column_totals: str) -> Side | None:
    """What the corner, the titles or the totals' names say that the rows are."""

    def sides(cell: str) -> list[Side]:
        return [_SIDES[word] for word in re.findall(r"[^\W_]+", plain(cell)) if word in _SIDES]

    titles = [line for line in grid.lines if line.number < heading.number]
    cells = [(cell, False) for cell in heading.cells[: side + 1]]
    cells += [
        (cell, position > side)
        for line in reversed(titles)
        for position, cell in enumerate(line.cells)
        if len(sides(cell)) == 1 and sides(cell.split()[0]) and len(cell.split()) <= 3
    ]
    for cell, along_the_top in (*cells, (row_totals, False), (column_totals, True)):
        if said := sides(cell):
            points_along = len(said) == 1 and cell.endswith((">", "→"))
            return _OTHER[said[0]] if along_the_top or points_along else said[0]
    return None
