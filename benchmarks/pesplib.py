"""Time PESPlib's instances and compare the checked objectives with the best known.

    python -m benchmarks.pesplib ../shared/data/pesplib --seconds 60
    python -m benchmarks.pesplib ../shared/data/pesplib --seconds 300 --only R1L1

The folder holds `NAME.txt` files and, optionally, `best_known.csv` with `instance` and `best_known`.
The exit code is 1 if an instance gets no timetable.
"""

import argparse
from pathlib import Path
from time import process_time

from engine.planning.periodic.pesplib import read_pesplib
from engine.planning.periodic.timetabling import solve_pesp
from engine.readers.tables import read_table
from schemas.periodic import PespRequest


def best_known(folder: Path) -> dict[str, float]:
    table = folder / "best_known.csv"
    rows = read_table(table.read_bytes(), str(table), ["instance", "best_known"]) if table.exists() else []
    return {row.text("instance"): row.number("best_known") for row in rows}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60, help="the time limit of each instance")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    arguments = parser.parse_args()
    files = [
        path for path in sorted(arguments.folder.glob("*.txt")) if path.stem not in ("SOURCE", "LICENSE")
    ]
    files = [path for path in files if path.stem in (arguments.only or [path.stem])]
    if not files:
        parser.error("no such instance in the folder")
    records, failures = best_known(arguments.folder), 0
    print("| Instance | Activities | Seconds | CPU seconds | Objective | Best known | Ratio | Bound |")
    print("|---" * 8 + "|")
    for path in files:
        events = read_pesplib(path.read_bytes(), str(path))
        request = PespRequest.model_validate({"events": events, "time_limit": arguments.seconds})
        began = process_time()
        result = solve_pesp(request)
        record = records.get(path.stem)
        ratio = result.objective / record if record and result.objective is not None else None
        figures = [
            (len(events["activities"]), ","),
            (result.seconds, ".1f"),
            (process_time() - began, ".0f"),
            (result.objective, ",.0f"),
            (record, ",.0f"),
            (ratio, ".3f"),
            (result.bound, ",.0f"),
        ]
        cells = ["-" if value is None else format(value, style) for value, style in figures]
        print(f"| {path.stem} | {' | '.join(cells)} |", flush=True)
        failures += not result.has_timetable
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
