from engine.examples import three_stations
from engine.replanning.changes import changes_between
from schemas.network import Network
from schemas.plan import TrainPlan

NETWORK = Network.model_validate(three_stations()["network"])
FIRST = {"from": "K", "to": "L", "departure": "07:00", "arrival": "07:10", "track": 1, "unit": "K-1"}
SECOND = {"from": "L", "to": "M", "departure": "07:10", "arrival": "07:18", "track": 1}
CANCELLED = {"from": "L", "to": "M", "cancelled": True}


def changes(before, after):
    return changes_between(NETWORK, [TrainPlan(id="1", legs=before)], [TrainPlan(id="1", legs=after)])


def test_another_unit_is_no_change():
    assert changes([FIRST, SECOND], [FIRST | {"unit": "K-2"}, SECOND]).trains == []


def test_a_change_reads_both_ways():
    plans = [FIRST, SECOND], [FIRST | {"arrival": "07:12:30", "track": 2}, CANCELLED]
    worse, better = changes(*plans), changes(*plans[::-1])
    assert (worse.cancelled, worse.restored, better.cancelled, better.restored) == (["1"], [], [], ["1"])
    assert worse.trains[0].message == (
        "1 no longer runs from Lund to Moor; is up to 2.5 min later; changes track or platform on 1 leg."
    )
    assert better.trains[0].message.startswith("1 runs again from Lund to Moor; is up to 2.5 min earlier")


def test_a_diversion_is_a_change_even_where_the_same_legs_stay_cancelled():
    [difference] = changes([FIRST, CANCELLED], [FIRST, CANCELLED, SECOND | {"diverted": True}]).trains
    assert (difference.rerouted, difference.message) == (True, "1 takes a new diversion.")


def test_empty_runs_and_changed_calls_are_changes():
    before = [TrainPlan(id="1", legs=[FIRST, SECOND]), TrainPlan(id="empty-1", legs=[FIRST], empty=True)]
    after = [
        TrainPlan(id="1", legs=[FIRST, SECOND], skipped_stops=["L"]),
        TrainPlan(id="empty-1", legs=[FIRST, SECOND], empty=True),
    ]
    assert [each.message for each in changes_between(NETWORK, before, after, "IC {}".format).trains] == [
        "IC 1 now passes Lund.",
        "empty-1 no longer runs empty from Kelm to Lund.",
        "empty-1 runs empty from Kelm to Moor.",
    ]
