"""A chain of revisions in a store of 256 MB: `python -m benchmarks.store_growth [REVISIONS [RAILWAY.json]]`.

Each revision moves `now` on, sixty of them report one more late train, and every tenth is accepted. It
exits with 1 if a revision writes 100 kB, anything grows over the last third, or the plan in force is lost.
What a revision writes is the growth of the append-only file meanwhile, the service's chores included.
"""

import json
import random
import sys
from collections import Counter
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from time import sleep
from typing import Any

import httpx
import psutil
from redis import Redis

from benchmarks.cases import CASES
from engine.rescheduling.verifier import verify
from schemas.clock import Clock, read_clock
from schemas.request import Request
from schemas.result import Result
from service.launch import launch_service
from workers.cache import MEGABYTE

STORE_MB, MAX_WRITTEN_BYTES, MAX_GROWTH = 256, 100_000, 1.15
START, END = read_clock("07:00"), read_clock("19:00")
LATE_TRAINS = 60
SOLVE_SECONDS = 0.02
"""Enough for the first plan alone, which takes as much room as a proven one."""
WAIT = {"Prefer": "wait=60"}

Json = dict[str, Any]


def first_incident(railway: Json) -> Json:
    section = railway["network"]["sections"][len(railway["network"]["sections"]) // 2]
    place = {"from": section["from"], "to": section["to"], "tracks": 1}
    return {
        "network_id": "railway",
        "blockades": [place | {"start": str(Clock(START)), "end": str(Clock(START + 1800))}],
    }


def news(railway: Json, now: int, count: int, chance: random.Random) -> Json:
    """So many more trains are late at their last stations, which they are to reach within the half hour."""
    ends = [(train["id"], train["stops"][-1]) for train in railway["timetable"]["trains"]]
    soon = [(train, stop) for train, stop in ends if now + 300 < read_clock(stop["arrival"]) < now + 1800]
    late = [
        {"train": train, "station": stop["station"], "minutes": 1}
        for train, stop in chance.sample(soon, len(soon[:count]))
    ]
    return {"now": str(Clock(now)), "state": {"delays": late}}


def sizes(service: psutil.Process, redis: Redis, folder: Path) -> Counter[str]:
    """In bytes. A process is counted with the others of its depth."""
    found = Counter({"store": redis.info("memory")["used_memory"], "API": service.memory_info().rss})
    found["data folder"] = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    for child in service.children():
        name = (
            "worker" if "worker" in child.cmdline() else "Redis process" if "valkey" in child.name() else ""
        )
        if name:
            found[name] = child.memory_info().rss
        if name == "worker":
            found["warm day"] = sum(keeper.memory_info().rss for keeper in child.children())
    return found


def main(revisions: int, path: Path) -> int:
    railway, chance = json.loads(path.read_text()), random.Random(0)
    flags = "--workers", "1", "--planning-workers", "0"
    with (
        TemporaryDirectory() as data,
        launch_service("--data-dir", data, *flags, RAILMEND_STORE_MB=str(STORE_MB)) as service,
        httpx.Client(
            base_url=service.url, timeout=120, trust_env=False, params={"trains": "changed"}
        ) as http,
        Redis.from_url((Path(data) / "url").read_text()) as redis,
    ):
        redis.config_set("maxmemory", STORE_MB * MEGABYTE)
        http.post("/v1/networks", json=railway | {"id": "railway"}).raise_for_status()
        incident = first_incident(railway) | {"solve": {"time_limit": SOLVE_SECONDS, "models": ["compact"]}}
        in_force = first = http.post("/v1/incidents", json=incident, headers=WAIT).headers["Location"]
        http.post(f"{first}/accept").raise_for_status()
        written, samples, planned = [], [], 0
        for number in range(1, revisions + 1):
            now = START + (END - START) * number // revisions // 60 * 60
            before = redis.info("persistence")
            answer = http.post(
                f"{first}/revisions",
                json=news(railway, now, number % max(1, revisions // LATE_TRAINS) == 0, chance),
                headers=WAIT,
            ).raise_for_status()
            after = redis.info("persistence")
            if after["aof_base_size"] == before["aof_base_size"]:  # Else the file has been rewritten.
                written.append(after["aof_current_size"] - before["aof_current_size"])
            planned += (has_plan := answer.json()["figures"]["objective"] is not None)
            if number % 10 == 0 and has_plan:
                in_force = answer.headers["Location"]
                http.post(f"{in_force}/accept").raise_for_status()
            if number % max(1, revisions // 150) == 0:
                samples.append(sizes(psutil.Process(service.process.pid), redis, Path(data)))
        sleep(6)  # For one more round of retention.
        request = Request.model_validate_json(http.get(f"{in_force}/request").content)
        kept = http.get(in_force, params={"trains": "all"}).json()
        is_kept = kept["accepted"] and not verify(request, Result.model_validate(kept["result"]))
        history = int(redis.get("railmend:history-bytes")) / len(
            http.get(f"{first}/revisions").json()["items"]
        )
    print(f"Written for a revision: {mean(written) / 1000:.0f} kB, at most {max(written) / 1000:.0f}")
    print(f"Kept for each: {history / 1000:.0f} kB. The plan in force is {'kept' if is_kept else 'LOST'}.")
    print(f"Revisions with a plan: {planned:,} of {revisions:,}")
    third, growing = len(samples) // 3, False
    for name in samples[0]:
        peaks = [
            max(sample[name] for sample in samples[at : at + third])
            for at in (0, third, len(samples) - third)
        ]
        growing |= peaks[2] > MAX_GROWTH * peaks[1]
        print(f"{name}, MB at most in each third: " + ", ".join(f"{peak / MEGABYTE:.0f}" for peak in peaks))
    return int(growing or not is_kept or max(written) >= MAX_WRITTEN_BYTES)


if __name__ == "__main__":
    count, file = [*sys.argv[1:], *("3000", str(CASES / "lirr.json"))[len(sys.argv) - 1 :]]
    sys.exit(main(int(count), Path(file)))
