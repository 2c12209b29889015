"""What is counted about jobs. The sums live in Redis, so that every process adds to the same ones."""

import json
from dataclasses import dataclass
from math import inf

_SECONDS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900, 3600, inf)


@dataclass(frozen=True)
class Measure:
    """A counter or, with buckets, a histogram."""

    name: str
    meaning: str
    labels: tuple[str, ...] = ()
    buckets: tuple[float, ...] = ()

    def key(self, labels: tuple[str, ...], part: str) -> str:
        return json.dumps([self.name, labels, part])

    def count(self, *labels: str) -> dict[str, float]:
        return {self.key(labels, "count"): 1}

    def observe(self, value: float, *labels: str) -> dict[str, float]:
        buckets = {self.key(labels, str(bound)): 1.0 for bound in self.buckets if value <= bound}
        return buckets | {self.key(labels, "sum"): value}


JOBS = Measure("railmend_jobs", "Jobs that have ended", ("kind", "status"))
WAITING = Measure("railmend_wait_seconds", "From acceptance to the first start", ("kind",), _SECONDS)
SOLVING = Measure("railmend_solve_seconds", "From a worker's start on a job to its end", ("kind",), _SECONDS)
OUTCOMES = Measure("railmend_outcomes", "Incidents by the status of their result", ("outcome",))
WINS = Measure("railmend_wins", "Races won", ("model",))
GAP = Measure(
    "railmend_gap_ratio", "(Cost - bound) / cost of final plans", (), (0, 0.01, 0.05, 0.1, 0.5, inf)
)

MEASURES = (JOBS, WAITING, SOLVING, OUTCOMES, WINS, GAP)
