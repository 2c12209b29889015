"""One incident's passengers: what any plan for it costs them, and how full its trains are."""

from collections.abc import Sequence

import numpy as np

from engine.kernel import Reals, ints
from engine.passengers.judge import WORST_JOURNEYS, Count, Details, judge_of
from engine.rescheduling.columns import PlanColumns, day_columns
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.schedule import BusRun, Schedule


class Counting:
    def __init__(self, day: Day) -> None:
        self.day, self.judge = day, judge_of(day, day.request.rules, day.request.demand)
        self.judge.forget()
        stops, struck = day_columns(day).stops, []
        for name, positions in day.request.skipped_calls().items():
            legs = day.train_named[name].legs
            struck += [legs[place - 1] for place in positions if 0 < place < len(legs)]
        self._struck = ints([leg for leg in struck if stops[2 * leg + 1]])
        """Legs at whose end the live state says that the train does not call."""

    def count(
        self,
        plan: PlanColumns,
        buses: Sequence[BusRun] = (),
        details: Details | None = None,
        step: int | None = None,
    ) -> Count:
        if not len(self._struck):
            return self.judge.count(self.day, plan, buses, details, step)
        struck, count = self._struck, int(plan.changed[0])
        more, calls = np.setdiff1d(struck, plan.changed_legs), plan.calls[struck]
        plan.changed[1 + count : 1 + count + len(more)] = more
        plan.changed[0], plan.calls[struck] = count + len(more), 1
        try:
            return self.judge.count(self.day, plan, buses, details, step)
        finally:
            plan.changed[0], plan.calls[struck] = count, calls

    def columns(self, schedule: Schedule) -> PlanColumns:
        plan = PlanColumns(self.day)
        plan.follow(schedule)
        return plan

    def details(self, with_loads: bool) -> Details:
        return Details(np.zeros((WORST_JOURNEYS, 7)), np.zeros(len(self.day.train_of) * with_loads))

    def loads(self, schedule: Schedule) -> Reals:
        """People on each leg. Of equally quick journeys they take the one that leaves last."""
        details = self.details(with_loads=True)
        self.count(self.columns(schedule), schedule.buses, details)
        return details.load
