"""Problems for the models where the objective is not theirs: priced by loads, or close to a good plan."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np

from engine.passengers.counting import Counting
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.day import Day, TrainFacts
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.schedule import Schedule, as_expected, as_planned
from engine.rescheduling.improving.starts import hit_trains
from engine.rescheduling.parts import build_problem
from engine.rescheduling.problem import Hinge, Leeway, Part, Problem
from schemas.request import Rules

PRICED_MAX_DELAY, PRICED_REACH = 10, 2
"""Minutes and stops. More makes the model too large to be of use in time."""
PERIOD_MINUTES = 30
EARLIER_MINUTES, LATER_MINUTES = 8, 5
"""How far an event may move from its time in the plan."""
LEAST_WEIGHT, LEAST_CANCEL_COST = 0.01, 1.0
"""For a minute of delay and for a part, so that no train waits or is cut for nothing."""


def under_thesis_rules(replay: Replay, max_delay: float = Rules().max_delay) -> Replay:
    """The same incident for the `trains` objective. Its plans are plans for `passengers` too."""
    request = replay.day.request
    limit = min(max_delay, request.rules.max_delay)
    rules = request.rules.model_copy(update={"objective": "trains", "max_delay": limit})
    return Replay(read_day(request.model_copy(update={"rules": rules}), replay.day.prepared))


def load_priced(replay: Replay, counting: Counting) -> Iterator[Problem]:
    """A delay costs what those who alight lose, and a cancelled part what its riders do.

    In the first problem trains turn beside the disruption, and in the second, a larger one, also further out.
    """
    replay = under_thesis_rules(replay, PRICED_MAX_DELAY)
    day, load, expected = replay.day, counting.loads(as_planned(counting.day)), as_expected(counting.day)
    barred = {train: range(first, last + 1) for train, (first, last, wait) in hit_trains(day).items() if wait}
    gone = expected.flipped.union(*barred.values())

    @cache
    def lost_without(legs: range) -> float:
        """While no train crosses, and there are tracks and units enough."""
        return counting.count(counting.columns(replace(expected, flipped=gone.union(legs)))).lost_minutes

    def cancel_cost(part: Part) -> float:
        legs, across = part.legs, barred.get(part.train)
        if legs.start >= day.planned_legs or part.runs is not None:
            return 0
        if across and legs.stop <= across.start:
            return lost_without(range(legs.start, across.start)) - lost_without(
                range(legs.stop, across.start)
            )
        if across and legs.start >= across.stop:
            return lost_without(range(across.stop, legs.stop)) - lost_without(range(across.stop, legs.start))
        return float(load[legs].max()) * _gap(day, legs.start)

    for reach in (0, PRICED_REACH) if barred else (0,):
        if problem := build_problem(replay, Leeway(cut_reach=reach, misplace_units=True)):
            parts = [
                replace(
                    part,
                    cancel_cost=max(cancel_cost(part), LEAST_CANCEL_COST)
                    * (part.legs.start < day.planned_legs),
                    run_cost=0,
                    start_cost=part.start_cost and 0,
                    end_cost=part.end_cost and 0,
                )
                for part in problem.parts
            ]
            yield replace(
                problem,
                parts=parts,
                hinges={event: _hinge(day, load, event) for event in problem.hinges},
                misplace_cost=day.request.rules.misplaced_unit_cost,
                whole_costs=False,
            )


def retimings(
    replay: Replay, best: Callable[[], Schedule | None], counting: Counting | None
) -> Iterator[tuple[Problem, float]]:
    """Period by period, the problem of ordering the best plan's trains, and that plan's cost in it."""
    day = replay.day
    width, start = day.grid.at_least(PERIOD_MINUTES), day.now
    while (schedule := best()) is not None and counting and not (schedule.calls or schedule.buses):
        if start > min(day.reopens + width, max(schedule.moved.values(), default=0)):
            return
        late = [
            e for e, time in schedule.moved.items() if start <= time < start + width and not day.happened[e]
        ]
        sections = {day.section_of[event >> 1] for event in late if not _is_carried(schedule, event)}
        legs = (leg for section in sections for leg in section.legs if leg < day.planned_legs)
        if free := {day.train_of[leg] for leg in legs if start <= schedule.times[2 * leg] < start + width}:
            problem = _around(replay, schedule, free, start, counting.loads(schedule))
            if problem is not None:
                yield problem, problem.cost(schedule)
        start += width


def _is_carried(schedule: Schedule, event: int) -> bool:
    """The train loses no further time at the event."""
    before = event - 1 if event % 2 else schedule.partner[event]
    return before >= 0 and schedule.times[event] == schedule.times[before] + schedule.day.shortest[event]


def _around(
    replay: Replay, schedule: Schedule, free: set[TrainFacts], start: int, load: np.ndarray
) -> Problem | None:
    """Every train runs the legs that it does in the plan. Those that are `free` may move a little."""
    day, times, steps = replay.day, schedule.times, replay.day.grid.at_least
    if any(leg >= day.planned_legs for leg in schedule.flipped):
        return None
    earliest, latest, parts, hinges = times.copy(), times.copy(), [], {}
    limit = day.grid.at_most(day.request.rules.max_delay)
    for train in sorted({*schedule.changed_trains, *day.off_plan, *free}, key=lambda train: train.index):
        parts += [Part(train, detour.legs, False, 0, 0, 0, 0, needed=False) for detour in train.detours]
        for runs, group in groupby(train.legs, key=schedule.runs.__getitem__):
            legs = list(group)
            parts.append(Part(train, range(legs[0], legs[-1] + 1), runs, 0, 0, 0, 0, needed=False))
            for event in parts[-1].events if runs else ():
                hinges[event] = _hinge(day, load, event)
                if train in free and times[event] >= start and not day.happened[event]:
                    earliest[event] = day.slot(
                        event, max(day.floor[event], times[event] - steps(EARLIER_MINUTES))
                    )
                    latest[event] = max(
                        times[event], min(times[event] + steps(LATER_MINUTES), day.planned[event] + limit)
                    )
    span = day.now, max(latest[part.events[-1]] for part in parts)
    leeway = Leeway(misplace_units=True)
    return Problem(replay, leeway, parts, [], earliest, latest, hinges, span, 0, whole_costs=False).narrowed()


def _hinge(day: Day, load: np.ndarray, event: int) -> tuple[Hinge, ...]:
    """Those on board lose their time at the end of the leg where they leave; a tenth are taken to at each."""
    leg = event >> 1
    onward = load[leg + 1] if leg + 1 in day.train_of[leg].legs else 0
    people = max(load[leg] - onward, load[leg] / 10) if event % 2 else 0
    return ((day.planned[event], (float(people) + LEAST_WEIGHT) * day.grid.step / 60),)


def _gap(day: Day, leg: int) -> float:
    """Minutes until the next train the same way, or until the disruption is over if that meets it too."""
    time, give_up = day.planned[2 * leg], day.request.rules.give_up
    others = (
        o for o in day.section_of[leg].legs if day.forward[o] == day.forward[leg] and o not in day.blocked
    )
    return min(
        [give_up, *(day.grid.minutes(day.planned[2 * o] - time) for o in others if day.planned[2 * o] > time)]
    )
