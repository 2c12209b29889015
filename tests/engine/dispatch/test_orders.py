import pytest

from engine.dispatch.journeys import Mismatch
from engine.dispatch.orders import at_station, list_orders, orders_of
from schemas.clock import Clock
from schemas.plan import TrainPlan
from schemas.request import Request
from tests.railways import best_plan, blockade, line, train, turning_pair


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


def test_buses_changed_stops_and_empty_runs_by_day_are_ordered(document, plan_of, on_time):
    document["network"]["stations"][2]["inferred"] = ["can_turn"]
    trips = [
        {"bus": "bus-1-1", "from": start, "to": end, "departure": leaves, "arrival": arrives, "seats": 50}
        for start, end, leaves, arrives in (("K", "L", "07:20", "07:35"), ("L", "K", "07:37", "07:52"))
    ]
    plan = plan_of(*on_time, buses={"trips": trips})
    first, second = plan.result.trains
    first.skipped_stops = ["L"]
    back = second.legs[0].model_copy(
        update={"departure": Clock(27000), "arrival": Clock(27480), "unit": "K-1"}
    )
    plan.result.trains.append(TrainPlan(id="empty-1", empty=True, legs=[back]))
    assert orders(plan, "station", "text") == [
        ("L", "Run 1 through without calling."),
        ("K", "Run bus-1-1 between Kelm and Lund: 07:20 from Kelm, 07:37 from Lund."),
        (
            "M",
            "Run K-1 (off 1) from the yard empty to Lund as empty-1, arriving at 07:38. "
            "Check first, as the import guessed: a place to turn at Moor.",
        ),
    ]


def solved(document):
    request = Request.model_validate(document)
    result = best_plan(document, "compact")
    return request, result.model_copy(update={"now": request.now or request.blockades[0].start})


def test_ending_a_closure_early_revokes_its_orders():
    request, first = solved(turning_pair(blockades=[blockade("LM", "08:01", "09:00")]))
    issued = orders_of(request, first).orders
    assert [(order.kind, order.train, order.other_train) for order in issued if order.kind == "end"] == [
        ("end", "up", "down"),
        ("end", "down", "up"),
    ]
    again = {"now": "08:05", "in_force": first.trains}
    same = orders_of(*solved(turning_pair(blockades=[blockade("LM", "08:01", "09:00")], **again)), first)
    assert ([(o.id, o.new) for o in same.orders], same.revoked) == ([(o.id, False) for o in issued], [])
    over = orders_of(*solved(turning_pair(blockades=[blockade("LM", "08:01", "08:05")], **again)), first)
    assert {o.id for o in over.revoked} >= {o.id for o in issued if o.kind == "end"}
    assert [order.train for order in at_station(over, "L").revoked if order.kind == "end"] == ["up", "down"]


def test_an_order_names_the_guesses_that_it_rests_on():
    guessed = {"L": {"inferred": ["crossover", "tracks"]}, "K": {"inferred": ["crossover"]}}
    given = orders_of(*solved(turning_pair(blockades=[blockade("LM", "08:01", "09:00")], stations=guessed)))
    assumed = [(o.kind, a.station, a.field) for o in given.orders for a in o.assumes or ()]
    assert assumed == [("end", "L", "crossover")]

    closed = blockade("LM", "08:01", "09:00", tracks=1)
    up = train("up", "KLMN", "08:00", "08:10", "08:11", "08:19", "08:20", "08:30")
    [order] = orders_of(
        *solved(line("KLMN", [up], [closed], guessed, {"LM": {"inferred": ["tracks"]}}))
    ).orders
    assert [assumption.model_dump(exclude_none=True) for assumption in order.assumes] == [
        {"station": "L", "field": "crossover"},
        {"from": "L", "to": "M", "field": "tracks"},
    ]


def test_a_wrong_line_run_of_the_undisturbed_day_needs_no_order():
    slow = train("slow", "KLM", "08:00", "08:20", "08:21", "08:30")
    fast = train("fast", "KLM", "08:03", "08:10", "08:11", "08:17")
    request, result = solved(line("KLM", [slow, fast], [blockade("LM", "07:00", "08:15", tracks=1)]))
    assert any(plan.legs[0].wrong_line for plan in result.trains)
    assert [(o.kind, o.train, o.station) for o in orders_of(request, result).orders] == [
        ("wrong_line", "fast", "L")
    ]


def test_only_the_first_train_in_a_queue_needs_an_order():
    trains = [train(name, "KL", f"08:0{3 * n}", f"08:1{3 * n}") for n, name in enumerate("ab")]
    document = line("KL", trains, [blockade("KL", "07:59", "08:04")], sections={"KL": {"tracks": 1}})
    given = orders_of(*solved(document)).orders
    assert [(o.train, str(o.until), o.knock_on, o.cause.code) for o in given if o.kind == "hold"] == [
        ("a", "08:04", False, "closed"),
        ("b", "08:06", True, "follows"),
    ]


def test_a_trains_knock_on_delays_are_one_entry():
    late = [
        {"train": "up", "station": station, "minutes": minutes} for station, minutes in (("L", 2), ("M", 4))
    ]
    given = orders_of(*solved(turning_pair(now="07:50", state={"delays": late})))
    [order] = given.orders
    assert [(each.knock_on, each.to, each.minutes) for each in (order, *order.then)] == [
        (True, "L", 2),
        (True, "M", 4),
    ]
    assert [entry.station for entry in given.stations] == ["K", "L", "M"]


def test_two_trains_that_wait_for_each_others_units_do_not_blame_each_other():
    closed = blockade("LM", "08:01", "09:00")
    _, result = solved(turning_pair(blockades=[closed], rules={"turn_direct": 12}))
    late = [reason.cause for change in result.summary.changes for reason in change.reasons[1:]]
    assert [(cause.code, cause.train) for cause in late] == [("awaits_unit", "down"), ("closed", None)]
    assert result.summary.changes[1].reason == (
        "Train down ends at M and starts from L, and is up to 2 min late, because L–M is closed until 09:00."
    )


def test_a_train_cancelled_for_its_late_unit_names_the_train_that_has_it():
    """Out is held 15 minutes, and back cannot wait. So no unit comes to K for again."""
    trains = [
        train("out", "KM", "08:00", "08:20", max_delay=30),
        train("back", "MK", "08:30", "08:50"),
        train("again", "KM", "09:00", "09:20"),
    ]
    stations, pins = {"K": {"units": 1}, "M": {"units": 0}}, [{"train": "out", "action": "run"}]
    _, result = solved(line("KM", trains, [blockade("KM", "07:55", "08:15")], stations, pins=pins))
    causes = [change.reasons[0].cause for change in result.summary.changes[1:]]
    assert [(cause.code, cause.train) for cause in causes] == [("no_unit", "out"), ("no_unit", "back")]


def test_a_withdrawn_unit_is_ordered_off_the_line():
    broken = {"train": "up", "station": "L", "at": "08:10", "until": "08:40"}
    up = train("up", "KLM", "08:00", "08:10", "08:11", "08:19")
    request, result = solved(line("KLM", [up], now="08:10", state={"breakdowns": [broken]}))
    assert [(order.kind, order.station) for order in orders_of(request, result).orders] == [
        ("end", "L"),
        ("withdraw", "L"),
    ]
    assert result.summary.changes[0].reason == (
        "Train up ends at L because it has broken down at L, until 08:40, "
        "and has its unit withdrawn at 08:40."
    )


def test_a_result_of_another_request_is_refused(plan_of, on_time):
    with pytest.raises(Mismatch, match="Train '2' is not in both"):
        plan_of(on_time[0])
    with pytest.raises(Mismatch, match="Train '1' has another route"):
        plan_of(*reversed(on_time))
