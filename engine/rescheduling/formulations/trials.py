"""Ask one program, many times over, whether it still has a solution with some further rows."""

from collections.abc import Container, Hashable, Mapping

from engine.rescheduling.formulations.program import Linear, Program
from engine.rescheduling.formulations.scip import loaded_lp

INTEGRAL_WITHIN = 1e-6


class Trials:
    """Its LP relaxation stays loaded, so an answer takes a few pivots, where a solve would start afresh."""

    def __init__(self, program: Program, options: Mapping[Hashable, list[Linear]]) -> None:
        """An option that is taken makes each of its expressions, which lie between 0 and 1, be 1."""
        # It keeps its costs, which lead the simplex to whole numbers.
        self._lp, self._integer = loaded_lp(program), program.integer
        self._rows: dict[Hashable, range] = {}
        for option, expressions in options.items():
            self._rows[option] = range(self._lp.nrows(), self._lp.nrows() + len(expressions))
            for expression in expressions:
                self._lp.addRow(list(expression or ((0, 0),)), 0, 1)
        self._taken: set[Hashable] = set()

    def has_solution(self, taken: Container[Hashable]) -> bool | None:
        """None where the relaxation cannot tell."""
        for option, rows in self._rows.items():
            if (option in taken) != (option in self._taken):
                self._taken ^= {option}
                for row in rows:
                    self._lp.chgSide(row, int(option in taken), 1)
        try:
            self._lp.solve()
        except Exception:  # It is all that PySCIPOpt raises for numerical trouble.
            return None
        if not self._lp.isPrimalFeasible():
            return None if self._lp.getDualRay() is None else False
        values = zip(self._lp.getPrimal(), self._integer, strict=True)
        return all(abs(value - round(value)) < INTEGRAL_WITHIN for value, whole in values if whole) or None
