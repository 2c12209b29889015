"""When each train leaves the secondary terminal, once it is known which departure it must make."""

from itertools import pairwise

import numpy as np

from engine.planning.circulation.capture import Assignment

_WAIT_COST = 1e-4
"""Per second at the secondary terminal: only enough to choose the earliest of equally regular times."""


def time_returns(assignment: Assignment) -> dict[int, int]:
    """For each lap that returns, the time that makes the intervals there most like the primary terminal's.

    The sum of squared differences is least, by dynamic programming along the order of running.
    """
    day, step = assignment.day, assignment.day.line.step
    order = list(day.reach)
    if not order:
        return {}
    options = {}
    for index in order:
        departure = assignment.links.get(index)
        spans = day.laps[index].returns if departure is None else day.reach[index][departure]
        options[index] = np.concatenate([np.arange(span.first, span.last + 1, step) for span in spans])
    cost = _WAIT_COST * (options[order[0]] - options[order[0]][0])
    best_ahead = {}
    for ahead, index in pairwise(order):
        leader, lap = day.laps[ahead], day.laps[index]
        wanted = leader.interval if leader.origin == "stabling" else lap.departure - leader.departure
        gaps = options[index][:, None] - options[ahead][None, :]
        totals = np.where(gaps >= lap.separation, cost + (gaps - wanted) ** 2, np.inf)
        best_ahead[index] = totals.argmin(axis=1)
        cost = totals.min(axis=1) + _WAIT_COST * (options[index] - options[index][0])
    times, choice = {}, int(cost.argmin())
    for index in reversed(order):
        times[index] = int(options[index][choice])
        choice = int(best_ahead[index][choice]) if index in best_ahead else 0
    return times
