"""Unit types, the compositions made of them, and the passengers that they must seat."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from schemas.base import NOT_BOOLEAN, WHOLE_IF_WHOLE, Amount, Fault, Id, Input, Location, Output, did_you_mean
from schemas.clock import Clock

MAX_UNIT_TYPES = 50
MAX_UNITS_PER_TRAIN = 30
MAX_FLEET = 100_000
MAX_PASSENGERS = 1_000_000
MAX_CARS = 1_000
MAX_COST = 1e10
MAX_KM = 20_000
ANY_CLASS = "all"
"""The class of a bare number. Passengers of this class may take any seat."""

Passengers = Annotated[float, Field(ge=0, le=MAX_PASSENGERS), NOT_BOOLEAN, WHOLE_IF_WHOLE]
Kilometres = Annotated[float, Field(ge=0, le=MAX_KM), NOT_BOOLEAN, WHOLE_IF_WHOLE]
Cars = Annotated[int, Field(ge=1, le=MAX_CARS), NOT_BOOLEAN]
TrainUnits = Annotated[int, Field(ge=1, le=MAX_UNITS_PER_TRAIN), NOT_BOOLEAN]
FleetUnits = Annotated[int, Field(ge=0, le=MAX_FLEET), NOT_BOOLEAN]


def _by_class(value: Any) -> Any:
    return value if isinstance(value, dict) else {ANY_CLASS: value}


ByClass = Annotated[
    dict[Id, Passengers],
    Field(max_length=10),
    BeforeValidator(_by_class, json_schema_input_type=float | dict[str, float]),
]
Composition = Annotated[dict[Id, TrainUnits], Field(min_length=1, max_length=MAX_UNIT_TYPES)]


class UnitType(Input):
    id: Id
    seats: ByClass
    """A number, or a number for each class."""
    cars: Cars = 1
    cost: Annotated[float, Field(ge=0.01, le=MAX_COST), NOT_BOOLEAN, WHOLE_IF_WHOLE] = 1
    """Of owning one unit, to two decimals."""
    available: FleetUnits | None = None
    """How many exist, where the fleet is fixed."""

    def seats_for(self, seat_class: str) -> float:
        return sum(self.seats.values()) if seat_class == ANY_CLASS else self.seats.get(seat_class, 0)


def check_unit_types(unit_types: list[UnitType], where: Location, faults: list[Fault]) -> None:
    names = [unit_type.id for unit_type in unit_types]
    for index, name in enumerate(names):
        if name in names[:index]:
            faults.append(Fault((*where, index, "id"), "duplicate_id", f"Duplicate unit type {name!r}."))


def check_type_name(name: str, unit_types: list[UnitType], where: Location, faults: list[Fault]) -> None:
    names = [unit_type.id for unit_type in unit_types]
    if name not in names:
        message = f"Unknown unit type {name!r}.{did_you_mean(name, names)}"
        faults.append(Fault(where, "unknown_unit_type", message))


def check_demand(
    demand: dict[str, float], unit_types: list[UnitType], where: Location, faults: list[Fault]
) -> None:
    for seat_class, passengers in demand.items():
        if passengers and seat_class != ANY_CLASS and not any(seat_class in t.seats for t in unit_types):
            known = ", ".join(sorted({repr(name) for unit_type in unit_types for name in unit_type.seats}))
            message = f"No unit type has seats of class {seat_class!r}; their classes are {known}."
            faults.append(Fault(where, "unknown_class", message))


class Movement(Output):
    """A train from one station to another."""

    train: str
    from_: str = Field(alias="from")
    to: str
    departure: Clock
    arrival: Clock


class Formed(Movement):
    """A stretch that a train runs with one composition."""

    composition: dict[str, int]
    """Units by type."""
    km: Amount | None = None
    empty: bool = False
    """It carries no passengers."""
    proposed: bool = False
    """It is an empty run that the timetable does not have."""
    unmet: dict[str, Amount] = Field(default_factory=dict)
    """Passengers without a seat on its busiest leg, by class."""
    planned: dict[str, int] | None = None
    """After an incident: the planned composition, where this one differs."""


class Overflow(Output):
    """A station holds more idle units than it can store; this is the worst moment of its day or night."""

    station: str
    time: Clock
    night: bool
    units: int
    capacity: int


class Misplaced(Output):
    station: str
    unit_type: str
    units: int
    """More than planned at the end of the day; negative for fewer."""


class Cover(Output):
    """Whether the units can be formed into the trains of a plan. Only what is still to come is listed."""

    covered: bool | None
    """Every train has units, every passenger a seat, and every idle unit room. Null: time ran out."""
    optimal: bool = False
    """No other choice of compositions does better."""
    message: str
    unmet: Amount = 0
    """Passengers without a seat, added up over `services`."""
    services: list[Formed] = Field(default_factory=list)
    without_units: list[Movement] = Field(default_factory=list)
    seats_short: list[Formed] = Field(default_factory=list)
    storage_short: list[Overflow] = Field(default_factory=list)
    misplaced: list[Misplaced] = Field(default_factory=list)
