"""What comes of reading an operator's own files and feeds."""

from typing import Literal

from pydantic import Field

from schemas.base import Output
from schemas.clock import Clock
from schemas.disruption import State
from schemas.result import Notice
from schemas.timetable import Railway

UnmatchedKind = Literal[
    "unknown_trip",
    "other_day",
    "added_trip",
    "unknown_stop",
    "skipped_stop",
    "implausible_time",
    "contradiction",
    "stale",
    "no_news",
]


class Imported(Output):
    """A railway read from a feed or a spreadsheet, with all that was guessed on the way."""

    railway: Railway
    assumptions: list[Notice] = Field(default_factory=list)
    """What the source does not say, and what was left out of it or mended."""
    conflicts: list[Notice] = Field(default_factory=list)
    """Where the timetable does not fit the tracks and units that the operator stated."""


class Unmatched(Output):
    """Something in a live message that did not reach the state."""

    trip_id: str
    kind: UnmatchedKind
    message: str


class LiveState(Output):
    """A TripUpdates message as the `now` and `state` of a request."""

    now: Clock
    state: State
    matched: int
    """Trips of the message that are trains of the timetable."""
    unmatched: list[Unmatched] = Field(default_factory=list)
