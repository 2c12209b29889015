"""A section's rules on steps, for any formulation: counting rows, and an order for each close pair."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from engine.rescheduling.assignment.tracks import gaps
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.formulations.base import Formulation, Steps
from engine.rescheduling.formulations.program import ONE, ZERO, Linear, less, total
from engine.rescheduling.formulations.traffic import SectionTraffic

Usage = dict[int, dict[int, Linear]]
"""By leg and track: whether the leg is on that track."""
Pair = tuple[int, int]
"""Two legs on one section."""


def permitted_tracks(model: Formulation, traffic: SectionTraffic, leg: int) -> tuple[int, ...]:
    pinned = traffic.lanes.pinned.get(leg)
    return traffic.section.usable[model.day.forward[leg]] if pinned is None else (pinned,)


def keep_slowdowns(model: Formulation, traffic: SectionTraffic) -> None:
    for leg in traffic.legs if traffic.section.slowdowns else ():
        if model.day.happened[2 * leg]:
            continue
        enters, leaves = model.steps(2 * leg), model.steps(2 * leg + 1)
        for slow in traffic.section.slowdowns:
            for time in (time for time in enters.times(slow.end) if time >= slow.start):
                too_soon = leaves.by(time + model.day.run_time[leg] + slow.extra - 1)
                model.program.at_most([enters.within(time, slow.end), too_soon], [model.runs(2 * leg)])


def keep_off_closed(
    model: Formulation, traffic: SectionTraffic, leg: int, track: int, on_track: Linear
) -> None:
    """Nothing enters a closed track, and what enters before a planned closure is clear in time."""
    if model.day.happened[2 * leg]:
        return
    runs, enters, leaves = model.runs(2 * leg), model.steps(2 * leg), model.steps(2 * leg + 1)
    for closure in traffic.section.closures:
        if track in closure.tracks:
            model.program.at_most([on_track, enters.within(closure.start, closure.end)], [runs])
            if enters.first < closure.start:
                model.program.at_most(
                    [on_track, enters.by(closure.end - 1)], [runs, leaves.by(closure.clear_by)]
                )


def choose_tracks(model: Formulation, traffic: SectionTraffic) -> Usage:
    """A track for every leg."""
    usage: Usage = {}
    earliest, latest, section = model.problem.earliest, model.problem.latest, traffic.section
    for leg in traffic.legs:
        tracks = permitted_tracks(model, traffic, leg)
        if not model.day.happened[2 * leg]:
            barred = (
                c.tracks for c in section.closures if c.start <= earliest[2 * leg] and latest[2 * leg] < c.end
            )
            tracks = tuple(sorted(set(tracks).difference(*barred)))
        usage[leg] = {track: model.program.variable() for track in tracks[1:]}
        rest = total([model.runs(2 * leg)], usage[leg].values())
        if tracks:
            usage[leg][tracks[0]] = rest
            model.program.at_most([], [rest])
        else:
            model.program.equal([rest])
        for track, on_track in usage[leg].items():
            keep_off_closed(model, traffic, leg, track, on_track)
    return usage


def forced_tracks(model: Formulation, traffic: SectionTraffic) -> Usage:
    """A track for a leg only while it has no choice, as in single-line working."""
    section = traffic.section
    changes = sorted({-NEVER, NEVER, *(time for c in section.closures for time in (c.start, c.end))})
    periods = [(start, end, section.closed_at(start)) for start, end in pairwise(changes)]
    usage: Usage = {}
    for leg in traffic.legs:
        tracks = set(permitted_tracks(model, traffic, leg))
        own = usage.setdefault(leg, {})
        for start, end, closed in periods:
            if enters := model.steps(2 * leg).within(start, end):
                choices = tracks if model.day.happened[2 * leg] else tracks - closed
                if not choices:
                    model.program.at_most([enters])
                elif len(choices) == 1:
                    (track,) = choices
                    own[track] = total([own.get(track, ZERO), enters])
    return usage


def keep_headways(
    model: Formulation, traffic: SectionTraffic, usage: Usage, leads: dict[Pair, Linear] | None = None
) -> None:
    """Of two legs on one track, one leads and the other keeps its distance. `leads` is as for `lead`."""
    program, section = model.program, traffic.section
    reach = max(section.headway_same, section.headway_opposite)
    legs = [leg for leg in traffic.legs if usage[leg]]
    leads = {} if leads is None else leads
    for position, one in enumerate(legs):
        for other in legs[position + 1 :]:
            if model.problem.earliest[2 * other] > model.problem.latest[2 * one + 1] + reach:
                break
            shared = usage[one].keys() & usage[other].keys()
            orders = [_distances(model, traffic, one, other), _distances(model, traffic, other, one)]
            certain = any(all(a.last + lag <= b.first for a, b, lag in order) for order in orders)
            possible = list(filter(_is_possible, orders))
            # Where either may lead at no cost, the choice still matters to the next section.
            if not shared or (certain and (len(possible) == 1 or (one, other) not in leads)):
                continue
            elsewhere = apart(model, usage, one, other, shared)
            leader_runs = model.runs(2 * (one if possible == orders[:1] else other))
            if not possible:
                program.at_most([model.runs(2 * one), model.runs(2 * other)], [elsewhere], 1)
            elif len(possible) == 1:
                _follow(model, possible[0], total([elsewhere, ONE], [leader_runs]))
            else:
                one_leads = lead(model, traffic, leads, one, other)
                _follow(model, orders[0], total([elsewhere, ONE], [one_leads]))
                _follow(model, orders[1], total([elsewhere, one_leads]))


def lead(
    model: Formulation, traffic: SectionTraffic, leads: dict[Pair, Linear], one: int, other: int
) -> Linear:
    """Whether `one` goes first if the two share a track. `leads` remembers each pair's answer."""
    if (one, other) not in leads:
        first, second = (_is_possible(_distances(model, traffic, *p)) for p in ((one, other), (other, one)))
        leads[one, other] = model.program.variable() if first and second else ONE if first else ZERO
        leads[other, one] = less(ONE, leads[one, other])
    return leads[one, other]


def _is_possible(distances: list[tuple[Steps, Steps, int]]) -> bool:
    return all(first.first + lag <= second.last for first, second, lag in distances)


def _distances(
    model: Formulation, traffic: SectionTraffic, leader: int, follower: int
) -> list[tuple[Steps, Steps, int]]:
    at_entry, at_exit = gaps(model.day, traffic.lanes, leader, follower)
    enters, leaves = model.steps(2 * follower), model.steps(2 * leader + 1)
    if model.day.forward[leader] != model.day.forward[follower]:
        return [(leaves, enters, at_entry)]
    return [(model.steps(2 * leader), enters, at_entry), (leaves, model.steps(2 * follower + 1), at_exit)]


def apart(model: Formulation, usage: Usage, one: int, other: int, shared: set[int]) -> Linear:
    """At least 1 only if the two legs are not both running on one track; never below 0."""
    elsewhere = {
        track: total([model.runs(2 * one), model.runs(2 * other)], [usage[one][track], usage[other][track]])
        for track in shared
    }
    if len(shared) == 1:
        return elsewhere[min(shared)]
    least = model.program.variable(integer=False)
    for linear in elsewhere.values():
        model.program.at_most([least], [linear])
    return least


def _follow(model: Formulation, distances: list[tuple[Steps, Steps, int]], unless: Linear) -> None:
    for first, second, lag in distances:
        for time in second.times(max(second.first + 1, first.last + lag)):
            model.program.at_most([second.by(time)], [first.by(time - lag), unless])


def count_legs(model: Formulation, traffic: SectionTraffic) -> None:
    """At no time do the two directions together need more tracks than are open.

    A direction needs one while any of its legs is in the section, and one for each leg that enters, or
    leaves, within one headway. These rows only strengthen the model, so one count a stride will do.
    """
    day, program, section, lanes = model.day, model.program, traffic.section, traffic.lanes
    excused = {leg for pair in lanes.closer for leg in pair}
    legs = [leg for leg in traffic.legs if leg not in excused]
    if not legs:
        return
    headway, clearing = section.headway_same, section.headway_opposite
    # Legs that enter or leave this close together are all in the section at once, and bar the other way.
    together = min(headway, min(day.shortest[2 * leg + 1] for leg in legs) + clearing)
    inside: dict[int, list[int]] = defaultdict(list)
    for leg in legs:
        first, last = model.steps(2 * leg).first, model.steps(2 * leg + 1).last
        for time in range(first + -first % model.stride, last + max(clearing, headway), model.stride):
            inside[time].append(leg)
    for time, present in inside.items():
        closed = frozenset(
            track
            for c in section.closures
            if c.start + (0 if c.start <= day.now else max(headway, clearing)) <= time < c.end
            for track in c.tracks
        )
        if closed:
            present = [
                leg
                for leg in present
                if not day.happened[2 * leg] or (leg in lanes.pinned and lanes.pinned[leg] not in closed)
            ]
        room = {way: len(set(usable) - closed) for way, usable in section.usable.items()}
        if len(present) <= min(room.values()):
            continue
        needs = {}
        for way in (True, False):
            own = [leg for leg in present if day.forward[leg] == way]
            for crowd in _crowds(model, own, time, headway, time - headway) if len(own) > room[way] else ():
                program.at_most(crowd, margin=room[way])
            occupying = (
                less(model.steps(2 * leg).by(time), model.steps(2 * leg + 1).by(time - clearing))
                for leg in own
            )
            crowds = [
                crowd for crowd in _crowds(model, own, time, together, time - clearing) if len(crowd) > 1
            ]
            needs[way] = [*crowds, *([occupied] for occupied in occupying if occupied)]
        tracks = section.tracks - len(closed)
        if all(needs.values()) and sum(max(map(len, crowds)) for crowds in needs.values()) > tracks:
            _share(model, needs, tracks)


def _share(model: Formulation, needs: dict[bool, list[list[Linear]]], tracks: int) -> None:
    if min(map(len, needs.values())) == 1:
        for forward in needs[True]:
            for backward in needs[False]:
                model.program.at_most([*forward, *backward], margin=tracks)
        return
    going_forward = model.program.variable(tracks, integer=False)
    for crowd in needs[True]:
        model.program.at_most(crowd, [going_forward])
    for crowd in needs[False]:
        model.program.at_most([*crowd, going_forward], margin=tracks)


def _crowds(
    model: Formulation, legs: list[int], time: int, width: int, leaving_after: int
) -> Iterator[list[Linear]]:
    """The legs that enter in the `width` steps up to `time`, and those that leave in as many after a time."""
    for end, start in ((0, time - width + 1), (1, leaving_after + 1)):
        yield [
            happens for leg in legs if (happens := model.steps(2 * leg + end).within(start, start + width))
        ]
