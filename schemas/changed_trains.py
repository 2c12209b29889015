"""The part of a plan that differs from the timetable."""

from schemas.base import Amount, Output
from schemas.plan import Leg
from schemas.result import Relaxation, Status, TrainChange


class ChangedTrain(TrainChange):
    legs: list[Leg]


class ChangedTrains(Output):
    status: Status
    objective: Amount | None
    relaxations: list[Relaxation]
    trains: list[ChangedTrain]
