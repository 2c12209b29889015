"""Rule 4 between crossovers, where a train takes one line for its whole passage."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from engine.rescheduling.assignment.colouring import Options
from engine.rescheduling.assignment.tracks import (
    Lanes,
    Price,
    find_clashes,
    in_order,
    priced_options,
    track_options,
)
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.lines import keeps_line, keeps_order, next_track, permitted_tracks
from engine.rescheduling.facts.places import SectionFacts

Passage = list[int]
"""A train's legs from one place where it can change its line to the next."""
LanesOf = Callable[[SectionFacts], Lanes]

WAYS_KEPT = (16, 2_000)
"""How many ways to lay out the trains under way are followed: at first, and if those all fail."""


class Rivals(NamedTuple):
    """Two legs on one section whose trains cannot be on one line."""

    one: int
    other: int
    passing: tuple[int, int] | None = None
    """If that is because they meet or overtake at a station: the legs on which they reach it."""


def passages_of(day: Day, legs: Iterable[int], times: list[int], partner: Sequence[int]) -> list[Passage]:
    """The whole passages that these running legs are in, in order of entry. The past has no ties."""

    def tied(earlier: int, later: int) -> bool:
        return min(earlier, later) >= 0 and not day.happened[2 * later] and keeps_line(day, earlier, later)

    passages, seen = [], set()
    for leg in legs:
        if leg not in seen:
            while tied(before := partner[2 * leg] >> 1, leg):
                leg = before
            passage = [leg]
            while tied(leg, leg := partner[2 * leg + 1] >> 1):
                passage.append(leg)
            passages.append(passage)
            seen.update(passage)
    return sorted(passages, key=lambda own: (times[2 * own[0]], times[2 * own[0] + 1], own[0]))


def may_pass(day: Day, lanes: Lanes, one: int, other: int) -> bool:
    """Whether no plan is to blame if the trains on these legs change order at the station that they reach."""
    arrived = day.happened[2 * one + 1] and day.happened[2 * other + 1]
    return arrived or (one, other) in lanes.passing or (other, one) in lanes.passing


def tracks_under_way(day: Day, passages: list[Passage], usual: Mapping[int, int]) -> dict[int, int]:
    """The likely track of each passage's first leg, which has departed, where that is not known.

    It is the usual one, unless that was closed by then, or leads head-on into another of the trains.
    """
    taken: set[tuple[SectionFacts, int, bool]] = set()

    def way(passage: Passage, track: int, mirrored: bool) -> set[tuple[SectionFacts, int, bool]]:
        return {
            (day.section_of[leg], next_track(day, passage[0], track, leg), day.forward[leg] != mirrored)
            for leg in passage
        }

    def doubt(passage: Passage) -> tuple[bool, bool, int]:
        leg, section = passage[0], day.section_of[passage[0]]
        is_wrong_line = usual[leg] not in section.normal[day.forward[leg]]
        return leg not in day.known_track, is_wrong_line, day.floor[2 * leg]

    tracks = {}
    for passage in sorted(passages, key=doubt):
        leg = passage[0]
        closed = day.section_of[leg].closed_at(day.floor[2 * leg])
        track = min(
            permitted_tracks(day, leg),
            key=lambda t: (not taken.isdisjoint(way(passage, t, True)), t in closed, t != usual[leg]),
        )
        taken |= way(passage, track, False)
        if leg not in day.known_track and track not in closed:
            tracks[leg] = track
    return tracks


def assign_lines(
    day: Day, passages: list[Passage], times: list[int], lanes_of: LanesOf, price: Price | None
) -> dict[int, int] | None:
    """A track for each leg of the passages, or None if the stretch cannot carry them at these times."""
    options: dict[int, Options] = {}
    for section, legs in _by_section(day, passages, times).items():
        options.update(
            zip(legs, priced_options(day, section, legs, times, lanes_of(section), price), strict=True)
        )
    return _lay(day, passages, options, list(_rivals(day, passages, times, lanes_of)), force=False)


def squeeze_lines(day: Day, passages: list[Passage], times: list[int]) -> tuple[dict[int, int], list[Rivals]]:
    """Tracks whether or not the passages fit, and the rivals that then share a line."""
    options: dict[int, Options] = {}
    for section, legs in _by_section(day, passages, times).items():
        options.update(zip(legs, track_options(day, section, legs, Lanes()), strict=True))
    rivals = list(_rivals(day, passages, times, lambda _: Lanes()))
    tracks = _lay(day, passages, options, rivals, force=True) or {}
    return tracks, [pair for pair in rivals if tracks[pair.one] == tracks[pair.other]]


def _by_section(day: Day, passages: list[Passage], times: list[int]) -> dict[SectionFacts, list[int]]:
    legs: dict[SectionFacts, list[int]] = {}
    for leg in in_order(sorted(leg for passage in passages for leg in passage), times):
        legs.setdefault(day.section_of[leg], []).append(leg)
    return legs


def _rivals(day: Day, passages: list[Passage], times: list[int], lanes_of: LanesOf) -> Iterator[Rivals]:
    for section, legs in _by_section(day, passages, times).items():
        for leg, earlier in zip(
            legs, find_clashes(day, section, legs, times, lanes_of(section)), strict=True
        ):
            yield from (Rivals(legs[position], leg) for position in earlier)
    calls: dict[frozenset[SectionFacts], list[tuple[int, int]]] = {}
    for joint in sorted(
        (j for passage in passages for j in pairwise(passage)), key=lambda j: times[2 * j[0] + 1]
    ):
        calls.setdefault(frozenset(day.section_of[leg] for leg in joint), []).append(joint)
    for joints in calls.values():
        standing: list[tuple[int, int]] = []
        for came, goes in joints:
            standing = [joint for joint in standing if times[2 * joint[1]] >= times[2 * came + 1]]
            for joint in standing:
                opposing = day.section_of[joint[0]] is not day.section_of[came]
                before, after = joint[::-1] if opposing else joint
                if (
                    _lead(times, before, came) * _lead(times, after, goes) < 0
                    and keeps_order(day, came, goes, opposing)
                    and not may_pass(day, lanes_of(day.section_of[came]), joint[0], came)
                ):
                    yield Rivals(before, came, (joint[0], came))
            standing.append((came, goes))


def _lead(times: list[int], one: int, other: int) -> int:
    """1 if the one leg goes before the other, -1 if after, and 0 if they run at the very same times."""
    first, second = times[2 * one : 2 * one + 2], times[2 * other : 2 * other + 2]
    return (first < second) - (first > second)


def _lay(
    day: Day, passages: list[Passage], options: dict[int, Options], rivals: list[Rivals], force: bool
) -> dict[int, int] | None:
    position = {leg: index for index, passage in enumerate(passages) for leg in passage}
    earlier: list[set[tuple[int, bool]]] = [set() for _ in passages]
    for one, other, _ in rivals:
        first, second = sorted((position[one], position[other]))
        if first < second:
            earlier[second].add((first, day.forward[one] != day.forward[other]))
    choices = [_line_options(day, passage, options) for passage in passages]
    if force:
        choices = [
            own or _line_options(day, passage[:1], options)
            for own, passage in zip(choices, passages, strict=True)
        ]
    width = day.section_of[passages[0][0]].tracks if passages else 0
    for kept in WAYS_KEPT:
        lines, is_complete = _cheapest_lines(choices, earlier, width, kept, force and kept == WAYS_KEPT[-1])
        if lines is not None:
            return {
                leg: day.section_of[leg].line(lines[index], day.forward[leg])
                for leg, index in position.items()
            }
        if is_complete and not force:
            break
    return None


def _line_options(day: Day, passage: Passage, options: dict[int, Options]) -> Options:
    each = [
        {day.section_of[leg].line(track, day.forward[leg]): cost for track, cost in options[leg].items()}
        for leg in passage
    ]
    return {line: sum(own[line] for own in each) for line in each[0] if all(line in own for own in each)}


_Chosen = tuple[int, "_Chosen"] | None
"""The latest passage's line, and those before it."""


def _cheapest_lines(
    choices: list[Options], earlier: list[set[tuple[int, bool]]], width: int, kept: int, force: bool
) -> tuple[list[int] | None, bool]:
    """A line for each passage, by dynamic programming, and whether every way was followed.

    `earlier` has each one's rivals, and whether they run the other way and so count the lines backwards.
    With `force`, a passage that has no free line takes the one where it has fewest rivals.
    """
    needed_until = {rival: index for index, own in enumerate(earlier) for rival, _ in own}
    under_way: list[int] = []
    ways: list[tuple[tuple[int, ...], tuple[int, _Chosen]]] = [((), (0, None))]
    is_complete = True
    for index, own in enumerate(choices):
        rivals = [(under_way.index(rival), opposing) for rival, opposing in earlier[index]]
        under_way.append(index)
        staying = [place for place, other in enumerate(under_way) if needed_until.get(other, -1) > index]
        under_way = [under_way[place] for place in staying]
        taken = [
            [width + 1 - lines[p] if opposing else lines[p] for p, opposing in rivals] for lines, _ in ways
        ]
        steps = [
            (way, line) for way, barred in zip(ways, taken, strict=True) for line in own if line not in barred
        ]
        if not steps and force:
            steps = [(ways[0], min(own, key=taken[0].count))]
        best: dict[tuple[int, ...], tuple[int, _Chosen]] = {}
        for (lines, (cost, chosen)), line in steps:
            longer = (*lines, line)
            key = tuple([longer[place] for place in staying])
            if key not in best or cost + own[line] < best[key][0]:
                best[key] = cost + own[line], (line, chosen)
        if not best:
            return None, is_complete
        is_complete &= len(best) <= kept
        ways = sorted(best.items(), key=lambda way: way[1][0])[:kept]
    found, chosen = [], ways[0][1][1]
    while chosen is not None:
        line, chosen = chosen
        found.append(line)
    return found[::-1], is_complete
