"""Why a train does not run as planned, as data that a page can word in any language."""

from typing import Annotated, Literal, TypeVar

from pydantic import Field

from schemas.base import Output
from schemas.clock import Clock

T = TypeVar("T")
Omitted = Annotated[T | None, Field(exclude_if=lambda value: value is None)]
"""A field that is left out where it does not apply."""

CauseCode = Literal[
    "closed",
    "partly_closed",
    "trapped",
    "speed_restriction",
    "broken_down",
    "behind_breakdown",
    "reported_cancelled",
    "reported_late",
    "dispatcher_cancels",
    "dispatcher_turns",
    "dispatcher_holds",
    "in_force",
    "no_unit",
    "unit_stays",
    "unit_late",
    "awaits_unit",
    "follows",
    "gives_way",
    "crosses",
    "awaits_platform",
    "extra_stop",
    "connection",
    "mutual_wait",
    "held",
    "capacity",
    "set_off",
    "passes",
    "unreported_track",
    "stands_in",
    "catches_up",
]
Effect = Literal[
    "cancelled", "cut", "diverted", "late", "wrong_line", "extra_stops", "skipped_stops", "withdrawn"
]


class Cause(Output):
    """A `code`, and whatever it speaks of. A place is a `station`, or the line between `from` and `to`."""

    code: CauseCode
    station: Omitted[str] = None
    from_: Omitted[str] = Field(default=None, alias="from")
    to: Omitted[str] = None
    train: Omitted[str] = None
    """The other train."""
    until: Omitted[Clock] = None
    open_tracks: Omitted[int] = None


class Reason(Output):
    """One clause of a train's `reason`."""

    effect: Effect
    cause: Cause
    stations: list[str] = Field(default_factory=list, exclude_if=lambda stations: not stations)
    """Those of a diversion or of extra or skipped stops, or the ends of the first wrong-line stretch."""


class Wait(Output):
    """A place where a train loses time."""

    stop: int
    """The position in the train's `stops`, from 0."""
    event: Literal["arrival", "departure"]
    cause: Cause
