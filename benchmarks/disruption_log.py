"""Incidents with the kinds, extents, times and durations of a year's Dutch disruptions, on five networks.

python -m benchmarks.disruption_log [--count N] [--time-limit S] [--fresh]

The log names causes, and not what they close. Which incident stands for each cause is model-labelled.
"""

import argparse
import csv
from collections import Counter
from contextlib import suppress
from functools import cache
from itertools import pairwise
from random import Random
from statistics import geometric_mean, median
from typing import Any

from pydantic import ValidationError

from benchmarks import journal
from benchmarks.cases import CASES, Case
from benchmarks.import_feeds import FEEDS, run_import
from benchmarks.passengers import FLOOR, day_of, plan
from engine.rescheduling.admission import admit
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import warm
from schemas.clock import Clock, read_clock
from schemas.request import Rules
from schemas.timetable import Railway

DATA = CASES.parent / "data"
NETWORKS = ("caltrain", "bart", "lirr", "metra", "portugal")
LONGEST_MINUTES = 24 * 60
SLOWER_MINUTES = 3
BY_CAUSE = {
    "broken down train": "withdrawn",
    "defective trains": "withdrawn",
    "problems with the rolling stock": "withdrawn",
    "stranded train": "recovers",
    "level crossing failure": "slow",
    "an animal on the railway track": "slow",
    "person along the track": "slow",
    "people along the railway": "slow",
    "damaged overhead wires": "closed",
    "damaged railway bridge": "closed",
    "power failure": "closed",
    "system failure": "closed",
    "large crowds": None,
    "an amended timetable": None,
    "engineering works elsewhere": None,
}
BY_GROUP = {
    "accidents": "closed",
    "external": "closed",
    "infrastructure": "one track",
    "engineering work": "one track",
    "weather": "slow",
}
"""Staffing, logistics and unknown causes have none: only the cancellations that follow can be stated."""


def kind_of(row: dict[str, str]) -> str | None:
    return BY_CAUSE.get(row["statistical_cause_en"], BY_GROUP.get(row["cause_group"]))


@cache
def prepared_day(network: str) -> PreparedDay:
    """Portugal's is imported, and its demand estimated."""
    if network != "portugal":
        return day_of(network)
    prepared = PreparedDay(Railway.model_validate(run_import(network, DATA / FEEDS[network].path)[0]))
    warm(prepared, Rules(objective="passengers"))
    return prepared


def draw(prepared: PreparedDay, log: list[dict[str, str]], random: Random) -> tuple[str, dict[str, Any]]:
    """One of the log's disruptions, at its time of day, on the route of a train that is then under way."""
    while True:
        row = random.choice(log)
        kind, time = kind_of(row), read_clock(row["start_time"][11:16])
        trains = prepared.railway.timetable.trains
        running = [t for t in trains if (t.stops[0].departure or 0) < time < (t.stops[-1].arrival or 0)]
        if not (kind and running and int(row["duration_minutes"] or 0)):
            continue
        train, end = (
            random.choice(running),
            Clock(time + 60 * min(int(row["duration_minutes"]), LONGEST_MINUTES)),
        )
        place = max(n for n, stop in enumerate(train.stops[:-1]) if (stop.arrival or 0) <= time)
        here, there = train.stops[place : place + 2]
        ends = {"from": here.station, "to": there.station}
        incident: dict[str, Any]
        if kind in ("withdrawn", "recovers"):
            where = {"station": here.station} if time <= (here.departure or 0) else ends
            incident = {
                "state": {
                    "breakdowns": [{"train": train.id, **where, "at": time, "until": end, "unit": kind}]
                }
            }
        else:
            extent = max(2, len(row["rdt_station_codes"].split(",")))
            first = max(0, min(place - random.randrange(extent - 1), len(train.stops) - extent))
            way = [stop.station for stop in train.stops[first : first + extent]]
            incident = _on_the_way(kind, way, {"start": time, "end": end})
        with suppress(ValidationError):  # A route that doubles back, say.
            admit(prepared.request(incident), prepared)
            return kind, incident


def _on_the_way(kind: str, way: list[str], period: dict[str, Clock]) -> dict[str, Any]:
    if kind == "slow":
        slow = {"extra_minutes": SLOWER_MINUTES, **period}
        return {"speed_restrictions": [{"from": a, "to": b, **slow} for a, b in pairwise(way)]}
    tracks = 1 if kind == "one track" else None
    return {"blockades": [{"from": way[0], "to": way[-1], "via": way[1:-1], "tracks": tracks, **period}]}


def measure(case: Case, time_limit: float) -> journal.Row:
    row = {"kind": case.data["kind"]}
    try:
        result = plan(prepared_day(case.data["network"]), case.data["incident"], time_limit)
    except RuntimeError as error:
        return {**row, "cost": None, "error": str(error)}
    assert result.passengers is not None
    waiting = result.passengers.waiting
    return {
        **row,
        "cost": result.objective,
        "waiting": waiting and waiting.lost_minutes + Rules().misplaced_unit_cost * waiting.misplaced_units,
        "waiting_holds": max((late or 0 for train in waiting.trains for late in train.late), default=0) / 60
        if waiting
        else None,
        "first_plan": result.timing.first_plan_seconds,
        "loosened": bool(result.relaxations),
    }


def report(rows: list[journal.Row]) -> None:
    planned = [row for row in rows if row["cost"] is not None]
    compared = [row for row in planned if row["waiting"] is not None]
    worse = [row for row in compared if row["cost"] > row["waiting"] + 0.01]
    print(f"{len(planned)} of {len(rows)} have a verified plan:", dict(Counter(row["kind"] for row in rows)))
    for row in (row for row in rows if row["cost"] is None or row in worse):
        print("  MISSED", row)  # Waiting may be cheaper by holding trains for longer than the rules allow.
    firsts = [row["first_plan"] for row in planned]
    print(f"first plan: median {median(firsts):.2f} s, longest {max(firsts):.2f} s")
    ratio = geometric_mean((row["cost"] + FLOOR) / (row["waiting"] + FLOOR) for row in compared)
    print(f"{len(worse)} of {len(compared)} are worse than waiting, and the mean is {ratio:.2f} of it")
    print(f"{sum(row['loosened'] for row in planned)} hold a train past the limit")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--fresh", action="store_true", help="start again rather than resume")
    options = parser.parse_args()
    with next((DATA / "disruptions-nl").glob("*.csv")).open(encoding="utf-8", newline="") as file:
        log = list(csv.DictReader(file))
    print(f"{sum(kind_of(row) is not None for row in log) / len(log):.1%} of the log's causes can be stated")
    cases = []
    for seed in range(options.count):
        network = NETWORKS[seed % len(NETWORKS)]
        kind, incident = draw(prepared_day(network), log, Random(seed))
        cases.append(
            Case(f"{network} {seed}", {"network": network, "kind": kind, "incident": incident}, "open", None)
        )
    name = f"disruption-log-{options.time_limit:g}s"
    report(journal.run(name, cases, lambda case: measure(case, options.time_limit), options.fresh))


if __name__ == "__main__":
    main()
