"""A disposition timetable, complete enough to replay without a solver."""

from pydantic import Field

from schemas.base import Output
from schemas.clock import Clock


class Leg(Output):
    """One train's run over one section. A cancelled leg has only its two stations."""

    from_: str = Field(alias="from")
    to: str
    cancelled: bool = False
    departure: Clock | None = None
    arrival: Clock | None = None
    track: int | None = None
    from_platform: int | None = None
    to_platform: int | None = None
    unit: str | None = None
    from_yard: bool = False
    """The unit leaves the yard for this leg."""
    wrong_line: bool = False
    """The track is one that the other direction normally uses."""
    diverted: bool = False
    """The leg is not in the timetable. It follows the cancelled legs that it stands in for."""


class TrainPlan(Output):
    id: str
    legs: list[Leg]
    extra_stops: list[str] = Field(default_factory=list)
    """Stations where it calls, though the timetable has it pass."""
    skipped_stops: list[str] = Field(default_factory=list)
    """Stations that it passes, though the timetable has it call."""
    empty: bool = False
    """An empty run that the plan adds. These follow the timetable's trains, and carry nobody."""
