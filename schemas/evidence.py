"""What has been reported of a day's trains: by whom, when, and whether it has happened."""

from typing import Literal, NamedTuple

from pydantic import Field

from schemas.base import Output
from schemas.clock import Clock
from schemas.timetable import MAX_STOPS_PER_TRAIN, MAX_TRAINS

Source = Literal["feed", "position", "staff"]
"""TripUpdates, VehiclePositions, or the `state` of a request or revision."""
Kind = Literal["fact", "inferred", "forecast", "delay"]
"""An `inferred` event has happened, since the train is past it, but its time is our estimate.
A `delay` is a time before which the event was not, or will not be."""


class Report(NamedTuple):
    """The time of one arrival or departure. Times are seconds of the service day."""

    event: int
    """2 × i leaves the train's stop i, and 2 × i + 1 reaches the next."""
    time: int
    kind: Kind
    source: Source
    made: int
    """When it was said."""

    @property
    def happened(self) -> bool:
        return self.kind in ("fact", "inferred")


class Word(NamedTuple):
    """Who said something, and when."""

    source: Source
    made: int


class TrainEvidence(Output):
    reports: list[Report] = Field(default_factory=list, max_length=2 * MAX_STOPS_PER_TRAIN)
    """In running order, and one at most for each event."""
    cancelled: Word | None = None
    """It goes no further than it has got."""
    skipped: dict[int, Word] = Field(default_factory=dict, max_length=MAX_STOPS_PER_TRAIN)
    """The stops, by position, at which it will not call."""
    heard: int = 0
    """When its newest report was made."""
    updated: int = 0
    """When its newest trip update was made."""


class Ledger(Output):
    """The evidence that stands. It is never changed: news gives another, which shares untouched trains."""

    format: Literal[2] = 2
    now: Clock | None = None
    """The time of the newest message."""
    trains: dict[str, TrainEvidence] = Field(default_factory=dict, max_length=MAX_TRAINS)
