"""Moves that change where trains turn, and which run at all."""

from bisect import bisect_left

from engine.rescheduling.dispatcher.decisions import Kind
from engine.rescheduling.facts.day import TrainFacts
from engine.rescheduling.improving.scene import Scene


class Cuts:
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
        """The trains that end or start at one station in some period, or one line's, do so at another."""
        scene, cutting, day = self.scene, self.cutting, self.day
        if (train := scene.train()) is None or not (gaps := cutting.gaps(train)):
            return False
        point = scene.pick(gap := scene.pick(gaps))
        old = cutting.station_at(train, point)
        points = cutting.points(train)
        anywhere = scene.pick([p for p in points if (p - point) * (2 * point - sum(gap)) >= 0] or points)
        new = cutting.station_at(train, anywhere if scene.chance(0.3) else scene.step_from(points, point))
        line = cutting.line_of(train) if scene.chance(0.6) else None
        time, span = (
            day.planned[2 * point - (point == train.legs.stop)],
            scene.nearby * scene.pick((1, 1, 2, 10)),
        )
        events = scene.events_at(old, time - span * scene.chance(0.7), time + span * scene.chance(0.7))
        for other in dict.fromkeys(
            day.train_of[event >> 1] for event in events if not scene.runs(event >> 1)
        ):
            places = {cutting.station_at(other, point): point for point in cutting.points(other)}
            if old in places and new in places and line in (None, cutting.line_of(other)):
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
