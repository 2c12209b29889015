import pytest

from engine.dispatch.journeys import Mismatch
from engine.dispatch.orders import list_orders


def orders(plan, *fields):
    return [tuple(order.model_dump()[field] for field in fields) for order in list_orders(plan)]


def test_a_timetable_that_runs_as_planned_needs_no_order(plan_of, on_time):
    assert list_orders(plan_of(*on_time)) == []


def test_a_short_turn_also_keeps_the_other_train_at_its_origin(document, plan_of, turned):
    document["timetable"]["trains"][0]["name"] = "510"
    assert orders(plan_of(*turned), "time", "station", "kind", "train", "to", "text") == [
        ("07:00", "K", "cancel", "1", "L", "Cancel 510 from Kelm to Lund."),
        (
            *("07:08", "L", "end", "2", "K"),
            "End 2 at platform 2, cancelled to Kelm; its unit leaves as 510 at 07:13 (+3 min).",
        ),
        ("07:10", "L", "hold", "1", None, "Hold 510 at platform 2 until 07:13 (+3 min)."),
    ]


def test_a_turn_by_the_yard_is_ordered_at_both_ends(plan_of, turned):
    plan = plan_of(["K L", "L M 07:18 07:26 M-1 from_yard"], turned[1])
    assert orders(plan, "time", "kind", "train", "other_train", "yard")[1:] == [
        ("07:08", "end", "2", "1", True),
        ("07:10", "hold", "1", None, None),
        ("07:18", "start", "1", "2", True),
    ]


def test_time_is_ordered_where_it_is_lost_and_not_where_it_is_carried(plan_of):
    plan = plan_of(["K L 07:02 07:12 K-1", "L M 07:12 07:23 K-1"], ["M L", "L K"])
    assert orders(plan, "time", "station", "kind", "train", "until", "minutes") == [
        ("07:00", "K", "hold", "1", "07:02", 2),
        ("07:00", "M", "cancel", "2", None, None),
        ("07:12", "L", "slow", "1", "07:23", 5),
    ]


def test_what_is_over_is_left_out(document, plan_of, turned):
    document["in_force"] = plan_of(*turned).result.trains
    assert orders(plan_of(*turned, now="07:13"), "kind", "new") == [("end", False), ("hold", False)]
    assert orders(plan_of(*turned, now="07:14"), "kind") == []


def test_a_train_that_is_overdue_is_still_told_of_its_cancellation(plan_of, on_time):
    assert orders(plan_of(on_time[0], ["M L", "L K"], now="07:30"), "kind", "station") == [("cancel", "M")]


def test_the_wrong_line_is_one_order_for_its_whole_stretch(plan_of, on_time):
    plan = plan_of([f"{leg} wrong_line" for leg in on_time[0]], on_time[1])
    assert orders(plan, "kind", "station", "to", "track") == [("wrong_line", "K", "M", 2)]


def test_a_diverted_train_is_not_cut_short(document, plan_of, on_time):
    document["network"]["stations"].append({"id": "X"})
    document["network"]["sections"] += [{"from": "L", "to": "X"}, {"from": "X", "to": "M"}]
    detour = ["L X 07:10 07:15 K-1 diverted", "X M 07:15 07:20 K-1 diverted"]
    plan = plan_of([on_time[0][0], "L M", *detour], on_time[1])
    assert orders(plan, "time", "kind", "station", "to", "via") == [("07:10", "divert", "L", "M", ["X"])]


def test_empty_runs_follow_the_last_arrival(plan_of, on_time):
    stock = {"feasible": False, "empty_runs": [{"unit": "K-1", "route": ["M", "L", "K"], "minutes": 18}]}
    plan = plan_of(*on_time, rolling_stock=stock)
    assert orders(plan, "time", "kind", "station", "to", "unit") == [("07:18", "empty_run", "M", "K", "K-1")]


def test_a_result_of_another_request_is_refused(plan_of, on_time):
    with pytest.raises(Mismatch, match="Train '2' is not in both"):
        plan_of(on_time[0])
    with pytest.raises(Mismatch, match="Train '1' has another route"):
        plan_of(*reversed(on_time))
