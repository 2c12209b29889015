"""The brief views of a railway and a train, and the correction of one place."""

import json

import pytest

from tests.followed import Followed, closure

SHEET = "train,station,arrival,departure\n" + "".join(
    f"{train},{station},{hour}:{10 * n:02},{hour}:{10 * n:02}\n"
    for train, hour, route in (("1", "07", "ABC"), ("2", "08", "CBA"))
    for n, station in enumerate(route)
)


@pytest.fixture
def imported(service):
    address = service.http.post("/v1/networks/import?filename=day.csv", content=SHEET).headers["Location"]
    yield address
    service.http.delete(address)


def test_corrections_add_up_and_leave_other_guesses_alone(service, imported):
    def correct(**fields):
        answer = service.http.post(f"{imported}/corrections", json=fields)
        assert answer.status_code == 201, answer.text
        return service.http.get(f"{imported}/outline").json()["network"]

    before = service.http.get(f"{imported}/outline").json()["network"]["stations"]
    table = service.http.get(f"{imported}/corrections/sections.csv").content
    service.http.put(f"{imported}/corrections/sections.csv", content=table).raise_for_status()
    correct(station="B", crossover=False)
    correct(station="A", spare_units=1)
    correct(station="A", spare_units=2)
    network = correct(**{"from": "C", "to": "B", "tracks": 1})
    a, b, c = network["stations"]
    assert a["units"] == before[0]["units"] + 3
    assert not b["crossover"]
    assert set(before[1]["inferred"]) - set(b["inferred"]) == {"crossover"}
    assert c == before[2]
    assert [(s["tracks"], "tracks" in s["inferred"]) for s in network["sections"]] == [(2, True), (1, False)]
    assert correct(station="A", units=2)["stations"][0]["units"] == 2


@pytest.mark.parametrize(
    ("correction", "pointer"),
    [
        ({"station": "Z", "yard": True}, "/station"),
        ({"from": "A", "to": "C", "tracks": 1}, "/to"),
        ({"from": "A", "to": "B", "yard": True}, "/yard"),
        ({"from": "A", "tracks": 1}, "/station"),
        ({"station": "A", "tracks": 0}, "/tracks"),
    ],
)
def test_a_bad_correction_names_its_field(service, imported, correction, pointer):
    answer = service.http.post(f"{imported}/corrections", json=correction)
    assert (answer.status_code, answer.json()["errors"][0]["pointer"]) == (422, pointer)


def test_a_correction_of_an_older_version_is_refused(service, imported):
    seen = {"If-Match": service.http.get(f"{imported}/outline").json()["etag"]}
    answers = [
        service.http.post(f"{imported}/corrections", json={"station": "B", "tracks": n}, headers=seen)
        for n in (3, 4)
    ]
    assert [answer.status_code for answer in answers] == [201, 412]


def test_a_stream_of_changes_sends_everything_once_and_then_what_differs(service):
    line = Followed(service.http, hours=1)
    line.hear("07:02", up0={"K": (None, "07:00")})
    with service.http.stream("GET", f"{line.address}/changes/events") as answer:
        assert answer.headers["Content-Encoding"] == "gzip"
        changes = (json.loads(text[5:]) for text in answer.iter_lines() if text.startswith("data:"))
        assert set(next(changes)) == set(line.call("GET", f"{line.address}/situation"))
        line.hear("07:03", up0={"K": (None, "07:00"), "L": ("07:08", "07:09")})
        news = next(change for change in changes if "now" in change)
    assert news["now"] == "07:03"
    assert "trains" in news
    assert "network_id" not in news
    line.remove()


def test_a_train_s_calls_follow_the_plan(service):
    line = Followed(service.http, hours=1)
    pins = [{"train": "up1", "action": "turn", "station": "M"}]
    incident = line.post(blockades=closure("MN", "07:30", "07:45"), pins=pins)

    def calls(address):
        return line.call("GET", f"{address}/calls", params={"train": "up1"})["calls"]

    *_, at_m, at_n = calls(f"/v1/incidents/{incident['id']}")
    assert (at_m["arrival"], at_m["planned_departure"], "departure" in at_m) == ("07:37", "07:38", False)
    assert "arrival" not in at_n
    timetabled = calls(line.address)
    assert timetabled[-1]["arrival"] == "07:46"
    assert timetabled[0]["ahead"] == [{"train": "up0", "time": "07:00", "opposing": False}]
    assert service.http.get(f"{line.address}/calls", params={"train": "none"}).status_code == 404
    line.remove()
