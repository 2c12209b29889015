"""Keeps a race's clock and its standings, takes the racers' messages, and puts the result together."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from time import monotonic

from engine.rescheduling.admission import check_day
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.objectives import models_cover
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.racing.commons import Commons
from engine.rescheduling.racing.comparisons import Comparisons
from engine.rescheduling.racing.messages import (
    Alternative,
    Bound,
    Done,
    Message,
    Offer,
    Send,
    Track,
    Usual,
)
from engine.rescheduling.racing.openings import Openings
from engine.rescheduling.racing.racers import Racers
from engine.rescheduling.racing.standings import Standings
from engine.rescheduling.report import Reporter
from engine.rescheduling.report.warnings import list_warnings, standing_units_at_work
from engine.rescheduling.search import Effort
from schemas.request import MODEL_NAMES, Request
from schemas.result import Clash, Notice, Progress, Result, Timing

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.05
PROGRESS_SECONDS = 0.2
VERIFYING_SHARE = 0.1
"""Of the time, at most, once there is a plan and unless a proof is waiting for the next."""


@dataclass(frozen=True)
class Listeners:
    on_plan: Callable[[Result], None] | None = None
    on_progress: Callable[[Progress], None] | None = None
    should_stop: Callable[[], bool] | None = None


class Referee:
    def __init__(
        self, request: Request, prepared: PreparedDay | None, track: Track, listeners: Listeners
    ) -> None:
        self.began, self.request, self.track, self._listeners = monotonic(), request, track, listeners
        self.replay = Replay(read_day(request, prepared))
        check_day(self.replay.day, self.replay.inherited.stocks)
        self.reporter = Reporter(self.replay)
        self.models: list[str] = [name for name in MODEL_NAMES if name in request.solve.models]
        self.standings = Standings(self.reporter, self.models, self.began)
        self.openings = Openings(self.replay, self.reporter)
        self.comparisons = Comparisons(self.reporter, self.openings)
        self.commons = Commons(self.replay.day)
        self.racers = Racers(
            self.replay, self.openings, self.commons, self.began + request.solve.time_limit, self.models[0]
        )
        self.stopped = False
        self.clash: Clash | None = None
        self.hint: Offer | None = None
        """The cheapest baseline that a racer has offered."""
        self._started: set[str] = set()
        self._for_proof = False
        self._verifying = self._next_verifying = self._next_progress = self._next_question = 0.0

    @property
    def elapsed(self) -> float:
        return monotonic() - self.began

    @property
    def time_left(self) -> float:
        """The last plan is still to be verified, and then the whole result."""
        limit = self.request.solve.time_limit
        return limit - min(limit / 3, 0.05 + 3.5 * self._verifying) - self.elapsed

    def start(self, name: str, work: Callable[[Send], None], niceness: int = 0) -> None:
        """Once for each name."""
        if name not in self._started and not self.stopped and self.time_left > 0:
            self._started.add(name)
            if name in self.models:
                self.standings.models[name].status = "running"
            self.track.start(name, work, niceness)

    def is_running(self, *names: str) -> bool:
        return any(map(self.track.is_running, names))

    def kill(self, *names: str) -> None:
        self.track.kill(*names)
        for name in names:
            self.standings.finish(name)

    def offer(self, finder: str, *offers: Offer | None) -> None:
        for offer in filter(None, offers):
            self.standings.offer(finder, offer)

    def wait(self, over: Callable[[], bool]) -> None:
        """Take messages until `over`, which may start racers, says so, or time is up."""
        while not self.stopped and self.time_left > 0 and not over():
            self._keep_in_touch()
            self._listen(0 if self._for_proof or self.stopped else min(POLL_SECONDS, self.time_left))
            if self._for_proof or monotonic() >= self._next_verifying:
                self.verify()
        self.verify()

    def verify(self) -> None:
        """A better plan may have come before this one's turn, and its proof while it is verified."""
        self._listen(0)
        standings, began, self._for_proof = self.standings, monotonic(), False
        is_first = standings.best is None
        if standings.has_offers and standings.verify_best() and standings.best:
            self.commons.best.post(standings.best.offer.plan, standings.strict_cost)
            self._verifying, self._next_question = monotonic() - began, 0
            self._listen(0)
            if self._listeners.on_plan and (is_first or standings.status != "optimal"):
                self._listeners.on_plan(self._interim())
            if not is_first:  # That one also prepares a cold day, so its time says little.
                self._next_verifying = began + (monotonic() - began) / VERIFYING_SHARE
        self.kill(*(standings.faulty & set(self.models)))

    def result(self) -> Result:
        """With the plans for comparison. It is verified as a whole."""
        best, plain = self.standings.best, self._interim()
        if best is not None:
            compared = self.comparisons.add_to(plain, best.schedule)
            if not (violations := self.reporter.verifier.check_additions(compared)):
                compared.timing.seconds = self.standings.seconds
                return compared
            logger.error("What the result says beside its plan was rejected: %r", violations[0].message)
            if self.reporter.verifier.check_additions(plain):
                return best.result.model_copy(update={"timing": plain.timing, "warnings": plain.warnings})
        return plain

    def _interim(self) -> Result:
        standings, day = self.standings, self.replay.day
        progress, status = standings.progress(), standings.status
        if status == "infeasible" and self.request.rules.relax and self.clash is None:
            status = "unknown"  # Time ran out while the rules were being loosened.
        best = standings.best.result if standings.best else Result(status="unknown")
        return best.model_copy(
            update={
                "status": status,
                "bound": progress.bound,
                "winner": None if status == "unknown" else standings.winner,
                "models": progress.models,
                "timeline": progress.timeline,
                "clash": self.clash,
                "warnings": [*standing_units_at_work(day, best), *self._warnings],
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

    def _listen(self, seconds: float) -> None:
        for name, message in self.track.receive(seconds) + self.track.receive(0):
            self._take(name, message)

    def _keep_in_touch(self) -> None:
        now, listeners = monotonic(), self._listeners
        if listeners.should_stop and now >= self._next_question:
            self._next_question = now + POLL_SECONDS
            self.stopped = listeners.should_stop()
        if listeners.on_progress and now >= self._next_progress:
            self._next_progress = now + PROGRESS_SECONDS
            listeners.on_progress(self.standings.progress())

    def _take(self, name: str, message: Message) -> None:
        standings, for_trains = self.standings, self.request.rules.objective == "trains"
        match message:
            case Offer():
                finder = self.racers.favourite if name == "thesis" else name
                standings.offer(
                    finder if finder in self.models else "repair" if for_trains else "search", message
                )
                self._for_proof |= standings.best is None or (for_trains and not message.loosened)
                if message.baseline and (self.hint is None or message.cost < self.hint.cost):
                    self.hint = message
            case Bound(value):
                if models_cover(self.request):
                    standings.raise_bound(name, value)
            case Effort():
                report = standings.models[name]
                report.build_seconds = round(message.build_seconds, 4)
                report.nodes, report.rounds = message.nodes, message.rounds
            case Usual():
                self.comparisons.usual = message
            case Alternative():
                self.comparisons.add_alternative(message)
            case Clash():
                self.clash = message
            case Done(error):
                standings.finish(name, error)
                if error:
                    logger.error("%s failed: %r", name, error)
