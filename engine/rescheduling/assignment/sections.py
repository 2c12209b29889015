"""Fit a few legs in among the timetable's, looking only at the time about them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from engine.rescheduling.assignment.overlay import Overlay
from engine.rescheduling.assignment.stretches import LanesOf, assign_lines, passages_of
from engine.rescheduling.assignment.timetabled import Timetabled
from engine.rescheduling.assignment.tracks import Lanes, Price, assign_tracks, keeps_apart, may_take
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.places import SectionFacts
from engine.rescheduling.facts.schedule import Schedule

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

    def fits(self, tracks: Mapping[int, int]) -> bool:
        """Whether the touched legs can take these tracks, with no other leg moving and no excuse needed."""
        day, times = self.day, self.times
        if not all(may_take(day, leg, tracks[leg], times) for leg in self.touched):
            return False
        inner, fringe = self._about(0)
        return keeps_apart(day, self.section, inner + fringe, times, self.plan.track, tracks)

    def search(self, lanes_of: LanesOf, price: Price | None) -> dict[int, int] | None:
        """Tracks for the touched legs and for some others, or None if there are none however all run."""
        day, times = self.day, self.times
        inner, fringe = self._about(day.grid.at_least(MARGIN_MINUTES))
        fixed = {leg: self.plan.track[leg] for leg in fringe}

        def fringed(section: SectionFacts) -> Lanes:
            lanes = lanes_of(section)
            return replace(lanes, pinned=Overlay(lanes.pinned, fixed))

        if (tracks := assign_tracks(day, inner + fringe, times, fringed, price)) is not None:
            return tracks
        if assign_tracks(day, inner + fringe, times, lanes_of, None) is None:
            return None
        legs = [leg for leg in self.section.legs if self.runs[leg]]
        tracks = assign_tracks(day, legs, times, lanes_of, price)
        # Prices tell tracks apart, which can leave a very busy section with too many ways to try.
        return assign_tracks(day, legs, times, lanes_of, None) if tracks is None and price else tracks

    def _about(self, margin: int) -> tuple[list[int], list[int]]:
        """The running legs within `margin` of the touched ones' period, and those at its edges."""
        times, runs, touched, section = self.times, self.runs, self.touched, self.section
        if not touched:
            return [], []
        start = min(times[2 * leg] for leg in touched) - margin
        end = max(times[2 * leg + 1] for leg in touched) + margin
        reach, plan = max(section.headway_same, section.headway_opposite), self.plan.sections[section.index]
        inner, fringe = list(touched), list[int]()
        for leg in plan.legs[plan.spans.about(start - reach, end + reach)]:
            if runs[leg] and leg not in touched:
                (inner if start <= times[2 * leg] and times[2 * leg + 1] <= end else fringe).append(leg)
        return inner, fringe


def fit_stretch(
    plan: Timetabled, schedule: Schedule, touched: Collection[int], lanes_of: LanesOf, price: Price | None
) -> dict[int, int] | None:
    """`SectionFitter.search` for the sections between two crossovers. The touched legs all run."""
    day, times, runs, partner = schedule.day, schedule.times, schedule.runs, schedule.partner
    if not touched:
        return {}
    sections = [day.sections[index] for index in day.section_of[min(touched)].stretch]
    margin, moved = day.grid.at_least(MARGIN_MINUTES), passages_of(day, touched, times, partner)
    start, end = times[2 * moved[0][0]] - margin, max(times[2 * own[-1] + 1] for own in moved) + margin
    about = set(touched)
    for section in sections:
        own = plan.sections[section.index]
        reach = max(section.headway_same, section.headway_opposite, own.longest_stay)
        about.update(leg for leg in own.legs[own.spans.about(start - reach, end + reach)] if runs[leg])
    passages = passages_of(day, about, times, partner)
    fringe = (own for own in passages if times[2 * own[0]] < start or times[2 * own[-1] + 1] > end)
    fixed = {leg: plan.track[leg] for own in fringe for leg in own}

    def pinning(tracks: Mapping[int, int]) -> LanesOf:
        return lambda section: replace(lanes_of(section), pinned=Overlay(tracks, lanes_of(section).pinned))

    if (tracks := assign_lines(day, passages, times, pinning(fixed), price)) is not None:
        return tracks
    if not schedule.tracks and assign_lines(day, passages, times, lanes_of, None) is None:
        return None
    passages = passages_of(
        day, (leg for section in sections for leg in section.legs if runs[leg]), times, partner
    )
    tracks = assign_lines(day, passages, times, lanes_of, price)
    if tracks is None and schedule.tracks:
        # The search gives up on a very busy stretch, where the schedule's finder may not have.
        return assign_lines(day, passages, times, pinning(Overlay(plan.track, schedule.tracks)), None)
    return tracks
