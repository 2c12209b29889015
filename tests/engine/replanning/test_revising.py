import pytest
from pydantic import ValidationError

from engine.examples import three_stations
from engine.replanning.revising import prolonged, revise
from schemas.incident import Revision
from schemas.request import Request, Solve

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
    assert state["actuals"] == [fact, forecast | {"arrival": None}]
    assert state["delays"] == [{"train": "1", "station": "L", "visit": 1, "event": "arrival", "minutes": 3}]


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
