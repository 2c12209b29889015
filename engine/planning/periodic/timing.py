"""A territory's durations in whole steps. Shortest times are rounded up and longest ones down."""

from dataclasses import dataclass
from functools import cached_property

from engine.rescheduling.facts.grid import Grid
from schemas.periodic import PlannedSection, Territory

Bounds = tuple[int, int]


@dataclass(frozen=True)
class Timing:
    territory: Territory

    @cached_property
    def _shortest_seconds(self) -> set[float]:
        rules, sections = self.territory.rules, self.territory.sections
        minutes = {rules.dwell, rules.turn, rules.transfer, rules.headway_opposite, rules.headway_station}
        minutes |= {section.run for section in sections} | set(map(self.territory.headway, sections))
        return {round(duration * 60, 6) for duration in (*minutes, self.territory.period)}

    def is_exact(self, step: int) -> bool:
        return not any(seconds % step for seconds in self._shortest_seconds)

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.territory.rules.time_step or next(filter(self.is_exact, (60, 30)), 15))

    @cached_property
    def period(self) -> int:
        return self.grid.at_least(self.territory.period)

    def between(self, least: float, most: float) -> Bounds:
        lower = self.grid.at_least(least)
        return lower, max(lower, self.grid.at_most(most))

    def positive(self, minutes: float) -> int:
        return max(1, self.grid.at_least(minutes))

    def headway(self, section: PlannedSection) -> int:
        return self.positive(self.territory.headway(section))

    @cached_property
    def headway_opposite(self) -> int:
        return self.grid.at_least(self.territory.rules.headway_opposite)

    @cached_property
    def headway_station(self) -> int:
        return self.positive(self.territory.rules.headway_station)

    @cached_property
    def turn(self) -> int:
        return self.positive(self.territory.rules.turn)

    def run(self, section: PlannedSection) -> Bounds:
        """Capped where a slower train could keep its distance at both ends, yet be passed or met between."""
        lower = self.positive(section.run)
        spare = min(self.grid.at_most(section.max_run or 0) - lower, 2 * self.headway(section) - 1)
        if section.tracks == 1:
            spare = min(spare, lower + self.headway_opposite - 1)
        return lower, lower + max(0, spare)

    def dwell(self, *, tracks_counted: bool) -> Bounds:
        """Capped likewise, so that no whole stay of another train fits inside one on the same track."""
        lower, upper = self.between(self.territory.rules.dwell, self.territory.rules.longest_dwell)
        return lower, min(upper, 2 * lower + self.headway_station - 1) if tracks_counted else upper

    def most_trains(self, section: PlannedSection) -> int:
        """How many trains a period the section's tracks can take in each direction."""
        headway = self.headway(section)
        if section.tracks > 1:
            return section.tracks // 2 * (self.period // headway)
        # One train clears the section each way, and each further one follows or alternates.
        crossing = self.run(section)[0] + self.headway_opposite
        further = (self.period - 2 * crossing) // (2 * min(headway, crossing))
        return max(0, min(1 + further, self.period // headway))
