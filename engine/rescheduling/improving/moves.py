"""Small changes to a plan, each of a kind that a dispatcher might try."""

from bisect import bisect_left
from collections.abc import Callable
from random import Random
from typing import TypeVar

import numpy as np

from engine.kernel import NONE
from engine.rescheduling.dispatcher.decisions import ANY_TRACK, Kind
from engine.rescheduling.facts.day import TrainFacts
from engine.rescheduling.improving.starts import Starts

T = TypeVar("T")
Move = Callable[[], bool]
"""Changes the decisions, or says that it found nothing to change."""

HOLD_MINUTES = (1, 1, 2, 2, 3, 4, 5, 7, 10, 15, 25)
NEARBY_MINUTES = 45


class Scene:
    """The plan that moves start from, and ways to pick something in it."""

    def __init__(self, starts: Starts, random: Random) -> None:
        self.bench, self.day, self.cutting, self.random = starts.bench, starts.day, starts.cutting, random
        self.decisions, self.hit = self.bench.decisions, starts.hit
        self._hit_trains = list(starts.hit)
        self._by_time: dict[int, tuple[list[int], list[int]]] = {}
        self.nearby = self.day.grid.at_least(NEARBY_MINUTES)
        self.look()

    def look(self) -> None:
        """Take in the dispatcher's last run."""
        dispatcher = self.bench.dispatcher
        plan, flags = dispatcher.plan, dispatcher.tables["flags"].view(np.int32)
        self.time, self.cause, self.track = plan.time.copy(), dispatcher.cause.copy(), dispatcher.track.copy()
        changed = plan.changed_legs
        self.changed = changed[flags[2 * changed + 1] & 1 == 0]
        self.conflicts = np.flatnonzero(self.cause >= 0)

    def pick(self, items: "list[T] | tuple[T, ...]") -> T:
        return items[int(self.random.random() * len(items))]

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def few(self, share: float = 0.45) -> int:
        """0 most often, 1 less often, and so on."""
        count = 0
        while self.random.random() > share:
            count += 1
        return count

    def runs(self, leg: int) -> bool:
        return bool(self.decisions.runs[leg])

    def is_open(self, event: int) -> bool:
        return self.runs(event >> 1) and not self.day.happened[event]

    def changed_leg(self) -> int | None:
        if self._hit_trains and (not len(self.changed) or self.chance(0.25)):
            return self.hit[self.pick(self._hit_trains)][0]
        return int(self.changed[self.random.randrange(len(self.changed))]) if len(self.changed) else None

    def conflict(self) -> tuple[int, int] | None:
        """An event that had to wait, and the leg that it waited for."""
        if not len(self.conflicts):
            return None
        event = int(self.conflicts[self.random.randrange(len(self.conflicts))])
        return event, int(self.cause[event])

    def train(self) -> TrainFacts | None:
        """A timetabled one that the incident changes, or now and then one that runs near such a train."""
        leg = self.changed_leg()
        if leg is not None and self.chance(0.25):
            time = self.day.planned[2 * leg]
            others = self.events_at(
                self.day.station_of[2 * leg].index, time - self.nearby, time + self.nearby
            )
            leg = self.pick(others) >> 1 if others else leg
        train = None if leg is None else self.day.train_of[leg]
        return train if train and train.index < len(self.day.trains) and self.cutting.points(train) else None

    def events_at(self, station: int, start: int, end: int) -> list[int]:
        """The timetable's events there that are planned in this period."""
        if station not in self._by_time:
            day = self.day
            events = (event for event in day.stations[station].events if event < 2 * day.planned_legs)
            ordered = sorted(events, key=day.planned.__getitem__)
            self._by_time[station] = [day.planned[event] for event in ordered], ordered
        times, ordered = self._by_time[station]
        return ordered[bisect_left(times, start) : bisect_left(times, end + 1)]

    def step_from(self, points: list[int], point: int) -> int:
        """A point near this one."""
        place = bisect_left(points, point) + self.pick((-1, 1)) * (1 + self.few())
        return points[min(max(place, 0), len(points) - 1)]


class Cuts:
    """Where trains turn, and which run at all."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.day, self.cutting = scene, scene.day, scene.cutting

    def recut(self) -> bool:
        scene, cutting = self.scene, self.cutting
        if (train := scene.train()) is None:
            return False
        gaps, points = cutting.gaps(train), cutting.points(train)
        if (detours := cutting.detours(train)) and scene.chance(0.4):
            return cutting.divert(train, scene.pick(detours))
        if gaps and scene.chance(0.85):
            first, last = gaps.pop(scene.random.randrange(len(gaps)))
            choices = [
                (scene.step_from(points, first), last),
                (first, scene.step_from(points, last)),
                (points[0], last) if first > points[0] else (self._stretch(train)[0], last),
                (first, points[-1]) if last < points[-1] else (first, self._stretch(train)[1]),
                (first, first),
            ]
            return cutting.set_gaps(train, [*gaps, scene.pick(choices)])
        return cutting.cancel(train, *self._stretch(train), only=False)

    def swap_ends(self) -> bool:
        """Two opposing trains leave out the same stretch, so that each unit takes over the other's rest."""
        scene, cutting = self.scene, self.cutting
        if (train := scene.train()) is None:
            return False
        first, last = self._stretch(train)
        if (gaps := cutting.gaps(train)) and scene.chance(0.6):
            first, last = scene.pick(gaps)
            points = cutting.points(train)
            first, last = scene.pick(
                [(scene.step_from(points, first), last), (first, scene.step_from(points, last))]
            )
        if first >= last or (other := self._opposite(train, first, last)) is None:
            return False
        only = scene.chance(0.8)
        places = {cutting.station_at(other, point): point for point in cutting.points(other)}
        if not places:
            return False
        start = places.get(cutting.station_at(train, last), min(places.values()))
        end = places.get(cutting.station_at(train, first), other.legs.stop)
        return (
            start < end
            and cutting.cancel(train, first, last, only)
            and cutting.cancel(other, start, end, only)
        )

    def trade(self) -> bool:
        """A cut train runs through, and so does an opposing one, or its neighbour is cut instead."""
        scene, cutting = self.scene, self.cutting
        if (train := scene.train()) is None or not (gaps := cutting.gaps(train)):
            return False
        first, last = gaps.pop(scene.random.randrange(len(gaps)))
        if scene.chance(0.5):
            other = self._opposite(train, first, last, cancelled=True)
            return other is not None and cutting.set_gaps(train, gaps) and cutting.set_gaps(other, [])
        day, time = self.day, self.day.planned[2 * first]
        events = scene.events_at(
            day.station_of[2 * first].index, time - 2 * scene.nearby, time + 2 * scene.nearby
        )
        legs = [e >> 1 for e in events if e % 2 == 0 and day.section_of[e >> 1] is day.section_of[first]]
        if not (legs := [leg for leg in legs if scene.is_open(2 * leg)]):
            return False
        legs.sort(key=lambda leg: abs(day.planned[2 * leg] - time))
        other = day.train_of[leg := legs[min(scene.few(), len(legs) - 1)]]
        there = cutting.station_at(train, last)
        ends = (
            point
            for point in cutting.points(other)
            if point > leg and cutting.station_at(other, point) == there
        )
        return cutting.set_gaps(train, gaps) and cutting.cancel(
            other, leg, next(ends, other.legs.stop), only=False
        )

    def move_turning_place(self) -> bool:
        """All the trains that end or start at one station in some period do so at another."""
        scene, cutting, day = self.scene, self.cutting, self.day
        if (train := scene.train()) is None or not (gaps := cutting.gaps(train)):
            return False
        point = scene.pick(scene.pick(gaps))
        old = cutting.station_at(train, point)
        new = cutting.station_at(train, scene.step_from(cutting.points(train), point))
        time, span = (
            day.planned[2 * point - (point == train.legs.stop)],
            scene.nearby * scene.pick((1, 1, 2, 10)),
        )
        events = scene.events_at(old, time - span * scene.chance(0.7), time + span * scene.chance(0.7))
        for other in dict.fromkeys(
            day.train_of[event >> 1] for event in events if not scene.runs(event >> 1)
        ):
            places = {cutting.station_at(other, point): point for point in cutting.points(other)}
            if old in places and new in places:
                moved = [
                    tuple(places[new] if p == places[old] else p for p in gap) for gap in cutting.gaps(other)
                ]
                cutting.set_gaps(other, [(first, last) for first, last in moved])
        return True

    def rebalance(self) -> bool:
        """Keep a unit where one is missing, by leaving out a little-used run to where one is over."""
        scene, cutting, day = self.scene, self.cutting, self.day
        gain: dict[int, int] = {}
        for leg, runs in scene.decisions.made[Kind.RUNS].items():
            for event, sign in ((2 * leg, -1), (2 * leg + 1, 1)):
                station = day.station_of[event].index
                gain[station] = gain.get(station, 0) + (sign if runs else -sign)
        short = [station for station, units in gain.items() if units < 0]
        if not short:
            return False
        options = []
        load = scene.bench.counting.judge.planned_load if scene.bench.counting else None
        events = scene.events_at(
            scene.pick(short), day.now, day.reopens + scene.pick((2, 4, 30)) * scene.nearby
        )
        for event in scene.random.sample(events, min(len(events), 12)):
            train = day.train_of[leg := event >> 1]
            for point in cutting.points(train) if event % 2 == 0 and scene.is_open(event) else ():
                if point > leg and gain.get(cutting.station_at(train, point), 0) > 0:
                    riders = point - leg if load is None else load[leg:point].max()
                    options.append((riders * scene.random.uniform(1, 2), train.index, leg, point))
        if not options:
            return False
        _, index, first, last = min(options)
        return cutting.cancel(day.trains[index], first, last, only=False)

    def _stretch(self, train: TrainFacts) -> tuple[int, int]:
        """Round the disruption, for a train that meets it; or else its beginning, its end, or all of it."""
        scene, points = self.scene, self.cutting.points(train)
        if train in scene.hit and scene.chance(0.8):
            first, last, _ = scene.hit[train]
            before = bisect_left(points, first + 1) - 1 - (1_000 if scene.chance(0.15) else scene.few())
            beyond = bisect_left(points, last + 1) + (1_000 if scene.chance(0.15) else scene.few())
            return points[max(before, 0)], points[min(beyond, len(points) - 1)]
        inner = scene.pick(points)
        return scene.pick(
            [(points[0], inner), (inner, points[-1]), (inner, points[-1]), (points[0], points[-1])]
        )

    def _opposite(
        self, train: TrainFacts, first: int, last: int, cancelled: bool = False
    ) -> TrainFacts | None:
        """A train that leaves one end of the stretch, back the other way, about when this one gets there."""
        scene, day = self.scene, self.day
        arrival = 2 * (first if first > train.legs.start and scene.chance(0.6) else last) - 1
        time = int(scene.time[arrival]) + day.station_of[arrival].quickest_turn
        events = scene.events_at(day.station_of[arrival].index, time - scene.nearby, time + 3 * scene.nearby)
        back = day.section_of[arrival >> 1]
        options = [
            event
            for event in events
            if event % 2 == 0 and day.section_of[event >> 1] is back and not day.happened[event]
        ]
        if cancelled:
            options = [event for event in options if self.cutting.gaps(day.train_of[event >> 1])]
        options.sort(key=lambda event: abs(day.planned[event] - time))
        return day.train_of[options[min(scene.few(), len(options) - 1)] >> 1] if options else None


class Holds:
    """Who waits for whom, and on which track."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.day, self.decisions = scene, scene.day, scene.decisions

    def let_pass(self) -> bool:
        """A train that had to wait for another goes first, there or some stations earlier."""
        scene, day = self.scene, self.day
        if (conflict := scene.conflict()) is None:
            return False
        event, blocker = conflict
        own, other = day.train_of[event >> 1], day.train_of[blocker]
        theirs = {day.section_of[leg]: leg for leg in other.all_legs if scene.is_open(2 * leg)}
        shared = [
            (leg, theirs[day.section_of[leg]])
            for leg in own.all_legs
            if day.section_of[leg] in theirs and scene.is_open(2 * leg)
        ]
        if own is other or not shared:
            return own is not other and self._hold(2 * blocker, int(scene.time[event]))
        here = min(range(len(shared)), key=lambda place: abs(shared[place][0] - (event >> 1)))
        shift = scene.few() * (1 if scene.chance(0.25) else -1)
        leg, its = shared[min(max(here + shift, 0), len(shared) - 1)]
        for mine in (event for leg in own.all_legs for event in (2 * leg, 2 * leg + 1)):
            after = self.decisions.get(Kind.AFTER, mine)
            if after != NONE and day.train_of[after >> 1] is other:
                self.decisions.clear(Kind.AFTER, mine)
                if scene.chance(0.5):
                    return True
        self.decisions.set(Kind.AFTER, 2 * its, 2 * leg)
        return True

    def change_track(self) -> bool:
        """One of two trains in each other's way may take any track for a few legs."""
        scene, day = self.scene, self.day
        if (conflict := scene.conflict()) is None:
            return False
        leg = scene.pick((conflict[0] >> 1, conflict[0] >> 1, conflict[1]))
        legs = range(leg - scene.few(0.7), leg + 1 + scene.few(0.5))
        for own in legs:
            if own in day.train_of[leg].legs and scene.is_open(2 * own):
                usable = day.section_of[own].usable[day.forward[own]]
                self.decisions.set(
                    Kind.TRACK, own, ANY_TRACK if len(legs) > 1 or scene.chance(0.5) else scene.pick(usable)
                )
        return True

    def hold(self) -> bool:
        scene = self.scene
        if (train := scene.train()) is None or not (
            legs := [leg for leg in train.legs if scene.is_open(2 * leg)]
        ):
            return False
        event = 2 * (legs[0] if scene.chance(0.3) else scene.pick(legs))
        return self._hold(event, int(scene.time[event]) + self.day.grid.at_least(scene.pick(HOLD_MINUTES)))

    def wait_for_people(self) -> bool:
        """A train waits for those who come for a cancelled or late one, or who change from a late one."""
        scene, day = self.scene, self.day
        if (leg := scene.changed_leg()) is None:
            return False
        if scene.runs(leg) and scene.chance(0.6):
            event, time = (
                2 * leg + 1,
                int(scene.time[2 * leg + 1]) + day.grid.at_least(scene.bench.rules.change_time),
            )
        else:
            event, time = 2 * leg, day.planned[2 * leg]
        others = [
            other
            for other in scene.events_at(day.station_of[event].index, time - 2 * scene.nearby, time)
            if other % 2 == 0
            and time - scene.nearby // 2 < scene.time[other] < time
            and scene.is_open(other)
            and (day.section_of[other >> 1] is day.section_of[leg]) == (event % 2 == 0)
        ]
        others.sort(key=lambda other: -scene.time[other])
        return bool(others) and self._hold(others[min(scene.few(0.6), len(others) - 1)], time)

    def wait_at_the_platform(self) -> bool:
        """A train that waited on the line leaves the station before it that much later."""
        scene = self.scene
        if (conflict := scene.conflict()) is None or conflict[0] % 2 == 0:
            return False
        return self._hold(conflict[0] - 1, int(scene.time[conflict[0]]) - self.day.shortest[conflict[0]])

    def keep_platform(self) -> bool:
        """The unit of a train that ends at a yard turns on the platform."""
        scene = self.scene
        if (train := scene.train()) is None:
            return False
        leg = scene.pick([*(first for first, _ in scene.cutting.gaps(train)), train.legs.stop]) - 1
        if leg not in train.legs or not (
            scene.is_open(2 * leg + 1) and self.day.station_of[2 * leg + 1].yard
        ):
            return False
        self.decisions.set(Kind.STAYS, leg, 1)
        return True

    def revise(self) -> bool:
        """Drop a decision, or make a hold longer or shorter, or move it to the next station."""
        scene, made, day = self.scene, self.decisions.made, self.day
        kinds = [kind for kind in Kind if kind is not Kind.RUNS and made[kind]]
        if not kinds:
            return False
        (kind,) = scene.random.choices(kinds, [len(made[kind]) for kind in kinds])
        index = scene.pick(list(made[kind]))
        value = made[kind][index]
        if kind is Kind.CALLS and day.happened[2 * index + 1]:
            return False
        self.decisions.clear(kind, index)
        if kind is Kind.NOT_BEFORE and scene.chance(0.65):
            other = index + scene.pick((0, 0, -2, 2))
            if other not in day.train_of[index >> 1].events:
                return True
            shift = day.grid.at_least(1 + scene.few()) * scene.pick((-1, 1)) if other == index else 0
            self._hold(other, value + shift + day.planned[other] - day.planned[index])
        return True

    def _hold(self, event: int, time: int) -> bool:
        if not self.scene.is_open(event) or time <= self.day.floor[event]:
            return False
        self.decisions.set(Kind.NOT_BEFORE, event, time)
        return True
