"""An incident as a control centre posts it."""

from collections.abc import Iterable
from functools import cached_property
from itertools import compress, count, pairwise
from operator import is_
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from schemas import incident_checks as checks
from schemas.base import (
    MAX_FAULTS,
    NOT_BOOLEAN,
    Fault,
    Input,
    Location,
    Minutes,
    Weight,
    did_you_mean,
    refuse,
)
from schemas.buses import Buses, BusTrip
from schemas.clock import Clock, service_day
from schemas.disruption import (
    Actual,
    Blockade,
    Breakdown,
    Delay,
    OnTrack,
    Pin,
    Skipped,
    SpeedRestriction,
    State,
)
from schemas.evidence import Ledger
from schemas.network import Section
from schemas.plan import TrainPlan
from schemas.timetable import MAX_TRAINS, Railway, Train, start_of
from schemas.ways import settle_way

MAX_TIME_LIMIT_SECONDS = 3600
PASSENGERS_MAX_DELAY = 60

ModelName = Literal["compact", "orig", "tif"]
MODEL_NAMES: tuple[ModelName, ...] = get_args(ModelName)


class Rules(Input):
    """Operating rules and costs. Times are minutes, and may have fractions."""

    objective: Literal["trains", "passengers"] = "trains"
    """What to minimise: cancelled and delayed train minutes, or the minutes that passengers lose."""
    max_delay: Minutes = 5
    """The most that an event may be delayed. For the `passengers` objective the default is 60."""
    cancel_weight: Weight = 50
    """Cost per planned running minute of a cancelled leg."""
    delay_weight: Weight = 1
    """Cost per minute of delay, for every arrival and every departure."""
    headway_same: Minutes = 2
    """Between trains that follow each other on a section track."""
    headway_opposite: Minutes = 0
    """From an arrival to an opposing departure on a section track."""
    headway_station: Minutes = 2
    """From one train leaving a station track to the next taking it."""
    turn_direct: Minutes = 5
    """For a unit that turns on the platform."""
    turn_yard: Minutes = 10
    """For a unit that turns through the yard."""
    relax: bool = True
    """Where the rules allow no plan, loosen the soft ones and say so."""
    swap_weight: Weight = 0
    """Cost of each train that sets off with another unit than its block plans."""
    balance_weight: Weight = 0
    """Cost per train by which cancellations across a blockade differ between the two directions."""
    change_weight: Weight = 1
    """With a plan in force: cost per minute later than it, and per running minute cancelled or restored."""
    time_step: Literal[5, 10, 15, 20, 30, 60] | None = None
    """Seconds. Default: 60, or 30 or 15 where the timetable and the rules need exactly that."""
    change_time: Minutes = 3
    """What passengers need to change trains, or between a train and a bus."""
    give_up: Minutes = 120
    """The most that one passenger loses, which is also the loss of never arriving."""
    misplaced_unit_cost: Weight = 1_000
    """For `passengers`: the lost minutes that a unit is worth which ends the day out of place."""
    extra_stops: bool = False
    """Trains may call where the timetable has them pass."""
    stop_time: Minutes = 1
    """What an extra stop adds to the planned stay."""
    skip_stops: bool = False
    """Late trains may pass where the timetable has them call, which saves the planned stay."""
    empty_runs: bool = False
    """Units may run empty during the day."""

    @model_validator(mode="after")
    def _hold_longer_for_passengers(self) -> Self:
        if self.objective == "passengers" and "max_delay" not in self.model_fields_set:
            # Not by assignment, which would record the limit as one that the request states.
            vars(self)["max_delay"] = PASSENGERS_MAX_DELAY
        return self


class Solve(Input):
    time_limit: Annotated[float, Field(gt=0, le=MAX_TIME_LIMIT_SECONDS), NOT_BOOLEAN] = 60
    """Seconds of wall clock, model building included."""
    models: list[ModelName] = Field(default_factory=lambda: list(MODEL_NAMES), min_length=1, max_length=10)
    scope: Literal["grow", "full"] = "grow"
    """`full` solves the whole network at once, as the thesis does, with no repair heuristic."""
    alternatives: Annotated[int, Field(ge=0, le=4), NOT_BOOLEAN] = 0
    """How many other plans to look for, from fewest cancellations to least delay."""


class Request(Railway):
    """A railway's day, what has gone wrong on it, and the rules by which to plan."""

    blockades: list[Blockade] = Field(default_factory=list, max_length=50)
    speed_restrictions: list[SpeedRestriction] = Field(default_factory=list, max_length=50)
    now: Clock | None = None
    """Everything before this has happened. Default: the first start, or the last breakdown."""
    recovery: Clock | None = None
    """τ3 of an incident made of delays alone. Default: two hours after `now` or the last report."""
    state: State = Field(default_factory=State)
    evidence: Ledger | None = Field(default=None, exclude_if=lambda ledger: ledger is None)
    """The source and time of each report behind `state`. Revisions write and read it; plans ignore it."""
    pins: list[Pin] = Field(default_factory=list, max_length=1_000)
    in_force: list[TrainPlan] | None = Field(None, max_length=MAX_TRAINS)
    """The `trains` of the plan in force. Its past stands, and changing the rest costs `change_weight`."""
    buses: list[Buses] = Field(default_factory=list, max_length=20)
    """Replacement buses that may be called."""
    buses_in_force: list[BusTrip] = Field(default_factory=list, max_length=20_000)
    """The bus trips of the plan in force. Those that have left stand."""
    rules: Rules = Field(default_factory=Rules)
    solve: Solve = Field(default_factory=Solve)

    @cached_property
    def train_by_id(self) -> dict[str, Train]:
        return {train.id: train for train in self.timetable.trains}

    def skipped_calls(self) -> dict[str, set[int]]:
        """By train, the positions of the stops in `state.skipped`."""
        positions: dict[str, set[int]] = {}
        for call in self.state.skipped:
            position = self.train_by_id[call.train].position_of(call.station, call.visit)
            positions.setdefault(call.train, set()).add(position)
        return positions

    def legs_called_off(self) -> dict[str, set[int]]:
        """By train, the positions of the legs before the first call that is kept, and after the last."""
        off = {}
        for name, skipped in self.skipped_calls().items():
            stops = self.train_by_id[name].stops
            ends = (0, len(stops) - 1)
            kept = [i for i, stop in enumerate(stops) if i not in skipped and (i in ends or not stop.passing)]
            if legs := set(range(*ends)).difference(range(kept[0], kept[-1]) if kept else ()):
                off[name] = legs
        return off

    def closures(self) -> list[Blockade]:
        """The blockades, with each that spans several sections as one for every section of it."""
        return [part for blockade in self.blockades for part in self.parts_of(blockade)]

    def parts_of(self, blockade: Blockade) -> list[Blockade]:
        """One blockade section by section, in order from its `from`. Each keeps its own track numbers."""
        way = [blockade.from_ or "", *blockade.via, blockade.to or ""]
        if blockade.station is not None or len(way) == 2:
            return [blockade]
        parts = []
        for start, end in pairwise(way):
            existing = self.network.section_between[start, end].tracks
            if closed := sorted(track for track in blockade.closes(existing) if track <= existing):
                place = {"from_": start, "to": end, "via": [], "tracks": None, "closed_tracks": closed}
                parts.append(blockade.model_copy(update=place))
        return parts

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict):
            return handler(data)
        with service_day(start_of(data.get("timetable"))):
            request = handler(data)
        faults: list[Fault] = []
        request._check_disruptions(faults)
        request._check_state(faults)
        request._check_breakdowns(faults)
        request._check_pins(faults)
        request._check_plan_in_force(faults)
        request._check_buses(faults)
        refuse("Request", faults)
        return request

    def _section(
        self, item: SpeedRestriction | OnTrack | Breakdown, where: Location, faults: list[Fault]
    ) -> Section | None:
        item.from_ = self.network.find_station(item.from_ or "", (*where, "from"), faults)
        item.to = self.network.find_station(item.to or "", (*where, "to"), faults)
        return self.network.find_section(item.from_, item.to, (*where, "to"), faults)

    def _train(self, name: str, where: Location, faults: list[Fault]) -> Train | None:
        train = self.train_by_id.get(name)
        if train is None and len(faults) < MAX_FAULTS:
            hint = did_you_mean(name, self.train_by_id)
            faults.append(Fault(where, "unknown_train", f"Unknown train {name!r}.{hint}"))
        return train

    def _check_call(self, item: Delay | Actual | Skipped | Pin, where: Location, faults: list[Fault]) -> None:
        train = self._train(item.train, (*where, "train"), faults)
        if item.station is None:
            return
        item.station = self.network.find_station(item.station, (*where, "station"), faults)
        if train is None or item.station not in self.network.station_by_id:
            return
        visit = 1 if isinstance(item, Pin) else item.visit
        stops = train.stops[:-1] if isinstance(item, Pin) else train.stops
        if sum(stop.station == item.station for stop in stops) < visit:
            verb = "leave" if isinstance(item, Pin) else "pass"
            times = f" {visit} times" if visit > 1 else ""
            message = f"Train {train.id!r} does not {verb} {item.station!r}{times}."
            faults.append(Fault((*where, "station"), "not_on_route", message))

    def _check_disruptions(self, faults: list[Fault]) -> None:
        for index, blockade in enumerate(self.blockades):
            where = ("blockades", index)
            if blockade.station is None:
                way = settle_way(self, blockade, where, faults)
                existing = max((section.tracks for section in way), default=None)
            else:
                blockade.station = self.network.find_station(blockade.station, (*where, "station"), faults)
                station = self.network.station_by_id.get(blockade.station)
                existing = station.tracks if station else None
            if existing and (highest := max(blockade.closes(existing))) > existing:
                field = "closed_tracks" if blockade.closed_tracks else "tracks"
                message = f"More tracks are closed than exist: up to number {highest}, of {existing}."
                faults.append(Fault((*where, field), "too_many_tracks", message))
        for index, restriction in enumerate(self.speed_restrictions):
            self._section(restriction, ("speed_restrictions", index), faults)

    def _check_state(self, faults: list[Fault]) -> None:
        state = self.state
        for index, delay in enumerate(state.delays):
            self._check_call(delay, ("state", "delays", index), faults)
        for index, actual in enumerate(state.actuals):
            self._check_call(actual, ("state", "actuals", index), faults)
        for index, call in enumerate(state.skipped):
            self._check_call(call, ("state", "skipped", index), faults)
        for index, name in enumerate(state.cancelled):
            self._train(name, ("state", "cancelled", index), faults)
        for index, report in enumerate(state.tracks):
            where = ("state", "tracks", index)
            train = self._train(report.train, (*where, "train"), faults)
            section = self._section(report, where, faults)
            if section and report.track > section.tracks:
                message = f"The section has no track {report.track}."
                faults.append(Fault((*where, "track"), "too_many_tracks", message))
            if (
                section
                and train
                and (report.from_, report.to) not in pairwise(s.station for s in train.stops)
            ):
                message = f"Train {train.id!r} does not run from {report.from_!r} to {report.to!r}."
                faults.append(Fault(where, "not_on_route", message))
        for field in ("spare_units", "failed_units", "standing_units"):
            for index, units in enumerate(getattr(state, field)):
                units.station = self.network.find_station(
                    units.station, ("state", field, index, "station"), faults
                )

    def _check_breakdowns(self, faults: list[Fault]) -> None:
        for index, breakdown in enumerate(self.state.breakdowns):
            where, before = ("state", "breakdowns", index), len(faults)
            train = self._train(breakdown.train, (*where, "train"), faults)
            if breakdown.station is None:
                self._section(breakdown, where, faults)
            else:
                breakdown.station = self.network.find_station(breakdown.station, (*where, "station"), faults)
            if train and len(faults) == before:
                faults += checks.breakdown_faults(breakdown, train, self.now, where)
        faults += checks.repeated_breakdowns(self.state.breakdowns)

    def _check_pins(self, faults: list[Fault]) -> None:
        for index, pin in enumerate(self.pins):
            where, before = ("pins", index), len(faults)
            self._check_call(pin, where, faults)
            other = None if pin.before is None else self._train(pin.before, (*where, "before"), faults)
            if len(faults) == before < MAX_FAULTS and pin.action == "turn":
                faults += checks.turn_faults(pin, self.train_by_id[pin.train], self.network, where)
            elif len(faults) == before < MAX_FAULTS and other:
                faults += checks.order_faults(pin, self.train_by_id[pin.train], other, where)
        faults += checks.contradictory_pins(self.pins, self.state)

    def _check_buses(self, faults: list[Fault]) -> None:
        for index, buses in enumerate(self.buses):
            checks.settle_buses(buses, self.network, ("buses", index), faults)
        for index, trip in enumerate(self.buses_in_force):
            faults += checks.bus_trip_faults(trip, self.buses, ("buses_in_force", index))

    def _plans_known_to_fit(self) -> Iterable[list[TrainPlan]]:
        """A prepared day vouches for the plans that it wrote itself."""
        return ()

    def _check_plan_in_force(self, faults: list[Fault]) -> None:
        plans, known = self.in_force or [], set[int]()
        for trains in self._plans_known_to_fit():
            known.update(compress(count(), map(is_, plans, trains)))
        seen = {plans[index].id for index in known}
        for index in sorted(set(range(len(plans))) - known):
            plan = plans[index]
            where: Location = ("in_force", index)
            if plan.id in seen:
                faults.append(Fault((*where, "id"), "duplicate_id", f"Train {plan.id!r} is listed twice."))
            seen.add(plan.id)
            if plan.empty:
                faults += checks.empty_run_faults(plan, plan.id in self.train_by_id, where)
            elif train := self._train(plan.id, (*where, "id"), faults):
                faults += checks.train_plan_faults(plan, train, where)
            for position, leg in enumerate(plan.legs):
                where = ("in_force", index, "legs", position)
                section = self.network.section_between.get((leg.from_, leg.to))
                if section is None:
                    faults.append(Fault(where, "no_such_section", "The network has no such section."))
                elif not leg.cancelled and (
                    leg.departure is None or leg.arrival is None or not 0 < (leg.track or 0) <= section.tracks
                ):
                    message = "A running leg needs its times and one of the section's tracks."
                    faults.append(Fault(where, "incomplete_leg", message))
