"""The integer model (5) to (12): a binary for each train, station and point."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import quicksum

from engine import mip
from engine.planning.deadline import Deadline
from engine.rolling_stock.reduction.line import Plan, Point
from engine.rolling_stock.reduction.passengers import Passengers
from engine.rolling_stock.reduction.resources import Resources
from schemas.result import Status

MAX_VARIABLES = 120_000
"""Past this SCIP does not finish even the first relaxation in minutes."""


@dataclass(frozen=True)
class Exact:
    status: Status
    plan: Plan | None = None
    bound: float | None = None


def fits_exact_model(passengers: Passengers) -> bool:
    points = sum(len(points) for train in passengers.line.trains for points in train.maps)
    counts = [int(np.count_nonzero(journeys)) for journeys in passengers.journeys]
    links = sum(2 * counts[planned] for reach in passengers.reaches for planned in reach.trains)
    return points + links + sum(reach.boarding.size for reach in passengers.reaches) <= MAX_VARIABLES


def solve_exactly(
    passengers: Passengers, resources: Resources, to_beat: float | None, deadline: Deadline
) -> Exact:
    """The best plan. With `to_beat`, `optimal` and no plan mean that none serves more than that."""
    try:
        model = _Model(passengers, resources, deadline)
    except TimeoutError:
        return Exact("unknown")
    if to_beat is not None:
        model.scip.setObjlimit(to_beat + 1e-3)
    outcome = deadline.solve(model.scip)
    if outcome.status == "infeasible" and to_beat is not None:
        return Exact("optimal", None, to_beat)
    return Exact(outcome.status, model.plan() if outcome.has_solution else None, outcome.bound)


class _Model:
    def __init__(self, passengers: Passengers, resources: Resources, deadline: Deadline) -> None:
        self.line, self.passengers, self.deadline = passengers.line, passengers, deadline
        self.scip = mip.new_model(fast=True)
        self.scip.setParams({"separating/maxroundsroot": 3, "separating/maxrounds": 0})
        self.runs = [self.scip.addVar(vtype="B") for _ in self.line.trains]
        self.points: list[list[dict[Point, Any]]] = []
        self.calls: dict[tuple[int, int, int], dict[int, Any]] = {}
        """By train, station and end (0 arrival, 1 departure): whether it calls with each shift."""
        for index in range(len(self.line.trains)):
            self._follow_one_path(index)
        for indices in self.line.directions:
            self.scip.addCons(
                quicksum(self.runs[i] for i in indices) == len(indices) - self.line.request.remove
            )
        self._keep_capacities(resources)
        offering: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for index, reach in enumerate(passengers.reaches):
            for row, planned in enumerate(reach.trains):
                offering[planned].append((index, row))
        self.scip.setObjective(quicksum(self._count_once(*item) for item in offering.items()), "maximize")

    def plan(self) -> Plan:
        solution = self.scip.getBestSol()
        return {
            index: tuple(max(points, key=lambda point: solution[points[point]]) for points in stops)
            for index, stops in enumerate(self.points)
            if solution[self.runs[index]] > 0.5
        }

    def _mind_the_time(self) -> None:
        if self.deadline.passed():
            raise TimeoutError

    def _follow_one_path(self, index: int) -> None:
        """A running train has one point at each station (7), and each leads on to the next (10)."""
        self._mind_the_time()
        scip = self.scip
        stops = [
            {point: scip.addVar(vtype="B") for point in points} for points in self.line.trains[index].maps
        ]
        self.points.append(stops)
        scip.chgVarBranchPriority(self.runs[index], 2)
        scip.addCons(quicksum(stops[0].values()) == self.runs[index])
        for station, points in enumerate(stops):
            for end in (0, 1):
                shifts: dict[int, Any] = defaultdict(lambda: quicksum(()))
                for point, chosen in points.items():
                    if point.calls:
                        shifts[point[end]] += chosen
                self.calls[index, station, end] = shifts
            balance: dict[int, Any] = defaultdict(lambda: quicksum(()))
            for point, chosen in points.items():
                scip.chgVarBranchPriority(chosen, 1)
                balance[point.arrival] += chosen
            if station:
                for point, chosen in stops[station - 1].items():
                    balance[point.departure] -= chosen
                for flow in balance.values():
                    scip.addCons(flow == 0)

    def _keep_capacities(self, resources: Resources) -> None:
        """Headways (8, 9), station tracks (11) and units."""
        rows: dict[tuple[int, int], list[tuple[int, Any]]] = defaultdict(list)
        for index, stops in enumerate(self.points):
            self._mind_the_time()
            for claims, points in zip(resources.claims[index], stops, strict=True):
                for point, chosen in points.items():
                    for resource, first, last, sign in claims[point]:
                        for moment in range(first, last):
                            rows[resource, moment].append((sign, chosen))
        for resource, room in enumerate(resources.room):
            for moment, left in enumerate(room):
                self._mind_the_time()
                terms = rows[resource, moment]
                if sum(sign > 0 for sign, _ in terms) > left:
                    self.scip.addCons(quicksum(sign * chosen for sign, chosen in terms) <= left)

    def _count_once(self, planned: int, offering: list[tuple[int, int]]) -> Any:
        """The passengers kept of one planned train: each journey picks one train, good at both its ends."""
        scip, journeys = self.scip, self.passengers.journeys[planned]
        origins, destinations = (indices.tolist() for indices in np.nonzero(journeys))
        ends = {
            (station, end): self._shares(offering, station, end)
            for end, stations in ((1, origins), (0, destinations))
            for station in set(stations)
        }
        served = []
        for origin, destination in zip(origins, destinations, strict=True):
            self._mind_the_time()
            (best_boarding, boarding), (best_alighting, alighting) = ends[origin, 1], ends[destination, 0]
            trains = sorted(boarding.keys() & alighting.keys())
            shares = [scip.addVar(ub=1) for _ in trains]
            for index, share in zip(trains, shares, strict=True):
                scip.addCons(share <= boarding[index])
                scip.addCons(share <= alighting[index])
            if len(trains) > 1:
                picks = [scip.addVar(vtype="B") for _ in trains]
                scip.addCons(quicksum(picks) <= 1)
                for share, pick in zip(shares, picks, strict=True):
                    scip.addCons(share <= pick)
                scip.addCons(quicksum(shares) <= best_boarding)
                scip.addCons(quicksum(shares) <= best_alighting)
            served.append(float(journeys[origin, destination]) * quicksum(shares))
        return quicksum(served)

    def _shares(self, offering: list[tuple[int, int]], station: int, end: int) -> tuple[Any, dict[int, Any]]:
        """The best share that any train keeps at this end of a journey, and each train's own.

        The first adds nothing to whole solutions, but without it the relaxation keeps nearly everybody.
        """
        scip, own, choices = self.scip, {}, []
        for index, row in offering:
            reach = self.passengers.reaches[index]
            table = (reach.boarding if end else reach.alighting)[:, row, station]
            calls = self.calls[index, station, end].items()
            kept = [
                (float(share), chosen) for shift, chosen in calls if (share := table[shift + self.line.reach])
            ]
            if kept:
                own[index] = scip.addVar(ub=1)
                scip.addCons(own[index] == quicksum(share * chosen for share, chosen in kept))
                choices += kept
        by_share: dict[float, list[Any]] = defaultdict(list)
        for share, chosen in choices:
            by_share[share].append(chosen)
        taken = {share: scip.addVar(ub=1) for share in by_share}
        for share, part in taken.items():
            scip.addCons(part <= quicksum(by_share[share]))
        best = scip.addVar(ub=1)
        scip.addCons(quicksum(taken.values()) <= 1)
        scip.addCons(best == quicksum(share * part for share, part in taken.items()))
        return best, own
