"""`railmend solve` on a network file, with the incident as flags."""

import json

import pytest

BLOCKADE = ("--from", "kelm", "--to", "Lund", "--tracks", 1, "--start", "06:55", "--end", "07:30")


@pytest.fixture(autouse=True)
def _files(tmp_path, quick_request):
    (tmp_path / "request.json").write_text(json.dumps(quick_request))
    (tmp_path / "line.json").write_text(
        json.dumps({key: quick_request[key] for key in ("network", "timetable")})
    )


def test_a_plan_from_flags_verifies_and_is_planned_again(railmend, tmp_path):
    first = railmend("solve", "line.json", *BLOCKADE, "--csv", "plan.csv", "--json").stdout
    (tmp_path / "first.json").write_text(first)
    assert json.loads(first)["objective"] == 4
    assert "2,,L,Lund,K,Kelm,runs,07:08,07:10,2," in (tmp_path / "plan.csv").read_text()
    checked = railmend("verify", "line.json", "first.json")
    assert (checked.returncode, "Kelm – Lund partly closed 06:55–07:30" in checked.stderr) == (0, True)
    assert "06:55–07:30" in railmend("plot", "line.json", "first.json").stdout

    second = railmend("solve", "line.json", "--replan", "first.json", "--end", "07:05", "--now", "07:02")
    assert "2 is up to 2 min earlier" in second.stdout


def test_a_result_cannot_choose_the_request_that_it_is_checked_against(railmend, tmp_path):
    (tmp_path / "short.json").write_text(railmend("solve", "request.json", "--end", "06:58", "--json").stdout)
    refused = railmend("verify", "request.json", "short.json")
    assert (refused.returncode, "--as-solved" in refused.stderr) == (1, True)
    assert railmend("verify", "request.json", "short.json", "--as-solved").returncode == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((*BLOCKADE, "--to", "Lunt"), "--to: Unknown station 'Lunt'. Did you mean 'Lund'?"),
        (BLOCKADE[:-2], "--end is missing."),
        ((*BLOCKADE, "--trip-updates", "line.json"), "--trip-updates: This is not a GTFS-Realtime message"),
        (("--news", "request.json"), "request.json: /network: Unknown field"),
    ],
)
def test_a_bad_flag_is_named(railmend, flags, words):
    refused = railmend("solve", "line.json", *flags)
    assert (refused.returncode, words in refused.stderr) == (2, True), refused.stderr
