import json
import re

from engine.examples import retiro_tigre
from engine.rescheduling.verifier import verify
from schemas.request import Request
from schemas.result import Result


def violations(request, incident):
    return verify(Request.model_validate(request), Result.model_validate(incident["result"]))


def test_a_posted_incident_gets_a_plan_that_verifies(service):
    request = retiro_tigre()
    response = service.http.post("/v1/incidents", json=request)
    accepted = response.json()
    assert (response.status_code, accepted["status"], accepted["result"]) == (202, "queued", None)
    assert response.headers["Location"] == f"/v1/incidents/{accepted['id']}"

    incident = service.ended(response.headers["Location"])
    assert (incident["status"], incident["result"]["status"]) == ("done", "optimal")
    assert incident["progress"]["objective"] == incident["result"]["objective"] > 0
    assert violations(request, incident) == []


def test_prefer_wait_answers_with_the_result(service, quick_request):
    response = service.http.post("/v1/incidents", json=quick_request, headers={"Prefer": "x=1, wait=90"})
    assert (response.status_code, response.json()["result"]["objective"]) == (200, 4)


def test_the_request_reads_back_as_it_was_understood(service, quick_request):
    quick_request["blockades"] = [{"from": "kelm", "to": "Lund", "tau1": 415, "tau2": "7:30"}]
    stored = service.http.get(f"{service.post(quick_request)}/request").json()
    assert stored == quick_request | {
        "blockades": [{"from": "K", "to": "L", "start": "06:55", "end": "07:30"}]
    }


def test_a_running_incident_shows_its_best_plan_and_keeps_it_when_stopped(service, endless_request):
    response = service.http.post("/v1/incidents", json=endless_request, headers={"Prefer": "wait=1"})
    address = response.headers["Location"]
    running = service.once_it_has("result", address)
    service.http.post(f"{address}/stop")
    stopped = service.ended(address)

    assert (response.status_code, running["status"], stopped["status"]) == (202, "running", "stopped")
    assert violations(endless_request, running) == violations(endless_request, stopped) == []
    assert service.http.post(f"{address}/stop").json() == stopped


def test_pages_run_from_newest_to_oldest_whatever_is_posted_meanwhile(service, quick_request):
    posted = [service.post(quick_request).rpartition("/")[2] for _ in range(3)]
    page = service.http.get("/v1/incidents?limit=2").json()
    service.post(quick_request)
    listed = page["items"]
    while page["next"]:
        page = service.http.get(page["next"]).json()
        listed += page["items"]
    ids = [item["id"] for item in listed]
    assert ids[:3] == posted[::-1]
    assert len(ids) == len(set(ids))


def test_validating_checks_a_request_and_queues_nothing(service, quick_request):
    newest = service.http.get("/v1/incidents?limit=1").json()["items"]
    assert service.http.post("/v1/incidents/validate", json=quick_request).json() == {"valid": True}
    quick_request["blockades"][0]["to"] = "Lunt"
    refused = service.http.post("/v1/incidents/validate", json=quick_request)
    assert refused.json() == service.http.post("/v1/incidents", json=quick_request).json()
    assert refused.status_code == 422
    assert [item["id"] for item in service.http.get("/v1/incidents?limit=1").json()["items"]] == [
        item["id"] for item in newest
    ]


def test_the_view_of_changed_trains_leaves_out_the_rest(service, quick_request):
    later = [{"station": "M", "departure": "12:00"}, {"station": "L", "arrival": "12:10"}]
    quick_request["timetable"]["trains"].append({"id": "untouched", "stops": later})
    address = service.post(quick_request)
    legs = {train["id"]: train["legs"] for train in service.ended(address)["result"]["trains"]}
    changed = {each["train"]: each for each in service.http.get(f"{address}/changed-trains").json()["trains"]}
    assert "untouched" in legs.keys() - changed.keys()
    assert (changed["2"]["max_delay"], changed["2"]["legs"]) == (2, legs["2"])


def test_metrics_count_an_incident(service, quick_request):
    def after_an_incident():
        winner = service.ended(service.post(quick_request))["result"]["winner"]
        return winner, service.metrics()

    (_, before), (winner, after) = after_an_incident(), after_an_incident()
    for sample in [
        ("railmend_jobs_total", "incidents", "done"),
        ("railmend_outcomes_total", "optimal"),
        ("railmend_wins_total", winner),
        ("railmend_first_plan_seconds_count",),
        ("railmend_proof_seconds_count",),
        ("railmend_http_requests_total", "POST", "/v1/incidents", "202"),
        ("railmend_http_requests_total", "GET", "/v1/incidents/{id}", "200"),
        ("railmend_gap_ratio_bucket", "0.0"),
        ("railmend_wait_seconds_count", "incidents"),
        ("railmend_solve_seconds_count", "incidents"),
    ]:
        assert after[sample] == before.get(sample, 0) + 1, sample
    assert after["railmend_queue_depth", "live"] == 0


def test_the_openapi_document_is_whole_and_its_examples_are_solved(service):
    document = service.http.get("/openapi.json").json()
    referred = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert {"Incident", "Problem", "incidents.Request"} <= referred <= set(document["components"]["schemas"])
    content = document["paths"]["/v1/incidents"]["post"]["requestBody"]["content"]["application/json"]
    assert service.ended(service.post(content["examples"]["incident"]["value"]))["status"] == "done"
