"""A station's rules written on steps, for any formulation: units and tracks are each a count per time."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.stock import set_aside
from engine.rescheduling.formulations.base import Formulation, Steps
from engine.rescheduling.formulations.program import ONE, ZERO, Linear, Program, less, scaled, total
from engine.rescheduling.formulations.traffic import StationTraffic, platform_turns
from engine.rescheduling.problem import Link


class Shares:
    """An event's steps, split by what its unit does there: use one of the event's links, or none."""

    def __init__(self, model: Formulation) -> None:
        self._model = model
        self._split: dict[int, dict[Link | None, Steps]] = {}

    def of(self, event: int, link: Link | None) -> Steps | None:
        if event not in self._split:
            self._split[event] = self._make(event)
        return self._split[event].get(link)

    def keep_link(self, link: Link) -> None:
        arrives, departs = self.of(link.arrival, link), self.of(link.departure, link)
        if arrives and departs:
            for time in departs.times(arrives.last + link.lag):
                self._model.program.at_most([departs.by(time)], [arrives.by(time - link.lag)])

    def _make(self, event: int) -> dict[Link | None, Steps]:
        model, program = self._model, self._model.program
        whole, stocks = model.steps(event), model.problem.replay.inherited.stocks
        if (recovers := stocks[model.day.station_of[event].index].stalled.get(event)) is not None:
            whole = Steps(recovers, whole.values)
        ways: dict[Link | None, Linear] = {link: model.linked[link] for link in model.links_of(event)}
        ways[None] = model.unlinked(event)
        ways = {way: literal for way, literal in ways.items() if literal}
        if len(ways) < 2:
            return dict.fromkeys(ways, whole)
        split, rest = {}, list(whole.values)
        for position, (way, literal) in enumerate(ways.items(), start=1):
            if position < len(ways):
                values = [*(program.variable() for _ in whole.values[1:]), literal]
                rest = [less(left, value) for left, value in zip(rest, values, strict=True)]
            else:
                values = rest
            for earlier, later in pairwise([ZERO, *values]):
                program.at_most([earlier], [later])
            split[way] = Steps(whole.first, values, whole.stride)
        return split


@dataclass
class _Tally:
    """A running count of some of a set of events, chosen by the solver."""

    times: list[int] = field(default_factory=list)
    counts: list[Linear] = field(default_factory=list)

    def by(self, time: int) -> Linear:
        position = bisect_right(self.times, time)
        return self.counts[position - 1] if position else ZERO


def _tally(program: Program, events: list[Steps]) -> _Tally:
    tally = _Tally()
    for time, happening in sorted(_by_time(events).items()):
        before = tally.by(time)
        count = program.variable(sum(steps.first <= time for steps in events), integer=False)
        program.at_most([before], [count])
        program.at_most([count], [before, *(steps.within(time, time + 1) for steps in happening)])
        tally.times.append(time)
        tally.counts.append(count)
    return tally


def _by_time(events: Iterable[Steps]) -> dict[int, list[Steps]]:
    possible = defaultdict(list)
    for steps in events:
        for time in steps.times():
            possible[time].append(steps)
    return possible


def keep_shutdowns(model: Formulation, traffic: StationTraffic) -> None:
    """Nothing arrives at or leaves a station that is shut, but a train that was already committed to it."""
    happened = model.day.happened
    for closure in traffic.station.shutdowns:
        for event in traffic.events:
            if happened[event] or (event % 2 and happened[event - 1]):
                continue
            committed = [
                model.linked[link]
                for link in model.links_of(event)
                if link.through and happened[link.arrival - 1]
            ]
            if event % 2 == 0 and not model.problem.is_boundary(event) and happened[event - 2]:
                continue
            model.program.at_most([model.steps(event).within(closure.start, closure.end)], committed)


def count_units_and_tracks(model: Formulation, shares: Shares, traffic: StationTraffic) -> None:
    """Rules 5 and 6 in full. At a yard, two tallies say how many units have turned on the platform."""
    station, program, day = traffic.station, model.program, model.day
    ends = {event: steps for event in traffic.ends if (steps := shares.of(event, None))}
    starts = {event: steps for event in traffic.starts if (steps := shares.of(event, None))}
    stayed, taken, lag = _Tally(), _Tally(), station.quickest_turn
    lingering: dict[int, int] = {}
    if station.yard and traffic.room is not None:
        lag = station.turn_yard
        turns = platform_turns(model.problem, traffic) if len(traffic.unit_types) == 1 else []
        turns = [turn for turn in turns if turn.arrival in ends and turn.departure in starts]
        for turn in turns:
            lingering[turn.arrival] = max(lingering.get(turn.arrival, 0), starts[turn.departure].last)
        stayed = _tally(program, [ends[event] for event in lingering])
        taken = _tally(program, [starts[event] for event in {turn.departure for turn in turns}])
        for time, count in zip(taken.times, taken.counts, strict=True):
            program.at_most([count], [stayed.by(time - station.turn_direct)])
    for kind in traffic.unit_types:
        arrivals, departures = (
            [s for e, s in events.items() if day.unit_type(e) == kind] for events in (ends, starts)
        )
        for time, leaving in _by_time(departures).items():
            used = [stayed.by(time - lag), *(steps.by(time) for steps in departures if steps.first <= time)]
            ready = [
                taken.by(time),
                *(steps.by(time - lag) for steps in arrivals if steps.first <= time - lag),
            ]
            program.at_most(used, ready, traffic.stock[kind])
            if time >= day.now and (kept := set_aside(traffic.aside, kind, time)):
                for steps in leaving:
                    staying = scaled(steps.within(time, time + 1), kept)
                    program.at_most([*used, staying], ready, traffic.stock[kind])
    if traffic.room is not None:
        _count_tracks(model, shares, traffic, ends, starts, stayed, taken, lingering)


def _count_tracks(
    model: Formulation,
    shares: Shares,
    traffic: StationTraffic,
    ends: dict[int, Steps],
    starts: dict[int, Steps],
    stayed: _Tally,
    taken: _Tally,
    lingering: dict[int, int],
) -> None:
    station, program, room = traffic.station, model.program, traffic.room
    assert room is not None
    headway = station.headway
    visits = [(model.steps(arrival), model.steps(departure)) for arrival, departure in traffic.calls]
    for link in traffic.links:
        arrives, departs = shares.of(link.arrival, link), shares.of(link.departure, link)
        if arrives and departs:
            visits += [(arrives, departs)] if link.stays else [(arrives, arrives), (departs, departs)]
    for event, until in traffic.withdrawn.items():
        visits.append((model.steps(event), model.steps(event).not_before(until)))
    entries = [enters for enters, _ in visits] + list(ends.values())
    if station.yard:
        entries += starts.values()
        visits += [(steps, steps) for steps in (*ends.values(), *starts.values())]
    fixed = [(Steps(hold.enter, (ONE,)), Steps(hold.leave, (ONE,))) for hold in traffic.fixed]
    entering = _by_time([*entries, *(enters for enters, _ in ([] if room.crowded else fixed))])
    times = sorted(time for time in entering if traffic.period.start <= time and time > -NEVER)
    present = defaultdict(list)
    for visit in (*visits, *fixed):
        for time in times[
            bisect_right(times, visit[0].first - 1) : bisect_right(times, visit[1].last + headway)
        ]:
            present[time].append(visit)
    standing = 0 if station.yard else traffic.stock.total()
    parked, unparked = ([], []) if station.yard else (list(ends.values()), list(starts.values()))

    for time in times:
        most = standing + sum(
            enters.first <= time < leaves.last + max(headway, 1) for enters, leaves in present[time]
        )
        most += sum(ends[event].first <= time <= until + headway for event, until in lingering.items())
        most += sum(steps.first <= time for steps in parked)
        if most <= room.at(time):
            continue
        spare, overfull = room.at(time) - standing, ZERO
        if room.crowded and time >= model.day.now:
            overfull = program.variable()
            for steps in entering[time]:
                program.at_most([steps.within(time, time + 1), overfull], [ONE])
        held = [
            stayed.by(time - headway),
            *(a.by(time) for a, _ in present[time]),
            *(s.by(time) for s in parked),
        ]
        freed = [d.by(time - headway) for _, d in present[time]] + [s.by(time - headway) for s in unparked]
        freed += [taken.by(time), scaled(overfull, room.crowded)]
        program.at_most(held, freed, spare)
        if headway == 0:
            # Even then, whatever enters needs a track that nothing holds from before until after.
            across = [stayed.by(time - 1), *(steps.by(time - 1) for steps in parked)]
            across += [_across(program, enters, leaves, time) for enters, leaves in present[time]]
            freed = [taken.by(time), scaled(overfull, room.crowded), *(steps.by(time) for steps in unparked)]
            for steps in entering[time]:
                program.at_most([steps.within(time, time + 1), *across], freed, spare)


def _across(program: Program, enters: Steps, leaves: Steps, time: int) -> Linear:
    if enters is leaves or enters.first >= time or leaves.last <= time:
        return ZERO
    across = program.variable(integer=False)
    program.at_most([total([enters.by(time - 1)], [leaves.by(time)])], [across])
    return across
