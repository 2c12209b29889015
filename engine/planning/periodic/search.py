"""The search for each objective, in whole steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from engine.planning.deadline import Deadline
from engine.planning.periodic.cycles import MAX_CYCLES, count_cycles, solve_cycles
from engine.planning.periodic.events import EventNetwork, Ints
from engine.planning.periodic.feasibility import find_timetable
from engine.planning.periodic.local_search import anneal, descend
from engine.planning.periodic.prices import Prices
from schemas.periodic import Objective

TOLERANCE = 1e-6
FIRST_SWEEPS = 20
MANY_SWEEPS = 5_000
FIRST_TRY_SECONDS = 0.25


@dataclass(frozen=True)
class Answer:
    network: EventNetwork
    """Whose activities `times` is measured against."""
    times: Ints | None = None
    objective: float | None = None
    bound: float | None = None
    impossible: bool = False


def search(network: EventNetwork, objective: Objective, deadline: Deadline) -> Answer:
    """Any objective but the shortest period."""
    if (network.span < 0).any():
        return Answer(network, impossible=True)
    if objective == "headway":
        return _widest_headway(network, deadline)
    if objective == "violation_max":
        answer = _first_possible(range(network.period // 2 + 1), network.widened, deadline, nested=True)
        return replace(answer, network=network)
    if objective in ("violation_count", "violation_sum"):
        prices = Prices(network, 0 * network.weight, "sum" if objective == "violation_sum" else "count")
        return _least_violation(prices, deadline)
    attempt = find_timetable(network, deadline)
    if attempt.times is None:
        return Answer(network, impossible=attempt.impossible)
    prices = _waiting(network) if objective == "waiting" else Prices(network, network.cost)
    answer = _cheapest(prices, attempt.times, 0, deadline.share(0.98))
    return _refined(
        answer, prices, deadline, float(network.cost @ network.lower) if objective == "cost" else 0
    )


def _waiting(network: EventNetwork) -> Prices:
    return Prices(network, network.weight, per_wait=1)


def first_timetable(network: EventNetwork, deadline: Deadline) -> Answer:
    """Any timetable, with only as much of its waiting removed as simple moves can."""
    attempt, prices = find_timetable(network, deadline), _waiting(network)
    if attempt.times is None:
        return Answer(network, impossible=attempt.impossible)
    return _refined(Answer(network, attempt.times, bound=0), prices, deadline)


def shortest_period(network_at: Callable[[int], EventNetwork], periods: range, deadline: Deadline) -> Answer:
    """A timetable for one period says nothing of a longer one, so every shorter one has to be refuted."""
    return _first_possible(periods, network_at, deadline, nested=False)


def _widest_headway(network: EventNetwork, deadline: Deadline) -> Answer:
    headways = range(network.period // 2 if network.of_kind("headway").any() else 0, -1, -1)
    answer = replace(_first_possible(headways, network.with_headway, deadline, nested=True), network=network)
    if answer.times is None:
        return answer
    reached = min_headway(network, answer.times)
    return replace(answer, objective=reached, bound=max(reached, answer.bound or 0))


def min_headway(network: EventNetwork, times: Ints) -> int:
    """A train that shares no track is followed by itself, a period later."""
    gaps = ((times[network.head] - times[network.tail]) % network.period)[network.of_kind("headway")]
    return int(np.minimum(gaps, network.period - gaps).min(initial=network.period))


def _first_possible(
    values: Sequence[int], network_at: Callable[[int], EventNetwork], deadline: Deadline, *, nested: bool
) -> Answer:
    """The earliest of the values whose network has a timetable, by bisections with ever more patience.

    If the networks are `nested`, one without a timetable rules out all before it.
    """
    undecided, patience, stop = list(range(len(values))), FIRST_TRY_SECONDS, deadline.share(0.95)
    best: Answer | None = None
    while undecided and not stop.passed():
        window, out_of_time = undecided.copy(), False
        while window and not stop.passed():
            middle = len(window) // 2
            network = network_at(values[tried := window[middle]])
            start = best.times if best and nested else None
            attempt = find_timetable(network, stop.within(patience), start)
            if attempt.times is not None:
                best = Answer(network, attempt.times, values[tried])
                undecided, window = [index for index in undecided if index < tried], window[:middle]
                continue
            window = window[middle + 1 :]
            if attempt.impossible:
                undecided = [index for index in undecided if (index > tried if nested else index != tried)]
            out_of_time |= not attempt.impossible
        patience *= 2 if out_of_time else 1
    if best is None or best.times is None:
        return Answer(network_at(values[-1]), impossible=not undecided)
    times = _refine(_waiting(best.network), best.times, deadline)
    return replace(best, times=times, bound=values[undecided[0]] if undecided else best.objective)


def _least_violation(prices: Prices, deadline: Deadline) -> Answer:
    network = prices.network
    whole = find_timetable(network, deadline.share(0.4))
    start = whole
    if whole.times is None:
        start = find_timetable(network.only(np.flatnonzero(network.firm).tolist()), deadline)
    if start.times is None:
        return Answer(network, impossible=start.impossible)
    answer = _cheapest(prices, start.times, int(whole.impossible), deadline.share(0.95))
    return _refined(answer, prices, deadline)


def _cheapest(prices: Prices, times: Ints, bound: float, deadline: Deadline) -> Answer:
    """A short local search, the MILP, and then the local search for as long as there is a gap."""
    whole = prices.network
    telling = np.flatnonzero(whole.binding | (prices.per_step > 0) | (prices.per_bunching > 0))
    network = whole.only(telling.tolist())
    prices = replace(prices, network=network, per_step=prices.per_step[telling])

    def gap() -> bool:
        return prices.of(times) > bound + TOLERANCE

    if gap():
        times = anneal(prices, times, deadline.share(0.1), FIRST_SWEEPS)
    if gap():
        proof = solve_cycles(
            prices, times, deadline.share(0.6 if count_cycles(network) <= MAX_CYCLES else 0.1)
        )
        bound = max(bound, _tightened(proof.bound, prices))
        if proof.times is not None and prices.of(proof.times) < prices.of(times):
            times = proof.times
    sweeps = MANY_SWEEPS
    while gap() and not deadline.passed():
        times = anneal(prices, times, deadline, sweeps)
        sweeps *= 2
    return Answer(whole, times, prices.of(times), bound if gap() else prices.of(times))


def _tightened(bound: float, prices: Prices) -> float:
    """With whole prices every objective is whole."""
    return bound if (prices.per_step % 1).any() or prices.per_bunching.any() else ceil(bound - 1e-3)


def _refined(answer: Answer, prices: Prices, deadline: Deadline, constant: float = 0) -> Answer:
    assert answer.times is not None and answer.bound is not None
    times = _refine(prices, answer.times, deadline)
    objective = prices.of(times)
    return Answer(prices.network, times, constant + objective, constant + min(answer.bound, objective))


def _refine(prices: Prices, times: Ints, deadline: Deadline) -> Ints:
    """Cut the waiting, and spread the lines' trains evenly, where that costs nothing of the objective."""
    network = prices.network
    people = network.weight.sum() + network.crowd.sum()
    small = 1 / (1 + network.period * (people + network.period * len(network.events)))
    per_step = prices.per_step + small * network.weight
    both = replace(prices, per_step=per_step, unevenness=small, per_wait=prices.per_wait + small)
    return min(descend(both, times, deadline), times, key=prices.of)
