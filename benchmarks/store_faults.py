"""Seeded kills under a stream of writes: `python -m benchmarks.store_faults [KILLS [SEED]]`.

Two API processes and a worker share a store on a small disk. They, the processes of jobs and the store are
killed at random; a third of the way in the disk fills, and at two thirds the store fails over. Clients
repeat each write until it is answered. It exits with 1 if an acknowledged write is lost or doubled.

The disk is a tmpfs in a mount namespace of the benchmark's own, which needs Linux and `unshare`.
"""

import os
import random
import shutil
import socket
import subprocess
import sys
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from time import monotonic, sleep
from typing import Any

import httpx
import psutil
from redis import Redis, RedisError

from engine.examples import three_stations
from schemas.job import ENDED
from service.launch import RAILMEND, start_worker, without_settings
from workers.children import Child
from workers.embedded import EmbeddedServer, embedded_server

VICTIMS = {"API": 1, "worker": 1, "job": 4, "store": 4}
"""How often each is chosen."""
PATIENCE_SECONDS = 300


def until(probe: Callable[[], Any]) -> Any:
    deadline = monotonic() + PATIENCE_SECONDS
    while monotonic() < deadline:
        with suppress(httpx.TransportError, RedisError, psutil.Error):
            if found := probe():
                return found
        sleep(0.1)
    raise TimeoutError(probe)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as free:
        return int(free.getsockname()[1])


class Rig:
    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self._stack, self._folder, self.disk = stack, folder, folder / "disk"
        self.disk.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=48m", "disk", self.disk], check=True)
        stack.callback(subprocess.run, ["umount", "--lazy", self.disk])
        self.store = self._point_at(self.disk / "first")
        url, ports = f"unix://{folder}/socket", (free_port(), free_port())
        self.urls = [f"http://127.0.0.1:{port}" for port in ports]
        os.environ["RAILMEND_LOG_LEVEL"] = "error"
        settings = without_settings() | {"RAILMEND_REDIS_URL": url, "RAILMEND_LOG_LEVEL": "error"}
        commands = ([*RAILMEND, "serve", "--workers=0", f"--port={port}"] for port in ports)
        self.apis = [
            stack.enter_context(Child("API", each, environment=settings, stdout=subprocess.DEVNULL))
            for each in commands
        ]
        self.worker = stack.enter_context(start_worker(url, "live"))
        self.http = stack.enter_context(httpx.Client(timeout=60, trust_env=False))

    def _point_at(self, folder: Path) -> EmbeddedServer:
        server = self._stack.enter_context(embedded_server(folder))
        (self._folder / "link").symlink_to(folder / "valkey.sock")
        (self._folder / "link").replace(self._folder / "socket")
        return server

    def revive(self) -> None:
        for part in (self.store, self.worker, *self.apis):
            part.revive()

    def kill(self, victim: str, chance: random.Random) -> None:
        def job() -> psutil.Process | None:
            self.revive()
            return next(reversed(psutil.Process(self.worker.process.pid).children(recursive=True)), None)

        if victim == "job":  # Or, between two jobs, the process that keeps their day.
            until(lambda: (found := job()) and not found.kill())
            return
        child = {"API": chance.choice(self.apis), "worker": self.worker, "store": self.store.child}[victim]
        child.process.kill()
        child.process.wait()

    def fill_disk(self) -> None:
        """For five seconds, whatever room is made meanwhile."""
        with (self.disk / "filler").open("wb", buffering=0) as filler:
            for _ in range(10):
                with suppress(OSError):
                    while filler.write(bytes(4096)):
                        pass
                sleep(0.5)
                self.revive()
        (self.disk / "filler").unlink()

    def fail_over(self) -> None:
        """As Sentinel does once a replica has caught up: the primary is demoted, and the address moved."""
        with Redis.from_url(self.store.url) as old, socket.create_server(("127.0.0.1", 0)) as silent:
            until(old.ping)
            old.replicaof(*silent.getsockname())
            shutil.copytree(self.disk / "first/appendonlydir", self.disk / "second/appendonlydir")
            self.store = self._point_at(self.disk / "second")


class Client:
    """Makes one kind of write after another, and remembers each that was acknowledged."""

    def __init__(self, rig: Rig, seed: int, answers: Counter[int]) -> None:
        self._rig, self._chance, self._answers = rig, random.Random(seed), answers
        self.acknowledged: Counter[tuple[str, str]] = Counter()
        """By action and address, as the audit trail has them."""
        self.accepted: set[str] = set()
        self.deleted: set[str] = set()

    def send(self, method: str, address: str, body: Any = None, **headers: str) -> httpx.Response:
        headers["Idempotency-Key"] = uuid.uuid4().hex

        def once() -> httpx.Response | None:
            url = self._chance.choice(self._rig.urls) + address
            answer = self._rig.http.request(method, url, json=body, headers=headers)
            self._answers[answer.status_code] += 1
            return None if answer.status_code in (503, 507) else answer

        answer: httpx.Response = until(once)
        return answer

    def write(self, action: str, address: str, body: Any) -> str:
        made = self.send("POST", address, body).raise_for_status().headers["Location"]
        self.acknowledged[action, made] += 1
        return made

    def run(self, over: Event) -> None:
        request = three_stations() | {"solve": {"models": ["compact"]}}
        railway = {"network": request.pop("network"), "timetable": request.pop("timetable")}
        name, waiting, day = uuid.uuid4().hex, list[str](), date.today()
        while not over.is_set():
            day += timedelta(days=1)  # A network has one plan in force for each day.
            self.write("uploaded", "/v1/networks", railway | {"id": name})
            first = self.write("posted", "/v1/incidents", request | {"network_id": name, "date": str(day)})
            waiting.append(self.write("revised", f"{first}/revisions", {"end": "07:50"}))
            while waiting and (job := self.send("GET", waiting[0]).json())["status"] in ENDED:
                address = waiting.pop(0)
                if job["status"] == "done":  # One that has lost three workers fails.
                    self.send("POST", f"{address}/accept").raise_for_status()
                    self.acknowledged["accepted", address] += 1
                    self.accepted.add(address)
            if self._chance.random() < 0.5:
                self.send("DELETE", first)  # A repeat of it finds nothing.
                self.acknowledged["deleted", first] += 1
                self.deleted.add(first)
            over.wait(3)

    def pages(self, address: str | None) -> Iterator[dict[str, Any]]:
        while address:
            page = self.send("GET", address).json()
            yield from page["items"]
            address = page.get("next")


def mismatches(clients: list[Client]) -> list[str]:
    """Between what was acknowledged, the audit trail, and the records themselves."""
    reader, acknowledged = clients[0], sum((client.acknowledged for client in clients), Counter())
    trail = Counter((entry["action"], entry["subject"]) for entry in reader.pages("/v1/audit?limit=200"))
    until(lambda: all(job["status"] in ENDED for job in reader.pages("/v1/incidents?limit=200")))
    jobs = {f"/v1/incidents/{job['id']}": job for job in reader.pages("/v1/incidents?limit=200")}
    made = {address for action, address in acknowledged if action in ("posted", "revised")}
    deleted, accepted = (
        set().union(*(getattr(c, name) for c in clients)) for name in ("deleted", "accepted")
    )
    versions = {f"/v1/networks/{each['id']}": each["version"] for each in reader.pages("/v1/networks")}
    print(f"Acknowledged: {dict(Counter(action for action, _ in acknowledged.elements()))}")
    print(f"Incidents at the end: {dict(Counter(job['status'] for job in jobs.values()))}")
    return [
        *(f"lost: {write}" for write in acknowledged - trail),
        *(f"doubled: {write}" for write in trail - acknowledged),
        *(f"incident: {address}" for address in jobs.keys() ^ (made - deleted)),
        *(
            f"acceptance: {address}"
            for address in accepted ^ {a for a, job in jobs.items() if job["accepted"]}
        ),
        *(f"versions: {a}" for a, version in versions.items() if version != acknowledged["uploaded", a]),
    ]


def main(kills: int = 200, seed: int = 0) -> int:
    chance, over, answers = random.Random(seed), Event(), Counter[int]()
    victims = chance.choices(list(VICTIMS), list(VICTIMS.values()), k=kills)
    with ExitStack() as stack:
        rig = Rig(stack, Path(stack.enter_context(TemporaryDirectory())))
        clients = [Client(rig, seed + number, answers) for number in range(3)]
        threads = stack.enter_context(ThreadPoolExecutor())
        stack.callback(over.set)
        writing = [threads.submit(client.run, over) for client in clients]
        for number, victim in enumerate(victims):
            if number == kills // 3:
                rig.fill_disk()
            if number == 2 * kills // 3:
                rig.fail_over()
            rig.kill(victim, chance)
            rig.revive()
            # The next kill comes while an API is answering, and often before the rest are back.
            until(lambda: rig.revive() or any(is_up(rig, url) for url in rig.urls))
            sleep(chance.uniform(0.05, 0.5))
        rig.revive()
        over.set()
        for each in writing:
            each.result()
        found = mismatches(clients)
    print(f"Killed: {dict(Counter(victims))}. Answers by status: {dict(sorted(answers.items()))}")
    print("\n".join(found) or "No acknowledged write is lost or doubled.")
    return int(bool(found))


def is_up(rig: Rig, url: str) -> bool:
    with suppress(httpx.TransportError):
        return rig.http.get(f"{url}/readyz?workers=false").is_success
    return False


if __name__ == "__main__":
    if "--inside" not in sys.argv:
        inside = [sys.executable, "-m", "benchmarks.store_faults", *sys.argv[1:], "--inside"]
        os.execvp("unshare", ["unshare", "--user", "--map-root-user", "--mount", *inside])
    sys.exit(main(*map(int, sys.argv[1:-1])))
