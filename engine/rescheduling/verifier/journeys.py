"""Match a result's legs to the timetable, and check that the plan is complete enough to replay."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

from engine.rescheduling.facts.day import Day, Detour, TrainFacts
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import LAST_HOUR, Clock
from schemas.demand import Retiming
from schemas.plan import Leg, TrainPlan
from schemas.result import Result
from schemas.timetable import Stop, Train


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
    plan: TrainPlan

    @cached_property
    def cancelled(self) -> list[int]:
        """The planned legs that neither run nor are bypassed."""
        bypassed = {leg for detour in self.detours for leg in detour.bypassed}
        return [
            n
            for n, leg in zip(self.facts.legs, self.planned, strict=True)
            if leg.cancelled and n not in bypassed
        ]

    def timetabled_as(self, event: int) -> int | None:
        """The event of the timetable that this one is, or stands for at the end of a diversion."""
        if event >> 1 in self.facts.legs:
            return event
        for detour in self.detours:
            if event == 2 * detour.legs[0]:
                return 2 * detour.bypassed[0]
            if event == 2 * detour.legs[-1] + 1:
                return 2 * detour.bypassed[-1] + 1
        return None

    def stop_at(self, event: int) -> Stop | None:
        """None inside a diversion."""
        original = self.timetabled_as(event)
        return None if original is None else self.train.stops[((original + 1) >> 1) - self.facts.legs.start]

    def calls_after(self, movement: Movement) -> bool:
        stop = self.stop_at(2 * movement.number + 1)
        if stop is None or stop.station in self.plan.skipped_stops:
            return False
        return not stop.passing or stop.station in self.plan.extra_stops

    def lateness(self, day: Day) -> Iterator[tuple[int, int, int]]:
        """Each event that runs and has a planned time: its number, its time, and the seconds late."""
        planned, step = day.planned, day.grid.step
        for run in self.runs:
            for movement in run:
                for event, time in enumerate(movement[:2], start=2 * movement.number):
                    if not movement.leg.diverted or self.timetabled_as(event) is not None:
                        yield event, time, time - planned[event] * step


def read_journeys(verdict: Verdict, result: Result) -> list[Journey]:
    given = {}
    for plan in result.trains:
        if plan.id in given or plan.id not in verdict.request.train_by_id:
            verdict.broken("plan", f"Train {plan.id} is listed twice, or is not in the timetable.", [plan.id])
        given[plan.id] = plan
    journeys = []
    for train, facts in zip(verdict.request.timetable.trains, verdict.day.trains, strict=True):
        plan = given.get(train.id) or TrainPlan(id=train.id, legs=[])
        planned = [leg for leg in plan.legs if not leg.diverted]
        route = [stop.station for stop in train.stops]
        if [leg.from_ for leg in planned] != route[:-1] or [leg.to for leg in planned] != route[1:]:
            verdict.broken(
                "plan", f"Train {train.id} must be listed with all its legs, in order.", [train.id]
            )
        elif (journey := _read_journey(verdict, train, facts, plan, planned)) is not None:
            journeys.append(journey)
    return journeys


def _read_journey(
    verdict: Verdict, train: Train, facts: TrainFacts, plan: TrainPlan, planned: list[Leg]
) -> Journey | None:
    numbered: list[tuple[int, Leg]] = []
    detours: list[Detour] = []
    position = facts.legs.start
    for diverted, group in groupby(plan.legs, key=lambda leg: leg.diverted):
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
        on_plan and not (facts.off_plan or detours or plan.extra_stops or plan.skipped_stops),
        plan,
    )


def read_retimings(verdict: Verdict, retimings: list[Retiming]) -> list[Journey] | None:
    """The changed trains of a plan for comparison, with no tracks or units. None if they make no sense."""
    day, journeys = verdict.day, {}
    for retiming in retimings:
        name, late = retiming.train, retiming.late
        train = verdict.request.train_by_id.get(name)
        if train is None or name in journeys or len(late) != 2 * len(train.stops) - 2:
            verdict.broken("comparison", f"Train {name} is not listed once, with each of its events.", [name])
            return None
        legs = []
        for (here, there), leaves, arrives in zip(pairwise(train.stops), late[::2], late[1::2], strict=True):
            leg: dict[str, object] = {"from": here.station, "to": there.station, "cancelled": True}
            if leaves is not None and arrives is not None:
                departure, arrival = (here.departure or 0) + leaves, (there.arrival or 0) + arrives
                if not 0 <= departure <= arrival <= LAST_HOUR * 3600:
                    verdict.broken(
                        "comparison", f"Train {name} has impossible times from {here.station}.", [name]
                    )
                    return None
                leg |= {
                    "cancelled": False,
                    "departure": Clock(departure),
                    "arrival": Clock(arrival),
                    "unit": "",
                }
            legs.append(leg)
        plan = TrainPlan.model_validate({"id": name, "legs": legs})
        journeys[name] = _read_journey(verdict, train, day.train_named[name], plan, plan.legs)
    return [journey for journey in journeys.values() if journey is not None]


def _match_detour(verdict: Verdict, facts: TrainFacts, rejoins: int, legs: list[Leg]) -> Detour | None:
    day = verdict.day
    for detour in facts.detours:
        route = [(day.station_of[2 * leg].id, day.station_of[2 * leg + 1].id) for leg in detour.legs]
        if detour.bypassed.stop == rejoins and route == [(leg.from_, leg.to) for leg in legs]:
            return detour
    return None
