"""Compact: one binary for each event and time, "has happened by then", and resources as counts."""

from functools import cached_property
from itertools import pairwise

from engine.rescheduling.formulations import section_rules, station_rules
from engine.rescheduling.formulations.base import Formulation, Steps
from engine.rescheduling.formulations.program import Linear, scaled, total
from engine.rescheduling.formulations.traffic import SectionTraffic, StationTraffic
from engine.rescheduling.scope import Depth


class Compact(Formulation):
    least_depth = Depth.COUNTED

    @cached_property
    def shares(self) -> station_rules.Shares:
        return station_rules.Shares(self)

    def make_steps(self, event: int) -> Steps:
        first, last = self.problem.earliest[event], self.problem.latest[event]
        values = [*(self.program.variable() for _ in range(first, last)), self.runs(event)]
        for earlier, later in pairwise(values):
            self.program.at_most([earlier], [later])
        return Steps(first, values)

    def add_time(self, event: int, hinges: dict[int, float]) -> None:
        steps, runs = self.steps(event), self.runs(event)
        for kink, slope in hinges.items():
            waits = steps.values[kink - steps.first : -1]
            self.program.charge(runs, slope * len(waits))
            for happened in waits:
                self.program.charge(happened, -slope)

    def delay(self, event: int) -> Linear:
        waits = self.steps(event).values[:-1]
        return total([scaled(self.runs(event), len(waits))], waits)

    def keep_pace(self, earlier: int, later: int, lag: int) -> None:
        first, second = self.steps(earlier), self.steps(later)
        for time in range(second.first, min(second.last, first.last + lag - 1) + 1):
            self.program.at_most([second.by(time)], [first.by(time - lag)])

    def keep_links(self) -> None:
        for link in self.linked:
            self.shares.keep_link(link)

    def keep_section(self, traffic: SectionTraffic) -> None:
        tracks = section_rules.choose_tracks if traffic.depth >= Depth.EXACT else section_rules.forced_tracks
        section_rules.keep_slowdowns(self, traffic)
        section_rules.count_legs(self, traffic)
        section_rules.keep_headways(self, traffic, tracks(self, traffic))

    def keep_station(self, traffic: StationTraffic) -> None:
        station_rules.keep_shutdowns(self, traffic)
        station_rules.count_units_and_tracks(self, self.shares, traffic)
