"""The planned timetable of one service day."""

import datetime as dt
from operator import not_
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from schemas.base import MAX_FAULTS, Fault, Id, Input, Location, Minutes, Text, Weight, refuse
from schemas.clock import Clock, day_start, service_day
from schemas.clock import TimeZone as TimeZone
from schemas.composition import (
    ByClass,
    Composition,
    Passengers,
    TrainUnits,
    UnitType,
    check_demand,
    check_type_name,
)
from schemas.demand import Demand
from schemas.network import Network

MAX_TRAINS = 30_000
MAX_STOPS_PER_TRAIN = 1_000
MAX_STOPS = 500_000


def _plainly_refused(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValidationError as error:
        message, given = "Expected a date such as 2026-03-04, not {given}", repr(value)[:60]
        kind: Any = error.errors()[0]["type"]
        raise PydanticCustomError(kind, message, {"given": given}) from None


Date = Annotated[dt.date, WrapValidator(_plainly_refused)]


class Stop(Input):
    """A station on a train's route, whether or not the train calls there."""

    station: Id
    arrival: Clock | None = None
    departure: Clock | None = None
    passing: bool = False
    """The train does not call here for passengers."""
    min_run: Minutes | None = None
    """The shortest run from the stop before, where that is less than planned."""
    min_dwell: Minutes | None = None
    """The shortest stay here, where that is less than planned."""
    delay_weight: Weight | None = None
    """For this stop's arrival and departure, as is `max_delay`."""
    max_delay: Minutes | None = None
    stop_id: Id | None = None
    """The GTFS stop that this call was imported from."""
    stop_sequence: int | None = Field(None, ge=0, lt=2**32)
    demand: ByClass | None = None
    """Passengers on board from here to the next call. Default: the train's `demand`."""
    composition: Composition | None = None
    """The planned units from here on, where they change on the way."""
    boardings: Passengers | None = None
    alightings: Passengers | None = None
    waits_for: tuple[Id, ...] = Field(default=(), max_length=10, exclude_if=not_)
    """Trains that bring a portion of this one here. It leaves as late as they arrive, if they run."""


class TripStop(NamedTuple):
    """How a trip lists one of a train's stops."""

    position: int
    """In the train's `stops`."""
    stop_id: str
    stop_sequence: int | None


class Trip(Input):
    """A GTFS trip that a train carries."""

    trip_id: Id
    route_id: Id | None = None
    direction_id: int | None = Field(default=None, ge=0, le=1, exclude_if=lambda value: value is None)
    start_date: Date | None = None
    """The trip's own service day, where that is not the timetable's."""
    start_time: Clock | None = None
    """Set for a trip of `frequencies.txt`."""
    under_way: bool = False
    """The trip set off before the timetable's day began, and the train is the rest of it."""
    copies: list[Id] = Field(default_factory=list, max_length=MAX_TRAINS)
    """Other trip ids under which the feed lists the same train, with the same stop ids."""
    stops: list[TripStop] = Field(
        default_factory=list, max_length=MAX_STOPS_PER_TRAIN, exclude_if=lambda stops: not stops
    )
    """For one of a train's `other_trips`: the stops that it lists."""


class Train(Input):
    id: Id
    name: Text | None = None
    stops: list[Stop] = Field(min_length=2, max_length=MAX_STOPS_PER_TRAIN)
    unit_type: Id | None = None
    """The type of unit that must work the train."""
    block: Id | None = None
    """Trains of one block are planned to be worked in turn by one unit."""
    cancel_weight: Weight | None = None
    """In place of the rules', as are `delay_weight` and `max_delay`."""
    delay_weight: Weight | None = None
    max_delay: Minutes | None = None
    trip: Trip | None = None
    other_trips: list[Trip] = Field(
        default_factory=list, max_length=1_000, exclude_if=lambda trips: not trips
    )
    """Twins, trips that it runs on as, and portions that it carries part of their way."""
    demand: ByClass | None = None
    """Passengers on its busiest leg: a number, or a number for each class."""
    composition: Composition | None = None
    """The planned units, by type."""
    max_units: TrainUnits | None = None
    seats: Passengers | None = None
    """Default: those of its `composition` or `unit_type`, or else the network's `seats`."""
    empty: bool = False
    """It carries no passengers, and is there to move units."""

    @property
    def of_day_before(self) -> bool:
        """An import adds such trains, which run on past midnight, to the day's own."""
        return bool(self.trip and (self.trip.under_way or self.trip.start_date))

    def position_of(self, station: str, visit: int = 1) -> int:
        """Where in `stops` it comes to a station for the first time, or the second..."""
        return [index for index, stop in enumerate(self.stops) if stop.station == station][visit - 1]

    def last_arrival_before(self, stop: Stop) -> int | None:
        """Where in `stops` it last reaches the station of another train's stop, by the time that leaves."""
        there = (i for i, own in enumerate(self.stops) if i and own.station == stop.station)
        return max((i for i in there if (self.stops[i].arrival or 0) <= (stop.departure or 0)), default=None)


class Timetable(Input):
    date: Date | None = None
    timezone: TimeZone | None = None
    trains: list[Train] = Field(max_length=MAX_TRAINS)
    same_day_before: bool = Field(default=False, exclude_if=lambda same: not same)
    """The same trains ran the day before, so `railmend solve` can plan one of those that is still out."""

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, cls):
            return data
        with service_day(start_of(data)):
            timetable = handler(data)
        faults: list[Fault] = []
        if sum(len(train.stops) for train in timetable.trains) > MAX_STOPS:
            faults.append(Fault(("trains",), "too_large", f"A timetable holds at most {MAX_STOPS:,} stops."))
        seen: set[str] = set()
        for index, train in enumerate(timetable.trains):
            if train.id in seen:
                faults.append(
                    Fault(("trains", index, "id"), "duplicate_id", f"Duplicate train id {train.id!r}.")
                )
            seen.add(train.id)
            _check_times(train, ("trains", index, "stops"), faults)
            for number, trip in enumerate(train.other_trips):
                if not trip.stops or any(not 0 <= stop.position < len(train.stops) for stop in trip.stops):
                    where = ("trains", index, "other_trips", number, "stops")
                    faults.append(Fault(where, "not_on_route", "Expected some of the train's stops."))
        _check_portions(timetable.trains, faults)
        refuse("Timetable", faults)
        return timetable

    def fit(self, network: Network, faults: list[Fault]) -> None:
        """Replace station names by ids, and add a fault for each leg that the network cannot carry."""
        sections = network.section_between
        for index, train in enumerate(self.trains):
            before: str | None = None
            for position, stop in enumerate(train.stops):
                section = sections.get((before or "", stop.station))
                if section is None or section.directions:
                    where = ("timetable", "trains", index, "stops", position, "station")
                    stop.station = network.find_station(stop.station, where, faults)
                    if before is not None:
                        _check_leg(network, before, stop.station, where, faults)
                before = stop.station
        if network.unit_types:
            self.fit_unit_types(network.unit_types, faults)

    def fit_unit_types(self, unit_types: list[UnitType], faults: list[Fault]) -> None:
        """Add a fault for each unit type or seat class that trains name and `unit_types` lacks."""
        for index, train in enumerate(self.trains):
            where: Location = ("timetable", "trains", index)
            if train.unit_type:
                check_type_name(train.unit_type, unit_types, (*where, "unit_type"), faults)
            parts: list[tuple[Location, Train | Stop]] = [(where, train)]
            parts += [((*where, "stops", position), stop) for position, stop in enumerate(train.stops)]
            for place, part in parts:
                check_demand(part.demand or {}, unit_types, (*place, "demand"), faults)
                for name in part.composition or ():
                    check_type_name(name, unit_types, (*place, "composition", name), faults)
                if len(faults) >= MAX_FAULTS:
                    return


class Railway(Input):
    """A network with one day's timetable: the first fields of a request."""

    network: Network
    timetable: Timetable
    demand: Demand | None = Field(default=None, exclude_if=lambda demand: demand is None)
    """Who travels on that day."""

    @model_validator(mode="after")
    def _fit(self) -> Self:
        faults: list[Fault] = []
        self.timetable.fit(self.network, faults)
        fit_demand(self.demand or [], self.network, faults)
        refuse(type(self).__name__, faults)
        return self


def fit_demand(demand: Demand, network: Network, faults: list[Fault]) -> None:
    """Replace station names by ids, and add a fault for each that the network lacks."""
    known = network.station_by_id
    for index, flow in enumerate(demand):
        if flow.from_ not in known:
            flow.from_ = network.find_station(flow.from_, ("demand", index, "from"), faults)
        if flow.to not in known:
            flow.to = network.find_station(flow.to, ("demand", index, "to"), faults)


def start_of(timetable: Any) -> dt.datetime | None:
    """When the service day of a timetable begins, if it says; it need not be validated yet."""
    fields = vars(timetable) if isinstance(timetable, Timetable) else timetable
    try:
        return day_start(dt.date.fromisoformat(str(fields["date"])), fields["timezone"])
    except (KeyError, TypeError, ValueError, OSError, OverflowError):
        return None


def _check_leg(network: Network, start: str, end: str, where: Location, faults: list[Fault]) -> None:
    section = network.find_section(start, end, where, faults)
    if section is not None and section.directions:
        against = "backward" if section.from_ == start else "forward"
        if set(section.directions) == {against}:
            faults.append(Fault(where, "wrong_way", f"No track may be used from {start!r} to {end!r}."))


def _check_portions(trains: list[Train], faults: list[Fault]) -> None:
    by_id = {train.id: train for train in trains}
    for index, train in enumerate(trains):
        for position, stop in enumerate(train.stops):
            for name in stop.waits_for:
                comes = name in by_id and name != train.id and by_id[name].last_arrival_before(stop)
                if not comes or position == len(train.stops) - 1:
                    message = f"Train {name!r} must come to {stop.station!r} before {train.id!r} leaves it."
                    where = ("trains", index, "stops", position, "waits_for")
                    faults.append(Fault(where, "not_on_route", message))


def _check_times(train: Train, where: Location, faults: list[Fault]) -> None:
    last = len(train.stops) - 1
    latest = Clock(0)
    for position, stop in enumerate(train.stops):
        for field, time, needed in (
            ("arrival", stop.arrival, position > 0),
            ("departure", stop.departure, position < last),
        ):
            if time is None:
                if needed:
                    message = f"Train {train.id!r} has no {field} time at {stop.station!r}."
                    faults.append(Fault((*where, position, field), "missing_time", message))
            elif time < latest:
                message = (
                    f"Times of train {train.id!r} run backwards: its {field} at {stop.station!r} is {time}, "
                    f"before {latest}. Write times after midnight as 24:10."
                )
                faults.append(Fault((*where, position, field), "times_run_backwards", message))
                return
            else:
                latest = time
