from benchmarks.durations import remaining_minutes
from engine.following.durations import REMAINING_MINUTES
from engine.following.guessing import fill_in_times
from schemas.clock import Clock
from tests.followed import at


def test_the_table_is_the_logs(shared):
    assert remaining_minutes(shared / "data/disruptions-nl/disruptions-2022.csv") == REMAINING_MINUTES


def test_a_missing_start_is_now_and_a_missing_end_is_typical_for_the_cause_and_the_time_gone():
    fresh, old, stated = {}, {"tau1": "07:00"}, {"start": "08:00", "end": "08:10"}
    assert fill_in_times({"blockades": [fresh, old, stated]}, Clock(at("08:00")), "signals")
    assert (fresh, old["end"], stated["end"]) == ({"start": "08:00", "end": "09:45"}, "09:11", "08:10")
    broken = {"at": "08:00"}
    assert fill_in_times({"state": {"breakdowns": [broken]}}, None, None) and broken["until"] == "08:20"
    assert not fill_in_times({"blockades": [stated, {"start": "soon"}, 7]}, None, None)
