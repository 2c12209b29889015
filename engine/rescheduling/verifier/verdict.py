"""What the checks know of the request, and what they find."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.stock import read_stocks
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock
from schemas.disruption import Breakdown
from schemas.result import RelaxedRule, Violation

T = TypeVar("T")

TOLERANCE = 1e-4

Loosened = tuple[RelaxedRule, str | None, str | None, str | None]
"""A soft rule, with the train, the station and the unit type that it is about."""


class Failure(NamedTuple):
    """A breakdown, placed on its train's route."""

    report: Breakdown
    position: int
    """The stop where the train stands, or which it is on its way to."""
    station: str
    unit_type: str
    until: int
    withdrawn: bool


class Known:
    """What holds for every plan of one request."""

    def __init__(self, day: Day) -> None:
        self.day, self.stocks = day, read_stocks(day)
        self._found: dict[Hashable, Any] = {}

    def once(self, key: Hashable, find: Callable[[], T]) -> T:
        if key not in self._found:
            self._found[key] = find()
        found: T = self._found[key]
        return found

    @cached_property
    def prepared(self) -> PreparedDay:
        """Where the passengers' planned journeys are kept: apart, if the request brings its own demand."""
        request, own = self.day.request, self.day.prepared.railway.demand
        return self.day.prepared if request.demand is own or request.demand == own else PreparedDay(request)

    @cached_property
    def mentioned(self) -> set[int]:
        """The indexes of the trains for which running as on the undisturbed day may break a rule."""
        day, request = self.day, self.day.request
        names = {pin.train for pin in request.pins} | {pin.before for pin in request.pins if pin.before}
        names |= {report.train for report in request.state.breakdowns}
        trains = [*day.off_plan, *(day.train_of[leg] for leg in day.known_track.reported)]
        trains += [day.train_named[name] for name in names]
        return {index for index in (*day.replanned, *(t.index for t in trains)) if index < len(day.trains)}

    @cached_property
    def near(self) -> set[int | str]:
        """The sections and stations where the timetable's own conflicts must be solved, from `now` to τ3."""
        return {getattr(place, "id", place.index) for place in self.day.near}

    @cached_property
    def empty_runs_in_force(self) -> dict[str, range]:
        """The numbers of their legs."""
        day, request = self.day, self.day.request
        names = (plan.id for plan in request.in_force or () if plan.empty)
        return {name: day.train_named[name].legs for name in names if name not in request.train_by_id}

    @cached_property
    def failures(self) -> list[Failure]:
        day, failures = self.day, []
        for report, placed in zip(day.request.state.breakdowns, day.breakdowns, strict=True):
            position = ((placed.stops_at + 1) >> 1) - placed.train.legs.start
            station, until = day.station_of[placed.stops_at].id, day.grid.at(report.until) * day.grid.step
            withdrawn = report.unit == "withdrawn"
            failures.append(Failure(report, position, station, placed.train.unit_type, until, withdrawn))
        return failures

    @cached_property
    def is_recovery_stated(self) -> bool:
        request = self.day.request
        periods = (*request.blockades, *request.speed_restrictions)
        return request.recovery is not None or any(period.recovery is not None for period in periods)


def is_close(one: float, other: float) -> bool:
    """For figures that are sums over passengers."""
    return abs(one - other) <= 0.01 + 1e-6 * abs(other)


class Verdict:
    def __init__(self, known: Known) -> None:
        self.known, self.day, self.request, self.grid = known, known.day, known.day.request, known.day.grid
        self.now, self.recovery = self.day.now * self.grid.step, self.day.recovery * self.grid.step
        self.for_passengers = self.request.rules.objective == "passengers"
        self.violations: list[Violation] = []
        self.loosened: dict[Loosened, tuple[float, str]] = {}
        """Breaches of soft rules, with their amount and a sentence. The result must list exactly these."""

    def broken(self, rule: str, message: str, trains: Iterable[str] = (), place: str | None = None) -> None:
        self.violations.append(Violation(rule=rule, message=message, trains=list(trains), place=place))

    def expect(self, rule: str, what: str, stated: object, found: object) -> None:
        """The result's word against what the plan shows."""
        if isinstance(stated, int | float) and isinstance(found, int | float):
            agree = abs(stated - found) <= TOLERANCE + 1e-9 * abs(found)
        else:
            agree = stated == found
        if not agree:
            self.broken(rule, f"{what} should be {_shown(found)}, but the result says {_shown(stated)}.")

    def expect_about(self, rule: str, what: str, stated: float | None, found: float) -> None:
        if stated is None or not is_close(stated, found):
            self.expect(rule, what, stated, float(found))

    def loosen(self, what: Loosened, amount: float, message: str) -> None:
        if amount > self.loosened.get(what, (0, ""))[0] and self.binds(what[0]):
            self.loosened[what] = amount, message

    def binds(self, rule: RelaxedRule) -> bool:
        """For passengers, trains are cut wherever they can turn, rule 7 is priced, and τ3 must be stated."""
        stated = rule == "max_delay" or (rule == "recovery" and self.known.is_recovery_stated)
        return stated or not self.for_passengers

    def has_departed(self, leg: int) -> bool:
        return leg >= 0 and self.day.happened[2 * leg]

    def has_arrived(self, leg: int) -> bool:
        return leg >= 0 and self.day.happened[2 * leg + 1]

    def is_far(self, place: int | str, times: Iterable[int]) -> bool:
        """Whether a conflict of the timetable's own, there and then, is none of this incident's business."""
        return place not in self.known.near or not any(self.now <= time < self.recovery for time in times)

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
