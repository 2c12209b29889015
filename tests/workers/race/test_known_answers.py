from pathlib import Path

import pytest

from benchmarks.cases import read_cases
from engine.rescheduling.verifier import verify
from schemas.request import MODEL_NAMES
from schemas.result import Result
from tests.railways import best_plan
from workers.race import race

OWN = Path(__file__).parents[2] / "cases"
"""Made-up railways, with answers that separately written models proved."""


def check(case, relax=False, **solve):
    request = case.request(relax, time_limit=120, **solve)
    result = Result.model_validate_json(race(request).model_dump_json())
    assert case.is_met_by(result, relax), (case.name, result.status, result.objective)
    assert not result.has_plan or verify(request, result) == []
    return result


@pytest.mark.parametrize(
    ("model", "whole_network"), [*((model, False) for model in MODEL_NAMES), ("orig", True)]
)
def test_each_formulation_alone_gives_every_small_answer(model, whole_network):
    for case in read_cases(OWN / "small.jsonl"):
        plan = best_plan(case.data, model, whole_network)
        assert (plan and plan.objective) == case.objective, case.name


def test_the_race_gives_the_answer_on_a_spread_of_mitre():
    cases = read_cases(OWN / "mitre.csv")
    assert {(case.data["blockades"][0]["tracks"], case.status) for case in cases} == {
        ("1", "optimal"),
        ("2", "optimal"),
        ("2", "infeasible"),
    }
    for case in cases:
        check(case)


@pytest.mark.parametrize(("name", "row"), [("caltrain", 6), ("caltrain", 19), ("bart", 9), ("lirr", 8)])
def test_the_race_gives_the_answer_on_real_networks(shared, name, row):
    check(read_cases(shared / "cases" / f"{name}.csv")[row - 1])


def check_loosened(case):
    check(case, relax=True)
    assert 0 < len(check(case).clash.trains) <= 6


def test_cases_with_no_plan_get_a_loosened_one_or_a_reason():
    cases = [case for case in read_cases(OWN / "small.jsonl") if case.status == "infeasible"]
    assert cases
    for case in cases[::3]:
        check_loosened(case)


def test_a_real_network_with_no_plan_gets_a_loosened_one_or_a_reason(shared):
    check_loosened(read_cases(shared / "cases" / "caltrain.csv")[2])
