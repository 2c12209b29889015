"""From a schedule to the result that a dispatcher reads."""

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.report.passengers import Passengers
from engine.rescheduling.report.relaxations import list_relaxations
from engine.rescheduling.report.rolling_stock import describe_rolling_stock
from engine.rescheduling.report.summary import summarise, tally
from engine.rescheduling.report.trains import TrainWriter
from engine.rescheduling.report.undisturbed import undisturbed
from engine.rescheduling.verifier import Verifier
from schemas.result import Result


class Rejected(Exception):
    """A schedule did not become a plan that the verifier accepts. It is a fault of ours, never the user's."""


class Reporter:
    def __init__(self, replay: Replay) -> None:
        self.replay = replay
        self._usual = undisturbed(replay.day)
        self.undisturbed = self._usual.result
        self.verifier = Verifier(replay.day, self.undisturbed)
        self._trains = TrainWriter(replay.day, replay.inherited.timetabled, self.undisturbed.trains)
        self.passengers = Passengers(replay)
        self._for_passengers = replay.day.request.rules.objective == "passengers"

    def cost(self, schedule: Schedule) -> float:
        """By the request's objective, but for unit swaps, which only an assignment shows."""
        if self._for_passengers:
            return self.passengers.cost(self.passengers.losses(schedule))
        return tally(schedule).cost.total

    def verified_result(self, schedule: Schedule) -> Result:
        """The schedule as a whole, verified plan, with the status `feasible`."""
        replay = self.replay
        assignment = replay.assign(schedule)
        if assignment is None:
            raise Rejected("The schedule could not be given tracks and units.")
        summary = summarise(replay, assignment)
        passengers, buses = self.passengers.report(schedule)
        result = Result(
            status="feasible",
            objective=self.passengers.cost(passengers)
            if passengers and self._for_passengers
            else summary.cost.total,
            passengers=passengers,
            buses=buses,
            relaxations=list_relaxations(replay, schedule),
            summary=summary,
            rolling_stock=describe_rolling_stock(replay, assignment, self._usual.stock),
            trains=self._trains.write(assignment),
        )
        violations = self.verifier.check(result)
        if violations:
            raise Rejected(violations[0].message)
        return result
