"""The empty runs worth making on a large railway, found without listing all that there could be.

With one kind of unit and no limit on storage, a circulation is a minimum-cost flow from arrivals to
departures. Its linear programme starts with no empty run, and takes in those that its prices favour until
there are none. The optimum is whole, and is the best over every run from every arrival.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from numpy.typing import NDArray
from pyscipopt import LP, SCIP_LPPARAM

from engine.planning.deadline import Deadline
from engine.rolling_stock.fleet.compositions import fits, unmet
from engine.rolling_stock.fleet.empty_runs import Ways, empty_run
from engine.rolling_stock.fleet.problem import DAY, Counts, Flows, Problem, Service

Ints = NDArray[np.int64]

FIRST = 10_000_000
"""What a unit costs beside a hundredth of a kilometre, or of a minute, so that the fleet comes first."""
FIRST_RUNNING = 1_000
"""What that hundredth costs beside a unit, where running comes first."""
UNBALANCED = 100 * FIRST * FIRST_RUNNING
ROUND_SECONDS = 2
"""The simplex method is interrupted this often, to see whether the user has stopped the search."""


@dataclass(frozen=True)
class Priced:
    problem: Problem
    """With the empty runs that were chosen."""
    flows: Flows | None
    """Only where the flow is the whole problem, and balances."""
    proven: bool


def price_empty_runs(problem: Problem, ways: Ways, by_running: bool, deadline: Deadline) -> Priced:
    """Trains of one unit type exchange units among themselves, each with the fewest that seat its people."""
    compositions = [_least(problem, service) for service in problem.services]
    groups: dict[Counts, list[tuple[Service, int]]] = defaultdict(list)
    for service, counts in zip(problem.services, compositions, strict=True):
        if not service.empty:
            groups[tuple(min(1, count) for count in counts)].append((service, sum(counts)))
    runs, proven, balanced = [], True, True
    for done, (single, worked) in enumerate(groups.items()):
        flow = _Flow(problem, worked, ways, by_running)
        proven &= flow.solve(deadline.share(1 / (len(groups) - done)))
        balanced &= flow.balanced
        runs += [(run, tuple(units * one for one in single)) for run, units in flow.runs()]
    runs.sort(key=lambda run: run[0].departure)
    whole = _is_plain(problem, compositions) and balanced
    problem = replace(problem, services=problem.services + [run for run, _ in runs])
    compositions += [counts for _, counts in runs]
    return Priced(
        problem, Flows(compositions, {}, _stabled(problem, compositions)) if whole else None, proven
    )


def _least(problem: Problem, service: Service) -> Counts:
    """The fewest units that seat everyone, of its own type or else of the cheapest for it."""

    def enough(kind: int) -> Counts:
        seats = problem.unit_types[kind].seats_for
        needs = (ceil(round(people / (seats(name) or 1), 9)) for name, people in service.demand.items())
        count = min(problem.longest(service), max([1, *needs]))
        return tuple(count * one for one in problem.singles[kind])

    kinds = [k for k, kind in enumerate(problem.unit_types) if service.unit_type in (None, kind.id)]
    return enough(min(kinds or [0], key=lambda kind: problem.unit_types[kind].cost * sum(enough(kind))))


def _is_plain(problem: Problem, compositions: list[Counts]) -> bool:
    one_type = len(problem.unit_types) == 1
    return (
        all(kind.available is None for kind in problem.unit_types)
        and all(place.coupling and not place.is_limited for place in problem.places.values())
        and all(
            (one_type or service.unit_type)
            and not (service.empty or service.continues or unmet(problem, service, counts))
            and fits(problem, service, counts)
            for service, counts in zip(problem.services, compositions, strict=True)
        )
    )


def _stabled(problem: Problem, compositions: list[Counts]) -> dict[tuple[str, Counts], int]:
    """What each place must hold as the day begins, so as never to run out."""
    changes: dict[tuple[str, Counts], Counter[int]] = defaultdict(Counter)
    for service, counts in zip(problem.services, compositions, strict=True):
        single = tuple(min(1, count) for count in counts)
        changes[service.origin, single][problem.in_cycle(service.departure)] -= sum(counts)
        changes[service.destination, single][problem.in_cycle(problem.ready(service))] += sum(counts)
    lowest = {
        key: np.cumsum([n for _, n in sorted(by_time.items())]).min() for key, by_time in changes.items()
    }
    return {key: -int(level) for key, level in lowest.items() if level < 0}


class _Flow:
    """A row for each arrival, whose units go somewhere, and then one for each departure time of a place."""

    def __init__(self, problem: Problem, worked: list[tuple[Service, int]], ways: Ways, by_running: bool):
        self.problem, self.ways = problem, ways
        self.unit, self.step = (1, FIRST_RUNNING) if by_running else (FIRST, 1)
        self.places = sorted({name for s, _ in worked for name in (s.origin, s.destination)})
        number = {name: index for index, name in enumerate(self.places)}
        self.at = np.array([number[service.destination] for service, _ in worked])
        self.ready = np.array([problem.in_cycle(problem.ready(service)) for service, _ in worked])
        wanted: list[Counter[int]] = [Counter({problem.day_begins: 0}) for _ in self.places]
        for service, units in worked:
            wanted[number[service.origin]][problem.in_cycle(service.departure)] += units
        self.leaves = [np.array(sorted(times)) for times in wanted]
        self.first = len(worked) + np.cumsum([0, *map(len, self.leaves)])
        sums = [units for _, units in worked] + [-n for times in wanted for _, n in sorted(times.items())]
        self.seconds, self.length = self._way_tables()
        self.lp = LP()
        self.lp.addRows([[] for _ in sums], sums, sums)
        self.moves: list[tuple[int, int]] = []
        """Each column's arrival and the place that it goes to, after the columns of `_stand`."""
        self.values: list[float] = []
        self.standing = self._stand()
        arrivals = np.arange(len(worked))
        self._move(arrivals, self.at)

    def _way_tables(self) -> tuple[Ints, Ints]:
        """From place to place: until the unit is ready there, or -1 for no way; and the run's price."""
        size = len(self.places)
        seconds, length = np.full((size, size), -1), np.zeros((size, size), dtype=np.int64)
        for start, name in enumerate(self.places):
            ways = self.ways.from_(name)
            for end, other in enumerate(self.places):
                if other in ways and (until := ways[other][0] + self.problem.places[other].turn) < DAY:
                    seconds[start, end] = max(1, until)
                    running = ways[other][1] if self.problem.has_km else ways[other][0] / 60
                    length[start, end] = max(1, round(100 * running)) * self.step
        np.fill_diagonal(seconds, 0)
        np.fill_diagonal(length, 0)
        return seconds, length

    def _stand(self) -> int:
        """Units wait for a later departure, or overnight. At first, places may also gain and lose them."""
        gaps = [[(int(row), sign)] for row in self.first[:-1] for sign in (1, -1)]
        entries, costs = gaps, [UNBALANCED] * len(gaps)
        for first, times in zip(self.first.tolist(), self.leaves, strict=False):
            rows = list(range(first, first + len(times)))
            if len(rows) > 1:
                entries += [
                    [(row, 1), (after, -1)] for row, after in zip(rows, rows[1:] + rows[:1], strict=True)
                ]
                costs += [0] * (len(rows) - 1) + [self.unit]
        self.lp.addCols(entries, costs)
        return len(costs)

    def _reach(self, arrivals: Ints, place: int) -> tuple[Ints, Ints]:
        """The first departure there that each arrival's units can make, and what that costs."""
        begins, times, start = self.problem.day_begins, self.leaves[place], self.at[arrivals]
        days, time = np.divmod(self.ready[arrivals] + self.seconds[start, place] - begins, DAY)
        later, caught = np.divmod(np.searchsorted(times, time + begins), len(times))
        cost = (days + later) * self.unit + self.length[start, place]
        return self.first[place] + caught, np.where(self.seconds[start, place] < 0, 10 * UNBALANCED, cost)

    def _move(self, arrivals: Ints, places: Ints) -> None:
        entries, costs = [], []
        for place in np.unique(places).tolist():
            own = arrivals[places == place]
            rows, cost = self._reach(own, place)
            entries += [[(a, 1), (row, -1)] for a, row in zip(own.tolist(), rows.tolist(), strict=True)]
            costs += cost.tolist()
            self.moves += [(arrival, place) for arrival in own.tolist()]
        self.lp.addCols(entries, costs)

    def solve(self, deadline: Deadline) -> bool:
        """Whether the best flow was reached. If not, `values` holds the last that was found."""
        while not deadline.passed():
            self.lp.setRealParam(SCIP_LPPARAM.LPTILIM, max(0.01, min(ROUND_SECONDS, deadline.left())))
            self.lp.solve(dual=not self.values)
            if not self.lp.isOptimal():
                continue
            self.values = self.lp.getPrimal()
            if not self._take_in(np.array(self.lp.getDual())):
                return True
        return False

    def _take_in(self, prices: NDArray[np.float64]) -> bool:
        """Add each arrival's most promising run, and the most promising run to each place."""
        arrivals = np.arange(len(self.at))
        best, bound_for, found = np.full(len(arrivals), -0.5), np.full(len(arrivals), -1), set()
        for place in range(len(self.places)):
            rows, cost = self._reach(arrivals, place)
            gain = cost - prices[arrivals] + prices[rows]
            bound_for[gain < best] = place
            best = np.minimum(best, gain)
            if gain.min() < -0.5:
                found.add((int(gain.argmin()), place))
        found |= {(arrival, place) for arrival, place in enumerate(bound_for.tolist()) if place >= 0}
        if new := sorted(found - set(self.moves)):
            self._move(*np.array(new).T)
        return bool(new)

    @property
    def balanced(self) -> bool:
        return bool(self.values) and not any(map(round, self.values[: 2 * len(self.places)]))

    def runs(self) -> list[tuple[Service, int]]:
        return [
            (empty_run(self.problem, self.ways, int(self.ready[arrival]), start, self.places[place]), units)
            for (arrival, place), value in zip(self.moves, self.values[self.standing :], strict=False)
            if (units := round(value)) and (start := self.places[self.at[arrival]]) != self.places[place]
        ]
