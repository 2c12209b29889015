"""Orig: an integer delay for each event, and big-M rows for the activities (the thesis's chapter 3)."""

from functools import cached_property
from itertools import pairwise

from engine.rescheduling.formulations.activities import ActivityNetwork
from engine.rescheduling.formulations.base import Steps
from engine.rescheduling.formulations.program import ZERO, Linear, scaled, total


class Orig(ActivityNetwork):
    """Delays, not clock times, are the variables, so that no tolerance hides a worse plan (section 5.6)."""

    @cached_property
    def _delays(self) -> dict[int, Linear]:
        return {}

    def _width(self, event: int) -> int:
        return self.problem.latest[event] - self.problem.earliest[event]

    def delay(self, event: int) -> Linear:
        return self._delays.get(event, ZERO)

    def add_time(self, event: int, hinges: dict[int, float]) -> None:
        """(3.2) and (3.3)."""
        program, width, runs = self.program, self._width(event), self.runs(event)
        self._delays[event] = delay = scaled(program.variable(width // self.stride), self.stride)
        program.at_most([delay], [scaled(runs, width)])
        for kink, slope in hinges.items():
            free = kink - self.problem.earliest[event]
            charged = program.variable(width - free) if free else delay
            program.at_most([delay], [charged], free)
            program.charge(charged, slope)

    def keep_pace(self, earlier: int, later: int, lag: int) -> None:
        slack = self.problem.earliest[later] - self.problem.earliest[earlier] - lag
        self.program.at_most([self.delay(earlier)], [self.delay(later)], slack)

    def keep_back(self, event: int, time: int, when: Linear) -> None:
        self.program.at_most([scaled(when, time - self.problem.earliest[event])], [self.delay(event)])

    def time_activities(self) -> None:
        """(3.9), with the least M that will do."""
        earliest, latest = self.problem.earliest, self.problem.latest
        for activity in self.activities:
            big_m = latest[activity.source] + activity.lag - earliest[activity.target]
            if big_m > 0:
                self.program.at_most(
                    [self.delay(activity.source), scaled(activity.used, big_m)],
                    [self.delay(activity.target)],
                    self._width(activity.source),
                )

    def make_steps(self, event: int) -> Steps:
        """Only the extensions that depend on the time of day need these."""
        program, runs = self.program, self.runs(event)
        waits = [program.variable() for _ in self.problem.window(event)[1:]]
        for earlier, later in pairwise([*waits, runs]):
            program.at_most([earlier], [later])
        program.equal(
            [self.delay(event), scaled(total(waits), self.stride)], [scaled(runs, self._width(event))]
        )
        return Steps(self.problem.earliest[event], [*waits, runs], self.stride)
