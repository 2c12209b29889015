"""The table of typical durations in engine/following/durations.py, from the Dutch log of disruptions.

python benchmarks/durations.py disruptions-2022.csv
"""

import csv
import sys
from pathlib import Path
from statistics import median

from engine.following.durations import ELAPSED_MINUTES

FEWEST = 10
"""With fewer disruptions than this still going on, the figure before stands."""
CAUSES = {
    "breakdown": {"broken down train", "stranded train"},
    "collision": {"collision"},
    "emergency": {"an emergency call", "police action", "fire alarm"},
    "person_on_track": {"person on the railway track", "people on the railway track"},
    "signals": {"signal failure", "signalling and points failure"},
    "points": {"points failure"},
    "overhead_line": {"damaged overhead wires"},
    "track": {"defective railway track", "damaged railway bridge"},
    "power": {"power failure"},
    "level_crossing": {"level crossing failure"},
    "works": {"repair works", "over-running engineering works"},
}


def remaining_minutes(log: Path) -> dict[str, tuple[int, ...]]:
    with log.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["duration_minutes"]]
    groups = {cause: [r for r in rows if r["statistical_cause_en"] in own] for cause, own in CAUSES.items()}
    groups |= {"weather": [row for row in rows if row["cause_group"] == "weather"], "other": rows}
    return {cause: _medians([int(row["duration_minutes"]) for row in own]) for cause, own in groups.items()}


def _medians(durations: list[int]) -> tuple[int, ...]:
    medians: list[int] = []
    for elapsed in ELAPSED_MINUTES:
        left = [minutes - elapsed for minutes in durations if minutes > elapsed]
        medians.append(round(median(left)) if len(left) >= FEWEST else medians[-1])
    return tuple(medians)


if __name__ == "__main__":
    for cause, minutes in remaining_minutes(Path(sys.argv[1])).items():
        print(f'    "{cause}": {minutes},')
