"""An answer in steps, as the result that users read."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from engine.planning.periodic.activities import Builder, Train
from engine.planning.periodic.events import EventNetwork, Ints
from engine.planning.periodic.passengers import DIRECTIONS
from engine.planning.periodic.search import TOLERANCE, Answer, min_headway
from engine.planning.periodic.service import measure_timetable
from schemas.periodic import Constraint, Objective, PeriodicStop, PeriodicTrain, PespResult


def report(answer: Answer, goal: Objective, builder: Builder | None, conflict: list[int]) -> PespResult:
    network, times = answer.network, answer.times
    unit = builder.timing.grid.minutes(1) if builder else 1
    result = PespResult(
        status="infeasible" if answer.impossible else "unknown",
        goal=goal,
        period=network.period * unit,
        time_step=builder.timing.grid.step if builder else None,
        conflict=[_constraint(network, index, unit) for index in conflict],
        warnings=list(_warnings(builder)) if builder else [],
    )
    if times is None or answer.objective is None or answer.bound is None:
        return result
    scale, slack = 1 if goal == "violation_count" else unit, network.slack(times)
    excess = network.excess(slack)
    # A search that was cut short may have done better than the level that it was asked for.
    objective = float(excess.max()) if goal == "violation_max" else answer.objective
    result.status = "optimal" if abs(objective - answer.bound) <= TOLERANCE else "feasible"
    result.objective, result.bound = objective * scale, answer.bound * scale
    bunching = float(network.crowd @ network.bunching(slack))
    result.waiting = (_waiting(network, slack) + bunching) * unit
    if network.of_kind("headway").any():
        result.min_headway = min_headway(network, times) * unit
    result.violations = [
        _constraint(network, index, unit, int(excess[index])) for index in np.flatnonzero(excess).tolist()
    ]
    result.times = {event: time * unit for event, time in zip(network.events, times.tolist(), strict=True)}
    if builder:
        clocks = {train.id: _clock(builder, train, times, network.period) for train in builder.trains}
        result.trains = [
            _train(builder, train, [t * unit for t in clocks[train.id]]) for train in builder.trains
        ]
        result.units = {
            line.id: _units(builder, line.id, clocks, network.period) for line in builder.plan.lines
        }
        result.bunching, result.service = bunching * unit, measure_timetable(builder.plan, result)
        result.today = builder.plan.today.service if builder.plan.today else None
    return result


def _waiting(network: EventNetwork, slack: Ints) -> float:
    waited = slack.copy()
    waited[network.choices] = 0
    waited[network.choices[:, 0]] = slack[network.choices].min(axis=1)
    return float(network.weight @ waited)


def _constraint(network: EventNetwork, index: int, unit: float, excess: int = 0) -> Constraint:
    activity = network.activities[index]
    fields = {"id": activity.id, "kind": activity.kind, "violation": excess * unit or None}
    fields |= {"from": network.events[activity.tail], "to": network.events[activity.head]}
    return Constraint.model_validate(
        fields | {"lower": activity.lower * unit, "upper": activity.upper * unit}
    )


def _clock(builder: Builder, train: Train, times: Ints, period: int) -> list[int]:
    """The times of the train's events, counting on past the end of the period."""
    own = times[train.first_event : train.arrival(train.last) + 1].tolist()
    steps = zip(pairwise(own), builder.journey(train), strict=True)
    durations = (lower + (later - earlier - lower) % period for (earlier, later), (lower, _) in steps)
    return list(accumulate(durations, initial=own[0]))


def _train(builder: Builder, train: Train, minutes: list[float]) -> PeriodicTrain:
    stops = [PeriodicStop(station=station) for station in train.stations]
    for position, (stop, onward) in enumerate(pairwise(stops)):
        stop.departure, onward.arrival = minutes[2 * position : 2 * position + 2]
        stop.track = builder.section_track(train, position)
    return PeriodicTrain(id=train.id, line=train.line.id, direction=train.direction, stops=stops)


def _units(builder: Builder, line: str, clocks: dict[str, list[int]], period: int) -> int:
    """The time that the line's units spend running and turning, first in first out, in periods."""
    out, back = ([clocks[train.id] for train in builder.trains_of[line, way]] for way in DIRECTIONS)
    busy, turn = sum(clock[-1] - clock[0] for clock in out + back), builder.timing.turn
    for ending, starting in ((out, back), (back, out)):
        ready = np.sort([(clock[-1] + turn) % period for clock in ending])
        starts = np.sort([clock[0] for clock in starting])
        busy += min(int((turn + (np.roll(starts, by) - ready) % period).sum()) for by in range(len(starts)))
    return busy // period


def _warnings(builder: Builder) -> Iterator[str]:
    timing = builder.timing
    if not timing.is_exact(timing.grid.step):
        yield f"The shortest times were rounded up, and the longest down, to steps of {timing.grid.step} s."
    if unserved := builder.passengers.unserved:
        yield f"The lines do not join the stations of {sum(unserved):g} passengers, who are left out."
