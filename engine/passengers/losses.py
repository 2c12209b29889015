"""What passengers lose by trains that are given as legs, such as a forecast or a day as it really ran."""

from collections.abc import Sequence

from engine.passengers.counting import Counting
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.schedule import as_stated
from engine.rescheduling.improving.buses import buses_in_force
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.report.passengers import losses_by
from schemas.demand import Losses
from schemas.plan import TrainPlan
from schemas.request import Request


def losses_of(request: Request, trains: Sequence[TrainPlan], prepared: PreparedDay | None = None) -> Losses:
    """Trains that are left out run as timetabled, and the buses are the request's `buses_in_force`.

    Nothing is verified, and times count to the second. With no demand, the figures rest on an estimate.
    """
    day = read_day(request, prepared)
    counting, schedule = Counting(day), as_stated(day, list(trains))
    plan = counting.columns(schedule)
    plan.time *= day.grid.step
    for train in {day.train_of[event >> 1].id for event in schedule.moved}.intersection(
        by_id := {t.id: t for t in trains}
    ):
        for number, leg in day.number_legs(by_id[train]).items():
            if leg.departure is not None and leg.arrival is not None and not leg.cancelled:
                plan.time[2 * number : 2 * number + 2] = leg.departure, leg.arrival
    return losses_by(Replay(day), schedule, counting.count(plan, buses_in_force(request), step=1))
