import json

import pytest
from google.protobuf.json_format import ParseDict
from google.transit.gtfs_realtime_pb2 import FeedMessage

from engine.feeds.errors import FeedError
from engine.feeds.live_state import read_trip_updates
from schemas.request import Request
from workers.race import race

MIDNIGHT = 1772578800  # 4 March 2026 in Madrid
TRIPS = {
    "1": "A 07:00, B 07:10, C 07:20, D 07:30",
    "loop": "A 07:20, B 07:30, A 07:40",
    "night": "A 24:10, B 24:20",
    "often": "C 12:00, D 12:10",
}


def at(hours, minutes, seconds=0):
    return MIDNIGHT + 3600 * hours + 60 * minutes + seconds


def update(trip_id, *stops, **trip):
    return {"trip": {"trip_id": trip_id, **trip}, "stop_time_update": list(stops)}


def message(*updates, timestamp=MIDNIGHT + 7 * 3600 + 25 * 60):
    entities = [{"id": str(number), "trip_update": one} for number, one in enumerate(updates)]
    return {"header": {"gtfs_realtime_version": "2.0", "timestamp": timestamp}, "entity": entities}


@pytest.fixture
def railway(feeds):
    periods = ["trip_id,start_time,end_time,headway_secs", "often,09:00:00,10:00:00,1800"]
    return feeds.read(TRIPS, frequencies=periods).railway


def read(railway, *updates, **header):
    return read_trip_updates(
        ParseDict(message(*updates, **header), FeedMessage()).SerializeToString(), railway
    )


def test_a_delay_is_carried_back_over_the_stops_that_the_feed_dropped(railway):
    live = read(railway, update("1", {"stop_id": "C", "arrival": {"time": at(7, 28)}}))
    assert (str(live.now), live.matched, live.unmatched) == ("07:25", 1, [])
    result = race(Request(**dict(railway), now=live.now, state=live.state))
    [legs] = [train.legs for train in result.trains if train.id == "1"]
    assert [(str(leg.departure), str(leg.arrival)) for leg in legs] == [
        ("07:08", "07:18"),
        ("07:18", "07:28"),
        ("07:28", "07:38"),
    ]


def test_stops_are_found_by_id_then_by_number(railway):
    live = read(
        railway,
        update("1", {"stop_id": "D", "stop_sequence": 10, "arrival": {"delay": 120}}),
        update("loop", {"stop_id": "A", "stop_sequence": 30, "arrival": {"delay": 60}}),
        update("night", {"stop_sequence": 20, "arrival": {"delay": 60}}, start_date="20260304"),
    )
    assert [
        (a.train, a.station, a.visit, str(a.arrival))
        for a in live.state.actuals
        if a.arrival and a.arrival > live.now
    ] == [
        ("1", "D", 1, "07:32"),
        ("loop", "A", 2, "07:41"),
        ("night", "B", 1, "24:21"),
    ]


def test_a_forecast_within_seconds_of_the_timetable_is_no_delay(railway):
    live = read(railway, update("1", {"stop_id": "D", "arrival": {"time": at(7, 30, 18)}}))
    assert [str(actual.departure) for actual in live.state.actuals] == ["07:00", "07:10", "07:20"]
    assert live.state.delays == []


@pytest.mark.parametrize(("in_the_feed", "departure"), [(True, "07:20"), (False, "07:35")])
def test_a_train_whose_unit_is_late_has_left_only_if_the_feed_shows_it(feeds, in_the_feed, departure):
    railway = feeds.read({"out": "A 07:00, B 07:10", "back": "B 07:20, A 07:30"}).railway
    updates = [update("out", {"stop_id": "B", "arrival": {"time": at(7, 30)}})]
    updates += [update("back", {"stop_id": "A", "arrival": {"delay": 0}})] * in_the_feed
    live = read(railway, *updates)
    result = race(Request(**dict(railway), now=live.now, state=live.state, rules={"max_delay": 20}))
    assert [str(train.legs[0].departure) for train in result.trains if train.id == "back"] == [departure]


def test_only_the_growth_of_a_forecast_delay_is_stated(railway):
    stops = [
        {"stop_id": stop, "arrival": {"delay": late}}
        for stop, late in (("B", 1200), ("C", 1210), ("D", 1300))
    ]
    assert [actual.station for actual in read(railway, update("1", *stops)).state.actuals] == list("ABD")


def test_a_damaged_capture_is_read_or_refused_but_never_crashes(railway):
    stop = {"stop_id": "C", "arrival": {"time": at(7, 28)}}
    whole = message(update("1", stop, start_date="20260304", start_time="07:00:00"), update("", route_id="R"))
    data, outcomes = ParseDict(whole, FeedMessage()).SerializeToString(), set()
    for position in range(len(data)):
        for byte in (b"\0", b"\x7f", b"\xff"):
            try:
                outcomes.add(
                    read_trip_updates(data[:position] + byte + data[position + 1 :], railway).matched
                )
            except FeedError:
                outcomes.add("refused")
    assert outcomes == {0, 1, "refused"}


def test_trips_are_told_apart_by_day_and_start(railway):
    cancel = {"schedule_relationship": "CANCELED"}
    live = read(
        railway,
        update("night", **cancel),
        update("often", start_time="09:30:00", **cancel),
        update("", route_id="R", start_time="07:20:00", **cancel),
        timestamp=at(0, 5),
    )
    assert live.state.cancelled == ["night@2026-03-03", "often@09:30", "loop"]


def test_whatever_cannot_be_used_is_reported(railway):
    live = read(
        railway,
        update("9"),
        update("1", start_date="20260305"),
        update("1", schedule_relationship="ADDED"),
        update("often", start_time="09:15:00"),
        update(
            "1",
            {"stop_id": "E", "arrival": {"delay": 60}},
            {"stop_id": "C", "schedule_relationship": "SKIPPED"},
            {"stop_id": "D", "arrival": {"time": at(7, 30) * 1000}},
        ),
    )
    assert [one.kind for one in live.unmatched] == [
        "unknown_trip", "other_day", "added_trip", "unknown_trip",
        "unknown_stop", "skipped_stop", "implausible_time",
    ]  # fmt: skip
    assert live.state.actuals == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_json_view_reads_like_the_protobuf(railway, encoding):
    late = update("1", {"stop_id": "D", "arrival": {"delay": 300}})
    assert read_trip_updates(json.dumps(message(late)).encode(encoding), railway) == read(railway, late)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        ("", "not a GTFS-Realtime message"),
        ("<html>Not found</html>", "not a GTFS-Realtime message"),
        ("[1]", "not a GTFS-Realtime message"),
        ('{"error": "no key"}', "no header"),
        (json.dumps(message(timestamp=at(60, 0))), "not on the timetable's service day"),
        (json.dumps(message(timestamp=at(7, 0) * 1000)), "not in seconds"),
        (json.dumps(message(timestamp=0)), "no timestamp"),
        (json.dumps(message() | {"entity": [{"id": "1", "alert": {}}]}), "no trip updates"),
    ],
)
def test_what_is_no_trip_updates_message_of_the_day_is_refused(railway, data, reason):
    with pytest.raises(FeedError, match=reason):
        read_trip_updates(data.encode(), railway)
