"""Where a plan's units stand idle, and so where some could be missing."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.assignment.turns import Lack, use_station, with_turns
from engine.rescheduling.facts.day import Turn
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.facts.stock import Stock, last_hold, loose_ends


class Depot(NamedTuple):
    """The units of one type at one station."""

    station: StationFacts
    kind: str


class Window(NamedTuple):
    """In the day's steps."""

    start: int
    end: int


Absent = Mapping[Depot, int]
"""How many units are missing from each depot throughout the window."""


@dataclass(frozen=True)
class Depots:
    replay: Replay
    window: Window

    def ends(self, schedule: Schedule) -> dict[Depot, list[int]]:
        """The events that take a unit from each depot, or bring it one."""
        day = self.replay.day
        ends: dict[Depot, list[int]] = defaultdict(list)
        for station in day.stations:
            for kind in self.replay.inherited.stocks[station.index].total:
                ends[Depot(station, kind)] = []
            for event in loose_ends(station, schedule):
                if event not in day.withdrawn:
                    ends[Depot(station, day.unit_type(event))].append(event)
        return ends

    def stock(self, depot: Depot) -> int:
        stock = self.replay.inherited.stocks[depot.station.index]
        return stock.total[depot.kind] - stock.failed[depot.kind]

    def moments(self, events: list[int], schedule: Schedule, turn: int) -> Iterator[tuple[int, list[int]]]:
        """The events by when they change the stock, with the window's start and end as moments too."""

        def when(event: int) -> int:
            return schedule.times[event] + event % 2 * turn

        changes = {time: list(own) for time, own in groupby(sorted(events, key=when), when)}
        return iter(sorted(({time: [] for time in self.window} | changes).items()))

    def turns(self, schedule: Schedule, absent: Absent) -> tuple[Turn, ...] | None:
        """Every turn at the stations concerned, such that the same units stand there throughout."""
        ends, turns = self.ends(schedule), list[Turn]()
        inherited = self.replay.inherited
        usual = {departure: turn.arrival for departure, turn in inherited.timetabled.turns.items()}
        for station in {depot.station for depot in absent}:
            stock = inherited.stocks[station.index]
            for depot in (depot for depot in absent if depot.station is station):
                events = [event for event in ends[depot] if event not in stock.settled]
                if (found := self._set_aside(depot, absent[depot], events, schedule, stock)) is None:
                    return None
                stock = found
            use = use_station(station, schedule, stock, inherited.room(station), usual)
            if isinstance(use, Lack):
                return None
            past = inherited.stocks[station.index].turns
            turns += [turn for turn in use.turns if turn not in past]
        return tuple(turns)

    def _set_aside(
        self, depot: Depot, count: int, events: list[int], schedule: Schedule, stock: Stock
    ) -> Stock | None:
        """The units that came last before the window wait for the first departures after it."""
        station, (start, end) = depot.station, self.window
        idle: list[int | None] = [None] * stock.free[depot.kind]
        for time, own in self.moments(events, schedule, station.quickest_turn):
            idle += [event for event in own if event % 2]
            if time >= start:
                break
            del idle[max(0, len(idle) - sum(event % 2 == 0 for event in own)) :]
        if len(idle) < count:
            return None
        later = sorted(
            (e for e in events if e % 2 == 0 and schedule.times[e] >= end), key=schedule.times.__getitem__
        )
        for unit in idle[-count:]:
            if later:
                stock = with_turns(stock, [Turn(unit, later.pop(0), not station.yard)], schedule)
            elif unit is None:
                stock = replace(stock, free=stock.free - Counter([depot.kind]))
            else:
                hold = last_hold(station, unit, schedule.times)
                stock = replace(stock, settled=stock.settled | {unit}, holds=[*stock.holds, hold])
        return stock
