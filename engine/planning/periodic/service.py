"""How well a period's trains serve its demand, measured alike for today's timetable and a periodic one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations

from schemas.periodic import Demand, LinePlan, PespResult, ServiceFigures

MAX_RIDES = 3_000_000

Calls = Sequence[tuple[str, float, float]]
"""A train's stations, with its arrival and departure in minutes."""


def measure(trains: Sequence[Calls], demand: Iterable[Demand], start: float, end: float) -> ServiceFigures:
    """People appear evenly from `start` to `end`, and take the through train that gets them there first."""
    wanted: dict[tuple[str, str], float] = defaultdict(float)
    for row in demand:
        wanted[row.from_, row.to] += row.passengers * (row.from_ != row.to)
    length = end - start
    minutes = sum(max(0, min(end, calls[-1][1]) - max(start, calls[0][2])) for calls in trains)
    figures = ServiceFigures(trains_running=round(minutes / length, 1))
    near = [calls for calls in trains if calls[-1][1] >= start and calls[0][2] <= end + length]
    if not any(wanted.values()) or sum(len(calls) ** 2 for calls in near) > 2 * MAX_RIDES:
        return figures
    rides = defaultdict(list)
    for calls in near:
        for (origin, _, leaves), (destination, arrives, _) in combinations(calls, 2):
            if start <= leaves <= end + length and (origin, destination) in wanted:
                rides[origin, destination].append((leaves, arrives))
    direct = waited = ridden = 0.0
    for pair, offered in rides.items():
        useful: list[tuple[float, float]] = []
        for leaves, arrives in sorted(offered, key=lambda ride: (-ride[0], ride[1])):
            if not useful or arrives < useful[-1][1]:
                useful.append((leaves, arrives))
        since = start
        for leaves, arrives in reversed(useful):
            until = min(leaves, end)
            people = wanted[pair] * (until - since) / length
            direct += people
            waited += people * (leaves - (since + until) / 2)
            ridden += people * (arrives - leaves)
            since = until
    figures.direct_travellers = round(direct)
    if direct:
        figures.mean_wait, figures.mean_ride = round(waited / direct, 2), round(ridden / direct, 2)
    return figures


def measure_timetable(plan: LinePlan, result: PespResult) -> ServiceFigures:
    passes, period = {line.id: line.passes for line in plan.lines}, result.period
    trains = [
        [
            (stop.station, shift + (stop.arrival or 0), shift + (stop.departure or 0))
            for stop in train.stops
            if stop.station not in passes[train.line]
        ]
        for train in result.trains
        for turn in range(-int((train.stops[-1].arrival or 0) // period), 2)
        for shift in [turn * period]
    ]
    return measure(trains, plan.demand, 0, period)
