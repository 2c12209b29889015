"""Moves that change who waits for whom, and on which track."""

from engine.kernel import NONE
from engine.rescheduling.dispatcher.decisions import ANY_TRACK, Kind
from engine.rescheduling.improving.scene import Scene

HOLD_MINUTES = (1, 1, 2, 2, 3, 4, 5, 7, 10, 15, 25)


class Holds:
    def __init__(self, scene: Scene) -> None:
        self.scene, self.day, self.decisions = scene, scene.day, scene.decisions

    def let_pass(self) -> bool:
        """A train that had to wait for another goes first, there or some stations earlier."""
        conflict = self.scene.conflict()
        return conflict is not None and self._let_pass(*conflict)

    def let_all_pass(self) -> bool:
        """The same for every train that has to wait at that place, as a regular timetable repeats itself."""
        scene = self.scene
        if (conflict := scene.conflict()) is None:
            return False
        state = scene.random.getstate()
        for event, blocker in scene.conflicts_like(conflict[0]):
            scene.random.setstate(state)
            self._let_pass(event, blocker)
        return True

    def _let_pass(self, event: int, blocker: int) -> bool:
        scene, day = self.scene, self.day
        own, other = day.train_of[event >> 1], day.train_of[blocker]
        if own is not other and day.section_of[blocker] is not day.section_of[event >> 1]:
            # It was in the way at a platform, so it comes there later.
            arrival = 2 * blocker + (1 if day.station_of[2 * blocker + 1] is day.station_of[event] else -1)
            if arrival in other.events and scene.is_open(arrival) and scene.chance(0.6):
                self.decisions.set(Kind.AFTER, arrival, event)
                return True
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
