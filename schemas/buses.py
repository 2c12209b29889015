"""Replacement buses: those that can be had, and the trips that a plan gives them."""

from typing import Annotated

from pydantic import Field

from schemas.base import NOT_BOOLEAN, Amount, Id, Input, Minutes, Output
from schemas.clock import Clock

MAX_BUSES = 100
MAX_FURTHER_BUSES = 20


class Buses(Input):
    """Buses that may shuttle between two stations, in both directions and without stopping."""

    from_: Id = Field(alias="from")
    to: Id
    count: Annotated[int, Field(ge=0, le=MAX_BUSES), NOT_BOOLEAN]
    seats: Annotated[int, Field(ge=1, le=500), NOT_BOOLEAN] = 50
    minutes: Annotated[Minutes, Field(gt=0)]
    """The running time one way."""
    call_out: Minutes = 30
    """From `called_at` until a bus can leave either station."""
    called_at: Clock | None = None
    """Default: the start of the first disruption, or `now` if none of these buses has been ordered yet."""
    turn: Minutes = 2
    """From a bus's arrival until it can leave again."""


class BusTrip(Output):
    bus: str
    """`bus-S-N` is the Nth bus of the Sth entry of the request's `buses`, both counted from 1."""
    from_: str = Field(alias="from")
    to: str
    departure: Clock
    arrival: Clock
    seats: int
    passengers: Amount = 0


class BusPlan(Output):
    trips: list[BusTrip] = Field(default_factory=list)
    """In order of departure."""
    more_worth_calling: int = 0
    """How many further buses would each save at least as many minutes as a busload loses in ten.

    The count stops at 20.
    """
    more_would_save: Amount = 0
    """The lost minutes that those would save."""
