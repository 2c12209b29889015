"""Fixtures that run the real thing: an embedded store, workers, the server and the command."""

import os
import shutil
import subprocess
import time
from contextlib import ExitStack
from dataclasses import dataclass

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from engine.examples import retiro_tigre, three_stations
from service.launch import RAILMEND, launch_service, start_worker, without_settings
from workers.embedded import embedded_server
from workers.store import Store

PATIENCE_SECONDS = 90


def eventually(probe):
    """The first true value of `probe()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := probe()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def program(name):
    """The path of a program from a system package. CI must have it."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {name}; .ci/run names its package")
    return path


def children_of(pid):
    listing = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True, check=True)
    return [int(row[0]) for row in map(str.split, listing.stdout.splitlines()) if int(row[1]) == pid]


def command_of(pid):
    return subprocess.run(["ps", "-ww", "-o", "args=", "-p", str(pid)], capture_output=True, text=True).stdout


def descendants_of(pid):
    return [each for child in children_of(pid) for each in (child, *descendants_of(child))]


def horses_of(worker):
    """The processes of a worker's running jobs, each a child of one of its keepers."""
    return [horse for keeper in children_of(worker) for horse in children_of(keeper)]


def is_alive(pid):
    state = subprocess.run(
        ["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True
    ).stdout.strip()
    return bool(state) and not state.startswith("Z")


@dataclass
class Service:
    http: httpx.Client
    process: subprocess.Popen

    def post(self, request, route="/v1/incidents"):
        """Queue a job, and return its address."""
        response = self.http.post(route, json=request)
        assert response.status_code == 202, response.text
        return response.headers["Location"]

    def ended(self, address):
        return self.http.get(address, headers={"Prefer": f"wait={PATIENCE_SECONDS}"}).json()

    def once_it_has(self, field, address):
        return eventually(lambda: (job := self.http.get(address).json())[field] and job)

    def embedded_server(self):
        (pid,) = (pid for pid in children_of(self.process.pid) if "valkey" in command_of(pid))
        return pid

    def metrics(self):
        """Each sample's value, by its name and label values."""
        found = text_string_to_metric_families(self.http.get("/metrics").text)
        return {(each.name, *each.labels.values()): each.value for family in found for each in family.samples}


def start(stack, *flags, **environment):
    launched = stack.enter_context(launch_service(*map(str, flags), **environment))
    client = httpx.Client(base_url=launched.url, timeout=2 * PATIENCE_SECONDS, trust_env=False)
    return Service(stack.enter_context(client), launched.process)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One `railmend serve` with a worker for each queue, shared by all. Leave nothing running on it."""
    with ExitStack() as stack:
        yield start(stack, "--data-dir", tmp_path_factory.mktemp("service"), "--workers", 1)


@pytest.fixture
def start_service(tmp_path):
    """Starts a service of the test's own, from flags and environment. All use `tmp_path / "data"`."""
    with ExitStack() as stack:
        yield lambda *flags, **environment: start(
            stack, "--data-dir", tmp_path / "data", *flags, **environment
        )


@pytest.fixture
def redis_server(tmp_path):
    with embedded_server(tmp_path / "redis") as server:
        yield server


@pytest.fixture
def store(redis_server):
    """An empty store, with no worker until the test calls `add_worker`."""
    store = Store.at(redis_server.url)
    with store.redis:
        yield store


@pytest.fixture
def add_worker(redis_server):
    with ExitStack() as stack:
        yield lambda *queues: stack.enter_context(start_worker(redis_server.url, *queues))


@pytest.fixture
def railmend(tmp_path):
    """Runs the command in `tmp_path`, and returns the finished process."""

    def run(*arguments, stdin="", **environment):
        return subprocess.run(
            [*RAILMEND, *map(str, arguments)],
            cwd=tmp_path,
            env=without_settings() | environment,
            input=stdin,
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE_SECONDS,
        )

    return run


@pytest.fixture
def quick_request():
    """Train 2 waits two minutes at Lund for train 1: one late departure and one late arrival cost 4."""
    return three_stations()


@pytest.fixture
def endless_request():
    """Far too hard to prove, so that it runs until it is stopped."""
    request = retiro_tigre()
    request["blockades"] = [
        {"from": "retiro", "to": "Lisandro de la Torre", "tracks": 1, "start": "09:00", "end": "15:00"}
    ]
    return request | {"rules": {"max_delay": 30}, "solve": {"models": ["orig"], "time_limit": 600}}
