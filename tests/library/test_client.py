"""`railmend.Client`, against the real service."""

import socket

import pytest

import railmend
from railmend import client as module
from schemas.clock import Clock


@pytest.fixture
def client(service):
    with railmend.Client(str(service.http.base_url)) as client:
        yield client


def test_an_answer_has_the_changed_trains_and_a_download_has_all(client, branch_line):
    late = {"train": "KM900", "station": "K", "minutes": 1}
    request = railmend.make_request(branch_line, state={"delays": [late]})
    incident = client.solve(request)
    stored, whole = client.download(incident)
    assert (incident.status, incident.result.summary.delayed) == ("done", ["KM900"])
    assert 0 < len(incident.result.trains) < len(whole.trains)
    assert stored.state == request.state and railmend.verify(request, whole) == []
    assert "<img" in whole._repr_html_()


def test_it_streams_waits_and_stops(client, endless_request):
    incident = client.submit(endless_request)
    events = client.events(incident)
    assert next(event for event in events if event.name == "plan").data["objective"] > 0
    assert client.wait(incident, first_plan=True).status == "running"
    with pytest.raises(TimeoutError, match="still running"):
        client.wait(incident, timeout=0)
    assert client.stop(incident).result.has_plan
    assert [*events][-1].data["status"] == "stopped"


def test_a_decision_on_what_another_has_since_changed_is_refused(client, quick_request):
    ours = client.solve(quick_request)
    theirs = client.get(ours.id)
    assert client.accept(ours).accepted
    with pytest.raises(railmend.Stale):
        client.revise(theirs, end="07:50")

    later = client.revise(ours, end=Clock(7 * 3600 + 50 * 60))
    assert (later.number, str(client.download(later)[0].blockades[0].end)) == (2, "07:50")
    client.accept(later)
    with pytest.raises(railmend.Stale):
        client.accept(ours)
    assert not client.withdraw(later).accepted and not client.get(ours).accepted


def test_it_follows_a_stored_network(client, branch_line):
    network = client.store_network("library-branch", railmend.Railway.model_validate(branch_line))
    assert (network.trains, network.demand_rows) == (32, 6)
    situation = next(client.situations(network.id))
    assert situation.etag == client.situation(network.id).etag
    with pytest.raises(ValueError, match="no proposal"):
        client.accept(situation)
    with pytest.raises(railmend.ServiceError) as refusal:
        client.push(network.id, b"<html>")
    assert 400 <= refusal.value.problem.status < 500
    client.http.delete(f"/v1/networks/{network.id}").raise_for_status()


def test_a_refusal_carries_the_problem(client, quick_request):
    with pytest.raises(railmend.ServiceError, match="Did you mean 'Lund'") as refusal:
        client.submit(quick_request, blockades=[{"station": "Lunt", "start": "07:00", "end": "08:00"}])
    assert refusal.value.problem.errors[0].pointer == "/blockades/0/station"
    with pytest.raises(railmend.ServiceError, match="no incident"):
        next(client.events("missing"))


def test_a_service_that_is_not_there_is_named_without_its_password(monkeypatch):
    monkeypatch.setattr(module, "PAUSE_SECONDS", (0,))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{deaf.getsockname()[1]}"
        with (
            railmend.Client(f"http://ana:secret@{place}") as client,
            pytest.raises(railmend.ServiceError, match=f"No answer from http://{place}"),
        ):
            client.get("any")


def test_a_post_whose_answer_is_lost_makes_one_incident(client, quick_request):
    lost = []

    def lose_the_first(answer):
        if not lost:
            lost.append(answer.headers["Location"])
            raise module.httpx.ReadError("lost")

    client.http.event_hooks["response"] = [lose_the_first]
    assert lost == [f"/v1/incidents/{client.solve(quick_request).id}"]
