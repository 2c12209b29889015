"""Every field of a result is falsified in turn, and the verifier must notice."""

from copy import deepcopy
from functools import cache
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import pytest
from pydantic import BaseModel

from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.report import Reporter
from engine.rescheduling.report.warnings import list_warnings
from engine.rescheduling.verifier import Verifier, verify
from schemas.clock import Clock
from schemas.request import Request
from schemas.result import Clash, Moment, Notice, Result
from tests.railways import best_plan, blockade, crossing_pair, line, replay_of, train, turning_pair

FREE_TEXT = {
    "Result.label",
    "Relaxation.message",
    "TrainChange.reason",
    "Notice.message",
    "Cover.message",
    "ModelReport.error",
}
TIMINGS = {"Result.timing", "Moment.seconds", "ModelReport.seconds", "ModelReport.build_seconds"}
TIMINGS |= {"ModelReport.nodes", "ModelReport.rounds"}

CLASH = Clash(trains=[], places=[], rules=[], message="")
LIES = {
    # A weaker claim, another choice or a warning of a kind that is new is no lie.
    "Result.status": lambda status: ["infeasible", "unknown", *["optimal"] * (status != "optimal")],
    "Result.clash": lambda _: [CLASH],
    "Result.bound": lambda _: [10**6],
    "ModelReport.status": lambda status: [
        s for s in ("optimal", "infeasible", "unknown", "failed") if s != status
    ],
    "Contingency.status": lambda _: ["infeasible", "unknown"],
    "Notice.kind": lambda kind: [other for other in ("units_assumed", "waited_for_unit") if other != kind],
    "Result.alternatives": lambda others: [[*others, Result(status="optimal")]],
    "Result.timeline": lambda _: [[Moment(seconds=0, model="tif", objective=-7)]],
    "Result.warnings": lambda _: [[Notice(kind="units_assumed", message="", place="K")]],
    "Moment.model": lambda _: ["orig"],
    "Leg.unit": lambda _: [None, "nonsense"],
    # The plan sets only limits to these.
    "ModelReport.objective": lambda _: [-7],
    "Moment.objective": lambda _: [-7],
    "ModelReport.bound": lambda _: [10**6],
    "Moment.bound": lambda _: [10**6],
    "Cause.code": lambda _: ["broken_down", "dispatcher_holds", "follows", "in_force", "trapped", "held"],
    "Wait.event": lambda _: ["arrival"],
    "Crowding.passengers": lambda _: [7, 10**6],
    "Crowding.planned_passengers": lambda _: [-7, 10**6],
    "Overflow.time": lambda _: [Clock(10**6)],
    "Overflow.units": lambda _: [0],
    "Misplaced.units": lambda _: [0],
}


def proven():
    """One track is closed, so down waits three minutes for up, which runs on the wrong line."""
    request = crossing_pair(blockades=[blockade("KL", "07:30", "09:00", tracks=1)])
    plan = best_plan(request, "compact").model_dump(mode="json")
    cancelled = [{"train": name, "late": [None, None]} for name in ("up", "down")]
    return request, plan | {
        "status": "optimal",
        "bound": 6,
        "winner": "tif",
        "models": [{"name": "tif", "status": "optimal", "objective": 6, "bound": 6}],
        "contingency": {
            "status": "optimal",
            "objective": 1000,
            "cancelled_minutes": 20,
            "delay_minutes": 0,
            "trains": cancelled,
        },
        "timeline": [{"seconds": 1, "model": "tif", "objective": 6, "bound": 6}],
        "now": "07:30",
        "recovery": "12:00",
        "alternatives": [plan],
    }


def loosened():
    """One train is too late, one is cancelled and misplaces a unit, and two are timetabled too close."""
    trains = [train("late", "KL", 480, 490), train("off", "LK", 500, 510)]
    trains += [train(name, "LM", time, time + 9) for name, time in (("one", 300), ("two", 301))]
    stations = {"K": {"units": 1}, "L": {"yard": True, "units": 2}, "M": {"units": 0}}
    request = line(
        "KLM", trains, [blockade("KL", 470, 487)], stations, {"LM": {"tracks": 1}}, {"relax": True}
    )
    replay = replay_of(request)
    plan = Reporter(replay).verified_result(Schedule(replay.day, {0: 487, 1: 497}, frozenset({1})))
    warnings = [notice.model_dump(mode="json") for notice in list_warnings(replay.inherited)]
    return request, plan.model_dump(mode="json") | {
        "warnings": warnings,
    }


def for_passengers():
    """Both trains turn at the closure. A bus takes 20 of the 30 from K on in time; the rest never arrive."""
    closed = [blockade("LM", "08:05", "09:00")]
    plan = best_plan(turning_pair(blockades=closed), "compact").model_dump(mode="json")
    demand = [
        {"from": "K", "to": "N", "start": "07:30", "end": "08:30", "passengers": 60},
        {"from": "M", "to": "N", "start": "08:00", "end": "08:10", "passengers": 10},
    ]
    buses = [{"from": "L", "to": "M", "count": 1, "seats": 20, "minutes": 4, "call_out": 5}]
    request = turning_pair(blockades=closed, demand=demand, buses=buses, rules={"objective": "passengers"})
    request["network"]["seats"] = 25
    turned = {"trains_cut": 2, "normal_from": "08:19"}
    waiting = {"lost_minutes": 40 * 49, "affected": 40, "stranded": 0, "normal_from": "09:19"}
    waiting["trains"] = [{"train": name, "late": [0, 0, *[49 * 60] * 4]} for name in ("up", "down")]
    usual = {"lost_minutes": 3600, "affected": 30, "stranded": 30, **turned}
    usual["trains"] = [{"train": name, "late": [0, 0, None, None, 0, 0]} for name in ("up", "down")]
    hit = {"from": "K", "to": "N", "departure": "08:00", "planned_arrival": "08:30", "passengers": 30}
    crowd = {"train": "up", "from": "K", "to": "L", "passengers": 30, "planned_passengers": 30, "seats": 25}
    trip = {"bus": "bus-1-1", "from": "L", "to": "M", "departure": "08:13", "arrival": "08:17", "seats": 20}
    report = {"lost_minutes": 1200, "affected": 10, "stranded": 10, "travelling": 40, **turned}
    report |= {
        "worst_journeys": [hit | {"lost_minutes": 1200}],
        "crowding": [crowd],
        "waiting": waiting,
        "contingency": usual,
    }
    return request, plan | {
        "objective": 1200,
        "passengers": report,
        "buses": {"trips": [trip | {"passengers": 20}]},
    }


def with_compositions():
    """Up has half the seats that it needs, down has no unit, and K has no room for its own."""
    request = crossing_pair(stations={"K": {"night_storage": 1}})
    request["network"]["unit_types"] = [{"id": "emu", "seats": 100}]
    request["timetable"]["trains"][0] |= {"demand": 200, "composition": {"emu": 2}}
    up = {"train": "up", "from": "K", "to": "L", "departure": "08:00", "arrival": "08:10"}
    down = {"train": "down", "from": "L", "to": "K", "departure": "08:07", "arrival": "08:17"}
    short = up | {"composition": {"emu": 1}, "unmet": {"all": 100}, "planned": {"emu": 2}}
    plan = best_plan(request, "compact").model_dump(mode="json")
    plan["rolling_stock"]["cover"] = {
        "covered": None,
        "message": "",
        "unmet": 100,
        "services": [short, down | {"composition": {}}],
        "without_units": [down],
        "seats_short": [short],
        "storage_short": [{"station": "K", "time": "00:00", "night": True, "units": 2, "capacity": 1}],
        "misplaced": [
            {"station": "K", "unit_type": "emu", "units": -1},
            {"station": "L", "unit_type": "emu", "units": 1},
        ],
    }
    return request, plan


@cache
def examples():
    made = (make() for make in (proven, loosened, for_passengers, with_compositions))
    return [(Request.model_validate(request), Result.model_validate(result)) for request, result in made]


def kinds(annotation):
    """The types that a field may have, or hold."""
    if get_origin(annotation) is Annotated:
        return kinds(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType, list, dict):
        return [kind for part in get_args(annotation) for kind in kinds(part) if kind is not type(None)]
    return [annotation]


def claims(model, seen=()):
    """The name of every field of a result, at any depth, but for those that are exempt."""
    for field, info in model.model_fields.items():
        if (name := f"{model.__name__}.{field}") not in FREE_TEXT | TIMINGS:
            inner = [k for k in kinds(info.annotation) if isinstance(k, type) and issubclass(k, BaseModel)]
            if name in LIES or not inner or get_origin(info.annotation) is list:
                yield name
            for kind in set(inner) - {model, Clash, *seen}:
                yield from claims(kind, (*seen, model))


def lies(name, value, kind):
    if name in LIES:
        return LIES[name](value)
    if isinstance(value, list):
        if value and isinstance(value[0], int):
            return [[value[0] + 7, *value[1:]], value[1:]]
        return [[*value, "nonsense"]] if kind is str else [[*value, value[-1]]] if value else []
    if isinstance(value, dict):
        return [{**value, "nonsense": 7}]
    if get_origin(kind) is Literal:
        return [other for other in get_args(kind) if other != value]
    return [
        {bool: not value, str: "nonsense", Clock: Clock(7 * 3600 + 7)}.get(
            kind, 7 + (value or 0) if kind in (int, float) else 0
        )
    ]


def occurrences(item):
    """Each object within a result, down the first item of every list."""
    yield item
    for _, value in item:
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, BaseModel):
            yield from occurrences(inner)


def test_the_examples_are_true():
    assert [verify(request, result) for request, result in examples()] == [[]] * 4


@pytest.mark.parametrize("name", sorted(set(claims(Result))))
def test_a_false_field_is_caught(name):
    model, field = name.split(".")
    tried = 0
    for request, result in deepcopy(examples()):
        for item in (item for item in occurrences(result) if type(item).__name__ == model):
            truth = getattr(item, field)
            for lie in lies(name, truth, kinds(type(item).model_fields[field].annotation)[0]):
                setattr(item, field, lie)
                assert verify(request, result), f"{name} = {lie!r} in place of {truth!r}"
                tried += 1
            setattr(item, field, truth)
    assert tried, f"No example has {name}."


def test_lies_that_agree_with_each_other_are_caught():
    def rules(example, change):
        request, result = deepcopy(examples()[example])
        change(result)
        return {violation.rule for violation in verify(request, result)}

    assert rules(0, lambda result: setattr(result, "bound", None)) == {"bound"}
    assert rules(1, lambda result: setattr(result, "status", "optimal")) == {"status"}
    assert rules(0, lambda result: result.summary.delayed.clear()) == {"summary"}
    assert "closed_track" in rules(
        0, lambda result: setattr(result.alternatives[0].trains[0].legs[0], "track", 1)
    )
    assert "wrong_line" in rules(0, lambda result: setattr(result.trains[0].legs[0], "wrong_line", False))

    def hide_the_wrong_line(result):
        result.summary.wrong_line.clear()
        result.summary.changes.pop(0)

    assert rules(0, hide_the_wrong_line) == {"summary"}
    assert rules(0, lambda result: result.rolling_stock.workings.pop()) == {"rolling_stock"}
    assert rules(0, lambda result: result.rolling_stock.stations.pop()) == {"rolling_stock"}


def test_what_is_added_to_a_plan_that_has_passed_is_still_checked():
    request, result = examples()[2]
    verifier = Verifier(read_day(request))
    assert verifier.check(result) == verifier.check_additions(result.model_copy()) == []
    fewer = result.passengers.model_copy(update={"affected": 0})
    for lie in ({"passengers": fewer}, {"status": "optimal"}, {"buses": None}, {"trains": result.trains[:1]}):
        assert verifier.check_additions(result.model_copy(update=lie))
