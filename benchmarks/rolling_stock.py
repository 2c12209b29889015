"""Times `fleet` and `reduce` on constructed lines, and shows how `reduce` depends on its logit.

python -m benchmarks.rolling_stock [fleet] [sensitivity] [reduce]
python -m benchmarks.rolling_stock feeds FOLDER    # `fleet` on the public feeds of `import_feeds`
"""

import json
import random
import sys
from datetime import date
from itertools import pairwise, product
from math import exp
from pathlib import Path
from statistics import median
from time import perf_counter, process_time

from benchmarks.import_feeds import FEEDS, Feed
from engine.feeds.gtfs_import import import_gtfs
from engine.rolling_stock.fleet.search import plan_fleet
from engine.rolling_stock.reduction.search import reduce_service
from schemas.fleet import FleetRequest
from schemas.reduction import ReductionRequest

SEVEN_STATIONS = Path(__file__).parents[1] / "examples" / "seven-stations.json"


def stops(route, start, run=3, dwell=0):
    times = [start + position * (run + dwell) for position in range(len(route))]
    return [{"station": s, "arrival": t - dwell, "departure": t} for s, t in zip(route, times, strict=True)]


def crowd(minute, peak_hour):
    return exp(-(((minute / 60 - peak_hour) / 1.9) ** 2))


def commuter_line():
    """The Madrid C5's size and kinds of rule: 23 stations, 327 passenger trains and 17 empty ones.

    Times and demand are made up. Units couple at both ends and at the last station but one, and the
    central station stores them by night only.
    """
    rng, names = random.Random(5), [f"S{number}" for number in range(1, 24)]
    stations = [{"id": name} for name in names]
    for position, room in ((0, 64), (21, 64), (22, 16)):
        stations[position] |= {"yard": True, "day_storage": room, "night_storage": room}
    stations[10] |= {"coupling": False, "day_storage": 0, "night_storage": 4}
    starts = [*range(315, 390, 15), *range(390, 570, 4), *range(570, 1020, 10), *range(1020, 1200, 4)]
    starts += range(1200, 1200 + 10 * (162 - len(starts)), 10)
    runs = [(names[10::-1], 310, 200), (names[10:22], 312, 200), (names[:11], 1425, 200)]
    for number, start in enumerate(starts):
        route = names[: 22 + (number % 3 == 0)]
        runs.append((route, start, 250 + 1150 * crowd(start, 8) * rng.uniform(0.7, 1)))
        runs.append((route[::-1], start + 2, 250 + 1150 * crowd(start, 18.5) * rng.uniform(0.7, 1)))
    runs += [(names[21::-1] if n % 2 else names[:22], 600 + 45 * n, None) for n in range(16)]
    runs.append((names[21:9:-1], 1430, None))
    trains = [
        {"id": str(number), "stops": stops(route, start), "empty": not demand, "demand": round(demand or 0)}
        for number, (route, start, demand) in enumerate(runs, start=1)
    ]
    sections = [{"from": a, "to": b, "km": round(rng.uniform(1, 3), 1)} for a, b in pairwise(names)]
    network = {"stations": stations, "sections": sections, "unit_types": [{"id": "emu", "seats": 750}]}
    return {"network": network | {"max_units": 2}, "timetable": {"trains": trains}}


def two_way_line(stations, trains_each_way, remove):
    """A morning of trains every eight minutes, with just enough units."""
    rng, names = random.Random(1), [f"S{number}" for number in range(1, stations + 1)]
    trains = []
    for (way, route), turn in product((("out", names), ("in", names[::-1])), range(trains_each_way)):
        calls, size = stops(route, 360 + 8 * turn, run=2, dwell=1), rng.uniform(0.5, 1)
        for call in calls[:-1]:
            call["boardings"] = round(size * rng.uniform(20, 200))
        trains.append({"id": f"{way}-{turn + 1}", "stops": calls})
    places = [{"id": name} for name in names]
    for end in (0, -1):
        places[end] |= {"yard": True, "tracks": 3, "units": min(trains_each_way, (3 * stations + 13) // 8)}
    network = {"stations": places, "sections": [{"from": a, "to": b} for a, b in pairwise(names)]}
    return {"network": network, "timetable": {"trains": trains}, "remove": remove, "logit": {"advantage": 2}}


def timed(work, repeats=1):
    """The result, and the median seconds on the clock and on the processor."""
    clock, processor = [], []
    for _ in range(repeats):
        began = perf_counter(), process_time()
        result = work()
        clock.append(perf_counter() - began[0])
        processor.append(process_time() - began[1])
    return result, f"{median(clock):.2f} s (processor {median(processor):.2f} s)"


def fleet():
    line = commuter_line()
    print(f"{len(line['network']['stations'])} stations, {len(line['timetable']['trains'])} services")
    for name, more in (
        ("whole front", {"front": True}),
        ("proposing empty runs", {"propose_empty_runs": True}),
    ):
        result, time = timed(lambda more=more: plan_fleet(FleetRequest(**line, **more)), repeats=3)
        points = [(point.units, point.unit_km) for point in result.front or [result]]
        print(f"{name}: {result.status} in {time}; (units, unit-km) {points}")


def sensitivity():
    example = json.loads(SEVEN_STATIONS.read_text())
    logits = [{"late": late, "early": early} for late, early in product((0.1, 0.2, 0.4), (0.15, 0.3, 0.6))]
    for logit in (*logits, {"patience": 6}, {"patience": 8}, {"patience": 12}):
        result = reduce_service(ReductionRequest(**example | {"logit": logit}))
        figures = f"baseline {result.baseline_served:.0f}, heuristic {result.heuristic_served:.0f}"
        print(f"{logit}: {figures}, exact {result.served:.0f} ({result.status})")


def reduce():
    for size, method in product(((7, 6, 1), (12, 12, 2), (23, 40, 4)), ("heuristic", "exact")):
        request = ReductionRequest(**two_way_line(*size), method=method, time_limit=60)
        result, time = timed(lambda request=request: reduce_service(request))
        print(f"{size[0]} stations, {2 * size[1]} trains less {2 * size[2]}, {method}: {time}")
        figures = {"status", "passengers", "baseline_served", "served", "bound"}
        print(f"  {result.model_dump(include=figures)}")


def feeds(folder):
    for name, feed in (FEEDS | {"caltrain-2019": Feed("gtfs-caltrain-2019", "2019-02-13")}).items():
        zone = dict(pairwise(feed.flags)).get("--timezone")
        railway = import_gtfs(Path(folder) / feed.path, date.fromisoformat(feed.date), timezone=zone).railway
        result, time = timed(lambda railway=railway: plan_fleet(FleetRequest(**dict(railway))))
        runs = sum(service.proposed for service in result.services)
        print(
            f"{name}: {len(railway.timetable.trains)} trains, {result.status} in {time}; "
            f"{result.units} units of {result.stated_units}, {runs} empty runs of {result.empty_km} unit-km",
            flush=True,
        )


if __name__ == "__main__" and sys.argv[1:2] == ["feeds"]:
    feeds(*sys.argv[2:])
elif __name__ == "__main__":
    parts = {part.__name__: part for part in (fleet, sensitivity, reduce)}
    for name in sys.argv[1:] or parts:
        parts[name]()
