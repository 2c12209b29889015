"""Which trains to give up: an integer flow of units, priced by what passengers lose."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from pyscipopt import quicksum

from engine import mip
from engine.planning.deadline import Deadline
from engine.rescheduling.facts.schedule import Schedule
from engine.rolling_stock.shortage.depots import Absent, Depot, Depots
from schemas.reduction import Shortage

Trains = frozenset[int]
"""By their index in the day."""

TRAIN_COST = 0.01
"""In lost minutes: enough to keep a train that nobody needs."""
MAX_PAIRS_A_ROUND = 600


@dataclass(frozen=True)
class Choice:
    cancelled: Trains
    absent: Absent


class Chooser:
    """With `through_yard`, no more units turn quickly on the platform than the plan itself needs."""

    def __init__(
        self,
        depots: Depots,
        plan: Schedule,
        short: list[Shortage],
        costs: Mapping[int, float],
        through_yard: bool,
    ) -> None:
        self.depots, self.plan, self.costs = depots, plan, costs
        self.model = model = mip.new_model(fast=True)
        self.cancel = {train: model.addVar(vtype="B", obj=cost + TRAIN_COST) for train, cost in costs.items()}
        self.impossible = False
        ends = depots.ends(plan)
        self.absent: dict[Depot, Any] = {}
        for shortage in short:
            places = [depot for depot in ends if _may_lack(depot, shortage)]
            places = [depot for depot in places if depot.station.yard] or places
            shares = [model.addVar(vtype="I") for _ in places]
            model.addCons(quicksum(shares) == shortage.units)
            for depot, share in zip(places, shares, strict=True):
                self.absent[depot] = self.absent.get(depot, 0) + share
        for depot, events in ends.items():
            station = depot.station
            for turn in {station.quickest_turn, station.turn_yard if through_yard and station.yard else None}:
                if turn is not None:
                    self._keep_stock(depot, events, turn)
            self._price_misplaced(events)

    def _change(self, events: list[int]) -> tuple[int, Any]:
        """What the events do to the stock in the plan, and what cancellations add to that."""
        train_of = self.plan.day.train_of
        signs = [(train_of[event >> 1].index, 1 if event % 2 else -1) for event in events]
        undone = quicksum(-sign * self.cancel[train] for train, sign in signs if train in self.cancel)
        return sum(sign for _, sign in signs), undone

    def _keep_stock(self, depot: Depot, events: list[int], turn: int) -> None:
        """The stock never runs out, unless it does in the plan, nor overfills a station without a yard."""
        planned, extra, (start, end) = self.depots.stock(depot), quicksum(()), self.depots.window
        for time, own in self.depots.moments(events, self.plan, turn):
            change, undone = self._change(own)
            planned += change
            if undone.degree():
                before, extra = extra, self.model.addVar(lb=None)
                self.model.addCons(extra == before + undone)
            missing = self.absent.get(depot, 0) if start <= time < end else 0
            if (level := extra - missing).degree():
                self.model.addCons(level >= min(0, -planned))
            if not depot.station.yard and extra.degree():
                self.model.addCons(extra <= max(0, depot.station.tracks - 1 - planned))

    def _price_misplaced(self, events: list[int]) -> None:
        if (undone := self._change(events)[1]).degree():
            too_many = self.model.addVar(obj=self.plan.day.request.rules.misplaced_unit_cost)
            self.model.addCons(too_many >= undone)

    def choices(self, lost: Callable[[Trains], float], deadline: Deadline) -> Iterator[Choice]:
        """Each choice is priced train by train, and then learns what its trains cost in pairs.

        Two trains in a row cost more than both alone, as the people of the first would have taken the second.
        """
        model, known = self.model, set[tuple[int, int]]()
        while not deadline.passed():
            outcome = deadline.solve(model)
            self.impossible = outcome.status == "infeasible"
            if not outcome.has_solution:
                return
            cancelled = frozenset(
                train for train, chosen in self.cancel.items() if model.getVal(chosen) > 0.5
            )
            absent = {depot: n for depot, share in self.absent.items() if (n := round(model.getVal(share)))}
            yield Choice(cancelled, absent)
            model.freeTransform()
            learnt = False
            for pair in sorted(set(combinations(sorted(cancelled), 2)) - known)[:MAX_PAIRS_A_ROUND]:
                if deadline.passed():
                    return
                known.add(pair)
                if (more := lost(frozenset(pair)) - sum(self.costs[train] for train in pair)) > TRAIN_COST:
                    both, learnt = model.addVar(obj=more), True
                    model.addCons(both >= quicksum(self.cancel[train] for train in pair) - 1)
            if not learnt:
                return


def _may_lack(depot: Depot, shortage: Shortage) -> bool:
    return shortage.station in (None, depot.station.id) and shortage.unit_type in (None, depot.kind)
