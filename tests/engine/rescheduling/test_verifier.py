"""A failing example for every rule: a good plan with one thing changed, or a stricter request."""

import pytest

from engine.rescheduling.verifier import verify
from schemas.request import Request
from schemas.result import Result
from tests.railways import best_plan, blockade, crossing_pair, line, train, turning_pair

ONE_TRACK = [blockade("KL", "07:30", "09:00", tracks=1)]
CUT_IN_TWO = [blockade("LM", "08:05", "09:00")]
CANCELLED = {"cancelled": True}


def single_line(**more):
    """Up runs 08:00–08:10 and down 08:10–08:20, both on track 2."""
    return crossing_pair(**{"blockades": ONE_TRACK, **more})


def turned(**more):
    """Each train's first unit takes the other's last leg."""
    return turning_pair(**{"blockades": CUT_IN_TWO, **more})


def through(**more):
    """Both trains run as planned."""
    return turning_pair(**{"blockades": [blockade("LM", "07:00", "07:01")], **more})


def following(**more):
    trains = [train("up", "KL", "08:00", "08:10"), train("down", "KL", "08:03", "08:13")]
    return line("KL", trains, ONE_TRACK, **more)


def broken(railway, asked=None, edits=(), **claims):
    """The rules broken by the railway's best plan, once edited, under the request as `asked`."""
    plan = best_plan(railway(), "compact").model_dump(mode="json")
    assert verify(Request.model_validate(railway()), Result.model_validate(plan)) == []
    for name, position, changes in edits:
        next(t for t in plan["trains"] if t["id"] == name)["legs"][position].update(changes)
    request = Request.model_validate(railway(**(asked or {})))
    return {violation.rule for violation in verify(request, Result.model_validate(plan | claims))}


@pytest.mark.parametrize(
    ("rule", "railway", "edits"),
    [
        ("short_turn", through, [("up", 2, CANCELLED)]),
        ("past", turned, [("up", 0, CANCELLED)]),
        ("past", turned, [("up", 0, {"departure": "07:59"})]),
        ("early", single_line, [("up", 0, {"departure": "07:59"})]),
        ("max_delay", single_line, [("down", 0, {"arrival": "08:23"})]),
        ("too_fast", single_line, [("down", 0, {"arrival": "08:19"})]),
        ("too_fast", through, [("up", 0, {"arrival": "08:11"})]),
        ("track", single_line, [("up", 0, {"track": 3})]),
        ("closed_track", single_line, [("up", 0, {"track": 1})]),
        ("headway_opposite", single_line, [("down", 0, {"departure": "08:09"})]),
        ("headway_same", following, [("up", 0, {"departure": "08:02", "arrival": "08:12"})]),
        ("headway_same", following, [("up", 0, {"arrival": "08:15"})]),
        ("headway_station", single_line, [("up", 0, {"to_platform": 1}), ("down", 0, {"from_platform": 1})]),
        ("platform", single_line, [("up", 0, {"to_platform": 3})]),
        ("platform", turned, [("up", 0, {"to_platform": 1}), ("down", 2, {"from_platform": 2})]),
        ("unit", through, [("up", 1, {"unit": "K-2"})]),
        ("unit", turned, [("down", 2, {"unit": "N-1"}), ("up", 2, {"unit": "K-1"})]),
        ("stock", turned, [("down", 2, {"unit": "made up"})]),
        ("yard", turned, [("down", 2, {"from_yard": True})]),
        ("yard", single_line, [("up", 0, {"from_yard": False})]),
        ("turn_yard", single_line, [("down", 0, {"unit": "K-1"})]),
        ("unit_balance", single_line, [("down", 0, CANCELLED)]),
        ("plan", single_line, [("up", 0, {"to": "K"})]),
        ("plan", single_line, [("up", 0, {"unit": None})]),
    ],
)
def test_an_edited_plan_breaks_the_rule(rule, railway, edits):
    assert rule in broken(railway, edits=edits)


SLOW = {"from": "K", "to": "L", "start": "07:30", "end": "09:00", "extra_minutes": 1}


@pytest.mark.parametrize(
    ("rule", "railway", "asked"),
    [
        ("recovery", single_line, {"blockades": [blockade("KL", "07:30", "08:15", "08:19", tracks=1)]}),
        ("recovery", turned, {"blockades": [blockade("LM", "08:05", "08:15", "08:18")]}),
        ("turn_direct", turned, {"rules": {"turn_direct": 11}}),
        ("can_turn", turned, {"stations": {"L": {"can_turn": False}}}),
        ("one_way", single_line, {"sections": {"KL": {"directions": ["forward", "backward"]}}}),
        ("speed_restriction", single_line, {"speed_restrictions": [SLOW]}),
        ("closed_track", through, {"blockades": [blockade("LM", "08:15", "08:16")], "now": "07:00"}),
        (
            "closed_track",
            through,
            {"blockades": [{"station": "L", "tracks": 1, "start": "07:00", "end": "09:00"}]},
        ),
        ("closed_station", through, {"blockades": [{"station": "L", "start": "07:00", "end": "09:00"}]}),
        ("inside_at_start", through, {"blockades": [blockade("KL", "08:05", "08:06", tracks=1)]}),
        ("headway_station", through, {"stations": {"L": {"units": 1}}}),
        ("pin", turned, {"pins": [{"train": "up", "action": "run"}]}),
        ("cancelled", through, {"state": {"cancelled": ["up"]}}),
        ("early", through, {"state": {"delays": [{"train": "up", "station": "M", "minutes": 2}]}}),
        ("failed_unit", single_line, {"state": {"failed_units": [{"station": "L", "count": 2}]}}),
        (
            "past",
            single_line,
            {"now": "08:05", "state": {"tracks": [{"train": "up", "from": "K", "to": "L", "track": 1}]}},
        ),
    ],
)
def test_a_plan_breaks_a_stricter_request(rule, railway, asked):
    assert rule in broken(railway, asked)


def test_a_unit_works_trains_of_one_type():
    def typed(diesel=False):
        request = turned(stations={"N": {"typed_units": {"diesel": 1}}})
        request["timetable"]["trains"][1]["unit_type"] = "diesel" if diesel else None
        return request

    assert "unit_type" in broken(typed, {"diesel": True})


def test_a_diversion_must_be_one_of_the_network():
    plan = best_plan(turned(), "compact")
    cut = plan.trains[0].legs[1]
    plan.trains[0].legs.insert(2, cut.model_copy(update={"cancelled": False, "diverted": True}))
    assert [violation.rule for violation in verify(Request.model_validate(turned()), plan)] == ["diversion"]


@pytest.mark.parametrize(
    ("rule", "claims"),
    [
        ("objective", {"objective": 5}),
        ("bound", {"status": "optimal", "bound": 5}),
        ("bound", {"bound": 7}),
        ("plan", {"trains": []}),
        ("plan", {"status": "infeasible"}),
        ("relaxation", {"relaxations": [{"rule": "max_delay", "trains": ["down"], "amount": 1}]}),
    ],
)
def test_a_false_claim_is_caught(rule, claims):
    assert broken(single_line, **claims) == {rule}


@pytest.mark.parametrize(
    ("relax", "name", "amount", "rules"),
    [
        (True, "down", 1, set()),
        (True, "down", 2, {"max_delay"}),
        (True, "up", 1, {"max_delay", "relaxation"}),
        (False, "down", 1, {"relaxation"}),
    ],
)
def test_a_plan_is_held_to_exactly_its_relaxations(relax, name, amount, rules):
    listed = [{"rule": "max_delay", "trains": [name], "amount": amount}]
    assert broken(single_line, {"rules": {"max_delay": 2, "relax": relax}}, relaxations=listed) == rules
