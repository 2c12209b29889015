"""From each public feed to a verified plan and back to GTFS-Realtime.

    python -m benchmarks.import_feeds [NAME ...] [--data DIR] [--time-limit S] [--save-failing DIR]
    python -m benchmarks.import_feeds [NAME ...] --beside CHECKOUT

The import is timed as the whole command, in a process of its own. The blockade closes the section with the
most trains for the first half of its busiest hour. A feed with a capture also gets a plan from that.
With `--beside`, only the imports are timed, in turn with those of another checkout.
"""

import argparse
import datetime as dt
import json
import os
import subprocess
import sys
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.gtfs_consumer import differences
from engine.feeds.live_state import read_trip_updates
from engine.feeds.publishing import AcceptedPlan, trip_updates
from engine.rescheduling.verifier import verify
from schemas.request import Request
from schemas.timetable import Railway
from workers.race import race

BLOCKADE_MINUTES = 30
ROUNDS = 3
HERE = Path(__file__).resolve().parents[1]


class Feed(NamedTuple):
    path: str
    date: str
    capture: str | None = None
    flags: tuple[str, ...] = ()


FEEDS = {
    "renfe-c5": Feed("gtfs-renfe-c5-excerpt", "2026-11-19", flags=("--timezone", "Europe/Madrid")),
    "caltrain-2026": Feed("gtfs-caltrain-2026", "2026-03-04"),
    "caltrain-2023": Feed("gtfs-caltrain-2023-rt/ct.zip", "2023-11-07", "ct-trip-updates.pb"),
    "bart": Feed("gtfs-bart-2019-rt/bart-rt.zip", "2019-08-07", "bart-trip-updates.pb"),
    "lirr": Feed("gtfs-lirr/gtfslirr.zip", "2025-08-20"),
    "metra": Feed("gtfs-metra-2017/schedule.zip", "2017-05-17"),
    "path": Feed("gtfs-path/path-nj-us.zip", "2026-01-14"),
    "subte": Feed("gtfs-subte-buenos-aires", "2019-08-07"),
    "portugal": Feed("gtfs-portugal-cp", "2026-09-16"),
    "ter": Feed("gtfs-sncf-ter/export-ter-gtfs-last.zip", "2019-09-11"),
}


def peak_blockade(railway: Railway) -> dict[str, Any]:
    entries = [
        (tuple(sorted((one.station, other.station))), (one.departure or 0) // 3600)
        for train in railway.timetable.trains
        for one, other in pairwise(train.stops)
    ]
    [(busiest, _)] = Counter(section for section, _ in entries).most_common(1)
    [(hour, _)] = Counter(hour for section, hour in entries if section == busiest).most_common(1)
    return {"from": busiest[0], "to": busiest[1], "start": hour * 60, "end": hour * 60 + BLOCKADE_MINUTES}


def run_import(name: str, path: Path, checkout: Path = HERE) -> tuple[dict[str, Any], float]:
    """The railway, and the seconds of CPU that it took."""
    feed, started = FEEDS[name], time.monotonic()
    command = [
        sys.executable,
        "-m",
        "service",
        "import-gtfs",
        str(path.resolve()),
        "--date",
        feed.date,
        "--json",
    ]
    process = subprocess.Popen(
        [*command, *feed.flags], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=checkout
    )
    assert process.stdout
    printed = process.stdout.read()
    _, _, usage = os.wait4(process.pid, 0)
    seconds, megabytes = (
        time.monotonic() - started,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
    )
    document: dict[str, Any] = json.loads(printed)
    sizes = f"{len(document['network']['stations'])} stations, {len(document['timetable']['trains'])} trains"
    print(
        f"{name}: {sizes}; {seconds:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s CPU), {megabytes:.0f} MB"
    )
    return document, usage.ru_utime + usage.ru_stime


def compare(name: str, path: Path, other: Path) -> None:
    ratios = sorted(run_import(name, path, other)[1] / run_import(name, path)[1] for _ in range(ROUNDS))
    print(f"{name}: {other} takes {', '.join(f'{ratio:.2f}' for ratio in ratios)} times the CPU")


def plan(label: str, path: Path, document: dict[str, Any], save: Path | None) -> bool:
    request, started = Request.model_validate(document), time.monotonic()
    result = race(request)
    line = f"  {label}: {result.status} in {time.monotonic() - started:.1f} s"
    sound = result.has_plan
    if result.has_plan:
        feed = trip_updates([AcceptedPlan(label, request, result)], dt.datetime.now(dt.UTC))
        broken, unlike = verify(request, result), differences(path, request, result, feed.SerializeToString())
        sound = not broken and not unlike
        line += (
            f", first plan {result.timing.first_plan_seconds or 0:.1f} s, cost {result.objective:g}, "
            f"{len(result.relaxations)} relaxations, {len(broken)} broken rules, "
            f"{len(feed.entity)} trips published, {len(unlike)} unlike the plan"
        )
    print(line, flush=True)
    if save and not sound:
        (save / f"{label.replace(' ', '-')}.json").write_text(json.dumps(document))
    return sound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(FEEDS))
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--save-failing", type=Path, metavar="DIR")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    # All imports come first, since a child's peak memory starts from its parent's.
    paths = {name: arguments.data / FEEDS[name].path for name in arguments.names or FEEDS}
    if arguments.beside:
        for name, path in paths.items():
            compare(name, path, arguments.beside)
        return
    printed = {name: json.dumps(run_import(name, path)[0]) for name, path in paths.items()}
    sound = True
    for name, path in paths.items():
        document = json.loads(printed[name])
        railway = Railway.model_validate(document)
        incidents: dict[str, dict[str, Any]] = {
            "undisturbed": {},
            "blockade": {"blockades": [peak_blockade(railway)]},
        }
        if capture := FEEDS[name].capture:
            live = read_trip_updates((path.parent / capture).read_bytes(), railway)
            unmatched = dict(Counter(one.kind for one in live.unmatched))
            print(f"  {name} capture: {live.matched} trips matched, {unmatched}")
            incidents["live"] = live.model_dump(mode="json", include={"now", "state"})
        for kind, incident in incidents.items():
            request = document | incident | {"solve": {"time_limit": arguments.time_limit}}
            sound &= plan(f"{name} {kind}", path, request, arguments.save_failing)
    sys.exit(not sound)


if __name__ == "__main__":
    main()
