from math import inf
from random import Random
from time import monotonic

import pytest

from engine.rescheduling import periods, repair
from engine.rescheduling.formulations import FORMULATIONS, scip
from engine.rescheduling.formulations.compact import Compact
from engine.rescheduling.formulations.program import TooLarge
from engine.rescheduling.parts import build_problem
from engine.rescheduling.periods import in_periods
from engine.rescheduling.report import Reporter
from engine.rescheduling.scope import first_scope, full_scope
from engine.rescheduling.search import Board, Search
from tests.railways import best_plan, blockade, line, replay_of, train, turning_pair


def single_line_working(seed):
    """A train each way every six minutes or so, with room for only some of them between L and M."""
    random, trains = Random(seed), []
    for number in range(20):
        start = 480 + 6 * (number // 2) + random.randint(0, 2)
        route = ("KLMN", "NMLK")[number % 2]
        trains.append(train(str(number), route, *(start + minutes for minutes in (0, 2, 2, 6, 6, 8))))
    stations = {name: {"tracks": 4, "units": 14 * (name in "KN"), "yard": name != "L"} for name in "KLMN"}
    sections = {name: {"tracks": 4} for name in ("KL", "MN")}
    closed = [blockade("LM", "08:00", "09:30", tracks=1)]
    return line("KLMN", trains, closed, stations, sections, {"max_delay": 2})


def test_periods_give_a_plan_and_a_bound_between_that_of_the_lp_and_the_optimum(monkeypatch):
    for name, value in {"LEAST_MINUTES": 45, "LEAST_TRAINS": 12, "PLAN_SECONDS": 600}.items():
        monkeypatch.setattr(periods, name, value)
    monkeypatch.setattr(repair, "STEP_SECONDS", 600)
    request = single_line_working(0)
    problem, best = build_problem(replay_of(request)), best_plan(request, "compact").objective
    bound = in_periods(problem, first_scope(problem), monotonic() + 600, lambda: False).bound(25)
    assert scip.lp_bound(Compact(problem, first_scope(problem)).program) + 1 < bound <= best
    repair.period_by_period(problem, board := Board(), monotonic() + 600)
    every_train_turned = 20 * 4 * 50
    assert best <= Reporter(problem.replay).verified_result(board.schedule).objective < every_train_turned


def test_a_short_incident_is_solved_whole():
    problem = build_problem(replay_of(turning_pair(blockades=[blockade("LM", "08:05", "09:00")])))
    assert in_periods(problem, first_scope(problem), inf, lambda: False) is None


@pytest.mark.parametrize("model", FORMULATIONS)
def test_a_model_too_large_for_memory_is_given_up_without_a_claim(model):
    request = single_line_working(0)
    request["rules"] |= {"max_delay": 600, "time_step": 5}
    request["blockades"][0]["recovery"] = "23:00"
    problem, board = build_problem(replay_of(request)), Board()
    with pytest.raises(TooLarge):
        FORMULATIONS[model](problem, full_scope(problem))
    Search(problem, model, board, monotonic() + 600, whole_network=True).run()
    assert not board.is_settled()
