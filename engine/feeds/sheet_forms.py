"""The two forms in which people type a timetable: a row for each stop, or stations by trains as printed."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from engine.feeds.draft import DAY_SECONDS, Assumptions, Call
from engine.feeds.gtfs_files import whole_number
from engine.feeds.sheet_marks import half_of_day, is_marks, on_the_clock
from engine.readers.grids import MAX_CELLS, Grid, Line, TableError
from engine.readers.tables import MAX_TITLE_ROWS, Row, column_key, find_rows, read_time
from schemas.network import plain

_HEADINGS = {
    "train": ("train id", "train no", "train number", "trip", "trip id", "service", "tren", "zug"),
    "station": (
        "stations",
        "station id",
        "station name",
        "stop",
        "stop id",
        "stop name",
        "estacion",
        "gare",
        "bahnhof",
    ),
    "arrival": ("a", "arr", "arrive", "arrives", "arrival time", "llegada", "arrivee", "an", "ankunft"),
    "departure": ("d", "dep", "depart", "departs", "departure time", "time", "salida", "ab", "abfahrt"),
    "sequence": ("stop sequence", "seq", "order"),
    "passing": ("pass", "passes"),
    "name": ("train name",),
    "block": ("block id",),
    "unit_type": (),
    "days": ("running days", "runs", "days of operation"),
    "half": ("am/pm",),
    "km": ("kilometres", "kilometers"),
}
_MEANING = {column_key(word): column for column, words in _HEADINGS.items() for word in (column, *words)}
_UNITS = {"km": 1, "mile": 1.609344, "miles": 1.609344}
_PASSES = {"|", "||", "¦", "│", "↓", "↑", "pass", "passes", "p"}
_NOT_A_CALL = re.compile(r"[-–—.…·_ ]*")
_EVENT_AFTER_NAME = re.compile(
    r"(.+?)[ ,]+\(?(arr|arrive|arrives|arrival|dep|depart|departs|departure)\.?\)?", re.I
)
_MEANT_AS_TIME = re.compile(r"(?=.*[0-9])\w{1,2}:\w{1,3}")
_RESPELT_NUMBER = re.compile(r"[0-9]+\.0|[0-9](\.[0-9]+)?E\+[0-9]+")
_DISTANCE = re.compile(r"[0-9]{1,5}([.,][0-9]+)?")
_EVENING, _SMALL_HOURS = 20 * 3600, 4 * 3600


class _Cell(NamedTuple):
    text: str
    row: int
    column: str | None


@dataclass
class TypedTrain:
    file: str
    id: str
    calls: list[Call] = field(default_factory=list)
    cells: list[_Cell] = field(default_factory=list)
    """Where each call is written."""
    name: str | None = None
    block: str | None = None
    unit_type: str | None = None
    days: _Cell | None = None
    """Where the sheet says on which days it runs."""
    kilometres: dict[str, float] = field(default_factory=dict)
    """How far along its table each station lies."""

    def error(self, position: int, message: str) -> TableError:
        return TableError(self.file, message, *self.cells[position][1:])


def read_sheet(grid: Grid, assumptions: Assumptions) -> list[TypedTrain]:
    for line in grid.lines[:MAX_TITLE_ROWS]:
        meanings = {_MEANING.get(column_key(cell)) for cell in line.cells} - {None}
        named = {"train", "station"} & meanings
        if len(named) == 2 or (named and {"arrival", "departure"} <= meanings):
            return _from_stop_rows(grid, assumptions)
    trains = [
        train
        for block in _blocks(grid, assumptions)
        for train in _from_printed(grid.name, block, assumptions)
    ]
    assumptions.add("printed_form", "An empty cell is taken to mean that the train does not call")
    return trains


def _from_stop_rows(grid: Grid, assumptions: Assumptions) -> list[TypedTrain]:
    required = ("train", "station", "departure")
    rows = find_rows(grid, required, [column for column in _HEADINGS if column not in required], _HEADINGS)
    by_train: dict[str, list[Row]] = {}
    name = ""
    for row in rows:
        # A train's number is often typed, or merged, only once.
        name = _train_number(row.get("train") or name or row.text("train"))
        by_train.setdefault(name, []).append(row)
    for row in rows[:1]:
        assumptions.add_all("unknown_column", "These columns are passed over", row.other_columns)
    trains = []
    for name, own in by_train.items():
        if any(row.has("sequence") for row in own):
            own.sort(key=lambda row: row.number("sequence"))
        stated = {
            c: next((row.get(c) for row in own if row.has(c)), None) for c in ("name", "block", "unit_type")
        }
        cells = [_Cell("", row.row_number, None) for row in own]
        days = next((_Cell(row.get("days"), row.row_number, "days") for row in own if row.has("days")), None)
        along = {row.text("station"): row.number("km") for row in own if row.has("km")}
        calls = [_call(row) for row in own]
        trains.append(TypedTrain(grid.name, name, calls, cells, **stated, days=days, kilometres=along))
    return trains


def _train_number(text: str) -> str:
    """Undo what a spreadsheet does to a number: 101 saved as `101.0` or `1.01E+02`."""
    text = unicodedata.normalize("NFKC", text)
    return str(whole_number(text) or text) if _RESPELT_NUMBER.fullmatch(text) else text


def _call(row: Row) -> Call:
    events = [column for column in ("arrival", "departure") if not _NOT_A_CALL.fullmatch(row.get(column))]
    half = half_of_day(row.get("half"))
    if row.has("half") and half is None:
        raise row.error("half", f"Expected AM or PM, not {row.get('half')[:60]!r}.")
    timed = [column for column in events if plain(row.get(column)) not in _PASSES]
    times = [on_the_clock(row.get(column), int(row.clock(column)), half, None) for column in timed]
    passing = len(times) < len(events) or (row.has("passing") and row.boolean("passing"))
    return Call(row.text("station"), times[0] if times else None, times[-1] if times else None, passing)


def _is_times(line: Line) -> bool:
    """The line is in the body of a printed table."""
    cells = [
        cell for cell in line.cells[1:] if _MEANING.get(column_key(cell)) not in ("arrival", "departure")
    ]
    if any(read_time(cell) is not None or _MEANT_AS_TIME.fullmatch(cell) for cell in cells):
        return True
    return all(plain(cell) in _PASSES or _NOT_A_CALL.fullmatch(cell) for cell in cells)


def _blocks(grid: Grid, assumptions: Assumptions) -> list[list[Line]]:
    """Each table on the sheet, heading first. Often there is one for each direction."""
    blocks: list[list[Line]] = []
    headings: list[Line] = []
    # A lone cell is a title, or a station at which nothing calls.
    lines = [line for line in grid.lines if len(line.cells) > 1]
    marks: list[Line] = []
    for line in lines:
        if is_marks(line.cells[1:]) and not any(map(read_time, line.cells)):
            follows = blocks and not headings and line.number == blocks[-1][-1].number + 1
            (blocks[-1] if follows else marks).append(line)
        elif _is_times(line) and headings:
            blocks.append([max(headings, key=_as_heading), *marks, line])
            headings, marks = [], []
        elif blocks and not headings and (_is_times(line) or _goes_on(blocks[-1], line)):
            blocks[-1] += [*marks, line]
            marks = []
        elif not _is_times(line):
            headings.append(line)
        elif len(line.cells) > 2:
            raise TableError(grid.name, "A row of train numbers must come before the times.", line.number)
    if not blocks:
        raise TableError(
            grid.name,
            "Expected the columns train, station, arrival and departure, "
            "or else stations down the first column and train numbers along the top.",
        )
    blocks[-1] += marks
    used = {line.number for block in blocks for line in block}
    unused = (line for line in lines if line.number > blocks[0][0].number and line.number not in used)
    rows = (f"{grid.name}, row {line.number}" for line in unused)
    assumptions.add_all("row_left_out", "Rows without times are passed over", rows)
    return blocks


def _goes_on(block: list[Line], line: Line) -> bool:
    """A line without times is the block's next station, to be refused by cell, rather than a new heading."""
    corner = line.cells[0]
    new_heading = corner in ("", block[0].cells[0]) or _as_heading(line)[0]
    return line.number == block[-1].number + 1 and not new_heading and plain(corner) not in ("total", "notes")


def _as_heading(line: Line) -> tuple[bool, int, int]:
    """How much a line looks like the row of train numbers."""
    labelled = _MEANING.get(column_key(line.cells[0])) in ("train", "station")
    return labelled, len(set(line.cells[1:]) - {""}), line.number


def _table(file: str, block: list[Line], assumptions: Assumptions) -> list[list[_Cell]]:
    """The block with a row for each station and a column for each train, turned over if need be."""
    heading, width = block[0], max(len(line.cells) for line in block)
    if width * len(block) > MAX_CELLS:
        raise TableError(file, f"A table holds at most {MAX_CELLS:,} cells.", heading.number)
    table = [
        [_Cell(line.cell(i), line.number, heading.cell(i) or None) for i in range(width)] for line in block
    ]

    def numbered(names: list[str]) -> float:
        return sum(any(map(str.isdigit, name)) for name in names) / max(1, len(names))

    top, side = (
        [name for name in heading.cells[1:] if name],
        [line.cells[0] for line in block[1:] if line.cells[0]],
    )
    corner = _MEANING.get(column_key(heading.cells[0]))
    if corner != "station" and (numbered(side), corner == "train") > (numbered(top), False):
        assumptions.add("printed_form", "Rows are taken as trains, and columns as stations", file)
        return [list(column) for column in zip(*table, strict=True)]
    return table


def _from_printed(file: str, block: list[Line], assumptions: Assumptions) -> Iterator[TypedTrain]:
    heading, *body = _table(file, block, assumptions)
    marks = {index: row for index, row in enumerate(body) if is_marks([cell.text for cell in row[1:]])}
    days = next(
        (row for row in marks.values() if all(half_of_day(cell.text) is None for cell in row[1:])), None
    )
    halves = {index: _carried(row) for index, row in marks.items() if row is not days}
    stations: list[str] = []
    for row in body:
        name = row[0].text
        named = _EVENT_AFTER_NAME.fullmatch(name)
        again = not name or (len(name) > 2 and _MEANING.get(column_key(name)) in ("arrival", "departure"))
        stations.append(named[1] if named else stations[-1] if again and stations else name)
    latest_start, along = 0, _kilometres(heading, body, stations)
    for position, title in enumerate(heading[1:], start=1):
        cells: list[tuple[str, _Cell]] = []
        marked = {}
        for index, (station, row) in enumerate(zip(stations, body, strict=True)):
            if index in halves:
                marked[len(cells)] = halves[index][position]
            elif row is not days and not _NOT_A_CALL.fullmatch(row[position].text):
                cells.append((station, row[position]))
        if all(_MEANING.get(column_key(cell.text)) in ("arrival", "departure") for _, cell in cells):
            continue
        if column_key(title.text) in _UNITS:
            continue
        if not _is_train(title.text, [cell.text for _, cell in cells]):
            assumptions.add(
                "unknown_column", "These columns are passed over", title.text or f"number {position + 1}"
            )
            continue
        if not title.text:
            raise TableError(file, f"The train with {cells[0][1].text} here has no number.", cells[0][1].row)
        train = _printed_train(file, _train_number(title.text), cells, marked)
        train.days, train.kilometres = days[position] if days else None, along
        if (train.calls[0].departure or 0) < _SMALL_HOURS and latest_start >= _EVENING:
            train.calls = [_next_day(call) for call in train.calls]
            sentence = "Trains of the small hours that follow an evening train are taken as after midnight"
            assumptions.add("trip_mended", sentence, train.id)
        latest_start = train.calls[0].departure or 0
        yield train


def _carried(row: list[_Cell]) -> list[int | None]:
    """AM or PM for each column. A heading is often merged over several."""
    halves: list[int | None] = [None]
    for cell in row[1:]:
        halves.append(half_of_day(cell.text) if cell.text else halves[-1])
    return halves


def _kilometres(heading: list[_Cell], body: list[list[_Cell]], stations: list[str]) -> dict[str, float]:
    along = {}
    for position, title in enumerate(heading):
        unit = _UNITS.get(column_key(title.text))
        for station, row in zip(stations, body, strict=True):
            if unit and _DISTANCE.fullmatch(row[position].text):
                along[station] = unit * float(row[position].text.replace(",", "."))
    return along


def _is_train(title: str, cells: list[str]) -> bool:
    """Columns of distances or remarks are not. One with a train's number is, however mistyped its times."""
    if column_key(title) == "distance":
        return False
    return any(map(str.isdigit, title)) or any(read_time(cell) is not None for cell in cells)


def _printed_train(
    file: str, name: str, cells: list[tuple[str, _Cell]], marked: dict[int, int | None]
) -> TypedTrain:
    """`marked` says before which of the cells stands an AM or a PM."""
    train = TypedTrain(file, name)
    # Under the times, a mark is about the whole column.
    half = marked.get(len(cells)) if len(marked) == 1 else None
    before = None
    for index, (station, cell) in enumerate(cells):
        time: int | None = read_time(cell.text)
        passing, half = plain(cell.text) in _PASSES, marked.get(index, half)
        if marked and time is not None:
            time = before = on_the_clock(cell.text, time, half, before)
            half = None
        if time is None and not passing:
            reason = f"Expected a time such as 07:05, or | for a train that passes, not {cell.text[:60]!r}."
            raise TableError(file, reason, cell.row, cell.column)
        if not station:
            raise TableError(file, "The station has no name.", cell.row)
        train.calls.append(Call(station, time, time, passing))
        train.cells.append(cell)
    times = [(call.station, call.arrival) for call in train.calls if call.arrival is not None]
    gaps = [(b - a) % DAY_SECONDS for (one, a), (other, b) in pairwise(times) if a != b and one != other]
    if gaps and all(gap > DAY_SECONDS // 2 for gap in gaps):
        _read_upwards(train)
    return train


def _read_upwards(train: TypedTrain) -> None:
    """Reverse a train, keeping each station's arrival before its departure whichever is printed first."""
    calls = list(zip(train.calls, train.cells, strict=True))[::-1]
    for position in range(len(calls) - 1):
        (one, _), (other, _) = calls[position : position + 2]
        if one.station == other.station and 0 < (one.arrival or 0) - (other.arrival or 0) < DAY_SECONDS // 2:
            calls[position], calls[position + 1] = calls[position + 1], calls[position]
    train.calls, train.cells = [call for call, _ in calls], [cell for _, cell in calls]


def _next_day(call: Call) -> Call:
    if call.arrival is None:
        return call
    return call._replace(arrival=call.arrival + DAY_SECONDS, departure=call.arrival + DAY_SECONDS)
