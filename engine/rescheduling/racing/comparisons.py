"""The plans that a result sets beside its own: waiting, the contingency plan, and alternatives."""

import logging

from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.racing.messages import Alternative, Usual, unpack
from engine.rescheduling.racing.openings import Openings
from engine.rescheduling.report import Rejected, Reporter
from engine.rescheduling.report.passengers import on_the_timetable, retimings_of
from engine.rescheduling.report.relaxations import list_relaxations
from engine.rescheduling.report.summary import tally
from schemas.result import Contingency, Result, Status

logger = logging.getLogger(__name__)


class Comparisons:
    def __init__(self, reporter: Reporter, openings: Openings) -> None:
        self._reporter, self._openings, self._day = reporter, openings, openings.day
        self.usual: Usual | None = None
        self._alternatives: list[Result] = []

    def add_alternative(self, alternative: Alternative) -> None:
        try:
            plan = self._reporter.verified_result(unpack(self._day, alternative.plan))
        except Rejected as error:
            logger.error("An alternative was rejected: %r", str(error))
        else:
            self._alternatives.append(plan.model_copy(update={"label": alternative.label}))

    def add_to(self, result: Result, schedule: Schedule) -> Result:
        request, people = self._day.request, self._reporter.passengers
        contingency, usual = self._contingency(result, schedule) if request.blockades else (None, None)
        update: dict[str, object] = {
            "contingency": contingency,
            "alternatives": sorted(self._alternatives, key=_cancellations_then_delay),
        }
        if result.passengers is not None:
            waiting, turning = self._openings.waiting, None if usual else self._openings.turning
            usual = usual or (turning and turning[0])
            baselines = {
                "waiting": waiting and people.baseline(waiting[0]),
                "contingency": usual and people.baseline(usual),
            }
            update["passengers"] = result.passengers.model_copy(update=baselines)
            if result.buses is not None:
                update["buses"] = people.with_advice(result.buses, schedule)
        return result.model_copy(update=update)

    def _contingency(self, result: Result, best: Schedule) -> tuple[Contingency, Schedule | None]:
        """The models' where the plan is theirs and keeps the rules, and otherwise the dispatcher's."""
        request, usual = self._day.request, self.usual
        status: Status = "feasible"
        if request.rules.objective == "trains" and not result.relaxations:
            if usual is None or not (usual.same or usual.plan):
                return Contingency(status="infeasible" if usual and usual.proven else "unknown"), None
            schedule = best if usual.plan is None else unpack(self._day, usual.plan)
            status, relaxed = (
                result.status if usual.same else "optimal" if usual.proven else "feasible",
                False,
            )
        else:
            turning = self._openings.turning
            relaxed = turning is not None and bool(list_relaxations(self._reporter.replay, turning[0]))
            if turning is None or (relaxed and not request.rules.relax):
                return Contingency(status="unknown"), None
            schedule = turning[0]
        summary, plain = tally(schedule), on_the_timetable(schedule)
        is_plain = plain.flipped == schedule.flipped and not schedule.calls
        figures = Contingency(
            status=status,
            objective=self._reporter.cost(plain if is_plain else schedule),
            cancelled_minutes=summary.cancelled_minutes,
            delay_minutes=summary.delay_minutes,
            relaxed=relaxed,
            trains=retimings_of(schedule) if is_plain else [],
        )
        return figures, schedule


def _cancellations_then_delay(plan: Result) -> tuple[float, float]:
    assert plan.summary is not None
    return plan.summary.cancelled_minutes, -plan.summary.delay_minutes
