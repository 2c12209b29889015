import csv
import io
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from engine.planning.lines.planner import plan_lines
from engine.planning.periodic.timetabling import solve_pesp
from schemas.lines import LinesRequest
from schemas.periodic import PespRequest

ROOT = Path(__file__).parents[2]
LINES, PLAN = ROOT / "examples/valley-lines.json", ROOT / "examples/valley-plan.json"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_documented_requests_are_whole():
    assert [
        plan_lines(LinesRequest.model_validate_json(text)).cost for text in blocks("lines.md", "json")
    ] == [156]
    results = [solve_pesp(PespRequest.model_validate_json(text)) for text in blocks("pesp.md", "json")]
    assert [(result.status, result.objective) for result in results] == [("optimal", 120), ("optimal", 180)]


def test_the_documented_sequence_goes_from_demand_to_a_solved_blockade(shared, tmp_path):
    (tmp_path / "toy").symlink_to(shared / "data/lintim/toy")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = next(block for block in blocks("lines.md", "sh") if "verify" in block)
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["objective"] > 0
    assert result["warnings"] == []


def test_a_result_of_lines_is_a_request_for_pesp(railmend, tmp_path):
    request = LINES.read_text().replace("Kelm", "$K$ <b>")
    lines = railmend("lines", "-", "--json", "--plot", "lines.svg", stdin=request)
    assert json.loads(lines.stdout)["revisions"][0] == {"frequencies": {"L3": 3, "L5": 2}, "proven": True}
    flags = ["--objective", "headway", "--plot", "hour.svg", "--gtfs", "feed.zip"]
    pesp = railmend("pesp", "-", *flags, stdin=lines.stdout)
    assert (pesp.returncode, "proven optimal" in pesp.stdout) == (0, True)
    assert all("$K$ &lt;b&gt;" in (tmp_path / name).read_text() for name in ("lines.svg", "hour.svg"))
    with zipfile.ZipFile(tmp_path / "feed.zip") as feed:
        trips = list(csv.DictReader(io.StringIO(feed.read("trips.txt").decode())))
    assert len(trips) == 2 * 16 * sum(line["frequency"] for line in json.loads(lines.stdout)["lines"])


def test_a_pesplib_file_gives_times_by_event(railmend, tmp_path):
    (tmp_path / "tiny.txt").write_text("2 2 60\n1; 7; 8; 10; 12; 100\n2; 8; 7; 45; 49; 20\n")
    result = json.loads(
        railmend("pesp", "tiny.txt", "--time-limit", 30, "--json", "--plot", "slack.svg").stdout
    )
    assert (result["objective"], (result["times"]["8"] - result["times"]["7"]) % 60) == (180, 11)
    impossible = railmend("pesp", "tiny.txt", "--period", 50)
    assert (impossible.returncode, "activity 2: 45 to 49" in impossible.stdout) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["lines", "."], "There is no Stop.giv"),
        (["pesp", PLAN, "--objective", "speed"], "--objective: Expected 'waiting'"),
    ],
)
def test_bad_input_is_named(railmend, arguments, words):
    run = railmend(*arguments)
    assert (run.returncode, run.stdout, words in run.stderr) == (2, "", True)


def test_lines_and_then_their_timetable_are_queued(service):
    lines = service.post(json.loads(LINES.read_text()), "/v1/lines")
    plan = service.ended(lines)["result"]["plan"]
    pesp = service.post({"plan": plan, "objective": "headway"}, "/v1/pesp")
    assert service.ended(pesp)["result"]["status"] == "optimal"
    for address in (lines, pesp):
        assert service.http.get(f"{address}/gtfs").content.startswith(b"PK")
        incident = service.ended(service.post(service.http.get(f"{address}/timetable").json()))["result"]
        assert (incident["status"], incident["warnings"]) == ("optimal", [])


def test_a_stopped_job_keeps_its_timetable(service):
    pairs = [(a, b) for a in range(40) for b in range(a)]
    activities = [{"from": a, "to": b, "lower": a * b, "upper": a * b + 59, "weight": 1} for a, b in pairs]
    address = service.post({"events": {"activities": activities}, "time_limit": 3600}, "/v1/pesp")
    service.once_it_has("started_at", address)
    service.http.post(f"{address}/stop")
    job = service.ended(address)
    assert (job["status"], job["result"]["status"], len(job["result"]["times"])) == (
        "stopped",
        "feasible",
        40,
    )
    assert service.http.get(f"{address}/timetable").status_code == 409
