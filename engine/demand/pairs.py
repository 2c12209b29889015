"""Demand as a long table: a row for each pair of stations, and perhaps for each hour or period."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from engine.demand.days import DAY_COLUMNS, read_date, rows_of_the_day
from engine.demand.periods import TIME_COLUMNS, Period, periods_of, read_hour, read_range, slot_length
from engine.demand.stations import Stations
from engine.readers.grids import Grid, Line
from engine.readers.tables import Row, find_header, find_rows

MAX_PEOPLE = 1e9

_PLACES = ("", " station", " stop", " code", " name", " id", " stop id", " station name")
ENDS = {
    "from": tuple(
        word + place for word in ("from", "origin", "entry", "orig", "origen", "origine", "von")
        for place in _PLACES
    ),
    "to": tuple(
        word + place for word in ("to", "destination", "exit", "dest", "destino", "nach")
        for place in _PLACES
    ),
}  # fmt: skip
PEOPLE = {
    "passengers": (
        "demand", "riders", "customers", "trips", "journeys", "ridership", "count", "pax", "trip count",
        "number of trips", "number of exits", "volume", "flow", "pasajeros", "viajeros", "viajes",
        "voyageurs", "fahrgaste",
    )
}  # fmt: skip
_UNHEADED = ("date", "hour", "from", "to", "passengers")
"""The order of an hourly file that is published without a header."""


class Trips(NamedTuple):
    """People between two stations; without a period, over all the time that their table covers."""

    origin: str
    destination: str
    period: Period | None
    passengers: float


def with_header(grid: Grid) -> Grid:
    cells = grid.lines[0].cells
    if len(cells) == len(_UNHEADED) and read_date(cells[0]) and read_hour(cells[1]) is not None:
        return replace(grid, lines=[Line(0, _UNHEADED), *grid.lines])
    return grid


def read_pairs(grid: Grid, stations: Stations, date: dt.date | None, notes: list[str]) -> list[Trips]:
    named = ENDS | PEOPLE | TIME_COLUMNS | DAY_COLUMNS
    heading, found = find_header(grid.name, grid.lines, list(ENDS), _rest(named), named)
    across = {} if "passengers" in found else _hours_across(heading)
    rows = find_rows(grid, [*ENDS, *(across or PEOPLE)], [*TIME_COLUMNS, *DAY_COLUMNS], named)
    rows, days = rows_of_the_day(rows, date, notes)
    periods = None if across else periods_of(rows, notes)

    def written() -> Iterator[tuple[Trips, Row, Row]]:
        for index, row in enumerate(rows):
            for column, period in across.items() or [("passengers", periods[index] if periods else None)]:
                if not across:
                    row.text(column)
                people = row.count(column, MAX_PEOPLE) / days
                yield Trips(row.text("from"), row.text("to"), period, people), row, row

    return on_the_network(written(), stations)


def on_the_network(written: Iterable[tuple[Trips, Row, Row]], stations: Stations) -> list[Trips]:
    """With ids for names. Each comes with the rows that name its two ends.

    A name that nobody travels from or to need not be known, as for a station yet to open.
    """
    used: dict[str, Row] = {}
    travelled = []
    for trips, origin_row, destination_row in written:
        if trips.passengers:
            used.setdefault(trips.origin, origin_row)
            used.setdefault(trips.destination, destination_row)
            travelled.append(trips)
    ids = stations.settle(used)
    return [
        Trips(ids[origin], ids[destination], period, passengers)
        for origin, destination, period, passengers in travelled
        if origin in ids and destination in ids
    ]


def _rest(named: Iterable[str]) -> list[str]:
    return [column for column in named if column not in ENDS]


def _hours_across(heading: Line) -> dict[str, Period]:
    """The columns that are headed by an hour or a period."""
    starts = {cell: start for cell in heading.cells if (start := read_hour(cell)) is not None}
    length = slot_length(list(starts.values()))
    ranges = {cell: period for cell in heading.cells if (period := read_range(cell))}
    return ranges | {cell: Period(start, start + length) for cell, start in starts.items()}
