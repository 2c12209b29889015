"""Fit a few legs in among the timetable's, looking only at the time about them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from engine.rescheduling.assignment.overlay import Overlay
from engine.rescheduling.assignment.timetabled import Timetabled
from engine.rescheduling.assignment.tracks import Lanes, Price, assign_tracks, keeps_apart, may_take
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.places import SectionFacts

MARGIN_MINUTES = 20
"""How long before and after the legs in question others may change their track to make room."""


@dataclass(frozen=True)
class SectionFitter:
    """Every running leg that is not `touched` is at its timetabled times, and may stay on its track."""

    day: Day
    plan: Timetabled
    section: SectionFacts
    touched: Collection[int]
    times: list[int]
    runs: list[bool]
    partner: Sequence[int]

    def fits(self, tracks: Mapping[int, int]) -> bool:
        """Whether the touched legs can take these tracks, with no other leg moving and no excuse needed."""
        day, times = self.day, self.times
        if not all(may_take(day, leg, tracks[leg], times) for leg in self.touched):
            return False
        inner, fringe = self._about(0)
        return keeps_apart(day, self.section, inner + fringe, times, self.plan.track, tracks)

    def search(self, lanes_of: Callable[[SectionFacts], Lanes], price: Price | None) -> dict[int, int] | None:
        """Tracks for the touched legs and for some others, or None if there are none however all run."""
        day, times, partner = self.day, self.times, self.partner
        inner, fringe = self._about(day.grid.at_least(MARGIN_MINUTES))
        fixed = {leg: self.plan.track[leg] for leg in fringe}

        def fringed(section: SectionFacts) -> Lanes:
            lanes = lanes_of(section)
            return replace(lanes, pinned=Overlay(lanes.pinned, fixed))

        if (tracks := assign_tracks(day, inner + fringe, times, partner, fringed, price)) is not None:
            return tracks
        if assign_tracks(day, inner + fringe, times, partner, lanes_of, None) is None:
            return None
        legs = [leg for leg in self.section.legs if self.runs[leg]]
        tracks = assign_tracks(day, legs, times, partner, lanes_of, price)
        # Prices tell tracks apart, which can leave a very busy section with too many ways to try.
        return (
            assign_tracks(day, legs, times, partner, lanes_of, None) if tracks is None and price else tracks
        )

    def _about(self, margin: int) -> tuple[list[int], list[int]]:
        """The running legs within `margin` of the touched ones' period, and those at its edges."""
        times, runs, touched, section = self.times, self.runs, self.touched, self.section
        if not touched:
            return [], []
        start = min(times[2 * leg] for leg in touched) - margin
        end = max(times[2 * leg + 1] for leg in touched) + margin
        reach, plan = max(section.headway_same, section.headway_opposite), self.plan.sections[section.index]
        inner, fringe = list(touched), []
        for leg in plan.legs[plan.spans.about(start - reach, end + reach)]:
            if runs[leg] and leg not in touched:
                (inner if start <= times[2 * leg] and times[2 * leg + 1] <= end else fringe).append(leg)
        return inner, fringe
