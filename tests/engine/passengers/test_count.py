"""The kernel's count of passengers, on paper and against a brute force."""

from itertools import pairwise
from random import Random

import pytest

from engine.passengers.estimate import estimate_demand
from engine.passengers.losses import losses_of
from engine.rescheduling.report import Reporter
from schemas.buses import Buses
from schemas.clock import Clock
from schemas.plan import Leg, TrainPlan
from schemas.request import Request
from tests.railways import blockade, line, replay_of, train, waiting_plan
from tests.travellers import brute_force, tiny_line


def plans_of(request, retimings):
    plans = []
    for retiming in retimings:
        stops, legs = request.train_by_id[retiming.train].stops, []
        for index, (here, there) in enumerate(pairwise(stops)):
            leaves, arrives = retiming.late[2 * index : 2 * index + 2]
            times = {"cancelled": True}
            if leaves is not None:
                times = {
                    "departure": Clock(here.departure + leaves),
                    "arrival": Clock(there.arrival + arrives),
                }
            legs.append(Leg(from_=here.station, to=there.station, **times))
        plans.append(TrainPlan(id=retiming.train, legs=legs))
    return plans


def test_the_count_agrees_with_brute_force():
    losing = 0
    for seed in range(150):
        request, retimings, trips = tiny_line(Random(seed))
        trips = [trip.model_copy(update={"bus": f"bus-{n}-1"}) for n, trip in enumerate(trips, start=1)]
        buses = [Buses(from_=trip.from_, to=trip.to, count=1, seats=trip.seats, minutes=5) for trip in trips]
        request = request.model_copy(update={"buses": buses, "buses_in_force": trips})
        losses = losses_of(request, plans_of(request, retimings))
        expected = brute_force(request, retimings, trips)[:3]
        assert (losses.lost_minutes, losses.affected, losses.stranded) == pytest.approx(expected, abs=0.01), (
            seed
        )
        losing += losses.lost_minutes > 0
    assert losing > 50


def held_pair(**more):
    """The 08:00 waits until 08:15, and the 08:20 is on time. Sixty come for one, twenty for the other."""
    trains = [train("1", "KL", "08:00", "08:10"), train("2", "KL", "08:20", "08:30")]
    demand = [{"from": "K", "to": "L", "start": "07:00", "end": "08:20", "passengers": 80}]
    return line(
        "KL", trains, [blockade("KL", "07:50", "08:15")], rules={"relax": True}, demand=demand, **more
    )


def test_a_result_names_the_journeys_that_lose_most():
    report = waiting_plan(held_pair()).passengers
    assert (report.lost_minutes, report.affected, report.stranded, report.travelling) == (900, 60, 0, 80)
    (hit,) = report.worst_journeys
    assert (str(hit.departure), str(hit.planned_arrival), str(hit.arrival)) == ("08:00", "08:10", "08:25")
    assert (str(report.normal_from), report.estimated, report.crowding) == ("08:25", False, [])


def test_crowding_is_reported_where_seats_are_known():
    request = held_pair(state={"cancelled": ["1"]})
    request["network"]["seats"] = 50
    (crowd,) = waiting_plan(request).passengers.crowding
    assert (crowd.train, crowd.passengers, crowd.planned_passengers, crowd.seats) == ("2", 80, 20, 50)


def test_figures_that_rest_on_an_estimate_say_so():
    request = held_pair()
    del request["demand"]
    assert not Reporter(replay_of(request)).passengers.are_counted
    request["rules"]["objective"] = "passengers"
    report = waiting_plan(request).passengers
    assert report.estimated and report.lost_minutes > 0


def test_the_estimate_follows_the_trains():
    """Twice as many trains call at M as at L, and nobody is expected where none calls."""
    trains = [
        train(str(start), "KLMNO", *(start + 6 * (event + 1) // 2 for event in range(8)))
        for start in range(420, 600, 10)
    ]
    for number, own in enumerate(trains):
        own["stops"][1]["passing"], own["stops"][3]["passing"] = number % 2 == 0, True
    flows = estimate_demand(Request.model_validate(line("KLMNO", trains)))
    users = {name: sum(f.passengers for f in flows if name in (f.from_, f.to)) for name in "LMN"}
    assert users["M"] > 2 * users["L"] > 0 == users["N"]
    assert all(flow.from_ < flow.to for flow in flows)


def test_the_one_train_between_two_hubs_is_not_filled_with_thousands():
    """Sixty trains run from each of K and V into its own suburbs, and one from K to V."""
    stations = "PONMLKVWXYZA"
    trains = [
        train(f"{route}{start}", route, *(start + 2 * ((event + 1) // 2) for event in range(10)))
        for route in ("KLMNOP", "VWXYZA")
        for start in range(360, 960, 10)
    ]
    request = line(stations, [*trains, train("express", "KV", "08:00", "08:25")])
    flows = estimate_demand(Request.model_validate(request))
    assert 0 < sum(flow.passengers for flow in flows if (flow.from_, flow.to) == ("K", "V")) <= 80
