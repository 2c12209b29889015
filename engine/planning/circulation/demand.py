"""From the load diagram to an interval for each quarter-hour."""

from collections.abc import Mapping
from itertools import pairwise
from math import inf

from engine.planning.circulation.line import Line, in_force
from schemas.circulation import QUARTER, Direction, IntervalBand
from schemas.clock import Clock

Diagram = Mapping[tuple[int, str, str], float]
"""Passengers by quarter of the day and by the two stations of a section."""


def select_loads(line: Line) -> dict[int, float]:
    """For each quarter of service, the highest load that a train leaving in it can meet (section 3.1).

    One probe leaves as the quarter begins and turns as fast as it can; the other leaves as the quarter
    ends and turns as slowly. The interval that bounds the wait is not known yet, so they assume the
    shortest and the longest that can be derived.
    """
    request = line.request
    diagram = {(load.start // QUARTER, load.from_, load.to): load.passengers for load in request.loads}
    first, last = request.primary.first_departure, request.primary.last_departure
    selected = {}
    for quarter in range(first // QUARTER, last // QUARTER + 1) if diagram else ():
        early, late = quarter * QUARTER, (quarter + 1) * QUARTER - line.step
        early_end, late_end = (time + line.run("outward", time).duration for time in (early, late))
        fastest = line.turn_spans("outward", early_end, line.headway)[0].first
        slowest = line.turn_spans("outward", late_end, request.max_interval)[-1].last
        selected[quarter] = max(
            _highest_load(line, diagram, "outward", early, late),
            _highest_load(line, diagram, "inward", early_end + fastest, late_end + slowest),
        )
    return selected


def _highest_load(line: Line, diagram: Diagram, direction: Direction, early: int, late: int) -> float:
    """Of all quarters from one probe's to the other's: the two alone could pass either side of a peak."""
    first, last = line.run(direction, early).departures, line.run(direction, late).departures
    return max(
        (
            diagram.get((quarter, start, end), 0)
            for at, (start, end) in enumerate(pairwise(line.request.route(direction)))
            for quarter in range((early + first[at]) // QUARTER, (late + last[at]) // QUARTER + 1)
        ),
        default=0,
    )


def filling_interval(line: Line, quarter: int, load: float) -> float:
    """The interval at which this load just fills the trains (equations 3 and 4)."""
    capacity = in_force(line.request.capacity, quarter * QUARTER).passengers
    return QUARTER * capacity / load if load else inf


def derive_intervals(line: Line, loads: Mapping[int, float]) -> list[IntervalBand]:
    """Bands that carry the selected loads wherever the signalling allows it."""
    request, quarters = line.request, sorted(loads)
    longest = (min(filling_interval(line, q, loads[q]), request.max_interval) for q in quarters)
    intervals = [max(line.headway, int(seconds // line.step) * line.step) for seconds in longest]
    return [
        IntervalBand(start=Clock(quarters[index] * QUARTER), seconds=seconds)
        for index, seconds in smooth(intervals, request.smoothing)
    ]


def smooth(intervals: list[int], change_cost: float) -> list[tuple[int, int]]:
    """Cut the quarters into bands, as (first index, interval), each as frequent as its busiest quarter.

    The cut has the least sum of departures and `change_cost` for each band.
    """
    best: list[tuple[float, list[tuple[int, int]]]] = [(0, [])]
    for end in range(1, len(intervals) + 1):
        choices = []
        for start, (cost, bands) in enumerate(best):
            interval = min(intervals[start:end])
            total = cost + change_cost + (end - start) * QUARTER / interval
            choices.append((round(total, 6), len(bands), start, interval))
        total, _, start, interval = min(choices)
        best.append((total, [*best[start][1], (start, interval)]))
    return best[-1][1]
