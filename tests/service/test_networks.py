"""Stored networks, live state and the published feeds, through the real server."""

import base64
import datetime as dt
import io
import uuid

import pytest
from google.transit import gtfs_realtime_pb2 as realtime
from openpyxl import Workbook

from benchmarks.gtfs_consumer import differences
from engine.rescheduling.verifier import verify
from schemas.request import Request
from schemas.result import Result
from tests.engine.feeds.conftest import feed_files, zipped

TRIPS = {
    "early": "A 05:00:00, B 05:04:00, C 05:09:00",
    "local": "C 07:00:00, B 07:04:00/07:05:00, A 07:09:00",
    "express": "A 08:00:00, C 08:06:00",
    "night": "C 23:58:00, B 24:12:00, A 24:20:00",
}
FEED = zipped(feed_files(TRIPS))
SHEET = [["train", "station", "time"], ["1", "Añora", "23:50"], ["1", "Bell", "24:10"]]
SHEET_CSV = "\n".join(map(";".join, SHEET))


def upload(service, content, **query):
    query = {"id": uuid.uuid4().hex} | query
    response = service.http.post("/v1/networks/import", content=content, params=query)
    assert response.status_code == 201, response.text
    assert response.headers["Location"] == f"/v1/networks/{query['id']}"
    return response.json()


def solved(service, body, route="/v1/incidents"):
    address = service.post(body, route)
    incident = service.ended(address)
    request = Request.model_validate_json(service.http.get(f"{address}/request").content)
    result = Result.model_validate(incident["result"])
    assert result.has_plan
    assert verify(request, result) == []
    return incident, request, result


def closed(start, end):
    return [{"from": "aton", "to": "B", "start": start, "end": end}]


def message(time, **delays):
    feed = realtime.FeedMessage()
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.timestamp = int(dt.datetime.fromisoformat(time).timestamp())
    for trip, minutes in delays.items():
        update = feed.entity.add(id=trip).trip_update
        update.trip.trip_id = trip
        update.stop_time_update.add(stop_id="B").departure.delay = 60 * minutes
    return base64.b64encode(feed.SerializeToString()).decode()


def published_differences(service, feed, incident, request, result):
    address = f"/v1/incidents/{incident['id']}/accept"
    assert service.http.post(address).status_code == 200
    published = service.http.get("/v1/feeds/trip-updates", params={"network_id": incident["network_id"]})
    service.http.delete(address)
    assert published.headers["Content-Type"] == "application/x-protobuf"
    assert differences(feed, request, result, b"") != []  # The static feed alone is not the plan.
    return differences(feed, request, result, published.content)


@pytest.fixture(scope="module")
def line(service):
    return upload(service, FEED, date="2026-03-04", name="The line")


def test_a_stated_network_has_versions_and_takes_corrections(service, quick_request):
    blockades = quick_request.pop("blockades")
    first = service.http.post("/v1/networks", json=quick_request | {"name": "Kelm line"}).json()
    address = f"/v1/networks/{first['id']}"
    second = service.http.put(
        f"{address}/corrections/sections.csv", content="from;to;tracks\nkelm;lund;1"
    ).json()
    third = service.http.post("/v1/networks", json=quick_request | {"id": first["id"]}).json()

    assert (first["stations"], first["sections"], first["trains"], first["units"]) == (3, 2, 2, 2)
    assert (first["warnings"], bool(second["warnings"])) == ([], True)
    assert (third["version"], third["name"]) == (3, "Kelm line")
    assert third in service.http.get("/v1/networks").json()["items"]
    assert service.http.get(f"{address}/versions").json()["items"] == [third, second, first]
    assert service.http.get(f"{address}?version=2").json()["network"]["sections"][0]["tracks"] == 1

    body = {"network_id": first["id"], "network_version": 1, "blockades": blockades}
    incident, _, result = solved(service, body)
    assert (incident["network_version"], result.objective) == (1, 4)
    assert service.http.delete(address).status_code == 204
    assert service.http.get(address).status_code == 404
    assert solved(service, {"end": "07:40"}, f"/v1/incidents/{incident['id']}/revisions")[2].objective == 4


def test_corrections_reach_every_day_and_the_next_feed(service):
    network = upload(service, FEED)
    address = f"/v1/networks/{network['id']}"
    table = service.http.get(f"{address}/corrections/stations.csv").content
    assert b"B,Bton,2," in table
    corrected = table.replace(b"B,Bton,2,", "B,Béjar,5,".encode()).decode("utf-8-sig").encode("cp1252")
    assert service.http.put(f"{address}/corrections/sections.csv", content=table).status_code == 422
    assert service.http.put(
        f"{address}/corrections/stations.csv?encoding=cp1252", content=corrected
    ).is_success

    def middle(**query):
        station = service.http.get(address, params=query).json()["network"]["stations"][1]
        return station["name"], station["tracks"]

    assert middle(date="2026-07-01") == ("Béjar", 5)
    upload(service, FEED, id=network["id"])
    assert middle() == ("Béjar", 5)
    upload(service, FEED, id=network["id"], keep_corrections=False)
    assert middle() == ("Bton", 2)


@pytest.mark.parametrize(
    ("start", "end", "day", "read_as", "hit"),
    [
        ("07:00", "07:30", "2026-03-04", "07:00", ["local"]),
        ("2026-07-01T05:00:00Z", "2026-07-01T05:30:00Z", "2026-07-01", "07:00", ["local"]),
        ("2026-03-10T00:05:00+01:00", "2026-03-10T00:30:00+01:00", "2026-03-09", "24:05", ["night"]),
        (
            "2026-03-10T00:05:00+01:00",
            "2026-03-10T05:30:00+01:00",
            "2026-03-10",
            "00:05",
            ["night@2026-03-09", "early"],
        ),
        ("2026-10-25T00:30:00+02:00", "2026-10-25T00:50:00+02:00", "2026-10-24", "24:30", []),
    ],
)
def test_an_incident_is_planned_on_the_service_day_of_its_time(service, line, start, end, day, read_as, hit):
    incident, request, result = solved(service, {"network_id": line["id"], "blockades": closed(start, end)})
    assert (incident["date"], str(request.blockades[0].start)) == (day, read_as)
    assert set(hit) <= {change.train for change in result.summary.changes}


def test_a_sheet_without_a_date_runs_every_day_and_one_with_a_date_only_then(service):
    book, packed = Workbook(), io.BytesIO()
    for row in SHEET:
        book.active.append(row)
    book.save(packed)
    daily = upload(service, packed.getvalue(), timezone="UTC")
    once = upload(service, SHEET_CSV.encode("cp1252"), timezone="UTC", date="2026-01-01", encoding="cp1252")
    blockade = {"from": "anora", "to": "bell", "start": "2026-05-05T00:05:00Z", "end": "2026-05-05T00:30:00Z"}

    assert solved(service, {"network_id": daily["id"], "blockades": [blockade]})[0]["date"] == "2026-05-04"
    refused = service.http.post("/v1/incidents", json={"network_id": once["id"], "blockades": [blockade]})
    assert "for 2026-01-01 only" in refused.json()["detail"]


def test_a_message_gives_the_day_and_the_state_and_its_strangers_are_reported(service, line):
    body = {"network_id": line["id"], "trip_updates": message("2026-05-05T07:02+02:00", local=9, ghost=1)}
    first, request, result = solved(service, body)
    assert (first["date"], str(request.now), result.summary.delayed) == ("2026-05-05", "07:02", ["local"])
    assert [(each["trip_id"], each["kind"]) for each in first["live"]["unmatched"]] == [
        ("ghost", "unknown_trip")
    ]

    news = {"trip_updates": message("2026-05-05T07:03+02:00", local=12)}
    second, _, result = solved(service, news, f"/v1/incidents/{first['id']}/revisions")
    assert (result.summary.max_delay, second["changes"]["retimed"]) == (12, ["local"])


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        ({"network_id": "no-such"}, "/network_id", "There is no network"),
        ({"network_version": 99}, "/network_version", "its latest is 1"),
        ({"network": {}}, "/network", "not `network` with the id"),
        ({"blockades": closed("2031-01-01T09:00:00Z", "10:00")}, "/blockades/0/start", "The feed covers"),
        ({"blockades": [{"from": "Atn", "to": "B", "start": 1, "end": 2}]}, "/blockades/0/from", "'Aton'?"),
        ({"blockades": 5}, "/blockades", "a list"),
        ({"trip_update": ""}, "/trip_update", "Did you mean 'trip_updates'?"),
    ],
)
def test_a_bad_incident_on_a_stored_network_is_refused_at_its_field(service, line, body, pointer, words):
    [error] = service.http.post("/v1/incidents", json={"network_id": line["id"]} | body).json()["errors"]
    assert (error["pointer"], words in error["detail"]) == (pointer, True), error


@pytest.mark.parametrize(
    ("content", "query", "words"),
    [
        (b"", {}, "empty"),
        (FEED[:200], {}, "cut short"),
        (zipped({"stop_times.txt": " " * 20_000_000}), {}, "compressed more than"),
        (FEED, {"routes": "C1,C9"}, "'C9'"),
        (FEED, {"date": "2031-01-01"}, "The feed covers"),
        (FEED, {"id": "a/b"}, "An id is"),
        (SHEET_CSV.encode("cp1252"), {"filename": "día.csv"}, "día.csv, row 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_upload_is_refused_and_stores_nothing(service, content, query, words):
    response = service.http.post("/v1/networks/import", content=content, params={"id": "bad"} | query)
    assert (response.status_code, words in response.json()["detail"]) == (422, True), response.text
    assert service.http.get("/v1/networks/bad").status_code == 404


def test_the_published_feed_turns_the_static_one_into_the_plan(service, line, tmp_path):
    (tmp_path / "feed.zip").write_bytes(FEED)
    blockades = closed("2026-03-10T00:05:00+01:00", "2026-03-10T07:07:00+01:00")
    plan = solved(service, {"network_id": line["id"], "blockades": blockades})
    assert published_differences(service, tmp_path / "feed.zip", *plan) == []


def test_caltrain_from_its_feed_and_capture_to_a_revised_published_plan(service, shared):
    folder = shared / "data" / "gtfs-caltrain-2023-rt"
    capture = (folder / "ct-trip-updates.pb").read_bytes()
    body = {
        "network_id": upload(service, (folder / "ct.zip").read_bytes())["id"],
        "trip_updates": base64.b64encode(capture).decode(),
        "blockades": [{"from": "palo alto", "to": "Menlo Park", "start": "17:20", "end": "17:50"}],
        "solve": {"time_limit": 20, "models": ["compact"]},
    }
    first = solved(service, body)
    assert first[0]["live"]["matched"] > 10
    assert published_differences(service, folder / "ct.zip", *first) == []
    second = solved(service, {"end": "18:10", "now": "17:40"}, f"/v1/incidents/{first[0]['id']}/revisions")
    assert published_differences(service, folder / "ct.zip", *second) == []


def test_a_message_after_midnight_finds_last_nights_late_train_and_trips_can_be_left_out(service):
    feed = zipped(feed_files({"last": "A 23:30, B 23:45, C 23:55", "bus": "C 00:30, A 00:50"}))
    network = upload(service, feed, date="2026-03-04", leave_out="bu*")
    live = message("2026-03-05T00:05+01:00", last=25)
    incident, _, result = solved(service, {"network_id": network["id"], "trip_updates": live})
    assert (incident["date"], [str(train.legs[-1].arrival) for train in result.trains]) == (
        "2026-03-04",
        ["24:20"],
    )
    assert upload(service, feed, date="2026-03-04", until="25:00")["trains"] == 3
