"""Revisions, what-ifs and acceptance on the three-station line.

Trains 1 (Kelm to Moor) and 2 (Moor to Kelm) leave at 07:00, and share one track from Kelm to Lund until
07:30. Train 2 waits two minutes at Lund, which costs 4.
"""

import csv
import io
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine.examples import retiro_tigre
from engine.rescheduling.verifier import verify
from schemas.request import Request
from schemas.result import Result

WAIT = {"Prefer": "wait=90"}


def solved(service, body, route="/v1/incidents"):
    response = service.http.post(route, json=body, headers=WAIT)
    assert response.status_code == 200, response.text
    incident = response.json()
    assert response.headers["Location"] == at(incident)
    incident["request"] = service.http.get(at(incident, "request")).json()
    assert (
        verify(Request.model_validate(incident["request"]), Result.model_validate(incident["result"])) == []
    )
    return incident


def at(incident, *route):
    return "/".join(["/v1/incidents", incident["id"], *route])


def revised(service, incident, **news):
    return solved(service, news, at(incident, "revisions"))


def fault(response):
    assert response.status_code == 422, response.text
    error = response.json()["errors"][0]
    return error.get("pointer", error.get("parameter")), error["code"]


def alerts(service, incident):
    entities = service.http.get("/v1/feeds/alerts?format=json").json()["entity"]
    ours = [entity["alert"] for entity in entities if entity["id"].startswith(incident["chain"])]
    return [alert["description_text"]["translation"][0]["text"] for alert in ours]


@pytest.fixture
def first(service, quick_request):
    return solved(service, quick_request)


def test_a_list_entry_says_where_when_and_how_it_stands(service, first):
    [entry] = service.http.get("/v1/incidents?limit=1").json()["items"]
    assert entry["title"] == first["title"] == "Kelm – Lund partly closed 06:55–07:30"
    assert (entry["chain"], entry["number"], entry["accepted"]) == (first["id"], 1, False)
    assert (entry["figures"]["objective"], entry["figures"]["delayed"]) == (4, 1)
    assert "changes" not in entry


def test_a_revision_shows_what_changed(service, first):
    second = revised(service, first, end="07:05", now="07:02")
    assert (second["number"], second["based_on"], second["in_force"]) == (2, first["id"], first["id"])
    assert second["result"]["objective"] == 0
    assert second["changes"]["retimed"] == ["2"]
    assert second["changes"]["trains"][0]["earlier_minutes"] == 2
    assert service.http.get(at(first)).json()["result"] == first["result"]


def test_revisions_add_up_and_start_from_the_accepted_plan(service, first):
    second = revised(service, first, end="07:40")
    service.http.post(at(first, "accept"))
    third = revised(service, first, pins=[{"train": "2", "action": "wait", "until": "07:03"}])
    assert (third["based_on"], third["in_force"]) == (second["id"], first["id"])
    assert third["request"]["blockades"][0]["end"] == "07:40"
    branch = revised(service, third, based_on=1, rules={"max_delay": 9})
    assert (branch["request"]["blockades"][0]["end"], branch["request"]["pins"]) == ("07:30", [])
    for member in (first, third):
        chain = service.http.get(at(member, "revisions")).json()["items"]
        assert [(item["number"], item["accepted"]) for item in chain] == [(n, n == 1) for n in (1, 2, 3, 4)]
    service.http.delete(at(first, "accept"))


def test_revisions_posted_at_once_lose_nothing(service, first):
    def post(minute):
        slow = {"from": "L", "to": "M", "start": f"09:0{minute}", "end": "09:30", "extra_minutes": 1}
        return service.post({"speed_restrictions": [slow]}, at(first, "revisions"))

    with ThreadPoolExecutor() as pool:
        ended = sorted(map(service.ended, list(pool.map(post, range(4)))), key=lambda job: job["number"])
    assert [job["number"] for job in ended] == [2, 3, 4, 5]
    assert len(service.http.get(at(ended[-1], "request")).json()["speed_restrictions"]) == 4


def test_the_past_stands_when_a_blockade_lasts_longer(service):
    first = solved(service, retiro_tigre() | {"solve": {"models": ["compact"]}})
    second = revised(service, first, end="14:40", now="13:50")

    def past(incident):
        legs = ((train["id"], leg) for train in incident["result"]["trains"] for leg in train["legs"])
        return [
            (id, leg["departure"], leg["track"]) for id, leg in legs if (leg["departure"] or "X") < "13:50"
        ]

    assert past(second) == past(first)
    assert second["request"]["blockades"][0]["recovery"] == "16:20"
    assert second["changes"]["cancelled"]


@pytest.mark.parametrize(
    ("news", "expected"),
    [
        ({"end": "06:00"}, ("/end", "end_before_start")),
        ({"ned": "08:00"}, ("/ned", "extra_forbidden")),
        ({"pins": [{"train": "9", "action": "run"}]}, ("/pins/0/train", "unknown_train")),
        ({"trip_updates": "not base64!"}, ("/trip_updates", "not_base64")),
        ({"trip_updates": "AAAA"}, ("/trip_updates", "unreadable_message")),
        ({"based_on": 7}, ("/based_on", "no_such_revision")),
    ],
)
def test_a_bad_revision_is_refused_and_not_stored(service, first, news, expected):
    assert fault(service.http.post(at(first, "revisions"), json=news)) == expected
    assert len(service.http.get(at(first, "revisions")).json()["items"]) == 1


def test_what_ifs_stand_side_by_side_and_outside_the_incidents(service, quick_request):
    quick_request["blockades"][0] |= {"start": "06:00", "end": "06:30"}
    first = solved(service, quick_request)
    assert service.http.post(at(first, "what-if")).status_code == 202
    answer = service.http.get(at(first, "what-if"), headers=WAIT).json()
    rows = [(row["extra_minutes"], row["figures"]["objective"]) for row in (answer["base"], *answer["items"])]
    assert rows == [(0, 0), (30, 0), (60, 4), (120, 4)]
    assert service.http.get(answer["items"][1]["location"]).json()["result"]["objective"] == 4
    assert service.http.get("/v1/incidents?limit=1").json()["items"][0]["id"] == first["id"]
    assert service.http.post(at(answer["items"][0], "accept")).status_code == 404

    again = service.http.post(at(first, "what-if"), json={"extra_minutes": [60, 5]}, headers=WAIT)
    assert (again.status_code, [row["extra_minutes"] for row in again.json()["items"]]) == (200, [5, 60])
    assert again.json()["items"][1]["id"] == answer["items"][1]["id"]


def test_what_ifs_do_not_use_the_incidents_queue(service, first, endless_request):
    busy = service.post(endless_request)
    service.once_it_has("started_at", busy)
    answered = service.http.post(at(first, "what-if"), json={"extra_minutes": [10]}, headers=WAIT)
    too_soon = service.http.post(f"{busy}/accept")
    service.http.post(f"{busy}/stop")
    assert (answered.status_code, too_soon.json()["type"]) == (200, "urn:railmend:not-ended")


def test_only_the_latest_accepted_plan_of_a_chain_is_published(service, first):
    def stamp():
        return int(service.http.get("/v1/feeds/trip-updates?format=json").json()["header"]["timestamp"])

    second, stamps = revised(service, first, end="07:45"), [stamp()]
    assert alerts(service, first) == []
    for incident, end in ((first, "07:30"), (second, "07:45")):
        assert service.http.post(at(incident, "accept")).json()["accepted"]
        [text] = alerts(service, first)
        assert f"until about {end}" in text
        stamps.append(stamp())
    assert not service.http.get(at(first)).json()["accepted"]
    assert service.http.delete(at(first, "accept")).status_code == 409
    assert not service.http.delete(at(second, "accept")).json()["accepted"]
    assert alerts(service, first) == []
    assert stamps[0] < stamps[1] < stamps[2] < stamp()
    trail = service.http.get("/v1/audit?limit=4").json()["items"]
    assert [entry["action"] for entry in trail] == ["withdrawn", "accepted", "accepted", "revised"]


def test_an_accepted_alternative_is_the_plan_in_force(service, quick_request):
    first = solved(service, quick_request | {"solve": {"alternatives": 1}})
    [alternative] = first["result"]["alternatives"]
    assert fault(service.http.post(at(first, "accept?alternative=1"))) == (
        "alternative",
        "no_such_alternative",
    )
    assert service.http.post(at(first, "accept?alternative=0")).json()["accepted_alternative"] == 0
    rows = csv.DictReader(io.StringIO(service.http.get(at(first, "plan.csv")).content.decode("utf-8-sig")))
    cancelled = [leg["cancelled"] for train in alternative["trains"] for leg in train["legs"]]
    assert [row["status"] == "cancelled" for row in rows] == cancelled != [False] * 4
    assert revised(service, first)["request"]["in_force"] == alternative["trains"]
    service.http.delete(at(first, "accept"))


def test_an_incident_without_a_plan_is_neither_accepted_nor_downloaded(service, quick_request):
    late = [{"train": "2", "action": "run"}, {"train": "1", "action": "run"}]
    body = quick_request | {"pins": late, "rules": {"max_delay": 0, "relax": False}}
    first = service.ended(service.post(body))
    assert first["figures"]["status"] == "infeasible"
    assert service.http.post(at(first, "accept")).status_code == 409
    assert service.http.get(at(first, "plan.csv")).status_code == 409
    second = revised(service, first, rules={"max_delay": 5})
    assert (second["in_force"], second["changes"], second["result"]["objective"]) == (None, None, 4)


def test_a_plan_that_would_break_the_feeds_is_not_accepted(service, quick_request):
    quick_request["timetable"] |= {"date": "1960-01-01", "timezone": "UTC"}
    refused = service.http.post(at(solved(service, quick_request), "accept"))
    assert refused.json()["type"] == "urn:railmend:unpublishable"
    assert service.http.get("/v1/feeds/alerts").status_code == 200
