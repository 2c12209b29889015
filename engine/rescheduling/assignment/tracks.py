"""Section tracks (rule 4)."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field

from engine.rescheduling.assignment.colouring import Options, colour
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.lines import tracks_for
from engine.rescheduling.facts.places import SectionFacts

Gaps = tuple[int, int]
"""What a following leg must keep at entry and at exit. An opposing one keeps the first, from the arrival."""
Price = Callable[[int], Options]
"""What each track that its direction may use costs a leg."""

CLOSED_TRACK_COST = 100


@dataclass(frozen=True)
class Lanes:
    """What the past and the timetable's own conflicts mean for one section."""

    pinned: Mapping[int, int] = field(default_factory=dict)
    """Departed legs whose track is known or assumed."""
    closer: Mapping[tuple[int, int], Gaps] = field(default_factory=dict)
    """Leader and follower that may share a track at less than the headway."""
    assumed: tuple[int, ...] = ()
    """The pinned legs whose track is assumed."""
    passing: Container[tuple[int, int]] = ()
    """The legs on which two trains reach a station where they may meet or overtake on one line."""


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


def squeeze(
    day: Day, section: SectionFacts, legs: list[int], times: list[int], lanes: Lanes
) -> tuple[dict[int, int], dict[tuple[int, int], Gaps]]:
    """Tracks for these legs whether or not they fit, and the pairs that are then too close."""
    legs = in_order(legs, times)
    clashes = find_clashes(day, section, legs, times, lanes)
    tracks = colour(track_options(day, section, legs, lanes), clashes, force=True) or []
    closer = {}
    for position, earlier in enumerate(clashes):
        for other in earlier:
            if tracks[other] == tracks[position]:
                pair = legs[other], legs[position]
                closer[pair] = squeezed_gaps(day, times, lanes, *pair)
    return dict(zip(legs, tracks, strict=True)), closer


def squeezed_gaps(day: Day, times: list[int], lanes: Lanes, leader: int, follower: int) -> Gaps:
    seen, needed = observed_gaps(day, times, leader, follower), gaps(day, lanes, leader, follower)
    return min(seen[0], needed[0]), min(seen[1], needed[1])


def may_take(day: Day, leg: int, track: int, times: list[int]) -> bool:
    """Whether the leg could be on this track at these times if it were alone."""
    section = day.section_of[leg]
    if track not in section.usable[day.forward[leg]]:
        return False
    if not (section.closures or section.slowdowns):
        return True
    if day.happened[2 * leg]:
        return track not in section.closed_at(times[2 * leg])
    return track in _open_tracks(day, leg, times)


def keeps_apart(
    day: Day,
    section: SectionFacts,
    legs: list[int],
    times: list[int],
    usual: Mapping[int, int],
    tracks: Mapping[int, int],
) -> bool:
    """Whether the legs keep every headway on these `tracks`, with any other leg on its `usual` one."""
    same, opposite, forward = section.headway_same, section.headway_opposite, day.forward
    last = [(-NEVER, -NEVER)] * (2 * section.tracks + 2)
    for enters, leaves, leg in sorted([(times[2 * leg], times[2 * leg + 1], leg) for leg in legs]):
        own = 2 * (tracks.get(leg) or usual[leg]) + forward[leg]
        entered, left = last[own]
        if enters - entered < same or leaves - left < same or enters - last[own ^ 1][1] < opposite:
            return False
        last[own] = enters, leaves
    return True


def assign_tracks(
    day: Day,
    legs: list[int],
    times: list[int],
    lanes_of: Callable[[SectionFacts], Lanes],
    price: Price | None,
) -> dict[int, int] | None:
    """A track for each of these legs of a section, or None if it cannot carry them at these times."""
    if not legs:
        return {}
    section, legs = day.section_of[legs[0]], in_order(sorted(legs), times)
    lanes = lanes_of(section)
    options = priced_options(day, section, legs, times, lanes, price)
    tracks = colour(options, find_clashes(day, section, legs, times, lanes))
    return None if tracks is None else dict(zip(legs, tracks, strict=True))


def priced_options(
    day: Day, section: SectionFacts, legs: list[int], times: list[int], lanes: Lanes, price: Price | None
) -> list[Options]:
    """The tracks that each leg may take at these times, cheapest first."""
    options = track_options(day, section, legs, lanes, tidy=False)
    for position, leg in enumerate(legs if price or section.disruptions else ()):
        costs = options[position]
        if price and len(costs) > 1:
            costs = price(leg)
        if not day.happened[2 * leg]:
            costs = {track: costs[track] for track in _open_tracks(day, leg, times) if track in costs}
        elif closed := section.closed_at(times[2 * leg]):
            costs = {track: cost + CLOSED_TRACK_COST * (track in closed) for track, cost in costs.items()}
        options[position] = dict(sorted(costs.items(), key=lambda option: option[1]))
    return options


def _open_tracks(day: Day, leg: int, times: list[int]) -> tuple[int, ...]:
    """Those open to a leg that has not departed: none, if it is too quick for a speed restriction."""
    section, enters, leaves = day.section_of[leg], times[2 * leg], times[2 * leg + 1]
    if (
        section.slowdowns
        and (extra := section.extra_time(enters))
        and leaves - enters < day.run_time[leg] + extra
    ):
        return ()
    return tracks_for(day, leg, enters, leaves)
