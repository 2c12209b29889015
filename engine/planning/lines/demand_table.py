"""Demand from a CSV or xlsx file: a row for each pair of stations, or a matrix with origins down the side."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import Any

from engine.readers.grids import Grid, Line, read_grid
from engine.readers.tables import MAX_TITLE_ROWS, Row, column_key, find_rows
from schemas.base import Fault
from schemas.network import Network

_ALIASES = {
    "from": ("origin",),
    "to": ("destination",),
    "passengers": ("demand", "riders", "customers", "trips"),
}
_NOBODY = ("", "-", "–", "—")


def read_demand(
    data: bytes, name: str, network: Network, encoding: str | None = None
) -> list[dict[str, Any]]:
    """The `demand` of a request. Stations are given by id or by name."""
    grid = read_grid(data, name, encoding=encoding)
    opening = takewhile(lambda line: not _heads_a_list(line), grid.lines[:MAX_TITLE_ROWS])
    heading = next((line for line in opening if _lists_stations(line, network)), None)
    journeys = _of_matrix(grid, heading, network) if heading else _of_list(grid, network)
    return [{"from": start, "to": end, "passengers": count} for start, end, count in journeys if count]


def _heads_a_list(line: Line) -> bool:
    keys = set(map(column_key, line.cells))
    return all(keys & {column, *_ALIASES[column]} for column in ("from", "to"))


def _lists_stations(line: Line, network: Network) -> bool:
    """A matrix's heading opens with a corner that is no station, and goes on with stations."""
    return [_known(cell, network) for cell in line.cells[:3]] == [False, True, True]


def _known(name: str, network: Network) -> bool:
    faults: list[Fault] = []
    network.find_station(name, (), faults)
    return not faults


def _station(name: str, row: Row, network: Network) -> str:
    faults: list[Fault] = []
    station = network.find_station(name, (), faults)
    if faults:
        raise row.error(None, faults[0].message)
    return station


def _of_list(grid: Grid, network: Network) -> Iterator[tuple[str, str, float]]:
    for row in find_rows(grid, tuple(_ALIASES), aliases=_ALIASES):
        start, end = (_station(row.text(column), row, network) for column in ("from", "to"))
        yield start, end, row.number("passengers", 0, 1e9)


def _of_matrix(grid: Grid, heading: Line, network: Network) -> Iterator[tuple[str, str, float]]:
    destinations = [cell for cell in heading.cells[1:] if column_key(cell) != "total"]
    named = Line(heading.number, ("origin", *heading.cells[1:]))
    grid = replace(grid, lines=[named, *(line for line in grid.lines if line.number > heading.number)])
    rows = find_rows(grid, ("origin", *destinations))
    ends = {
        name: _station(name, replace(row, line=named), network) for row in rows[:1] for name in destinations
    }
    for row in rows:
        origin = _station(row.text("origin"), row, network)
        for column, destination in ends.items():
            if row.get(column) not in _NOBODY:
                yield origin, destination, row.number(column, 0, 1e9)
