"""A rolling-stock circulation: the question and the answer."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    MAX_FAULTS,
    NOT_BOOLEAN,
    Amount,
    Fault,
    Id,
    Input,
    Minutes,
    Output,
    did_you_mean,
    refuse,
)
from schemas.clock import Clock
from schemas.composition import (
    MAX_UNIT_TYPES,
    ByClass,
    Cars,
    FleetUnits,
    Formed,
    Kilometres,
    Movement,
    TrainUnits,
    UnitType,
    check_demand,
    check_type_name,
    check_unit_types,
)
from schemas.demand import Demand
from schemas.network import MAX_STATIONS, Network, plain
from schemas.request import MAX_TIME_LIMIT_SECONDS
from schemas.result import Notice, Status
from schemas.timetable import Timetable, fit_demand

MAX_LEGS = 100_000

Criterion = Literal["cost", "units", "km"]


class FleetLeg(Input):
    """A row of a legs table. An arrival before the departure is on the next day."""

    train: Id
    from_: Id = Field(alias="from")
    departure: Clock
    to: Id
    arrival: Clock
    demand: ByClass = Field(default_factory=dict)
    km: Kilometres | None = None
    empty: bool = False
    """It carries no passengers, and runs only if units need moving."""
    unit_type: Id | None = None
    max_units: TrainUnits | None = None


class FleetStation(Input):
    id: Id
    coupling: bool = True
    day_storage: FleetUnits | None = None
    night_storage: FleetUnits | None = None
    turn_minutes: Minutes | None = None


class FleetRequest(Input):
    """Give `network` and `timetable`, or `legs`."""

    network: Network | None = None
    timetable: Timetable | None = None
    demand: Demand | None = Field(default=None, exclude_if=lambda demand: demand is None)
    """Who travels. With unit types, trains that state no `demand` of their own must seat these."""
    legs: list[FleetLeg] | None = Field(None, min_length=1, max_length=MAX_LEGS)
    stations: list[FleetStation] = Field(default_factory=list, max_length=MAX_STATIONS)
    """Rules for stations of `legs`, or in place of the network's."""
    unit_types: list[UnitType] = Field(default_factory=list, max_length=MAX_UNIT_TYPES)
    """Default: the network's. With none, every train takes one unit."""
    types: list[Id] | None = Field(None, min_length=1, max_length=MAX_UNIT_TYPES)
    """Use only these of the unit types."""
    available: dict[Id, FleetUnits] = Field(default_factory=dict, max_length=MAX_UNIT_TYPES)
    """A fixed fleet by type, in place of each type's own `available`."""
    max_cars: Cars | None = None
    max_units: TrainUnits | None = None
    turn_minutes: Minutes | None = None
    """From a unit's arrival until another train may take it. Default: 5 in a timetable, 0 in `legs`."""
    minimise: Criterion = "cost"
    """Ties in `cost` or `units` go to the fewest kilometres, and ties in `km` to the least cost."""
    front: bool = False
    """Also find every best trade between the fleet and its kilometres."""
    propose_empty_runs: bool | None = None
    """Add the empty runs that pay. Default: only for a timetable that has no circulation without them."""
    allow_unmet: bool | None = None
    """Seat as many as possible, in place of everybody. Default: true where a unit type has `available`."""
    time_limit: Annotated[float, Field(gt=0, le=MAX_TIME_LIMIT_SECONDS), NOT_BOOLEAN] = 60
    """Seconds."""

    @property
    def may_propose(self) -> bool:
        return self.timetable is not None if self.propose_empty_runs is None else self.propose_empty_runs

    @property
    def fleet_types(self) -> list[UnitType]:
        return self.unit_types or (self.network.unit_types if self.network else [])

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults: list[Fault] = []
        check_unit_types(self.unit_types, ("unit_types",), faults)
        if self.legs and not (self.network or self.timetable):
            self._check_legs(self.legs, faults)
        elif self.network and self.timetable and not self.legs:
            self._check_timetable(self.network, self.timetable, faults)
        else:
            field = "legs" if self.legs else "timetable" if self.network else "network"
            faults.append(Fault((field,), "one_source", "Give either `network` and `timetable`, or `legs`."))
        for field, names in (("types", self.types or []), ("available", list(self.available))):
            for name in names:
                check_type_name(name, self.fleet_types, (field,), faults)
        names = [station.id for station in self.stations]
        if len(set(names)) < len(names):
            index = next(index for index, name in enumerate(names) if name in names[:index])
            message = f"Duplicate station {names[index]!r}."
            faults.append(Fault(("stations", index, "id"), "duplicate_id", message))
        refuse("FleetRequest", faults)
        return self

    def _check_timetable(self, network: Network, timetable: Timetable, faults: list[Fault]) -> None:
        timetable.fit(network.model_copy(update={"unit_types": self.fleet_types}), faults)
        fit_demand(self.demand or [], network, faults)
        for index, station in enumerate(self.stations):
            station.id = network.find_station(station.id, ("stations", index, "id"), faults)
        if all(train.of_day_before for train in timetable.trains):
            faults.append(
                Fault(("timetable", "trains"), "missing", "The timetable has no trains of its own.")
            )
        self._need_seats(any(t.demand or any(s.demand for s in t.stops) for t in timetable.trains), faults)

    def _check_legs(self, legs: list[FleetLeg], faults: list[Fault]) -> None:
        spelling: dict[str, str] = {}
        for index, leg in enumerate(legs):
            leg.from_ = spelling.setdefault(plain(leg.from_), leg.from_)
            leg.to = spelling.setdefault(plain(leg.to), leg.to)
            if self.unit_types and len(faults) < MAX_FAULTS:
                check_demand(leg.demand, self.unit_types, ("legs", index, "demand"), faults)
                if leg.unit_type:
                    check_type_name(leg.unit_type, self.unit_types, ("legs", index, "unit_type"), faults)
        for index, station in enumerate(self.stations):
            if plain(station.id) not in spelling and len(faults) < MAX_FAULTS:
                hint = did_you_mean(station.id, spelling.values())
                message = f"No leg starts or ends at {station.id!r}.{hint}"
                faults.append(Fault(("stations", index, "id"), "unknown_station", message))
            station.id = spelling.get(plain(station.id), station.id)
        self._need_seats(any(any(leg.demand.values()) for leg in legs), faults)

    def _need_seats(self, has_demand: bool, faults: list[Fault]) -> None:
        if has_demand and not self.fleet_types:
            message = "The trains have demand, so give the unit types and their seats."
            faults.append(Fault(("unit_types",), "missing", message))


class Duty(Output):
    """One unit's day."""

    unit: str
    unit_type: str
    starts_at: str
    ends_at: str
    next_duty: str
    """The `unit` whose duty this one works on the next day."""
    services: list[int]
    """Positions in the result's `services`, in the order worked."""
    runs: list[Movement] = Field(default_factory=list)
    """The same, with the stretches of each train joined."""


class FleetFigures(Output):
    units: int | None = None
    cost: Amount | None = None
    units_by_type: dict[str, int] = Field(default_factory=dict)
    unit_km: Amount | None = None
    """Null where the input has no distances; `unit_minutes` is then minimised in its place."""
    unit_minutes: Amount | None = None
    empty_km: Amount | None = None
    """The part of `unit_km` that is run empty."""
    unmet: Amount | None = None
    """Passengers without a seat, added up over the services."""


class FleetResult(FleetFigures):
    status: Status
    """`optimal` covers both criteria, and the whole front where that was asked for."""
    minimise: Criterion = "cost"
    bound: Amount | None = None
    """No circulation that seats as many is below this in `minimise`."""
    reasons: list[Notice] = Field(default_factory=list)
    """Why there is no circulation."""
    front: list[FleetFigures] = Field(default_factory=list)
    """From the least fleet to the fewest kilometres."""
    notes: list[str] = Field(default_factory=list)
    """What was assumed."""
    stated_units: int | None = None
    """The network's own stock, for comparison."""
    station_names: dict[str, str] = Field(default_factory=dict)
    seconds: float = 0
    services: list[Formed] = Field(default_factory=list)
    duties: list[Duty] = Field(default_factory=list)

    def label(self, station: str) -> str:
        return self.station_names.get(station, station)

    @property
    def has_plan(self) -> bool:
        return self.status in ("optimal", "feasible")
