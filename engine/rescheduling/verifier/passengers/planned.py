"""Who comes for which departure of the timetable, and one way for them to travel as planned."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.rescheduling.verifier.passengers.hops import (
    NEVER,
    Call,
    Hops,
    Real,
    Whole,
    hops_of,
    repeating,
    spans,
)
from schemas.demand import Flow
from schemas.timetable import Railway, Train

MAX_CELLS = 8_000_000
"""Hops times the destinations that are worked out together."""
TIE_BITS = 8
"""Below each arrival time, a count of the changes that take no time, so that no journey goes in circles."""


class Groups(NamedTuple):
    """The people who come for one departure and have one destination."""

    origin: Whole
    destination: Whole
    departure: Whole
    arrival: Whole
    people: Real

    def take(self, rows: Whole) -> "Groups":
        return Groups(
            self.origin[rows],
            self.destination[rows],
            self.departure[rows],
            self.arrival[rows],
            self.people[rows],
        )


class PlannedJourneys:
    """A group whose planned rides all still run loses nothing, so only the others are ever routed again."""

    def __init__(self, railway: Railway, demand: Sequence[Flow], change: int) -> None:
        self.stations = {station.id: index for index, station in enumerate(railway.network.stations)}
        trains = enumerate(railway.timetable.trains)
        self.hops = hops_of((index, self._calls(train)) for index, train in trains if not train.empty)
        self._by_time = np.argsort(self.hops.departure, kind="stable")
        self._times = self.hops.departure[self._by_time]
        flows = [f for f in demand if f.passengers and f.from_ != f.to]
        rows = [(self.stations[f.from_], self.stations[f.to], f.start, f.end) for f in flows]
        wishes = Groups._make(
            [*np.array(rows, np.int64).reshape(-1, 4).T, np.array([f.passengers for f in flows])]
        )
        parts, rides, count = [wishes.take(np.arange(0))], [np.zeros((3, 0), np.int32)], 0
        for groups, taken in _Backwards(self.hops, len(self.stations), change).journeys(wishes):
            taken[2] += count
            count += len(groups.people)
            parts.append(groups)
            rides.append(taken.astype(np.int32))
        self.groups = Groups(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        self.travelling = float(self.groups.people.sum())
        self._set_off = np.cumsum(np.bincount(self.groups.departure // 60, self.groups.people, 1))
        every = np.concatenate(rides, axis=1)
        self._boards, self._alights, self._riders = every[:, np.argsort(every[0], kind="stable")]
        self._first_ride = np.searchsorted(self._boards, np.arange(len(self._times) + 1))

    def _calls(self, train: Train) -> list[Call]:
        stops = [train.stops[0], *(stop for stop in train.stops[1:-1] if not stop.passing), train.stops[-1]]
        return [Call(self.stations[s.station], s.arrival or 0, s.departure or 0) for s in stops]

    def set_off_by(self, time: int) -> float:
        """The people who were to leave in this minute or before."""
        return float(self._set_off[min(time // 60, len(self._set_off) - 1)])

    def between(self, start: int, end: int, without: Whole) -> Hops:
        """The hops that leave in this period, but for those of some trains."""
        rows = self._by_time[np.searchsorted(self._times, start) : np.searchsorted(self._times, end, "right")]
        return self.hops.take(rows[~np.isin(self.hops.run[rows], without, kind="table")])

    def upset_by(self, trains: Whole, offered: Hops, train_of_run: Whole) -> Whole:
        """The groups that were to ride a hop of these trains which is no longer offered as planned."""
        first, stop = np.searchsorted(self.hops.run, trains), np.searchsorted(self.hops.run, trains, "right")
        rows = spans(first, stop)[0]
        kept = set(zip(*(c.tolist() for c in (*offered[:4], train_of_run[offered.run])), strict=True))
        planned = zip(*(column.tolist() for column in self.hops.take(rows)), strict=True)
        spoilt = np.concatenate([[0], np.cumsum([hop not in kept for hop in planned])])
        rides, boards = spans(self._first_ride[rows], self._first_ride[rows + 1])
        alights = boards + self._alights[rides] - self._boards[rides]
        return np.unique(self._riders[rides[spoilt[alights + 1] > spoilt[boards]]]).astype(np.int64)


class _Backwards:
    """The earliest arrivals at many destinations at once, from the last hop of the day to the first."""

    def __init__(self, hops: Hops, stations: int, change: int) -> None:
        self.hops, self.stations, none = hops, stations, len(hops.run)
        self.queue = np.lexsort((hops.departure, hops.start))
        """The hops by station and time."""
        keys, queue = (hops.start * NEVER + hops.departure)[self.queue], np.append(self.queue, none)
        self.first_at = np.searchsorted(keys, np.arange(stations + 1) * NEVER)
        start = np.append(hops.start, -1)
        self.later = np.empty(none, np.int64)
        self.later[self.queue] = np.where(start[queue[1:]] == start[self.queue], queue[1:], none)
        connection = queue[np.searchsorted(keys, hops.end * NEVER + hops.arrival + change)]
        self.connection = np.where(start[connection] == hops.end, connection, none)
        self.onward = np.where(np.append(hops.run[1:], -1) == hops.run, np.arange(none) + 1, none)
        self.instant = hops.arrival + change == hops.departure
        order = np.argsort(hops.departure, kind="stable")
        self.order = repeating(order, hops.departure, hops.departure[self.instant])[::-1]

    def journeys(self, wishes: Groups) -> Iterator[tuple[Groups, Whole]]:
        """For people who appear between `departure` and `arrival`: their groups, and those groups' rides."""
        destinations, rows = np.unique(wishes.destination), len(self.hops.run) + 1
        width = max(1, min(len(destinations), MAX_CELLS // rows))
        self.riding, self.waiting = np.empty((2, rows, width), np.int32)
        views = list(self.riding), list(self.waiting)
        for first in range(0, len(destinations), width):
            chosen = destinations[first : first + width]
            self.column = np.full(self.stations, -1)
            self.column[chosen] = np.arange(len(chosen))
            self._scan(*views)
            groups, boards = self._gather(wishes.take(np.flatnonzero(self.column[wishes.destination] >= 0)))
            yield groups, self._rides(groups, boards)

    def _scan(self, riding: list[Whole], waiting: list[Whole]) -> None:
        """The arrival for someone on each hop, and for someone at its station just before it leaves."""
        self.riding.fill(NEVER << TIE_BITS)
        self.waiting.fill(NEVER << TIE_BITS)
        hops, minimum = self.hops, np.minimum
        columns = self.onward, self.connection, self.later, self.instant, self.column[hops.end], hops.arrival
        for hop, onward, connection, later, instant, column, arrival in zip(
            self.order.tolist(), *(c[self.order].tolist() for c in columns), strict=True
        ):
            best = riding[hop]
            minimum(riding[onward], waiting[connection] + 1 if instant else waiting[connection], out=best)
            if column >= 0:
                best[column] = arrival << TIE_BITS
            minimum(best, waiting[later], out=waiting[hop])

    def _gather(self, wishes: Groups) -> tuple[Groups, Whole]:
        """People come for the last departure that gives the earliest arrival. Also returns that hop."""
        pairs, pair_of = np.unique(wishes.origin * self.stations + wishes.destination, return_inverse=True)
        origin, destination = np.divmod(pairs, self.stations)
        places, pair = spans(self.first_at[origin], self.first_at[origin + 1])
        hop, column = self.queue[places], self.column[destination[pair]]
        arrival = self.waiting[hop, column].astype(np.int64) >> TIE_BITS
        useful = arrival < self.waiting[self.later[hop], column] >> TIE_BITS
        hop, pair, arrival = hop[useful], pair[useful], arrival[useful]
        departure = self.hops.departure[hop]
        previous = np.where(np.roll(pair, 1) == pair, np.roll(departure, 1), 0)
        previous[:1] = 0
        keys = pair * NEVER + departure
        first = np.searchsorted(keys, pair_of * NEVER + wishes.departure)
        last = np.searchsorted(keys, pair_of * NEVER + wishes.arrival)
        group, wish = spans(first, np.minimum(last + 1, np.searchsorted(pair, pair_of, "right")))
        since, until = wishes.departure[wish], wishes.arrival[wish]
        seconds = np.minimum(departure[group], until) - np.maximum(previous[group], since)
        people = np.bincount(group, wishes.people[wish] * seconds / (until - since), len(hop))
        some = np.flatnonzero(people > 0)
        return Groups(origin[pair], destination[pair], departure, arrival, people.astype(np.float64)).take(
            some
        ), hop[some]

    def _rides(self, groups: Groups, hop: Whole) -> Whole:
        """Follow every group to its destination. A ride is its first hop, its last hop and its group."""
        group, column = np.arange(len(hop)), self.column[groups.destination]
        boarded, rides = np.full(len(hop), -1), [np.zeros((3, 0), np.int64)]
        while len(group):
            best = self.riding[hop, column]
            boarded = np.where((boarded < 0) & (best == self.waiting[hop, column]), hop, boarded)
            aboard, onward = boarded >= 0, self.onward[hop]
            there = aboard & (self.column[self.hops.end[hop]] == column)
            alights = there | (aboard & (self.riding[onward, column] != best))
            rides.append(np.stack([boarded[alights], hop[alights], group[alights]]))
            hop = np.where(alights, self.connection[hop], np.where(aboard, onward, self.later[hop]))
            boarded[alights] = -1
            group, column, boarded, hop = (values[~there] for values in (group, column, boarded, hop))
        return np.concatenate(rides, axis=1)
