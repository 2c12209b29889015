import csv
import datetime as dt
import io
from itertools import pairwise

import pytest

from engine.feeds.plan_csv import plan_csv
from engine.feeds.publishing import AcceptedPlan, alerts, json_view, trip_updates
from schemas.clock import Clock
from schemas.plan import Leg, TrainPlan
from schemas.request import Request
from schemas.result import Result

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


@pytest.mark.parametrize(
    ("train", "legs", "expected"),
    [
        ("local", [OFF, OFF, OFF], "CANCELED"),
        ("local", [2, OFF, OFF], "A 07:02, B 07:06, C skipped, D skipped"),
        ("local", [OFF, OFF, 0], "A skipped, B skipped, C 07:09, D 07:13"),
        ("local", [0, 3, 3], "A 07:00, B 07:04/07:08, C 07:12, D 07:16"),
        ("express", [0, 2, 2], "A 08:00, C 08:08, D 08:12"),
        ("express", [0, OFF, OFF], "A 08:00, C skipped, D skipped"),
    ],
)
def test_only_changed_trips_and_passenger_stops_are_published(railway, train, legs, expected):
    assert published(accept(railway, {train: legs})) == {f"{train}:2026-03-04": expected}


def test_times_never_run_backwards_across_a_gap(railway):
    [stops] = published(accept(railway, {"local": [7, OFF, 0]})).values()
    assert stops == "A 07:07, B 07:09, C 07:09, D 07:13"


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


def test_an_undated_timetable_is_published_as_delays(railway):
    railway.timetable.date = None
    [entity] = trip_updates([accept(railway, {"local": [0, 3, 3]})], NOW).entity
    assert [stop.departure.delay for stop in entity.trip_update.stop_time_update] == [0, 180, 180, 180]
    assert not entity.trip_update.stop_time_update[0].departure.HasField("time")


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
        "1 train is cancelled in whole or in part. 1 train is delayed."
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
