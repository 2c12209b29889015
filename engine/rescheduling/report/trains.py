"""Write out the trains' legs. A plan shares every train and leg that it can with the undisturbed day."""

from collections.abc import Callable, Iterable, Mapping
from itertools import compress
from operator import is_not
from typing import Any, TypeVar

from pydantic import BaseModel

from engine.rescheduling.assignment.replay import Assignment
from engine.rescheduling.assignment.timetabled import Timetabled, UnitWorking
from engine.rescheduling.facts.day import Day, TrainFacts
from engine.rescheduling.facts.schedule import Schedule
from schemas.plan import Leg, TrainPlan

M = TypeVar("M", bound=BaseModel)
Worked = dict[int, tuple[str, bool]]
"""For each running leg: its unit, and whether that comes from the yard."""

_BLANK_LEG = vars(Leg.model_validate({"from": "", "to": ""}))
_ALL_FIELDS: dict[type[BaseModel], set[str]] = {}


def trusted(model: type[M], fields: dict[str, Any]) -> M:
    """A model from a right value for every field: far quicker than validating, and smaller."""
    made, put = object.__new__(model), object.__setattr__
    put(made, "__dict__", fields)
    put(made, "__pydantic_fields_set__", _ALL_FIELDS.get(model) or _ALL_FIELDS.setdefault(model, set(fields)))
    put(made, "__pydantic_extra__", None)
    put(made, "__pydantic_private__", None)
    return made


def undisturbed_trains(plan: Timetabled) -> list[TrainPlan]:
    worked = _worked(unit for units in plan.units_at for unit in units)
    writer = _LegWriter(plan.schedule, plan.track, plan.platform, worked)
    return [
        TrainPlan(id=train.id, legs=[trusted(Leg, writer.fields(leg)) for leg in train.legs])
        for train in plan.day.trains
    ]


class TrainWriter:
    def __init__(self, day: Day, plan: Timetabled, undisturbed: list[TrainPlan]) -> None:
        self.day, self.plan, self.undisturbed = day, plan, undisturbed
        self._written: dict[int, TrainPlan] = {}
        """By index, each train as it was last written, since most are the same from one plan to the next."""
        in_force = day.request.in_force or ()
        for stated in compress(in_force, map(is_not, in_force, undisturbed)):
            if not stated.empty:
                self._written[day.train_named[stated.id].index] = stated

    def write(self, assignment: Assignment) -> list[TrainPlan]:
        day, schedule, usual = self.day, assignment.schedule, self.plan.unit_of
        changed = set(schedule.changed_trains)
        changed.update(day.train_of[leg] for leg in assignment.track.changes)
        changed.update(day.train_of[event >> 1] for event in assignment.platform.changes)
        for departure, turn in assignment.turns.changes.items():
            before = self.plan.turns.get(departure)
            if turn is None or before is None or turn.direct != before.direct:
                changed.add(day.train_of[departure >> 1])
        trains = self.undisturbed.copy()
        for working in assignment.workings.values():
            for _, legs in working.runs:
                train = day.train_of[legs[0]]
                if train.empty:
                    changed.add(train)
                elif train not in changed and usual[train.index].unit != working.unit:
                    trains[train.index] = self._written[train.index] = self._with_unit(train, working.unit)
        units = (usual[train.index] for train in changed if not train.empty)
        untouched = {unit.unit: unit for unit in units if unit.unit not in assignment.workings}
        worked = _worked(
            [*untouched.values(), *assignment.workings.values()], lambda leg: day.train_of[leg] in changed
        )
        writer = _LegWriter(schedule, assignment.track, assignment.platform, worked)
        for train in (train for train in changed if not train.empty):
            trains[train.index] = self._written[train.index] = self._train(train, writer)
        for train in day.empties:
            if any(schedule.runs[leg] for leg in train.legs):
                run = [trusted(Leg, writer.fields(leg)) for leg in train.legs]
                trains.append(TrainPlan(id=train.id, legs=run, empty=True))
        return trains

    def _with_unit(self, train: TrainFacts, unit: str) -> TrainPlan:
        """A train that runs just as on the undisturbed day, but for its unit."""
        usual, last = self.undisturbed[train.index], self._written.get(train.index)
        legs = [{**vars(leg), "unit": unit} for leg in usual.legs]
        if last and not (last.extra_stops or last.skipped_stops) and legs == list(map(vars, last.legs)):
            return last
        return TrainPlan(id=train.id, legs=[trusted(Leg, leg) for leg in legs])

    def _train(self, train: TrainFacts, writer: "_LegWriter") -> TrainPlan:
        day, schedule, usual = self.day, writer.schedule, self.undisturbed[train.index]
        unused = {leg for detour in train.detours if not schedule.runs[detour.legs[0]] for leg in detour.legs}
        numbers = [leg for leg in train.all_legs if leg not in unused] if train.detours else train.legs
        last = self._written.get(train.index, usual)
        earlier = last.legs if len(last.legs) == len(numbers) else []
        legs = []
        for position, number in enumerate(numbers):
            fields = writer.fields(number)
            if number in train.legs and vars(leg := usual.legs[number - train.legs.start]) == fields:
                legs.append(leg)
            elif earlier and vars(earlier[position]) == fields:
                legs.append(earlier[position])
            else:
                legs.append(trusted(Leg, fields))
        written = TrainPlan(id=train.id, legs=legs)
        stops = day.request.timetable.trains[train.index].stops
        for arrival in (event for event in train.events if event in schedule.calls) if schedule.calls else ():
            stop = stops[(arrival + 1) // 2 - train.legs.start]
            (written.extra_stops if stop.passing else written.skipped_stops).append(stop.station)
        return next((known for known in (usual, last) if _is_same(known, written)), written)


def _is_same(one: TrainPlan, other: TrainPlan) -> bool:
    return (
        len(one.legs) == len(other.legs)
        and all(mine is theirs for mine, theirs in zip(one.legs, other.legs, strict=True))
        and vars(one) == vars(other)
    )


def _worked(units: Iterable[UnitWorking], is_wanted: Callable[[int], bool] = lambda leg: True) -> Worked:
    worked: Worked = {}
    for unit in units:
        for turn, legs in unit.runs:
            if is_wanted(legs[0]):
                worked.update(dict.fromkeys(legs, (unit.unit, False)))
                worked[legs[0]] = unit.unit, not turn.direct
    return worked


class _LegWriter:
    def __init__(
        self, schedule: Schedule, track: Mapping[int, int], platform: Mapping[int, int], worked: Worked
    ) -> None:
        self.schedule, self._track, self._platform, self._worked = schedule, track, platform, worked

    def fields(self, leg: int) -> dict[str, Any]:
        day, event, fields = self.schedule.day, 2 * leg, _BLANK_LEG.copy()
        fields["from_"], fields["to"] = day.station_of[event].id, day.station_of[event + 1].id
        fields["diverted"] = leg >= day.planned_legs and not day.train_of[leg].empty
        if not self.schedule.runs[leg]:
            fields["cancelled"] = True
            return fields
        times, clock = self.schedule.times, day.grid.clock
        fields["departure"], fields["arrival"] = clock(times[event]), clock(times[event + 1])
        fields["track"] = track = self._track[leg]
        fields["from_platform"], fields["to_platform"] = self._platform[event], self._platform[event + 1]
        fields["unit"], fields["from_yard"] = self._worked[leg]
        fields["wrong_line"] = track not in day.section_of[leg].normal[day.forward[leg]]
        return fields
