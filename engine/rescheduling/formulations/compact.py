"""Compact: one binary for each event and time, "has happened by then", and resources as counts."""

from functools import cached_property
from itertools import pairwise

from engine.rescheduling.formulations import line_rules, section_rules, station_rules
from engine.rescheduling.formulations.base import Formulation, Steps
from engine.rescheduling.formulations.program import Linear, scaled, total
from engine.rescheduling.formulations.traffic import SectionTraffic, StationTraffic
from engine.rescheduling.scope import Depth


class Compact(Formulation):
    least_depth = Depth.COUNTED

    @cached_property
    def shares(self) -> station_rules.Shares:
        return station_rules.Shares(self)

    @cached_property
    def _waits(self) -> dict[int, list[Linear]]:
        return {}

    def add_time(self, event: int, hinges: dict[int, float]) -> None:
        """The variables say "runs, but has not happened yet", so the LP starts from the timetable itself."""
        program, later_times = self.program, self.problem.window(event)[1:]
        self._waits[event] = waits = [program.variable() for _ in later_times]
        for earlier, later in pairwise([self.runs(event), *waits]):
            program.at_most([later], [earlier])
        for kink, slope in hinges.items():
            for waiting, until in zip(waits, later_times, strict=True):
                if until > kink:
                    program.charge(waiting, slope * min(until - kink, self.stride))

    def make_steps(self, event: int) -> Steps:
        runs = self.runs(event)
        return Steps(
            self.problem.earliest[event],
            [*(runs + scaled(waiting, -1) for waiting in self._waits[event]), runs],
            self.stride,
        )

    def delay(self, event: int) -> Linear:
        return scaled(total(self._waits[event]), self.stride)

    def keep_pace(self, earlier: int, later: int, lag: int) -> None:
        first, second = self.steps(earlier), self.steps(later)
        for time in second.times(first.last + lag):
            self.program.at_most([second.by(time)], [first.by(time - lag)])

    def keep_links(self) -> None:
        for link in self.linked:
            self.shares.keep_link(link)

    def keep_section(self, traffic: SectionTraffic) -> None:
        tracks = section_rules.choose_tracks if traffic.depth >= Depth.EXACT else section_rules.forced_tracks
        section_rules.keep_slowdowns(self, traffic)
        section_rules.count_legs(self, traffic)
        section_rules.keep_headways(self, traffic, tracks(self, traffic))

    def keep_stretch(self, stretch: list[SectionTraffic]) -> None:
        line_rules.keep_lines(self, stretch)

    def keep_station(self, traffic: StationTraffic) -> None:
        station_rules.keep_shutdowns(self, traffic)
        station_rules.count_units_and_tracks(self, self.shares, traffic)
