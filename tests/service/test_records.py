"""Backup, restore, retention, and the stored sample of each format."""

import gzip
from pathlib import Path

import pytest
from redis import RedisError

from engine.rescheduling.verifier import verify
from schemas.request import Request
from schemas.result import Result
from service import audit, retention
from tests.live import eventually
from workers.backup import BadBackup, back_up, restore
from workers.embedded import embedded_server
from workers.store import FORMAT, PREFIX, Store

SAMPLES = Path(__file__).parent / "samples"
FOR_EVER = {"RAILMEND_RETENTION_DAYS": "0", "RAILMEND_AUDIT_DAYS": "0"}


def sample(version=1):
    """A backup with one of each record. Never remake one: a new format gets a sample of its own."""
    return SAMPLES / f"format-{version}.jsonl"


def keys(store):
    return {key.decode().removeprefix(PREFIX) for key in store.redis.scan_iter(f"{PREFIX}*")}


@pytest.mark.parametrize("version", range(1, FORMAT))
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


def test_retention_is_a_setting(start_service, quick_request):
    service = start_service("--workers", 0, RAILMEND_RETENTION_DAYS="1e-6", RAILMEND_AUDIT_DAYS="1e-6")
    kept, ended = service.post(quick_request), service.post(quick_request)
    service.http.post(f"{ended}/stop")
    eventually(lambda: service.http.get(ended).status_code == 404)
    eventually(lambda: service.http.get("/v1/audit").json()["items"] == [])
    assert service.http.get(kept).json()["status"] == "queued"
