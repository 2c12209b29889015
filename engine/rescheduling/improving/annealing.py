"""The anytime search: the best policy first, and then rounds of annealing that grow longer."""

from collections.abc import Callable, Iterable
from itertools import count
from math import inf, log
from random import Random
from time import monotonic

from engine.rescheduling.dispatcher.decisions import Kind
from engine.rescheduling.improving.repertoire import Repertoire
from engine.rescheduling.improving.scene import Scene
from engine.rescheduling.improving.scoring import LOOSENED_PRICE, Draft, Score
from engine.rescheduling.improving.starts import TURNING, WAITING, Policy, Starts

FIRST_ROUND, GROWTH, LONGEST_ROUND = 400, 1.5, 2_500
"""How many plans a round tries."""
HEATS, COLD = (0.0002, 0.003, 0.001, 0.01, 0.003, 0.03), 0.0002
"""The loss that is typically accepted as rounds begin, in turn, and as they end; shares of the objective."""
MENDING_SHARE, MENDABLE, MENDING_TRIES = 0.8, 0.5, 3
"""This share of the moves that lose up to that share of the objective get so many tries at a further gain."""
UNIT_WAITS = (3, 8, 15, 30, 55)
LEAST_TRIES, WORTHWHILE = {"passengers": 12_000, "trains": 800}, {"passengers": 0.002, "trains": 0.01}
REVISION_SHARE, PATIENCE = 0.2, 1.5
"""The search ends after the least tries, or that share of them with a plan in force, and so many times as
many again as it took to the last gain of a worthwhile share."""
TRIES_A_LEG = 60
"""Where few legs are changed, fewer tries do."""
RESIGN_AFTER_ROUNDS = 2
PUBLISH_SECONDS, PUBLISH_SHARE = 0.1, 0.05
"""A better plan is passed on after at least so long, and so as to take at most this share of the time."""


class Annealing:
    def __init__(
        self,
        starts: Starts,
        seed: int,
        publish: Callable[[Draft, Score], bool],
        should_stop: Callable[[], bool],
        rival: Callable[[float], Draft | None] = lambda value: None,
    ) -> None:
        """`publish` is called with the workbench at the best plan, and may refuse it.

        `rival` gives another search's decisions, if they claim less than a value.
        """
        self.starts, self.bench, self.random = starts, starts.bench, Random(seed)
        self._publish, self._should_stop, self._rival = publish, should_stop, rival
        self.best: Draft | None = None
        self._published: Draft | None = None
        self.tries = self._last_gain = 0
        self._value_at_last_gain = inf
        self._least_tries = inf
        self._next_publishing = monotonic() + PUBLISH_SECONDS

    def begin_at(self, draft: Draft) -> None:
        self._note(self.bench.take_up(draft))

    def try_policies(self, known: Iterable[Draft] = ()) -> None:
        """From waiting and from turning, change one thing at a time for as long as that helps."""
        seen: dict[str, float] = {}

        def value(policy: Policy) -> float:
            if repr(policy) not in seen and not self._should_stop():
                score = self.starts.by_policy(policy).score
                seen[repr(policy)] = score.value
                self._note(score)
            return seen.get(repr(policy), inf)

        for draft in sorted(known, key=lambda draft: draft.score.value)[:2]:
            self.begin_at(draft)
        policy = min([WAITING, *self.starts.first_policies(), *[TURNING] * bool(self.starts.hit)], key=value)
        for vary in self.starts.variations() * 2:
            policy = min([policy, *vary(policy)], key=value)
            self._pass_on()

    def run(self) -> None:
        if self.best is None:
            return
        self.bench.take_up(self.best)
        scene = Scene(self.starts, self.random)
        moves, length = Repertoire(scene), FIRST_ROUND
        request, size = self.bench.day.request, len(scene.changed) + 10 * len(self.starts.hit)
        least = min(LEAST_TRIES[request.rules.objective], FIRST_ROUND + TRIES_A_LEG * size)
        self._least_tries, pruned = least * (REVISION_SHARE if request.in_force else 1), None
        for number in count():
            if number > 1 and (rival := self._rival(self.best.score.value)):
                self.begin_at(rival)
            if (number == RESIGN_AFTER_ROUNDS or self._is_over()) and self._should_resign():
                self.bench.resigned, start, self.best = True, self.best, None
                self._value_at_last_gain = inf
                self.try_policies([start])
            elif number and self._is_over():
                self._pass_on(at_once=True)
                return
            assert self.best is not None
            start, heat = self.best, HEATS[number % len(HEATS)]
            if self.tries > self._last_gain + 2 * length and self.random.random() < 0.5:
                start, heat = self.starts.by_policy(self.starts.any_policy(self.random)), HEATS[1]
            self._anneal(scene, moves, start, length, heat)
            length = min(round(length * GROWTH), LONGEST_ROUND)
            if self.best is not pruned:
                self._prune()
                pruned = self.best

    def _should_resign(self) -> bool:
        bench, is_loosened = self.bench, self.best is not None and self.best.score.value >= LOOSENED_PRICE
        return is_loosened and bench.rules.relax and not bench.resigned

    def _is_over(self) -> bool:
        nothing_lost = (
            self.best is not None
            and self.best.score.objective <= 0
            and self.best.score.value < LOOSENED_PRICE
        )
        stalled = self.tries > self._least_tries + (1 + PATIENCE) * self._last_gain
        return nothing_lost or stalled or self._should_stop()

    def _pass_on(self, at_once: bool = False) -> bool:
        """True if the workbench has been moved to the best plan."""
        best, began = self.best, monotonic()
        if best is None or best is self._published or not best.score.is_plan:
            return False
        if began < self._next_publishing and not at_once:
            return False
        if self._publish(best, self.bench.take_up(best)):
            self._published = best
        else:
            self.best = self._published or self.starts.by_policy(WAITING)
        self._next_publishing = monotonic() + max(PUBLISH_SECONDS, (monotonic() - began) / PUBLISH_SHARE)
        return True

    def _anneal(self, scene: Scene, moves: Repertoire, start: Draft, length: int, hot: float) -> None:
        bench, random = self.bench, self.random
        current, first = bench.take_up(start), self.tries
        scene.look()
        while (share := (self.tries - first) / length) < 1 and not self._is_over():
            scale = 0 if current.objective == inf else current.objective + current.fuss
            worst = current.value - scale * hot * (COLD / hot) ** share * log(1 - random.random())
            score = self._step(scene, moves, current, worst)
            if score is None:
                bench.take_back()
            else:
                moves.reward((current.objective - score.objective) / scale if scale else 0)
                current = score
                bench.keep()
                scene.look()
                self._note(score)
            if monotonic() >= self._next_publishing and self.best is not self._published:
                here, published = bench.draft(current), self._published
                if self._pass_on():
                    refused = self._published is published and self.best
                    current = bench.take_up(refused or here)
                    scene.look()

    def _step(self, scene: Scene, moves: Repertoire, current: Score, worst: float) -> Score | None:
        """A move's score, if it is at most `worst`. One that is not may be mended where it did its harm."""
        bench, unit_wait = self.bench, self.random.choice(UNIT_WAITS)
        self.tries += 1
        if not moves.make(first=True):
            return None
        score = bench.score(unit_wait)
        if score.tally.fingerprint == current.tally.fingerprint and score.objective == current.objective:
            return score if score.value < current.value else None
        if score.value <= worst:
            return score
        if score.value > current.value + MENDABLE * current.objective or self.random.random() > MENDING_SHARE:
            return None
        with scene.kept():
            bench.accept_cancellations()
            scene.look(at_news=True)
            failures = 0
            while failures < MENDING_TRIES:
                self.tries += 1
                mark = bench.mark()
                mended = bench.score(unit_wait) if moves.make(first=False) else score
                is_news = mended.tally.fingerprint != current.tally.fingerprint
                if is_news and mended.value <= worst:
                    return mended
                if is_news and mended.value < score.value:
                    score, failures = mended, 0
                    bench.accept_cancellations()
                    scene.look(at_news=True)
                else:
                    failures += 1
                    bench.take_back(mark)
        return None

    def _prune(self) -> None:
        """Drop each decision of the best plan that does not earn its order."""
        assert self.best is not None
        bench, day = self.bench, self.bench.day
        current, cutting = bench.take_up(self.best), self.starts.cutting

        def weigh() -> None:
            nonlocal current
            if (score := bench.score()).value <= current.value:
                current = score
                bench.keep()
                self._note(score)
            else:
                bench.take_back()

        cut = {day.train_of[leg] for leg in bench.decisions.made[Kind.RUNS] if leg < day.planned_legs}
        for train in sorted(cut.difference(self.starts.hit), key=lambda train: train.index):
            if self._should_stop():
                return
            if cutting.set_gaps(train, []):
                weigh()
        for kind in (kind for kind in Kind if kind is not Kind.RUNS):
            for index in list(bench.decisions.made[kind]):
                if self._should_stop():
                    return
                if kind is Kind.CALLS and day.happened[2 * index + 1]:
                    continue
                bench.decisions.clear(kind, index)
                weigh()

    def _note(self, score: Score) -> None:
        """The workbench is at a plan with this score."""
        if self.best is None or score.value < self.best.score.value - 1e-9:
            self.best = self.bench.draft(score)
            worthwhile = WORTHWHILE[self.bench.rules.objective] * min(score.objective, score.value)
            if score.value < self._value_at_last_gain - worthwhile:
                self._last_gain, self._value_at_last_gain = self.tries, score.value
