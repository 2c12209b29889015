"""Two API processes on one store, which fills up and fails over."""

import datetime as dt
import socket
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest
from redis import Redis

from engine.examples import three_stations
from service import networks
from tests.live import Service, eventually, start
from tests.service.test_networks import FEED, upload
from workers.backup import back_up, restore
from workers.embedded import embedded_server
from workers.networks import Networks
from workers.room import room_of
from workers.store import Store
from workers.transactions import atomically

READER, DISPATCHER = "r" * 32, "d" * 32
STATIONS, SECTIONS = "station,tracks\nB,5\n", "from,to,tracks\nA,B,3\n"


@dataclass
class Pair:
    one: Service
    other: Service
    store: Store
    address: Path
    """A link to the server's socket."""

    def at_once(self, *calls):
        """Each call gets a client, of the two processes in turn."""
        with ThreadPoolExecutor(len(calls)) as threads:
            clients = [(self.one, self.other)[index % 2].http for index in range(len(calls))]
            return list(threads.map(lambda call, http: call(http), calls, clients))


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    keys = {"RAILMEND_READ_KEYS": READER, "RAILMEND_DISPATCH_KEYS": f"ana:{DISPATCHER}"}
    with ExitStack() as stack:
        stack.enter_context(embedded_server(folder / "first"))
        (folder / "socket").symlink_to(folder / "first/valkey.sock")
        flags = "--redis-url", f"unix://{folder}/socket", "--planning-workers", 0, "--workers"
        services = [start(stack, *flags, workers, **keys) for workers in (1, 0)]
        for service in services:
            service.http.headers["X-API-Key"] = DISPATCHER
        yield Pair(*services, Store.at(flags[1]), folder / "socket")


def accepted(service):
    service.ended(address := service.post(three_stations()))
    assert service.http.post(f"{address}/accept").is_success
    return address


def test_parallel_corrections_are_both_kept(pair):
    address = f"/v1/networks/{upload(pair.one, FEED, date='2026-03-04')['id']}"
    answers = pair.at_once(
        lambda http: http.put(f"{address}/corrections/stations.csv", content=STATIONS),
        lambda http: http.put(f"{address}/corrections/sections.csv", content=SECTIONS),
    )
    assert sorted(answer.json()["version"] for answer in answers) == [2, 3]
    latest = pair.other.http.get(address)
    network = latest.json()["network"]
    assert 5 in [each["tracks"] for each in network["stations"]]
    assert 3 in [each["tracks"] for each in network["sections"]]
    for status in (201, 412):
        seen = {"If-Match": latest.headers["ETag"]}
        assert (
            pair.one.http.put(
                f"{address}/corrections/stations.csv", content=STATIONS, headers=seen
            ).status_code
            == status
        )


def test_a_correction_under_way_does_not_bring_back_a_deleted_network(pair, monkeypatch):
    name, stored = upload(pair.one, FEED, date="2026-03-04")["id"], Networks(pair.store)

    def deleted_meanwhile(work, *arguments):
        assert pair.other.http.delete(f"/v1/networks/{name}").status_code == 204
        return work(*arguments)

    def correct(deed):
        network = networks.latest_version(stored, name, deed)
        return networks.store_corrected(stored, network, "stations.csv", STATIONS.encode(), None, deed)

    monkeypatch.setattr(networks.ERRANDS, "run", deleted_meanwhile)
    with pytest.raises(networks.NoSuchNetwork):
        atomically(pair.store.redis, correct)
    assert pair.one.http.get(f"/v1/networks/{name}").status_code == 404


def test_one_key_makes_one_network_and_one_revision(pair):
    key, first = {"Idempotency-Key": uuid.uuid4().hex}, pair.one.post(three_stations())
    for route, body in (("/v1/networks/import?date=2026-03-04", FEED), (f"{first}/revisions", b"{}")):
        answers = pair.at_once(*[lambda http, r=route, b=body: http.post(r, content=b, headers=key)] * 4)
        assert len({answer.headers["Location"] for answer in answers}) == 1
        made = [entry["subject"] for entry in pair.one.http.get("/v1/audit").json()["items"]]
        assert made.count(answers[0].headers["Location"]) == 1


def test_parallel_revisions_each_build_on_the_last(pair):
    first, stations = pair.one.post(three_stations()), "KLM"
    news = [{"state": {"delays": [{"train": t, "station": s, "minutes": 1}]}} for t in "12" for s in stations]
    pair.at_once(*[lambda http, body=body: http.post(f"{first}/revisions", json=body) for body in news])
    chain = pair.other.http.get(f"{first}/revisions").json()["items"]
    assert [item["number"] for item in chain] == list(range(1, 8))
    assert [item["based_on"] for item in chain[1:]] == [item["id"] for item in chain[:-1]]
    assert len(pair.one.http.get(f"/v1/incidents/{chain[-1]['id']}/request").json()["state"]["delays"]) == 6


def test_a_reading_key_stores_nothing_and_has_only_so_many_days_imported(pair):
    name, reader = upload(pair.one, FEED, date="2026-03-04")["id"], {"X-API-Key": READER}

    def read(day, headers):
        date = dt.date(2026, 3, 5) + dt.timedelta(weeks=day)
        return pair.one.http.get(f"/v1/networks/{name}?date={date}", headers=headers)

    answers = pair.at_once(*[lambda _, day=day: read(day, reader) for day in range(16)])
    assert sorted(answer.status_code for answer in answers) == [200] * 12 + [429] * 4
    assert pair.store.redis.keys(f"*{name}:1:*") == []
    assert read(17, {}).status_code == 200


def test_demand_is_kept_through_corrections_and_serves_every_date(pair):
    http, name = pair.one.http, upload(pair.one, FEED, date="2026-03-04")["id"]
    address, table = f"/v1/networks/{name}", "origin,destination,passengers\nXC,XA,120\n"
    assert http.get(f"{address}/demand").status_code == 404
    assert "XC" in http.put(f"{address}/demand", content=table).json()["detail"]
    files = {"demand": ("od.csv", table), "codes": ("codes.csv", "code,station\nXA,A\nXC,C\n")}
    assert http.put(f"{address}/demand?hours=06:00-07:00", files=files).json()["demand_rows"] == 1
    assert http.put(f"{address}/corrections/stations.csv", content=STATIONS).json()["demand_rows"] == 1
    flows = [{"from": "C", "to": "A", "start": "06:00", "end": "07:00", "passengers": 120}]
    assert pair.other.http.get(f"{address}/demand").json() == {"demand": flows}
    incident = pair.other.post({"network_id": name, "date": "2026-03-11"})
    assert http.delete(f"{address}/demand").json()["demand_rows"] is None
    assert "demand" not in http.get(address).json()
    assert http.delete(address).status_code == 204
    assert pair.one.ended(incident)["status"] == "done"
    assert http.get(f"{incident}/request").json()["demand"] == flows


def test_an_incident_is_deleted_with_an_audit_entry_unless_it_is_in_force(pair):
    http, first = pair.other.http, accepted(pair.one)
    second, third = (pair.one.post({}, f"{first}/revisions") for _ in range(2))
    for query in ("", "?chain=true"):
        assert http.delete(first + query).json()["type"] == "urn:railmend:in-force"
    assert [http.delete(third).status_code for _ in range(2)] == [204, 404]
    entry = http.get("/v1/audit?limit=1").json()["items"][0]
    assert (entry["who"], entry["action"], entry["subject"]) == ("ana", "deleted", third)
    assert http.post(f"{first}/revisions", json={}).json()["number"] == 4
    http.delete(f"{first}/accept")
    assert http.delete(f"{second}?chain=true").status_code == 204
    assert http.get(first).status_code == 404
    assert pair.store.redis.keys(f"*{first.rpartition('/')[2]}*") == []


@pytest.mark.parametrize("over", [True, False], ids=["over the limit", "just under it"])
def test_a_full_store_refuses_new_work_by_name_and_does_all_the_rest(pair, over):
    service, redis = pair.one, pair.store.redis
    incident, network = accepted(service), upload(service, FEED, date="2026-03-04")["id"]
    redis.setbit("ballast", 8 * 50_000_000, 1)
    redis.config_set("maxmemory", int(room_of(pair.store).used * (0.5 if over else 1.03)))
    try:
        for route, body in (
            ("/v1/incidents", three_stations()),
            (f"{incident}/revisions", {}),
            ("/v1/networks", {}),
        ):
            answer = service.http.post(route, json=body)
            assert (answer.status_code, answer.json()["type"]) == (507, "urn:railmend:store-full")
        ready = service.http.get("/readyz")
        assert (ready.status_code, ready.json()["type"]) == (503, "urn:railmend:store-full")
        assert service.http.get("/readyz?workers=false&room=false").is_success
        assert service.metrics()["railmend_store_full", "store-full"] == 1
        assert service.http.get("/v1/feeds/trip-updates?format=json").json()["entity"]
        for address in (
            incident,
            f"{incident}/orders",
            "/v1/incidents",
            f"/v1/networks/{network}",
            "/v1/audit",
        ):
            assert service.http.get(address).is_success, address
        for address in (f"{incident}/accept", incident, f"/v1/networks/{network}"):
            assert service.http.delete(address).is_success, address
    finally:
        redis.config_set("maxmemory", 0)
        redis.delete("ballast")
    assert service.ended(service.post(three_stations()))["status"] == "done"


def test_a_failover_is_followed(pair, tmp_path):
    """Last in this module: it leaves the pair without a store."""
    before = accepted(pair.one)
    pair.at_once(*[lambda http: http.get("/v1/incidents")] * 8)
    back_up(pair.store, tmp_path / "copy")
    with (
        embedded_server(tmp_path / "second") as second,
        Redis.from_url(f"unix://{pair.address.resolve()}") as old,
        socket.create_server(("127.0.0.1", 0)) as silent_primary,
    ):
        restore(Store.at(second.url), tmp_path / "copy")
        old.replicaof(*silent_primary.getsockname())
        assert pair.other.http.get("/readyz?workers=false").status_code == 503
        pair.address.unlink()
        pair.address.symlink_to(tmp_path / "second/valkey.sock")
        after = pair.other.post(three_stations())
        assert pair.one.ended(after)["status"] == "done"
        assert pair.other.http.get(before).json()["accepted"]
        eventually(lambda: pair.one.http.get("/readyz").is_success)
