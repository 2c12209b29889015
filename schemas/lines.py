"""A line plan: which lines run, and how often. Durations are minutes, and counts are for one period."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import NOT_BOOLEAN, WHOLE_IF_WHOLE, Amount, Fault, Output, refuse
from schemas.periodic import (
    MAX_FREQUENCY,
    MAX_LINES,
    Frequency,
    LinePlan,
    PespResult,
    Quantity,
    Route,
    Territory,
    TimeLimit,
)
from schemas.result import Status

LinesObjective = Literal["cost", "direct", "travel_time"]
Percent = Annotated[float, Field(ge=0, le=10_000), NOT_BOOLEAN, WHOLE_IF_WHOLE]


class Candidate(Route):
    """A line that may be chosen."""

    cost: Quantity | None = None
    """Of one train each way. Default: the minutes of its shortest round trip, turns included."""
    fixed_cost: Quantity | None = None
    """Of running the line at all. Default: the request's."""
    max_frequency: Frequency = MAX_FREQUENCY


class LinesRequest(Territory):
    capacity: Annotated[float, Field(ge=1, le=1e6), NOT_BOOLEAN, WHOLE_IF_WHOLE]
    """Passengers a train."""
    max_empty_seats: Percent | None = None
    """Per cent of a section's load that may be offered on top of it, rounded up to whole trains."""
    pool: list[Candidate] | None = Field(None, min_length=1, max_length=MAX_LINES)
    """Default: generated from the quickest routes between termini."""
    fixed_cost: Quantity = 0
    """Of each line that runs."""
    min_line_frequency: Frequency = 1
    """A line that runs has this many trains, or as many as today has on its quietest section."""
    budget: Quantity | None = None
    """The most that the plan may cost."""
    objective: LinesObjective = "cost"
    max_detour: Percent = 20
    """Per cent by which a passenger's route may take longer than the quickest in the network."""
    needs_timetable: bool = True
    """Revise the lines until they have a periodic timetable."""
    time_limit: TimeLimit = 60
    """Seconds of wall clock."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults: list[Fault] = []
        self._check_routes(self.pool, ("pool",), faults)
        if not any(demand.passengers and demand.from_ != demand.to for demand in self.demand):
            if self.objective != "cost":
                faults.append(
                    Fault(("demand",), "no_demand", f"The objective {self.objective!r} needs demand.")
                )
            elif not any(s.min_frequency or (s.load and s.min_frequency is None) for s in self.sections):
                message = (
                    "Nothing asks for a train: give `demand`, or sections a `load` or a `min_frequency`."
                )
                faults.append(Fault(("demand",), "no_demand", message))
        refuse("LinesRequest", faults)
        return self


class ChosenLine(Output):
    id: str
    stations: list[str]
    frequency: int
    cost: Amount
    """Of all its trains, with its fixed cost."""


class SectionService(Output):
    from_: str = Field(alias="from")
    to: str
    load: Amount
    """Passengers in the busier direction."""
    min_frequency: int
    max_frequency: int
    limited_by: Literal["headway", "empty_seats", "max_frequency"]
    frequency: int | None = None
    today: Amount | None = None
    """Today's trains, on the mean of both directions."""


class Revision(Output):
    """Lines that were chosen, and given up because they have no timetable together."""

    frequencies: dict[str, int]
    proven: bool
    """False: none was found in the time, so a plan without them is not called optimal on that ground."""


class LineFigures(Output):
    cost: Amount | None = None
    train_km: Amount | None = None
    direct_travellers: Amount | None = None
    """The most who can have a seat without changing."""
    travel_minutes: Amount | None = None
    """The least for all passengers, each with a seat, the time and penalty of changes included."""


class LinesResult(LineFigures):
    status: Status
    goal: LinesObjective
    """What `objective` measures."""
    objective: Amount | None = None
    bound: Amount | None = None
    """No plan from the pool is better than this."""
    message: str | None = None
    """Why there is no plan."""
    passengers: Amount = 0
    today: LineFigures | None = None
    """Today's lines, measured in the same way, where the request is made from a railway."""
    pool_size: int = 0
    lines: list[ChosenLine] = Field(default_factory=list)
    sections: list[SectionService] = Field(default_factory=list)
    revisions: list[Revision] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    seconds: float = 0
    plan: LinePlan | None = None
    """As a periodic timetable's request takes it."""
    timetable: PespResult | None = None
    """The first that was found for `plan`."""
