import random

import pytest

from engine.feeds.assembly import conflicts_of
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import undisturbed_result
from engine.rolling_stock.fleet import search
from engine.rolling_stock.fleet.check import check_circulation
from engine.rolling_stock.fleet.reading import read_problem
from engine.rolling_stock.fleet.search import plan_fleet
from engine.rolling_stock.fleet.workings import with_workings
from schemas.fleet import FleetRequest
from tests.railways import line, train


def without(railway, *names):
    railway["timetable"]["trains"] = [t for t in railway["timetable"]["trains"] if t["id"] not in names]
    return railway


@pytest.mark.parametrize("seed", range(12))
def test_pricing_finds_what_listing_every_empty_run_does(seed, monkeypatch):
    draw, legs = random.Random(seed), []
    for number in range(12):
        start, end = draw.sample(range(4), 2)
        leaves = draw.randrange(0, 1500, 5)
        ends = {"from": "ABCD"[start], "to": "ABCD"[end], "km": 50 * abs(start - end)}
        times = {"departure": leaves, "arrival": leaves + 90 * abs(start - end)}
        legs.append({"train": str(number), "demand": draw.choice([50, 150])} | ends | times)
    fields = {"unit_types": [{"id": "emu", "seats": 100}], "turn_minutes": 10, "propose_empty_runs": True}
    request = FleetRequest(legs=legs, minimise=["units", "km"][seed % 2], **fields)
    listed = plan_fleet(request)
    monkeypatch.setattr(search, "MAX_LISTED_AT_ONCE", 0)
    priced = plan_fleet(request)
    assert (priced.status, priced.units, priced.unit_km) == ("optimal", listed.units, listed.unit_km)


def test_the_night_before_is_not_counted_on_top_of_the_day(branch_line):
    late = [{"station": "L", "departure": "00:05"}, {"station": "M", "arrival": "00:15"}]
    trip = {"trip_id": "late", "start_date": "2031-03-04", "under_way": True}
    branch_line["timetable"]["trains"].append({"id": "late", "stops": late, "trip": trip})
    result = plan_fleet(FleetRequest(**branch_line))
    assert (result.status, result.units, result.empty_km) == ("optimal", 4, 0)


def test_a_day_that_cannot_repeat_gets_its_empty_runs_unless_they_are_forbidden(branch_line):
    railway = without(branch_line, "MK1000")
    result = plan_fleet(FleetRequest(**railway))
    [run] = [service for service in result.services if service.proposed]
    assert (result.units, result.label(run.from_), result.label(run.to), run.km) == (4, "Moor", "Kelm", 20)
    problem = read_problem(FleetRequest(**railway))
    assert check_circulation(problem, result) == []
    run.arrival -= 60
    assert check_circulation(problem, result) == ["The services are not those of the timetable."]
    refused = plan_fleet(FleetRequest(**railway, propose_empty_runs=False, max_units=1))
    assert "Kelm ends it with 1 fewer unit" in refused.reasons[0].message


def test_demand_decides_how_many_units_a_train_takes(branch_line):
    """From Kelm, 50 for Moor and 62 for Lund take each train to Moor."""
    result = plan_fleet(FleetRequest(**branch_line, unit_types=[{"id": "emu", "seats": 100}]))
    formed = {service.train: service.composition["emu"] for service in result.services}
    assert (formed["KM700"], formed["KN705"]) == (2, 1)


def stored_day(third):
    """The unit of 1 must go back empty for 3, over a single line on which 2 comes the other way."""
    runs = {"1": ("07:00", "07:10"), "2": ("07:14", "07:24"), "3": third}
    trains = [train(name, "KL", *times) for name, times in runs.items()]
    railway = line("KL", trains, stations={"K": {"inferred": ["units"]}}, sections={"KL": {"tracks": 1}})
    request = FleetRequest(network=railway["network"], timetable=railway["timetable"])
    stored = with_workings(request, plan_fleet(request))
    return stored, conflicts_of(PreparedDay(stored).request({}))


def test_a_stored_empty_run_waits_for_the_single_line():
    stored, conflicts = stored_day(("08:00", "08:10"))
    [empty] = [train for train in stored.timetable.trains if train.empty]
    assert (conflicts, empty.stops[0].departure >= 7 * 3600 + 24 * 60) == ([], True)


def test_an_empty_run_that_finds_no_path_gives_way_to_another_unit():
    stored, conflicts = stored_day(("07:30", "07:40"))
    assert (conflicts, [train.empty for train in stored.timetable.trains]) == ([], [False] * 3)
    assert (stored.network.stations[0].units, len({train.block for train in stored.timetable.trains})) == (
        3,
        3,
    )


def test_incidents_keep_to_the_stored_workings(branch_line):
    railway = without(branch_line, "MK730")
    for station in railway["network"]["stations"]:
        station |= {"inferred": ["units"], "units": 0}
    request = FleetRequest(**railway)
    stored = with_workings(request, plan_fleet(request))
    [empty] = [train for train in stored.timetable.trains if train.empty]
    assert [stop.station for stop in empty.stops] == ["M", "L", "K"]
    day = undisturbed_result(PreparedDay(stored))
    block = {train.id: train.block for train in stored.timetable.trains}
    assert conflicts_of(PreparedDay(stored).request({})) == []
    assert [len({block[run.train] for run in working.runs}) for working in day.rolling_stock.workings] == [
        1
    ] * 4
