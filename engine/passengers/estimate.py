"""Demand guessed from the timetable alone, for a railway that gives none.

Operators run trains where and when people travel. So a station draws people in step with the trains that
call there, a pair of stations in step with both, and an hour in step with its trains and the working day.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import nlargest
from math import exp

import numpy as np

from schemas.clock import Clock
from schemas.demand import Flow
from schemas.timetable import Railway

HOUR = 3600
RIDERS_PER_TRAIN = 300
"""Boardings over the whole journey of an average train. It sets the scale, and no choice between plans."""
FEWEST_A_TRAIN, MOST_A_TRAIN, SIZING_ROUNDS = 0.2, 80, 5
"""The people of one pair of stations, for each of its trains."""
PERIODS = ((0, 7, 0.6, 0.5), (7, 10, 1.6, 0.5), (10, 16, 0.7, 0), (16, 19, 1.6, -0.5), (19, 48, 0.5, -0.3))
"""From and to which hour; how full trains are; and how strongly people head for the busier station."""
TYPICAL_MINUTES = 25
"""Shorter journeys are made on foot or by bus, and longer ones seldom."""
CHANGE_SHARE = 0.3
"""How many travel where they have to change, for each who would if they did not."""
MAX_FLOWS = 60_000
MAX_STATIONS_WITH_CHANGES = 400
FEW_TRAINS = 12
"""Between stations with fewer through trains a day, one flow covers the whole day."""


@dataclass
class _Pair:
    minutes: float
    departures: list[int]
    share: float = 1


def estimate_demand(railway: Railway) -> list[Flow]:
    """The same railway always gives the same flows."""
    pairs, draw = _through_services(railway)
    if len(draw) <= MAX_STATIONS_WITH_CHANGES:
        pairs |= _with_one_change(pairs)
    from_station: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for (start, end), pair in pairs.items():
        distance = pair.minutes / TYPICAL_MINUTES
        pull = draw[start] * draw[end] * pair.share * distance * exp(-distance) + 1e-9
        from_station[start].append((pull, end))
    most = max(4, MAX_FLOWS // (len(PERIODS) * max(1, len(from_station))))
    kept = {(start, end): pull for start, own in from_station.items() for pull, end in nlargest(most, own)}
    trains = sum(not train.empty for train in railway.timetable.trains)
    return [
        Flow.model_construct(from_=start, to=end, start=Clock(since), end=Clock(until), passengers=people)
        for (start, end), daily in zip(kept, _sized(kept, pairs, RIDERS_PER_TRAIN * trains), strict=True)
        for since, until, share in _over_the_day(pairs[start, end].departures, draw[start], draw[end])
        if (people := round(daily * share, 3))
    ]


def _sized(
    pulls: dict[tuple[str, str], float], pairs: dict[tuple[str, str], _Pair], total: float
) -> list[float]:
    """People a day for each pair. No operator runs trains that are far too full, or that nobody uses."""
    trains = np.array([len(pairs[pair].departures) * pairs[pair].share for pair in pulls])
    people = np.array(list(pulls.values()))
    most = max(
        MOST_A_TRAIN, 3 * total / (trains.sum() or 1)
    )  # A short line has few pairs to fill its trains.
    for _ in range(SIZING_ROUNDS):
        people = np.clip(people * total / (people.sum() or 1), FEWEST_A_TRAIN * trains, most * trains)
    return list(people.tolist())


def _through_services(railway: Railway) -> tuple[dict[tuple[str, str], _Pair], dict[str, float]]:
    """The pairs of stations that one train joins, and how many people each station draws."""
    patterns: dict[tuple[str, ...], list[list[int]]] = defaultdict(list)
    for train in (train for train in railway.timetable.trains if not train.empty):
        calls = [train.stops[0], *(stop for stop in train.stops[1:-1] if not stop.passing), train.stops[-1]]
        times = [stop.departure or stop.arrival or 0 for stop in calls]
        patterns[tuple(stop.station for stop in calls)].append(list(times))
    pairs: dict[tuple[str, str], _Pair] = {}
    served: Counter[str] = Counter()
    for stations, runs in patterns.items():
        for here, start in enumerate(stations):
            # A train that starts or ends here is the only one of its pair to count, so it counts twice.
            served[start] += len(runs) * (2 if here in (0, len(stations) - 1) else 1)
            departures = [times[here] for times in runs]
            for there in range(here + 1, len(stations)):
                if stations[there] != start:
                    minutes = (runs[0][there] - runs[0][here]) / 60
                    pair = pairs.setdefault((start, stations[there]), _Pair(minutes, []))
                    pair.minutes = min(pair.minutes, minutes)
                    pair.departures += departures
    return pairs, {station: count**1.5 for station, count in served.items()}


def _with_one_change(
    pairs: dict[tuple[str, str], _Pair],
) -> dict[tuple[str, str], _Pair]:
    """The pairs that no train joins, but two do."""
    reach: dict[str, dict[str, _Pair]] = defaultdict(dict)
    for (start, end), pair in pairs.items():
        reach[start][end] = pair
    found: dict[tuple[str, str], _Pair] = {}
    for start, own in list(reach.items()):
        for change in own:
            for end in sorted(reach[change].keys() - own.keys() - {start}):
                minutes = own[change].minutes + reach[change][end].minutes
                if (start, end) not in found or minutes < found[start, end].minutes:
                    found[start, end] = _Pair(minutes, own[change].departures, CHANGE_SHARE)
    return found


def _over_the_day(
    departures: list[int], origin: float, destination: float
) -> Iterator[tuple[int, int, float]]:
    """Periods, from an hour before the first train to the last, with their shares of the day's people."""
    first, last = max(0, min(departures) - HOUR), max(departures)
    if len(departures) < FEW_TRAINS:
        yield first, max(last, first + 1), 1
        return
    inbound = (destination - origin) / (destination + origin)
    periods = []
    for start, end, fullness, tide in PERIODS:
        since, until = max(first, start * HOUR), min(last, end * HOUR)
        trains = sum(since < time <= until for time in departures)
        periods.append((since, until, trains * fullness * (1 + tide * inbound)))
    total = sum(weight for _, _, weight in periods)
    yield from ((since, until, weight / total) for since, until, weight in periods if weight)
