"""What a dispatcher is shown of an incident, besides its result."""

from typing import Literal

from schemas.base import Amount, Output
from schemas.clock import Clock

OrderKind = Literal["cancel", "end", "start", "hold", "slow", "wrong_line", "divert", "empty_run"]


class Order(Output):
    """One thing to do that the timetable does not say. Fields that do not apply are left out."""

    time: Clock
    station: str
    kind: OrderKind
    train: str | None = None
    unit: str | None = None
    platform: int | None = None
    to: str | None = None
    """The station up to which the order holds."""
    until: Clock | None = None
    """`hold`: the new departure. `slow`: the arrival at `to`. `end`: when the unit leaves again."""
    minutes: Amount | None = None
    """How late the train is at `until`. `empty_run`: the running time."""
    other_train: str | None = None
    """`end`: the unit's next train. `start`: its last one."""
    yard: bool | None = None
    """`end`: the unit goes to the yard. `start`: it comes from there."""
    track: int | None = None
    via: list[str] | None = None


class Orders(Output):
    orders: list[Order]
    """In time order, from the plan's `now` on."""


class Corridor(Output):
    """A path through the network that one diagram can show."""

    stations: list[str]
    disrupted: bool
    """A blockade or a speed restriction lies on it."""


class Corridors(Output):
    corridors: list[Corridor]
    """The disrupted ones first, and then the busiest."""
