"""The state of a race: its best verified plan, its best bound, and how each racer stands."""

import logging
from dataclasses import dataclass
from math import inf
from time import monotonic

from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.formulations.scip import BETTER_BY
from engine.rescheduling.report import Rejected, Reporter
from schemas.result import ModelReport, Moment, Progress, Result, Status

logger = logging.getLogger(__name__)

MAX_MOMENTS = 2_000
BOUND_INTERVAL_SECONDS = 0.1


@dataclass(frozen=True)
class Entry:
    """A schedule that someone offers as a plan."""

    finder: str
    schedule: Schedule
    cost: float
    severity: int = 0
    """How far it loosens the rules; 0 is not at all. Otherwise `cost` includes their price."""
    rung: int | None = None
    """Where on the ladder it was found, if it was."""

    @property
    def rank(self) -> tuple[int, float]:
        return self.severity, self.cost


class Standings:
    def __init__(self, reporter: Reporter, models: list[str], began: float) -> None:
        self._reporter, self._began = reporter, began
        self.models = {name: ModelReport(name=name, status="unknown") for name in models}
        self.timeline: list[Moment] = []
        self.best: Entry | None = None
        self.plan: Result | None = None
        self.bound = 0.0
        """No plan under the rules as requested costs less."""
        self.prover: str | None = None
        self.first_plan_seconds: float | None = None
        self.proof_seconds: float | None = None
        self._unverified: list[Entry] = []

    @property
    def seconds(self) -> float:
        return round(monotonic() - self._began, 4)

    @property
    def strict_cost(self) -> float:
        return self.best.cost if self.best and not self.best.severity else inf

    @property
    def is_settled(self) -> bool:
        return self.bound >= self.strict_cost - BETTER_BY

    @property
    def looks_settled(self) -> bool:
        """It will be, if the verifier accepts a schedule that is waiting for it."""
        waiting = [entry.cost for entry in self._unverified if not entry.severity]
        return self.bound >= min([self.strict_cost, *waiting]) - BETTER_BY

    @property
    def status(self) -> Status:
        if self.is_settled and self.strict_cost < inf:
            return "optimal"
        return "feasible" if self.plan else "infeasible" if self.bound == inf else "unknown"

    def offer(self, entry: Entry) -> None:
        self._unverified.append(entry)
        if not entry.severity:
            self._note(entry.finder, objective=entry.cost)

    def raise_bound(self, model: str, bound: float) -> None:
        if bound > self.bound or self.prover is None:
            self.bound, self.prover = max(bound, self.bound), model
        if bound < inf:
            self._note(model, bound=bound)

    def verify_best(self) -> bool:
        """Verify the best schedule on offer, or the next if that is rejected. True if the plan got better."""
        entries, self._unverified = sorted(self._unverified, key=lambda entry: entry.rank), []
        for entry in entries:
            if self.best is not None and entry.rank >= self.best.rank:
                break
            try:
                plan = self._reporter.verified_result(entry.schedule)
            except Rejected as error:
                logger.error("A plan from %s was rejected: %r", entry.finder, str(error))
                if entry.finder in self.models:
                    self.models[entry.finder].error = f"A plan was rejected: {error}"
                continue
            if not plan.relaxations:
                entry = Entry(entry.finder, entry.schedule, plan.objective or 0)
            if self.best is None or entry.rank < self.best.rank:
                self.best, self.plan = entry, plan
                self.first_plan_seconds = self.first_plan_seconds or self.seconds
                return True
        return False

    def finish(self, model: str, error: str | None = None) -> None:
        """The model has stopped, or been stopped."""
        report = self.models.get(model)
        if report is not None and report.status == "running":
            report.seconds, report.error = self.seconds, error or report.error
            report.status = "failed" if error else "unknown" if report.objective is None else "feasible"

    def settle(self) -> None:
        """Credit the proof, once there is one."""
        if self.is_settled and self.proof_seconds is None:
            self.proof_seconds = self.seconds
            if self.best is not None and self.strict_cost == 0:
                self.prover = self.best.finder  # Nothing costs less than nothing.
            report = self.models.get(self.prover or "")
            if report is not None and self.bound == inf and self.strict_cost == inf:
                report.status = "infeasible"
            elif report is not None:
                report.status, report.objective, report.bound = "optimal", self.strict_cost, self.strict_cost

    def progress(self) -> Progress:
        for report in self.models.values():
            if report.status == "running":
                report.seconds = self.seconds
        loosened = self.best is not None and self.best.severity > 0
        bound = self.strict_cost if self.is_settled else self.bound
        return Progress(
            seconds=self.seconds,
            objective=self.plan.objective if self.plan else None,
            bound=None if loosened or bound == inf else bound,
            models=[report.model_copy() for report in self.models.values()],
            timeline=self.timeline.copy(),
        )

    def _note(self, name: str, objective: float | None = None, bound: float | None = None) -> None:
        report = self.models.get(name)
        if report is not None:
            report.objective = report.objective if objective is None else objective
            report.bound = report.bound if bound is None else bound
        last = next((moment for moment in reversed(self.timeline) if moment.model == name), None)
        if (
            last
            and last.objective is None
            and bound is not None
            and self.seconds - last.seconds < BOUND_INTERVAL_SECONDS
        ):
            last.bound = bound
        elif len(self.timeline) < MAX_MOMENTS:
            self.timeline.append(Moment(seconds=self.seconds, model=name, objective=objective, bound=bound))
