"""Sections with no crossover between them, for any formulation: a train keeps its line and its turn."""

from collections.abc import Iterator
from itertools import combinations

from engine.rescheduling.assignment.stretches import may_pass
from engine.rescheduling.facts.lines import keeps_line, keeps_order, next_track
from engine.rescheduling.facts.places import SectionFacts
from engine.rescheduling.formulations import section_rules
from engine.rescheduling.formulations.base import Formulation
from engine.rescheduling.formulations.program import ONE, ZERO, Linear, less, total
from engine.rescheduling.formulations.section_rules import Pair, Usage
from engine.rescheduling.formulations.traffic import SectionTraffic

Joint = tuple[int, int]
"""The legs on which a train reaches a station and leaves it."""


def keep_lines(model: Formulation, stretch: list[SectionTraffic]) -> None:
    """Rule 4 for a whole stretch, from crossover to crossover."""
    for traffic in stretch:
        section_rules.keep_slowdowns(model, traffic)
        section_rules.count_legs(model, traffic)
    usage: Usage = {leg: on for t in stretch for leg, on in section_rules.choose_tracks(model, t).items()}
    model.on_track |= usage
    joints = list(_joints(model, usage))
    for joint in joints:
        _keep_line(model, usage, *joint)
    leads: dict[Pair, Linear] = {}
    traffic_of = {traffic.section: traffic for traffic in stretch}
    for pairs in _passings(model, joints, traffic_of):
        _keep_order(model, usage, leads, [(traffic_of[model.day.section_of[p[0]]], p) for p in pairs])
    for traffic in stretch:
        section_rules.keep_headways(model, traffic, usage, leads)


def _joints(model: Formulation, usage: Usage) -> Iterator[Joint]:
    day = model.day
    for train in dict.fromkeys(day.train_of[leg] for leg in usage):
        for earlier, later in day.joints(train):
            ahead = earlier in usage and later in usage and not day.happened[2 * later]
            if ahead and keeps_line(day, earlier, later):
                yield earlier, later


def _keep_line(model: Formulation, usage: Usage, earlier: int, later: int) -> None:
    together = model.runs(2 * earlier) == model.runs(2 * later)
    for track in range(1, model.day.section_of[earlier].tracks + 1):
        before = usage[earlier].get(track, ZERO)
        after = usage[later].get(next_track(model.day, earlier, track, later), ZERO)
        if together:
            model.program.equal([before], [after])
        else:
            model.program.at_most([before, model.runs(2 * later)], [after, ONE])


def _passings(
    model: Formulation, joints: list[Joint], traffic_of: dict[SectionFacts, SectionTraffic]
) -> Iterator[tuple[Pair, Pair]]:
    """Two trains' legs on the two sides of a station at which they might meet or overtake, and may not."""
    day, earliest, latest = model.day, model.problem.earliest, model.problem.latest
    places: dict[frozenset[SectionFacts], list[Joint]] = {}
    for joint in joints:
        places.setdefault(frozenset(day.section_of[leg] for leg in joint), []).append(joint)
    for passing in places.values():
        for one, other in combinations(passing, 2):
            opposing = day.section_of[one[0]] is not day.section_of[other[0]]
            if (
                all(earliest[2 * a[0] + 1] <= latest[2 * b[1]] for a, b in ((one, other), (other, one)))
                and keeps_order(day, *one, opposing)
                and not may_pass(day, traffic_of[day.section_of[one[0]]].lanes, one[0], other[0])
            ):
                sides = other[::-1] if opposing else other
                yield (one[0], sides[0]), (one[1], sides[1])


def _keep_order(
    model: Formulation, usage: Usage, leads: dict[Pair, Linear], sides: list[tuple[SectionTraffic, Pair]]
) -> None:
    """On one line, whichever train leads on one side of the station leads on the other."""
    (_, before), (_, after) = sides
    shared = usage[before[0]].keys() & usage[before[1]].keys()
    if not shared:
        return
    first, second = (section_rules.lead(model, traffic, leads, *pair) for traffic, pair in sides)
    runs = [[model.runs(2 * leg) for leg in pair] for pair in (before, after)]
    if runs[0] == runs[1] and all(lead not in (ZERO, ONE) for lead in (first, second)):
        model.program.equal([first], [second])
    elif first != second:
        absent = total(less(ONE, literal) for literal in {*runs[0], *runs[1]})
        unless = [section_rules.apart(model, usage, *before, shared), absent]
        model.program.at_most([first], [second, *unless])
        model.program.at_most([second], [first, *unless])
