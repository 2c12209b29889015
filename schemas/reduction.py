"""Thinning a line's service: the question and the answer."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from schemas.base import NOT_BOOLEAN, Amount, Fault, Id, Input, Minutes, Output, did_you_mean, refuse
from schemas.clock import LAST_HOUR, Clock
from schemas.disruption import Units
from schemas.network import MAX_UNITS, Network
from schemas.request import MAX_TIME_LIMIT_SECONDS, Request, Rules
from schemas.result import Notice, Result, Status
from schemas.timetable import MAX_TRAINS, Timetable, Train

WholeMinutes = Annotated[int, Field(ge=0, le=120), NOT_BOOLEAN]
Rate = Annotated[float, Field(ge=0, le=10), NOT_BOOLEAN]


class Logit(Input):
    """How passengers take a change. The defaults are plausible, not measured: calibrate them."""

    late: Rate = 0.2
    """γ, per minute."""
    early: Rate = 0.3
    """λ, per minute."""
    patience: Minutes = 10
    """Nobody takes a train more than this many minutes from their own."""
    advantage: Minutes | None = None
    """T, the minutes that the train saves over other modes. Unset: a step for each station so far."""


class Shortage(Input):
    """Units that can work no train for a time. They stand at one station throughout."""

    units: Annotated[int, Field(ge=1, le=MAX_UNITS), NOT_BOOLEAN]
    start: Clock = Clock(0)
    end: Clock = Clock(LAST_HOUR * 3600)
    station: Id | None = None
    """Default: wherever that loses least."""
    unit_type: Id | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            message = f"The end ({self.end}) must be after the start ({self.start})."
            refuse("Shortage", [Fault(("end",), "end_before_start", message)])
        return self


class ReductionRequest(Request):
    """An incident request, with the units that are missing; or one line's trains, with their `boardings`."""

    short: Shortage | None = None
    remove: Annotated[int, Field(ge=0, le=MAX_TRAINS), NOT_BOOLEAN] = 1
    """Trains to give up in each direction."""
    trains: list[Id] | None = Field(None, min_length=1, max_length=MAX_TRAINS)
    """Those that may change. Default: all in a shortage; on a line, those with boardings on the busiest
    route and its reverse."""
    withdraw: list[Units] = Field(default_factory=list, max_length=1_000)
    """Units that the line must do without, by the station where they would have begun the day."""
    step: Annotated[int, Field(ge=1, le=30), NOT_BOOLEAN] = 2
    """h: trains move by multiples of this many minutes."""
    max_retime: WholeMinutes = 10
    """The most that a time moves: later in a shortage, and either way on a line."""
    max_extra_dwell: WholeMinutes = 2
    """The most that a call grows."""
    min_dwell: Minutes | None = None
    """The shortest call, where a stop has no `min_dwell`. Default: as planned."""
    skip_stops: bool = True
    """A train may pass a station where it called, if that saves a step."""
    earliest: Clock | None = None
    """No train is moved to depart before this."""
    latest: Clock | None = None
    """No train is moved to arrive after this."""
    logit: Logit = Field(default_factory=Logit)
    method: Literal["exact", "heuristic"] = "exact"
    """`heuristic` stops before the integer model."""
    time_limit: Annotated[float, Field(gt=0, le=MAX_TIME_LIMIT_SECONDS), NOT_BOOLEAN] = 60
    """Seconds."""

    @property
    def is_disrupted(self) -> bool:
        troubles = (self.blockades, self.speed_restrictions, self.pins, self.in_force)
        return any(troubles) or any(entries for _, entries in self.state)

    @property
    def is_shortage(self) -> bool:
        """If not, it asks for a new timetable of one line, as in the paper."""
        if self.short or self.is_disrupted or self.now is not None:
            return True
        return self.demand is not None and not any(
            s.boardings for t in self.timetable.trains for s in t.stops
        )

    def shortages(self) -> list[Shortage]:
        """`short`; or else the units of `withdraw` or `remove`, while any blockade lasts or for the day."""
        if self.short:
            return [self.short]
        periods = [*self.blockades, *self.speed_restrictions]
        when = {"start": min(p.start for p in periods), "end": max(p.end for p in periods)} if periods else {}
        named = [{"units": u.count, "station": u.station, "unit_type": u.unit_type} for u in self.withdraw]
        return [Shortage.model_validate(when | own) for own in named or [{"units": max(1, self.remove)}]]

    @property
    def title(self) -> str:
        short = self.shortages()
        units, start, end = sum(each.units for each in short), short[0].start, short[0].end
        when = f"from {start}" if end == LAST_HOUR * 3600 else f"{start}–{end}"
        return f"{units} unit{'s' * (units > 1)} short {when}"

    def directions(self) -> list[list[Train]]:
        """The line's trains in each direction that has any, the busier first, in order of departure."""
        chosen = self._chosen()
        busiest = Counter[tuple[str, ...]]()
        for train in chosen:
            busiest[_route(train)] += round(sum(stop.boardings or 0 for stop in train.stops))
        routes = [way for route, _ in busiest.most_common(1) for way in dict.fromkeys((route, route[::-1]))]
        chosen.sort(key=lambda train: train.stops[0].departure or 0)
        return [trains for way in routes if (trains := [train for train in chosen if _route(train) == way])]

    def _chosen(self) -> list[Train]:
        if self.trains is None:
            return [t for t in self.timetable.trains if any(stop.boardings is not None for stop in t.stops)]
        named = set(self.trains)
        return [train for train in self.timetable.trains if train.id in named]

    @model_validator(mode="after")
    def _check_reduction(self) -> Self:
        faults: list[Fault] = []
        for index, units in enumerate(self.withdraw):
            units.station = self.network.find_station(units.station, ("withdraw", index, "station"), faults)
        (self._check_shortage if self.is_shortage else self._check_line)(faults)
        refuse("ReductionRequest", faults)
        return self

    def _check_shortage(self, faults: list[Fault]) -> None:
        if self.short and self.short.station:
            self.short.station = self.network.find_station(self.short.station, ("short", "station"), faults)
        self._check_named_trains(set(self.train_by_id), faults)
        if self.short and self.withdraw:
            faults.append(Fault(("withdraw",), "two_ways", "Give `short` or `withdraw`, not both."))
        if self.now is not None and self.now >= (end := self.shortages()[0].end):
            faults.append(Fault(("now",), "in_the_past", f"The shortage has ended by then, at {end}."))

    def _check_line(self, faults: list[Fault]) -> None:
        directions = self.directions()
        on_line = {train.id for trains in directions for train in trains}
        self._check_named_trains(on_line, faults)
        self._check_demand(on_line, faults)
        if (fewest := min(map(len, directions), default=MAX_TRAINS + 1)) <= self.remove:
            message = (
                f"One direction has only {fewest} train{'s' * (fewest > 1)}, and at least one must stay."
            )
            faults.append(Fault(("remove",), "too_many_removed", message))
        if self.earliest is not None and self.latest is not None and self.latest <= self.earliest:
            faults.append(Fault(("latest",), "end_before_start", "`latest` must be after `earliest`."))

    def _check_named_trains(self, on_line: set[str], faults: list[Fault]) -> None:
        known = {train.id for train in self.timetable.trains}
        for index, name in [(i, name) for i, name in enumerate(self.trains or ()) if name not in on_line][
            :10
        ]:
            if name in known:
                message = (
                    f"Train {name!r} does not pass the same stations as the others, in either direction."
                )
                faults.append(Fault(("trains", index), "other_route", message))
            else:
                message = f"Unknown train {name!r}.{did_you_mean(name, known)}"
                faults.append(Fault(("trains", index), "unknown_train", message))

    def _check_demand(self, on_line: set[str], faults: list[Fault]) -> None:
        line = [(i, train) for i, train in enumerate(self.timetable.trains) if train.id in on_line]
        if not any(stop.boardings for _, train in line for stop in train.stops):
            message = (
                "No train of the line has passengers: give its stops their `boardings`, or give `short`."
            )
            faults.append(Fault(("timetable", "trains"), "no_demand", message))
        for index, train in line:
            last = len(train.stops) - 1
            for position, stop in enumerate(train.stops):
                for field, count, end in (
                    ("boardings", stop.boardings, last),
                    ("alightings", stop.alightings, 0),
                ):
                    if count and (stop.passing or position == end):
                        verb = "only passes" if stop.passing else "ends at" if end else "starts at"
                        message = f"Train {train.id!r} {verb} {stop.station!r}, so it has no {field} there."
                        where = ("timetable", "trains", index, "stops", position, field)
                        faults.append(Fault(where, "contradiction", message))


def _route(train: Train) -> tuple[str, ...]:
    return tuple(stop.station for stop in train.stops)


class KeptTrain(Output):
    train: str
    planned_departure: Clock
    departure: Clock
    planned_arrival: Clock
    arrival: Clock
    skips: list[str] = Field(default_factory=list)
    planned_passengers: Amount | None = None
    passengers: Amount | None = None
    """Those who board it; a shortage gives the loads only."""
    planned_peak_load: Amount | None = None
    peak_load: Amount


class FreedUnits(Output):
    station: str
    count: int
    unit_type: str | None = None
    units: list[str] = Field(default_factory=list)
    """Their names in a shortage's `plan`."""


class Handover(Input):
    """Where the units that a reduction frees are to help."""

    incident: Id
    station: Id | None = None
    """Of the incident's railway. Default: where each was freed."""


class Sensitivity(Output):
    """The same two timetables, had passengers other logit rates."""

    late: Amount
    early: Amount
    served: Amount
    baseline_served: Amount


class ReductionResult(Output):
    status: Status
    passengers: Amount
    """On the line's planned trains."""
    served: Amount | None = None
    bound: Amount | None = None
    """No timetable serves more."""
    lost_minutes: Amount | None = None
    """Of a shortage: what passengers lose, counted as in an incident."""
    lost_anyway: Amount | None = None
    """What they would lose with every unit, by the request's other troubles."""
    baseline_lost_minutes: Amount | None = None
    heuristic_served: Amount | None = None
    baseline_served: Amount
    """With the emptiest trains, or in a shortage the emptiest workings, cancelled and nothing retimed."""
    baseline_cancelled: list[str]
    baseline_runs: bool
    """The line has the units and tracks for the baseline. If not, `served` may be the lower."""
    cancelled: list[str] = Field(default_factory=list)
    kept: list[KeptTrain] = Field(default_factory=list)
    units_freed: int = 0
    freed: list[FreedUnits] = Field(default_factory=list)
    """Units that the new timetable no longer needs, and where they begin the day."""
    sensitivity: list[Sensitivity] = Field(default_factory=list)
    notices: list[Notice] = Field(default_factory=list)
    seconds: float = 0
    network: Network | None = None
    """Without the freed units. With `timetable` and `rules`, it makes an incident request."""
    timetable: Timetable | None = None
    rules: Rules | None = None
    incident: dict[str, Any] | None = None
    """Of a shortage: the fields that make the railway an incident, with a pin on each cancellation."""
    plan: Result | None = None
    """That incident's verified plan."""

    def as_spares(self, station: str | None = None, earlier: Sequence[Units] = ()) -> list[dict[str, Any]]:
        """The freed units as another railway's `state.spare_units`, with those that it has `earlier`."""
        spares = Counter[tuple[str, str | None]]()
        for units in earlier:
            spares[units.station, units.unit_type] += units.count
        for freed in self.freed:
            spares[station or freed.station, freed.unit_type] += freed.count
        return [{"station": at, "count": n, "unit_type": kind} for (at, kind), n in spares.items()]

    @property
    def has_plan(self) -> bool:
        return self.status in ("optimal", "feasible")
