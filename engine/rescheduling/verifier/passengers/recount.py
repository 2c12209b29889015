"""What a plan costs passengers, counted as the contract defines it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import ceil

import numpy as np

from engine.passengers.estimate import estimate_demand
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.verifier.passengers.hops import NEVER, Call, Hops, Real, Whole, hops_of
from engine.rescheduling.verifier.passengers.planned import PlannedJourneys
from engine.rescheduling.verifier.passengers.quickest import quickest
from engine.rescheduling.verifier.plan import Journey
from schemas.buses import BusTrip
from schemas.demand import Flow
from schemas.request import Rules
from schemas.timetable import Railway


def planned_journeys(prepared: PreparedDay, rules: Rules) -> PlannedJourneys:
    """For the day's demand, or for the estimate if it has none."""
    railway, change = prepared.railway, _change(rules)
    return prepared.part(
        ("verified journeys", change), lambda: PlannedJourneys(railway, _demand(railway), change)
    )


def _demand(railway: Railway) -> Sequence[Flow]:
    return estimate_demand(railway) if railway.demand is None else railway.demand


def _change(rules: Rules) -> int:
    return ceil(round(rules.change_time * 60, 6))


class Recount:
    """One plan, given by the trains that do not run as timetabled, and its buses."""

    def __init__(
        self,
        planned: PlannedJourneys,
        rules: Rules,
        changed: list[Journey],
        buses: Sequence[BusTrip] = (),
        skipped: Mapping[str, set[int]] | None = None,
    ) -> None:
        self.planned, self._change, self.give_up = planned, _change(rules), rules.give_up * 60
        self._skipped = skipped or {}
        """By train, the stops that the state has struck out."""
        self._trains = np.array([journey.facts.index for journey in changed], np.int64)
        runs = [(j.facts.index, calls) for j in changed if not j.train.empty for calls in self._calls(j)]
        own = hops_of(enumerate(calls for _, calls in runs))
        upset = planned.upset_by(self._trains, own, np.array([train for train, _ in runs], np.int64))
        self._own = own._replace(run=own.run + planned.hops.run.max(initial=0) + 1)
        self.groups = groups = planned.groups.take(upset)
        """Those whose planned journey is no longer offered."""
        self._by = groups.arrival + ceil(self.give_up)
        self.by_train = self.arrivals(groups.origin, groups.departure, groups.destination, self._by)
        self.by_bus: list[tuple[Whole, Whole]] = []
        """For each trip, the groups that have seats on it, and when they arrive."""
        self.lost = np.zeros(len(upset))
        """Minutes, by group."""
        self.affected = self.stranded = 0.0
        self.seated: dict[tuple[str, int], float] = {}
        """By bus and departure."""
        left = groups.people.copy()
        self._seat(sorted(buses, key=lambda trip: (trip.departure, trip.bus)), left)
        self._add(np.arange(len(upset)), left, self.by_train)

    def arrivals(self, origin: Whole, since: Whole, to: Whole, by: Whole) -> Whole:
        """By train alone."""
        return quickest(self._offered, self._change, origin, since, to, by)

    def _offered(self, start: int, end: int) -> Hops:
        own = self._own.take(np.flatnonzero((start <= self._own.departure) & (self._own.departure <= end)))
        return self.planned.between(start, end, self._trains).joined(own)

    def _calls(self, journey: Journey) -> Iterator[list[Call]]:
        """People board and alight where a train calls, and where each of its runs starts and ends."""
        number, plan = self.planned.stations, journey.plan
        calling = {
            position
            for position, stop in enumerate(journey.train.stops)
            if (stop.station in plan.extra_stops if stop.passing else stop.station not in plan.skipped_stops)
        } - self._skipped.get(plan.id, set())
        for run in journey.runs:
            calls = [Call(number[run[0].leg.from_], 0, run[0].departure)]
            calls += [
                Call(number[came.leg.to], came.arrival, goes.departure)
                for came, goes in pairwise(run)
                if journey.position(2 * came.number + 1) in calling
            ]
            yield [*calls, Call(number[run[-1].leg.to], run[-1].arrival, 0)]

    def _loss(self, rows: Whole, arrival: Whole) -> Real:
        """Seconds for each person."""
        return np.clip(arrival - self.groups.arrival[rows], 0.0, self.give_up)

    def _add(self, rows: Whole, people: Real, arrival: Whole) -> None:
        late = arrival - self.groups.arrival[rows]
        self.lost[rows] += people * self._loss(rows, arrival) / 60
        self.affected += float(people[late > 0].sum())
        self.stranded += float(people[(late > 0) & (late >= self.give_up)].sum())

    def _seat(self, trips: list[BusTrip], left: Real) -> None:
        """Each trip in turn takes those who would lose less by it; if too many, the same share of each."""
        if not trips:
            return
        number, groups = self.planned.stations, self.groups
        late = np.flatnonzero(self.by_train > groups.arrival)
        origin, since, to = groups.origin[late], groups.departure[late], groups.destination[late]
        by_train, ready = self._loss(late, self.by_train[late]), {}
        for name in {trip.from_ for trip in trips}:
            stop = np.full(len(late), number[name])
            reached = self.arrivals(origin, since, stop, np.minimum(self._by, self.by_train)[late])
            ready[name] = reached + self._change * (origin != stop)
        destinations, column = np.unique(to, return_inverse=True)
        stops, times = np.array([(number[trip.to], trip.arrival) for trip in trips]).T
        stops, times = np.repeat(stops, len(destinations)), np.repeat(times, len(destinations))
        onward = np.tile(destinations, len(trips))
        by = np.zeros(len(destinations), np.int64)
        np.maximum.at(by, column, np.minimum(self._by, self.by_train)[late])
        ends = self.arrivals(stops, times + self._change * (stops != onward), onward, np.tile(by, len(trips)))
        for trip, arrivals in zip(trips, ends.reshape(len(trips), len(destinations)), strict=True):
            arrival = arrivals[column]
            keen = (ready[trip.from_] <= trip.departure) & (arrival < NEVER)
            keen &= self._loss(late, arrival) < by_train
            rows, wanted = late[keen], float(left[late[keen]].sum())
            people = left[rows] * (trip.seats / wanted if wanted > trip.seats else 1)
            left[rows] -= people
            self._add(rows, people, arrival[keen])
            self.by_bus.append((rows[people > 0], arrival[keen][people > 0]))
            self.seated[trip.bus, trip.departure] = float(people.sum())
