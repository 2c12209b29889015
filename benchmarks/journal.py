"""Long runs with a progress bar, written down line by line so that they can resume."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from benchmarks.cases import Case

RESULTS = Path(__file__).parent / "results"

Row = dict[str, Any]


def run(name: str, cases: Sequence[Case], measure: Callable[[Case], Row], fresh: bool) -> list[Row]:
    """One row for each case. Those already in the journal are not measured again, unless `fresh`."""
    RESULTS.mkdir(exist_ok=True)
    path = RESULTS / f"{name}.jsonl"
    lines = [] if fresh or not path.exists() else path.read_text().split("\n")[:-1]
    path.write_text("".join(f"{line}\n" for line in lines))
    rows = {row["case"]: row for row in map(json.loads, lines)}
    # No refresh thread: it would run beside the race, and be forked with it.
    with Progress(console=Console(stderr=True), auto_refresh=False) as progress, path.open("a") as journal:
        task = progress.add_task(name, total=len(cases))
        for case in cases:
            if case.name not in rows:
                rows[case.name] = {"case": case.name, **measure(case)}
                print(json.dumps(rows[case.name]), file=journal, flush=True)
            progress.update(task, advance=1, refresh=True)
    return [rows[case.name] for case in cases]
