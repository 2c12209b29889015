"""How answers travel, and what bodies are refused before they are built."""

import gzip
import json
import tracemalloc

import pytest

from engine.examples import retiro_tigre
from schemas.request import Request
from service.bodies import TooLarge, validated
from service.intake import Invalid, take_in


@pytest.fixture(scope="module")
def solved(service):
    address = service.post(retiro_tigre() | {"solve": {"time_limit": 600}})
    early = service.http.get(f"{address}?until=plan&trains=changed", headers={"Prefer": "wait=90"})
    assert early.json()["result"]["trains"]
    service.http.post(f"{address}/stop")
    service.ended(address)
    return address


def test_the_changed_trains_and_the_undisturbed_day_make_up_the_whole_answer(service, solved):
    whole, part = (service.http.get(solved + query).json()["result"] for query in ("", "?trains=changed"))
    planned = service.http.get(f"{solved}/undisturbed").json()
    changed = {train["id"]: train for train in part["trains"]}
    assert 0 < len(changed) < len(whole["trains"])
    assert [changed.get(train["id"], train) for train in planned["trains"]] == whole["trains"]
    assert {change["train"] for change in part["summary"]["changes"]} <= changed.keys()
    assert part["summary"] == whole["summary"]
    stock = whole["rolling_stock"] | {"workings": [], "stations": []}
    bare = service.http.get(f"{solved}?trains=none").json()["result"]
    assert bare | {"alternatives": []} == whole | {"trains": [], "rolling_stock": stock, "alternatives": []}


@pytest.mark.parametrize(
    ("accepted", "coding"),
    [
        ("gzip", "gzip"),
        ("gzip, zstd", "zstd"),
        ("zstd;q=0, *", "gzip"),
        ("identity", None),
        ("gzip;q=0", None),
    ],
)
def test_answers_are_compressed_as_the_client_asks(service, solved, accepted, coding):
    plain = service.http.get(solved, headers={"Accept-Encoding": ""})
    answer = service.http.get(solved, headers={"Accept-Encoding": accepted})
    assert (answer.headers.get("Content-Encoding"), answer.content) == (coding, plain.content)
    assert (answer.num_bytes_downloaded < len(gzip.compress(plain.content)) * 2) == bool(coding)
    assert answer.headers["Vary"] == "Accept-Encoding"


def test_what_has_not_changed_is_not_sent_again_and_a_stale_tag_changes_nothing(service, solved):
    for address in (f"{solved}/request", f"{solved}/plan.csv", "/v1/networks", "/", solved):
        tag = service.http.get(address).headers["ETag"]
        again = service.http.get(address, headers={"If-None-Match": f'"other", W/{tag}'})
        assert (again.status_code, again.content, again.headers["ETag"]) == (304, b"", tag)
    accepted = service.http.post(f"{solved}/accept", headers={"If-Match": tag})
    assert service.http.get(solved, headers={"If-None-Match": tag}).json()["accepted"]
    assert service.http.delete(f"{solved}/accept", headers={"If-Match": tag}).status_code == 412
    assert service.http.delete(f"{solved}/accept", headers={"If-Match": accepted.headers["ETag"]}).is_success


def test_control_characters_reach_no_download(service, quick_request):
    quick_request["network"]["stations"][0]["name"] = "Kelm\x1b[2J\x9b"
    railway = {field: quick_request[field] for field in ("network", "timetable")}
    network = service.http.post("/v1/networks", json=railway).headers["Location"]
    service.ended(incident := service.post(quick_request))
    for address in (f"{network}/corrections/stations.csv", f"{incident}/plan.csv"):
        assert r"Kelm\x1b[2J\x9b" in service.http.get(address).text


def test_a_body_of_too_many_values_is_refused_unread(service):
    answer = service.http.post("/v1/incidents", content=b"[" + b"[]," * 1_300_000)
    assert (answer.status_code, answer.json()["type"]) == (413, "urn:railmend:too-large")
    with pytest.raises(TooLarge):
        take_in({"rules": dict.fromkeys(map(str, range(60_000)))}, Request)


def test_a_large_document_is_checked_only_to_its_first_fault(quick_request):
    quick_request["timetable"]["trains"] = [{"id": "1", "stops": [{}] * 1_000}] * 200
    validated(retiro_tigre(), Request)
    tracemalloc.start()
    with pytest.raises(Invalid) as refused:
        take_in(quick_request, Request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [error.pointer for error in refused.value.errors] == ["/timetable/trains/0/stops/0/station"]
    assert peak < 20_000_000


def test_a_large_document_reads_as_a_small_one_does(monkeypatch):
    small = validated(retiro_tigre(), Request)
    monkeypatch.setattr("service.bodies.MANY_VALUES", 0)
    large = validated(retiro_tigre(), Request)
    assert json.loads(large.model_dump_json(exclude_unset=True)) == small.model_dump(
        mode="json", exclude_unset=True
    )
