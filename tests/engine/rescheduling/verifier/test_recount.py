"""The verifier's own count of passengers, on paper and against a brute force."""

from random import Random

import pytest

from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.verifier import verify
from engine.rescheduling.verifier.passengers import planned, quickest
from engine.rescheduling.verifier.passengers.recount import Recount, planned_journeys
from engine.rescheduling.verifier.reading import read_retimings
from engine.rescheduling.verifier.verdict import Known, Verdict
from schemas.request import Request
from schemas.result import Result
from tests.railways import best_plan, blockade, turning_pair
from tests.travellers import brute_force, tiny_line


def test_the_count_agrees_with_brute_force(monkeypatch):
    losing = by_bus = 0
    for seed in range(150):
        monkeypatch.setattr(quickest, "BATCH", [3, 1000][seed % 2])
        monkeypatch.setattr(planned, "MAX_CELLS", [1, 1000][seed // 2 % 2])
        request, retimings, trips = tiny_line(Random(seed))
        day = read_day(request)
        journeys = planned_journeys(day.prepared, request.rules)
        count = Recount(journeys, request.rules, read_retimings(Verdict(Known(day)), retimings), trips)
        counted = count.lost.sum(), count.affected, count.stranded, journeys.travelling
        assert counted == pytest.approx(brute_force(request, retimings, trips), abs=1e-6), seed
        losing += count.affected > 0
        by_bus += any(count.seated.values())
    assert losing > 75 and by_bus > 15


DEMAND = [
    {"from": "K", "to": "N", "start": "07:30", "end": "08:30", "passengers": 60},
    {"from": "M", "to": "N", "start": "08:00", "end": "08:10", "passengers": 10},
]
CUT = {"blockades": [blockade("LM", "08:05", "09:00")], "demand": DEMAND}
LOSSES = {"lost_minutes": 3600, "affected": 30, "stranded": 30, "trains_cut": 2, "normal_from": "08:19"}
HIT = {"from": "K", "to": "N", "departure": "08:00", "planned_arrival": "08:30", "passengers": 30}


def broken(rules, **claims):
    """Both trains turn at the closure. Of those from K, the 30 who come by 08:00 never arrive."""
    plan = best_plan(turning_pair(blockades=CUT["blockades"]), "compact").model_dump(mode="json")
    request = Request.model_validate(turning_pair(**CUT, rules=rules))
    return {violation.rule for violation in verify(request, Result.model_validate(plan | claims))}


def test_a_plan_for_passengers_costs_their_lost_minutes():
    report = {**LOSSES, "travelling": 40, "worst_journeys": [{**HIT, "lost_minutes": 3600}]}
    rules = {"objective": "passengers"}
    assert broken(rules, passengers=report, objective=3600) == set()
    assert broken(rules, passengers=report) == {"objective"}
    assert broken(rules, objective=3600) == {"passengers"}
    assert broken(rules, passengers={**report, "worst_journeys": []}, objective=3600) == {"passengers"}


def test_a_result_with_demand_need_not_count_passengers():
    assert broken({}) == set()
