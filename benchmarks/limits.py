"""Inputs that are small but costly: `python -m benchmarks.limits [FOLDER]`.

Each is posted to a service of the default budgets. It exits with 1 if one takes longer than its time limit
and a fifth, if all the service's processes together pass 1.5 GB, or if `/healthz` fails to answer.
"""

import json
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic, sleep

import httpx
import psutil

from benchmarks.cases import CASES
from engine.examples import three_stations
from service.launch import launch_service
from workers.budgets import descendants, own_bytes

MAX_BYTES, OVERRUN = 1_500_000_000, 1.2
REFUSAL_SECONDS = 5
"""Stands for the time limit of an input that has none."""


def inputs(folder: Path) -> list[tuple[str, str, bytes, float]]:
    """Each with its name, route and time limit."""
    empty = three_stations() | {"timetable": {"trains": [{"id": "1", "stops": [{}] * 1_000}] * 1_000}}
    found = [
        ("a million empty stops", "/v1/incidents", json.dumps(empty).encode(), REFUSAL_SECONDS),
        ("63 MB of empty lists", "/v1/incidents", b"[" + b"[]," * 21_000_000 + b"[]]", REFUSAL_SECONDS),
    ]
    for path in sorted(folder.iterdir()):
        if path.suffix == ".zip":
            found.append((path.name, "/v1/networks/import", path.read_bytes(), REFUSAL_SECONDS))
        else:
            request = json.loads(path.read_text())
            route = "/v1/incidents" if "timetable" in request else "/v1/lines"
            found.append((path.name, route, path.read_bytes(), request.get("solve", request)["time_limit"]))
    closed = {"from": "Jamaica", "to": "Kew Gardens", "tracks": 4, "start": "04:00", "end": "24:00"}
    for name, rules, solve in (
        ("", {}, {}),
        (", 5 s steps, full scope", {"time_step": 5}, {"scope": "full"}),
    ):
        incident = {
            "blockades": [closed],
            "rules": {"max_delay": 120, **rules},
            "solve": {"time_limit": 20, **solve},
        }
        body = json.dumps(json.loads((CASES / "lirr.json").read_text()) | incident).encode()
        found.append((f"LIRR closed 20 hours{name}", "/v1/incidents", body, 20))
    return found


def main(folder: Path) -> int:
    missed = False
    with (
        TemporaryDirectory() as data,
        launch_service("--data-dir", data, "--workers", "1") as service,
        httpx.Client(base_url=service.url, timeout=300, trust_env=False) as http,
        ThreadPoolExecutor(1) as thread,
    ):
        api = psutil.Process(service.process.pid)
        while http.get("/readyz").json().get("workers") != {"live": 1, "planning": 1}:
            sleep(0.2)
        for name, route, body, limit in inputs(folder):
            began, memory, stall = monotonic(), 0, 0.0
            posting = thread.submit(http.post, route, content=body, headers={"Prefer": "wait=300"})
            while not posting.done():
                asked = monotonic()
                http.get("/healthz").raise_for_status()
                stall = max(stall, monotonic() - asked)
                memory = max(memory, sum(map(own_bytes, [api, *descendants(api)])))
                wait([posting], 0.2)
            answer, seconds = posting.result().json(), monotonic() - began
            outcome = answer.get("detail") or answer.get("error")
            outcome = outcome or answer["result"].get("message") or answer["result"]["status"]
            figures = f"{seconds:.1f} s of {limit:g}, {memory / 1e6:,.0f} MB, /healthz within {stall:.2f} s"
            print(f"{name}: {figures}. {outcome}")
            missed |= seconds > OVERRUN * limit or memory > MAX_BYTES
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else CASES.parent / "faults/limits"))
