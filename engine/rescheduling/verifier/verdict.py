"""What the checks find."""

from collections.abc import Iterable

from engine.rescheduling.assignment.inherited import Inherited
from schemas.result import RelaxedRule, Violation

Loosened = tuple[RelaxedRule, str | None, str | None, str | None]
"""A soft rule, with the train, the station and the unit type that it is about."""


class Verdict:
    def __init__(self, inherited: Inherited) -> None:
        self.inherited = inherited
        self.day = inherited.day
        self.request = inherited.day.request
        self.grid = inherited.day.grid
        self.violations: list[Violation] = []
        self.loosened: dict[Loosened, tuple[float, str]] = {}
        """Breaches of soft rules, with their amount and a sentence. The result must list exactly these."""
        self.swaps = 0

    def broken(self, rule: str, message: str, trains: Iterable[str] = (), place: str | None = None) -> None:
        self.violations.append(Violation(rule=rule, message=message, trains=list(trains), place=place))

    def loosen(self, what: Loosened, amount: float, message: str) -> None:
        if amount > self.loosened.get(what, (0, ""))[0]:
            self.loosened[what] = amount, message

    def seconds(self, local: float | None, general: float) -> int:
        """A safety time in whole steps of the grid, as seconds."""
        return self.grid.at_least(general if local is None else local) * self.grid.step

    def on_grid(self, seconds: int) -> int:
        return self.grid.at(seconds) * self.grid.step
