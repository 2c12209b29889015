import json


def events(response):
    lines = (line for line in response.iter_lines() if line.startswith(("event", "data")))
    for name, data in zip(lines, lines, strict=True):
        yield name.removeprefix("event: "), json.loads(data.removeprefix("data: "))


def test_events_follow_an_incident_to_its_end(service, endless_request):
    address, seen = service.post(endless_request), {}
    with service.http.stream("GET", f"{address}/events") as response:
        assert response.headers["Content-Type"].startswith("text/event-stream")
        for name, data in events(response):
            if name == "plan" and "plan" not in seen:
                assert service.http.get(address).json()["status"] == "running"
                service.http.post(f"{address}/stop")
            seen[name] = data
    incident = service.ended(address)
    assert (name, data["status"]) == ("status", "stopped")
    assert seen["plan"]["objective"] == seen["progress"]["objective"] == incident["result"]["objective"]
    assert [name for name, _ in events(service.http.get(f"{address}/events"))] == [
        "progress",
        "plan",
        "status",
    ]
    assert service.http.get("/v1/incidents/7/events").status_code == 404
