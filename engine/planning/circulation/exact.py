"""The assignment of trains to given departures with the fewest one-lap trains, then the fewest insertions."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from pyscipopt import quicksum

from engine import mip
from engine.planning.circulation.capture import Assignment, Day
from engine.planning.circulation.line import Span
from engine.planning.deadline import Deadline
from schemas.result import Status


@dataclass(frozen=True, eq=False)
class _Choice:
    """A lap's train leaves the secondary terminal within `span`, then takes a departure or is withdrawn."""

    lap: int
    departure: int | None
    span: Span
    taken: Any


def assign_exactly(day: Day, deadline: Deadline) -> tuple[Status, Assignment | None]:
    """Under the policies' own rules: turn times, the signalling minimum, no overtaking, and the fleet."""
    if deadline.passed():
        return "unknown", None
    model = _Model(day)
    outcome = deadline.solve(model.scip)
    if not outcome.has_solution:
        return outcome.status, None
    links = {
        choice.lap: departure
        for departure, choices in model.capturing.items()
        for choice in choices
        if model.scip.getVal(choice.taken) > 0.5
    }
    return outcome.status, Assignment(day, links)


class _Model:
    def __init__(self, day: Day) -> None:
        self.day, self.scip = day, mip.new_model(fast=True)
        self.choices: dict[int, list[_Choice]] = {}
        self.capturing: dict[int, list[_Choice]] = defaultdict(list)
        for lap, reach in day.reach.items():
            self.choices[lap] = [
                _Choice(lap, departure, span, self.scip.addVar(vtype="B"))
                for departure, spans in (*reach.items(), (None, day.laps[lap].returns))
                for span in spans
            ]
            self.scip.addCons(quicksum(choice.taken for choice in self.choices[lap]) == 1)
            for choice in self.choices[lap]:
                if choice.departure is not None:
                    self.capturing[choice.departure].append(choice)
        self.inserted = {departure: self.scip.addVar(vtype="B") for departure in day.departures}
        for departure, inserted in self.inserted.items():
            self.scip.addCons(inserted + quicksum(choice.taken for choice in self.capturing[departure]) == 1)
        self.keep_headways()
        self.keep_order()
        self.keep_fleet()
        self.count_one_lap_trains_then_insertions()

    def withdrawn(self, lap: int) -> Any:
        return quicksum(choice.taken for choice in self.choices[lap] if choice.departure is None)

    def keep_headways(self) -> None:
        """Each return is counted from the lap's own earliest, which keeps the coefficients small."""
        ahead = None
        for index, choices in self.choices.items():
            lap, wait = self.day.laps[index], self.scip.addVar()
            earliest = lap.returns[0].first
            self.scip.addCons(wait >= quicksum((c.span.first - earliest) * c.taken for c in choices))
            self.scip.addCons(wait <= quicksum((c.span.last - earliest) * c.taken for c in choices))
            if ahead is not None:
                self.scip.addCons(earliest + wait >= ahead + lap.separation)
            ahead = earliest + wait

    def keep_order(self) -> None:
        """Trains leave the primary terminal in the order in which they came."""
        last_in_range = {lap: max(reach) for lap, reach in self.day.reach.items() if reach}
        for departure, capturing in self.capturing.items():
            latest = max((choice.lap for choice in capturing), default=0)
            for lap in (lap for lap, last in last_in_range.items() if lap < latest and last > departure):
                waiting = [choice for choice in self.choices[lap] if (choice.departure or 0) > departure]
                overtaking = [choice for choice in capturing if choice.lap > lap]
                self.scip.addCons(quicksum(choice.taken for choice in waiting + overtaking) <= 1)

    def keep_fleet(self) -> None:
        day, request = self.day, self.day.line.request
        returning = sorted(day.reach, key=day.back_in_depot, reverse=True)
        stock = request.fleet - request.secondary.stabled
        for departure, inserted in self.inserted.items():
            back = []
            while returning and day.back_in_depot(returning[-1]) <= day.laps[departure].departure:
                back.append(self.withdrawn(returning.pop()))
            left = self.scip.addVar()
            self.scip.addCons(left == stock + quicksum(back) - inserted)
            stock = left

    def count_one_lap_trains_then_insertions(self) -> None:
        one_lap = []
        for lap, inserted in self.inserted.items():
            one_lap.append(self.scip.addVar(vtype="B"))
            self.scip.addCons(
                one_lap[-1] >= inserted + (self.withdrawn(lap) if lap in self.choices else 1) - 1
            )
        self.scip.setObjective((len(one_lap) + 1) * quicksum(one_lap) + quicksum(self.inserted.values()))
