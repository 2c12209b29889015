"""Section tracks (rule 4)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from engine.rescheduling.assignment.colouring import Options, colour
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.places import SectionFacts

Gaps = tuple[int, int]
"""What a following leg must keep at entry and at exit. An opposing one keeps the first, from the arrival."""

CLOSED_TRACK_COST = 100


@dataclass(frozen=True)
class Lanes:
    """What the past and the timetable's own conflicts mean for one section."""

    pinned: Mapping[int, int] = field(default_factory=dict)
    """Departed legs whose track is known or assumed."""
    closer: Mapping[tuple[int, int], Gaps] = field(default_factory=dict)
    """Leader and follower that may share a track at less than the headway."""


def gaps(day: Day, lanes: Lanes, leader: int, follower: int) -> Gaps:
    section = day.section_of[leader]
    headway = (
        section.headway_same if day.forward[leader] == day.forward[follower] else section.headway_opposite
    )
    return lanes.closer.get((leader, follower), (headway, headway))


def observed_gaps(day: Day, times: list[int], leader: int, follower: int) -> Gaps:
    if day.forward[leader] == day.forward[follower]:
        return times[2 * follower] - times[2 * leader], times[2 * follower + 1] - times[2 * leader + 1]
    apart = times[2 * follower] - times[2 * leader + 1]
    return apart, apart


def in_order(legs: list[int], times: list[int]) -> list[int]:
    return sorted(legs, key=lambda leg: (times[2 * leg], times[2 * leg + 1]))


def find_clashes(
    day: Day, section: SectionFacts, legs: list[int], times: list[int], lanes: Lanes
) -> list[list[int]]:
    """For legs in order of entry: the positions of the earlier ones that each cannot share a track with."""
    same, opposite = section.headway_same, section.headway_opposite
    reach, forward = max(same, opposite), day.forward
    clashes: list[list[int]] = []
    recent: list[tuple[int, int, int, bool]] = []
    for position, leg in enumerate(legs):
        enters, leaves, way = times[2 * leg], times[2 * leg + 1], forward[leg]
        recent = [other for other in recent if other[2] + reach > enters]
        clashes.append(
            [
                earlier
                for earlier, entered, left, its_way in recent
                if (
                    enters - entered < same or leaves - left < same
                    if way == its_way
                    else enters - left < opposite
                )
            ]
        )
        if lanes.closer:
            clashes[-1] = [
                other for other in clashes[-1] if not _excused(day, times, lanes, legs[other], leg)
            ]
        recent.append((position, enters, leaves, way))
    return clashes


def _excused(day: Day, times: list[int], lanes: Lanes, one: int, other: int) -> bool:
    return any(
        all(
            seen >= least
            for seen, least in zip(observed_gaps(day, times, *pair), lanes.closer[pair], strict=True)
        )
        for pair in ((one, other), (other, one))
        if pair in lanes.closer
    )


def track_options(
    day: Day, section: SectionFacts, legs: list[int], lanes: Lanes, tidy: bool = True
) -> list[Options]:
    """The tracks that each leg may take if none is closed. With `tidy`, the wrong line costs 1."""
    by_way = {}
    for way, usable in section.usable.items():
        wrong = {track: track not in section.normal[way] for track in usable}
        by_way[way] = {track: int(tidy and wrong[track]) for track in sorted(usable, key=wrong.__getitem__)}
    return [{lanes.pinned[leg]: 0} if leg in lanes.pinned else by_way[day.forward[leg]] for leg in legs]


def assign_tracks(
    day: Day, section: SectionFacts, times: list[int], runs: list[bool], lanes: Lanes, tidy: bool
) -> dict[int, int] | None:
    """A track for each running leg, or None if the section cannot carry them at these times."""
    legs = in_order([leg for leg in section.legs if runs[leg]], times)
    options = track_options(day, section, legs, lanes, tidy)
    for position, leg in enumerate(legs if section.disruptions else ()):
        enters, leaves = times[2 * leg], times[2 * leg + 1]
        if day.happened[2 * leg]:
            if closed := section.closed_at(enters):
                costs = {t: cost + CLOSED_TRACK_COST * (t in closed) for t, cost in options[position].items()}
                options[position] = dict(sorted(costs.items(), key=lambda option: option[1]))
            continue
        if (extra := section.extra_time(enters)) and leaves - enters < day.run_time[leg] + extra:
            return None
        for closure in section.closures:
            if closure.bars(enters, leaves):
                options[position] = {
                    t: cost for t, cost in options[position].items() if t not in closure.tracks
                }
    tracks = colour(options, find_clashes(day, section, legs, times, lanes))
    return None if tracks is None else dict(zip(legs, tracks, strict=True))
