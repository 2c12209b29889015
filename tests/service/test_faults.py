"""Each part is killed in turn, under a stream of incidents and with a long one running."""

import os
import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Event

import httpx
import pytest

from engine.rescheduling.verifier import verify
from schemas.request import Request
from schemas.result import Result
from tests.live import children_of, command_of, descendants_of, eventually, horses_of, is_alive, program
from workers.children import Child
from workers.store import Store


class Rig:
    """A service with two workers, on the embedded server or on Debian's."""

    def __init__(self, start_service, folder, redis):
        self._start_service, self._folder, self.redis = start_service, folder, redis
        self.seen = set()
        self.start()

    def start(self):
        url = f"unix://{self._folder}/redis.sock" if self.redis else None
        if url:
            eventually(lambda: (self._folder / "redis.sock").exists())
        self.service = self._start_service("--planning-workers", 0, *(["--redis-url", url] if url else []))
        self.store = Store.at(url or (self._folder / "data/url").read_text())

    def workers(self):
        return [pid for pid in children_of(self.service.process.pid) if "--queue" in command_of(pid)]

    def long_job(self):
        """Its worker, work horse and racers: the horse that is still there when others have come and gone."""
        horses = [(worker, horse) for worker in self.workers() for horse in horses_of(worker)]
        time.sleep(0.5)
        lasting = [(worker, horse) for worker, horse in horses if is_alive(horse)]
        racers = len(lasting) == 1 and list(filter(is_alive, children_of(lasting[0][1])))
        return racers and (*lasting[0], racers)

    def kill(self, part):
        worker, horse, racers = eventually(self.long_job)
        api = self.service.process
        self.seen.update(descendants_of(api.pid))
        if part == "store":
            server = self.redis.process.pid if self.redis else self.service.embedded_server()
        else:
            server = None
        victim = {"racer": racers[0], "horse": horse, "worker": worker, "api": api.pid, "store": server}[part]
        os.kill(victim, signal.SIGKILL)
        eventually(lambda: not is_alive(victim))
        if part == "api":
            eventually(lambda: not any(map(is_alive, self.seen)))
            self.start()
        elif part == "store":
            if self.redis:
                assert self.service.http.get("/readyz").json()["type"] == "urn:railmend:store-unavailable"
                time.sleep(2)
                self.redis.revive()
            eventually(lambda: self.service.http.get("/readyz").is_success)


@pytest.fixture(params=["embedded", "redis-server"])
def rig(request, start_service, tmp_path):
    if request.param == "embedded":
        yield Rig(start_service, tmp_path, None)
        return
    options = "--port 0 --appendonly yes --appendfsync always --logfile log --dir"
    command = [program("redis-server"), "--unixsocket", f"{tmp_path}/redis.sock", *options.split(), tmp_path]
    with Child("redis-server", command) as redis:
        yield Rig(start_service, tmp_path, redis)


def post_until(over, rig, request):
    """As a client should: the same key until there is an answer."""

    def try_posting(key):
        with suppress(httpx.TransportError):
            response = rig.service.http.post("/v1/incidents", json=request, headers={"Idempotency-Key": key})
            assert response.status_code in (202, 503), response.text
            return response.headers.get("Location")

    accepted = []
    while not over.wait(0.3):
        key = uuid.uuid4().hex
        accepted.append(eventually(lambda key=key: try_posting(key)))
        with suppress(httpx.TransportError):
            rig.service.http.get(accepted[-1], headers={"Prefer": "wait=2"})
    return accepted


def survive(rig, part, request):
    address = rig.service.post(request)
    before = rig.service.once_it_has("result", address)
    (first_attempt,) = rig.store.texts(before["id"], "attempt")
    rig.kill(part)
    if part in ("horse", "worker", "api"):

        def resumed():
            status, attempt = rig.store.texts(before["id"], "status", "attempt")
            return status == "running" and attempt != first_attempt

        eventually(resumed)
    elif part == "store":
        assert rig.store.texts(before["id"], "status", "attempt") == ["running", first_attempt]
    rig.service.http.post(f"{address}/stop")
    after = rig.service.ended(address)
    assert after["status"] in ("stopped", "done"), (part, after["error"])
    assert verify(Request.model_validate(request), Result.model_validate(after["result"])) == []
    if not before["result"]["relaxations"]:
        assert after["result"]["objective"] <= before["result"]["objective"]
    return address


def test_every_accepted_incident_ends_once_with_a_verified_plan(rig, quick_request, endless_request):
    over = Event()
    with ThreadPoolExecutor() as threads:
        stream = threads.submit(post_until, over, rig, quick_request)
        try:
            long_ones = [
                survive(rig, part, endless_request) for part in ("racer", "horse", "worker", "api", "store")
            ]
        finally:
            over.set()
    service, accepted = rig.service, stream.result()
    assert len(accepted) >= 5
    for incident in map(service.ended, accepted):
        assert (incident["status"], incident["result"]["objective"]) == ("done", 4)
        assert verify(Request.model_validate(quick_request), Result.model_validate(incident["result"])) == []

    listed = [f"/v1/incidents/{job.id}" for job in rig.store.page("incidents", 10_000, None)[0]]
    assert sorted(listed) == sorted(accepted + long_ones)
    figures = service.metrics()
    assert sum(value for key, value in figures.items() if key[0] == "railmend_jobs_total") == len(listed)
    assert figures["railmend_retries_total", "incidents"] >= 3

    eventually(lambda: not any(map(horses_of, rig.workers())))
    rig.seen.update(descendants_of(service.process.pid))
    service.process.terminate()
    assert service.process.wait() == 0
    assert not any(map(is_alive, rig.seen))
