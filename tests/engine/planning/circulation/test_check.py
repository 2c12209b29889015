import pytest

from engine.planning.circulation.check import check
from engine.planning.circulation.programme import circulate
from schemas.circulation import Ejection, Injection, Load
from schemas.clock import Clock


def shift(trip, seconds):
    for stop in trip.stops:
        stop.arrival = stop.arrival and Clock(stop.arrival + seconds)
        stop.departure = stop.departure and Clock(stop.departure + seconds)


def turned(result):
    return [trip for trip in result.trips if trip.turn][6]


TAMPERINGS = [
    ("route", lambda q, r: turned(r).stops.pop(1)),
    ("route", lambda q, r: setattr(turned(r).stops[1], "arrival", None)),
    ("route", lambda q, r: r.trips.clear()),
    ("running", lambda q, r: setattr(q.profiles["normal"], "run", [130, 135])),
    ("running", lambda q, r: setattr(q.profiles["normal"], "dwell_inward", [20, 30, 20])),
    ("min_interval", lambda q, r: setattr(q, "min_interval", 305)),
    ("turn", lambda q, r: shift(turned(r), 5)),
    ("turn", lambda q, r: setattr(turned(r).turn, "manoeuvre", "front")),
    ("turn", lambda q, r: setattr(turned(r), "train", "99")),
    ("turn", lambda q, r: setattr(turned(r).turn, "interval", 900)),
    ("turn", lambda q, r: setattr(q.auxiliary, "min_percent", 50)),
    ("intervals", lambda q, r: setattr(q.intervals[0], "seconds", 240)),
    ("departures", lambda q, r: r.trips.remove(next(t for t in r.trips if t.id == "21"))),
    ("departures", lambda q, r: setattr(q.primary, "last_departure", Clock(10 * 3600))),
    ("stabling", lambda q, r: setattr(q.secondary, "stabled", 2)),
    ("stabling", lambda q, r: setattr(q.secondary, "last_departure", Clock(8 * 3600))),
    ("injection", lambda q, r: q.injections.append(Injection(station="B", time="08:00"))),
    ("ejection", lambda q, r: q.ejections.append(Ejection(time="08:00"))),
    ("figures", lambda q, r: setattr(q, "fleet", 2)),
    ("figures", lambda q, r: setattr(r, "one_lap_trains", r.one_lap_trains + 1)),
]


@pytest.mark.parametrize(("rule", "tamper"), TAMPERINGS)
def test_each_rule_can_be_broken(shuttle, rule, tamper):
    request = shuttle(secondary={"stabled": 1})
    result = circulate(request)
    tamper(request, result)
    assert rule in {violation.rule for violation in check(request, result)}


def test_derived_intervals_must_carry_the_load(shuttle):
    load = {"start": "08:00", "from": "A", "to": "B", "passengers": 3000}
    capacity = [{"start": "07:00", "cars": 5, "floor_area": 40, "density": 5}]
    request = shuttle(intervals=[], loads=[load], capacity=capacity)
    result = circulate(request)
    request.capacity[0].cars = 4
    assert {violation.rule for violation in check(request, result)} == {"capacity"}
    request.capacity[0].cars = 5
    request.loads = [Load.model_validate(load | {"passengers": 6000})]
    assert {violation.rule for violation in check(request, result)} == {"capacity"}
