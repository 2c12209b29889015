import json
import random
from itertools import combinations, product
from math import exp
from pathlib import Path

import pytest
from pydantic import ValidationError

from engine.rescheduling.report.warnings import list_warnings
from engine.rescheduling.verifier import verify
from engine.rolling_stock.reduction.check import check_reduction, count_served
from engine.rolling_stock.reduction.report import facts_of
from engine.rolling_stock.reduction.search import reduce_service
from schemas.clock import Clock
from schemas.reduction import ReductionRequest
from schemas.request import Request
from schemas.timetable import Timetable
from workers.race import race


@pytest.fixture
def seven():
    return json.loads((Path(__file__).parents[3] / "examples" / "seven-stations.json").read_text())


def train(name, route, start, boardings, run=4, dwell=2):
    stops = [
        {
            "station": station,
            "arrival": start + n * (run + dwell) - dwell,
            "departure": start + n * (run + dwell),
            "boardings": count,
        }
        for n, (station, count) in enumerate(zip(route, (*boardings, 0), strict=True))
    ]
    return {"id": name, "stops": stops}


def line(trains, /, tracks=2, **more):
    stations = [
        {"id": "A", "yard": True, "units": 3},
        {"id": "B", "tracks": tracks},
        {"id": "C", "yard": True, "units": 1},
    ]
    sections = [{"from": "A", "to": "B", "tracks": 1}, {"from": "B", "to": "C", "tracks": 1}]
    return ReductionRequest(
        network={"stations": stations, "sections": sections}, timetable={"trains": trains}, **more
    )


def assert_accepted(result):
    request = Request(**result.model_dump(mode="json", include={"network", "timetable", "rules"}))
    answer = race(request)
    assert (answer.status, answer.warnings, verify(request, answer)) == ("optimal", [], [])


def test_the_papers_example(seven):
    result = reduce_service(ReductionRequest(**seven))
    assert (result.passengers, result.baseline_served, result.baseline_cancelled) == (10_000, 7_596, ["2"])
    assert result.served >= result.heuristic_served > result.baseline_served
    assert (result.status, result.units_freed, result.network.stations[0].units) == ("optimal", 1, 2)
    assert sum(kept.passengers for kept in result.kept) == pytest.approx(result.served, abs=0.02)
    assert_accepted(result)


def test_one_train_between_two_keeps_the_logit_shares():
    # With λ = 0.1, leaving 2 minutes early keeps 1 − g(2); with T = 0, 2 minutes late lose 2γ/4.
    trains = [train("1", "ABC", 420, (100, 0)), train("3", "ABC", 424, (100, 0))]
    request = line(trains, logit={"early": 0.1, "late": 0.2, "advantage": 0})
    middle = Timetable(trains=[train("1", "ABC", 422, (0, 0))]).trains
    early = 1 - (1 - exp(-0.2)) / (1 + exp(-0.2))
    assert count_served(request, request.timetable.trains, middle) == pytest.approx(100 * 0.9 + 100 * early)


def test_nobody_is_counted_twice(seven):
    result = reduce_service(ReductionRequest(**seven | {"logit": {"late": 0, "early": 0, "patience": 60}}))
    assert (result.status, result.served) == ("optimal", 10_000)


def test_a_quiet_stop_is_skipped_to_make_up_time():
    # Train 1 waits for the passengers of train 3, and must still clear the single track by 07:12.
    trains = [
        train("1", "ABC", 420, (100, 0), dwell=4),
        train("3", "ABC", 424, (90, 0), dwell=20),
        train("other", "CB", 432, (0,)),
    ]
    for own in trains[:2]:
        own["stops"][2]["alightings"] = own["stops"][0]["boardings"]
    more = {"trains": ["1", "3"], "logit": {"patience": 4, "early": 2}, "max_retime": 4, "tracks": 3}
    skipping, calling = (reduce_service(line(trains, skip_stops=skip, **more)) for skip in (True, False))
    assert [(kept.train, str(kept.departure), kept.skips) for kept in skipping.kept] == [
        ("1", "07:04", ["B"])
    ]
    assert (round(calling.served), round(skipping.served)) == (100, 171)
    assert_accepted(skipping)


def every_way_to_run(planned):
    for start, more in product((-120, 0, 120), (-120, 0, 120)):
        if abs(start + more) <= 120:
            shifts = ((start, start), (start, start + more), (start + more, start + more))
            stops = [
                stop.model_copy(
                    update={
                        "arrival": Clock(stop.arrival + a),
                        "departure": Clock(stop.departure + d),
                        "passing": d < a,
                    }
                )
                for stop, (a, d) in zip(planned.stops, shifts, strict=True)
            ]
            yield planned.model_copy(update={"stops": stops})


@pytest.mark.parametrize("seed", range(16))
def test_the_exact_model_equals_enumeration(seed):
    """Every choice of trains, times and skips, judged by the incident service and counted by the check."""
    rng = random.Random(seed)

    def crowd():
        return rng.randint(0, 200), rng.randint(0, 200)

    trains = [
        train(f"a{n}", "ABC", 420 + 4 * n + 2 * (n == 2 and seed % 3), crowd()) for n in range(3 - seed % 2)
    ]
    if seed % 2:
        trains += [train(f"c{n}", "CBA", 434 + 4 * n + seed % 4 - 1, crowd()) for n in range(2)]
    else:
        trains.append(train("other", "CBA", 442 + seed % 4, (None, None), run=3))
        del trains[-1]["stops"][-1]["boardings"]
    logit = {
        "late": rng.choice((0.1, 0.6)),
        "early": rng.choice((0.05, 0.3)),
        "patience": rng.choice((2, 4, 10)),
    }
    rules = {"turn_direct": 4, "turn_yard": 4}
    request = line(trains, max_retime=2, logit=logit, rules=rules)
    assert not list_warnings(facts_of(request, request.network, request.timetable))
    directions = request.directions()
    options = [
        [
            (count_served(request, planned, list(running)), running)
            for kept in combinations(planned, len(planned) - 1)
            for running in product(*(every_way_to_run(one) for one in kept))
        ]
        for planned in directions
    ]
    others = [one for one in request.timetable.trains if one.id == "other"]
    for choice in sorted(product(*options), key=lambda choice: -sum(served for served, _ in choice)):
        timetable = Timetable(trains=[*others, *(one for _, running in choice for one in running)])
        if not list_warnings(facts_of(request, request.network, timetable)):
            break
    result = reduce_service(request)
    assert (result.status, result.served) == (
        "optimal",
        pytest.approx(sum(served for served, _ in choice), abs=0.011),
    )


def test_withdrawn_units_decide_which_trains_go():
    # Without C's unit, the train from C must be one that the train from A is in time for.
    trains = [
        train("a1", "ABC", 420, (50, 0)), train("a2", "ABC", 540, (60, 0)),
        train("c1", "CBA", 480, (70, 0)), train("c2", "CBA", 600, (10, 0)),
    ]  # fmt: skip
    result = reduce_service(line(trains, withdraw=[{"station": "C"}]))
    assert (result.baseline_served, result.baseline_runs) == (130, False)
    assert (result.status, result.served, sorted(result.cancelled)) == ("optimal", 120, ["a2", "c2"])
    assert_accepted(result)
    none_left = line(trains, withdraw=[{"station": "C"}, {"station": "A", "count": 3}])
    assert reduce_service(none_left).status == "infeasible"


def test_the_check_rejects_a_wrong_count_or_a_faster_run(seven):
    request = ReductionRequest(**seven | {"method": "heuristic"})
    result = reduce_service(request)
    assert result.status == "feasible"
    assert "serves" in check_reduction(request, result.timetable, result.served + 1)[0]
    assert "given up" in check_reduction(request, request.timetable, 10_000)[0]
    result.timetable.trains[0].stops[-1].arrival -= 60
    assert "running times" in check_reduction(request, result.timetable, result.served)[0]


@pytest.mark.parametrize(
    ("change", "where"),
    [
        ({"remove": 3}, ("remove",)),
        ({"trains": ["1", "22"], "remove": 0}, ("trains", 1)),
        ({"withdraw": [{"station": "Station 1", "count": 4}]}, ("withdraw",)),
        ({"latest": "08:00"}, ("latest",)),
    ],
)
def test_bad_input_names_its_place(seven, change, where):
    with pytest.raises(ValidationError) as error:
        reduce_service(ReductionRequest(**seven | change))
    assert error.value.errors()[0]["loc"] == where
