"""The state of a race: its best verified plan, its best bound, and how each racer stands."""

import logging
from dataclasses import dataclass, replace
from math import inf
from time import monotonic

from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.formulations.scip import BETTER_BY
from engine.rescheduling.objectives import is_loosened
from engine.rescheduling.racing.messages import Offer, unpack
from engine.rescheduling.report import Rejected, Reporter
from schemas.result import ModelReport, Moment, Progress, Result, Status

logger = logging.getLogger(__name__)

MAX_MOMENTS = 2_000
BOUND_INTERVAL_SECONDS = 0.1


@dataclass(frozen=True)
class Entry:
    """A verified plan. Its offer has the verifier's figures."""

    finder: str
    offer: Offer
    schedule: Schedule
    result: Result


class Standings:
    def __init__(self, reporter: Reporter, models: list[str], began: float) -> None:
        self._reporter, self._began, self._day = reporter, began, reporter.replay.day
        self.models = {name: ModelReport(name=name, status="unknown") for name in models}
        self.timeline: list[Moment] = []
        self.best: Entry | None = None
        self.bounds: dict[str, float] = {}
        """By racer, in the order in which they were last raised."""
        self.faulty: set[str] = set()
        """Racers that offered a bad plan, or a bound that a verified plan beats. Their bounds are void."""
        self.first_plan_seconds: float | None = None
        self.proof_seconds: float | None = None
        self._ceilings = {False: inf, True: inf}
        """By whether it is loosened, the least cost of a baseline."""
        self._unverified: list[tuple[str, Offer]] = []

    @property
    def seconds(self) -> float:
        return round(monotonic() - self._began, 4)

    @property
    def bound(self) -> float:
        """No plan under the rules as requested costs less."""
        return max(self.bounds.values(), default=0.0)

    @property
    def strict_cost(self) -> float:
        return self.best.offer.cost if self.best and not self.best.result.relaxations else inf

    @property
    def provers(self) -> list[str]:
        """The racers that have shown the best plan to be optimal, or that there is none."""
        return [name for name, bound in self.bounds.items() if bound >= self.strict_cost - BETTER_BY]

    @property
    def is_settled(self) -> bool:
        return self.bound >= self.strict_cost - BETTER_BY

    @property
    def status(self) -> Status:
        if self.is_settled and self.strict_cost < inf:
            return "optimal"
        return "feasible" if self.best else "infeasible" if self.bound == inf else "unknown"

    @property
    def winner(self) -> str | None:
        """Nothing costs less than nothing, so such a plan is its own proof."""
        proven = self.status in ("optimal", "infeasible") and self.strict_cost > BETTER_BY
        return self.provers[0] if proven else self.best.finder if self.best else None

    @property
    def has_offers(self) -> bool:
        return bool(self._unverified)

    def offer(self, finder: str, offer: Offer) -> None:
        if self._day.request.rules.relax or not offer.loosened:
            if self._day.request.in_force is not None:
                offer = replace(
                    offer, baseline=False
                )  # Staying close to the plan in force may cost a little.
            self._unverified.append((finder, offer))

    def raise_bound(self, racer: str, bound: float) -> None:
        if racer not in self.faulty:
            self.bounds.pop(racer, None)
            self.bounds[racer] = bound
            if bound < inf:
                self._note(racer, bound=bound)
            self._check_bounds()

    def verify_best(self) -> bool:
        """Verify the best plans on offer, until one stands. True if the plan got better."""
        offers, self._unverified, before = self._unverified, [], self.best
        for finder, offer in sorted(offers, key=lambda own: self._rank(own[1])):
            if (
                self._is_better(offer)
                and (entry := self._verified(finder, offer))
                and self._is_better(entry.offer)
            ):
                self.best = entry
            # Whatever a baseline's finder says of it, the ceiling never falls below the best verified cost.
            if offer.baseline and self.best and self.best.offer.loosened == offer.loosened:
                ceiling = max(offer.cost, self.best.offer.cost)
                self._ceilings[offer.loosened] = min(self._ceilings[offer.loosened], ceiling)
        if self.best is before or self.best is None:
            return False
        self.first_plan_seconds = self.first_plan_seconds or self.seconds
        if not self.best.result.relaxations or self._day.request.rules.objective == "passengers":
            self._note(self.best.finder, objective=self.best.offer.cost)
        self._check_bounds()
        return True

    def finish(self, model: str, error: str | None = None) -> None:
        """The model has stopped, or been stopped."""
        report = self.models.get(model)
        if report is not None and report.status == "running":
            report.seconds, report.error = self.seconds, error or report.error
            report.status = (
                "failed" if report.error else "unknown" if report.objective is None else "feasible"
            )

    def settle(self) -> None:
        """Credit the proof, once there is one."""
        if self.is_settled and self.proof_seconds is None:
            self.proof_seconds = self.seconds
            for report in (self.models[name] for name in self.provers if name in self.models):
                if self.strict_cost == inf:
                    report.status = "infeasible"
                else:
                    report.status, report.objective, report.bound = (
                        "optimal",
                        self.strict_cost,
                        self.strict_cost,
                    )
            if self.strict_cost == 0 and (finder := self.models.get(self.winner or "")):
                finder.status, finder.objective, finder.bound = "optimal", 0, 0

    def progress(self) -> Progress:
        for report in self.models.values():
            if report.status == "running":
                report.seconds = self.seconds
        loosened = self.best is not None and self.strict_cost == inf
        bound = self.strict_cost if self.is_settled else self.bound
        return Progress(
            seconds=self.seconds,
            objective=self.best.result.objective if self.best else None,
            bound=None if loosened or bound == inf else bound,
            models=[report.model_copy() for report in self.models.values()],
            timeline=self.timeline.copy(),
        )

    def _rank(self, offer: Offer, ceiling: float = inf) -> tuple[bool, bool, float]:
        """A plan that keeps the rules comes first, and then one that costs no more than any baseline."""
        above = offer.cost > min(ceiling, self._ceilings[offer.loosened]) + BETTER_BY
        return offer.loosened, above, offer.cost + offer.fuss

    def _is_better(self, offer: Offer) -> bool:
        if self.best is None:
            return True
        mine = self._rank(offer)
        best = self._rank(self.best.offer, offer.cost if offer.baseline else inf)
        return (*mine[:2], mine[2] + BETTER_BY) < best

    def _verified(self, finder: str, offer: Offer) -> Entry | None:
        schedule = unpack(self._day, offer.plan)
        try:
            result = self._reporter.verified_result(schedule)
        except Rejected as error:
            logger.error("A plan from %s was rejected: %r", finder, str(error))
            self._distrust(finder, f"A plan was rejected: {error}")
            return None
        loosened = is_loosened(self._day.request, result.relaxations)
        return Entry(finder, replace(offer, cost=result.objective or 0, loosened=loosened), schedule, result)

    def _check_bounds(self) -> None:
        slack = BETTER_BY + 1e-6 * self.strict_cost
        for racer, bound in list(self.bounds.items()):
            if bound > self.strict_cost + slack:
                logger.error(
                    "The bound of %s, %g, is above a plan's cost of %g", racer, bound, self.strict_cost
                )
                self._distrust(racer, f"Its bound, {bound:g}, is above the cost of a verified plan.")

    def _distrust(self, racer: str, why: str) -> None:
        self.faulty.add(racer)
        self.bounds.pop(racer, None)
        self.timeline = [moment for moment in self.timeline if moment.model != racer or moment.bound is None]
        if report := self.models.get(racer):
            report.error, report.bound = why, None
            report.status = "running" if report.status == "running" else "failed"

    def _note(self, name: str, objective: float | None = None, bound: float | None = None) -> None:
        report = self.models.get(name)
        if report is not None:
            report.objective = report.objective if objective is None else objective
            report.bound = report.bound if bound is None else bound
            if report.status == "unknown" and objective is not None:
                report.status = "feasible"
        last = next((moment for moment in reversed(self.timeline) if moment.model == name), None)
        if (
            last
            and last.objective is None
            and bound is not None
            and self.seconds - last.seconds < BOUND_INTERVAL_SECONDS
        ):
            last.bound = bound
        elif objective is not None or len(self.timeline) < MAX_MOMENTS:
            self.timeline.append(Moment(seconds=self.seconds, model=name, objective=objective, bound=bound))
