"""Who wants to travel, and what a plan costs them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import Amount, Fault, Id, Input, Output, refuse
from schemas.clock import Clock
from schemas.composition import Passengers

MAX_FLOWS = 500_000


class Flow(Input):
    """People who want to go from one station to another, and appear at a steady rate over a period."""

    from_: Id = Field(alias="from")
    to: Id
    start: Clock
    end: Clock
    passengers: Passengers

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            message = f"The end ({self.end}) must be after the start ({self.start})."
            refuse("Flow", [Fault(("end",), "end_before_start", message)])
        return self


Demand = Annotated[list[Flow], Field(max_length=MAX_FLOWS)]


class Losses(Output):
    """What one plan costs passengers."""

    lost_minutes: Amount
    affected: Amount
    """People who arrive later than planned, or never."""
    stranded: Amount
    """Of those, the people who never arrive, or only `give_up` minutes late or more."""
    misplaced_units: int = 0
    """Units that end the day out of place."""
    trains_cancelled: int = 0
    """Trains of which no leg runs."""
    trains_cut: int = 0
    """Trains of which some legs run, and some do not."""
    normal_from: Clock | None = None
    """The last time of a late event, or the last planned time of a cancelled one. Null if there is none."""
    estimated: bool = False
    """The demand was estimated from the timetable, so these figures are estimates too."""


class Retiming(Output):
    """A train that does not run as timetabled, in brief."""

    train: str
    late: list[int | None]
    """Seconds late at each planned leg's departure and arrival in turn; null where it is cancelled."""


class Baseline(Losses):
    """A plan for comparison, with enough of it to count its losses again."""

    trains: list[Retiming] = Field(default_factory=list)


class HitJourney(Output):
    """The people who meant to leave one station for another at one time."""

    from_: str = Field(alias="from")
    to: str
    departure: Clock
    planned_arrival: Clock
    arrival: Clock | None = None
    """Null if the plan never gets them there."""
    passengers: Amount
    lost_minutes: Amount
    """Of all of them together."""


class Crowding(Output):
    """A train's fullest leg, where the plan puts more people on it than it has seats."""

    train: str
    from_: str = Field(alias="from")
    to: str
    passengers: Amount
    planned_passengers: Amount
    seats: Amount


class PassengerReport(Losses):
    """The plan's losses, beside those of the two things that a dispatcher would otherwise do."""

    travelling: Amount = 0
    """Everyone who has a timetabled journey that day."""
    worst_journeys: list[HitJourney] = Field(default_factory=list)
    """Those that lose the most minutes, worst first."""
    crowding: list[Crowding] = Field(default_factory=list)
    waiting: Baseline | None = None
    """Every train runs, first come, first served."""
    contingency: Baseline | None = None
    """Every train that meets a closure is turned or cancelled."""
