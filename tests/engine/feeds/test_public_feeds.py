"""The quick part of `benchmarks/import_feeds.py`."""

import datetime as dt
from functools import cache

import pytest

from benchmarks.gtfs_consumer import differences
from benchmarks.import_feeds import FEEDS, peak_blockade
from engine.feeds.amending import amend
from engine.feeds.gtfs_import import import_gtfs
from engine.feeds.live_state import read_trip_updates
from engine.feeds.publishing import AcceptedPlan, trip_updates
from engine.rescheduling.verifier import verify
from schemas.request import Request
from workers.race import race


@cache
def load(shared, name):
    path = shared / "data" / FEEDS[name].path
    timezone = "Europe/Madrid" if name == "renfe-c5" else None
    return path, import_gtfs(path, dt.date.fromisoformat(FEEDS[name].date), timezone=timezone)


def check_plan(path, railway, **incident):
    request = Request(**dict(railway), **incident, solve={"time_limit": 30, "models": ["compact"]})
    result = race(request)
    assert result.has_plan and verify(request, result) == []
    feed = trip_updates([AcceptedPlan("x", request, result)], dt.datetime.now(dt.UTC))
    assert differences(path, railway, result, feed.SerializeToString()) == []
    del feed.entity[0]
    assert differences(path, railway, result, feed.SerializeToString())


@pytest.mark.parametrize(
    ("name", "stations", "sections"),
    [("bart", 48, 49), ("lirr", 126, 127), ("path", 13, 14), ("caltrain-2026", 30, 29)],
)
def test_a_feed_fits_the_railway_inferred_for_it(shared, name, stations, sections):
    _, imported = load(shared, name)
    network = imported.railway.network
    assert (len(network.stations), len(network.sections), amend(imported.railway, {}).conflicts) == (
        stations,
        sections,
        [],
    )


@pytest.mark.parametrize("name", ["renfe-c5", "caltrain-2026"])
def test_a_peak_blockade_gets_a_plan_that_passengers_see_exactly(shared, name):
    path, imported = load(shared, name)
    check_plan(path, imported.railway, blockades=[peak_blockade(imported.railway)])


def test_the_caltrain_capture_yields_a_plan(shared):
    path, imported = load(shared, "caltrain-2023")
    live = read_trip_updates((path.parent / "ct-trip-updates.pb").read_bytes(), imported.railway)
    assert (str(live.now), live.matched, live.unmatched) == ("17:05:34", 19, [])
    check_plan(path, imported.railway, now=live.now, state=live.state)


def test_every_trip_of_the_bart_capture_is_matched_or_reported(shared):
    path, imported = load(shared, "bart")
    live = read_trip_updates((path.parent / "bart-trip-updates.pb").read_bytes(), imported.railway)
    assert live.matched + sum(one.kind.endswith("_trip") for one in live.unmatched) == 91
    assert live.matched == 65
