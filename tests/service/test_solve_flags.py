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


def test_a_breakdown_gets_its_orders(railmend):
    flags = ("--breakdown", 1, "--station", "Lund", "--start", "07:10", "--end", "07:25", "--recovers")
    printed = railmend("solve", "line.json", *flags, "--max-delay", 20, "--orders").stdout
    assert "Lund: train 1 stands 07:10–07:25, and may go on" in printed
    assert "1 leaves Lund at 07:25 (+15 min), because it has broken down at Lund, until 07:25." in printed


def test_a_passenger_plan_says_what_it_saves_and_carries_its_demand(railmend, tmp_path):
    (tmp_path / "demand.csv").write_text("from,to,start,end,passengers\nKelm,Moor,06:00,07:00,120\n")
    closure = (*BLOCKADE[:4], "--start", "06:55", "--end", "07:10", "--objective", "passengers")
    flags = (*closure, "--time-limit", 4, "--demand", "demand.csv")
    (tmp_path / "plan.json").write_text(railmend("solve", "line.json", *flags, "--json").stdout)
    assert railmend("verify", "line.json", "plan.json").returncode == 0
    printed = railmend("solve", "line.json", "--replan", "plan.json").stdout
    assert "They lose 1,200 min: 120 people are affected" in printed
    assert "Against the contingency plan: that loses 14,400 min; this plan saves 13,200 min (92%)" in printed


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
        ((*BLOCKADE, "--buses", 2), "--bus-minutes is missing."),
        ((*BLOCKADE, "--spare", "Kiel"), "--spare: Unknown station 'Kiel'"),
        (
            ("--breakdown", 9, "--station", "L", "--start", "07:10", "--end", "07:20"),
            "--breakdown: Unknown train",
        ),
        (("--news", "request.json"), "request.json: /network: Unknown field"),
    ],
)
def test_a_bad_flag_is_named(railmend, flags, words):
    refused = railmend("solve", "line.json", *flags)
    assert (refused.returncode, words in refused.stderr) == (2, True), refused.stderr


@pytest.mark.parametrize("message", ["live.json", "dated.json"])
def test_a_message_after_midnight_is_of_last_nights_train(railmend, tmp_path, shared, message):
    case = shared / "faults/feeds/late-train-after-midnight"
    railmend("import-gtfs", case / "feed", "--date", "2026-03-05", "-o", "night.json")
    solved = railmend("solve", "night.json", "--trip-updates", case / message, "--json")
    result = json.loads(solved.stdout)
    assert "the night of 2026-03-04" in solved.stderr
    assert (result["day_before"], result["live"]["unmatched"]) == (True, [])
    assert [train["legs"][-1]["arrival"] for train in result["trains"]] == ["24:17", "23:57"]
    (tmp_path / "plan.json").write_text(solved.stdout)
    again = railmend("solve", "night.json", "--replan", "plan.json", "--trip-updates", case / message)
    assert "Live state at 24:05: 1 trip matched" in again.stderr
