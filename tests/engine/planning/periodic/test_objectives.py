"""Small networks, against a list of all their timetables."""

import random
from itertools import product

import numpy as np
import pytest
from pydantic import ValidationError

from engine.planning.deadline import Deadline
from engine.planning.periodic.admission import prepare
from engine.planning.periodic.blocks import Block
from engine.planning.periodic.cycles import solve_cycles
from engine.planning.periodic.prices import Prices
from engine.planning.periodic.sat import Formula
from engine.planning.periodic.timetabling import solve_pesp
from schemas.periodic import PespRequest

EVENTS = 5


def random_events(seed):
    draw = random.Random(seed)
    period, activities = draw.randint(4, 7), []
    for index in range(draw.randint(4, 10)):
        start, end = draw.sample(range(EVENTS), 2) if draw.random() < 0.95 else (0, 0)
        lower = draw.randint(-2, 2 * period)
        activity = {"lower": lower, "upper": lower + draw.randint(0, period)}
        if index == 0 or draw.random() < 0.2:
            activity = {"lower": 1, "upper": period - 1, "kind": "headway"}
        prices = {"weight": draw.randint(0, 18) / 2, "cost": draw.randint(1, 5)}
        activities.append({"from": start, "to": end, **activity, **prices})
    return {"period": period, "activities": activities}


def every_timetable(events, period):
    """A column for each timetable: each activity's duration, and how far it misses its bounds."""
    times = np.array(list(product([0], *[range(period)] * (EVENTS - 1)))).T
    durations, misses = [], []
    for activity in events["activities"]:
        lower, upper = activity["lower"], activity["upper"]
        if activity.get("kind") == "headway" or upper - lower >= events["period"] - 1:
            upper += period - events["period"]
        durations.append(lower + (times[activity["to"]] - times[activity["from"]] - lower) % period)
        options = durations[-1], durations[-1] - period
        misses.append(np.min([np.maximum(0, np.maximum(d - upper, lower - d)) for d in options], axis=0))
    return np.array(durations), np.array(misses)


def enumerated(events, objective):
    activities, period = events["activities"], events["period"]
    if objective == "period":
        periods = range(1, 2 * period + 1)
        return next((p for p in periods if (every_timetable(events, p)[1].sum(axis=0) == 0).any()), None)
    durations, misses = every_timetable(events, period)
    if objective.startswith("violation"):
        measures = {"count": (misses > 0).sum(axis=0), "sum": misses.sum(axis=0), "max": misses.max(axis=0)}
        return measures[objective.removeprefix("violation_")].min()
    durations = durations[:, misses.sum(axis=0) == 0]
    if not durations.size:
        return None
    if objective == "headway":
        gaps = durations[[activity.get("kind") == "headway" for activity in activities]]
        return np.minimum(gaps, period - gaps).min(axis=0).max()
    if objective == "cost":
        return ([activity["cost"] for activity in activities] @ durations).min()
    slack = durations - [[activity["lower"]] for activity in activities]
    return ([activity["weight"] for activity in activities] @ slack).min()


@pytest.mark.parametrize(
    "objective", ["waiting", "headway", "cost", "period", "violation_count", "violation_sum", "violation_max"]
)
def test_equals_enumeration(objective):
    answers = set()
    for seed in range(15):
        events = random_events(seed)
        result = solve_pesp(PespRequest(events=events, objective=objective))
        best = enumerated(events, objective)
        assert (result.status, result.objective) == ("infeasible" if best is None else "optimal", best), seed
        answers.add(best)
    assert len(answers) > 1


def test_the_formula_and_the_milp_are_each_exact_without_the_local_search():
    for seed in range(40):
        events = random_events(seed)
        network, _ = prepare(PespRequest(events=events))
        best, formula = enumerated(events, "waiting"), Formula(network)
        assert formula.decide(Deadline.after(60)) == (best is not None), seed
        if best is not None:
            prices = Prices(network, network.weight)
            proof = solve_cycles(prices, formula.times(), Deadline.after(60))
            assert prices.of(proof.times) == best == pytest.approx(proof.bound), seed


def test_a_block_finds_the_best_times_of_a_train_between_two_others():
    """The train leaves 0 after event A and should arrive as event B happens, 9 later, by running slowly."""
    rows = [("A", "d", 0, 59, 10), ("d", "a", 5, 12, 1), ("a", "B", 0, 59, 10)]
    activities = [dict(zip(("from", "to", "lower", "upper", "weight"), row, strict=True)) for row in rows]
    network, _ = prepare(PespRequest(events={"activities": activities}))
    times = np.array([0, 30, 35, 9])
    block = Block(network, [np.array([1]), np.array([2])], [0, 0])
    block.retime(times, Prices(network, network.weight).table(times), np.zeros(60))
    assert times.tolist() == [0, 0, 9, 9]


def test_a_conflict_holds_only_the_activities_that_clash():
    rows = [("a", "b", 10, 12), ("c", "d", 3, 4), ("b", "c", 10, 12), ("d", "a", 0, 58), ("a", "c", 30, 35)]
    activities = [dict(zip(("from", "to", "lower", "upper"), row, strict=True)) for row in rows]
    result = solve_pesp(PespRequest(events={"activities": activities}))
    assert result.status == "infeasible"
    assert [constraint.id for constraint in result.conflict] == ["1", "3", "5"]


def test_a_stopped_search_claims_no_proof():
    result = solve_pesp(PespRequest(events=random_events(4)), should_stop=lambda: True)
    assert result.status in ("feasible", "unknown")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"objective": "cost"}, "No activity has a `cost`"),
        ({"objective": "headway"}, "of the kind `headway`"),
    ],
)
def test_an_objective_that_the_activities_cannot_measure_is_refused(change, words):
    with pytest.raises(ValidationError, match=words):
        PespRequest(events={"activities": [{"from": 1, "to": 2, "lower": 1, "upper": 2}]}, **change)


def test_too_many_activities_for_the_period_are_refused():
    events = {"period": 1440, "activities": [{"from": 1, "to": 2, "lower": 1, "upper": 2}] * 9000}
    with pytest.raises(ValidationError, match="8,333 activities"):
        prepare(PespRequest(events=events))
