"""The service under load: `python -m benchmarks.service_load`.

It starts a default `railmend serve` of its own, and exits with 1 if a figure misses its target.
"""

import random
import sys
from concurrent.futures import ThreadPoolExecutor
from json import dumps
from statistics import median, quantiles
from tempfile import TemporaryDirectory
from threading import Event
from time import monotonic, sleep

import httpx

from engine.examples import retiro_tigre, three_stations
from service.launch import launch_service

INCIDENTS, CLIENTS = 200, 20
LARGE_EVERY = 10
"""One in so many of the burst is Retiro–Tigre, and the rest are the three-station example."""
READ_TARGET_MS, QUEUE_TARGET_MS = 100, 150
LONE_SECONDS, BURST_SECONDS = 12, 80
"""The time allowed to each part. An incident that is still open after it is a miss."""

SMALL, LARGE = dumps(three_stations()), dumps(retiro_tigre())


def added_to_a_lone_incident(http: httpx.Client) -> list[float]:
    """Milliseconds from sending a request to having its answer, less the race itself."""
    added, deadline = [], monotonic() + LONE_SECONDS
    while len(added) < 15 and monotonic() < deadline:
        began = monotonic()
        response = http.post("/v1/incidents", content=LARGE, headers={"Prefer": "wait=60"})
        added.append(1000 * (monotonic() - began - response.json()["result"]["timing"]["seconds"]))
    return added


def burst(http: httpx.Client) -> tuple[int, list[float]]:
    """How many got no proven plan, and the milliseconds of each status read made meanwhile."""
    accepted: list[str] = []
    over, deadline, choose = Event(), monotonic() + BURST_SECONDS, random.Random(0).choice

    def post(number: int) -> None:
        response = http.post("/v1/incidents", content=SMALL if number % LARGE_EVERY else LARGE)
        if response.status_code == 202:
            accepted.append(response.headers["Location"])

    def read() -> list[float]:
        times = []
        while not over.wait(0.05):
            if accepted:
                began = monotonic()
                http.get(choose(accepted)).raise_for_status()
                times.append(1000 * (monotonic() - began))
        return times

    def is_solved(address: str) -> bool:
        incident = http.get(address, headers={"Prefer": f"wait={max(0, int(deadline - monotonic()))}"}).json()
        return bool(incident["status"] == "done" and incident["result"]["status"] == "optimal")

    with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(CLIENTS) as clients:
        reads = reader.submit(read)
        try:
            list(clients.map(post, range(INCIDENTS)))
            solved = sum(map(is_solved, set(accepted)))
        finally:
            over.set()
    return INCIDENTS - solved, reads.result()


def main() -> int:
    with (
        TemporaryDirectory() as data,
        launch_service("--data-dir", data) as service,
        httpx.Client(base_url=service.url, timeout=120, trust_env=False) as http,
    ):
        for _ in range(300):
            if http.get("/readyz").json().get("workers") == {"live": 2, "planning": 1}:
                break
            sleep(0.1)
        added = added_to_a_lone_incident(http)
        began = monotonic()
        lost, reads = burst(http)
        seconds = monotonic() - began
    slow_read = quantiles(reads, n=20)[-1]
    print(f"Lost or still open after {seconds:.0f} s: {lost} of {INCIDENTS}, from {CLIENTS} clients")
    print(f"Status reads, 95th percentile: {slow_read:.0f} ms (median {median(reads):.0f}, of {len(reads)})")
    print(
        f"Added to a lone incident, median: {median(added):.0f} ms (most {max(added):.0f}, of {len(added)})"
    )
    return int(lost > 0 or slow_read >= READ_TARGET_MS or median(added) >= QUEUE_TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())
