"""Moves that only some requests allow: extra and skipped stops, empty runs, and buses."""

from collections.abc import Callable

from engine.rescheduling.columns import day_columns
from engine.rescheduling.dispatcher.decisions import Kind
from engine.rescheduling.facts.day import TrainFacts
from engine.rescheduling.improving.scene import Scene


class Measures:
    def __init__(self, scene: Scene) -> None:
        self.scene, self.day, self.decisions = scene, scene.day, scene.decisions
        self._stops = day_columns(self.day).stops

    def allowed(self) -> dict[Callable[[], bool], float]:
        """With how often to try each."""
        day, rules, for_passengers = self.day, self.scene.bench.rules, self.scene.bench.for_passengers
        moves = {
            self.add_stops: 1.5 * (rules.extra_stops and for_passengers and not self._stops.all()),
            self.skip_stops: 0.5 * (rules.skip_stops and any(day.shortest[::2])),
            self.run_empty: 1.5 * bool(day.empties),
            self.retime_bus: 2.0 * (for_passengers and bool(self.scene.bench.shuttles.plans)),
        }
        return {move: weight for move, weight in moves.items() if weight}

    def add_stops(self) -> bool:
        """A train calls where a cancelled or late one was to, at one station or at all that it passes."""
        scene, day = self.scene, self.day
        if (leg := scene.changed_leg()) is None:
            return False
        time = day.planned[2 * leg]
        events = scene.events_at(day.station_of[2 * leg].index, time - scene.nearby, time + scene.nearby)
        passing = [event for event in events if event % 2 and not self._stops[event] and scene.is_open(event)]
        if not passing:
            return False
        arrival = scene.pick(passing)
        train, reach = day.train_of[arrival >> 1], scene.pick((0, 0, 1, 2, 5))
        return self._change_calls(
            train, range((arrival >> 1) - reach, (arrival >> 1) + reach + 1), calling=False
        )

    def skip_stops(self) -> bool:
        scene = self.scene
        if (leg := scene.changed_leg()) is None or leg >= self.day.planned_legs:
            return False
        return self._change_calls(self.day.train_of[leg], range(leg, leg + 1 + scene.few()), calling=True)

    def run_empty(self) -> bool:
        """Start, move or drop an empty run, perhaps with a cancelled train that its unit could then work."""
        scene, day, decisions = self.scene, self.day, self.decisions
        train = scene.pick(day.empties)
        first, last = train.events[0], train.events[-1]
        if day.happened[first] or not day.dropped.isdisjoint(train.legs):
            return False
        runs = not scene.runs(train.legs[0]) or scene.chance(0.6)
        for leg in train.legs:
            decisions.set(Kind.RUNS, leg, runs)
        decisions.clear(Kind.NOT_BEFORE, first)
        if not runs:
            return True
        events = scene.events_at(
            day.station_of[last].index, day.planned[last] - scene.nearby, day.reopens + 4 * scene.nearby
        )
        wanting = [
            e for e in events if e % 2 == 0 and (not scene.runs(e >> 1) or scene.time[e] > day.planned[e])
        ]
        if wanting and scene.chance(0.7):
            departure = scene.pick(wanting)
            other, leg = day.train_of[departure >> 1], departure >> 1
            scene.cutting.set_gaps(other, [(a, min(b, leg)) for a, b in scene.cutting.gaps(other) if a < leg])
            spare = day.planned[departure] - day.station_of[last].turn_yard - day.planned[last]
            leaves = day.planned[first] + spare - day.grid.at_least(scene.random.randrange(15))
        else:
            leaves = scene.random.randint(day.now, day.reopens + scene.pick((0, 2, 8)) * scene.nearby)
        if leaves > day.floor[first]:
            decisions.set(Kind.NOT_BEFORE, first, leaves)
        return True

    def retime_bus(self) -> bool:
        scene, shuttles = self.scene, self.scene.bench.shuttles
        if scene.chance(0.6):
            shuttles.meet(scene.random, self._people_come)
        else:
            shuttles.change(scene.random)
        return True

    def _people_come(self, station: str, since: int) -> list[int]:
        """The seconds, about then, at which people have changed from a train or come for a lost one."""
        scene, day, start = self.scene, self.day, self.day.grid.at(since)
        change = round(60 * scene.bench.rules.change_time)
        events = scene.events_at(
            day.station_named[station].index, start - scene.nearby, start + 2 * scene.nearby
        )
        return [
            int(scene.time[event]) * day.grid.step + change * (event % 2)
            for event in events
            if scene.runs(event >> 1) == event % 2
        ]

    def _change_calls(self, train: TrainFacts, legs: range, calling: bool) -> bool:
        """At those ends of these legs that the train reaches once, and is planned `calling` at or not."""
        day, scene = self.day, self.scene
        route = [day.station_of[event] for event in (train.events[0], *train.events[1::2])]
        for leg in legs:
            arrival = 2 * leg + 1
            if leg in train.legs[:-1] and scene.is_open(arrival) and scene.runs(leg + 1):
                saves = not calling or day.shortest[arrival + 1] > 0
                if self._stops[arrival] == calling and saves and route.count(day.station_of[arrival]) == 1:
                    self.decisions.set(Kind.CALLS, leg, 1)
        return True
