import json
from functools import reduce
from operator import getitem

import pytest

from engine.readers.documents import MAX_DOCUMENT_BYTES
from workers.circulation import CIRCULATE


def problem(response, status):
    assert response.headers["Content-Type"] == "application/problem+json"
    assert response.status_code == response.json()["status"] == status
    return response.json()


@pytest.mark.parametrize(
    ("pointer", "value", "words"),
    [
        ("/blockades/0/to", "Lunt", "Unknown station 'Lunt'. Did you mean 'Lund'?"),
        ("/blockades/0/to", "K", "no line, between 'K' and 'K'"),
        ("/blockades/0/end", "06:00", "must be after the start"),
        ("/blockades/0/start", "noon", "Expected a time"),
        ("/blockades/0/tracks", 3, "More tracks are closed than exist"),
        ("/blockades/0/tracks", 0, "Expected at least 1, not 0."),
        ("/blockades/0/form", "K", "Unknown field 'form'. Did you mean 'from'?"),
        ("/blockades/0/xyz", 1, "The fields here are start, tau1"),
        ("/blockade", [], "Did you mean 'blockades'?"),
        ("/blockades", {}, "Expected a list in brackets, not an object."),
        ("/network/sections", [], "must be at least 1"),
        ("/timetable/trains/1/id", "1", "Duplicate train id"),
        ("/timetable/trains/0/stops/2/arrival", "06:00", "run backwards"),
        ("/timetable/trains/0/stops/2/arival", "07:00", "Did you mean 'arrival'?"),
    ],
)
def test_a_bad_request_is_located_explained_and_not_queued(service, quick_request, pointer, value, words):
    *path, last = (int(step) if step.isdigit() else step for step in pointer.split("/")[1:])
    reduce(getitem, path, quick_request)[last] = value
    newest = [item["id"] for item in service.http.get("/v1/incidents").json()["items"]]
    error = problem(service.http.post("/v1/incidents", json=quick_request), 422)["errors"][0]
    assert error["pointer"] == pointer
    assert words in error["detail"]
    assert [item["id"] for item in service.http.get("/v1/incidents").json()["items"]] == newest


def test_a_fault_keeps_its_words_when_its_code_is_also_one_of_pydantics(service):
    request = CIRCULATE.example | {"profiles": {"normal": {"run": [130, 130], "dwell": [3000]}}}
    error = problem(service.http.post("/v1/circulate", json=request), 422)["errors"][0]
    assert (error["code"], error["detail"][:22]) == ("too_long", "With a dwell of 3000 s")


def test_an_impossible_request_is_not_admitted(service, quick_request):
    quick_request["state"] = {"failed_units": [{"station": "L"}]}
    error = problem(service.http.post("/v1/incidents", json=quick_request), 422)["errors"][0]
    assert (error["pointer"], error["code"]) == ("/state/failed_units/0/station", "no_such_unit")


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "words"),
    [
        ("POST", "/v1/incidents", '{"network":\n}', 400, "Line 2, column 1"),
        ("POST", "/v1/incidents", "", 400, "empty"),
        ("POST", "/v1/incidents", "[]", 422, "Expected an object in braces, not a list."),
        ("POST", "/v1/incidents", "{}", 422, "The field 'network' is missing."),
        ("GET", "/v1/incidents?limit=0", None, 422, "limit: Expected at least 1"),
        ("GET", "/v1/incidents/7", None, 404, "There is no incident '7'."),
        ("GET", "/v1/incidents/7/request", None, 404, "There is no incident '7'."),
        ("POST", "/v1/incidents/7/stop", None, 404, "There is no incident '7'."),
        ("GET", "/v2", None, 404, "nothing at '/v2'"),
        ("DELETE", "/v1/incidents", None, 405, "takes GET, POST, not DELETE"),
    ],
)
def test_every_error_is_a_problem_document(service, method, path, body, status, words):
    assert words in problem(service.http.request(method, path, content=body), status)["detail"]


def test_a_body_past_the_limit_is_refused_even_without_a_length(service):
    chunks = iter([b" " * MAX_DOCUMENT_BYTES, b"{}"])
    assert "64 MB" in problem(service.http.post("/v1/incidents", content=chunks), 413)["detail"]


def test_a_body_is_read_in_its_declared_charset(service, quick_request):
    quick_request["network"]["stations"][0]["name"] = "Núñez"
    body = json.dumps(quick_request, ensure_ascii=False).encode("cp1252")
    headers = {"Content-Type": "application/json; charset=windows-1252"}
    address = service.http.post("/v1/incidents", content=body, headers=headers).headers["Location"]
    assert service.http.get(f"{address}/request").json() == quick_request
