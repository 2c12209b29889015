"""A long incident, solved period by period: for a bound (a Lagrangian decomposition), and for a good plan.

Branching must settle every period of a long single-line working at once, so its tree is the product of
theirs. Here each period is a program of its own, and the LP's dual values price what it leaves to the others.
"""

from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from math import inf
from time import monotonic

from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.formulations import scip
from engine.rescheduling.formulations.compact import Compact
from engine.rescheduling.formulations.program import Linear, Program, TooLarge, constant, evaluate, scaled
from engine.rescheduling.problem import Problem
from engine.rescheduling.scope import Scope

LEAST_MINUTES, LEAST_TRAINS = 75, 24
"""An incident that is shorter, or that fewer trains meet, is better solved whole."""
MAX_ROWS = 40_000
"""Beyond this the LP alone takes too long."""
OVERLAP_MINUTES = 8
PLAN_MINUTES, PLAN_SECONDS = 15, 1.5
"""Of a period when a plan is sought. It is solved together with as much again."""
DRIFT = 1.001
ROUNDING = 1e-6
"""The share of the periods' bounds that is taken off their sum, for the solver's tolerances."""


def train_moments(problem: Problem) -> dict[int, int]:
    """For each train with something to decide, when it is nearest the disruption."""
    day = problem.day
    moments: dict[int, int] = {}
    for event in day.disrupted_events:
        if event >> 1 in problem.part_of:
            moment = min(max(day.planned[event], problem.span[0]), problem.span[1])
            moments.setdefault(day.train_of[event >> 1].index, moment)
    for part in problem.parts:
        for event in filter(problem.is_open, part.events):
            moments.setdefault(part.train.index, problem.earliest[event])
            break
    return moments


def _crossing_times(problem: Problem) -> list[int]:
    """Of the trains that might yet get across."""
    day = problem.day
    legs = (leg for crossings in day.crossings for leg, _ in crossings)
    return sorted(problem.earliest[2 * leg] for leg in legs if problem.is_open(2 * leg))


def is_long(problem: Problem) -> bool:
    times = _crossing_times(problem)
    return len(times) >= LEAST_TRAINS and problem.day.grid.minutes(times[-1] - times[0]) >= LEAST_MINUTES


def in_periods(
    problem: Problem, scope: Scope, deadline: float, enough: Callable[[], bool]
) -> "Periods | None":
    """None where that would not help."""
    try:
        model = Compact(problem, scope) if is_long(problem) else None
    except TooLarge:
        return None
    if model is None or model.program.contradictory or len(model.program.rows) > MAX_ROWS:
        return None
    relaxed = scip.relax(model.program)
    return None if relaxed is None else Periods(model, relaxed, deadline, enough)


class Periods:
    def __init__(
        self, model: Compact, relaxed: scip.Relaxed, deadline: float, enough: Callable[[], bool]
    ) -> None:
        self._model, self._program, self._relaxed = model, model.program, relaxed
        self._deadline, self._enough = deadline, enough
        self._overlap = model.day.grid.at_least(OVERLAP_MINUTES)
        self._when = _times_of_variables(model)

    def _edges(self, minutes: int) -> list[float]:
        times = _crossing_times(self._model.problem)
        count = max(1, round(self._model.day.grid.minutes(times[-1] - times[0]) / minutes))
        return [times[0] + (times[-1] - times[0]) * number / count for number in range(1, count)]

    def bound(self, minutes: int) -> float:
        """From periods about this long. It is weak, but holds, if time runs out."""
        total, blocks = self._program.cost[0], self._blocks(self._edges(minutes))
        for position, block in enumerate(blocks):
            # The periods are alike, so one that takes about twice its share is cut short.
            limit = monotonic() + (self._deadline - monotonic()) * 2 / (len(blocks) - position + 1)
            bound = scip.solve(block.program, limit, scip.Unwatched(self._enough)).bound
            if abs(bound) == inf:
                return bound
            total += bound - ROUNDING * abs(bound)
        return total

    def plan(self) -> Schedule | None:
        """Each period in turn is solved with a look into the next, and then stands.

        The plan keeps the scope's rules, but may overload other places.
        """
        program, when, values = self._program, self._when, self._sure_to_run()
        for edge in (*self._edges(PLAN_MINUTES), inf):
            block, rest = _Block(program, when, -inf, edge + 2 * self._overlap, values), program.cost.copy()
            for (row, limits), dual in zip(program.rows.items(), self._relaxed.duals, strict=True):
                later = [term for term in row if when[term[0]] >= block.end and term[0] not in values]
                if not later:
                    block.add(row, limits)
                elif not self._is_long(row):
                    _price(rest, row, dual)
                elif len(later) < len(row):
                    # It counts units over hours, and a price would let them drift further than can be mended.
                    expected = sum(factor * self._relaxed.values[variable] for variable, factor in later)
                    drift = limits[0] - expected - DRIFT, limits[1] - expected + DRIFT
                    block.add(tuple(term for term in row if term not in later), drift)
            undecided = [v for v in range(len(rest)) if v not in values and when[v] < block.end]
            copies = {variable: block.copy_of(((variable, 1),)) for variable in undecided}
            for variable, copy in copies.items():
                block.program.charge(copy, rest[variable])
            block.branch_first()
            watcher = scip.Unwatched(self._enough)
            scip.solve(block.program, min(self._deadline, monotonic() + PLAN_SECONDS), watcher)
            if watcher.values is None:
                return None
            for variable, copy in copies.items():
                if when[variable] < edge and program.integer[variable]:
                    values[variable] = evaluate(copy, watcher.values)
        return self._model.read([values.get(variable, 0) for variable in range(len(program.cost))])

    def _is_long(self, row: Linear) -> bool:
        times = [self._when[variable] for variable, _ in row]
        return max(times) - min(times) > 2 * self._overlap

    def _sure_to_run(self) -> dict[int, float]:
        """Parts away from the closure that the LP runs. One period could not tell what losing one costs."""
        model, values = self._model, {0: 1.0}
        for part in model.problem.parts:
            if part.runs is None and model.day.blocked.isdisjoint(part.legs):
                ((variable, _),) = model.runs(part.events[0])
                if self._relaxed.values[variable] > 1 - ROUNDING:
                    values[variable] = 1
        return values

    def _blocks(self, edges: Sequence[float]) -> list["_Block"]:
        """One period bears each row's share of the cost. Any other that the row ends in must keep it too."""
        program, when, overlap = self._program, self._when, self._overlap
        blocks = [
            _Block(program, when, start - overlap, end + overlap, {})
            for start, end in zip([-inf, *edges], [*edges, inf], strict=True)
        ]
        rest = program.cost.copy()
        for (row, limits), dual in zip(program.rows.items(), self._relaxed.duals, strict=True):
            times = [when[variable] for variable, _ in row]
            first, last = min(times), max(times)
            is_long = self._is_long(row)
            owner = blocks[bisect(edges, last if is_long else (first + last) / 2)]
            owner.program.charge(owner.add(row, limits), dual)
            for block in blocks:
                if (
                    block is not owner
                    and block.start <= last < block.end
                    and (is_long or first >= block.start)
                ):
                    block.add(row, limits)
            _price(rest, row, dual)
        for variable, cost in enumerate(rest[1:], start=1):
            block = blocks[bisect(edges, when[variable])]
            block.program.charge(block.copy_of(((variable, 1),)), cost)
        for block in blocks:
            block.branch_first()
        return blocks


def _price(costs: list[float], row: Linear, dual: float) -> None:
    for variable, coefficient in row if dual else ():
        costs[variable] -= dual * coefficient


class _Block:
    """A period's program. What a row has from before the period, or from after it, is one variable."""

    def __init__(
        self, whole: Program, when: Sequence[float], start: float, end: float, fixed: Mapping[int, float]
    ) -> None:
        self.program, self.start, self.end = Program(), start, end
        self._whole, self._when, self._fixed = whole, when, fixed
        self._copies: dict[Linear, Linear] = {}

    def add(self, row: Linear, limits: tuple[float, float]) -> Linear:
        when = self._when
        sums: list[Linear] = [
            (term,) for term in row if self.start <= when[term[0]] < self.end or term[0] in self._fixed
        ]
        if len(sums) < len(row):
            sums.append(tuple(sorted(term for term in row if when[term[0]] < self.start)))
            sums.append(tuple(sorted(term for term in row if when[term[0]] >= self.end)))
        own = tuple(term for terms in sums if terms for term in self.copy_of(terms))
        self.program.between(own, *limits)
        return own

    def copy_of(self, terms: Linear) -> Linear:
        """Rows that count the same earlier trains, such as a station's stock, so share that count."""
        if len(terms) == 1 and terms[0][0] in self._fixed:
            return constant(terms[0][1] * self._fixed[terms[0][0]])
        factor = terms[0][1] if len(terms) == 1 else 1 if terms[0][1] > 0 else -1
        key = scaled(terms, 1 / factor)
        if key not in self._copies:
            upper, integer = self._whole.upper, self._whole.integer
            least = sum(min(0, coefficient) * upper[variable] for variable, coefficient in key)
            most = sum(max(0, coefficient) * upper[variable] for variable, coefficient in key)
            is_whole = all(integer[variable] and coefficient % 1 == 0 for variable, coefficient in key)
            self._copies[key] = self.program.variable(most - least, is_whole) + constant(least)
        return scaled(self._copies[key], factor)

    def branch_first(self) -> None:
        copies = (self._copies.get(((variable, 1),)) for variable in self._whole.branch_first)
        self.program.branch_first = [copy[0][0] for copy in copies if copy]


def _times_of_variables(model: Compact) -> list[float]:
    """A train's variables take its moment, and any other the middle of its narrowest row."""
    when: dict[int, float] = {}
    moments = train_moments(model.problem)
    for part in model.problem.parts:
        timed = (step for event in part.events if model.is_timed(event) for step in model.steps(event).values)
        for linear in (model.runs(part.events[0]), *timed):
            when.update((variable, moments.get(part.train.index, 0)) for variable, _ in linear if variable)
    while True:
        narrowest: dict[int, tuple[float, float]] = {}
        for row in model.program.rows:
            known = [when[variable] for variable, _ in row if variable in when]
            if 0 < len(known) < len(row):
                span = max(known) - min(known), (max(known) + min(known)) / 2
                for variable in (variable for variable, _ in row if variable not in when):
                    narrowest[variable] = min(span, narrowest.get(variable, span))
        if not narrowest:
            return [when.get(variable, 0) for variable in range(len(model.program.cost))]
        when.update((variable, middle) for variable, (_, middle) in narrowest.items())
