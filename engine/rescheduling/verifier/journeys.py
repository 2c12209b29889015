"""Match a result's legs to the timetable, and check that the plan is complete enough to replay."""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from engine.rescheduling.facts.day import Detour, TrainFacts
from engine.rescheduling.verifier.verdict import Verdict
from schemas.plan import Leg
from schemas.result import Result
from schemas.timetable import Train


class Movement(NamedTuple):
    """A leg that runs. Times are seconds."""

    departure: int
    arrival: int
    number: int
    """The leg's number in the day."""
    train: str
    leg: Leg


@dataclass(frozen=True)
class Journey:
    train: Train
    facts: TrainFacts
    planned: list[Leg]
    """The result's leg for each one of the timetable."""
    detours: list[Detour]
    runs: list[list[Movement]]
    """Each stretch that the train runs without a break."""
    untouched: bool
    """It runs exactly as planned, and nothing in the request says that it could not."""


def read_journeys(verdict: Verdict, result: Result) -> list[Journey]:
    given = {}
    for plan in result.trains:
        if plan.id in given or plan.id not in verdict.request.train_by_id:
            verdict.broken("plan", f"Train {plan.id} is listed twice, or is not in the timetable.", [plan.id])
        given[plan.id] = plan.legs
    journeys = []
    for train, facts in zip(verdict.request.timetable.trains, verdict.day.trains, strict=True):
        legs = given.get(train.id, [])
        planned = [leg for leg in legs if not leg.diverted]
        route = [stop.station for stop in train.stops]
        if [leg.from_ for leg in planned] != route[:-1] or [leg.to for leg in planned] != route[1:]:
            verdict.broken(
                "plan", f"Train {train.id} must be listed with all its legs, in order.", [train.id]
            )
        elif (journey := _read_journey(verdict, train, facts, legs, planned)) is not None:
            journeys.append(journey)
    return journeys


def _read_journey(
    verdict: Verdict, train: Train, facts: TrainFacts, legs: list[Leg], planned: list[Leg]
) -> Journey | None:
    numbered: list[tuple[int, Leg]] = []
    detours: list[Detour] = []
    position = facts.legs.start
    for diverted, group in groupby(legs, key=lambda leg: leg.diverted):
        stretch = list(group)
        if not diverted:
            numbered += enumerate(stretch, start=position)
            position += len(stretch)
            continue
        detour = _match_detour(verdict, facts, position, stretch)
        bypassed = numbered[-len(detour.bypassed) :] if detour else []
        if detour is None or [n for n, leg in bypassed if leg.cancelled] != list(detour.bypassed):
            message = f"Train {train.id} leaves its route by no diversion that replaces its cancelled legs."
            verdict.broken("diversion", message, [train.id])
            return None
        numbered[-len(bypassed) :] = zip(detour.legs, stretch, strict=True)
        detours.append(detour)
    runs: list[list[Movement]] = [[]]
    for number, leg in numbered:
        if leg.cancelled:
            runs.append([])
        elif leg.departure is None or leg.arrival is None or leg.unit is None:
            message = f"Train {train.id} runs from {leg.from_} without its times or its unit."
            verdict.broken("plan", message, [train.id], leg.from_)
        else:
            runs[-1].append(Movement(leg.departure, leg.arrival, number, train.id, leg))
    events, step = facts.events, verdict.grid.step
    times = [time for movement in runs[0] for time in movement[:2]]
    on_plan = times == [time * step for time in verdict.day.planned[events.start : events.stop]]
    return Journey(
        train,
        facts,
        planned,
        detours,
        [run for run in runs if run],
        on_plan and not (facts.off_plan or detours),
    )


def _match_detour(verdict: Verdict, facts: TrainFacts, rejoins: int, legs: list[Leg]) -> Detour | None:
    day = verdict.day
    for detour in facts.detours:
        route = [(day.station_of[2 * leg].id, day.station_of[2 * leg + 1].id) for leg in detour.legs]
        if detour.bypassed.stop == rejoins and route == [(leg.from_, leg.to) for leg in legs]:
            return detour
    return None
