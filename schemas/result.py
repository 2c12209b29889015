"""The answer to an incident. Durations are minutes unless a name says seconds."""

from typing import Literal

from pydantic import Field

from schemas.base import Amount, Output
from schemas.buses import BusPlan
from schemas.clock import Clock
from schemas.composition import Cover
from schemas.demand import PassengerReport, Retiming
from schemas.plan import TrainPlan
from schemas.reasons import Reason, Wait

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
RelaxedRule = Literal["short_turn", "max_delay", "recovery", "unit_balance"]


class ModelReport(Output):
    """How one racer stands."""

    name: str
    status: Literal["running", "optimal", "feasible", "infeasible", "unknown", "failed"]
    objective: Amount | None = None
    """The cost of the best plan that it found, or proved best."""
    bound: Amount | None = None
    seconds: float = 0
    build_seconds: float = 0
    nodes: int = 0
    rounds: int = 0
    """How many models it solved while the scope grew."""
    error: str | None = None


class Moment(Output):
    """A racer's plan or bound improved."""

    seconds: float
    model: str
    objective: Amount | None = None
    bound: Amount | None = None


class Progress(Output):
    """The state of a race, without the plan itself."""

    seconds: float
    objective: Amount | None = None
    bound: Amount | None = None
    models: list[ModelReport] = Field(default_factory=list)
    timeline: list[Moment] = Field(default_factory=list)


class Relaxation(Output):
    """One soft rule that the plan does not keep, and by how much."""

    rule: RelaxedRule
    trains: list[str] = Field(default_factory=list)
    station: str | None = None
    amount: Amount
    """`short_turn`: 1 cut. `max_delay`: minutes over the limit. `recovery`: minutes past τ3.
    `unit_balance`: units missing at the station at the end of the day."""
    unit_type: str | None = None
    message: str = ""


class Cost(Output):
    """The cost by the `trains` objective, split by cause."""

    cancellation: Amount = 0
    delay: Amount = 0
    diversion: Amount = 0
    unit_swaps: Amount = 0
    imbalance: Amount = 0
    changes: Amount = 0

    @property
    def total(self) -> float:
        return round(float(sum(value for _, value in self)), 6)


class TrainChange(Output):
    """What happens to one train that does not run as planned."""

    train: str
    cancelled: bool = False
    """No leg runs."""
    ends_at: list[str] = Field(default_factory=list)
    """Stations short of its destination where it ends."""
    starts_at: list[str] = Field(default_factory=list)
    """Stations past its origin where it starts."""
    diverted: bool = False
    cancelled_minutes: Amount = 0
    max_delay: Amount = 0
    wrong_line_legs: int = 0
    reason: str = ""
    reasons: list[Reason] = Field(default_factory=list)
    """The clauses of `reason`, as data."""
    waits: list[Wait] = Field(default_factory=list)
    """Each place where it loses time from `now` on, and why."""


class Summary(Output):
    """What a dispatcher reads first."""

    cancelled: list[str] = Field(default_factory=list)
    short_turned: list[str] = Field(default_factory=list)
    delayed: list[str] = Field(default_factory=list)
    diverted: list[str] = Field(default_factory=list)
    wrong_line: list[str] = Field(default_factory=list)
    """Trains on the wrong line where the undisturbed timetable has them on the normal one."""
    cancelled_minutes: Amount = 0
    delay_minutes: Amount = 0
    """Added up over every arrival and departure."""
    max_delay: Amount = 0
    cost: Cost = Field(default_factory=Cost)
    changes: list[TrainChange] = Field(default_factory=list)


class Run(Output):
    """A unit's journey with one train."""

    train: str
    from_: str = Field(alias="from")
    to: str
    departure: Clock
    arrival: Clock
    from_yard: bool


class Working(Output):
    unit: str
    unit_type: str | None = None
    station: str
    """Where it starts the day."""
    runs: list[Run]


class StockLevel(Output):
    time: Clock
    units: int
    planned: int


class StationStock(Output):
    """Units at a station that are working no train."""

    station: str
    start: int
    levels: list[StockLevel]
    """An entry for each time at which the stock or the planned stock changes."""
    at_recovery: int
    planned_at_recovery: int
    at_end: int
    planned_at_end: int


class EmptyRun(Output):
    """A run after the end of service that would put a unit back in its place."""

    unit: str
    route: list[str]
    minutes: Amount


class RollingStock(Output):
    feasible: bool
    """Every running leg has one of the stated units, and no unit ends the day out of place."""
    workings: list[Working] = Field(default_factory=list)
    stations: list[StationStock] = Field(default_factory=list)
    empty_runs: list[EmptyRun] = Field(default_factory=list)
    cover: Cover | None = None
    """Compositions, seats and storage, where the request gives unit types and demand or compositions."""


class Clash(Output):
    """Why the rules allow no plan: these trains, places and rules cannot all be satisfied."""

    trains: list[str]
    places: list[str]
    rules: list[str]
    message: str


class Contingency(Output):
    """The usual plan for comparison: turn or cancel everything that meets the blockade."""

    status: Status
    objective: Amount | None = None
    cancelled_minutes: Amount | None = None
    delay_minutes: Amount | None = None
    relaxed: bool = False
    """It needs loosened rules."""
    trains: list[Retiming] = Field(default_factory=list)


class Notice(Output):
    """Something in the request that the plan had to work around."""

    kind: str
    message: str
    place: str | None = None
    trains: list[str] = Field(default_factory=list)
    time: Clock | None = None


class Timing(Output):
    seconds: float = 0
    first_plan_seconds: float | None = None
    proof_seconds: float | None = None


class Result(Output):
    status: Status
    objective: Amount | None = None
    bound: Amount | None = None
    winner: str | None = None
    """The racer that ended the race with a proof, or else the one that found the plan."""
    models: list[ModelReport] = Field(default_factory=list)
    relaxations: list[Relaxation] = Field(default_factory=list)
    summary: Summary | None = None
    clash: Clash | None = None
    contingency: Contingency | None = None
    passengers: PassengerReport | None = None
    """With demand, or with the `passengers` objective, which estimates it if there is none."""
    buses: BusPlan | None = None
    """Where the request offers buses."""
    warnings: list[Notice] = Field(default_factory=list)
    now: Clock | None = None
    recovery: Clock | None = None
    timing: Timing = Field(default_factory=Timing)
    timeline: list[Moment] = Field(default_factory=list)
    label: str | None = None
    """For an alternative: what it favours."""
    alternatives: list["Result"] = Field(default_factory=list)
    rolling_stock: RollingStock = Field(default_factory=lambda: RollingStock(feasible=False))
    trains: list[TrainPlan] = Field(default_factory=list)

    @property
    def has_plan(self) -> bool:
        return self.status in ("optimal", "feasible")


class Violation(Output):
    """A rule that a plan breaks."""

    rule: str
    message: str
    trains: list[str] = Field(default_factory=list)
    place: str | None = None
