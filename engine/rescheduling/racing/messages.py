"""What racers tell the referee, and what the referee needs of whatever runs them."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Protocol

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.search import Effort
from schemas.result import Clash

Packed = dict[str, Any]
"""A schedule without its day, which every process has already."""


def pack(schedule: Schedule) -> Packed:
    return {field.name: getattr(schedule, field.name) for field in fields(Schedule) if field.name != "day"}


def unpack(day: Day, packed: Packed) -> Schedule:
    return Schedule(day, **packed)


@dataclass(frozen=True)
class Offer:
    """A plan, with what its finder says of it. Nothing rests on that until it is verified."""

    plan: Packed
    cost: float
    fuss: float = 0
    """What its orders count against it, on the cost's scale."""
    loosened: bool = False
    baseline: bool = False
    """It is one that a dispatcher would have had anyway, so no plan that costs more may be preferred."""


@dataclass(frozen=True)
class Bound:
    """No plan under the rules as requested costs less."""

    value: float


@dataclass(frozen=True)
class Usual:
    """The contingency plan under the rules as requested."""

    plan: Packed | None = None
    proven: bool = False
    same: bool = False
    """Nothing could cross the blockade anyway, so it is the best plan."""


@dataclass(frozen=True)
class Alternative:
    label: str
    plan: Packed


@dataclass(frozen=True)
class Done:
    """A racer's last message."""

    error: str | None = None


Message = Offer | Bound | Usual | Alternative | Effort | Clash | Done
Send = Callable[[Message], None]


class Track(Protocol):
    """Runs racers side by side. Each starts with a copy of the referee's memory."""

    cores: int

    def start(self, name: str, work: Callable[[Send], None], niceness: int = 0) -> None: ...

    def is_running(self, name: str) -> bool: ...

    def receive(self, seconds: float) -> list[tuple[str, Message]]: ...

    def kill(self, *names: str) -> None: ...
