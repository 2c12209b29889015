"""How good a run of the dispatcher is, by the request's objective."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from engine.passengers.counting import Counting
from engine.passengers.judge import Count
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.dispatcher import UNIT_WAIT_MINUTES, Dispatcher, Tally
from engine.rescheduling.dispatcher.decisions import Kind, Saved
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.improving.buses import Shuttles, departed_buses
from engine.rescheduling.objectives import binds_recovery

STUCK_PRICE, LOOSENED_PRICE, EXCESS_PRICE = 1e13, 1e10, 1e6
"""For each stuck train; for breaking a soft rule at all; and for each minute by which it is broken."""
RESIGNED_PRICE = 0.05
"""In orders, for each minute by which an event passes the delay limit."""
ORDER_SHARE, ORDER_SHARE_ON_ESTIMATE, LEAST_ORDER_PRICE = 0.0001, 0.001, 2.0
"""An order must save this share of the lost minutes, and at least so many, to be worth giving."""
TRAIN_COST_SHARE = 0.01
"""Among plans that passengers find equal, the one that is kinder to the trains."""
WAIT_ON_THE_LINE_PRICE = 0.2
"""In orders a minute. A train that has to wait is better off at a platform."""
CHANGED_TRAIN_PRICE = 0.25
"""In orders. It counts against a plan that leaves trains a little late for the rest of the day."""
PAST_RECOVERY_PRICE = 0.05
"""In orders, for each event that is late after a stated τ3."""
CHANGE_PRICE, LATER_PRICE = 10, 0.02
"""In orders times `change_weight`: for a train cut otherwise than in force, and for a minute's change."""
TRAINS_ORDER_PRICE = 0.001
MAX_KEPT_COUNTS = 5_000


Mark = tuple[int, tuple[tuple[int, ...], ...]]


class Score(NamedTuple):
    value: float
    """What the search minimises: the objective, the fuss, and a price on whatever is not allowed."""
    objective: float
    fuss: float
    """What the plan's orders and changes count against it, on the objective's scale."""
    tally: Tally

    @property
    def is_plan(self) -> bool:
        return not self.tally.stuck


@dataclass(frozen=True)
class Draft:
    """Decisions that can be taken up again, with what they came to."""

    decisions: Saved
    buses: tuple[tuple[int, ...], ...]
    score: Score


class Workbench:
    """A dispatcher with the judge and the buses: change the decisions, and ask for the score."""

    def __init__(self, replay: Replay, counting: Counting | None) -> None:
        """`counting` is for the `passengers` objective."""
        self.day = day = replay.day
        self.rules = rules = day.request.rules
        self.dispatcher = Dispatcher(replay)
        self.decisions = self.dispatcher.decisions
        self.for_passengers = rules.objective == "passengers"
        self.counting = counting
        self.shuttles = Shuttles(day)
        self.order_price = LEAST_ORDER_PRICE if self.for_passengers else TRAINS_ORDER_PRICE
        self.strict = not rules.relax
        """Only plans that keep the limits are of use. For `passengers` those come first in any case."""
        self.resigned = False
        """No plan seems to keep the limits, so those that break them are judged by their harm."""
        self._binds_recovery = binds_recovery(day.request)
        self._kept = self.mark()
        self._on_buses: list[float] = []
        self._counts: dict[object, Count] = {}

    def price_orders_by(self, objective: float) -> None:
        if self.for_passengers:
            share = ORDER_SHARE if self.day.request.demand is not None else ORDER_SHARE_ON_ESTIMATE
            self.order_price = max(LEAST_ORDER_PRICE, share * objective)

    def score(self, unit_wait: float = UNIT_WAIT_MINUTES) -> Score:
        """Of the present decisions."""
        rules, minutes = self.rules, self.day.grid.minutes
        tally = self.dispatcher.run(unit_wait, whole_strides=self.strict and not self.for_passengers)
        made = self.decisions.made
        orders = (
            tally.cuts + tally.wrong_line + sum(len(made[kind]) for kind in Kind if kind is not Kind.RUNS)
        )
        orders += WAIT_ON_THE_LINE_PRICE * minutes(tally.waits_on_the_line) * self.for_passengers
        cost = tally.delay_cost + tally.cancel_cost
        excess = minutes(tally.over_limit) + tally.past_recovery * (self._binds_recovery and self.strict)
        if self.for_passengers:
            objective = rules.misplaced_unit_cost * tally.misplaced
            orders += CHANGED_TRAIN_PRICE * tally.trains
            orders += PAST_RECOVERY_PRICE * tally.past_recovery * self._binds_recovery
            changes = CHANGE_PRICE * tally.trains_from_force + LATER_PRICE * minutes(tally.from_force)
            fuss = self.order_price * (orders + rules.change_weight * changes) + TRAIN_COST_SHARE * cost
        else:
            objective = cost + rules.change_weight * minutes(tally.from_force)
            fuss = self.order_price * (orders + 10 * tally.misplaced)
            excess = (excess + tally.misplaced) * self.strict
        fuss += RESIGNED_PRICE * self.order_price * excess
        barred = (
            STUCK_PRICE * tally.stuck
            + bool(excess) * LOOSENED_PRICE
            + (not self.resigned) * EXCESS_PRICE * excess
        )
        if tally.stuck:
            return Score(barred, inf, fuss, tally)
        if self.counting:
            key = tally.fingerprint, self.shuttles.plans
            if (count := self._counts.get(key)) is None:
                if len(self._counts) == MAX_KEPT_COUNTS:
                    self._counts.clear()
                count = self._counts[key] = self.counting.count(self.dispatcher.plan, self.shuttles.runs())
            objective, self._on_buses = objective + count.lost_minutes, list(count.on_buses)
        return Score(objective + fuss + barred, objective, fuss, tally)

    def schedule(self) -> Schedule:
        """Of the last score."""
        buses = self.shuttles.needed(self._on_buses) if self.counting else departed_buses(self.day)
        return self.dispatcher.schedule(buses)

    def accept_cancellations(self) -> None:
        """Decide what a lack of units forced in the last run."""
        plan, decisions = self.dispatcher.plan, self.decisions
        changed = plan.changed_legs
        for leg in changed[plan.runs[changed] != decisions.runs[changed]].tolist():
            decisions.set(Kind.RUNS, leg, 0)
        for leg in [leg for leg, runs in decisions.made[Kind.RUNS].items() if runs and not plan.runs[leg]]:
            decisions.set(Kind.RUNS, leg, 0)

    def keep(self) -> None:
        """The last score's plan stands."""
        self.accept_cancellations()
        self.dispatcher.waited_until[:] = self.dispatcher.plan.time
        self.decisions.keep()
        self._kept = self.mark()

    def mark(self) -> Mark:
        return self.decisions.changes, self.shuttles.plans

    def take_back(self, mark: Mark | None = None) -> None:
        """Go back to a mark, or to the plan that was last kept."""
        changes, self.shuttles.plans = mark or self._kept
        self.decisions.take_back(but=changes)

    def draft(self, score: Score) -> Draft:
        return Draft(self.decisions.save(), self.shuttles.plans, score)

    def take_up(self, draft: Draft) -> Score:
        self.decisions.restore(draft.decisions)
        self.shuttles.plans = draft.buses
        score = self.score(unit_wait=24 * 60)
        self.keep()
        return score

    def start_afresh(self) -> None:
        self.decisions.reset()
        self.dispatcher.waited_until[:] = 0
