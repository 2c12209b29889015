import csv
import io
import json
import zipfile
from pathlib import Path

import pytest

from engine.planning.circulation.check import check
from schemas.circulation import CirculationRequest, CirculationResult

EXAMPLES = Path(__file__).parents[2] / "examples"
LOADS = EXAMPLES / "metro-small-loads.csv"


@pytest.fixture
def line():
    return json.loads((EXAMPLES / "metro-small.json").read_text())


def rows(feed, name):
    with zipfile.ZipFile(feed) as archive:
        return list(csv.DictReader(io.StringIO(archive.read(name).decode())))


def test_loads_become_a_timetable_a_feed_and_a_plot(railmend, line, tmp_path):
    line["stations"][0] |= {"name": "$Depot$ <b>", "id": "Depot Road", "latitude": -33.4, "longitude": -70.7}
    files = ["--timetable", "day.json", "--gtfs", "feed.zip", "--plot", "day.svg"]
    run = railmend("circulate", "-", "--loads", LOADS, *files, "--json", stdin=json.dumps(line))
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)
    assert (result["fleet"], result["one_lap_trains"]) == (8, 0)
    # 4 cars of 35 m² at 6 a square metre carry the peak's 5,000 a quarter-hour every 151 s.
    assert min(period["wanted"] for period in result["intervals"]) == 150

    solved = railmend("solve", "day.json", "--json", "--models", "compact")
    assert solved.returncode == 0, solved.stderr
    plan = json.loads(solved.stdout)
    assert (plan["status"], plan["objective"], plan["warnings"]) == ("optimal", 0, [])
    trips = rows(tmp_path / "feed.zip", "trips.txt")
    assert {t["trip_id"]: t["block_id"] for t in trips} == {t["id"]: t["train"] for t in result["trips"]}
    assert rows(tmp_path / "feed.zip", "stops.txt")[0]["stop_lat"] == "-33.4"
    assert "To $Depot$ &lt;b&gt;" in (tmp_path / "day.svg").read_text()


def test_too_small_a_fleet_ends_with_the_comparison_and_writes_nothing(railmend, line, tmp_path):
    line["widening"] = {"max_iterations": 2}
    run = railmend("circulate", "-", "--fleet", 2, "--timetable", "day.json", stdin=json.dumps(line))
    assert run.returncode == 1
    assert run.stdout.startswith("No programme was found for a fleet of 2")
    assert "UIC-UCC" in run.stdout
    assert not (tmp_path / "day.json").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--policy", "fastest"], "--policy: Expected 'best'"),
        (["--timetable", "line.json"], "line.json: This command already reads"),
        (["--loads", "loads.csv"], "Unknown station 'Markt'"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(railmend, line, tmp_path, flags, message):
    (tmp_path / "line.json").write_text(json.dumps(line))
    (tmp_path / "loads.csv").write_text("start,from,to,passengers\n07:00,DP,Markt,5\n")
    run = railmend("circulate", "line.json", *flags)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr
    assert json.loads((tmp_path / "line.json").read_text()) == line


def test_a_queued_programme_can_be_posted_back_as_an_incident(service, line):
    address = service.post(line, "/v1/circulate")
    result = CirculationResult.model_validate(service.ended(address)["result"])
    assert result.trips
    assert check(CirculationRequest.model_validate(line), result) == []
    feed = io.BytesIO(service.http.get(f"{address}/gtfs").content)
    assert len(rows(feed, "trips.txt")) == len(result.trips)

    incident = service.http.get(f"{address}/timetable").json()
    incident["blockades"] = [{"from": "MK", "to": "CN", "start": "07:00", "end": "07:05"}]
    plan = service.ended(service.post(incident))["result"]
    assert (plan["status"], plan["warnings"]) == ("optimal", [])
    assert plan["objective"] > 0


def test_the_route_refuses_what_cannot_run_and_has_no_timetable_without_a_programme(service, line):
    refused = service.http.post("/v1/circulate", json=line | {"ejections": [{"time": "12:00"}]})
    assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/ejections/0/time")

    address = service.post(line | {"fleet": 2, "widening": {"max_iterations": 0}}, "/v1/circulate")
    assert service.ended(address)["result"]["status"] == "unknown"
    assert service.http.get(f"{address}/timetable").status_code == 409
