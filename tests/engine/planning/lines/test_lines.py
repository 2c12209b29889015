import random
from itertools import pairwise, product

import pytest
from pydantic import ValidationError

from engine.planning.deadline import Deadline
from engine.planning.lines.admission import prepare
from engine.planning.lines.check import check
from engine.planning.lines.model import seat
from engine.planning.lines.planner import plan_lines
from schemas.lines import LinesRequest


def network(sections, demand, pool=None, **fields):
    """Stations are letters, and `sections` gives each pair its running time."""
    return LinesRequest.model_validate(
        {
            "stations": [{"id": name} for name in sorted(set("".join(sections)))],
            "sections": [
                {"from": a, "to": b} | (run if isinstance(run, dict) else {"run": run})
                for (a, b), run in sections.items()
            ],
            "demand": [{"from": a, "to": b, "passengers": count} for (a, b), count in demand.items()],
            "pool": pool
            and [{"id": name, "stations": list(name), "cost": cost} for name, cost in pool.items()],
            "capacity": 100,
        }
        | fields
    )


def frequencies(result):
    return {line.id: line.frequency for line in result.lines}


def test_loads_follow_the_quickest_route_and_the_busier_direction():
    request = network({"AB": 5, "BC": 5, "AC": 20}, {"AC": 150, "CA": 40, "CB": 170}, max_empty_seats=50)
    sections = prepare(request)[0].services
    assert [(s.load, s.min_frequency, s.max_frequency) for s in sections] == [
        (150, 2, 3),
        (210, 3, 4),
        (0, 0, 0),
    ]


@pytest.mark.parametrize(("tracks", "most"), [(1, 5), (2, 12), (4, 24)])
def test_tracks_limit_the_frequency(tracks, most):
    """On single track five trains follow each other in 20 minutes and the last clears it in 10."""
    result = plan_lines(network({"AB": {"run": 10, "tracks": tracks, "headway": 5}}, {"AB": 2500}))
    assert result.status == "infeasible"
    assert result.message == f"A–B needs 25 train(s) a period, and its tracks allow {most}."


def test_cost_equals_enumeration():
    statuses = set()
    for seed in range(25):
        draw = random.Random(seed)
        loads = {section: draw.randint(1, 3) for section in ("AB", "BC", "CD", "BE")}
        pool = {
            name: draw.randint(1, 9)
            for name in draw.sample(["ABCD", "ABE", "EBC", "CD", "BC", "AB", "EBCD"], 5)
        }
        sections = {
            name: {"run": 3, "load": 100 * load, "max_frequency": load + 1} for name, load in loads.items()
        }
        costs = []
        for counts in product(range(5), repeat=len(pool)):
            running = {name: count for name, count in zip(pool, counts, strict=True) if count}
            over = {s: sum(n for name, n in running.items() if s in name or s[::-1] in name) for s in loads}
            if all(load <= over[section] <= load + 1 for section, load in loads.items()):
                costs.append(sum(4 + pool[name] * count for name, count in running.items()))
        result = plan_lines(network(sections, {}, pool, fixed_cost=4, needs_timetable=False))
        assert (result.status, result.objective) == (
            ("optimal", min(costs)) if costs else ("infeasible", None)
        )
        statuses.add(result.status)
    assert len(statuses) == 2


THROUGH = {"sections": {"AB": 10, "BC": 10}, "demand": {"AC": 150}, "pool": {"AB": 1, "BC": 1, "ABC": 5}}


@pytest.mark.parametrize(
    ("fields", "lines", "direct", "minutes"),
    [
        ({}, {"AB": 2, "BC": 2}, 0, 150 * 28),
        ({"objective": "direct"}, {"ABC": 2}, 150, 150 * 21),
        ({"objective": "direct", "budget": 9}, {"AB": 1, "BC": 1, "ABC": 1}, 100, 100 * 21 + 50 * 28),
        ({"objective": "travel_time"}, {"ABC": 2}, 150, 150 * 21),
        ({"objective": "travel_time", "budget": 9}, {"AB": 1, "BC": 1, "ABC": 1}, 100, 100 * 21 + 50 * 28),
    ],
)
def test_objectives(fields, lines, direct, minutes):
    """Through, the journey takes 21 minutes; with a change of 3 minutes and its penalty of 5, it takes 28."""
    result = plan_lines(network(**THROUGH, **fields))
    assert (result.status, frequencies(result)) == ("optimal", lines)
    assert (result.direct_travellers, result.travel_minutes) == (direct, minutes)
    assert result.timetable.has_timetable


def test_a_budget_that_is_too_small_is_named():
    assert (
        plan_lines(network(**THROUGH, budget=3)).message == "The budget is 3, and no plan costs less than 4."
    )


CROWDED = {
    "sections": {"AB": 10, "BC": 10},
    "demand": {"AB": 500, "BC": 300},
    "pool": {"AB": 1, "ABC": 1.5, "BC": 4},
    "rules": {"headway_same": 6, "unevenness": 0},
}


def test_lines_without_a_timetable_are_revised():
    """Trains every 20 and every 30 minutes come within 5 minutes of each other, whatever their offset."""
    assert frequencies(plan_lines(network(**CROWDED, needs_timetable=False))) == {"AB": 2, "ABC": 3}
    result = plan_lines(network(**CROWDED))
    assert (result.revisions[0].frequencies, result.revisions[0].proven) == ({"AB": 2, "ABC": 3}, True)
    assert (result.status, result.objective) == ("optimal", 7)
    assert frequencies(result) == {"AB": 1, "ABC": 4}


def test_no_plan_is_returned_if_none_has_a_timetable():
    """Two trains an hour are the most and the least, and their units cannot turn in time."""
    rules = {"max_turn": 5, "unevenness": 0}
    result = plan_lines(network({"AB": 7}, {"AB": 200}, max_empty_seats=0, rules=rules))
    assert (result.status, result.lines, len(result.revisions)) == ("infeasible", [], 1)


@pytest.mark.parametrize("terminus", [None, False])
def test_a_generated_pool_covers_a_ring(terminus):
    ring = {a + b: 30 if a == "D" else 3 for a, b in pairwise("ABCDA")}
    stations = [{"id": name, "terminus": name in "AC" or terminus} for name in "ABCD"]
    pool = prepare(network(ring, {"AB": 1}, stations=stations))[1]
    assert {section for line in pool for section in line.sections} == {0, 1, 2, 3}
    assert terminus is None or all({line.stations[0], line.stations[-1]} == {"A", "C"} for line in pool)


def test_demand_across_a_gap_is_refused():
    with pytest.raises(ValidationError, match="No sections lead from 'A' to 'D'"):
        plan_lines(network({"AB": 1, "CD": 1}, {"AD": 5}))


@pytest.mark.parametrize(
    ("rule", "spoil"),
    [
        ("capacity", lambda request, result: setattr(request, "capacity", 70)),
        ("seats", lambda request, result: setattr(request, "capacity", 70)),
        ("headway", lambda request, result: setattr(request.rules, "headway_same", 31)),
        ("max_frequency", lambda request, result: setattr(request.sections[0], "max_frequency", 1)),
        ("empty_seats", lambda request, result: request.__dict__.update(capacity=200, max_empty_seats=10)),
        ("budget", lambda request, result: setattr(request, "budget", 9)),
        ("demand", lambda request, result: setattr(request.demand[0], "passengers", 149)),
        ("pool", lambda request, result: request.pool.pop()),
        ("route", lambda request, result: result.lines[0].stations.pop(1)),
        ("cost", lambda request, result: setattr(result, "cost", 9)),
        ("frequency", lambda request, result: setattr(result.sections[0], "frequency", 3)),
        ("objective", lambda request, result: setattr(result, "travel_minutes", 3000)),
    ],
)
def test_the_check_sees_each_broken_rule(rule, spoil):
    request = network(**THROUGH, objective="direct", needs_timetable=False)
    result, (market, pool) = plan_lines(request), prepare(request)
    riders = [seat(market, [(pool[2], 2)], Deadline.after(60), changing=way)[1] for way in (False, True)]
    assert check(request, result, *riders) == []
    spoil(request, result)
    assert rule in {fault.rule for fault in check(request, result, *riders)}
