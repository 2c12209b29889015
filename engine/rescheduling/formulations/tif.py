"""TIF: a binary for each event and time, and for each activity and time of its source (chapter 4)."""

from bisect import bisect_left
from collections import defaultdict
from functools import cached_property

from engine.rescheduling.formulations import section_rules, station_rules
from engine.rescheduling.formulations.activities import ActivityNetwork, Resource
from engine.rescheduling.formulations.base import Steps
from engine.rescheduling.formulations.program import Linear, scaled, total
from engine.rescheduling.formulations.traffic import SectionTraffic, StationTraffic


class Tif(ActivityNetwork):
    @cached_property
    def _instants(self) -> dict[int, list[Linear]]:
        return {}

    def at(self, event: int) -> list[Linear]:
        """Whether the event happens at each time of its window."""
        return self._instants.get(event) or [self.runs(event)]

    def at_or_after(self, event: int, time: int) -> list[Linear]:
        return self.at(event)[bisect_left(self.problem.window(event), time) :]

    def add_time(self, event: int, hinges: dict[int, float]) -> None:
        """(4.3). A cancelled event happens at no time, which is (4.15) with the cancellation taken out."""
        times = self.problem.window(event)
        self._instants[event] = instants = [self.program.variable() for _ in times]
        self.program.equal(instants, [self.runs(event)])
        for time, instant in zip(times, instants, strict=True):
            self.program.charge(instant, sum(slope * max(0, time - kink) for kink, slope in hinges.items()))

    def delay(self, event: int) -> Linear:
        return total(scaled(instant, late * self.stride) for late, instant in enumerate(self.at(event)))

    def make_steps(self, event: int) -> Steps:
        instants = self.at(event)
        self.program.grow(len(instants) ** 2 // 2)
        waits = [total(instants[:stop]) for stop in range(1, len(instants))]
        return Steps(self.problem.earliest[event], [*waits, self.runs(event)], self.stride)

    def keep_pace(self, earlier: int, later: int, lag: int) -> None:
        """(4.5)."""
        for time in self.problem.window(earlier):
            if time + lag > self.problem.earliest[later]:
                self.program.at_most(self.at_or_after(earlier, time), self.at_or_after(later, time + lag))

    def keep_back(self, event: int, time: int, when: Linear) -> None:
        """(4.6)."""
        self.program.at_most([self.steps(event).by(time - 1), when], [self.runs(event)])

    def time_activities(self) -> None:
        """(4.7) to (4.14). The readiness variables w are the sums that (4.13) defines them as."""
        program, earliest, latest = self.program, self.problem.earliest, self.problem.latest
        sent: dict[tuple[int, Resource, int], list[Linear]] = defaultdict(list)
        ready: dict[tuple[int, Resource], dict[int, list[Linear]]] = defaultdict(lambda: defaultdict(list))
        for activity in self.activities:
            source, target = activity.source, activity.target
            # Preprocessing pre_3: no variable for a time that would make the target too late.
            times = range(
                earliest[source], min(latest[source], latest[target] - activity.lag) + 1, self.stride
            )
            if earliest[source] == latest[source] and times:
                used_at = [activity.used]
            else:
                used_at = [program.variable() for _ in times]
                program.equal(used_at, [activity.used])
            for time, used in zip(times, used_at, strict=True):
                sent[source, activity.resource, time].append(used)
                if time + activity.lag > earliest[target]:
                    ready[target, activity.resource][time + activity.lag].append(used)
        for (source, _, time), uses in sent.items():
            program.at_most(uses, self.at_or_after(source, time)[:1])
        for (target, _), by_time in ready.items():
            waiting: list[Linear] = []
            for time in sorted(by_time, reverse=True):
                waiting += by_time[time]
                program.at_most(waiting, self.at_or_after(target, time))

    def cut_section(self, traffic: SectionTraffic) -> None:
        """The capacity cuts that chapter 6 proposes: no more users at a time than the inventory holds."""
        section_rules.count_legs(self, traffic)

    def cut_station(self, traffic: StationTraffic) -> None:
        station_rules.count_units_and_tracks(self, self.shares, traffic)
