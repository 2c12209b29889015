"""What is counted about jobs. The sums live in Redis, so that every process adds to the same ones."""

import json
from dataclasses import dataclass
from math import inf

from schemas.result import Result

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
RETRIES = Measure("railmend_retries", "Jobs queued again after losing their worker", ("kind",))
WAITING = Measure("railmend_wait_seconds", "From acceptance to the first start", ("kind",), _SECONDS)
SOLVING = Measure("railmend_solve_seconds", "From a worker's start on a job to its end", ("kind",), _SECONDS)
OUTCOMES = Measure("railmend_outcomes", "Incidents by the status of their result", ("outcome",))
WINS = Measure("railmend_wins", "Races won", ("model",))
RELAXATIONS = Measure("railmend_relaxations", "Final plans that relax this rule", ("rule",))
FIRST_PLAN = Measure("railmend_first_plan_seconds", "From a race's start to its first plan", (), _SECONDS)
PROOF = Measure("railmend_proof_seconds", "From a race's start to its proof", (), _SECONDS)
GAP = Measure(
    "railmend_gap_ratio", "(Cost - bound) / cost of final plans", (), (0, 0.01, 0.05, 0.1, 0.5, inf)
)
REQUESTS = Measure("railmend_http_requests", "Requests answered", ("method", "route", "status"))
ANSWERING = Measure(
    "railmend_http_seconds", "Until the answer starts, without Prefer", (), (0.005, 0.01, 0.025, *_SECONDS)
)
WEBHOOKS = Measure("railmend_webhook_attempts", "Webhooks sent, by what became of them", ("outcome",))
MESSAGES = Measure("railmend_feed_messages", "Live messages taken in", ("network", "outcome"))
POLLS = Measure("railmend_feed_polls", "Polls of agencies' feeds", ("network", "outcome"))
PROPOSALS = Measure("railmend_proposals", "Plans proposed to dispatchers", ("network", "reason"))

MEASURES = (
    *(JOBS, RETRIES, WAITING, SOLVING),
    *(OUTCOMES, WINS, RELAXATIONS, FIRST_PLAN, PROOF, GAP),
    *(REQUESTS, ANSWERING, WEBHOOKS),
    *(MESSAGES, POLLS, PROPOSALS),
)


def measure_race(result: Result) -> dict[str, float]:
    counts = OUTCOMES.count(result.status)
    if result.winner:
        counts |= WINS.count(result.winner)
    for relaxation in result.relaxations:
        counts |= RELAXATIONS.count(relaxation.rule)
    if result.timing.first_plan_seconds is not None:
        counts |= FIRST_PLAN.observe(result.timing.first_plan_seconds)
    if result.timing.proof_seconds is not None:
        counts |= PROOF.observe(result.timing.proof_seconds)
    if result.objective is not None and result.bound is not None:
        counts |= GAP.observe(max(0, 1 - result.bound / result.objective) if result.objective else 0)
    return counts
