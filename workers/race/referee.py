"""Starts the processes of a race, keeps its clock, and puts the result together."""

import logging
import os
from collections.abc import Callable
from functools import cached_property, partial
from math import inf
from time import monotonic
from typing import Self

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.schedule import Schedule, as_stated
from engine.rescheduling.parts import build_problem
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.relaxing import priced, severity
from engine.rescheduling.repair import still_in_force, undisturbed
from engine.rescheduling.report import Rejected, Reporter
from engine.rescheduling.report.summary import tally
from engine.rescheduling.report.warnings import list_warnings
from engine.rescheduling.verifier import verify
from schemas.request import MODEL_NAMES, Request
from schemas.result import Clash, Contingency, Notice, Progress, Result, Status, Timing
from workers.race.processes import Message, Processes
from workers.race.sharing import Commons, unpack
from workers.race.standings import Entry, Standings
from workers.race.tasks import Tasks

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.05
PROGRESS_SECONDS = 0.2
STAND_BY_AFTER_SECONDS = 2
"""With no plan by now, or by a quarter of the limit, a loosened one is prepared in case none comes."""
LOOSEN_AFTER_SHARE = 0.3
HELPER_NICENESS, OUTSIDER_NICENESS = 3, 19


class Referee:
    def __init__(
        self,
        request: Request,
        prepared: PreparedDay | None,
        on_plan: Callable[[Result], None] | None,
        on_progress: Callable[[Progress], None] | None,
        should_stop: Callable[[], bool] | None,
    ) -> None:
        self.began = monotonic()
        self.request, self._on_plan, self._on_progress, self._should_stop = (
            request,
            on_plan,
            on_progress,
            should_stop,
        )
        self.replay = Replay(read_day(request, prepared))
        self.replay.disturbed  # noqa: B018 (worked out once, before the forks)
        self.reporter = Reporter(self.replay)
        self.models: list[str] = [name for name in MODEL_NAMES if name in request.solve.models]
        self.standings = Standings(self.reporter, self.models, self.began)
        problem, limit = build_problem(self.replay), request.solve.time_limit
        # Verifying a plan takes up to three times as long as reading the request did, and counts too.
        self.deadline = self.began + limit - min(limit / 5, 0.05 + 3 * (monotonic() - self.began))
        self.tasks = Tasks(self.replay, problem, Commons(self.replay.day), self.deadline, self.models[0])
        self.processes = Processes()
        self._started: set[str] = set()
        self._stopped = False
        self._next_progress = self._next_question = 0.0
        self._usual: Message | None = None
        self._clash: Clash | None = None
        self._alternatives: list[Result] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.processes.close()

    def race_models(self, start_from: Result | None) -> None:
        """Until one of them has a proof, all have given up, or time is up."""
        problem, standings = self.tasks.problem, self.standings
        growing = self.request.solve.scope == "grow"
        self._resume(start_from)
        if problem is None:
            standings.raise_bound("repair" if growing else self.models[0], inf)
        elif growing and (as_it_is := undisturbed(problem)) is not None:
            self._start("contingency", partial(self.tasks.contingency, None))
            standings.offer(Entry("repair", as_it_is, problem.cost(as_it_is)))
            standings.raise_bound("repair", problem.cost(as_it_is))
            self._verify()
        if problem is not None and not standings.is_settled:
            crowded = len(self.models) + growing > _cores()
            for position, model in enumerate(self.models):
                standings.models[model].status = "running"
                self._start(
                    model,
                    partial(self.tasks.run_model, model),
                    OUTSIDER_NICENESS * (crowded and position > 0),
                )
                if growing and position == 0:
                    self._start("repair", self.tasks.repair, HELPER_NICENESS)
            if growing and any(train.off_plan for train in self.replay.day.trains):
                self._start("stand-by", self.tasks.stand_by, HELPER_NICENESS)
            self._wait(lambda: standings.is_settled or not self._is_anyone_searching())
        self._stop_models()
        standings.settle()

    def handle_no_plan(self) -> None:
        """Loosen the rules if that is allowed. If there is still no plan, say why."""
        standings = self.standings
        if standings.strict_cost < inf:
            self.processes.kill("stand-by", "loosening")
            return
        self.processes.kill("repair")
        if self.request.rules.relax:
            self._start("loosening", self.tasks.loosen)
            self._start("stand-by", self.tasks.stand_by, HELPER_NICENESS)
            self._wait(lambda: not any(map(self.processes.is_running, ("loosening", "stand-by"))))
        if standings.plan is None and standings.bound == inf:
            self._start("explaining", self.tasks.explain)
            self._wait(lambda: not self.processes.is_running("explaining"))

    def compare(self) -> None:
        """Get the contingency plan's figures, and the alternatives if they were asked for."""
        best, running = self.standings.best, self.processes.is_running
        if best is None or (best.severity and best.rung is None):
            return
        if best.rung is not None:
            self._usual = None
        if self._usual is None and not running("repair"):
            self._start("contingency", partial(self.tasks.contingency, best.rung))
        if self.request.solve.alternatives:
            self._start("alternatives", partial(self.tasks.alternatives, best.rung, best.schedule))
        self._wait(lambda: self._usual is not None or not (running("repair") or running("contingency")))
        self.processes.kill("repair")
        self._wait(lambda: not running("alternatives"))

    def result(self) -> Result:
        standings, day = self.standings, self.replay.day
        progress = standings.progress()
        finder = standings.best and standings.best.finder
        status = standings.status
        if status == "infeasible" and self.request.rules.relax and self._clash is None:
            status = "unknown"  # Time ran out while the rules were being loosened.
        proven = status in ("optimal", "infeasible")
        return (standings.plan or Result(status="unknown")).model_copy(
            update={
                "status": status,
                "bound": progress.bound,
                "winner": standings.prover if proven else finder,
                "models": progress.models,
                "timeline": progress.timeline,
                "clash": self._clash,
                "contingency": self._contingency(),
                "alternatives": sorted(self._alternatives, key=_cancellations_then_delay),
                "warnings": self._warnings,
                "now": day.grid.clock(day.now),
                "recovery": day.grid.clock(day.recovery),
                "timing": Timing(
                    seconds=progress.seconds,
                    first_plan_seconds=standings.first_plan_seconds,
                    proof_seconds=standings.proof_seconds,
                ),
            }
        )

    @cached_property
    def _warnings(self) -> list[Notice]:
        return list_warnings(self.replay.inherited)

    def _is_anyone_searching(self) -> bool:
        """With every model crashed or given up, the repair is waited for until it has a plan."""
        searchers = self.models if self.standings.plan else [*self.models, "repair"]
        return any(map(self.processes.is_running, searchers))

    def _resume(self, earlier: Result | None) -> None:
        """Start from an earlier result for this request, or else from the plan in force."""
        finder, schedule = "repair", None
        if earlier and earlier.has_plan and not verify(self.request, earlier, self.replay.inherited):
            finder, schedule = earlier.winner or finder, as_stated(self.replay.day, earlier.trains)
        if schedule := schedule or still_in_force(self.replay):
            self._offer(finder, schedule, priced(self.replay, schedule))
            self._verify()
            if self.standings.strict_cost < inf:
                self.tasks.commons.post(schedule, self.standings.strict_cost)

    def _start(self, name: str, work: Callable[..., None], niceness: int = 0) -> None:
        if name not in self._started and not self._stopped and monotonic() < self.deadline:
            self._started.add(name)
            self.processes.start(name, work, niceness)

    def _stop_models(self) -> None:
        self.processes.kill(*self.models)
        for model in self.models:
            self.standings.finish(model)

    def _wait(self, over: Callable[[], bool]) -> None:
        while not over() and not self._stopped and monotonic() < self.deadline:
            messages = self.processes.receive(min(POLL_SECONDS, self.deadline - monotonic()))
            for name, message in messages + self.processes.receive(0):
                self._take(name, message)
            if self.standings.looks_settled and "loosening" not in self._started:
                self.processes.kill(*(model for model in self.models if model != self.standings.prover))
            self._verify()
            self._prepare_for_no_plan()
            self._keep_in_touch()

    def _verify(self) -> None:
        if self.standings.verify_best() and self.standings.best is not None:
            self.tasks.commons.note_severity(self.standings.best.severity)
            if self._on_plan and self.standings.status != "optimal":
                self._on_plan(self.result())

    def _prepare_for_no_plan(self) -> None:
        if self.request.rules.relax and self.standings.strict_cost == inf:
            elapsed, limit = monotonic() - self.began, self.request.solve.time_limit
            if elapsed > min(STAND_BY_AFTER_SECONDS, limit / 4) and self.standings.plan is None:
                self._start("stand-by", self.tasks.stand_by, HELPER_NICENESS)
            if elapsed > limit * LOOSEN_AFTER_SHARE:
                self._start("loosening", self.tasks.loosen, HELPER_NICENESS)
        elif self.standings.strict_cost < inf:
            self.processes.kill("stand-by", "loosening")

    def _keep_in_touch(self) -> None:
        now = monotonic()
        if self._on_progress and now >= self._next_progress:
            self._next_progress = now + PROGRESS_SECONDS
            self._on_progress(self.standings.progress())
        if self._should_stop and now >= self._next_question:
            self._next_question = now + POLL_SECONDS
            self._stopped = self._should_stop()

    def _take(self, name: str, message: Message) -> None:
        standings, day = self.standings, self.replay.day
        match message.get("kind"):
            case "plan":
                finder = (
                    self.tasks.favourite if name == "loosening" else name if name in self.models else "repair"
                )
                self._offer(finder, unpack(day, message["schedule"]), message["cost"], message["rung"])
            case "bound":
                standings.raise_bound(name, message["bound"])
            case "effort":
                report = standings.models[name]
                report.build_seconds = round(message["build_seconds"], 4)
                report.nodes, report.rounds = message["nodes"], message["rounds"]
            case "contingency":
                self._usual = message
            case "clash":
                self._clash = Clash.model_validate(message["clash"])
            case "alternative":
                self._add_alternative(message["label"], unpack(day, message["schedule"]))
            case _:
                standings.finish(name, message.get("error"))
                if "error" in message:
                    logger.error("%s failed: %r", name, message["error"])

    def _offer(self, finder: str, schedule: Schedule, cost: float, rung: int | None = None) -> None:
        loosened = severity(self.replay, schedule)
        if self.request.rules.relax or not loosened:
            self.standings.offer(Entry(finder, schedule, cost, loosened, rung))

    def _add_alternative(self, label: str, schedule: Schedule) -> None:
        try:
            self._alternatives.append(
                self.reporter.verified_result(schedule).model_copy(update={"label": label})
            )
        except Rejected as error:
            logger.error("An alternative was rejected: %r", str(error))

    def _contingency(self) -> Contingency | None:
        standings, usual = self.standings, self._usual
        if standings.best is None or not self.request.blockades:
            return None
        relaxed = standings.best.severity > 0
        if usual is None or (relaxed and standings.best.rung is None):
            return Contingency(status="unknown")
        status: Status = "optimal" if usual.get("proven") and not relaxed else "feasible"
        if usual.get("same"):
            schedule, status = standings.best.schedule, standings.status
        elif usual["schedule"]:
            schedule = unpack(self.replay.day, usual["schedule"])
        else:
            return Contingency(status="infeasible" if usual["proven"] else "unknown", relaxed=relaxed)
        summary = tally(schedule)
        return Contingency(
            status=status,
            objective=summary.cost.total,
            cancelled_minutes=summary.cancelled_minutes,
            delay_minutes=summary.delay_minutes,
            relaxed=relaxed,
        )


def _cancellations_then_delay(plan: Result) -> tuple[float, float]:
    assert plan.summary is not None
    return plan.summary.cancelled_minutes, -plan.summary.delay_minutes


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
