"""The priority policies (section 3.4): each widens intervals until its capture fits the fleet."""

from dataclasses import dataclass

from engine.planning.circulation.capture import Assignment, Day, capture
from engine.planning.circulation.intervals import Intervals
from engine.planning.circulation.laps import Unworkable, lay_out
from engine.planning.deadline import Deadline
from schemas.circulation import Priority


@dataclass(frozen=True)
class Attempt:
    priority: Priority
    intervals: Intervals
    assignment: Assignment
    iterations: int

    @property
    def fits(self) -> bool:
        return self.assignment.fleet <= self.intervals.line.request.fleet

    @property
    def critical_quarter(self) -> int:
        return self.assignment.critical_quarter(last=self.priority.endswith("UCC"))


def fit_fleet(priority: Priority, intervals: Intervals, deadline: Deadline) -> Attempt:
    """The first attempt within the fleet or, when iterations or time run out, the nearest to it."""
    attempt = nearest = _attempt(priority, intervals, 0)
    limit = intervals.line.request.widening.max_iterations
    while not attempt.fits and attempt.iterations < limit and not deadline.passed():
        try:
            wider = attempt.intervals.widened(attempt.critical_quarter)
            attempt = _attempt(priority, wider, attempt.iterations + 1)
        except Unworkable:
            break
        if attempt.assignment.fleet < nearest.assignment.fleet:
            nearest = attempt
    return nearest


def _attempt(priority: Priority, intervals: Intervals, iterations: int) -> Attempt:
    day = Day(intervals.line, lay_out(intervals))
    links = capture(day, last=priority.startswith("UIC"))
    return Attempt(priority, intervals, Assignment(day, links), iterations)
