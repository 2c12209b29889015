"""Find any timetable, or prove that there is none."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from engine.planning.deadline import Deadline
from engine.planning.periodic import sat
from engine.planning.periodic.events import EventNetwork, Ints
from engine.planning.periodic.forest import join
from engine.planning.periodic.local_search import Repair, construct

SECONDS_PER_CELL = 4e-6
"""About what writing clauses takes. The local search has as long first, and mostly needs less."""


@dataclass(frozen=True)
class Attempt:
    times: Ints | None = None
    impossible: bool = False
    """Proven. With neither this nor `times`, time ran out."""


def find_timetable(network: EventNetwork, deadline: Deadline, start: Ints | None = None) -> Attempt:
    """The local search and the SAT solver take ever longer turns."""
    if _evident_conflict(network):
        return Attempt(impossible=True)
    repair = Repair(network, construct(network) if start is None else start)
    turn = 0.005 + SECONDS_PER_CELL * int(network.binding.sum()) * network.period
    formula = None
    while not repair.run(deadline.within(turn)):
        if deadline.passed():
            return Attempt()
        if sat.fits(network):
            formula = formula or sat.Formula(network)
            verdict = formula.decide(deadline.within(turn))
            if verdict is not None:
                return Attempt(formula.times()) if verdict else Attempt(impossible=True)
        turn *= 2
    return Attempt(repair.times)


def explain(network: EventNetwork, deadline: Deadline) -> list[int]:
    """Activities of an impossible network that cannot hold together, or none if time ran out."""
    return _evident_conflict(network) or sat.Formula(network, explaining=True).conflict(deadline)


def _evident_conflict(network: EventNetwork) -> list[int]:
    """Crossed bounds, or more trains on a track than it has headways: counting is slow work for SAT."""
    if len(crossed := np.flatnonzero(network.span < 0)):
        return [int(crossed[0])]
    headways = np.flatnonzero(network.of_kind("headway") & (network.tail != network.head))
    track = join(network, headways)[0]
    on_track = defaultdict(list)
    for index in headways.tolist():
        on_track[track[network.tail[index]]].append(index)
    for indices in on_track.values():
        activities = [network.activities[index] for index in indices]
        pairs = {frozenset((activity.tail, activity.head)) for activity in activities}
        trains = len(frozenset().union(*pairs))
        gap = min(min(activity.lower, network.period - activity.upper) for activity in activities)
        if 2 * len(pairs) == trains * (trains - 1) and trains * gap > network.period:
            return indices
    return []
