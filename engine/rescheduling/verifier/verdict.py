"""What the checks find."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import isclose

from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.facts.day import Day
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock
from schemas.demand import Losses
from schemas.result import RelaxedRule, Violation

TOLERANCE = 1e-4

Loosened = tuple[RelaxedRule, str | None, str | None, str | None]
"""A soft rule, with the train, the station and the unit type that it is about."""


@dataclass
class Known:
    """What holds for every plan of one request."""

    day: Day
    losses: dict[Hashable, Losses] = field(default_factory=dict)
    """Of the plans for comparison."""

    @cached_property
    def inherited(self) -> Inherited:
        return Inherited(self.day)

    @cached_property
    def prepared(self) -> PreparedDay:
        """Where the passengers' planned journeys are kept: apart, if the request brings its own demand."""
        request, own = self.day.request, self.day.prepared.railway.demand
        return self.day.prepared if request.demand is own or request.demand == own else PreparedDay(request)


def is_close(one: float, other: float) -> bool:
    """For figures that are sums over passengers."""
    return abs(one - other) <= 0.01 + 1e-6 * abs(other)


class Verdict:
    def __init__(self, known: Known) -> None:
        self.known, self.day, self.request, self.grid = known, known.day, known.day.request, known.day.grid
        self.inherited = known.inherited
        self.for_passengers = self.request.rules.objective == "passengers"
        self.violations: list[Violation] = []
        self.loosened: dict[Loosened, tuple[float, str]] = {}
        """Breaches of soft rules, with their amount and a sentence. The result must list exactly these."""
        self.swaps = 0

    def broken(self, rule: str, message: str, trains: Iterable[str] = (), place: str | None = None) -> None:
        self.violations.append(Violation(rule=rule, message=message, trains=list(trains), place=place))

    def expect(self, rule: str, what: str, stated: object, found: object) -> None:
        """The result's word against what the plan shows."""
        if stated == found:
            return
        numbers = isinstance(stated, int | float) and isinstance(found, int | float)
        if not (numbers and isclose(stated, found, abs_tol=TOLERANCE)):  # type: ignore[arg-type]
            self.broken(rule, f"{what} should be {_shown(found)}, but the result says {_shown(stated)}.")

    def expect_about(self, rule: str, what: str, stated: float | None, found: float) -> None:
        if stated is None or not is_close(stated, found):
            self.expect(rule, what, stated, float(found))

    def loosen(self, what: Loosened, amount: float, message: str) -> None:
        if amount > self.loosened.get(what, (0, ""))[0] and self._binds(what[0]):
            self.loosened[what] = amount, message

    def _binds(self, rule: RelaxedRule) -> bool:
        """For passengers, trains are cut wherever they can turn, rule 7 is priced, and τ3 must be stated."""
        request = self.request
        if not self.for_passengers or rule == "max_delay":
            return True
        stated = [request.recovery, *(p.recovery for p in (*request.blockades, *request.speed_restrictions))]
        return rule == "recovery" and any(time is not None for time in stated)

    def seconds(self, local: float | None, general: float) -> int:
        """A safety time in whole steps of the grid, as seconds."""
        return self.grid.at_least(general if local is None else local) * self.grid.step

    def on_grid(self, seconds: int) -> int:
        return self.grid.at(seconds) * self.grid.step


def _shown(value: object) -> str:
    if isinstance(value, Clock):
        return str(value)
    text = f"{value:.10g}" if isinstance(value, float) else "nothing" if value is None else str(value)
    return text if len(text) <= 200 else f"{text[:200]}…"
