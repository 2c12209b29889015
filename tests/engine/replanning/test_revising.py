import pytest
from pydantic import ValidationError

from engine.examples import three_stations
from engine.replanning.revising import prolonged, revise
from engine.rescheduling.prepared import PreparedDay
from schemas.buses import BusTrip
from schemas.incident import Revision
from schemas.request import Request, Solve
from workers.race import race

BEYOND_LUND = {"from": "L", "to": "M", "start": "08:00", "end": "08:10", "recovery": "08:30"}


def request(**fields):
    return Request.model_validate(three_stations() | fields)


def revised(base, in_force=None, **news):
    """As it is stored."""
    merged = revise(base, Revision.model_validate(news), in_force).request
    return merged.model_dump(mode="json", exclude_unset=True)


def ends(document):
    return [(blockade["end"], blockade.get("recovery")) for blockade in document["blockades"]]


def test_a_blockade_is_added_unless_it_has_the_place_and_start_of_an_earlier_one():
    same = {"from": "lund", "to": "kelm", "start": "06:55", "end": "07:50"}
    assert ends(revised(request(), blockades=[BEYOND_LUND, same])) == [("07:50", None), ("08:10", "08:30")]
    assert ends(revised(request(), blockades=[])) == [("07:30", None)]
    assert ends(revised(request(), blockades=[BEYOND_LUND], replace=["blockades"])) == [("08:10", "08:30")]


def test_a_stated_recovery_moves_with_the_end():
    base = request(blockades=[BEYOND_LUND])
    assert ends(revised(base, end="09:00")) == [("09:00", "09:20")]
    assert ends(revised(base, end="09:00", recovery="09:05")) == [("09:00", "09:05")]
    assert revised(request(blockades=[]), recovery="09:05")["recovery"] == "09:05"


@pytest.mark.parametrize(
    ("news", "code"),
    [
        ({"blockades": [BEYOND_LUND], "end": "09:00"}, "no_sole_blockade"),
        ({"now": "06:59"}, "time_runs_backwards"),
    ],
)
def test_what_has_no_one_meaning_is_refused(news, code):
    with pytest.raises(ValidationError) as refusal:
        revised(request(now="07:00"), [], **news)
    assert refusal.value.errors()[0]["type"] == code


def test_rules_change_one_by_one():
    base = request(rules={"max_delay": 9, "relax": False})
    assert revised(base, rules={"relax": True})["rules"] == {"max_delay": 9, "relax": True}


def test_a_pin_replaces_the_one_that_it_contradicts_and_yields_to_a_cancellation():
    wait, cancel = {"train": "1", "action": "wait", "until": "07:02"}, {"train": "1", "action": "cancel"}
    base = request(pins=[{"train": "1", "action": "run"}, wait, {"train": "2", "action": "run"}])
    assert revised(base, pins=[cancel], state={"cancelled": ["2"]})["pins"] == [cancel, wait]


def test_a_report_replaces_only_what_was_said_of_its_event():
    late = {"train": "1", "station": "L", "minutes": 9}
    seen = {"train": "1", "station": "L", "arrival": "07:12"}
    state = revised(request(state={"delays": [late], "cancelled": ["2"]}), state={"actuals": [seen]})["state"]
    assert state == {"delays": [late | {"event": "departure"}], "actuals": [seen], "cancelled": ["2"]}


def test_a_forecast_does_not_become_a_fact_by_the_passing_of_time():
    fact = {"train": "1", "station": "K", "departure": "07:01"}
    forecast = {"train": "1", "station": "L", "arrival": "07:13", "departure": "07:16"}
    state = revised(request(now="07:05", state={"actuals": [fact, forecast]}), now="07:15")["state"]
    assert state["actuals"] == [fact, {"train": "1", "station": "L", "departure": "07:16"}]
    assert state["delays"] == [{"train": "1", "station": "L", "event": "arrival", "minutes": 3}]


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("07:00", [("08:00", None), ("08:40", "09:00")]),
        ("07:30", [("07:30", None), ("08:40", "09:00")]),
        ("08:20", [("07:30", None), ("08:40", "09:00")]),
    ],
)
def test_a_what_if_prolongs_what_has_not_ended_or_else_the_last(now, expected):
    base = request(now=now, blockades=[*three_stations()["blockades"], BEYOND_LUND])
    assert ends(prolonged(base, 30, Solve()).model_dump(mode="json")) == expected


def test_a_default_follows_the_objective_and_a_stated_rule_stays():
    def max_delay(base, **news):
        return revise(base, Revision.model_validate(news)).request.rules.max_delay

    assert max_delay(request(rules={}), rules={"objective": "passengers"}) == 60
    assert max_delay(request(rules={"objective": "passengers"}), rules={"objective": "trains"}) == 5
    assert max_delay(request(rules={"max_delay": 9}), rules={"objective": "passengers"}) == 9
    assert max_delay(request(rules={"max_delay": 9}), replace=["rules"]) == 5


def test_pins_on_order_are_kept_apart_turned_round_and_taken_back():
    turn = {"train": "1", "action": "turn", "station": "L"}
    first = {"train": "1", "action": "first", "station": "K", "before": "2"}
    second = {"train": "2", "action": "first", "station": "L", "before": "1"}
    base = request(pins=[turn, first])
    assert revised(base, pins=[second])["pins"] == [second, turn]
    assert revised(base, unpin=[{"train": "1", "station": "lund"}])["pins"] == [first]
    assert revised(base, unpin=[{"train": "1"}])["pins"] == []
    with pytest.raises(ValidationError, match="has no such pin"):
        revised(base, unpin=[{"train": "1", "action": "wait"}])


def test_a_breakdown_stays_until_it_is_restated_and_its_end_can_move():
    failed = {"train": "1", "station": "L", "at": "07:11", "until": "07:40"}
    base = request(blockades=[], state={"breakdowns": [failed]})
    assert revised(base, now="07:20")["state"] == {"breakdowns": [failed]}
    mended = failed | {"unit": "recovers"}
    assert revised(base, state={"breakdowns": [mended]})["state"] == {"breakdowns": [mended]}
    assert revised(base, end="07:55")["state"] == {"breakdowns": [failed | {"until": "07:55"}]}
    assert str(prolonged(base, 30, Solve()).state.breakdowns[0].until) == "08:10"


def test_buses_keep_their_numbers_and_the_time_at_which_they_were_called():
    buses = [
        {"from": "K", "to": "L", "count": 2, "minutes": 15},
        {"from": "L", "to": "M", "count": 1, "minutes": 9},
    ]
    trip = BusTrip(bus="bus-1-1", from_="K", to="L", departure="07:30", arrival="07:45", seats=50)
    news = Revision(now="07:20", buses=[buses[1] | {"count": 3}])
    after = revise(request(now="07:00", buses=buses), news, [], buses_in_force=[trip]).request
    assert [(each.count, each.called_at) for each in after.buses] == [(2, 7 * 3600), (3, None)]
    assert after.buses_in_force == [trip]


def test_the_railway_is_shared_and_demand_is_kept_or_replaced():
    flow = {"from": "K", "to": "M", "start": "06:00", "end": "08:00", "passengers": 10}
    base = request(demand=[flow])
    after = revise(base, Revision(now="07:00"), prepared=PreparedDay(base)).request
    assert after.timetable is base.timetable and after.network is base.network and after.demand is base.demand
    assert revised(base, demand=[flow | {"from": "lund"}])["demand"] == [flow | {"from": "L"}]


@pytest.mark.parametrize(("said_at", "cancelled"), [("07:05", [False, True]), ("06:55", [True, True])])
def test_a_cancelled_train_keeps_only_what_it_ran_before_the_word_came(said_at, cancelled):
    base = request(blockades=[], now="06:50")
    plan = race(base).trains
    told = revise(base, Revision(now=said_at, state={"cancelled": ["1"]}), plan).request
    later = revise(told, Revision(now="07:06"), plan).request
    assert [leg.cancelled for leg in race(later).trains[0].legs] == cancelled


def test_a_state_that_was_edited_by_hand_prevails_over_its_evidence():
    late = {"train": "1", "station": "L", "minutes": 9}
    document = revised(request(), state={"delays": [late]})
    document["state"]["delays"][0]["minutes"] = 4
    document["evidence"]["trains"]["gone"] = {"reports": [[99, 0, "fact", "feed", 0]]}
    assert revised(Request.model_validate(document), now="07:01")["state"] == {
        "delays": [late | {"minutes": 4}]
    }
