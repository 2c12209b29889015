"""What is known and decided about one network's day. It is stored whole, and changed in place."""

import datetime as dt
from hashlib import sha256
from typing import Annotated, Literal

from pydantic import Field

from schemas.base import Input, Output
from schemas.buses import Buses
from schemas.clock import Clock
from schemas.dispatch import Order
from schemas.disruption import Blockade, Breakdown, Pin, SpeedRestriction, State
from schemas.evidence import Ledger
from schemas.life import Cause, Entry, Happening, Stage, Toll
from schemas.request import Request, Rules, Solve
from schemas.situation import AS_STATED, NO_PLAN, Overruling, PlanInForce, Proposal, Reason, Tick

MAX_TIMELINE = 300
"""Beyond this, a timeline forgets its oldest proposals."""


class Trouble(Input):
    """The fields of a request that one incident states itself."""

    blockades: list[Blockade] = Field(default_factory=list)
    speed_restrictions: list[SpeedRestriction] = Field(default_factory=list)
    now: Clock | None = None
    recovery: Clock | None = None
    state: State = Field(default_factory=State)
    evidence: Ledger | None = None
    pins: list[Pin] = Field(default_factory=list)
    buses: list[Buses] = Field(default_factory=list)
    rules: Rules = Field(default_factory=Rules)
    solve: Solve = Field(default_factory=Solve)

    @classmethod
    def of(cls, request: Request) -> "Trouble":
        stated = request.model_fields_set.intersection(cls.model_fields)
        return cls.model_validate({name: getattr(request, name) for name in stated})

    @property
    def stated(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.model_fields_set}

    @property
    def says_something(self) -> bool:
        return bool(self.periods or self.pins or any(entries for _, entries in self.state))

    @property
    def periods(self) -> list[tuple[Clock, Clock]]:
        """The start and end of everything that it closes or slows."""
        spans = [(period.start, period.end) for period in (*self.blockades, *self.speed_restrictions)]
        return spans + [(breakdown.at, breakdown.until) for breakdown in self.state.breakdowns]


class Basis(Output):
    """What a plan was made from, kept with its job."""

    format: Literal[2] = 2
    own: Annotated[Trouble, AS_STATED]
    title: str
    cause: Cause | None = None
    end_known: bool = True
    stand_alone: bool = False
    number: int = 1
    news: int | None = None
    """`Desk.news` when it took in the day. Null if it did not."""
    joined: bool = False
    """Its request holds more than `own`."""
    filed: bool = False
    """The desk has `own` already, and may have newer word of it."""


class Moment(Output):
    """When something is done, and by whom."""

    time: Clock
    at: dt.datetime = Field(default_factory=lambda: dt.datetime.now(dt.UTC))
    by: str | None = None


class InForce(PlanInForce):
    chain: str
    news: int
    time: Clock
    toll: Toll = Field(default_factory=Toll)


class Life(Output):
    id: str
    title: str
    own: Annotated[Trouble, AS_STATED]
    status: Stage = "open"
    cause: Cause | None = None
    end_known: bool = True
    stated_at: Clock | None = None
    """The live clock when its ends were last stated. What had ended by then is over."""
    overdue_since: Clock | None = None
    number: int = 1
    """Of the revision that gave `own`."""
    known_to_passengers: bool = False
    """A plan that allows for it has been accepted."""
    last_accepted: InForce | None = None
    """Of its own chain."""
    before: Toll = Field(default_factory=Toll)
    """What the day had cost when it began."""
    timeline: list[Entry] = Field(default_factory=list)

    @property
    def in_the_way(self) -> bool:
        return self.status in ("open", "changed")

    def note(self, kind: Happening, message: str, moment: Moment, plan: str | None = None) -> None:
        self.timeline.append(Entry(kind=kind, message=message, plan=plan, **dict(moment)))
        if len(self.timeline) > MAX_TIMELINE:
            routine = (i for i, entry in enumerate(self.timeline) if entry.kind == "proposed")
            del self.timeline[next(routine, 1)]


class Motive(Output):
    """Why a plan is made."""

    reason: Reason
    message: str
    pressing: bool = True
    """False where only delays are behind it, so that trains could also just wait."""


class Solving(Motive):
    id: str
    news: int
    time: Clock | None = None
    """The live clock that it starts from."""
    serial: int = 0
    """Of the last message that it knows."""
    since: dt.datetime = Field(default_factory=lambda: dt.datetime.now(dt.UTC))
    """When it, or the first that it took the place of, was queued."""
    asked: bool = False
    """A dispatcher posted it, so no newer message may take its place."""
    rival: str | None = None
    """The proposal that an overruling sets aside."""


class Offer(Output):
    proposal: Proposal
    solved: Solving


class Acceptance(Output):
    """One line of the day's log, from which incidents' reports are made."""

    format: Literal[2] = 2
    incidents: list[str]
    """Those that were not closed."""
    new: list[Order]
    revoked: list[Order]
    toll: Toll


class Desk(Output):
    format: Literal[2] = 2
    network_version: int = 0
    lives: list[Life] = Field(default_factory=list)
    overrulings: list[Overruling] = Field(default_factory=list)
    rules: Annotated[Rules | None, AS_STATED] = None
    """Those of the last plan that a dispatcher posted."""
    news: int = 0
    """Counts what only a new plan can answer: each report, change, overrun, reopening and overruling."""
    motive: Motive | None = None
    """The last of that news."""
    answered: int = 0
    """The news for which a plan has been made, whatever came of it."""
    wanted: Motive | None = Field(default=None, exclude=True)
    """A dispatcher asks for a plan, news or no news."""
    plan: InForce | None = None
    solving: Solving | None = None
    offer: Offer | None = None
    failure: str | None = None
    """Why the last solve gave no plan."""
    retry_at: Clock | None = None
    examined: dict[str, int] = Field(default_factory=dict)
    """The findings that the last solve knew of, with their size in seconds."""
    planned_at: int = 0
    """The live clock when the last solve began."""
    quiet_until: int = 0
    doubted: dict[str, int] = Field(default_factory=dict)
    """Trains that an earlier plan cut or cancelled, which a feed may go on saying until this time."""
    to_revoke: list[Order] = Field(default_factory=list)
    ticks: dict[str, Tick] = Field(default_factory=dict)

    @property
    def etag(self) -> str:
        return f'"{self.plan.id if self.plan else NO_PLAN}"'

    @property
    def unclosed(self) -> list[Life]:
        return [life for life in self.lives if life.status != "closed"]

    @property
    def blockades(self) -> list[Blockade]:
        return [blockade for life in self.lives for blockade in life.own.blockades]

    @property
    def breakdowns(self) -> list[Breakdown]:
        return [breakdown for life in self.lives for breakdown in life.own.state.breakdowns]

    @property
    def pins(self) -> list[Overruling]:
        stated = (Overruling(id=pin_id(pin), pin=pin) for life in self.unclosed for pin in life.own.pins)
        return [*stated, *self.overrulings]

    @property
    def behind(self) -> bool:
        """The plan in force does not know all the news."""
        if self.plan is None:
            return bool(self.overrulings) or any(life.in_the_way for life in self.lives)
        return self.news > self.plan.news

    def life(self, chain: str) -> Life | None:
        return next((life for life in self.lives if life.id == chain), None)

    def announce(self, reason: Reason, message: str) -> None:
        self.news += 1
        self.motive = Motive(reason=reason, message=message)

    def note(self, kind: Happening, message: str, moment: Moment, plan: str | None = None) -> None:
        """Add to the timeline of every incident that is not closed, since they share one plan."""
        for life in self.unclosed:
            life.note(kind, message, moment, plan)


def pin_id(pin: Pin) -> str:
    return sha256(pin.model_dump_json().encode()).hexdigest()[:12]
