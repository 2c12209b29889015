"""The circulation as an integer flow through time, after García-Sánchez et al.

The paper's one flow becomes a flow per unit type. Where units cannot be coupled it is a flow per
composition, so that a train leaves as some train came.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyscipopt import quicksum

from engine import mip
from engine.planning.deadline import Deadline
from engine.rolling_stock.fleet.compositions import fitting, most_units, moves_whole, unmet
from engine.rolling_stock.fleet.problem import Counts, Flows, Problem, Service
from schemas.result import Status

HULL_COMPOSITIONS = 40
"""Up to this many, listing a service's compositions pays for itself in a tighter relaxation."""
TOLERANCE = 1e-4

Linear = Any
"""A PySCIPOpt variable or expression."""


@dataclass(frozen=True)
class Solution:
    status: Status
    flows: Flows | None = None
    values: tuple[float, ...] = ()
    """Of each criterion."""
    watched: tuple[float, ...] = ()
    bounds: tuple[float, ...] = ()


class Circulation:
    """With `elastic`, storage, the fixed fleet and the daily cycle may be broken, and that is measured.

    Building raises `TimeoutError` at the deadline.
    """

    def __init__(self, problem: Problem, deadline: Deadline, *, elastic: bool = False) -> None:
        self.problem, self.deadline, self.elastic = problem, deadline, elastic
        self.model = mip.new_model(fast=True)
        # The relaxation is nearly whole already; long rounds of cuts cost ten times what they save.
        self.model.setParams(
            {"separating/maxroundsroot": 2, "separating/maxrounds": 0, "presolving/maxrestarts": 0}
        )
        self.kinds = range(len(problem.unit_types))
        self.units: list[list[Linear]] = []
        """By service and type."""
        self.fleet: list[Linear] = [quicksum(()) for _ in self.kinds]
        self.unmet: list[Linear] = []
        self.unworked: list[Linear] = []
        """By service: 1 if it gets no unit. Possible only on a single day."""
        self.overflow: dict[tuple[str, bool], Linear] = {}
        """Units too many, by place and by whether it is night."""
        self.gain: dict[tuple[str, Counts], Linear] = {}
        """What a place has more at the end of the day than at the start, by group."""
        self.stabled: dict[tuple[str, Counts], Linear] = {}
        self._staying: dict[int, list[Linear]] = {}
        self._changes: dict[str, dict[int, list[tuple[Counts, Linear]]]] = {
            place: defaultdict(list) for place in problem.places
        }
        for index, service in enumerate(problem.services):
            self.deadline.check()
            self._form_train(service)
            self._let_units_stay_on(index)
        for place in problem.places:
            self._keep_stock(place)
        for unit_type, fleet in zip(problem.unit_types, self.fleet, strict=True):
            if unit_type.available is not None and not elastic:
                self.model.addCons(fleet <= unit_type.available)

    def running(self) -> Linear:
        """Unit-kilometres (8), or unit-minutes where distances are not known."""
        problem = self.problem
        return quicksum(
            (service.km if problem.has_km else service.minutes) * count
            for service, counts in zip(problem.services, self.units, strict=True)
            for count in counts
        )

    def distance(self, value: Linear, target: float = 0) -> Linear:
        """A variable that is at least as large as the gap between two whole numbers."""
        gap = self.model.addVar(vtype="I")
        self.model.addCons(gap >= value - target)
        self.model.addCons(gap >= target - value)
        return gap

    def minimise(
        self,
        criteria: Sequence[Linear],
        limits: Sequence[tuple[Linear, float]] = (),
        watch: Sequence[Linear] = (),
    ) -> Solution:
        """Each criterion in turn, none at the expense of an earlier one. None can be negative."""
        model, best = self.model, Solution("unknown")
        added = [model.addCons(value <= most + TOLERANCE) for value, most in limits if value.degree()]
        bounds: list[float] = []
        status: Status = "optimal"
        for position, criterion in enumerate(criteria):
            if best.flows and best.values[position] < TOLERANCE:
                bounds.append(0)
            elif best.flows or criterion.degree() or position == len(criteria) - 1:
                model.setObjective(criterion)
                outcome = self.deadline.solve(model)
                if outcome.has_solution:
                    values, watched = (tuple(map(self._value, wanted)) for wanted in (criteria, watch))
                    best = Solution("feasible", self._flows(), values, watched)
                model.freeTransform()
                bounds.append(max(outcome.bound or 0, 0))
                if outcome.status != "optimal":
                    status = "feasible" if best.flows else outcome.status
                    break
            else:
                bounds.append(0)
            if criterion.degree():
                added.append(model.addCons(criterion <= best.values[position] + TOLERANCE))
        for constraint in added:
            model.delCons(constraint)
        return replace(best, status=status, bounds=(*bounds, *[0] * (len(criteria) - len(bounds))))

    def _form_train(self, service: Service) -> None:
        """The longest train (3) and seats for the demand (4)."""
        problem, model = self.problem, self.model
        units = [model.addVar(vtype="I", ub=most) for most in most_units(problem, service)]
        self.units.append(units)
        unworked = quicksum(()) if problem.is_cyclic or service.empty else model.addVar(vtype="B")
        self.unworked.append(unworked)
        if len(units) > 1 or not service.empty:
            model.addCons((int(not service.empty) <= quicksum(units) + unworked) <= problem.longest(service))
        if problem.max_cars and len(units) > 1:
            cars = quicksum(kind.cars * count for kind, count in zip(problem.unit_types, units, strict=True))
            model.addCons(cars <= problem.max_cars)
        standing = quicksum(())
        for seat_class, passengers in service.demand.items():
            seats = [kind.seats_for(seat_class) for kind in problem.unit_types]
            short = model.addVar(ub=passengers * problem.allow_unmet)
            model.addCons(
                quicksum(n * count for n, count in zip(seats, units, strict=True)) + short >= passengers
            )
            standing += short if problem.allow_unmet else 0
        self.unmet.append(standing if problem.allow_unmet else quicksum(()))
        groups = dict(zip(problem.singles, units, strict=True))
        whole = self._list_compositions(service, standing)
        leaving, arriving = (
            groups if problem.places[place].coupling else whole
            for place in (service.origin, service.destination)
        )
        self._move(service.origin, service.departure, leaving, -1)
        self._move(service.destination, problem.ready(service), arriving, 1)
        self._count(units, service.departure, problem.ready(service))

    def _list_compositions(self, service: Service, standing: Linear) -> dict[Counts, Linear]:
        problem, model, units = self.problem, self.model, self.units[-1]
        whole, listed = moves_whole(problem, service), fitting(problem, service)
        tightens = service.demand and (len(units) > 1 or problem.allow_unmet)
        if not (whole or (tightens and len(listed) <= HULL_COMPOSITIONS)):
            return {}
        short = {counts: sum(unmet(problem, service, counts).values()) for counts in listed}
        chosen = {
            counts: model.addVar(vtype="B" if whole else "C", ub=1)
            for counts in listed
            if problem.allow_unmet or not short[counts]
        }
        model.addCons(quicksum(chosen.values()) == 1)
        for kind, count in enumerate(units):
            model.addCons(quicksum(counts[kind] * pick for counts, pick in chosen.items()) == count)
        if problem.allow_unmet and service.demand:
            model.addCons(quicksum(short[counts] * pick for counts, pick in chosen.items()) <= standing)
        return {counts: pick for counts, pick in chosen.items() if any(counts)}

    def _let_units_stay_on(self, index: int) -> None:
        """Units that stay on a train need neither a turn nor storage."""
        problem, service = self.problem, self.problem.services[index]
        place = problem.places[service.origin]
        if not service.continues:
            return
        ready = problem.ready(problem.services[index - 1])
        if ready <= service.departure and not place.is_limited:
            return
        staying = self._staying[index] = [self.model.addVar(vtype="I") for _ in self.kinds]
        for kind, count in enumerate(staying):
            self.model.addCons(count <= self.units[index - 1][kind])
            self.model.addCons(count <= self.units[index][kind])
        groups = dict(zip(problem.singles, staying, strict=True))
        self._move(place.id, ready, groups, -1)
        self._move(place.id, service.departure, groups, 1)
        self._count(staying, ready, service.departure)

    def _move(self, place: str, time: int, groups: dict[Counts, Linear], sign: int) -> None:
        changes = self._changes[place][self.problem.in_cycle(time)]
        changes += [(group, sign * count) for group, count in groups.items()]

    def _count(self, units: list[Linear], start: int, end: int) -> None:
        """The fleet (7) is whatever is stored or on its way as the cycle begins."""
        if days := self.problem.day_of(end) - self.problem.day_of(start):
            for kind, count in enumerate(units):
                self.fleet[kind] += days * count

    def _keep_stock(self, place: str) -> None:
        """Units are conserved (6) and storage is limited (5)."""
        problem, model, changes = self.problem, self.model, self._changes[place]
        groups = dict.fromkeys(
            [*problem.singles, *(group for found in changes.values() for group, _ in found)]
        )
        first = {group: model.addVar(vtype="I") for group in groups}
        self.stabled |= {(place, group): count for group, count in first.items()}
        for kind in self.kinds:
            units = quicksum(group[kind] * count for group, count in first.items() if group[kind])
            self.fleet[kind] += units
            if problem.stock is not None:
                model.addCons(units == problem.stock[place][kind])
        level, times = first.copy(), problem.moments(place)
        pending: dict[Counts, list[Linear]] = defaultdict(list)
        for time in times:
            self.deadline.check()
            for group, change in changes[time]:
                pending[group].append(change)
            # Only a departure can empty a store, so arrivals wait for the next one unless storage is counted.
            leaves = any(factor < 0 for _, change in changes[time] for factor in change.terms.values())
            if leaves or problem.places[place].is_limited or time == times[-1]:
                for group, moves in pending.items():
                    before, level[group] = level[group], model.addVar()
                    model.addCons(before + quicksum(moves) == level[group])
                pending.clear()
                self._limit_storage(place, time, level)
        for group in groups:
            self.gain[place, group] = level[group] - first[group]
            if not self.elastic and level[group] is not first[group]:
                model.addCons(level[group] == first[group])

    def _limit_storage(self, place: str, time: int, level: dict[Counts, Linear]) -> None:
        capacity = self.problem.storage(place, time)
        if capacity is not None:
            stored = quicksum(sum(group) * count for group, count in level.items())
            if self.elastic:
                key = place, self.problem.is_night(place, time)
                if key not in self.overflow:
                    self.overflow[key] = self.model.addVar(vtype="I")
                stored -= self.overflow[key]
            self.model.addCons(stored <= capacity)

    def _value(self, value: Linear) -> float:
        return float(self.model.getVal(value)) if value.degree() else 0.0

    def _flows(self) -> Flows:
        solution = self.model.getBestSol()

        def whole(variable: Linear) -> int:
            return round(float(self.model.getSolVal(solution, variable)))

        return Flows(
            [tuple(map(whole, units)) for units in self.units],
            {index: tuple(map(whole, units)) for index, units in self._staying.items()},
            {key: count for key, variable in self.stabled.items() if (count := whole(variable))},
        )
