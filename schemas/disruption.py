"""What has gone wrong, what is known of the trains, and what the dispatcher has decided."""

from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BeforeValidator, Field, model_validator

from schemas.base import NOT_BOOLEAN, Fault, Id, Input, Minutes, Text, refuse
from schemas.clock import Clock
from schemas.network import MAX_TRACKS, MAX_UNITS, TrackNumber
from schemas.timetable import MAX_STOPS, MAX_TRAINS

DEFAULT_RECOVERY_SECONDS = 3600

Visit = Annotated[int, Field(ge=1, description="Which visit, for a train that passes the station twice")]


def _listed(value: Any) -> Any:
    return [] if value is None else [value] if isinstance(value, str | int) else value


class Period(Input):
    start: Clock = Field(validation_alias=AliasChoices("start", "tau1"))
    """τ1, when the disruption begins."""
    end: Clock = Field(validation_alias=AliasChoices("end", "tau2"))
    """τ2, when it ends."""
    recovery: Clock | None = Field(None, validation_alias=AliasChoices("recovery", "tau3"))
    """τ3, from when trains run to plan. Default: an hour after `end`."""

    @property
    def recovered(self) -> Clock:
        return Clock(self.end + DEFAULT_RECOVERY_SECONDS) if self.recovery is None else self.recovery

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        faults = []
        if self.end <= self.start:
            message = f"The end (τ2, {self.end}) must be after the start (τ1, {self.start})."
            faults.append(Fault(("end",), "end_before_start", message))
        elif self.recovered < self.end:
            message = f"The recovery (τ3, {self.recovery}) must not be before the end (τ2, {self.end})."
            faults.append(Fault(("recovery",), "recovery_before_end", message))
        refuse(type(self).__name__, faults)
        return self


class Blockade(Period):
    """Closed tracks of the line between two stations (`from` and `to`), or of a station (`station`)."""

    from_: Id | None = Field(None, alias="from")
    to: Id | None = None
    via: Annotated[list[Id], BeforeValidator(_listed)] = Field(default_factory=list, max_length=1_000)
    """Stations on the way, in order, where there is more than one way from `from` to `to`."""
    station: Id | None = None
    tracks: TrackNumber | None = None
    """Closes tracks 1 to this number. Default: all."""
    closed_tracks: list[TrackNumber] | None = Field(None, min_length=1, max_length=MAX_TRACKS)
    """Closes the tracks with these numbers, in place of `tracks`."""

    def closes(self, existing: int) -> frozenset[int]:
        """The numbers of the closed tracks, at a place that has `existing` of them."""
        return frozenset(self.closed_tracks or range(1, (self.tracks or existing) + 1))

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        faults = []
        if self.station is None:
            for field, name in (("from", self.from_), ("to", self.to)):
                if name is None:
                    message = "A blockade needs `from` and `to` for a section, or `station`."
                    faults.append(Fault((field,), "missing", message))
        elif self.from_ or self.to or self.via:
            message = "A blockade closes a section (`from`, `to`) or a station, not both."
            faults.append(Fault(("station",), "two_places", message))
        if self.tracks and self.closed_tracks:
            faults.append(
                Fault(("closed_tracks",), "two_ways", "Give `tracks` or `closed_tracks`, not both.")
            )
        refuse("Blockade", faults)
        return self


class SpeedRestriction(Period):
    """Every leg that enters the section during the period takes longer."""

    from_: Id = Field(alias="from")
    to: Id
    extra_minutes: Minutes


class Delay(Input):
    """A train is, or will be, at least this late at a station."""

    train: Id
    station: Id
    minutes: Minutes
    event: Literal["arrival", "departure"] | None = None
    """Default: both."""
    visit: Visit = 1


class Actual(Input):
    """When a train really reached or left a station. A time from `now` on is a forecast."""

    train: Id
    station: Id
    arrival: Clock | None = None
    departure: Clock | None = None
    visit: Visit = 1


class Skipped(Input):
    """A call that the operator has given up. At either end of a route, the train does not run there."""

    train: Id
    station: Id
    visit: Visit = 1


class OnTrack(Input):
    """The track of the section that a train is in."""

    train: Id
    from_: Id = Field(alias="from")
    to: Id
    track: TrackNumber


class Units(Input):
    station: Id
    count: Annotated[int, Field(ge=1, le=100), NOT_BOOLEAN] = 1
    unit_type: Id | None = None


class StandingUnit(Input):
    """A unit, by its name in the plans, that can work no train for a time."""

    unit: Text
    station: Id
    unit_type: Id | None = None
    start: Clock
    end: Clock


class Breakdown(Input):
    """A train that cannot move, at a `station` or between `from` and `to`, and blocks its track."""

    train: Id
    station: Id | None = None
    from_: Id | None = Field(None, alias="from")
    to: Id | None = None
    at: Clock
    until: Clock
    unit: Literal["withdrawn", "recovers"] = "withdrawn"
    """`withdrawn`: the journey ends here, and at `until` the unit is taken off the line for the day.
    `recovers`: the train may go on from `until`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        faults = []
        if self.station is None:
            message = "A breakdown needs `station`, or `from` and `to` for a train on the line."
            faults += [
                Fault((field,), "missing", message)
                for field, name in (("from", self.from_), ("to", self.to))
                if name is None
            ]
        elif self.from_ or self.to:
            message = "A train stands at a `station` or between `from` and `to`, not both."
            faults.append(Fault(("station",), "two_places", message))
        if self.until <= self.at:
            message = f"`until` ({self.until}) must be after `at` ({self.at})."
            faults.append(Fault(("until",), "end_before_start", message))
        refuse("Breakdown", faults)
        return self


class State(Input):
    """Where the railway departs from its timetable. Whatever is not mentioned has run to plan."""

    delays: list[Delay] = Field(default_factory=list, max_length=MAX_STOPS)
    actuals: list[Actual] = Field(default_factory=list, max_length=MAX_STOPS)
    tracks: list[OnTrack] = Field(default_factory=list, max_length=MAX_TRAINS)
    cancelled: list[Id] = Field(default_factory=list, max_length=MAX_TRAINS)
    """Trains that do not run at all."""
    skipped: list[Skipped] = Field(default_factory=list, max_length=MAX_STOPS)
    spare_units: list[Units] = Field(default_factory=list, max_length=1_000)
    failed_units: list[Units] = Field(default_factory=list, max_length=1_000)
    """Units that are at the station at `now` and cannot move again."""
    standing_units: list[StandingUnit] = Field(
        default_factory=list, max_length=MAX_UNITS, exclude_if=lambda units: not units
    )
    """Those that a shortage has set aside. No train leaves their station unless as many stay behind."""
    breakdowns: list[Breakdown] = Field(default_factory=list, max_length=50)

    @property
    def restocked(self) -> set[str]:
        """The stations that have more units to use than the network says, or fewer."""
        stated = {units.station for units in (*self.spare_units, *self.failed_units)}
        return stated | {unit.station for unit in self.standing_units}


Action = Literal["run", "cancel", "wait", "turn", "first"]


class Unpin(Input):
    """Takes back a train's pins: all of them, or those with this action or station."""

    train: Id
    action: Action | None = None
    station: Id | None = None


class Pin(Input):
    """A dispatcher's decision, which no plan may overrule."""

    train: Id
    action: Action
    """`run`: all the way. `cancel`: every leg not yet begun. `wait`: no departure before `until`.
    `turn`: it runs to `station` and ends there. `first`: it leaves `station` before the train `before`."""
    station: Id | None = None
    """Where to wait, turn or go first. Default for `wait`: at the train's next departure."""
    until: Clock | None = None
    before: Id | None = None
    """The train that follows it onto the next section, or waits at the other end for it."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        faults = []
        if (self.action == "wait") != (self.until is not None):
            message = "`until` goes with the action `wait`, and only with it."
            faults.append(Fault(("until",), "wait_until", message))
        if (self.action == "first") != (self.before is not None):
            message = "`before` goes with the action `first`, and only with it."
            faults.append(Fault(("before",), "first_before", message))
        if self.action in ("turn", "first") and self.station is None:
            faults.append(Fault(("station",), "missing", f"The action `{self.action}` needs a `station`."))
        refuse("Pin", faults)
        return self
