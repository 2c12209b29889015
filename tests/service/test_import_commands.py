import json

import pytest

from engine.feeds.gtfs_export import write_gtfs
from engine.feeds.sheet_import import import_sheet
from schemas.request import Request

SHEET = "Station,1,3\nKelm,07:00,07:01\nLeón,07:10,07:11\n"


@pytest.fixture
def feed(tmp_path):
    (tmp_path / "feed.zip").write_bytes(write_gtfs(import_sheet({"t.csv": SHEET.encode()}).railway))
    return "feed.zip"


def test_import_gtfs_prints_the_first_two_fields_of_a_request(railmend, feed):
    run = railmend("import-gtfs", feed, "--date", "2026-03-04", "--json")
    document = json.loads(run.stdout)
    assert (run.returncode, list(document)) == (0, ["network", "timetable"])
    kelm = document["network"]["stations"][0]
    assert [kelm[field] for field in ("id", "tracks", "yard", "units")] == ["Kelm", 2, True, 2]
    assert list(Request.model_validate(document).train_by_id) == ["1", "3"]
    assert "A yard is assumed" in run.stderr


@pytest.mark.parametrize(
    ("name", "date", "message"),
    [("none.zip", "2026-03-04", "Cannot read none.zip"), ("feed.zip", "4/3/2026", "--date: Expected a date")],
)
def test_bad_input_exits_with_2(railmend, feed, name, date, message):
    run = railmend("import-gtfs", name, "--date", date, "--json")
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr


def test_corrections_are_written_read_back_and_never_overwritten(railmend, tmp_path):
    (tmp_path / "t.csv").write_text(SHEET, "utf-8")
    assert railmend("import-sheet", "t.csv", "--write-corrections", "line").returncode == 0
    sections = tmp_path / "line" / "sections.csv"
    edited = sections.read_text("utf-8").replace("León,2", "León,1")
    sections.write_text(edited, "utf-8")

    run = railmend("import-sheet", "t.csv", "--corrections", "line", "-o", "railway.json")
    assert "Trains 1 and 3 are timetabled too close" in run.stdout
    assert json.loads((tmp_path / "railway.json").read_text())["network"]["sections"][0]["tracks"] == 1
    assert railmend("import-sheet", "t.csv", "--write-corrections", "line").returncode == 2
    assert sections.read_text("utf-8") == edited


def test_an_import_can_bring_its_demand(railmend, feed, tmp_path):
    (tmp_path / "demand.csv").write_text("from,to,start,end,passengers\nKelm,leon,06:00,07:00,40\n")
    run = railmend("import-gtfs", feed, "--date", "2026-03-04", "--demand", "demand.csv", "--json")
    assert [(flow["to"], flow["passengers"]) for flow in json.loads(run.stdout)["demand"]] == [("León", 40)]
