"""The planning tools on a railway, from a file or a stored network, and what is made of their results."""

import json

import pytest

WAIT = {"Prefer": "wait=60"}
SHORT = {"units": 1, "start": "07:00", "end": "08:00"}


@pytest.fixture
def stored(service, branch_line):
    network = service.http.post("/v1/networks", json=branch_line).json()["id"]
    yield {"network_id": network}
    service.http.delete(f"/v1/networks/{network}")


def done(service, route, body=None):
    response = service.http.post(route, json=body, headers=WAIT)
    assert response.status_code == 200, response.text
    assert response.json()["status"] == "done", response.text
    return response.json()


def test_a_shortage_is_accepted_and_published_like_any_plan(service, stored):
    job = done(service, "/v1/reduce", stored | {"short": SHORT})
    incident = done(service, f"/v1/reduce/{job['id']}/incident")
    assert (incident["title"], incident["network_id"]) == ("1 unit short 07:00–08:00", stored["network_id"])
    assert incident["result"]["trains"] == job["result"]["plan"]["trains"]
    address = f"/v1/incidents/{incident['id']}"
    assert service.http.get(f"{address}/orders").json()["orders"]
    assert service.http.post(f"{address}/accept").json()["accepted"]
    feed = service.http.get("/v1/feeds/trip-updates", params=stored | {"format": "json"}).text
    service.http.delete(f"{address}/accept")
    assert feed.count("CANCELED") == len(job["result"]["cancelled"]) > 0
    assert all(train in feed for train in job["result"]["cancelled"])


def test_freed_units_help_another_railways_incident_or_the_same_ones(service, stored, quick_request):
    job = done(service, "/v1/reduce", stored | {"short": SHORT})

    def helped(request, **more):
        incident = done(service, "/v1/incidents", request)["id"]
        revised = done(service, f"/v1/reduce/{job['id']}/spares", {"incident": incident, **more})
        return service.http.get(f"/v1/incidents/{revised['id']}/request").json()

    [spare] = helped(quick_request, station="K")["state"]["spare_units"]
    assert (spare["station"], spare["count"]) == ("K", 1)
    same = helped(stored | {"now": "06:00"})
    assert [pin["train"] for pin in same["pins"]] == job["result"]["cancelled"]


def test_duties_are_stored_as_the_networks_workings(service, stored):
    job = done(service, "/v1/fleet", stored)
    address = f"/v1/fleet/{job['id']}/workings"
    network = service.http.post(address).json()
    assert (network["version"], network["demand_rows"]) == (2, 6)
    trains = service.http.get(f"/v1/networks/{network['id']}").json()["timetable"]["trains"]
    assert {train["block"] for train in trains} == {duty["unit"] for duty in job["result"]["duties"]}
    assert service.http.post(address).status_code == 409


def test_lines_pesp_and_circulate_take_a_stored_network(service, stored):
    assert done(service, "/v1/lines", stored)["result"]["today"]["cost"] == 200
    assert done(service, "/v1/pesp", stored)["result"]["today"]["mean_wait"] > 0
    assert done(service, "/v1/circulate", stored | {"line": "N"})["result"]["today"]["departures"] == 8
    for body, pointer in ((stored | {"line": "Q"}, "/line"), ({"network_id": "none"}, "/network_id")):
        assert service.http.post("/v1/circulate", json=body).json()["errors"][0]["pointer"] == pointer


def test_a_command_reads_a_stored_network(start_service, railmend, branch_line, tmp_path):
    start_service("--workers", 0).http.post("/v1/networks", json=branch_line | {"id": "branch"})
    run = railmend("fleet", "--network-id", "branch", "--data-dir", tmp_path / "data", "--workings", "w.json")
    assert "4 units" in run.stdout, run.stderr
    assert json.loads((tmp_path / "w.json").read_text())["timetable"]["trains"][0]["block"]


def test_a_matrix_with_its_codes_beside_it_gives_a_plan_that_verifies(railmend, branch_line, tmp_path):
    del branch_line["demand"]
    (tmp_path / "day.json").write_text(json.dumps(branch_line))
    (tmp_path / "od.csv").write_text('To\\From,KE,MO,Total\nKE,-,"1,200","1,200"\nMO,900,-,900\n')
    (tmp_path / "station codes.csv").write_text("KE,Kelm\nMO,Moor\n")
    flags = ("--short", 1, "--start", "07:00", "--end", "08:00", "-o", "i.json", "--plan", "p.json")
    run = railmend("reduce", "day.json", "--demand", "od.csv", *flags, "--plot", "r.svg")
    assert (run.returncode, "2,100 journeys" in run.stderr, "Standing at" in run.stdout) == (0, True, True)
    assert railmend("verify", "i.json", "p.json").returncode == 0
