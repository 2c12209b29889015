"""Which move to try next. Kinds that have lately paid are tried more often."""

from collections.abc import Callable

from engine.rescheduling.improving.cuts import Cuts
from engine.rescheduling.improving.holds import Holds
from engine.rescheduling.improving.measures import Measures
from engine.rescheduling.improving.scene import Scene

Move = Callable[[], bool]
"""Changes the decisions, or says that it found nothing to change."""

MEMORY = 0.97
"""What is left of a kind's merit after each of its tries."""
FULL_GAIN, MOST_BONUS = 0.005, 40
"""A gain of this share of the objective, at every try, would make a kind so many times as frequent."""
MAX_BLANKS = 20


class Repertoire:
    def __init__(self, scene: Scene) -> None:
        self._bench, self._random = scene.bench, scene.random
        cuts, holds, people = Cuts(scene), Holds(scene), float(scene.bench.for_passengers)
        usual: dict[Move, float] = {
            cuts.recut: 3,
            cuts.swap_ends: 2.5,
            cuts.trade: 3,
            cuts.move_turning_place: 1.5,
            cuts.rebalance: 0.7 * (people or scene.bench.strict),
            holds.let_pass: 3,
            holds.let_all_pass: 0.5,
            holds.change_track: 1,
            holds.hold: 0.3 + 0.5 * people,
            holds.wait_for_people: 1.5 * people,
            holds.wait_at_the_platform: 0.7 * people,
            holds.keep_platform: 0.1,
            holds.revise: 1,
        }
        usual |= Measures(scene).allowed()
        self._moves, self._usual = list(usual), list(usual.values())
        self._weights, self._merits, self._last = self._usual.copy(), [0.0] * len(usual), 0

    def make(self, first: bool) -> bool:
        """One move. The `first` of a series is the one that gets its reward."""
        bench, mark = self._bench, self._bench.mark()
        for _ in range(MAX_BLANKS):
            (kind,) = self._random.choices(range(len(self._moves)), self._weights)
            if self._moves[kind]() and bench.mark() != mark:
                if first:
                    self._last = kind
                    self._rate(self._merits[kind] * MEMORY)
                return True
            bench.take_back(mark)
        return False

    def reward(self, gain: float) -> None:
        self._rate(self._merits[self._last] + (1 - MEMORY) * min(max(gain / FULL_GAIN, 0), 1))

    def _rate(self, merit: float) -> None:
        self._merits[self._last] = merit
        self._weights[self._last] = self._usual[self._last] * (1 + MOST_BONUS * merit)
