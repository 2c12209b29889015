"""The same incident on a network, and on one ten times its size.

    python -m benchmarks.scale

The larger network is ten copies, each with its own trains, joined by a section from one to the next. Each
run is the whole `railmend solve` command, so start-up, parsing and printing count as well as the race.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

from benchmarks.cases import CASES, read_cases

COPIES = 10
ROWS = {"mitre": 461, "caltrain": 6, "bart": 9}


def enlarged(data: dict[str, Any], copies: int) -> dict[str, Any]:
    stations, sections = list(data["network"]["stations"]), list(data["network"]["sections"])
    trains, joint = list(data["timetable"]["trains"]), stations[0]["id"]
    for tag in (f" {copy}" for copy in range(1, copies)):
        stations += [{**station, "id": station["id"] + tag} for station in data["network"]["stations"]]
        sections += [{**s, "from": s["from"] + tag, "to": s["to"] + tag} for s in data["network"]["sections"]]
        sections.append({"from": joint, "to": stations[0]["id"] + tag})
        joint = sections[-1]["to"]
        trains += [
            {"id": train["id"] + tag, "stops": [{**s, "station": s["station"] + tag} for s in train["stops"]]}
            for train in data["timetable"]["trains"]
        ]
    return {**data, "network": {"stations": stations, "sections": sections}, "timetable": {"trains": trains}}


def solve(data: dict[str, Any]) -> tuple[float, float, float, float]:
    """The objective, the race's seconds, the command's seconds, and the largest process in megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        request, answer = Path(folder, "request.json"), Path(folder, "result.json")
        request.write_text(json.dumps(data))
        began = perf_counter()
        with answer.open("w") as output:
            command = [sys.executable, "-m", "service", "solve", str(request), "--json"]
            process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
            usage = os.wait4(process.pid, 0)[2]
        seconds, result = perf_counter() - began, json.loads(answer.read_text())
    assert result["status"] == "optimal"
    return result["objective"], result["timing"]["seconds"], seconds, usage.ru_maxrss / 1024


def main() -> None:
    for name, row in ROWS.items():
        case = read_cases(CASES / f"{name}.csv")[row - 1]
        small, large = solve(case.data), solve(enlarged(case.data, COPIES))
        assert small[0] == large[0] == case.objective
        measures = zip(("race s", "command s", "MB"), small[1:], large[1:], strict=True)
        print(
            case.name,
            *(f"| {what} {one:.2f} to {ten:.2f} ({ten / one:.1f} times)" for what, one, ten in measures),
        )


if __name__ == "__main__":
    main()
