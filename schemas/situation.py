"""A network as it is now, and how it is followed."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field, PlainSerializer, SerializerFunctionWrapHandler, model_serializer

from schemas.base import NOT_BOOLEAN, WHOLE_IF_WHOLE, Amount, Input, Output
from schemas.clock import Clock
from schemas.dispatch import Order
from schemas.disruption import Breakdown, Pin
from schemas.incident import Figures, LiveReport
from schemas.life import OpenIncident
from schemas.request import Rules, Solve

NO_PLAN = "none"
"""In `If-Match`, in place of the id of the plan in force."""

AS_STATED = PlainSerializer(
    lambda model: model.model_dump(mode="json", exclude_unset=True), when_used="unless-none"
)
"""Writes only the fields that were stated, since the default of one may depend on another."""

FeedStatus = Literal["none", "fresh", "stale", "empty", "unmatched"]
Reason = Literal[
    "reported", "changed", "overran", "reopened", "overruled", "reconcile", "asked", "unworkable", "better"
]


class Following(Input):
    """How a network is followed."""

    clock: Literal["auto", "feed"] = "auto"
    """`auto`: real time if the feed's timestamps are those of today. `feed`: the last message's time."""
    notice: Annotated[float, Field(ge=0, le=30), NOT_BOOLEAN, WHOLE_IF_WHOLE] = 2
    """Minutes that a proposal leaves for passing its orders on."""
    rules: Annotated[Rules, AS_STATED] = Field(default_factory=Rules)
    """Defaults for every plan on the live network."""
    solve: Annotated[Solve, AS_STATED] = Field(default_factory=Solve)


class FeedHealth(Output):
    status: FeedStatus = "none"
    """`stale`: nothing new has come for a while. `empty`: messages hold no trips, though trains are due.
    `unmatched`: most trips are not in the timetable."""
    age_seconds: int | None = None
    """Since the last message with news was made or, on a feed's own clock, received."""
    made_at: dt.datetime | None = None
    trips: int = 0
    matched: int = 0
    polled: bool = False
    problem: str | None = None
    """Why the last poll failed."""


class Receipt(LiveReport):
    """What became of a pushed message."""

    outcome: Literal["news", "repeat", "older", "empty"]
    now: Clock
    date: dt.date
    planning: str | None = None
    """The id of the plan that is being made, if one is."""


class _Brief(Output):
    @model_serializer(mode="wrap")
    def _without_nulls(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # With a return type, the OpenAPI document would show that in place of the fields.
        return {name: value for name, value in handler(self).items() if value is not None}


class TrainPlace(_Brief):
    """A train that is out, or overdue at its origin. Fields that do not apply are left out."""

    id: str
    name: str | None = None
    station: str | None = None
    """Where it stands."""
    from_: str | None = Field(None, alias="from")
    to: str | None = None
    progress: Amount | None = None
    """How far it is from `from` to `to`, from 0 to 1."""
    lat: float | None = None
    lon: float | None = None
    delay: Amount
    """Minutes behind the timetable at its next arrival or departure."""
    destination: str
    """Where the plan in force ends it."""
    reported: bool
    """False: no feed has spoken of it, so this is where it should be."""
    stopped_since: Clock | None = None
    """Set if it has stopped moving, and no order or known incident explains that."""


class Conflict(Output):
    """Something within the hour that cannot happen as forecast."""

    kind: Literal["closure", "headway", "opposing", "platform", "unit"]
    time: Clock
    trains: list[str]
    """The one that has to wait, and then the one that it waits for."""
    station: str
    to: str | None = None
    """The section's other end."""
    minutes: Amount
    """The wait, if nobody acts."""
    message: str


class Attention(_Brief):
    """Something that a dispatcher should look at. `message` says in English what the other fields say."""

    id: str
    """The same for as long as the matter lasts."""
    kind: Literal[
        "no_plan",
        "proposal",
        "overdue",
        "ending",
        "stopped_train",
        "off_plan",
        "feed",
        "conflict",
        "cancelled_train",
        "late_train",
        "close",
    ]
    urgency: Literal["now", "soon", "note"]
    message: str
    time: Clock | None = None
    incident: str | None = None
    train: str | None = None
    other_train: str | None = None
    station: str | None = None
    to: str | None = None
    minutes: Amount | None = None
    breakdown: Breakdown | None = None
    """For a stopped train: what to report if it has broken down."""


class PlanInForce(Output):
    id: str
    """Its plan, orders and diagram are under `/v1/incidents/{id}`."""
    alternative: int | None = None
    accepted_at: dt.datetime
    by: str | None = None
    figures: Figures | None = None


class Proposal(Output):
    """A verified plan that waits for a dispatcher. Accept it as any other: `/v1/incidents/{id}/accept`."""

    id: str
    reason: Reason
    message: str
    time: Clock
    """When it was proposed."""
    decide_by: Clock | None = None
    """When the first train will have gone past one of its orders."""
    new: list[Order] = Field(default_factory=list)
    """Orders that the plan in force lacks, without knock-on delays and `routing`."""
    revoked: list[Order] = Field(default_factory=list)
    routing: int = 0
    """How many further orders only change a platform or a track. The plan's `/orders` has them."""
    saves: Amount | None = None
    """Against the better of carrying on, and first come, first served. Null where neither can be done."""
    price: Amount | None = None
    """After an overruling or its undoing: what it costs more than the plan that was on the table."""
    measure: Literal["lost_minutes", "cost"] = "cost"
    """What `saves` and `price` count: passengers' minutes, or the `trains` objective."""
    estimated: bool = False
    figures: Figures | None = None


class Tick(Output):
    by: str
    time: Clock


class Task(_Brief, Order):
    """An order of the plan in force."""

    done: Tick | None = None
    revoked: bool = False
    """It was given, and must now be taken back."""


class Overruling(Output):
    id: str
    pin: Pin
    by: str | None = None
    time: Clock | None = None


class Situation(Output):
    network_id: str
    network_version: int
    date: dt.date | None = None
    timezone: str | None = None
    live: bool
    """A feed has given the network a clock. Otherwise it shows its own day, without trains."""
    now: Clock | None = None
    etag: str
    """Send this as `If-Match` when accepting or revising. It names the plan in force."""
    feed: FeedHealth = Field(default_factory=FeedHealth)
    attention: list[Attention] = Field(default_factory=list)
    """The most urgent first."""
    incidents: list[OpenIncident] = Field(default_factory=list)
    """All that are not closed."""
    plan: PlanInForce | None = None
    planning: str | None = None
    """The id of the plan that is being made."""
    proposal: Proposal | None = None
    to_do: list[Task] = Field(default_factory=list)
    """In time order, without knock-on delays. An order stays for a quarter of an hour after its time.

    On a live day, one that only changes a platform or a track is listed five minutes either side of it.
    A `hold`, `slow`, `wrong_line` or `unit` is listed from half an hour before.
    """
    pins: list[Overruling] = Field(default_factory=list)
    conflicts: list[Conflict] = Field(default_factory=list)
    trains: list[TrainPlace] = Field(default_factory=list)
