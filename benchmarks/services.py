"""A service of today's code or of an earlier release, driven over HTTP and timed from the post."""

import json
import subprocess
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, sleep
from typing import Any, NamedTuple

import httpx
import psutil

from benchmarks.journal import RESULTS
from service.launch import launch_service
from workers.worker import HEARTBEAT_SECONDS

HERE = Path(__file__).resolve().parents[1]
POLL_SECONDS, IDLE_SHARE = 0.02, 0.15
WORKERS = 2
WAIT = {"Prefer": "wait=300"}

Document = dict[str, Any]


class Answer(NamedTuple):
    seconds: float
    """From the post until the whole body has been received."""
    incident: Document
    size: int
    """Of the body, in bytes."""


def checkout(release: str) -> Path:
    """The folder itself, or a copy of this repository at that revision."""
    if Path(release).is_dir():
        return Path(release).resolve()
    folder = RESULTS / f"code-{release.replace('/', '-')}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", release], cwd=HERE, check=True, stdout=subprocess.PIPE)
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


class Service:
    def __init__(self, http: httpx.Client, pid: int) -> None:
        self.http, self._process = http, psutil.Process(pid)
        self._met: set[tuple[str, str]] = set()
        parameters = http.get("/openapi.json").json()["paths"]["/v1/incidents"]["post"]["parameters"]
        self._answers_at_first_plan = any(parameter["name"] == "until" for parameter in parameters)

    def have(self, name: str, railway: Callable[[], Document], objective: str = "trains") -> None:
        """Store the network unless it is there, and have both workers meet it in an untimed incident."""
        if (name, objective) in self._met:
            return
        if not any(name == known for known, _ in self._met):
            self.http.post("/v1/networks", json={"id": name, **railway()}).raise_for_status()
        self._met.add((name, objective))
        quiet = {"network_id": name, "rules": {} if objective == "trains" else {"objective": objective}}
        for posted in [self.http.post("/v1/incidents", json=quiet) for _ in range(WORKERS)]:
            self.http.get(posted.headers["Location"], headers=WAIT).raise_for_status()
        self.settle(HEARTBEAT_SECONDS)

    def settle(self, seconds: float = 0.1) -> None:
        """Wait until it has been nearly idle for this long, so that nothing left over is timed."""
        before = -inf
        while (used := self._cpu_seconds()) - before > IDLE_SHARE * seconds:
            before = used
            sleep(seconds)

    def _cpu_seconds(self) -> float:
        used = 0.0
        for process in (self._process, *self._process.children(recursive=True)):
            with suppress(psutil.Error):
                used += sum(process.cpu_times()[:4])
        return used

    def to_the_end(self, document: Document, address: str = "/v1/incidents") -> Answer:
        """With every train in the answer."""
        began = perf_counter()
        answer = _answer(began, self.http.post(address, json=document, headers=WAIT))
        self.settle()
        return answer

    def to_first_plan(self, document: Document) -> Answer:
        """By the quickest way that the service offers. The search is then stopped."""
        began = perf_counter()
        if self._answers_at_first_plan:
            address = "/v1/incidents?until=plan&trains=changed"
            answer = _answer(began, self.http.post(address, json=document, headers=WAIT))
        else:
            answer = _answer(began, self.http.post("/v1/incidents", json=document))
            while answer.incident["result"] is None and answer.incident["status"] in ("queued", "running"):
                sleep(POLL_SECONDS)
                answer = _answer(began, self.http.get(f"/v1/incidents/{answer.incident['id']}"))
        if answer.incident["status"] in ("queued", "running"):
            self.http.post(f"/v1/incidents/{answer.incident['id']}/stop").raise_for_status()
        self.settle()
        return answer

    def importing(self, feed: Path, date: str) -> float:
        data, began = feed.read_bytes(), perf_counter()
        self.http.post("/v1/networks/import", content=data, params={"date": date}).raise_for_status()
        return perf_counter() - began


def _answer(began: float, response: httpx.Response) -> Answer:
    seconds = perf_counter() - began
    return Answer(seconds, json.loads(response.raise_for_status().content), len(response.content))


@contextmanager
def serving(code: Path = HERE) -> Iterator[Service]:
    """A default `railmend serve` of the code in this folder, with a store of its own."""
    with (
        TemporaryDirectory() as data,
        launch_service("--data-dir", data, PYTHONPATH=str(code)) as service,
        # On the same machine compressing would only take time.
        httpx.Client(
            base_url=service.url, timeout=600, trust_env=False, headers={"Accept-Encoding": "identity"}
        ) as http,
    ):
        for _ in range(600):
            if http.get("/readyz").json().get("workers", {}).get("live", 0) >= WORKERS:
                break
            sleep(0.1)
        yield Service(http, service.process.pid)
