import csv
import datetime as dt
import io
import re
from dataclasses import replace
from itertools import pairwise

import pytest

from benchmarks.gtfs_consumer import differences, validator_errors
from engine.feeds.gtfs_export import write_gtfs
from engine.feeds.plan_csv import plan_csv
from engine.feeds.publishing import AcceptedPlan, alerts, json_view, trip_updates
from engine.rescheduling.facts.notices import incident_notices
from engine.rescheduling.facts.reading import read_day
from schemas.buses import BusPlan, BusTrip
from schemas.clock import Clock
from schemas.disruption import State
from schemas.plan import Leg, TrainPlan
from schemas.request import Request
from schemas.result import Result
from schemas.timetable import Trip
from tests.random_chains import SEEDS, random_chain

MIDNIGHT = 1772578800  # 4 March 2026 in Madrid
NOW = dt.datetime(2026, 3, 4, 6, tzinfo=dt.UTC)
TRIPS = {
    "local": "A 07:00, B 07:04/07:05, C 07:09, D 07:13",
    "express": "A 08:00, C 08:06, D 08:10",
    "night": "A 23:58, B 24:02, C 24:06",
}
OFF = None


@pytest.fixture
def railway(feeds):
    return feeds.read(TRIPS).railway


def accept(railway, changes, name="x", **blockade):
    """A plan in which each changed train's legs are so many minutes late, or are OFF."""
    blockades = [{"from": "B", "to": "C", "start": "07:00", "end": "07:30", **blockade}]
    request, plans = Request(**dict(railway), blockades=blockades), []
    for train in railway.timetable.trains:
        legs = []
        for (start, end), late in zip(pairwise(train.stops), changes.get(train.id, [0] * 9), strict=False):
            legs.append(Leg(from_=start.station, to=end.station, cancelled=late is OFF))
            if late is not OFF:
                legs[-1].departure = Clock(start.departure + 60 * late)
                legs[-1].arrival = Clock(end.arrival + 60 * late)
        plans.append(TrainPlan(id=train.id, legs=legs))
    return AcceptedPlan(name, request, Result(status="feasible", trains=plans))


def published(*plans):
    """For each trip, its stops as "B 07:04/07:05" or "B skipped"; or else CANCELED."""

    def written(stop):
        if stop.schedule_relationship == stop.SKIPPED:
            return f"{stop.stop_id} skipped"
        times = dict.fromkeys(str(Clock(event.time - MIDNIGHT)) for event in (stop.arrival, stop.departure))
        return f"{stop.stop_id} {'/'.join(times)}"

    return {
        entity.id: ", ".join(map(written, update.stop_time_update))
        or update.trip.ScheduleRelationship.Name(update.trip.schedule_relationship)
        for entity in trip_updates(plans, NOW).entity
        for update in [entity.trip_update]
    }


def text_of(plan):
    return alerts([plan], NOW).entity[0].alert.description_text.translation[0].text


@pytest.mark.parametrize(
    ("train", "legs", "expected"),
    [
        ("local", [OFF, OFF, OFF], "CANCELED"),
        ("local", [2, OFF, OFF], "A 07:02, B 07:06, C skipped, D skipped"),
        ("local", [OFF, OFF, 0], "A skipped, B skipped, C 07:09, D 07:13"),
        ("local", [0, 3, 3], "A 07:00, B 07:04/07:08, C 07:12, D 07:16"),
        ("express", [0, 2, 2], "A 08:00, C 08:08, D 08:12"),
    ],
)
def test_only_changed_trips_and_passenger_stops_are_published(railway, train, legs, expected):
    assert published(accept(railway, {train: legs})) == {f"{train}:2026-03-04": expected}


def test_a_train_cut_in_two_is_two_trips_each_at_its_own_times(railway):
    plan = accept(railway, {"local": [15, OFF, 0]})
    assert published(plan) == {
        "local:2026-03-04": "A 07:15, B 07:19, C skipped, D skipped",
        "local:from:C:2026-03-04": "C 07:09, D 07:13",
    }
    first, second = (entity["trip_update"] for entity in json_view(trip_updates([plan], NOW))["entity"])
    assert first["stop_time_update"][1]["stop_time_properties"] == {"pickup_type": "NONE"}
    assert (second["trip"]["schedule_relationship"], second["trip"]["route_id"]) == ("ADDED", "R")


def test_a_train_that_calls_nowhere_is_cancelled_unless_people_are_on_board(railway):
    assert published(accept(railway, {"express": [0, OFF, OFF]})) == {
        "express:2026-03-04": "CANCELED",
        "express:from:A:2026-03-04": "A 08:00, B 08:03",
    }
    under_way = accept(railway, {"express": [0, OFF, OFF]}, start="08:01", end="09:00")
    assert published(under_way) == {"express:2026-03-04": "A 08:00, C skipped, D skipped"}
    assert "Train express ends at Bton." in text_of(under_way)


def test_extra_and_skipped_stops_buses_and_empty_runs(railway):
    plan = accept(railway, {})
    trains = {train.id: train for train in plan.result.trains}
    trains["express"].extra_stops, trains["local"].skipped_stops = ["B"], ["C"]
    plan.result.trains.append(trains["local"].model_copy(update={"id": "empty-1", "empty": True}))
    bus = BusTrip(bus="bus-1-1", from_="B", to="C", departure="07:20", arrival="07:30", seats=50)
    plan.result.buses = BusPlan(trips=[bus])
    assert published(plan) == {
        "local:2026-03-04": "A 07:00, B 07:04/07:05, C skipped, D 07:13",
        "express:2026-03-04": "A 08:00, C 08:06, D 08:10",
        "express:from:A:2026-03-04": "A 08:00, B 08:03, C 08:06, D 08:10",
    }
    assert text_of(plan).endswith(
        "Buses leave Bton for Cton at 07:20. "
        "Train local does not call at Cton. Train express also calls at Bton."
    )
    rows = list(csv.DictReader(io.StringIO(plan_csv(plan.request, plan.result).decode())))
    calls = [(row["train"], row["to"], row["calls_at_to"]) for row in rows]
    assert {("express", "B", "yes"), ("local", "C", "no"), ("empty-1", "D", "no")} <= set(calls)
    assert [(row["train"], row["status"]) for row in rows[-2:]] == [("empty-1", "empty"), ("bus-1-1", "bus")]


def test_a_call_that_the_operator_has_given_up_is_never_published_as_served(railway):
    plan = accept(railway, {})
    plan.request.state = State(skipped=[{"train": "local", "station": "B"}])
    assert list(published(plan).values()) == ["A 07:00, B skipped, C 07:09, D 07:13"]


def test_each_trip_that_a_train_carries_is_published_under_its_own_stops(railway):
    local = next(train for train in railway.timetable.trains if train.id == "local")
    local.other_trips = [
        Trip(trip_id="twin", stops=[(0, "A", 1), (1, "B2", 2), (2, "C", 3), (3, "D", 4)]),
        Trip(trip_id="onward", stops=[(2, "C", 1), (3, "D", 2)]),
    ]
    feed = published(accept(railway, {"local": [0, 0, 4]}))
    assert feed["twin:2026-03-04"] == "A 07:00, B2 07:04/07:05, C 07:09/07:13, D 07:17"
    assert feed["onward:2026-03-04"] == "C 07:13, D 07:17"
    assert list(published(accept(railway, {"local": [OFF] * 3})).values()) == ["CANCELED"] * 3


def test_a_portion_is_not_ridden_through_a_junction_that_it_leaves_first(feeds):
    railway = feeds.read({"main": "A 07:00, B 07:04/07:05, C 07:09", "part": "B 07:06, D 07:20"}).railway
    main, part = railway.timetable.trains
    main.other_trips = [Trip(trip_id="part", stops=[(0, "A", 1), (1, "B", 10)])]
    part.stops[0].stop_sequence = 10
    assert (
        published(accept(railway, {"main": [1, 1]}))["part:2026-03-04"] == "A 07:01, B 07:05/07:06, D 07:20"
    )
    late = published(accept(railway, {"main": [5, 5]}))
    assert late["part:2026-03-04"] == "A 07:05, B 07:09, D skipped"
    assert late["part:from:B:2026-03-04"] == "B 07:06, D 07:20"


def test_two_networks_keep_their_own_updates_of_a_trip_of_one_name(railway):
    plans = [replace(accept(railway, {"local": [n] * 3}), network_id=f"net{n}") for n in (1, 2)]
    assert {name: stops[:7] for name, stops in published(*plans).items()} == {
        "local:2026-03-04": "A 07:01",
        "net2:local:2026-03-04": "A 07:02",
    }


def test_an_update_bears_the_time_at_which_it_was_known(railway):
    plan = replace(accept(railway, {"local": [1] * 3}), measured=NOW - dt.timedelta(hours=3))
    feed = trip_updates([plan], NOW)
    assert feed.header.timestamp - feed.entity[0].trip_update.timestamp == 3 * 3600


def test_last_nights_train_keeps_its_date_and_is_not_cancelled_after_setting_off(railway):
    plan = accept(railway, {"night@2026-03-03": [OFF]})
    assert published(plan) == {"night:2026-03-03": "B skipped, C skipped"}


def test_a_diverted_train_skips_what_it_goes_round(railway):
    plan = accept(railway, {"local": [OFF, OFF, 5]})
    round_by = [("A", "X", "07:01", "07:08"), ("X", "C", "07:08", "07:14")]
    [train] = [train for train in plan.result.trains if train.id == "local"]
    train.legs[2:2] = [Leg(from_=a, to=b, departure=d, arrival=t, diverted=True) for a, b, d, t in round_by]
    assert list(published(plan).values()) == ["A 07:01, B skipped, C 07:14, D 07:18"]


def test_plans_that_change_one_trip_are_both_honoured(railway):
    first, second = accept(railway, {"local": [0, 0, OFF]}), accept(railway, {"local": [1, 1, 1]}, "y")
    assert list(published(first, second).values()) == ["A 07:01, B 07:05/07:06, C 07:10, D skipped"]
    assert published(first, second) == published(second, first)


def test_a_frequency_trip_and_a_duplicate_are_named_as_the_feed_names_them(feeds):
    periods = ["trip_id,start_time,end_time,headway_secs", "often,09:00:00,09:10:00,600"]
    trips = {"often": "A 12:00, B 12:05", "one": "B 07:00, C 07:05", "same": "B 07:00, C 07:05"}
    plan = accept(feeds.read(trips, frequencies=periods).railway, {"often@09:00": [OFF], "one": [OFF]})
    view = json_view(trip_updates([plan], NOW))
    assert view["header"] == {
        "gtfs_realtime_version": "2.0",
        "incrementality": "FULL_DATASET",
        "timestamp": "1772604000",
    }
    trips = [entity["trip_update"]["trip"] for entity in view["entity"]]
    assert [(trip["trip_id"], trip["start_date"], trip.get("start_time")) for trip in trips] == [
        ("one", "20260304", None),
        ("same", "20260304", None),
        ("often", "20260304", "09:00:00"),
    ]


def test_an_undated_timetable_is_published_for_the_day_of_its_acceptance(railway):
    railway.timetable.date = railway.timetable.timezone = None
    [entity] = trip_updates([replace(accept(railway, {"local": [0, 3, 3]}), measured=NOW)], NOW).entity
    assert entity.trip_update.trip.start_date == "20260304"
    assert [stop.departure.delay for stop in entity.trip_update.stop_time_update] == [0, 180, 180, 180]
    assert not entity.trip_update.stop_time_update[0].departure.HasField("time")


@pytest.mark.parametrize(
    ("date", "start", "end", "hours"),
    [
        ("2026-10-25", "00:35", "00:44", "from 01:35 until about 01:44."),
        ("2026-10-25", "01:30", "02:30", "from 02:30 CEST until about 02:30 CET."),
        ("2026-03-29", "02:55", "03:05", "from 01:55 until about 03:05."),
        ("2026-03-04", "08:30", "36:00", "from 08:30 on 4 March until about 12:00 on 5 March."),
    ],
)
def test_an_alert_gives_the_time_on_the_clock(feeds, date, start, end, hours):
    railway = feeds.read({"local": TRIPS["local"]}, dt.date.fromisoformat(date)).railway
    plan = accept(railway, {}, start=start, end=end)
    text, warned = text_of(plan), [notice.kind for notice in incident_notices(read_day(plan.request))]
    assert warned == ["next_day_not_covered"] * (end == "36:00")
    assert hours in text
    assert ("All trains run as timetabled" in text) == (end != "36:00")


def test_an_alert_gives_the_time_in_the_stations_own_zone(feeds):
    stops = ["stop_id,stop_name,stop_timezone", "A,A,Nowhere", *(f"{s},{s},America/Sao_Paulo" for s in "BCD")]
    assert "from 03:00 until about 03:30" in text_of(accept(feeds.read(TRIPS, stops=stops).railway, {}))


def test_long_closures_and_breakdowns_have_alerts(railway):
    plan = accept(railway, {}, to="D")
    plan.request.state = State(
        breakdowns=[{"train": "local", "station": "A", "at": "07:00", "until": "07:40"}]
    )
    closed, broken = (entity["alert"] for entity in json_view(alerts([plan], NOW))["entity"])
    assert [one["stop_id"] for one in closed["informed_entity"]] == ["B", "C", "D"]
    assert closed["header_text"]["translation"][0]["text"] == "The line is closed between Bton and Dton"
    assert broken["header_text"]["translation"][0]["text"] == "A broken-down train blocks a track at Aton"
    assert not alerts([replace(plan, alerted=False)], NOW).entity


def test_the_feed_offers_just_the_journeys_of_each_random_plan(tmp_path):
    added = 0
    for request, result in (pair for seed in SEEDS for pair in random_chain(seed)):
        (static := tmp_path / "feed.zip").write_bytes(write_gtfs(request))
        feed = trip_updates([AcceptedPlan("x", request, result)], NOW)
        assert differences(static, request, result, feed.SerializeToString()) == []
        added += sum(":from:" in entity.id for entity in feed.entity)
    assert added > 3


def test_the_public_validator_finds_no_error(feeds, tmp_path):
    agency = ["agency_name,agency_url,agency_timezone", "Rail,https://example.org,Europe/Madrid"]
    trips = {name: re.sub(r"(\d\d:\d\d)", r"\1:00", calls) for name, calls in TRIPS.items()}
    (static := tmp_path / "feed.zip").write_bytes(feeds.zip(feeds.files(trips, agency=agency)))
    changes = {"local": [2, OFF, 0], "express": [0, OFF, OFF], "night": [3, 3], "night@2026-03-03": [OFF]}
    plan = accept(feeds.read(TRIPS).railway, changes)
    updates, notices = trip_updates([plan], NOW), alerts([plan], NOW).SerializeToString()
    assert validator_errors(static, updates.SerializeToString(), notices) == []
    updates.entity[0].trip_update.trip.trip_id = "unknown"
    assert validator_errors(static, updates.SerializeToString(), notices)


def test_an_alert_names_stops_and_trips_but_never_closes_a_route(railway):
    plans = [
        accept(railway, {"local": [0, OFF, 0], "express": [1, 1, 1]}),
        accept(railway, {}, "y", tracks=1),
    ]
    closed, quiet = (entity["alert"] for entity in json_view(alerts(plans, NOW))["entity"])
    informed = [one.get("stop_id") or one["trip"]["trip_id"] for one in closed["informed_entity"]]
    assert informed == ["B", "C", "local", "express"]
    assert closed["effect"] == "REDUCED_SERVICE"
    assert closed["active_period"] == [{"start": str(MIDNIGHT + 7 * 3600), "end": str(MIDNIGHT + 30600)}]
    assert closed["description_text"]["translation"][0]["text"] == (
        "The line is closed between Bton and Cton from 07:00 until about 07:30. "
        "1 train is cancelled in whole or in part. 1 train is delayed. "
        "Train local ends at Bton, and starts again from Cton at 07:09."
    )
    assert quiet["header_text"]["translation"][0]["text"] == "The line is partly closed between Bton and Cton"


def test_the_csv_has_every_leg_and_no_formula(railway):
    railway.network.station_by_id["A"].name = "=1+1"
    plan = accept(railway, {"express": [2, OFF, OFF]})
    rows = list(csv.DictReader(io.StringIO(plan_csv(plan.request, plan.result).decode())))
    first, second, _ = (row for row in rows if row["train"] == "express")
    assert len(rows) == 9
    columns = ("from_name", "planned_departure", "departure", "departure_delay", "calls_at_to", "status")
    assert [first[column] for column in columns] == ["'=1+1", "08:00", "08:02", "2", "no", "runs"]
    assert (second["status"], second["departure"]) == ("cancelled", "")
