"""A program written against version 0.1, with the names that its manual offered."""

import datetime as dt
import json
from pathlib import Path

from engine.feeds.gtfs_export import write_gtfs
from engine.feeds.gtfs_import import import_gtfs
from engine.feeds.live_state import read_trip_updates
from engine.feeds.plan_csv import plan_csv
from engine.feeds.publishing import AcceptedPlan, alerts, json_view, trip_updates
from engine.feeds.sheet_import import import_sheet
from engine.planning.circulation.check import check
from engine.planning.circulation.programme import circulate
from engine.rescheduling.parts import build_problem
from engine.rescheduling.search import lp_bound
from engine.rescheduling.verifier import verify
from schemas.circulation import CirculationRequest
from schemas.request import Request
from tests.railways import replay_of
from workers.race import race

SHEET = b"Station,101,102\nKelm,07:00,07:50\nLund,07:10,07:40\n"


def test_from_a_sheet_through_gtfs_and_live_state_to_the_published_plan():
    day, now = dt.date(2030, 3, 4), dt.datetime(2030, 3, 4, 6, 55, tzinfo=dt.UTC)
    typed = import_sheet({"day.csv": SHEET}, date=day, timezone="UTC").railway
    feed = write_gtfs(typed, agency="Lake", positions={"Kelm": (58, 14), "Lund": (58.1, 14)})
    railway = import_gtfs(feed, day).railway
    late = {
        "trip": {"trip_id": "101"},
        "stop_time_update": [{"stop_id": "Kelm", "departure": {"delay": 180}}],
    }
    header = {"gtfs_realtime_version": "2.0", "timestamp": int(now.timestamp())}
    message = json.dumps({"header": header, "entity": [{"id": "1", "trip_update": late}]}).encode()
    live = read_trip_updates(message, railway)
    request = Request(network=railway.network, timetable=railway.timetable, now=live.now, state=live.state)
    result = race(request)

    assert verify(request, result) == [] and b"07:13" in plan_csv(railway, result)
    plans = [AcceptedPlan("one", request, result)]
    assert json_view(trip_updates(plans, now))["entity"][0]["trip_update"]["trip"]["trip_id"] == "101"
    assert len(alerts(plans, now).entity) == 1


def test_the_bound_of_a_formulation(quick_request):
    assert 0 <= lp_bound(build_problem(replay_of(quick_request)), "tif") <= 4


def test_the_check_of_a_programme():
    example = Path(__file__).parents[2] / "examples/metro-small.json"
    request = CirculationRequest.model_validate(json.loads(example.read_text()))
    assert check(request, circulate(request)) == []
