"""Case files: incidents with known answers."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from schemas.request import Request
from schemas.result import Result

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"


@dataclass(frozen=True)
class Case:
    name: str
    data: dict[str, Any]
    status: str
    """`optimal`, `infeasible` or `open`, with `relax` false."""
    objective: float | None

    def request(self, relax: bool = False, **solve: Any) -> Request:
        rules = {**self.data["rules"], "relax": relax}
        return Request.model_validate({**self.data, "rules": rules, "solve": solve})

    def is_met_by(self, result: Result, relax: bool = False) -> bool:
        if self.status == "open" or (self.status == "infeasible" and relax):
            return result.has_plan and (self.status == "open" or bool(result.relaxations))
        return (result.status, result.objective, result.relaxations) == (self.status, self.objective, [])


def read_cases(path: Path) -> list[Case]:
    """Whole requests from a `.jsonl`, or the rows of a `.csv` on the railway in the `.json` beside it."""
    if path.suffix == ".jsonl":
        rows = map(json.loads, path.read_text().splitlines())
        return [
            Case(f"{path.stem} {number}", row["request"], row["status"], row["objective"])
            for number, row in enumerate(rows, start=1)
        ]
    railway, cases = json.loads(path.with_suffix(".json").read_text()), []
    for number, row in enumerate(csv.DictReader(path.read_text().splitlines()), start=1):
        blockade = {key: row[key] for key in ("from", "to", "tracks", "start", "end", "recovery")}
        rules = {key: float(row[key]) for key in ("max_delay", "cancel_weight")}
        objective = float(row["objective"]) if row["objective"] else None
        data = {**railway, "blockades": [blockade], "rules": rules}
        cases.append(Case(f"{path.stem} {number}", data, row["status"], objective))
    return cases
