"""Which legs of a train run: the places where it may be cut, and changes that leave it a lawful train."""

from engine.rescheduling.dispatcher.decisions import Decisions, Kind
from engine.rescheduling.dispatcher.incident import must_run_legs
from engine.rescheduling.facts.day import Day, Detour, TrainFacts


class Cutting:
    """A *point* is a station of a train's route: the leg that leaves it, or `legs.stop` at its end."""

    def __init__(self, day: Day, decisions: Decisions) -> None:
        self._day, self._decisions = day, decisions
        self._must_run = must_run_legs(day)
        self._points: dict[int, list[int]] = {}

    def points(self, train: TrainFacts) -> list[int]:
        """Those still ahead at which the train may end or start, its own two ends among them."""
        if train.index not in self._points:
            day = self._day
            ahead = [
                leg for leg in train.legs if not day.happened[2 * leg] and not self._is_bypassed(train, leg)
            ]
            turning = [
                leg
                for leg in ahead
                if leg == train.legs.start or day.station_of[2 * leg].can_turn is not False
            ]
            self._points[train.index] = [*turning, train.legs.stop] if ahead else []
        return self._points[train.index]

    def station_at(self, train: TrainFacts, point: int) -> int:
        return self._day.station_of[2 * point - (point == train.legs.stop)].index

    def line_of(self, train: TrainFacts) -> frozenset[int]:
        """Its two termini, which the trains that work with it in both directions share."""
        return frozenset(self.station_at(train, point) for point in (train.legs.start, train.legs.stop))

    def gaps(self, train: TrainFacts) -> list[tuple[int, int]]:
        """The stretches that are decided not to run, as first and last point."""
        cancelled, found = self._decisions.made[Kind.RUNS], list[tuple[int, int]]()
        for leg in train.legs:
            if leg in cancelled:
                found.append((found.pop()[0] if found and found[-1][1] == leg else leg, leg + 1))
        return found

    def cancel(self, train: TrainFacts, first: int, last: int, only: bool = True) -> bool:
        """Cancel from one point to another and, with `only`, run the rest. False if that is not allowed."""
        gaps = [] if only else self.gaps(train)
        return self.set_gaps(train, [*gaps, (first, last)])

    def set_gaps(self, train: TrainFacts, gaps: list[tuple[int, int]]) -> bool:
        """Run all of the train that can run, but for these stretches. False if that is not allowed."""
        day, points = self._day, self.points(train)
        cancelled = {leg for first, last in gaps for leg in range(first, last)}
        running, runs = False, {}
        for leg in train.legs:
            if day.happened[2 * leg] or (train.detours and self._is_bypassed(train, leg)):
                running = True
                continue
            wanted = leg not in cancelled and leg not in day.dropped
            if wanted != running and leg not in points and not self._is_settled(leg, wanted):
                if running:
                    return False
                wanted = False
            if not wanted and leg in self._must_run:
                return False
            running = runs[leg] = wanted
        before = self._decisions.made[Kind.RUNS]
        for leg, value in runs.items():
            if value == (leg in before):
                self._decisions.set(Kind.RUNS, leg, value)
        for detour in train.detours:
            for leg in () if day.happened[2 * detour.legs[0]] else detour.legs:
                self._decisions.set(Kind.RUNS, leg, 0)
        return True

    def detours(self, train: TrainFacts) -> list[Detour]:
        """Those that would take the train round something that it meets."""
        day = self._day
        return [
            detour
            for detour in train.detours
            if not day.blocked.isdisjoint(detour.bypassed)
            and not any(
                day.happened[2 * leg] or leg in day.dropped for leg in (*detour.bypassed, detour.legs[0])
            )
            and not any(self._is_bypassed(train, leg) for leg in detour.bypassed)
        ]

    def divert(self, train: TrainFacts, detour: Detour) -> bool:
        if not self.set_gaps(train, []):
            return False
        for legs, runs in ((detour.bypassed, 0), (detour.legs, 1)):
            for leg in legs:
                self._decisions.set(Kind.RUNS, leg, runs)
        return True

    def _is_bypassed(self, train: TrainFacts, leg: int) -> bool:
        return any(
            leg in detour.bypassed and self._day.happened[2 * detour.legs[0]] for detour in train.detours
        )

    def _is_settled(self, leg: int, starts: bool) -> bool:
        """The train can go no further, or the plan in force already starts it here."""
        day = self._day
        if starts:
            return (
                leg - 1 in day.dropped
                and day.promised(2 * leg) is not None
                and day.promised(2 * leg - 2) is None
            )
        return leg in day.dropped
