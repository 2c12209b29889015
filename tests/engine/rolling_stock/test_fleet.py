import random
from collections import Counter
from itertools import accumulate, pairwise, product

import pytest
from pydantic import ValidationError

from engine.examples import retiro_tigre
from engine.readers.grids import TableError, read_grid
from engine.rolling_stock.fleet.check import check_circulation
from engine.rolling_stock.fleet.reading import read_problem
from engine.rolling_stock.fleet.search import plan_fleet
from engine.rolling_stock.fleet.tables import read_legs, read_unit_types
from schemas.fleet import FleetRequest

HUNDRED = [{"id": "u", "seats": 100}]


def leg(train, start, departure, end, arrival, demand=0, **more):
    return {
        "train": train,
        "from": start,
        "departure": departure,
        "to": end,
        "arrival": arrival,
        "demand": demand,
        **more,
    }


def plan(legs, unit_types=HUNDRED, **more):
    return plan_fleet(FleetRequest(legs=legs, unit_types=unit_types, **more))


def table(reader, text):
    return [item for _, item in reader(read_grid(text.encode(), "table.csv"))]


@pytest.fixture(scope="module")
def schrijver(shared):
    folder = shared / "data" / "schrijver-1993"
    legs = table(read_legs, (folder / "legs.csv").read_text())
    unit_types = table(read_unit_types, (folder / "unit_types.csv").read_text())
    return lambda **more: plan(legs, unit_types, max_cars=15, **more)


def test_schrijvers_known_answers(schrijver):
    alone, both, too_long = schrijver(types=["tu1"]), schrijver(), schrijver(types=["tu2"])
    assert (alone.status, alone.units) == ("optimal", 22)
    assert (both.status, both.cost, both.bound) == ("optimal", 80, 80)
    assert too_long.status == "infeasible"
    assert [(reason.kind, reason.trains) for reason in too_long.reasons] == [("seats", ["z11"])]


def test_a_timetable_needs_the_units_that_the_incident_service_uses():
    railway = {key: retiro_tigre()[key] for key in ("network", "timetable")}
    assert plan_fleet(FleetRequest(**railway)).units == 10


def enumerate_front(legs, unit_types, max_units, stations, turn):
    """Every (cost, km) that nothing beats, by trying each composition on each one-leg train."""
    kinds = range(len(unit_types))
    choices = [
        [
            counts
            for counts in product(range(max_units + 1), repeat=len(kinds))
            if (not one.get("empty")) <= sum(counts) <= max_units
            and sum(n * kind["seats"] for n, kind in zip(counts, unit_types, strict=True)) >= one["demand"]
        ]
        for one in legs
    ]
    points = set()
    for chosen in product(*choices):
        cost = 0
        for station in stations:
            changes = {}
            for one, counts in zip(legs, chosen, strict=True):
                singles = {tuple(int(k == kind) for k in kinds): counts[kind] for kind in kinds}
                for group, n in (singles if station.get("coupling", True) else {counts: 1}).items():
                    moves = changes.setdefault(group, Counter())
                    moves[one["departure"]] -= n * (one["from"] == station["id"] and any(group))
                    moves[one["arrival"] + turn] += n * (one["to"] == station["id"] and any(group))
            times = sorted({time for moves in changes.values() for time in moves})
            stored = [0] * len(times)
            for group, moves in changes.items():
                levels = list(accumulate(moves[time] for time in times))
                stock = -min(0, *levels)
                stored = [s + sum(group) * (stock + level) for s, level in zip(stored, levels, strict=True)]
                cost += stock * sum(n * kind["cost"] for n, kind in zip(group, unit_types, strict=True))
                cost += float("inf") if levels[-1] else 0
            cost += float("inf") if max(stored) > station.get("day_storage", 99) else 0
        if cost < float("inf"):
            points.add((cost, sum(sum(c) * one["km"] for c, one in zip(chosen, legs, strict=True))))
    return sorted(p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points))


def test_each_unit_saved_costs_a_round_trip():
    # Three units go out full in the morning and come home at night. A second peak at each end can use
    # them, but only if they ride back and forth on the quiet midday trains.
    hours_and_demand = [(6, 300), (8, 10), (10, 300), (12, 300), (14, 10), (16, 300)]
    legs = [
        leg(str(n), "AB"[n % 2], hour * 60, "BA"[n % 2], hour * 60 + 50, demand, km=10)
        for n, (hour, demand) in enumerate(hours_and_demand)
    ]
    unit_types = [{"id": "u", "seats": 100, "cost": 1}]
    result = plan(legs, unit_types, max_units=3, front=True)
    expected = enumerate_front(legs, unit_types, 3, [{"id": "A"}, {"id": "B"}], 0)
    assert [(p.units, p.unit_km) for p in result.front] == expected == [(3, 180), (4, 160), (5, 140)]
    assert (result.status, result.units) == ("optimal", 3)
    by_km = plan(legs, unit_types, max_units=3, minimise="km")
    assert (by_km.units, by_km.unit_km, by_km.bound) == (5, 140, 140)


@pytest.mark.parametrize("seed", range(25))
def test_the_front_equals_enumeration(seed):
    rng = random.Random(seed)
    unit_types = [{"id": "s", "seats": 100, "cost": 2}, {"id": "l", "seats": 160, "cost": 3}][: 1 + seed % 2]
    longest, turn = 3 - seed % 2, rng.choice((0, 20))
    stations = [{"id": "A"}, {"id": "B", "coupling": rng.random() < 0.7}]
    if rng.random() < 0.4:
        stations[1] |= dict.fromkeys(("day_storage", "night_storage"), rng.randint(1, 3))
    legs = []
    for n in range(7 - 2 * (seed % 2)):
        start, empty = rng.randrange(6, 20) * 60, n == 4
        demand = 0 if empty else rng.choice((10, 10, 150, 290))
        legs.append(
            leg(
                str(n),
                "AB"[n % 2],
                start,
                "BA"[n % 2],
                start + 50,
                demand,
                km=rng.randint(5, 20),
                empty=empty,
            )
        )
    result = plan(legs, unit_types, max_units=longest, stations=stations, turn_minutes=turn, front=True)
    expected = enumerate_front(legs, unit_types, longest, stations, turn)
    assert [(point.cost, point.unit_km) for point in result.front] == expected
    assert result.status == ("optimal" if expected else "infeasible")


@pytest.mark.parametrize("seed", range(10))
def test_trains_round_the_clock_get_checked_duties_or_a_reason(seed):
    rng, legs = random.Random(seed), []
    for train in range(6):
        time, route = rng.randrange(1440), "ABC" if train % 2 else "CBA"
        for start, end in pairwise(route):
            minutes = rng.choice((0, 40, 300))
            legs.append(
                leg(str(train), start, time % 1440, end, (time + minutes) % 1440, rng.choice((0, 150)))
            )
            time += minutes + rng.choice((1, 5, 90))
    stations = [
        {
            "id": name,
            "coupling": rng.random() < 0.7,
            "day_storage": rng.choice((None, None, 0, 2)),
            "night_storage": rng.choice((None, 1, 4)),
        }
        for name in "ABC"
    ]
    more = {"stations": stations, "turn_minutes": rng.choice((0, 30)), "max_units": 3}
    unit_types = [*HUNDRED, {"id": "big", "seats": 150, "cost": 1.5}]
    rng.shuffle(legs)
    strict, freer = plan(legs, unit_types, **more), plan(legs, unit_types, propose_empty_runs=True, **more)
    assert all(result.duties or result.reasons[0].kind != "circulation" for result in (strict, freer))
    assert not strict.has_plan or freer.cost <= strict.cost


def test_a_unit_on_its_way_at_midnight_counts_and_duties_rotate():
    result = plan([leg("1", "A", "22:00", "B", "08:00"), leg("2", "B", "21:00", "A", "07:00")])
    assert result.units == 2
    assert all(duty.next_duty != duty.unit for duty in result.duties)


def test_units_stay_on_a_train_that_stops_for_less_than_a_turn():
    legs = [leg("1", "A", "07:00", "B", "07:30"), leg("1", "B", "07:31", "A", "08:00")]
    assert (
        plan(legs, turn_minutes=10, stations=[{"id": "b", "day_storage": 0, "night_storage": 0}]).units == 1
    )
    legs[1]["train"] = "2"
    assert plan(legs, turn_minutes=10).units == 2


def test_a_station_may_store_by_night_what_it_cannot_by_day():
    legs = [
        leg("1", "B", "06:00", "A", "06:30"), leg("2", "A", "09:00", "B", "09:30"),
        leg("3", "B", "15:00", "A", "15:30"), leg("4", "A", "22:00", "B", "22:30"),
    ]  # fmt: skip
    stations = [{"id": "B", "day_storage": 0, "night_storage": 1}]
    (reason,) = plan(legs, stations=stations).reasons
    assert (reason.kind, reason.place, "1 by day" in reason.message) == ("storage", "B", True)
    mended = plan(legs, stations=stations, propose_empty_runs=True)
    runs = [(s.from_, str(s.departure)) for s in mended.services if s.proposed]
    assert (mended.units, runs) == (1, [("B", "09:30"), ("A", "14:30")])


def test_a_day_that_cannot_repeat_is_explained_and_mended():
    legs = [leg("1", "A", "07:00", "B", "07:30", 200, km=20)]
    assert {(reason.kind, reason.place) for reason in plan(legs).reasons} == {
        ("imbalance", "A"),
        ("imbalance", "B"),
    }
    mended = plan(legs, propose_empty_runs=True)
    assert (mended.status, mended.units, mended.unit_km) == ("optimal", 2, 80)


def test_a_fixed_fleet_goes_where_it_seats_most():
    legs = [
        leg("1", "A", "07:00", "B", "07:30", 130), leg("2", "A", "07:10", "B", "07:40", 180),
        leg("3", "B", "17:00", "A", "17:30"), leg("4", "B", "17:10", "A", "17:40"),
    ]  # fmt: skip
    result = plan(legs, available={"u": 3})
    assert [(s.train, s.unmet) for s in result.services if s.unmet] == [("1", {"all": 30})]
    assert "1 more" in plan(legs, available={"u": 3}, allow_unmet=False).reasons[0].message


def test_a_stopped_search_claims_nothing():
    request = FleetRequest(legs=[leg("1", "A", "07:00", "A", "08:00")])
    assert plan_fleet(request, should_stop=lambda: True).status == "unknown"


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda request, result: result.duties[0].services.reverse(), "needs it|not ready"),
        (lambda request, result: result.duties.pop(), "not worked by"),
        (lambda request, result: result.services.pop(), "not those of the timetable"),
        (lambda request, result: setattr(result, "cost", 1), "`cost`"),
        (lambda request, result: setattr(request, "max_units", 1), "too long"),
        (lambda request, result: setattr(request, "turn_minutes", 45), "not ready"),
        (lambda request, result: setattr(request.unit_types[0], "seats", {"all": 60}), "without a seat"),
        (lambda request, result: setattr(request.stations[0], "coupling", False), "not allowed"),
        (lambda request, result: setattr(request.stations[0], "day_storage", 0), "overfull"),
    ],
)
def test_the_check_rejects(spoil, fault):
    legs = [
        leg("1", "A", "07:00", "B", "07:30", 200), leg("2", "B", "08:00", "A", "08:30"),
        leg("3", "A", "16:00", "B", "16:30"), leg("4", "B", "17:00", "A", "17:30", 200),
    ]  # fmt: skip
    request = FleetRequest(legs=legs, unit_types=HUNDRED, stations=[{"id": "B"}])
    result = plan_fleet(request)
    spoil(request, result)
    faults = " ".join(check_circulation(read_problem(request), result))
    assert any(words in faults for words in fault.split("|"))


@pytest.mark.parametrize(
    ("legs", "more", "where"),
    [
        ([leg("1", "A", "08:00", "B", "07:40")], {}, ("legs", 0, "arrival")),
        (
            [leg("1", "A", "07:00", "B", "07:40"), leg("1", "C", "08:00", "A", "09:00")],
            {},
            ("legs", 1, "from"),
        ),
        (
            [leg("1", "A", "07:00", "B", "07:40", km=3), leg("2", "B", "08:00", "A", "09:00")],
            {},
            ("legs", 1, "km"),
        ),
        ([leg("1", "A", "07:00", "B", "07:40", {"first": 3})], {}, ("legs", 0, "demand")),
        ([leg("1", "A", "07:00", "B", "07:40", 3)], {"unit_types": []}, ("unit_types",)),
        ([leg("1", "A", "07:00", "B", "07:40")], {"stations": [{"id": "Z"}]}, ("stations", 0, "id")),
        ([leg("1", "A", "07:00", "B", "07:40")], {"available": {"x": 1}}, ("available",)),
    ],
)
def test_bad_input_names_its_place(legs, more, where):
    with pytest.raises(ValidationError) as error:
        plan(legs, **more)
    assert error.value.errors()[0]["loc"] == where


def test_tables_are_read_as_people_save_them():
    header = "Origin;Dep;Destination;Arr;Distance;Demand (First class);secondClassDemand"
    text = f"\ufeffWinter demand\n\n{header}\nA;7.05;B;7:40;12,5;4;58\n"
    (one,) = table(read_legs, text)
    assert (one.departure, one.km, one.demand) == (7 * 3600 + 300, 12.5, {"first": 4, "second": 58})
    with pytest.raises(TableError, match=r"row 3, column 'cost': The cell is empty"):
        table(read_unit_types, "type,seats,cost\na,100,4\nb,200,\n")
    with pytest.raises(TableError, match="column 'first_seats': The cell is empty"):
        table(read_unit_types, "type,first_seats,second_seats\na,,100\n")
