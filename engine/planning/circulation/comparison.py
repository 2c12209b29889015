"""Run every policy and the exact assignment, and rank them as the paper's Table 3 does."""

from dataclasses import dataclass, replace
from itertools import pairwise

from engine.planning.circulation.exact import assign_exactly
from engine.planning.circulation.intervals import Intervals
from engine.planning.circulation.policies import Attempt, fit_fleet
from engine.planning.circulation.returns import time_returns
from engine.planning.deadline import Deadline
from schemas.circulation import PRIORITIES, QUARTER, Policy, PolicyReport
from schemas.clock import Clock
from schemas.result import Status


@dataclass(frozen=True)
class Candidate:
    attempt: Attempt
    returns: dict[int, int]
    report: PolicyReport

    @property
    def has_programme(self) -> bool:
        return self.report.status in ("optimal", "feasible")

    @property
    def rank(self) -> tuple[int, ...]:
        """Lower is better. One-lap trains disqualify; then come insertions, service and regularity."""
        assignment, report = self.attempt.assignment, self.report
        return (
            not self.has_programme,
            0 if self.has_programme else assignment.fleet,
            assignment.one_lap_trains,
            assignment.insertions,
            -len(assignment.day.departures),
            report.longest_interval or 0,
            -(report.shortest_interval or 0),
            report.iterations,
        )


def compare(intervals: Intervals, deadline: Deadline) -> list[Candidate]:
    """The four priority policies, each with an equal share of the time left, and then `exact`."""
    candidates = []
    for done, priority in enumerate(PRIORITIES):
        attempt = fit_fleet(priority, intervals, deadline.share(1 / (len(PRIORITIES) + 1 - done)))
        candidates.append(_candidate(priority, "feasible" if attempt.fits else "unknown", attempt))
    return [*candidates, _exact(candidates, deadline)]


def _exact(policies: list[Candidate], deadline: Deadline) -> Candidate:
    """On the best policy's departures; on the next policy's too, for as long as one-lap trains remain."""
    found: list[Candidate] = []
    for policy in sorted(policies, key=lambda candidate: candidate.rank):
        attempt = policy.attempt
        if any(other.attempt.intervals.widenings == attempt.intervals.widenings for other in found):
            continue
        status, assignment = assign_exactly(attempt.assignment.day, deadline)
        found.append(
            _candidate("exact", status, replace(attempt, assignment=assignment or attempt.assignment))
        )
        if policy.has_programme and status != "optimal" and policy.rank < found[-1].rank:
            # Out of time: the policy's own assignment is the best that is known for these departures.
            found[-1] = _candidate("exact", "feasible", attempt)
        if (found[-1].has_programme and not found[-1].report.one_lap_trains) or deadline.passed():
            break
    return min(found, key=lambda candidate: candidate.rank)


def _candidate(policy: Policy, status: Status, attempt: Attempt) -> Candidate:
    assignment, day = attempt.assignment, attempt.assignment.day
    returns = time_returns(assignment)
    terminals = (
        [day.laps[index].departure for index in day.departures],
        sorted(
            time
            for index, time in returns.items()
            if not ((injection := day.laps[index].injection) and injection.direction == "inward")
        ),
    )
    gaps = [later - earlier for times in terminals for earlier, later in pairwise(times)]
    report = PolicyReport(
        policy=policy,
        status=status,
        based_on=attempt.priority if policy == "exact" else None,
        critical_quarter=Clock(attempt.critical_quarter * QUARTER),
        iterations=attempt.iterations,
        fleet=assignment.fleet,
        one_lap_trains=assignment.one_lap_trains,
        insertions=assignment.insertions,
        departures=len(day.departures),
        shortest_interval=min(gaps, default=None),
        longest_interval=max(gaps, default=None),
    )
    return Candidate(attempt, returns, report)
