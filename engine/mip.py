"""SCIP for the planning tools: a quiet model, a deadline, and a status that claims only what was proven."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from time import monotonic
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, Model

from schemas.result import Status


@dataclass(frozen=True)
class Outcome:
    status: Status
    objective: float | None
    """The value of the best solution; None without one."""
    bound: float | None
    """No solution is better than this; None where nothing is known, or nothing is feasible."""

    @property
    def has_solution(self) -> bool:
        return self.objective is not None


def new_model(*, fast: bool = False) -> Any:
    """A silent PySCIPOpt model for which optimal means a gap of zero.

    `fast` cuts down presolving, heuristics and separation, which suits models with a tight relaxation.
    """
    model = Model()
    model.hideOutput()
    if fast:
        for emphasis in (model.setPresolve, model.setHeuristics, model.setSeparating):
            emphasis(SCIP_PARAMSETTING.FAST)
    # Symmetry handling does not look at the clock, and can overrun a time limit several times over.
    model.setParams({"misc/catchctrlc": False, "misc/usesymmetry": 0, "limits/gap": 0, "limits/absgap": 0})
    return model


def start_from(model: Any, values: Iterable[tuple[Any, float]]) -> None:
    """Offer a whole solution as (variable, value) pairs before solving. Variables left out are zero."""
    solution = model.createSol()
    for variable, value in values:
        model.setSolVal(solution, variable, value)
    model.addSol(solution)


def solve(model: Any, deadline: float) -> Outcome:
    """Optimise a model whose objective is bounded, until `deadline` on the `time.monotonic` clock.

    Read values with `model.getVal`. Call `model.freeTransform()` before changing the model to solve again.
    """
    model.setParam("limits/time", max(0.0, deadline - monotonic()))
    # In a thread of its own, so that Ctrl-C and a job's timeout reach Python while SCIP works.
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(model.optimizeNogil)
        try:
            solving.result()
        finally:
            while not solving.done():
                model.interruptSolve()
                wait([solving], timeout=0.05)
    verdict = model.getStatus()
    if verdict in ("infeasible", "inforunbd"):
        return Outcome("infeasible", None, None)
    bound = None if model.isInfinity(abs(model.getDualbound())) else float(model.getDualbound())
    if not model.getNSols():
        return Outcome("unknown", None, bound)
    objective = float(model.getSolObjVal(model.getBestSol()))
    return Outcome("optimal" if verdict == "optimal" else "feasible", objective, bound)
