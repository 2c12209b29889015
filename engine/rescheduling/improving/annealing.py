"""The anytime search: the best policy first, and then rounds of annealing that grow longer."""

from collections.abc import Callable, Iterable
from itertools import accumulate, count
from math import inf, log
from random import Random
from time import monotonic

from engine.rescheduling.dispatcher.decisions import Kind
from engine.rescheduling.improving.measures import Measures
from engine.rescheduling.improving.moves import Cuts, Holds, Move, Scene
from engine.rescheduling.improving.scoring import LOOSENED_PRICE, Draft, Score
from engine.rescheduling.improving.starts import TURNING, WAITING, Policy, Starts

FIRST_ROUND = 400
"""How many plans the first round tries."""
GROWTH = 1.6
HOT, COLD = 0.006, 0.0002
"""The loss that is typically accepted at the start and the end of a round, as shares of the objective."""
UNIT_WAITS = (3, 8, 15, 30, 55)
LEAST_TRIES = {"passengers": 5_000, "trains": 1_500}
PATIENCE, WORTHWHILE = 2.0, 0.002
"""The search ends after `LEAST_TRIES`, and so many times as many again as it took to its last such gain."""
RESIGN_AFTER_ROUNDS = 3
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
        moves = self._moves(scene)
        for number in count():
            if number > 1 and (rival := self._rival(self.best.score.value)):
                self.begin_at(rival)
            if (
                number == RESIGN_AFTER_ROUNDS
                and self.best.score.value >= LOOSENED_PRICE
                and self.bench.rules.relax
            ):
                self.bench.resigned, start, self.best = True, self.best, None
                self.try_policies([start])
            assert self.best is not None
            self._anneal(
                scene, moves, self.best, round(FIRST_ROUND * GROWTH**number), HOT if number else COLD
            )
            self._prune()
            if self._is_over():
                return self._pass_on(at_once=True)

    def _is_over(self) -> bool:
        nothing_lost = (
            self.best is not None
            and self.best.score.objective <= 0
            and self.best.score.value < LOOSENED_PRICE
        )
        stalled = self.tries > LEAST_TRIES[self.bench.rules.objective] + (1 + PATIENCE) * self._last_gain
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

    def _moves(self, scene: Scene) -> dict[Move, float]:
        cuts, holds = Cuts(scene), Holds(scene)
        people = float(self.bench.for_passengers)
        moves: dict[Move, float] = {
            cuts.recut: 3,
            cuts.swap_ends: 3,
            cuts.trade: 2,
            cuts.move_turning_place: 0.7,
            cuts.rebalance: 0.7 * (people or self.bench.strict),
            holds.let_pass: 3,
            holds.change_track: 1.5,
            holds.hold: 0.5 + people,
            holds.wait_for_people: 2 * people,
            holds.wait_at_the_platform: 0.5 * people,
            holds.keep_platform: 0.2,
            holds.revise: 2.5,
        }
        return moves | Measures(scene).allowed()

    def _anneal(self, scene: Scene, moves: dict[Move, float], start: Draft, length: int, hot: float) -> None:
        bench, random = self.bench, self.random
        current = bench.take_up(start)
        scene.look()
        kinds, weights = list(moves), list(accumulate(moves.values()))
        for step in range(length):
            if self._is_over():
                return
            self.tries += 1
            if not self._propose(lambda: random.choices(kinds, cum_weights=weights)[0]):
                continue
            scale = 0 if current.objective == inf else current.objective + current.fuss
            worst = current.value - scale * hot * (COLD / hot) ** (step / length) * log(1 - random.random())
            score = bench.score(random.choice(UNIT_WAITS), worst)
            if score.value <= worst:
                current = score
                bench.keep()
                scene.look()
                self._note(score)
            else:
                bench.take_back()
            if monotonic() >= self._next_publishing and self.best is not self._published:
                here, published = bench.draft(current), self._published
                if self._pass_on():
                    current = bench.take_up(self.best if self._published is published and self.best else here)
                    scene.look()

    def _propose(self, choose: Callable[[], Move]) -> bool:
        """Make one move, or now and then two."""
        bench = self.bench
        for _ in range(20):
            made = choose()() and (self.random.random() > 0.15 or choose()())
            if made and (bench.decisions.is_changed or bench.shuttles.is_changed):
                return True
            bench.take_back()
        return False

    def _prune(self) -> None:
        """Drop each decision of the best plan that does not earn its order."""
        assert self.best is not None
        bench, day = self.bench, self.bench.day
        current = bench.take_up(self.best)
        for kind in (kind for kind in Kind if kind is not Kind.RUNS):
            for index in list(bench.decisions.made[kind]):
                if self._should_stop():
                    return
                if kind is Kind.CALLS and day.happened[2 * index + 1]:
                    continue
                bench.decisions.clear(kind, index)
                score = bench.score(worst=current.value)
                if score.value <= current.value:
                    current = score
                    bench.keep()
                    self._note(score)
                else:
                    bench.take_back()

    def _note(self, score: Score) -> None:
        """The workbench is at a plan with this score."""
        if self.best is None or score.value < self.best.score.value - 1e-9:
            self.best = self.bench.draft(score)
            worthwhile = WORTHWHILE * min(score.objective, score.value)
            if score.value < self._value_at_last_gain - worthwhile:
                self._last_gain, self._value_at_last_gain = self.tries, score.value
