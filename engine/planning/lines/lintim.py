"""A LinTim data set, as the JSON value of a request."""

from collections import defaultdict
from collections.abc import Container
from pathlib import Path
from typing import Any

from engine.planning.numbered import numbered_rows, read_uncommented
from engine.readers.grids import MAX_TABLE_BYTES, Grid, Line
from engine.readers.tables import Row, TableError, find_rows

MAX_INCLUDE_DEPTH = 8

_COLUMNS = {
    "Stop.giv": ("stop-id", "short-name", "long-name"),
    "Stop.giv.geo": ("stop-id", "latitude", "longitude"),
    "Edge.giv": ("edge-id", "left-stop-id", "right-stop-id", "length", "lower-bound", "upper-bound"),
    "Headway.giv": ("edge-id", "headway"),
    "Load.giv": ("edge-id", "load", "lower-frequency", "upper-frequency"),
    "OD.giv": ("left-stop-id", "right-stop-id", "customers"),
    "Pool.giv": ("line-id", "edge-order", "edge-id"),
    "Pool-Cost.giv": ("line-id", "length", "cost"),
}
_RULES = {
    "ean_default_minimal_waiting_time": "dwell",
    "ean_default_maximal_waiting_time": "max_dwell",
    "ean_default_minimal_change_time": "transfer",
    "ean_change_penalty": "transfer_penalty",
    "vs_turn_over_time": "turn",
}


def read_lintim(folder: Path, encoding: str | None = None) -> dict[str, Any]:
    """Read the folder, or its `basis`. Only `Stop.giv` and `Edge.giv` have to be there."""
    return _DataSet(folder / "basis" if (folder / "basis").is_dir() else folder, encoding).request()


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_TABLE_BYTES + 1)
    except OSError as error:
        raise TableError(str(path), f"{error.strerror}.") from None


def _known(row: Row, column: str, ids: Container[str], file: str) -> str:
    if (name := str(row.integer(column))) not in ids:
        raise row.error(column, f"{file} has no entry {name}.")
    return name


class _DataSet:
    def __init__(self, folder: Path, encoding: str | None) -> None:
        self.folder, self.encoding = folder, encoding
        self.files = {path.name.casefold(): path for path in folder.glob("*") if path.is_file()}
        self.settings: dict[str, Row] = {}
        self._configured: set[Path] = set()
        if "config.cnf" in self.files:
            self._configure(self.files["config.cnf"], 0)
        given = self.settings.get("time_units_per_minute")
        self.per_minute = given.number("value", minimum=1e-3) if given else 1

    def _configure(self, path: Path, depth: int) -> None:
        """Later settings win. A data set is often copied without the global file that it includes."""
        self._configured.add(path.resolve())
        try:
            grid = read_uncommented(_read(path), str(path), self.encoding)
        except TableError as error:
            if error.row is None and depth:
                return
            raise
        lines = [Line(0, ("name", "value")), *(Line(line.number, line.cells[:2]) for line in grid.lines)]
        for row in find_rows(Grid(grid.name, lines, None), ("name", "value")):
            if not row.get("name").startswith("include"):
                self.settings[row.get("name").casefold()] = row
            elif depth < MAX_INCLUDE_DEPTH and row.get("value").endswith(".cnf"):
                other = path.parent / row.get("value")
                if other.is_file() and other.resolve() not in self._configured:
                    self._configure(other, depth + 1)

    def _rows(self, file: str) -> list[Row]:
        path = self.files.get(file.casefold())
        if path is None and file in ("Stop.giv", "Edge.giv"):
            raise TableError(str(self.folder), f"There is no {file} here, so this is no LinTim data set.")
        return numbered_rows(_read(path), str(path), _COLUMNS[file], self.encoding) if path else []

    def _by_id(self, file: str) -> dict[str, Row]:
        rows, column = {}, _COLUMNS[file][0]
        for row in self._rows(file):
            if (name := str(row.integer(column))) in rows:
                raise row.error(column, f"There is already an entry {name}.")
            rows[name] = row
        return rows

    def _minutes(self, row: Row, column: str) -> float:
        return row.number(column, minimum=0) / self.per_minute

    def request(self) -> dict[str, Any]:
        stations = self._stations()
        sections = self._sections(stations)
        demand = [
            {
                "from": _known(row, "left-stop-id", stations, "Stop.giv"),
                "to": _known(row, "right-stop-id", stations, "Stop.giv"),
                "passengers": passengers,
            }
            for row in self._rows("OD.giv")
            if (passengers := row.number("customers", minimum=0))
        ]
        times = {
            field: self._minutes(self.settings[name], "value")
            for name, field in _RULES.items()
            if name in self.settings
        }
        if not times.get("turn"):
            times.pop("turn", None)
        request = {"stations": list(stations.values()), "sections": list(sections.values()), "demand": demand}
        given: dict[str, Any] = {"rules": times, "pool": self._pool(sections) or None}
        if period := self.settings.get("period_length"):
            given["period"] = self._minutes(period, "value")
        if capacity := self.settings.get("gen_passengers_per_vehicle"):
            given["capacity"] = capacity.number("value", minimum=1)
        return request | given

    def _stations(self) -> dict[str, dict[str, Any]]:
        stations: dict[str, dict[str, Any]] = {
            name: {"id": name, "name": row.get("long-name") or row.get("short-name") or None}
            for name, row in self._by_id("Stop.giv").items()
        }
        for row in self._by_id("Stop.giv.geo").values():
            stations[_known(row, "stop-id", stations, "Stop.giv")].update(
                latitude=row.number("latitude", -90, 90), longitude=row.number("longitude", -180, 180)
            )
        return stations

    def _sections(self, stations: Container[str]) -> dict[str, dict[str, Any]]:
        sections: dict[str, dict[str, Any]] = {}
        joined: set[frozenset[str]] = set()
        for name, row in self._by_id("Edge.giv").items():
            start, end = (
                _known(row, side, stations, "Stop.giv") for side in ("left-stop-id", "right-stop-id")
            )
            if frozenset((start, end)) in joined:
                raise row.error(
                    None, f"Stops {start} and {end} are joined twice; the network must be undirected."
                )
            joined.add(frozenset((start, end)))
            run = row.number("lower-bound", minimum=1e-3)
            longest = row.number("upper-bound", minimum=run)
            sections[name] = {
                "from": start,
                "to": end,
                "run": run / self.per_minute,
                "max_run": longest / self.per_minute,
            }
        for row in self._by_id("Headway.giv").values():
            sections[_known(row, "edge-id", sections, "Edge.giv")]["headway"] = (
                self._minutes(row, "headway") or None
            )
        for row in self._by_id("Load.giv").values():
            least = row.integer("lower-frequency", minimum=0)
            sections[_known(row, "edge-id", sections, "Edge.giv")].update(
                load=row.number("load", minimum=0),
                min_frequency=least,
                max_frequency=row.integer("upper-frequency", minimum=least),
            )
        return sections

    def _pool(self, sections: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
        rows_of = defaultdict(list)
        for row in self._rows("Pool.giv"):
            rows_of[str(row.integer("line-id"))].append(row)
        costs, pool = self._by_id("Pool-Cost.giv"), []
        for name, rows in rows_of.items():
            rows.sort(key=lambda row: row.integer("edge-order"))
            if costs and name not in costs:
                raise rows[0].error("line-id", f"Pool-Cost.giv has no entry {name}.")
            cost = costs[name].number("cost", minimum=0) if costs else None
            pool.append({"id": name, "stations": _stations_along(rows, sections), "cost": cost})
        return pool


def _stations_along(rows: list[Row], sections: dict[str, dict[str, Any]]) -> list[str]:
    edges = [sections[_known(row, "edge-id", sections, "Edge.giv")] for row in rows]
    ends = [(edge["from"], edge["to"]) for edge in edges]
    stations = [ends[0][1] if len(ends) > 1 and ends[0][0] in ends[1] else ends[0][0]]
    for row, (left, right) in zip(rows, ends, strict=True):
        if stations[-1] not in (left, right):
            raise row.error("edge-id", f"This edge does not go on from stop {stations[-1]}.")
        stations.append(right if stations[-1] == left else left)
    return stations
