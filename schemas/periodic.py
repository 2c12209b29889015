"""A periodic timetable: asked of a line plan or of bare activities, and answered. Durations are minutes."""

import datetime as dt
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    MAX_FAULTS,
    NOT_BOOLEAN,
    WHOLE_IF_WHOLE,
    Amount,
    Fault,
    Id,
    Input,
    Location,
    Minutes,
    Output,
    Text,
    did_you_mean,
    refuse,
)
from schemas.clock import Clock
from schemas.composition import Kilometres
from schemas.network import Network, Section, Station, TrackNumber
from schemas.request import MAX_TIME_LIMIT_SECONDS
from schemas.result import Status
from schemas.timetable import TimeZone

MAX_STATIONS = 2_000
MAX_SECTIONS = 4_000
MAX_DEMAND = 250_000
MAX_LINES = 5_000
MAX_FREQUENCY = 120
MAX_ACTIVITIES = 200_000
MAX_PERIOD_STEPS = 1_440
MAX_SERVICE_HOUR = 48

ActivityKind = Literal[
    "run", "dwell", "turn", "transfer", "interval", "spacing", "headway", "single_track", "platform", "other"
]
Objective = Literal[
    "waiting", "headway", "cost", "period", "violation_count", "violation_sum", "violation_max"
]
Direction = Literal["out", "back"]

Quantity = Annotated[float, Field(ge=0, le=1e9), NOT_BOOLEAN, WHOLE_IF_WHOLE]
Duration = Annotated[float, Field(gt=0, le=1440), NOT_BOOLEAN, WHOLE_IF_WHOLE]
Frequency = Annotated[int, Field(ge=0, le=MAX_FREQUENCY), NOT_BOOLEAN]
Bound = Annotated[int, Field(ge=-1_000_000, le=1_000_000), NOT_BOOLEAN]
TimeLimit = Annotated[float, Field(gt=0, le=MAX_TIME_LIMIT_SECONDS), NOT_BOOLEAN]


def _ordered(model: Input, *pairs: tuple[str, str]) -> None:
    """Refuse each pair of fields whose second is given and less than its first."""
    values = [(low, getattr(model, low), high, getattr(model, high)) for low, high in pairs]
    faults = [
        Fault((high,), "crossed_bounds", f"`{high}` ({most}) is less than `{low}` ({least}).")
        for low, least, high, most in values
        if least is not None and most is not None and most < least
    ]
    refuse(type(model).__name__, faults)


class PlannedStation(Input):
    id: Id
    name: Text | None = None
    tracks: TrackNumber | None = None
    """Unset: as many as the timetable turns out to need."""
    terminus: bool | None = None
    """Whether generated lines may end here. Unset: at ends, junctions and where the load changes most."""
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None


class PlannedSection(Input):
    from_: Id = Field(alias="from")
    to: Id
    run: Duration
    """The shortest running time."""
    max_run: Duration | None = None
    """Default: `run`."""
    tracks: TrackNumber = 2
    km: Kilometres | None = None
    headway: Duration | None = None
    """Default: `rules.headway_same`."""
    load: Quantity | None = None
    """Passengers a period in the busier direction. Default: worked out from the demand."""
    min_frequency: Frequency | None = None
    """Default: enough trains for the load."""
    max_frequency: Annotated[int, Field(ge=0, le=1_000_000), NOT_BOOLEAN] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ordered(self, ("run", "max_run"), ("min_frequency", "max_frequency"))
        return self


class Demand(Input):
    from_: Id = Field(alias="from")
    to: Id
    passengers: Quantity
    """In one period, in this direction."""


class TimetableRules(Input):
    dwell: Minutes = 1
    max_dwell: Minutes | None = None
    """Default: two minutes more than `dwell`."""
    turn: Duration = 5
    """The shortest time from a unit's arrival at the end of its line to its departure."""
    max_turn: Duration | None = None
    transfer: Minutes = 3
    """The shortest time in which passengers can change trains."""
    transfer_penalty: Minutes = 5
    """The riding time that a passenger would give to avoid one change."""
    headway_same: Duration = 2
    headway_opposite: Minutes = 0
    headway_station: Duration = 2
    unevenness: Annotated[float, Field(ge=0, le=90), NOT_BOOLEAN, WHOLE_IF_WHOLE] = 25
    """Per cent by which the interval between a line's trains may differ from an even one."""
    time_step: Literal[15, 30, 60] | None = None
    """Seconds. Default: the coarsest that the period and the shortest times are multiples of, or 15."""

    @property
    def longest_dwell(self) -> float:
        return self.dwell + 2 if self.max_dwell is None else self.max_dwell

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ordered(self, ("dwell", "max_dwell"), ("turn", "max_turn"))
        return self


class ServiceHours(Input):
    """The day over which the period is repeated in a written timetable."""

    start: Clock = Clock(6 * 3600)
    end: Clock = Clock(22 * 3600)
    """Trains set off before this."""
    date: dt.date | None = None
    timezone: TimeZone | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.start < self.end <= MAX_SERVICE_HOUR * 3600:
            message = f"The service must end after it starts, at {self.start}, and by {MAX_SERVICE_HOUR}:00."
            refuse("ServiceHours", [Fault(("end",), "end_before_start", message)])
        return self


class Route(Input):
    id: Id
    stations: list[Id] = Field(min_length=2, max_length=500)
    """Every station from one end to the other. Trains run both ways."""


class FromRailway(Input):
    """What a request may say beside a railway, about the period to plan."""

    period: Duration = 60
    peak: Clock | None = None
    """When the period begins. Default: when the most people travel."""


class ServiceFigures(Input):
    """How the trains of one period serve people who come at random."""

    trains_running: Quantity = 0
    """On average."""
    direct_travellers: Quantity | None = None
    """Those with a through train within the next period."""
    mean_wait: Quantity | None = None
    """Of those people, for it."""
    mean_ride: Quantity | None = None


class TodaysLine(Route):
    passes: list[Id] = Field(default_factory=list, max_length=500)
    trains: Quantity
    """In the period, on the mean of both directions."""


class Today(Input):
    """The service that a railway runs now, for comparison."""

    start: Clock
    lines: list[TodaysLine] = Field(max_length=MAX_LINES)
    service: ServiceFigures
    notes: list[Text] = Field(default_factory=list, max_length=20)
    """What was assumed in reading the railway."""


class Territory(Input):
    """What line planning and timetabling both start from."""

    stations: list[PlannedStation] = Field(min_length=2, max_length=MAX_STATIONS)
    sections: list[PlannedSection] = Field(min_length=1, max_length=MAX_SECTIONS)
    demand: list[Demand] = Field(default_factory=list, max_length=MAX_DEMAND)
    period: Duration = 60
    rules: TimetableRules = Field(default_factory=TimetableRules)
    service: ServiceHours = Field(default_factory=ServiceHours)
    today: Today | None = Field(default=None, exclude_if=lambda today: today is None)
    """Filled in where the request is made from a railway."""

    @cached_property
    def network(self) -> Network:
        """The bare stations and sections, which check themselves and look names up."""
        return Network(
            stations=[Station(id=station.id, name=station.name) for station in self.stations],
            sections=[Section.model_validate({"from": s.from_, "to": s.to}) for s in self.sections],
        )

    @cached_property
    def section_between(self) -> dict[tuple[str, str], PlannedSection]:
        return {ends: s for s in self.sections for ends in ((s.from_, s.to), (s.to, s.from_))}

    def headway(self, section: PlannedSection) -> float:
        return section.headway or self.rules.headway_same

    @model_validator(mode="after")
    def _check_territory(self) -> Self:
        for section, checked in zip(self.sections, self.network.sections, strict=True):
            section.from_, section.to = checked.from_, checked.to
        faults: list[Fault] = []
        for index, demand in enumerate(self.demand):
            demand.from_ = self.network.find_station(demand.from_, ("demand", index, "from"), faults)
            demand.to = self.network.find_station(demand.to, ("demand", index, "to"), faults)
        self._check_routes(self.today.lines if self.today else None, ("today", "lines"), faults)
        step = self.rules.time_step or 15
        if round(self.period * 60, 6) % step:
            faults.append(Fault(("period",), "off_the_grid", f"The period must be a multiple of {step} s."))
        if self.period < max(self.rules.headway_station, *map(self.headway, self.sections)):
            faults.append(Fault(("period",), "short_period", "The period is shorter than a headway."))
        refuse(type(self).__name__, faults)
        return self

    def _check_routes(self, routes: Sequence[Route] | None, field: Location, faults: list[Fault]) -> None:
        seen: set[str] = set()
        for index, route in enumerate(routes or ()):
            if route.id in seen:
                faults.append(
                    Fault((*field, index, "id"), "duplicate_id", f"Duplicate line id {route.id!r}.")
                )
            seen.add(route.id)
            where = (*field, index, "stations")
            route.stations = [
                self.network.find_station(name, (*where, position), faults)
                for position, name in enumerate(route.stations)
            ]
            used: set[frozenset[str]] = set()
            for position, (start, end) in enumerate(pairwise(route.stations), start=1):
                self.network.find_section(start, end, (*where, position), faults)
                if frozenset((start, end)) in used:
                    message = f"Line {route.id!r} uses {start}–{end} twice; list one direction only."
                    faults.append(Fault((*where, position), "section_twice", message))
                used.add(frozenset((start, end)))


class Line(Route):
    frequency: Annotated[int, Field(ge=1, le=MAX_FREQUENCY), NOT_BOOLEAN] = 1
    """Trains a period in each direction."""
    passes: list[Id] = Field(default_factory=list, max_length=500)
    """Stations on the way at which its trains do not call."""
    cost_per_minute: Quantity = 1
    """Of one unit, whether it runs, stands or turns."""


class Connection(Input):
    """A change of trains that the timetable must offer."""

    station: Id
    from_line: Id
    to_line: Id
    from_direction: Direction | None = None
    """`out` follows the order of the line's stations. Default: both."""
    to_direction: Direction | None = None
    min_wait: Minutes | None = None
    """Default: `rules.transfer`."""
    max_wait: Minutes


class LinePlan(Territory):
    lines: list[Line] = Field(min_length=1, max_length=MAX_LINES)
    connections: list[Connection] = Field(default_factory=list, max_length=10_000)

    def min_wait(self, connection: Connection) -> float:
        return self.rules.transfer if connection.min_wait is None else connection.min_wait

    @model_validator(mode="after")
    def _check_plan(self) -> Self:
        faults: list[Fault] = []
        self._check_routes(self.lines, ("lines",), faults)
        for index, line in enumerate(self.lines):
            for position, name in enumerate(line.passes):
                where = ("lines", index, "passes", position)
                line.passes[position] = station = self.network.find_station(name, where, faults)
                if station not in line.stations or station in (line.stations[0], line.stations[-1]):
                    message = f"{station!r} is not between the ends of line {line.id!r}."
                    faults.append(Fault(where, "not_on_route", message))
        lines = {line.id: line for line in self.lines}
        for index, connection in enumerate(self.connections):
            if len(faults) < MAX_FAULTS:
                self._check_connection(connection, lines, ("connections", index), faults)
        refuse("LinePlan", faults)
        return self

    def _check_connection(
        self, connection: Connection, lines: dict[str, Line], where: Location, faults: list[Fault]
    ) -> None:
        station = self.network.find_station(connection.station, (*where, "station"), faults)
        connection.station = station
        for side, verb, without_first in (("from", "arrives at", "out"), ("to", "leaves", "back")):
            name, direction = getattr(connection, f"{side}_line"), getattr(connection, f"{side}_direction")
            if name not in lines:
                message = f"Unknown line {name!r}.{did_you_mean(name, lines)}"
                faults.append(Fault((*where, f"{side}_line"), "unknown_line", message))
                continue
            calls = lines[name].stations
            if direction:
                calls = calls[1:] if direction == without_first else calls[:-1]
            if station not in calls or station in lines[name].passes:
                way = f" in the direction {direction!r}" if direction else ""
                message = f"No train of line {name!r} {verb} {station!r}{way}."
                faults.append(Fault((*where, f"{side}_line"), "not_on_route", message))
        if connection.max_wait < self.min_wait(connection):
            message = (
                f"`max_wait` is less than the {self.min_wait(connection):g} minutes that a change takes."
            )
            faults.append(Fault((*where, "max_wait"), "crossed_bounds", message))


class GivenActivity(Input):
    """Event `to` follows event `from` by between `lower` and `upper`, give or take whole periods."""

    id: Id | None = None
    """Default: its position, counting from 1."""
    from_: Id = Field(alias="from")
    to: Id
    lower: Bound
    upper: Bound
    weight: Quantity = 0
    """Passengers."""
    cost: Quantity = 0
    """Operating cost per unit of time."""
    kind: ActivityKind = "other"

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ordered(self, ("lower", "upper"))
        return self


class GivenNetwork(Input):
    """A PESP instance, in any whole unit of time."""

    period: Annotated[int, Field(ge=1, le=MAX_PERIOD_STEPS), NOT_BOOLEAN] = 60
    activities: list[GivenActivity] = Field(min_length=1, max_length=MAX_ACTIVITIES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults, seen = [], set()
        for index, activity in enumerate(self.activities):
            activity.id = activity.id or str(index + 1)
            if activity.id in seen:
                message = f"Duplicate activity id {activity.id!r}."
                faults.append(Fault(("activities", index, "id"), "duplicate_id", message))
            seen.add(activity.id)
            if activity.kind == "headway" and not 0 <= activity.lower <= activity.upper <= self.period:
                message = "The bounds of a headway lie between 0 and the period."
                faults.append(Fault(("activities", index, "kind"), "not_a_headway", message))
        refuse("GivenNetwork", faults)
        return self


class PespRequest(Input):
    plan: LinePlan | None = None
    events: GivenNetwork | None = None
    """In place of `plan`."""
    objective: Objective = "waiting"
    time_limit: TimeLimit = 60
    """Seconds of wall clock."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults = []
        given = self.events.activities if self.events else []
        if (self.plan is None) == (self.events is None):
            faults.append(Fault(("plan",), "plan_or_events", "Give `plan` or `events`, and not both."))
        elif given and self.objective == "cost" and not any(activity.cost for activity in given):
            faults.append(Fault(("objective",), "no_costs", "No activity has a `cost` to minimise."))
        elif given and self.objective == "headway" and all(activity.kind != "headway" for activity in given):
            faults.append(Fault(("objective",), "no_headways", "No activity is of the kind `headway`."))
        refuse("PespRequest", faults)
        return self


class PeriodicStop(Output):
    station: str
    arrival: Amount | None = None
    departure: Amount | None = None
    track: int | None = None
    """Of the section onto which it departs."""


class PeriodicTrain(Output):
    """A train that runs once a period. It sets off within the period, and its times count on from there."""

    id: str
    line: str
    direction: Direction
    stops: list[PeriodicStop]


class Constraint(Output):
    """An activity that is broken, or that is part of a conflict."""

    id: str
    kind: ActivityKind
    from_: str = Field(alias="from")
    to: str
    lower: Amount
    upper: Amount
    violation: Amount | None = None
    """How far it is from its nearer bound."""


class PespResult(Output):
    status: Status
    goal: Objective
    """What `objective` measures."""
    objective: Amount | None = None
    bound: Amount | None = None
    """No timetable is better than this."""
    period: Amount
    time_step: int | None = None
    """Seconds. A line plan's times are multiples of this."""
    waiting: Amount | None = None
    """Passenger minutes beyond the shortest runs, dwells and changes, with `bunching`."""
    bunching: Amount | None = None
    """About how much longer people wait for a first train than if lines that serve them alike ran evenly."""
    service: ServiceFigures | None = None
    today: ServiceFigures | None = None
    """The same for the railway that the plan was made from."""
    min_headway: Amount | None = None
    units: dict[str, int] = Field(default_factory=dict)
    """How many each line needs."""
    violations: list[Constraint] = Field(default_factory=list)
    conflict: list[Constraint] = Field(default_factory=list)
    """Where there is no timetable: activities that cannot all hold."""
    warnings: list[str] = Field(default_factory=list)
    seconds: float = 0
    times: dict[str, Amount] = Field(default_factory=dict)
    """Each event's time within the period."""
    trains: list[PeriodicTrain] = Field(default_factory=list)

    @property
    def has_timetable(self) -> bool:
        return self.status in ("optimal", "feasible")
