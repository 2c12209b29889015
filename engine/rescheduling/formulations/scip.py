"""The one place that talks to SCIP."""

import atexit
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import inf
from time import monotonic
from typing import Any, Protocol

from pyscipopt import LP, SCIP_EVENTTYPE, SCIP_PARAMSETTING, Eventhdlr, Model

from engine.rescheduling.formulations.program import Program

BETTER_BY = 1e-4
"""The least difference between two costs that counts."""
_CUTOFF_MARGIN = BETTER_BY / 2
"""SCIP's bound may stop at its objective limit, which must therefore count as equal to the cutoff."""

_BLIND_HEURISTICS = "clique locks oneopt randrounding shiftandpropagate shifting trivial vbounds zirounding"
_TUNED = {
    # The LP is nearly integral, so cuts and strong branching cost more than the few nodes that they save.
    "separating/gomory/freq": -1,
    "separating/maxroundsroot": 5,
    "separating/maxrounds": 0,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 30,
    "branching/relpscost/initcand": 10,
    # Symmetry handling ignores the time limit.
    "misc/usesymmetry": 0,
    # These find plans that cancel nearly everything, and each would be replayed against the whole network.
    **{f"heuristics/{name}/freq": -1 for name in _BLIND_HEURISTICS.split()},
}


class Watcher(Protocol):
    def cutoff(self) -> float:
        """Only solutions that cost less are of interest."""

    def found(self, values: Sequence[float]) -> None: ...

    def bounded(self, bound: float) -> None: ...

    def should_stop(self) -> bool: ...


class Unwatched:
    """For a solve that has no rivals. It keeps the best solution."""

    def __init__(self, enough: Callable[[], bool]) -> None:
        self.enough = enough
        self.values: Sequence[float] | None = None

    def cutoff(self) -> float:
        return inf

    def found(self, values: Sequence[float]) -> None:
        self.values = values

    def bounded(self, bound: float) -> None:
        pass

    def should_stop(self) -> bool:
        return self.enough()


@dataclass(frozen=True)
class Solved:
    finished: bool
    """Nothing costs less than `bound`, and a solution or the cutoff reaches it."""
    bound: float
    nodes: int


@dataclass(frozen=True)
class Relaxed:
    values: list[float]
    duals: list[float]
    """Of each row."""


class _Relay(Eventhdlr):  # type: ignore[misc]
    """Passes solutions and bounds out of a running solve, and a lower cutoff into it."""

    watcher: Watcher
    read: Callable[[Any], list[float]]
    offset: float
    limit: float
    error: BaseException | None = None

    def eventinit(self) -> None:
        self.model.catchEvent(self.events(), self)

    def eventexit(self) -> None:
        self.model.dropEvent(self.events(), self)

    @staticmethod
    def events() -> int:
        return int(SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.LPEVENT)

    def eventexec(self, event: Any) -> None:
        try:
            if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
                self.watcher.found(self.read(self.model.getBestSol()))
            else:
                self.watcher.bounded(min(self.model.getDualbound() + self.offset, self.limit))
                cutoff = self.watcher.cutoff()
                if cutoff < self.limit and event.getType() & SCIP_EVENTTYPE.NODESOLVED:
                    self.limit = cutoff
                    self.model.setObjlimit(cutoff - self.offset - _CUTOFF_MARGIN)
            if self.watcher.should_stop():
                self.model.interruptSolve()
        except BaseException as error:  # SCIP would swallow it.
            self.error = error
            self.model.interruptSolve()


@cache
def _solver() -> tuple[Any, _Relay]:
    """Loading SCIP's plug-ins costs more than many a solve, so a process does it once."""
    model, relay = Model(), _Relay()
    model.hideOutput()
    model.includeEventhdlr(relay, "relay", "")
    atexit.register(model.free)  # While Python can still run the handler's last callbacks.
    return model, relay


def warm_up() -> None:
    _solver()


def solve(program: Program, deadline: float, watcher: Watcher, tuned: bool = True) -> Solved:
    """Search until `deadline`, on the monotonic clock, for solutions under the watcher's cutoff."""
    offset, cutoff = program.cost[0], watcher.cutoff()
    if program.contradictory:
        return Solved(True, inf, 0)
    if len(program.cost) == 1:
        if offset < cutoff - BETTER_BY:
            watcher.found([1])
        return Solved(True, offset, 0)
    model, relay = _solver()
    variables = _load(model, program, relaxed=False)
    if tuned:
        for emphasis in (model.setPresolve, model.setHeuristics, model.setSeparating):
            emphasis(SCIP_PARAMSETTING.FAST)
        model.setParams(_TUNED)
        for index in program.branch_first:
            model.chgVarBranchPriority(variables[index - 1], 1)
    model.setParam("limits/time", max(0.0, deadline - monotonic()))
    if cutoff < inf:
        model.setObjlimit(cutoff - offset - _CUTOFF_MARGIN)
    relay.watcher, relay.offset, relay.limit, relay.error = watcher, offset, cutoff, None
    relay.read = lambda solution: [1.0, *(model.getSolVal(solution, variable) for variable in variables)]
    model.optimizeNogil()
    if relay.error is not None:
        raise relay.error
    status, nodes = model.getStatus(), model.getNTotalNodes()
    if model.getNSols() and model.getSolObjVal(model.getBestSol()) + offset < relay.limit - BETTER_BY:
        watcher.found(relay.read(model.getBestSol()))
    if status in ("infeasible", "inforunbd"):
        return Solved(True, relay.limit, nodes)
    return Solved(status == "optimal", min(model.getDualbound() + offset, relay.limit), nodes)


def lp_bound(program: Program, seconds: float = 1e9) -> float | None:
    """The optimum with every variable continuous: infinite if there is none, None if time ran out."""
    if program.contradictory or len(program.cost) == 1:
        return inf if program.contradictory else program.cost[0]
    model = Model()
    model.hideOutput()
    _load(model, program, relaxed=True)
    model.setParam("limits/time", seconds)
    model.optimize()
    status = model.getStatus()
    if status in ("infeasible", "inforunbd"):
        return inf
    return float(model.getObjVal()) + program.cost[0] if status == "optimal" else None


def relax(program: Program) -> Relaxed | None:
    """The optimum with every variable continuous, if there is one."""
    lp = loaded_lp(program)
    lp.solve()
    return Relaxed(lp.getPrimal(), lp.getDual()) if lp.isPrimalFeasible() else None


def loaded_lp(program: Program) -> Any:
    """The relaxation as a PySCIPOpt `LP`, whose column 0 is the constant."""
    lp = LP()
    lower = [1] + [0] * (len(program.cost) - 1)
    lp.addCols([[] for _ in lower], objs=program.cost, lbs=lower, ubs=program.upper)
    low = [max(low, -lp.infinity()) for low, _ in program.rows.values()]
    lp.addRows(
        [list(row) for row in program.rows], lhss=low, rhss=[high for _, high in program.rows.values()]
    )
    return lp


def _load(model: Any, program: Program, relaxed: bool) -> list[Any]:
    """SCIP reads a file several times faster than it takes the same rows one by one from Python."""
    model.freeProb()
    model.resetParams()
    model.setParams({"misc/catchctrlc": False, "limits/gap": 0.0, "limits/absgap": 0.0})
    in_memory = sys.platform == "linux"
    with open(os.memfd_create("program"), "w+") if in_memory else tempfile.TemporaryFile("w+") as file:
        file.write("\n".join(_lp_lines(program, relaxed)))
        file.flush()
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        model.readProblem(f"/dev/fd/{file.fileno()}", "lp")
    return sorted(model.getVars(), key=lambda variable: variable.getIndex())


def _lp_lines(program: Program, relaxed: bool) -> Iterator[str]:
    indices = range(1, len(program.cost))
    yield "min"
    yield from (f"{program.cost[index]:+.15g} x{index}" for index in indices)
    yield "st"
    for row, (low, high) in program.rows.items():
        terms = "\n".join([f"{coefficient:+g} x{index}" for index, coefficient in row])
        if low == high:
            yield f"{terms} = {low:g}"
        else:
            yield f"{terms} <= {high:g}"
            if low > -inf:
                yield f"{terms} >= {low:g}"
    integers = [] if relaxed else [index for index in indices if program.integer[index]]
    yield "bounds"
    yield from (f"x{index} <= {program.upper[index]:g}" for index in indices)
    yield "binary"
    yield from (f"x{index}" for index in integers if program.upper[index] == 1)
    yield "general"
    yield from (f"x{index}" for index in integers if program.upper[index] != 1)
    yield "end\n"
