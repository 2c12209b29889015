"""Backup, restore, retention, and the stored sample of each format."""

import gzip
import json
import time
from pathlib import Path

import pytest
from redis import RedisError

from engine.rescheduling.verifier import verify
from schemas.request import Request
from schemas.result import Result
from service import accepting, audit, incidents, retention
from service.conditions import Condition
from tests.live import eventually
from workers import backup, jobs, migration, packing
from workers.backup import BadBackup, back_up, restore
from workers.chains import Chains
from workers.embedded import embedded_server
from workers.incidents import INCIDENTS
from workers.store import FORMAT, PREFIX, Store

SAMPLES = Path(__file__).parent / "samples"
FOR_EVER = {"RAILMEND_RETENTION_DAYS": "0", "RAILMEND_AUDIT_DAYS": "0"}


def sample(version=FORMAT):
    """A backup with one of each record. Never remake one: a new format gets a sample of its own."""
    return SAMPLES / f"format-{version}.jsonl"


def keys(store):
    return {key.decode().removeprefix(PREFIX) for key in store.redis.scan_iter(f"{PREFIX}*")}


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_the_sample_of_each_format_is_restored_read_and_worked_on(version, railmend, start_service):
    assert railmend("restore", sample(version), "--data-dir", "data").returncode == 0
    service = start_service("--workers", 1, "--planning-workers", 0, **FOR_EVER)

    def read(address):
        return service.http.get(address).raise_for_status().json()

    unfinished, revision, first = (f"/v1/incidents/{item['id']}" for item in read("/v1/incidents")["items"])
    assert [item["accepted"] for item in read(f"{first}/revisions")["items"]] == [False, True]
    assert [item["status"] for item in read(f"{first}/what-if")["items"]] == ["done"]
    assert read("/v1/networks/kelm")["timetable"]["trains"]
    assert {"uploaded", "posted", "revised", "accepted"} <= {e["action"] for e in read("/v1/audit")["items"]}
    for address in (first, revision, unfinished):
        request, result = read(f"{address}/request"), service.ended(address)["result"]
        assert verify(Request.model_validate(request), Result.model_validate(result)) == []
    assert service.metrics()["railmend_jobs_total", "incidents", "done"] == 3


def lacking(expected, found, place=""):
    """Where `found` lacks or changes something of `expected`."""
    if isinstance(expected, dict) and isinstance(found, dict):
        return [p for k, v in expected.items() for p in lacking(v, found.get(k, ...), f"{place}/{k}")]
    if isinstance(expected, list) and isinstance(found, list) and len(expected) == len(found):
        return [
            p
            for index, value in enumerate(expected)
            for p in lacking(value, found[index], f"{place}/{index}")
        ]
    return [] if expected == found else [place]


def restore_unmigrated(store, path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(backup, "migrate", lambda store: 0)
        restore(store, path)


def test_the_last_releases_folder_gives_all_its_answers_and_can_be_worked_on(
    shared, start_service, tmp_path, monkeypatch
):
    with embedded_server(tmp_path / "data") as server:
        restore_unmigrated(Store.at(server.url), shared / "releases/release-1.jsonl.gz", monkeypatch)
    service = start_service("--workers", 1, "--planning-workers", 0, **FOR_EVER)
    answers = json.loads(gzip.decompress((shared / "releases/release-1-answers.json.gz").read_bytes()))
    for address, expected in answers.items():
        found = service.http.get(address).raise_for_status().json()
        if not address.endswith("/orders"):  # Orders have been corrected since.
            assert lacking(expected, found, address) == []
    for incident in answers["/v1/incidents"]["items"]:
        address = f"/v1/incidents/{incident['id']}"
        assert service.http.post(f"{address}/accept").is_success
        revision = service.post({"solve": {"time_limit": 20}}, f"{address}/revisions")
        service.http.get(f"{revision}?until=plan", headers={"Prefer": "wait=90"})
        service.http.post(f"{revision}/stop")
        assert service.ended(revision)["in_force"] == incident["id"]
        assert service.http.post(f"{revision}/accept").json()["accepted"]
    assert service.http.get("/v1/networks/caltrain?date=2023-11-08").json()["trains"] > 0


def test_a_migration_that_is_interrupted_at_every_step_ends_as_one_that_is_not(store, monkeypatch):
    def records():
        reading = {b"hash": store.redis.hgetall, b"set": store.redis.smembers, b"string": store.redis.get}
        return {key: reading.get(store.redis.type(PREFIX + key), len)(PREFIX + key) for key in keys(store)}

    def dies_after_one(*arguments, commit=migration.atomically, **options):
        if commit(*arguments, **options):
            raise KeyboardInterrupt
        return False

    restore(store, sample(1))
    at_one_go, interruptions = records(), 0
    store.redis.flushall()
    restore_unmigrated(store, sample(1), monkeypatch)
    monkeypatch.setattr(migration, "atomically", dies_after_one)
    while not store.redis.exists(migration.MIGRATED):
        try:
            migration.migrate(store)
        except KeyboardInterrupt:
            interruptions += 1
    assert (records(), interruptions > 3) == (at_one_go, True)


def test_a_backup_of_a_running_server_restores_every_byte(store, railmend, tmp_path):
    restore(store, sample())
    store.redis.set(f"{PREFIX}binary", bytes(range(256)) + "ñ".encode(), ex=3600)
    assert railmend("backup", "all.gz", "--data-dir", "redis").returncode == 0
    with embedded_server(tmp_path / "other") as server:
        other = Store.at(server.url)
        restore(other, tmp_path / "all.gz")
        assert keys(other) == keys(store)
        assert other.redis.get(f"{PREFIX}binary") == bytes(range(256)) + "ñ".encode()
        assert other.redis.ttl(f"{PREFIX}binary") > 0
        assert other.page("incidents", 9, None) == store.page("incidents", 9, None)
        assert audit.page(other, 99, None) == audit.page(store, 99, None)
        with pytest.raises(BadBackup, match="already has records"):
            restore(other, tmp_path / "all.gz")


def test_a_damaged_backup_restores_nothing(store, tmp_path):
    whole, path = sample().read_bytes(), tmp_path / "damaged"
    lines = whole.splitlines(keepends=True)
    for data in (
        b"",
        b"[]",
        b"\xff",
        gzip.compress(whole)[:-3],
        b"".join(lines[:-1]),
        b"".join(lines[:1] + lines[2:]),
    ):
        path.write_bytes(data)
        with pytest.raises(BadBackup, match="damaged"):
            restore(store, path)
    path.write_bytes(b'{"railmend_backup": 99}')
    with pytest.raises(BadBackup, match="format 99"):
        restore(store, path)
    assert keys(store) == set()


def test_a_failed_backup_leaves_the_earlier_file(store, redis_server, railmend, tmp_path):
    assert "holds no data" in railmend("backup", "all.gz", "--data-dir", "misspelt").stderr
    (tmp_path / "all.gz").write_text("earlier")
    redis_server.child.process.kill()
    redis_server.child.process.wait()
    with pytest.raises(RedisError):
        back_up(store, tmp_path / "all.gz")
    assert [path.read_text() for path in tmp_path.glob("*all.gz*")] == ["earlier"]


def test_retention_spares_networks_unfinished_jobs_and_plans_still_published(store, monkeypatch):
    restore(store, sample())
    monkeypatch.setattr(retention, "time", lambda: 0)
    retention.tidy(store, float("inf"), None)
    assert [(job.status, getattr(job, "accepted", False)) for job in store.page("incidents", 9, None)[0]] == [
        ("queued", False),
        ("done", True),
    ]
    monkeypatch.setattr(retention, "time", lambda: float("inf"))
    retention.tidy(store, float("inf"), None)
    left = {key.partition(":")[0] for key in keys(store)}
    assert {"network", "open"} <= left and left.isdisjoint({"chain", "accepted", "ended"})
    assert len([key for key in keys(store) if key.startswith("job:")]) == 1


def revised(store, first, **ticket):
    job = incidents.post_revision(store, first, {}, jobs.Ticket(**ticket)).id
    plan = packing.pack(store, incidents.plan_of(store, first).model_dump_json().encode(), may_rebase=False)
    store.change(job, {"result": plan.data}, while_="queued")
    jobs.stop(store, INCIDENTS, job)
    return job


@pytest.fixture
def first(store, monkeypatch):
    """The sample's first incident, an hour from now."""
    restore(store, sample())
    monkeypatch.setattr(retention, "time", lambda: time.time() + 3600)
    return store.page("incidents", 9, None)[0][-1].id


def test_a_proposal_that_nobody_takes_expires(store, first):
    taken, passed_over, fresh = (revised(store, first, lifetime=seconds) for seconds in (60, 60, 7200))
    accepting.accept(store, taken, None, lambda _: None, Condition())
    accepting.withdraw(store, taken, lambda _: None, Condition())
    retention.tidy(store, 0, None)
    assert [bool(store.read(job)) for job in (taken, passed_over, fresh)] == [True, False, True]


def test_history_is_bounded_by_length_and_size_in_a_full_store_but_keeps_what_is_in_force(
    store, first, monkeypatch
):
    in_force, *others = (revised(store, first) for _ in range(8))
    accepting.accept(store, in_force, None, lambda _: None, Condition())
    store.redis.config_set("maxmemory", 1)
    monkeypatch.setattr(retention, "KEPT_REVISIONS", 5)
    retention.tidy(store, 0, float("inf"))
    assert Chains(store).members(first) == [first, in_force, *others[-5:]]
    retention.tidy(store, 0, bound := store.history_bytes() - 8_000)
    assert store.history_bytes() <= bound
    kept = [job for job in others if store.read(job)]
    assert kept and kept == others[-len(kept) :]
    retention.tidy(store, 0, 0)
    assert Chains(store).members(first) == [first, in_force]
    assert verify(incidents.request_of(store, first), incidents.plan_of(store, in_force)) == []


def test_retention_is_a_setting(start_service, quick_request):
    service = start_service("--workers", 0, RAILMEND_RETENTION_DAYS="1e-6", RAILMEND_AUDIT_DAYS="1e-6")
    kept, ended = service.post(quick_request), service.post(quick_request)
    service.http.post(f"{ended}/stop")
    eventually(lambda: service.http.get(ended).status_code == 404)
    eventually(lambda: service.http.get("/v1/audit").json()["items"] == [])
    assert service.http.get(kept).json()["status"] == "queued"
