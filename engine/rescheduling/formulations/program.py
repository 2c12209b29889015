"""A mixed-integer program as plain lists, which are far quicker to build than a solver's expressions."""

from collections.abc import Iterable, Sequence
from math import inf

Linear = tuple[tuple[int, float], ...]
"""Variables with their coefficients. Variable 0 is the constant 1."""

ZERO: Linear = ()
ONE: Linear = ((0, 1),)
TOLERANCE = 1e-9
MAX_SIZE, VARIABLE_SIZE, ROW_SIZE = 2_500_000, 4, 3
"""In coefficients, with a variable and a row each counted as several."""


class TooLarge(Exception):
    """The program would take too much memory, and could not be solved in any useful time."""


def constant(value: float) -> Linear:
    return ((0, value),) if value else ZERO


def scaled(linear: Linear, factor: float) -> Linear:
    return tuple((variable, coefficient * factor) for variable, coefficient in linear)


def _collect(plus: Iterable[Linear], minus: Iterable[Linear]) -> dict[int, float]:
    terms: dict[int, float] = {}
    for linear in plus:
        for variable, coefficient in linear:
            terms[variable] = terms.get(variable, 0) + coefficient
    for linear in minus:
        for variable, coefficient in linear:
            terms[variable] = terms.get(variable, 0) - coefficient
    return terms


def total(plus: Iterable[Linear], minus: Iterable[Linear] = ()) -> Linear:
    return tuple(term for term in _collect(plus, minus).items() if term[1])


def less(linear: Linear, other: Linear) -> Linear:
    return total((linear,), (other,)) if other else linear


def evaluate(linear: Linear, values: Sequence[float]) -> int:
    return round(sum(coefficient * values[variable] for variable, coefficient in linear))


class Program:
    """Minimise. Every variable is at least zero."""

    def __init__(self) -> None:
        self.upper: list[float] = [1]
        self.integer: list[bool] = [True]
        self.cost: list[float] = [0]
        self.rows: dict[Linear, tuple[float, float]] = {}
        self.branch_first: list[int] = []
        self.contradictory = False
        """A row can be seen not to hold, so no solver is needed."""
        self.size = 0

    def grow(self, size: int) -> None:
        self.size += size
        if self.size > MAX_SIZE:
            raise TooLarge

    def variable(self, upper: float = 1, integer: bool = True) -> Linear:
        self.grow(VARIABLE_SIZE)
        self.upper.append(upper)
        self.integer.append(integer)
        self.cost.append(0)
        return ((len(self.cost) - 1, 1),)

    def charge(self, linear: Linear, cost: float) -> None:
        for variable, coefficient in linear:
            self.cost[variable] += coefficient * cost

    def at_most(self, small: Iterable[Linear], large: Iterable[Linear] = (), margin: float = 0) -> None:
        """The sum of `small` is at most the sum of `large` plus `margin`."""
        self._add(_collect(small, large), -inf, margin)

    def equal(self, left: Iterable[Linear], right: Iterable[Linear] = ()) -> None:
        self._add(_collect(left, right), 0, 0)

    def between(self, linear: Linear, low: float, high: float) -> None:
        self._add(_collect([linear], ()), low, high)

    def _add(self, terms: dict[int, float], low: float, high: float) -> None:
        offset = terms.pop(0, 0)
        low, high = low - offset, high - offset
        least = most = 0.0
        upper, row = self.upper, []
        for term in terms.items():
            if term[1] > 0:
                most += term[1] * upper[term[0]]
            elif term[1] < 0:
                least += term[1] * upper[term[0]]
            else:
                continue
            row.append(term)
        if least > high + TOLERANCE or most < low - TOLERANCE:
            self.contradictory = True
        elif most > high + TOLERANCE or least < low - TOLERANCE:
            self.grow(ROW_SIZE + len(row))
            key = tuple(row)
            known = self.rows.get(key)
            self.rows[key] = (low, high) if known is None else (max(low, known[0]), min(high, known[1]))
