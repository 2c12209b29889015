"""Small views of a railway and an incident, for clients that cannot afford the whole timetable."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from schemas.base import NOT_BOOLEAN, Fault, Id, Input, Output, refuse
from schemas.clock import Clock
from schemas.disruption import Blockade, Breakdown, Pin, SpeedRestriction
from schemas.network import MAX_UNITS, Network, TrackNumber, UnitCount


class TrainOutline(Output):
    id: str
    name: str | None = None
    from_: str = Field(alias="from")
    to: str
    departure: Clock | None = None


class Outline(Output):
    """A railway without its trains' stops."""

    network: Network
    trains: list[TrainOutline]
    """In the timetable's order, by which a diagram's `data-train` counts them."""
    date: dt.date | None = None
    version: int | None = None
    """Of a stored network, as is `etag`."""
    etag: str | None = None
    """Send this as `If-Match` when correcting the network or changing its demand."""


class Disruptions(Output):
    """What an incident's request says has gone wrong, and what dispatchers have decided."""

    blockades: list[Blockade]
    speed_restrictions: list[SpeedRestriction]
    breakdowns: list[Breakdown]
    pins: list[Pin]
    objective: Literal["trains", "passengers"]
    now: Clock | None = None


class TrainAhead(Output):
    train: str
    time: Clock
    """When it enters the section."""
    opposing: bool


class Call(Output):
    """One of a train's stops. It is not served if it has neither `arrival` nor `departure`."""

    station: str
    passing: bool
    planned_arrival: Clock | None = None
    planned_departure: Clock | None = None
    arrival: Clock | None = None
    departure: Clock | None = None
    platform: int | None = None
    unit: str | None = None
    ahead: list[TrainAhead] = Field(default_factory=list)
    """The last few trains to enter the next section before this one does, the latest first."""


class Calls(Output):
    calls: list[Call]


class Correction(Input):
    """What is true of one `station`, or of the section between `from` and `to`. The rest stays as it is."""

    station: Id | None = None
    from_: Id | None = Field(None, alias="from")
    to: Id | None = None
    tracks: TrackNumber | None = None
    crossover: StrictBool | None = None
    can_turn: StrictBool | None = None
    yard: StrictBool | None = None
    units: UnitCount | None = None
    """All the units there at the start of the day, on every day of the calendar."""
    spare_units: Annotated[int, Field(ge=1, le=MAX_UNITS), NOT_BOOLEAN] | None = None
    """So many more than it has."""

    @property
    def facts(self) -> dict[str, int]:
        return self.model_dump(exclude={"station", "from_", "to"}, exclude_none=True)

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        faults = []
        if [bool(self.from_), bool(self.to)] != [self.station is None] * 2:
            faults.append(Fault(("station",), "two_places", "Give `station`, or else `from` and `to`."))
        elif not self.facts:
            faults.append(Fault((), "missing", "The correction states nothing."))
        elif self.station is None:
            faults += [
                Fault((name,), "not_of_a_section", f"Only a station has `{name}`.")
                for name in self.facts
                if name != "tracks"
            ]
        refuse("Correction", faults)
        return self
