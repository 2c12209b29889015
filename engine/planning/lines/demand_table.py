"""Demand for one period of a line plan, from the demand of a day."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from engine.demand.pairs import Trips
from engine.demand.periods import Period
from engine.demand.reading import DemandOptions, read_trips
from schemas.network import Network

STEP_SECONDS = 900
AS_BUSY = 0.99


def read_demand(
    data: bytes, name: str, network: Network, encoding: str | None = None
) -> list[dict[str, Any]]:
    """The `demand` of a request with a period of an hour."""
    return of_period(read_trips(data, name, network, None, DemandOptions(encoding=encoding)).trips, 3600)


def busiest_periods(trips: Sequence[Trips], seconds: int) -> list[Period]:
    """Those of this length, by the quarter-hour, in which about the most people set off."""
    people: dict[Period, float] = defaultdict(float)
    for each in trips:
        people[each.period or Period(0, seconds)] += each.passengers
    steps = [0.0] * (max((period.end for period in people), default=0) // STEP_SECONDS + 1)
    for period, count in people.items():
        for step in range(period.start // STEP_SECONDS, (period.end - 1) // STEP_SECONDS + 1):
            quarter = Period(step * STEP_SECONDS, (step + 1) * STEP_SECONDS)
            steps[step] += count * period.overlap(quarter) / (period.end - period.start)
    width = max(1, round(seconds / STEP_SECONDS))
    before = list(accumulate(steps + [0] * width, initial=0))
    sums = [before[step + width] - before[step] for step in range(len(steps))]
    starts = [step * STEP_SECONDS for step, total in enumerate(sums) if total >= AS_BUSY * max(sums)]
    return [Period(start, start + seconds) for start in starts]


def of_period(trips: Sequence[Trips], period: Period | int) -> list[dict[str, Any]]:
    """Who sets off in that period, or in the busiest of that many seconds. Trips without times all do."""
    window = busiest_periods(trips, period)[0] if isinstance(period, int) else period
    people: dict[tuple[str, str], float] = defaultdict(float)
    for origin, destination, own, passengers in trips:
        people[origin, destination] += passengers * (
            own.overlap(window) / (own.end - own.start) if own else 1
        )
    return [{"from": a, "to": b, "passengers": round(count, 4)} for (a, b), count in people.items() if count]
