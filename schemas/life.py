"""An incident's life on the railway: open, changed, reopened to traffic, closed."""

import datetime as dt
from typing import Literal

from pydantic import Field

from schemas.base import Amount, Output
from schemas.clock import Clock
from schemas.dispatch import Order
from schemas.disruption import Blockade, Breakdown, SpeedRestriction

Cause = Literal[
    "breakdown",
    "collision",
    "emergency",
    "person_on_track",
    "signals",
    "points",
    "overhead_line",
    "track",
    "power",
    "level_crossing",
    "works",
    "weather",
    "other",
]
Stage = Literal["open", "changed", "reopened", "closed"]
Happening = Literal[
    "opened",
    "changed",
    "overran",
    "proposed",
    "dismissed",
    "accepted",
    "withdrawn",
    "overruled",
    "reopened",
    "closed",
]


class Entry(Output):
    """One line of an incident's timeline."""

    time: Clock
    """By the railway's clock."""
    at: dt.datetime
    """By the service's."""
    kind: Happening
    message: str
    by: str | None = None
    """The key's name. Null where the service did it by itself."""
    plan: str | None = None
    """The id of the plan that it is about."""


class OpenIncident(Output):
    """Something that has gone wrong, as it stands now. Its plans are the members of its chain."""

    id: str
    """The id of its first plan."""
    title: str
    status: Stage = "open"
    cause: Cause | None = None
    start: Clock | None = None
    expected_end: Clock | None = None
    """The last end of what it closes or slows. Once reopened, the real one."""
    end_known: bool = True
    """False: the end is a typical one for the cause, which nobody has stated."""
    overdue: bool = False
    """An expected end has passed, and nobody has reopened the line."""
    blockades: list[Blockade] = Field(default_factory=list)
    speed_restrictions: list[SpeedRestriction] = Field(default_factory=list)
    breakdowns: list[Breakdown] = Field(default_factory=list)


class Toll(Output):
    """What the day's plan cost when the incident was last planned for, beyond its cost beforehand.

    Incidents that overlap share one plan, so each one's figures include the other's.
    """

    lost_minutes: Amount | None = None
    """Of passengers. Null without demand."""
    estimated: bool = False
    cancelled: int = 0
    """How many trains."""
    short_turned: int = 0
    cancelled_minutes: Amount = 0
    delay_minutes: Amount = 0


class IncidentReport(OpenIncident):
    """An incident with all that was done about it."""

    timeline: list[Entry] = Field(default_factory=list)
    plans_accepted: int = 0
    ordered: list[Order] = Field(default_factory=list)
    """The orders that were given while it was open and not revoked, without knock-on delays."""
    revoked: list[Order] = Field(default_factory=list)
    cost: Toll = Field(default_factory=Toll)
    shared_with: list[str] = Field(default_factory=list)
    """Incidents that were open at the same time."""
