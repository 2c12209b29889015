"""What a dispatcher is shown of an incident, besides its result."""

from typing import Literal

from pydantic import Field

from schemas.base import Amount, Output
from schemas.buses import BusTrip
from schemas.clock import Clock
from schemas.network import SectionFact, StationFact
from schemas.plan import Leg
from schemas.reasons import Cause

OrderKind = Literal[
    "cancel",
    "end",
    "start",
    "hold",
    "slow",
    "wrong_line",
    "track",
    "platform",
    "unit",
    "divert",
    "extra_stop",
    "skip_stop",
    "withdraw",
    "empty_run",
    "bus",
]


class Assumption(Output):
    """A field of a `station`, or of the section between `from` and `to`, that an import only guessed."""

    field: StationFact | SectionFact
    station: str | None = None
    from_: str | None = Field(default=None, alias="from")
    to: str | None = None


class Order(Output):
    """One thing to do that the timetable does not say. Fields that do not apply are left out."""

    id: str = ""
    """The same in every revision, for as long as the order stands."""
    new: bool = True
    """It is not among the orders of the plan in force."""
    knock_on: bool = False
    """A delay that comes about by itself, and needs no action."""
    time: Clock
    station: str
    kind: OrderKind
    train: str | None = None
    train_name: str | None = None
    """The public number, or else the id."""
    unit: str | None = None
    platform: int | None = None
    to: str | None = None
    """The station up to which the order holds. `end`: up to which the train does not run."""
    stop: int | None = None
    """The position of `station` in the train's `stops`, from 0, as `to_stop` is that of `to`."""
    to_stop: int | None = None
    until: Clock | None = None
    """`hold`: the new departure. `slow`: the arrival at `to`. `end`: when the unit leaves again.
    `withdraw`: when it is off the line."""
    minutes: Amount | None = None
    """How late the train is at `until`. `empty_run`: the running time."""
    other_train: str | None = None
    """`end`, `platform`: the unit's next train. `start`, `unit`, `empty_run`: its last one."""
    other_train_name: str | None = None
    later_trains: list[str] | None = None
    """The trains that the unit goes on to work by the usual turns, each in place of its usual unit."""
    yard: bool | None = None
    """`end`: the unit goes to the yard. `start`, `unit`, `empty_run`: it comes from there."""
    track: int | None = None
    via: list[str] | None = None
    legs: list[Leg] | None = None
    """The path of a `divert`, or of an `empty_run` during the day. One after service has none."""
    bus: str | None = None
    trips: list[BusTrip] | None = None
    cause: Cause | None = None
    assumes: list[Assumption] | None = None
    """Check these before giving the order."""
    then: list["Order"] | None = None
    """The same train's further knock-on delays."""
    replaced_by: str | None = None
    """For a revoked order, the id of the one that takes its place."""
    text: str = ""
    """The order in English."""


class StationOrders(Output):
    """The ids of the orders that concern one station, be it only on their way."""

    station: str
    name: str
    orders: list[str] = Field(default_factory=list)
    revoked: list[str] = Field(default_factory=list)


class Orders(Output):
    orders: list[Order]
    """All that stand, in time order, from the plan's `now` on."""
    revoked: list[Order] = Field(default_factory=list)
    """Those of the plan in force that no longer hold."""
    stations: list[StationOrders] = Field(default_factory=list)
    """In the network's order."""


class Corridor(Output):
    """A path through the network that one diagram can show."""

    stations: list[str]
    disrupted: bool
    """A blockade, a breakdown or a speed restriction lies on it."""


class Corridors(Output):
    corridors: list[Corridor]
    """The disrupted ones first, and then the busiest."""
