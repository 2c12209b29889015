import random

import pytest
from pydantic import ValidationError

from engine.examples import retiro_tigre
from engine.planning.deadline import Deadline
from engine.rolling_stock.fleet.cover import cover_plan
from schemas.request import Request
from workers.race import race


@pytest.fixture
def shuttle():
    """A double unit shuttles between K and M by way of L; a single one follows half an hour behind."""
    trains = []
    for name, start, route, units in (
        ("1", 420, "KLM", 2),
        ("3", 450, "KLM", 1),
        ("2", 540, "MLK", 2),
        ("4", 570, "MLK", 1),
    ):
        stops = [
            {"station": s, "arrival": start + 10 * n, "departure": start + 10 * n}
            for n, s in enumerate(route)
        ]
        trains.append({"id": name, "stops": stops, "composition": {"emu": units}, "demand": 90 * units})
    stations = [{"id": "K", "yard": True, "units": 2}, {"id": "L"}, {"id": "M", "yard": True}]
    sections = [{"from": "K", "to": "L"}, {"from": "L", "to": "M"}]
    network = {
        "stations": stations,
        "sections": sections,
        "unit_types": [{"id": "emu", "seats": 100}],
        "max_units": 2,
    }
    return {"network": network, "timetable": {"trains": trains}, "solve": {"models": ["compact"]}}


def cover_of(request):
    return race(Request(**request)).rolling_stock.cover


def test_without_demand_there_is_no_cover(quick_request):
    assert cover_of(quick_request) is None


def test_an_undisturbed_day_keeps_its_compositions(shuttle):
    cover = cover_of(shuttle)
    assert (cover.covered, cover.optimal, cover.misplaced) == (True, True, [])
    assert [(s.composition["emu"], s.planned) for s in cover.services] == [(2, None), (1, None)] * 2


def test_a_cancelled_double_is_made_up_by_lengthening_the_next_train(shuttle):
    shuttle["blockades"] = [{"from": "K", "to": "L", "start": "06:55", "end": "07:20", "recovery": "11:00"}]
    shuttle["pins"] = [{"train": "2", "action": "run"}]
    cover = cover_of(shuttle)
    assert cover.covered
    formed = [(s.train, s.composition, s.planned) for s in cover.services]
    assert formed == [("3", {"emu": 2}, {"emu": 1}), ("2", {"emu": 2}, None)]


def test_units_that_have_left_cannot_be_changed_so_seats_run_short(shuttle):
    shuttle["state"] = {"cancelled": ["1", "4"]}
    cover = cover_of(shuttle | {"now": "07:35"})
    assert (cover.covered, cover.unmet) == (False, 80)
    assert [(s.train, s.composition) for s in cover.seats_short] == [("2", {"emu": 1})]


def test_storage_runs_short_where_trains_pile_up(shuttle):
    shuttle["network"]["stations"][2] |= {"day_storage": 2}
    cover = cover_of(shuttle | {"now": "07:35"})
    assert cover.covered is False
    assert [(s.station, str(s.time), s.units, s.night) for s in cover.storage_short] == [
        ("M", "07:55", 3, False)
    ]


def test_a_failed_unit_is_not_used(shuttle):
    shuttle["network"]["stations"][2] |= {"units": 1}
    shuttle["state"] = {"failed_units": [{"station": "M"}]}
    shuttle["timetable"]["trains"][3]["demand"] = 150
    cover = cover_of(shuttle | {"now": "08:30"})
    assert (cover.covered, cover.unmet) == (False, 50)


def test_short_turned_trains_keep_their_units_together():
    request = retiro_tigre() | {"solve": {"models": ["compact"]}}
    request["network"] |= {"unit_types": [{"id": "emu", "seats": 300}], "max_units": 2}
    for train in request["timetable"]["trains"]:
        train |= {"demand": 500, "composition": {"emu": 2}}
    cover = cover_of(request)
    assert cover.covered
    assert {"olivos", "la-lucila"} <= {service.to for service in cover.services}


def test_a_composition_of_an_unknown_type_is_refused(shuttle):
    shuttle["timetable"]["trains"][0]["composition"] = {"emus": 1}
    with pytest.raises(ValidationError, match="Did you mean 'emu'"):
        Request(**shuttle)


def test_with_no_time_left_trains_keep_to_their_plan_and_nothing_is_claimed(shuttle):
    shuttle["state"] = {"cancelled": ["1", "4"]}
    request = Request(**shuttle, now="07:35")
    cover = cover_plan(request, race(request).trains, request.now, Deadline.after(0))
    assert (cover.covered, cover.optimal, cover.unmet) == (None, False, 80)


@pytest.mark.parametrize("seed", range(6))
def test_any_plan_gets_checked_compositions_no_worse_than_keeping_to_the_plan(seed):
    rng, document = random.Random(seed), retiro_tigre()
    document["network"] |= {
        "unit_types": [{"id": "a", "seats": 300}, {"id": "b", "seats": 200}],
        "max_units": 2,
    }
    document["network"]["stations"][10] |= {"coupling": seed % 2 == 1, "day_storage": 1}
    document["timetable"]["trains"] = [
        t for t in document["timetable"]["trains"] if 3066 < int(t["id"]) < 3090
    ]
    document["network"]["stations"][0]["units"] = 6
    for train in document["timetable"]["trains"]:
        train |= {"demand": rng.randint(100, 500), "composition": {rng.choice("ab"): rng.randint(1, 2)}}
    request = Request(**document, solve={"models": ["compact"]})
    result = race(request)
    best, kept = result.rolling_stock.cover, cover_plan(request, result.trains, result.now, Deadline.after(0))
    assert best.optimal
    assert best.covered is not None
    assert len(best.without_units) <= len(kept.without_units)
