import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from workers.rolling_stock import FLEET, REDUCTION

EXAMPLES = Path(__file__).parents[2] / "examples"
COAST = EXAMPLES / "coast-line"
TYPES = ("--unit-types", COAST / "unit_types.csv")


def texts_of(svg):
    return " ".join(ElementTree.parse(svg).getroot().itertext())


def test_fleet_prints_json_and_writes_its_plot_and_duties(railmend, tmp_path):
    flags = ("--stations", COAST / "stations.csv", "--max-cars", 12, "--front", "--json")
    run = railmend("fleet", COAST / "legs.csv", *TYPES, *flags, "--plot", "f.svg", "--duties", "d.csv")
    result = json.loads(run.stdout)
    assert (run.returncode, result["units"], result["cost"], len(result["front"])) == (0, 8, 58, 2)
    assert "Pareto front" in texts_of(tmp_path / "f.svg")
    rows = (tmp_path / "d.csv").read_text("utf-8-sig").splitlines()
    assert len(rows) == 1 + sum(len(duty["runs"]) for duty in result["duties"])


def test_fleet_says_why_there_is_no_circulation(railmend):
    run = railmend("fleet", COAST / "legs.csv", *TYPES, "--max-cars", 6)
    assert (run.returncode, "cannot seat its passengers within 6 cars" in run.stdout) == (1, True)


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("1,A,08:00,B,07:40", (), "legs.csv, row 2, column 'arrival': Train '1' arrives at 07:40"),
        ("1,A,07:00,B,07:40", ("--max-cars", 0), "--max-cars: Expected at least 1"),
    ],
)
def test_fleet_points_at_the_row_or_the_flag(railmend, tmp_path, row, flags, message):
    (tmp_path / "legs.csv").write_text(f"train,from,departure,to,arrival\n{row}\n")
    run = railmend("fleet", "legs.csv", *flags)
    assert (run.returncode, run.stderr[: len(message)]) == (2, message)


def test_reduce_writes_a_timetable_that_solve_accepts(railmend, tmp_path):
    run = railmend("reduce", EXAMPLES / "seven-stations.json", "-o", "new.json", "--plot", "r.svg")
    assert (run.returncode, "7,596" in run.stdout, "7,596" in texts_of(tmp_path / "r.svg")) == (0, True, True)
    solved = json.loads(railmend("solve", "new.json", "--json").stdout)
    assert (solved["status"], solved["warnings"], len(solved["trains"])) == ("optimal", [], 2)


def test_both_run_on_the_queue(service):
    fleet = service.ended(service.post(FLEET.example, "/v1/fleet"))
    assert (fleet["status"], fleet["result"]["units"]) == ("done", 2)
    reduced = service.ended(service.post(REDUCTION.example, "/v1/reduce"))["result"]
    assert (reduced["status"], reduced["units_freed"]) == ("optimal", 1)
    refused = service.http.post("/v1/reduce", json=REDUCTION.example | {"remove": 2})
    assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/remove")
