"""Timetables of line plans."""

import json
import random
from itertools import pairwise
from pathlib import Path

import pytest
from pydantic import ValidationError

from engine.planning.deadline import Deadline
from engine.planning.periodic.admission import prepare
from engine.planning.periodic.check import check
from engine.planning.periodic.railway import to_incident_request
from engine.planning.periodic.replay import replay
from engine.planning.periodic.timetabling import solve_pesp, try_plan
from engine.rescheduling.verifier import verify
from schemas.periodic import LinePlan, PespRequest
from workers.race import race

VALLEY = json.loads((Path(__file__).parents[4] / "examples/valley-plan.json").read_text())["plan"]


def corridor(lines, run=10, tracks=2, **fields):
    """Stations A, B and C in a row."""
    return {
        "stations": [{"id": name} for name in "ABC"],
        "sections": [{"from": a, "to": b, "run": run, "tracks": tracks} for a, b in pairwise("ABC")],
        "lines": [{"id": name, "stations": list(name), "frequency": count} for name, count in lines.items()],
        **fields,
    }


def solved(plan, objective="waiting"):
    return solve_pesp(PespRequest(plan=plan, objective=objective))


def test_four_trains_an_hour_can_be_fifteen_minutes_apart():
    result = solved(corridor({"ABC": 3, "AB": 1}, rules={"unevenness": 50}), "headway")
    assert (result.status, result.objective, result.min_headway) == ("optimal", 15, 15)


def test_the_shortest_period_on_single_track_is_there_and_back():
    result = solved(corridor({"AB": 1}, tracks=1, rules={"headway_opposite": 1}), "period")
    assert (result.status, result.period) == ("optimal", 22)


def test_operating_cost_counts_whole_units():
    """A round trip takes 2 x (21 + 5) = 52 minutes, so four trains an hour need four units."""
    result = solved(corridor({"ABC": 4}), "cost")
    assert (result.status, result.objective, result.units) == ("optimal", 4 * 60, {"ABC": 4})


def test_passengers_who_change_cannot_all_be_met_when_units_must_turn_at_once():
    """Both turns at B take 5 minutes, so the two changes take 10 together, 4 more than the least."""
    demand = [{"from": "A", "to": "C", "passengers": 100}, {"from": "C", "to": "A", "passengers": 30}]
    result = solved(corridor({"AB": 1, "BC": 1}, run=25, demand=demand, rules={"max_turn": 5}))
    assert (result.status, result.objective) == ("optimal", 4 * 30)


def test_passengers_take_the_first_train_of_their_next_line():
    """Of three feeders 20 minutes apart, two trains 30 minutes apart leave 0, 10 and 20 minutes after."""
    demand = [{"from": "A", "to": "C", "passengers": 30}]
    result = solved(corridor({"AB": 3, "BC": 2}, demand=demand, rules={"unevenness": 0}))
    assert (result.status, result.objective, result.waiting) == ("optimal", 10 * 30, 10 * 30)


def test_too_many_trains_for_a_track_are_named():
    result = solved(corridor({"ABC": 7, "AB": 6}, rules={"headway_same": 5}))
    assert result.status == "infeasible"
    assert {constraint.kind for constraint in result.conflict} == {"headway"}
    assert all(constraint.id.endswith("A–B") for constraint in result.conflict)


@pytest.mark.parametrize(("objective", "least"), [("count", 1), ("sum", 8), ("max", 4)])
def test_least_violation_never_runs_a_train_too_fast(objective, least):
    """Two runs of 21 minutes and two turns of 5 leave 8 minutes of the hour over."""
    result = solved(corridor({"ABC": 1}, rules={"max_turn": 5, "max_dwell": 1}), f"violation_{objective}")
    assert (result.status, result.objective) == ("optimal", least)
    assert {violation.kind for violation in result.violations} == {"turn"}


def test_times_off_the_grid_are_rounded_to_the_safe_side():
    result = solved(corridor({"AB": 1}, run=1.6))
    first, last = result.trains[0].stops
    assert (result.time_step, last.arrival - first.departure) == (15, 1.75)
    assert "rounded" in result.warnings[0]


def random_plan(seed):
    """A branching line with some single track, some full stations, and much freedom to dawdle."""
    draw = random.Random(seed)
    sections = [
        {
            "from": a,
            "to": b,
            "run": (run := draw.randint(2, 12) / 2),
            "max_run": run + draw.choice([0, 2, 20]),
        }
        | {"tracks": draw.choice([1, 2, 2, 3, 4])}
        for a, b in ("AB", "CB", "CD", "EC")
    ]
    routes = draw.sample(["ABCD", "ECBA", "BC", "DCE", "ABC"], 3)
    lines = [
        {"id": route, "stations": list(route), "frequency": draw.randint(1, 2)}
        | {"passes": [station for station in route[1:-1] if draw.random() < 0.2]}
        for route in routes
    ]
    return LinePlan(
        stations=[{"id": name, "tracks": draw.choice([None, 1, 2, 3])} for name in "ABCDE"],
        sections=sections,
        lines=lines,
        period=draw.choice([30, 40, 60]),
        rules={"dwell": draw.choice([0, 0.5, 1]), "max_dwell": 9, "headway_opposite": draw.randint(0, 1)},
        service={"start": "06:00", "end": "08:10"},
    )


def test_the_incident_service_accepts_every_timetable():
    accepted = 0
    for seed in range(12):
        plan = random_plan(seed)
        result = try_plan(plan, Deadline.after(0.4))
        if result.has_timetable:
            request = to_incident_request(plan, result)
            answer = race(request)
            assert (answer.status, answer.warnings, verify(request, answer)) == ("optimal", [], []), seed
            accepted += 1
    assert accepted >= 3


@pytest.fixture(scope="module")
def valley():
    """With the people of Norr only, which makes the proof quick."""
    demand = [row for row in VALLEY["demand"] if "N" in (row["from"], row["to"])]
    request = PespRequest(plan=VALLEY | {"demand": demand})
    return request, solve_pesp(request)


def test_the_examples_changes_need_no_waiting(valley):
    assert (valley[1].status, valley[1].objective) == ("optimal", pytest.approx(valley[1].bunching))


def departures_from_a(result):
    return sorted(t.stops[0].departure for t in result.trains if t.direction == "out")


@pytest.mark.parametrize("demand", [[], [{"from": "A", "to": "B", "passengers": 600}]])
def test_lines_that_share_a_track_are_spread_evenly(demand):
    result = solved(corridor({"ABC": 2, "AB": 2}, demand=demand))
    assert [later - earlier for earlier, later in pairwise(departures_from_a(result))] == [15, 15, 15]
    assert (result.status, result.bunching) == ("optimal", 0)
    assert result.service.mean_wait == (7.5 if demand else None)


def test_bunching_is_the_wait_that_a_connection_forces():
    """Gaps of 10 and 50 minutes make a mean wait of (100 + 2500) / 120, against 15 for even ones."""
    plan = corridor({"ABC": 1, "AB": 1}, demand=[{"from": "A", "to": "B", "passengers": 60}])
    wish = {"from_line": "AB", "from_direction": "out", "to_line": "ABC", "to_direction": "out"}
    plan |= {"connections": [wish | {"station": "B", "max_wait": 11}], "rules": {"max_dwell": 1}}
    result = solved(plan)
    assert (result.status, result.service.mean_wait) == ("optimal", 21.67)
    assert result.objective == result.bunching == pytest.approx(60 * (2600 / 120 - 15))


def test_the_check_sees_a_false_objective_and_a_moved_event(valley):
    request, result = valley
    assert [fault.rule for fault in check(request, result.model_copy(update={"objective": 1}))] == [
        "objective"
    ]
    event = "main-out-1/2/L/arrival"
    early = result.model_copy(update={"times": result.times | {event: (result.times[event] - 1) % 60}})
    assert "run" in {fault.rule for fault in check(request, early)}


@pytest.mark.parametrize(
    ("rule", "tighten"),
    [
        ("run", lambda plan: setattr(plan.sections[0], "run", 8)),
        ("dwell", lambda plan: setattr(plan.rules, "dwell", 2)),
        ("headway", lambda plan: setattr(plan.rules, "headway_same", 13)),
        ("single_track", lambda plan: setattr(plan.rules, "headway_opposite", 9)),
        ("platform", lambda plan: setattr(plan.rules, "headway_station", 20)),
        ("turn", lambda plan: setattr(plan.rules, "max_turn", 5)),
        ("frequency", lambda plan: setattr(plan.lines[0], "frequency", 3)),
        ("transfer", lambda plan: plan.connections[0].__dict__.update(min_wait=9, max_wait=9)),
    ],
)
def test_the_replay_sees_each_broken_rule(valley, rule, tighten):
    plan = LinePlan(**VALLEY)
    assert replay(plan, valley[1]) == []
    tighten(plan)
    assert rule in {fault.rule for fault in replay(plan, valley[1])}


def test_the_replay_sees_bunched_trains(valley):
    result = valley[1].model_copy(deep=True)
    result.trains[1].stops = result.trains[0].stops
    assert "interval" in {fault.rule for fault in replay(valley[0].plan, result)}


CONNECTION = {"station": "A", "from_line": "AB", "to_line": "AB", "max_wait": 9}


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"lines": [{"id": 1, "stations": ["A", "C"]}]}, ("lines", 0, "stations", 1)),
        ({"lines": [{"id": 1, "stations": ["A", "B", "A"]}]}, ("lines", 0, "stations", 2)),
        ({"lines": [{"id": 1, "stations": ["A", "B"], "passes": ["B"]}]}, ("lines", 0, "passes", 0)),
        ({"sections": [{"from": "A", "to": "X", "run": 1}]}, ("sections", 0, "to")),
        ({"sections": [{"from": "A", "to": "B", "run": 2, "max_run": 1}]}, ("sections", 0, "max_run")),
        ({"demand": [{"from": "X", "to": "A", "passengers": 1}]}, ("demand", 0, "from")),
        ({"connections": [CONNECTION | {"to_line": "BA"}]}, ("connections", 0, "to_line")),
        ({"connections": [CONNECTION | {"from_direction": "out"}]}, ("connections", 0, "from_line")),
        ({"connections": [CONNECTION | {"max_wait": 2}]}, ("connections", 0, "max_wait")),
        ({"period": 1}, ("period",)),
        ({"period": 1000.25}, ("period",)),
        ({"service": {"start": "08:00", "end": "08:00"}}, ("service", "end")),
        ({"service": {"end": "240:00"}}, ("service", "end")),
    ],
)
def test_bad_plans_are_refused_at_the_field(change, place):
    with pytest.raises(ValidationError) as refusal:
        prepare(PespRequest(plan=corridor({"AB": 1}) | change))
    assert refusal.value.errors()[0]["loc"] == ("plan", *place)
