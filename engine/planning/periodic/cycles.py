"""The cycle formulation as a MILP: around every cycle, the durations add up to whole periods."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from pyscipopt import quicksum

from engine import mip
from engine.planning.deadline import Deadline
from engine.planning.periodic.events import EventNetwork, Floats, Ints
from engine.planning.periodic.forest import Forest
from engine.planning.periodic.prices import Prices

MAX_CYCLES = 300
"""Past this only the cycles that promise most are modelled, which still gives a bound."""


@dataclass(frozen=True)
class Proof:
    bound: float
    """No timetable costs less."""
    times: Ints | None
    """The best solution of the model. It may break activities that were left out."""


def count_cycles(network: EventNetwork) -> int:
    return len(network.activities) - len(_forest(network).activities)


def _forest(network: EventNetwork) -> Forest:
    return Forest(network, np.lexsort((-network.weight - network.cost, network.span)))


def solve_cycles(prices: Prices, start: Ints, deadline: Deadline) -> Proof:
    """Prove a bound, and look for a timetable that is cheaper than `start`."""
    network, period = prices.network, prices.network.period
    forest, model, slack = _forest(network), mip.new_model(), network.slack(start)
    paid = prices.each(start)
    closing = np.setdiff1d(np.arange(len(slack)), forest.activities)
    closing = closing[np.lexsort((network.span[closing], -paid[closing], -prices.charged_always[closing]))]
    known: list[tuple[Any, float]] = []
    durations: dict[int, _Slack] = {}
    for index in closing[:MAX_CYCLES].tolist():
        if deadline.passed():
            return Proof(0, None)
        cycle = forest.cycle(index)
        for member, _ in cycle:
            if member not in durations:
                durations[member] = _add_slack(model, prices, member, int(slack[member]), known)
        terms = [(durations[member], sign) for member, sign in cycle]
        fixed = sum(sign * int(network.lower[member]) for member, sign in cycle)
        shortest = fixed + sum(min(sign * term.least, sign * term.most) for term, sign in terms)
        longest = fixed + sum(max(sign * term.least, sign * term.most) for term, sign in terms)
        periods = model.addVar(vtype="I", lb=-(-shortest // period), ub=longest // period)
        model.chgVarBranchPriority(periods, 1)
        model.addCons(quicksum(sign * term.value for term, sign in terms) + fixed == period * periods)
        known.append((periods, (fixed + sum(sign * term.start for term, sign in terms)) // period))
    if not durations:
        return Proof(0, forest.times(np.zeros_like(slack)))
    for row in network.choices.tolist():
        if all(member in durations for member in row):
            _charge_first(model, [durations[member] for member in set(row)], prices.per_step[row[0]], known)
    mip.start_from(model, known)
    outcome = deadline.solve(model)
    if not outcome.has_solution:
        return Proof(0, None)
    solved = np.zeros_like(slack)
    for member, term in durations.items():
        solved[member] = round(model.getVal(term.value))
    return Proof(max(0, outcome.bound or 0), forest.times(solved))


@dataclass(frozen=True)
class _Slack:
    value: Any
    least: int
    most: int
    start: int


def _add_slack(model: Any, prices: Prices, index: int, start: int, known: list[tuple[Any, float]]) -> _Slack:
    """The slack of one activity, priced. Its variables' values at the start are added to `known`."""
    network = prices.network
    span, band = int(network.span[index]), network.period - 1 - int(network.span[index])
    inside = model.addVar(vtype="I", ub=span, obj=float(prices.charged_always[index]))
    if prices.per_bunching[index]:
        _charge_bunching(model, prices.row(index), inside, start, known)
    if not prices.violation or network.firm[index] or not band:
        known.append((inside, start))
        return _Slack(inside, 0, span, start)
    most_over, most_under = (band + 1) // 2, band // 2
    if start > span + most_over:
        start -= network.period
    each_step = int(prices.violation == "sum")
    over, under = (model.addVar(vtype="I", ub=most, obj=each_step) for most in (most_over, most_under))
    known += [(inside, min(max(start, 0), span)), (over, max(start - span, 0)), (under, max(-start, 0))]
    if prices.violation == "count":
        broken = model.addVar(vtype="B", obj=1)
        model.addCons(over + under <= most_over * broken)
        known.append((broken, not 0 <= start <= span))
    return _Slack(inside + over - under, -most_under, span + most_over, start)


def _charge_bunching(
    model: Any, price: Floats, slack: Any, start: int, known: list[tuple[Any, float]]
) -> None:
    """The price is convex in the slack, so it is the highest of the lines through neighbouring slacks."""
    paid = model.addVar(obj=1)
    known.append((paid, float(price[start])))
    for step, (here, there) in enumerate(pairwise(price.tolist())):
        if here or there:
            model.addCons(paid >= here + (there - here) * (slack - step))


def _charge_first(model: Any, trains: list[_Slack], price: float, known: list[tuple[Any, float]]) -> None:
    """Passengers wait as long as the slack to one of the trains, which the objective makes the first."""
    wait, taken = model.addVar(obj=float(price)), [model.addVar(vtype="B") for _ in trains]
    model.addCons(quicksum(taken) == 1)
    first = min(trains, key=lambda train: train.start)
    known.append((wait, first.start))
    for train, takes in zip(trains, taken, strict=True):
        model.addCons(wait >= train.value - train.most * (1 - takes))
        known.append((takes, train is first))
