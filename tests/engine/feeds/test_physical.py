import json

import pytest

from engine.feeds.live_state import read_trip_updates
from engine.feeds.references import carriers
from schemas.request import Request
from workers.race import race

FORK = {name: (40 + 0.05 * index, -3) for index, name in enumerate("ABCDE")} | {"F": (40.13, -2.94)}
SEVEN = 1772578800 + 7 * 3600
IN_SEAT = ["from_trip_id,to_trip_id,transfer_type", "1,2,4"]


def read(feeds, trips, columns=None, **more):
    """`columns` gives trips their route and block."""
    rows = [f"S,{name},{(columns or {}).get(name, 'R,')}" for name in trips]
    files = feeds.files(trips, FORK, **more) | {
        "trips.txt": "\n".join(["service_id,trip_id,route_id,block_id", *rows])
    }
    return feeds.read_files(files)


def listed(imported):
    """For each trip, the trains that carry it and the stops on each."""
    return {
        key[0]: [(train.id, "".join(stop.stop_id for stop in listing.stops)) for train, listing in parts]
        for key, parts in carriers(imported.railway.timetable).items()
    }


def live(imported, trip, stop=None, minutes=0, **descriptor):
    stops = [{"stop_id": stop, "departure": {"delay": 60 * minutes}}] if stop else []
    update = {"trip": {"trip_id": trip, **descriptor}, "stop_time_update": stops}
    message = {"header": {"timestamp": SEVEN - 300}, "entity": [{"id": "1", "trip_update": update}]}
    heard = read_trip_updates(json.dumps(message).encode(), imported.railway)
    assert heard.unmatched == []
    return Request(**dict(imported.railway), now=heard.now, state=heard.state, rules={"max_delay": 60})


def arrivals(request):
    return {train.id: str(train.legs[-1].arrival) for train in race(request).trains}


def fleet(imported):
    return sum(sum(station.stock.values()) for station in imported.railway.network.stations)


@pytest.mark.parametrize("tie", [{"columns": {"1": "R,b", "2": "R,b"}}, {"transfers": IN_SEAT}])
def test_trips_that_run_on_as_each_other_are_one_train(feeds, tie):
    imported = read(
        feeds, {"1": "A 07:00, C 07:20", "2": "C 07:21, D 07:30", "3": "A 09:00, B 09:10, C 09:20"}, **tie
    )
    assert feeds.trains(imported)["1"] == "A 07:00, (B 07:10), C 07:20/07:21, D 07:30"
    assert (listed(imported)["2"], fleet(imported)) == ([("1", "CD")], 2)
    assert arrivals(live(imported, "2", "C", 7))["1"] == "07:37"
    assert live(imported, "2", schedule_relationship="CANCELED").legs_called_off() == {"1": {2}}


def test_laps_of_a_circle_share_their_unit(feeds):
    laps = {"1": "C 07:00, D 07:10, F 07:20, C 07:30", "2": "C 07:31, D 07:41, F 07:51, C 08:01"}
    imported = read(feeds, laps, {"1": "R,b", "2": "R,b"})
    assert (list(feeds.trains(imported)), fleet(imported)) == (["1", "2"], 1)


@pytest.mark.parametrize(
    ("portion", "more"),
    [("A 07:00, B 07:10, C 07:20/07:24, F 07:34", {}), ("C 07:24, F 07:34", {"transfers": IN_SEAT})],
)
def test_a_portion_that_splits_off_is_late_with_its_train(feeds, portion, more):
    imported = read(feeds, {"1": "A 07:00, B 07:10, C 07:20/07:22, D 07:32", "2": portion}, **more)
    assert feeds.trains(imported)["2"] == "C 07:24, F 07:34"
    assert arrivals(live(imported, "1", "A", 20)) == {"1": "07:52", "2": "07:54"}


def test_a_train_waits_for_the_portion_that_joins_it(feeds):
    trips = {"1": "D 07:00, C 07:10/07:15, B 07:25, A 07:35", "2": "F 07:02, C 07:12/07:15, B 07:25, A 07:35"}
    imported = read(feeds, trips)
    assert listed(imported) == {"1": [("1", "DCBA")], "2": [("2", "FC"), ("1", "CBA")]}
    assert arrivals(live(imported, "2", "F", 10)) == {"1": "07:45", "2": "07:22"}
    without = live(imported, "2", schedule_relationship="CANCELED")
    assert (without.state.cancelled, without.legs_called_off()) == (["2"], {})


def test_a_short_way_side_by_side_is_no_coupling(feeds):
    imported = read(feeds, {"1": "D 07:00, C 07:10, B 07:15", "2": "F 07:00, C 07:10, B 07:15"})
    assert listed(imported)["2"] == [("2", "FCB")] and "side by side: 2 and 1." in feeds.said(imported)


def test_a_twin_on_another_platform_keeps_its_own_stop_ids(feeds):
    stops = ["stop_id,stop_name,parent_station", "A,A,", "B,B,", "B1,B,B", "B2,B,B"]
    imported = read(feeds, {"1": "A 07:00, B1 07:10", "2": "A 07:00, B2 07:10"}, stops=stops)
    assert listed(imported) == {"1": [("1", "AB1")], "2": [("1", "AB2")]}
    assert arrivals(live(imported, "2", "A", 3)) == {"1": "07:13"}


def test_modes_share_neither_tracks_nor_units(feeds):
    trips = {"m1": "A 07:00, B 07:05, C 07:10", "m2": "C 07:30, B 07:35, A 07:40", "m3": "A 09:00, B 09:05"}
    trips |= {"r1": "A 07:00, C 07:08", "r2": "C 08:30, A 08:38"}
    modes = {name: f"{name[0]}," for name in trips}
    imported = read(feeds, trips, modes, routes=["route_id,route_type", "m,1", "r,2"])
    assert feeds.sections(imported) == {"AB", "BC", "AC"}
    plan = {train.id: train.legs for train in race(live(imported, "m1", "A", 25)).trains}
    assert plan["m2"][0].unit == plan["m1"][0].unit != plan["r2"][0].unit == plan["r1"][0].unit


def test_a_transfer_that_names_no_trip_is_pointed_out(feeds):
    imported = read(feeds, {"1": "A 07:00, B 07:10"}, transfers=IN_SEAT)
    assert "unknown type or trip are passed over: 2." in feeds.said(imported)
