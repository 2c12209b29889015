"""Publish a plan for a peak closure on public feeds, and check it as consumers would.

python -m benchmarks.published_feeds DATA_DIR [NAME...]
"""

import argparse
import datetime as dt
from pathlib import Path

from benchmarks.gtfs_consumer import differences, validator_errors
from benchmarks.import_feeds import FEEDS, peak_blockade
from engine.dispatch.orders import orders_of
from engine.feeds.gtfs_import import import_gtfs
from engine.feeds.publishing import AcceptedPlan, alerts, trip_updates
from schemas.request import Request
from schemas.timetable import start_of
from workers.race import race


def check(name: str, path: Path, time_limit: float) -> bool:
    railway = import_gtfs(path, dt.date.fromisoformat(FEEDS[name].date)).railway
    incident = {"blockades": [peak_blockade(railway)], "solve": {"time_limit": time_limit}}
    request = Request.model_validate(dict(railway) | incident)
    result, midnight = race(request), start_of(railway.timetable)
    if not result.has_plan or midnight is None:
        print(f"{name}: no plan")
        return False
    now = midnight + dt.timedelta(seconds=request.blockades[0].start)
    plans = [AcceptedPlan(name, request, result, now)]
    feed, orders = trip_updates(plans, now), orders_of(request, result).orders
    added = sum(e.trip_update.trip.schedule_relationship == e.trip_update.trip.ADDED for e in feed.entity)
    errors = validator_errors(path, feed.SerializeToString(), alerts(plans, now).SerializeToString())
    unlike = differences(path, railway, result, feed.SerializeToString())
    print(
        f"{name}: {len(orders)} orders ({sum(order.knock_on for order in orders)} knock-on), "
        f"{len(feed.entity)} updates ({added} added trips), errors {errors}, unlike the plan {unlike}"
    )
    return not errors and not unlike


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", default=["caltrain-2026", "lirr", "bart"])
    parser.add_argument("--time-limit", type=float, default=10)
    given = parser.parse_args()
    sound = [check(name, given.data / FEEDS[name].path, given.time_limit) for name in given.names]
    raise SystemExit(not all(sound))


if __name__ == "__main__":
    main()
