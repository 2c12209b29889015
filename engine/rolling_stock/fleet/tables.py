"""The legs, unit types and stations of a circulation, from CSV or xlsx tables; and its duties as one."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from engine.readers.grids import Grid
from engine.readers.tables import MAX_TITLE_ROWS, Row, TableError, find_rows, write_table
from schemas.composition import ANY_CLASS, MAX_PASSENGERS, Movement, UnitType
from schemas.fleet import FleetLeg, FleetResult, FleetStation
from schemas.network import plain

Model = TypeVar("Model", bound=BaseModel)
Getter = Callable[[Row, str], Any]

_ALIASES = {
    "train": ["service", "trip"],
    "from": ["origin"],
    "to": ["destination"],
    "departure": ["departs", "dep", "departure time"],
    "arrival": ["arrives", "arr", "arrival time"],
    "km": ["distance", "kilometres", "distance km"],
    "type": ["unit type", "id"],
    "station": ["id"],
}


def read_legs(grid: Grid) -> list[tuple[Row, FleetLeg]]:
    required: dict[str, Getter] = {
        "from": Row.text,
        "departure": Row.clock,
        "to": Row.text,
        "arrival": Row.clock,
    }
    optional: dict[str, Getter] = {
        "train": Row.text,
        "km": Row.number,
        "empty": Row.boolean,
        "unit_type": Row.text,
        "max_units": Row.integer,
    }
    classes = _class_columns(grid, ("demand", "passengers"))
    legs = []
    for row, fields in _read(grid, required, optional, list(classes)):
        demand = _by_class(row, classes, blank_allowed=bool(fields.get("empty")))
        legs.append(
            (row, _build(FleetLeg, row, {"train": f"row {row.row_number}", **fields, "demand": demand}))
        )
    return legs


def read_unit_types(grid: Grid) -> list[tuple[Row, UnitType]]:
    optional: dict[str, Getter] = {"cars": Row.integer, "cost": Row.number, "available": Row.integer}
    classes = _class_columns(grid, ("seats", "capacity"))
    rows = _read(grid, {"type": Row.text}, optional, list(classes))
    if not classes:
        raise TableError(grid.name, "There is no column `seats`, nor one such as `first_class_seats`.")
    for column in ("cars", "cost"):
        if any(column in fields for _, fields in rows):
            for row, _ in rows:
                row.text(column)  # A default among stated values would be a silent guess.
    return [
        (
            row,
            _build(
                UnitType,
                row,
                {
                    "id": fields.pop("type"),
                    **fields,
                    "seats": _by_class(row, classes),
                },
            ),
        )
        for row, fields in rows
    ]


def read_stations(grid: Grid) -> list[tuple[Row, FleetStation]]:
    optional: dict[str, Getter] = {
        "coupling": Row.boolean,
        "day_storage": Row.integer,
        "night_storage": Row.integer,
        "turn_minutes": Row.number,
    }
    return [
        (row, _build(FleetStation, row, {"id": fields.pop("station"), **fields}))
        for row, fields in _read(grid, {"station": Row.text}, optional, [])
    ]


def write_duties(result: FleetResult) -> str:
    """A row for each run of each unit."""
    header = ("unit", "unit_type", "next_duty", "train", "from", "departure", "to", "arrival")
    rows = (
        [duty.unit, duty.unit_type, duty.next_duty, *_shown(result, run)]
        for duty in result.duties
        for run in duty.runs
    )
    return write_table((*header, "from_name", "to_name"), rows)


def _shown(result: FleetResult, run: Movement) -> list[object]:
    names = result.label(run.from_), result.label(run.to)
    return [run.train, run.from_, run.departure, run.to, run.arrival, *names]


def _read(
    grid: Grid, required: dict[str, Getter], optional: dict[str, Getter], further: list[str]
) -> list[tuple[Row, dict[str, Any]]]:
    rows = find_rows(grid, list(required), [*optional, *further], _ALIASES)
    if not rows:
        raise TableError(grid.name, "The table has a header and no rows.")
    return [
        (
            row,
            {
                name: get(row, name)
                for name, get in (required | optional).items()
                if name in required or row.has(name)
            },
        )
        for row in rows
    ]


def _class_columns(grid: Grid, nouns: tuple[str, ...]) -> dict[str, str]:
    """The seat class of each heading such as `first_class_demand`, `Demand (first)` or plain `demand`."""

    def words(cell: str) -> list[str]:
        return re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell)))

    def classes(cells: tuple[str, ...] | list[str]) -> dict[str, str]:
        return {
            cell: "_".join(word for word in found if word not in (*nouns, "class", "peak")) or ANY_CLASS
            for cell in cells
            if (found := words(cell)) and (found[0] in nouns or found[-1] in nouns)
        }

    headers = (line.cells for line in grid.lines[:MAX_TITLE_ROWS] if sum(map(bool, line.cells)) > 1)
    return max(map(classes, headers), key=len, default={})


def _by_class(row: Row, classes: dict[str, str], blank_allowed: bool = False) -> dict[str, float]:
    return {
        seat_class: row.number(column, 0, MAX_PASSENGERS)
        for column, seat_class in classes.items()
        if row.has(column) or not blank_allowed
    }


def _build(model: type[Model], row: Row, fields: dict[str, Any]) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        raise row.error(str(fault["loc"][0]), f"{fault['msg']}.") from None
