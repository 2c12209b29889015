import json
from itertools import pairwise
from pathlib import Path

import pytest
from pydantic import ValidationError

from engine.passengers.losses import losses_of
from engine.planning.deadline import Deadline
from engine.replanning.revising import revise
from engine.rescheduling.verifier import verify
from engine.rolling_stock.reduction.line import Point, read_line
from engine.rolling_stock.reduction.passengers import Passengers
from engine.rolling_stock.reduction.search import reduce_service
from engine.rolling_stock.shortage.search import plan_shortage
from schemas.incident import Revision
from schemas.plan import Leg, TrainPlan
from schemas.reduction import ReductionRequest
from schemas.request import Request
from workers.race import race
from workers.rolling_stock import run_reduction

SHORT = {"units": 1, "start": "07:00", "end": "08:00"}


def reduced(railway, **fields):
    result = run_reduction(ReductionRequest(**railway, **fields))
    if result.has_plan:
        assert verify(Request(**railway | result.incident), result.plan) == []
    return result


def units_at_work(result, start, end):
    legs = (leg for train in result.plan.trains for leg in train.legs if not leg.cancelled)
    return {leg.unit for leg in legs if leg.arrival > start * 3600 and leg.departure < end * 3600}


def test_the_missing_units_work_nothing_and_the_plan_is_the_best_of_all_pairs(branch_line):
    result = reduced(branch_line, short=SHORT, max_retime=0)
    assert len(units_at_work(result, 7, 8)) == 3
    assert not units_at_work(result, 7, 8) & {unit for freed in result.freed for unit in freed.units}
    request = Request(**branch_line)

    def lost(*names):
        ends = {name: [stop.station for stop in request.train_by_id[name].stops] for name in names}
        legs = {n: [Leg(from_=a, to=b, cancelled=True) for a, b in pairwise(s)] for n, s in ends.items()}
        return losses_of(request, [TrainPlan(id=name, legs=legs[name]) for name in names]).lost_minutes

    # Every unit is at a terminus at 07:00, and frees the hour by missing a train out and the next back.
    pairs = [("KM700", "MK730"), ("MK700", "KM730"), ("KN705", "NK735"), ("NK705", "KN735")]
    assert result.lost_minutes == pytest.approx(lost(*result.cancelled))
    assert result.lost_minutes <= min(lost(*pair) for pair in pairs) + 0.01
    assert result.lost_minutes <= result.baseline_lost_minutes
    assert result.served == pytest.approx(result.passengers - result.lost_minutes / 120, abs=0.02)
    assert len(result.kept) + len(result.cancelled) == 32


def test_a_train_is_held_for_the_people_of_a_cancelled_one(branch_line):
    """The 07:05 from Norr must go. Its people at Lund would wait 25 minutes for the next from Moor."""
    branch_line["demand"] = [{"from": "L", "to": "K", "start": "07:11", "end": "07:15", "passengers": 100}]
    asked = {"short": SHORT | {"station": "Norr"}, "now": "07:00"}
    plain, held = (reduced(branch_line, **asked, max_retime=most) for most in (0, 10))
    assert (plain.lost_minutes, held.lost_minutes, len(units_at_work(held, 7, 8))) == (2500, 0, 3)
    assert [(t.train, str(t.departure)) for t in held.kept if t.departure != t.planned_departure] == [
        ("MK700", "07:05")
    ]


def test_a_spare_unit_costs_nothing_and_a_named_station_is_kept_to(branch_line):
    branch_line["network"]["stations"][2]["units"] = 1
    free, named = (reduced(branch_line, short=SHORT | more) for more in ({}, {"station": "kelm"}))
    assert (free.status, free.cancelled, free.freed[0].station) == ("optimal", [], "M")
    assert (named.freed[0].station, bool(named.cancelled)) == ("K", True)


@pytest.mark.parametrize("objective", ["trains", "passengers"])
def test_a_revision_does_without_a_standing_unit(branch_line, objective):
    """Moor's extra unit is the missing one. It would work the 07:30 when the 07:00 from Kelm is late."""
    branch_line["network"]["stations"][2]["units"] = 1
    result = reduced(branch_line, short=SHORT)
    [unit] = result.freed[0].units
    late = {"delays": [{"train": "KM700", "station": "M", "minutes": 20}]}
    revision = Revision(now="07:01", rules={"objective": objective}, state=late, solve={"time_limit": 2})
    request = revise(Request(**branch_line | result.incident), revision, result.plan.trains).request

    def leaving(plan):
        legs = (leg for train in plan.trains for leg in train.legs if not leg.cancelled)
        return {leg.unit for leg in legs if 7 * 3600 <= leg.departure < 8 * 3600}

    plan = race(request)
    assert (plan.has_plan, plan.warnings, verify(request, plan)) == (True, [], [])
    assert unit not in leaving(plan)
    assert not [model.error for model in plan.models if model.error]

    state = request.state.model_copy(update={"standing_units": []})
    heedless = race(request.model_copy(update={"state": state}))
    assert unit in leaving(heedless)
    assert "standing_unit" in {violation.rule for violation in verify(request, heedless)}


def test_only_the_named_trains_are_given_up(branch_line):
    assert reduced(branch_line, short=SHORT, trains=["KM700", "MK730"]).cancelled == ["KM700", "MK730"]


def test_trains_that_have_left_run_and_units_on_their_way_cannot_be_missing(branch_line):
    result = reduced(branch_line, short=SHORT, now="07:00")
    assert min(name[2:] for name in result.cancelled) >= "700"
    impossible = reduced(branch_line, short=SHORT | {"start": "07:10"}, now="07:10")
    assert (impossible.status, "too few units are idle by 07:10" in impossible.notices[0].message) == (
        "infeasible",
        True,
    )


def test_a_blockade_is_kept_to_as_well(branch_line):
    blockade = {"from": "L", "to": "M", "start": "06:35", "end": "06:50"}
    short = {"units": 1, "start": "08:00", "end": "09:00"}
    result = reduced(branch_line, short=short, blockades=[blockade], solve={"time_limit": 2})
    assert result.incident["blockades"]
    assert 0 < result.lost_anyway < result.lost_minutes
    assert len(units_at_work(result, 8, 9)) == 3


def test_boardings_stand_for_demand_and_without_either_it_is_estimated(branch_line):
    del branch_line["demand"]
    assert [
        notice.kind for notice in reduce_service(ReductionRequest(**branch_line, short=SHORT)).notices
    ] == ["estimated"]
    for train in branch_line["timetable"]["trains"]:
        train["stops"][0]["boardings"] = 10
    result = reduce_service(ReductionRequest(**branch_line, short=SHORT))
    assert (result.passengers, result.notices) == (320, [])


def test_a_railway_that_cannot_be_read_in_the_time_gets_no_late_answer(branch_line):
    result = plan_shortage(ReductionRequest(**branch_line, short=SHORT), Deadline.after(-60), None)
    assert (result.status, "time ran out" in result.notices[0].message) == ("unknown", True)


@pytest.mark.parametrize(
    ("fields", "where"),
    [
        ({"short": SHORT | {"units": 5}}, ("short", "units")),
        ({"short": SHORT | {"end": "06:00"}}, ("short", "end")),
        ({"short": SHORT | {"station": "Zed"}}, ("short", "station")),
        ({"short": SHORT | {"unit_type": "emu"}}, ("short", "unit_type")),
        ({"short": SHORT, "now": "08:00"}, ("now",)),
    ],
)
def test_a_bad_shortage_names_its_field(branch_line, fields, where):
    with pytest.raises(ValidationError) as refusal:
        reduce_service(ReductionRequest(**branch_line, **fields))
    assert refusal.value.errors()[0]["loc"] == where


def papers_timetable(**logit):
    """Table 3: the first train 6 minutes later and the third 4 earlier, both with the shortest calls."""
    example = json.loads((Path(__file__).parents[3] / "examples/seven-stations.json").read_text())
    line = read_line(ReductionRequest(**example | {"logit": logit}))

    def path(shift):
        leaves = [shift, shift, shift, shift - 1, shift - 2, shift - 2, shift - 2]
        return tuple(Point(a, d, True) for a, d in zip([shift, *leaves], leaves, strict=False))

    return Passengers(line, line.request.logit).served({0: path(3), 2: path(-2)})


def test_the_papers_own_timetable_scores_by_the_rates_that_it_does_not_publish():
    assert round(papers_timetable()) == 6138
    assert round(papers_timetable(late=0.1, early=0.1162)) == 8127
