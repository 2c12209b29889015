"""An incident over time: its revisions, what-ifs and the plan that a dispatcher accepts."""

import base64
import binascii
import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, ConfigDict, Field, PlainValidator, WithJsonSchema
from pydantic_core import PydanticCustomError

from schemas.base import NOT_BOOLEAN, Amount, Id, Input, Output
from schemas.buses import Buses
from schemas.clock import Clock
from schemas.demand import Demand
from schemas.disruption import Blockade, Pin, SpeedRestriction, State, Unpin
from schemas.feeds import Unmatched
from schemas.job import Job, JobSummary
from schemas.life import Cause
from schemas.network import Network
from schemas.plan import TrainPlan
from schemas.request import Request, Rules, Solve
from schemas.result import Notice, Result, StationStock, Status, Working
from schemas.timetable import Date, Timetable

MAX_WHAT_IFS = 8
MAX_UNMATCHED_SHOWN = 500


def _read_base64(value: Any) -> bytes:
    if isinstance(value, bytes):
        return value
    if isinstance(value, str):
        text = "".join(value.split()).rstrip("=")
        try:
            return base64.b64decode(text + "=" * (-len(text) % 4), b"-_", validate=True)
        except (binascii.Error, ValueError):
            pass
    raise PydanticCustomError("not_base64", "Expected a GTFS-Realtime message as base64 text")


Message = Annotated[
    bytes, PlainValidator(_read_base64), WithJsonSchema({"type": "string", "contentEncoding": "base64"})
]


class Sources(Input):
    """The fields of a posted incident that stand for others."""

    network_id: Id | None = None
    """A stored network, in place of `network` and `timetable`."""
    network_version: Annotated[int, Field(ge=1), NOT_BOOLEAN] | None = None
    """Default: the latest."""
    date: Date | None = None
    """The stored network's service day. Default: that of the incident's times."""
    trip_updates: Message | None = None
    """A TripUpdates message, which gives `now` and `state`. What the request itself says prevails."""
    cause: Cause | None = None
    """Gives a typical duration where `end` or `until` is left out. Only a live network needs none."""
    stand_alone: bool = False
    """Take in neither the day's other incidents, nor its plan in force, nor its live state."""


class PostedIncident(Sources, Request):
    """A request, in which `network_id` may stand for `network` and `timetable`."""

    network: Network | None = None  # type: ignore[assignment]
    timetable: Timetable | None = None  # type: ignore[assignment]


class Revision(Input):
    """What is new. Whatever it does not mention stays as it was."""

    end: Clock | None = Field(None, validation_alias=AliasChoices("end", "tau2"))
    """The new τ2 of a sole blockade. A stated recovery moves with it."""
    recovery: Clock | None = Field(None, validation_alias=AliasChoices("recovery", "tau3"))
    """The new τ3 of a sole blockade, or else of the incident."""
    now: Clock | None = None
    """Default: the time of `trip_updates`, or else as before."""
    blockades: list[Blockade] = Field(default_factory=list, max_length=50)
    """Each is added, or takes the place of the one with its place and `start`."""
    speed_restrictions: list[SpeedRestriction] = Field(default_factory=list, max_length=50)
    state: State = Field(default_factory=State)
    """Each report is added, or takes the place of the one about the same thing."""
    trip_updates: Message | None = None
    """Takes the place of the older forecasts of the trains that it names."""
    pins: list[Pin] = Field(default_factory=list, max_length=1_000)
    """Each is added, or takes the place of the train's pin that it contradicts."""
    unpin: list[Unpin] = Field(default_factory=list, max_length=1_000)
    buses: list[Buses] = Field(default_factory=list, max_length=20)
    """Each is added, or takes the place of the one between the same stations."""
    demand: Demand | None = None
    """Takes the place of all the demand."""
    rules: Rules = Field(default_factory=Rules)
    solve: Solve = Field(default_factory=Solve)
    replace: list[Literal["blockades", "speed_restrictions", "state", "pins", "buses", "rules"]] = Field(
        default_factory=list, max_length=6
    )
    """These fields are given whole: their earlier entries are dropped."""
    based_on: Id | None = None
    """The id or number of the revision to build on. Default: the latest."""


class WhatIfRequest(Input):
    extra_minutes: list[Annotated[int, Field(ge=1, le=1440), NOT_BOOLEAN]] = Field(
        default_factory=lambda: [30, 60, 120], min_length=1, max_length=MAX_WHAT_IFS
    )
    solve: Solve = Field(default_factory=Solve)
    """Overrides the incident's, field by field."""


class Figures(Output):
    """A result in one line. All but `status` are null without a plan."""

    status: Status
    objective: Amount | None = None
    cancelled: int | None = None
    """How many trains."""
    short_turned: int | None = None
    delayed: int | None = None
    cancelled_minutes: Amount | None = None
    delay_minutes: Amount | None = None
    max_delay: Amount | None = None
    lost_minutes: Amount | None = None
    """By passengers. Null too where they were not counted."""
    relaxed: bool | None = None


class TrainDifference(Output):
    """How one train differs from the plan in force."""

    train: str
    cancelled_legs: int = 0
    """Legs that ran, and now do not."""
    restored_legs: int = 0
    rerouted: bool = False
    """It takes, leaves or changes a diversion."""
    later_minutes: Amount = 0
    """The most by which an arrival or departure is later."""
    earlier_minutes: Amount = 0
    track_changes: int = 0
    """Legs with another track or platform."""
    message: str = ""


class Changes(Output):
    """What a plan changes in the plan in force. Lists name trains."""

    cancelled: list[str] = Field(default_factory=list)
    """Newly cancelled, in whole or in part."""
    restored: list[str] = Field(default_factory=list)
    retimed: list[str] = Field(default_factory=list)
    trains: list[TrainDifference] = Field(default_factory=list)


class LiveReport(Output):
    """How a TripUpdates message fitted the timetable."""

    matched: int
    unmatched_count: int
    unmatched: list[Unmatched] = Field(max_length=MAX_UNMATCHED_SHOWN)


class Origin(Output):
    """What is known of an incident from the start."""

    title: str | None = None
    chain: str | None = None
    """The id of the first incident, of which all others in the chain are revisions."""
    number: int = 1
    """Its place in the chain."""
    based_on: str | None = None
    """The id of the incident whose request it revises."""
    in_force: str | None = None
    """The id of the incident whose plan it starts from."""
    taken_in: list[str] = Field(default_factory=list)
    """The other incidents of its network and day that it allows for."""
    proposed: bool = False
    """The service made it by itself."""
    network_id: str | None = None
    network_version: int | None = None
    date: dt.date | None = None
    """The service day."""


class Standing(Output):
    accepted: bool = False
    """Its plan is the one that the feeds publish for its chain."""
    accepted_at: dt.datetime | None = None
    accepted_alternative: int | None = None
    """The index in `result.alternatives`, where one of those was accepted."""


class Outcome(Output):
    figures: Figures | None = None
    changes: Changes | None = None
    """Against the plan in force, if there is one."""


class Notes(Outcome, Standing, Origin):
    """All that an incident shows beyond what every job does."""

    live: LiveReport | None = None
    warnings: list[Notice] = Field(default_factory=list)
    """What a revision that builds on an earlier one leaves out."""


class IncidentSummary(Standing, Origin, JobSummary):
    model_config = ConfigDict(extra="ignore")

    figures: Figures | None = None

    @property
    def chain_id(self) -> str:
        return self.chain or self.id


class Accepted(IncidentSummary):
    warnings: list[Notice] = Field(default_factory=list)
    """Why `If-Match` would have refused it."""
    reconciling: str | None = None
    """The id of the plan that is being made to put that right."""


class Incident(Notes, Job):
    result: Result | None = None


class SolvedIncident(Result):
    """What `railmend solve` prints when its flags have added to the request in the file."""

    incident: dict[str, Any] | None = None
    """The whole request, but for `network` and `timetable`."""
    day_before: bool = Field(default=False, exclude_if=lambda before: not before)
    """The plan is for the day before the timetable's, as a live message spoke of that night's trains."""
    live: LiveReport | None = None
    changes: Changes | None = None


class UndisturbedDay(Output):
    """What an answer with only the changed trains leaves out."""

    class Stock(Output):
        workings: list[Working]
        stations: list[StationStock]

    trains: list[TrainPlan]
    rolling_stock: Stock


class Chain(Output):
    items: list[IncidentSummary]
    """Oldest first."""


class WhatIfRow(JobSummary):
    model_config = ConfigDict(extra="ignore")

    extra_minutes: int
    title: str | None = None
    location: str
    """Where its whole result is."""
    figures: Figures | None = None


class WhatIfs(Output):
    base: WhatIfRow
    """The incident as it stands."""
    items: list[WhatIfRow]
