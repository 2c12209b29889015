"""A shortage's request as an incident, and the incident's plan as the answer of `reduce`."""

from collections import Counter
from typing import Any

from engine.demand.counts import counted_trips
from engine.passengers.counting import Counting
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.schedule import as_stated
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock
from schemas.demand import Flow
from schemas.disruption import StandingUnit, State
from schemas.reduction import FreedUnits, KeptTrain, ReductionRequest, ReductionResult
from schemas.request import Request, Rules
from schemas.result import Notice, Result, Working
from schemas.timetable import Railway

SAME_WITHIN = 0.01
"""Lost minutes."""


def railway_of(request: ReductionRequest) -> Railway:
    """Without `demand`, the stops' boardings and alightings stand for it, where there are any."""
    flows = request.demand
    if flows is None:
        flows = [
            Flow.model_construct(from_=start, to=end, start=Clock(when[0]), end=Clock(when[1]), passengers=n)
            for start, end, when, n in counted_trips(request.timetable.trains)
            if when
        ] or None
    return Railway.model_construct(network=request.network, timetable=request.timetable, demand=flows)


def incident_fields(request: ReductionRequest) -> dict[str, Any]:
    """Those of an incident, less the railway. The objective is `passengers` unless the rules name one."""
    stated = request.model_fields_set & Request.model_fields.keys() - Railway.model_fields.keys()
    rules = Rules.model_validate({"objective": "passengers"} | request.rules.model_dump(exclude_unset=True))
    return {name: getattr(request, name) for name in stated} | {"rules": rules}


def idle_units(asked: ReductionRequest, incident: Request, plan: Result) -> list[FreedUnits] | None:
    """The units that the shortage takes, read from the plan's workings alone; None if it has too few."""
    short = asked.shortages()
    start, end = max(short[0].start, incident.now or plan.now or 0), short[0].end
    failed = Counter[tuple[str, str | None]]()
    for units in incident.state.failed_units:
        failed[units.station, units.unit_type] += units.count
    withdrawn = {each.train for each in incident.state.breakdowns if each.unit == "withdrawn"}
    idle: list[tuple[str, Working]] = []
    for working in sorted(plan.rolling_stock.workings, key=_last):
        if all(run.arrival <= start or run.departure >= end for run in working.runs):
            station = [working.station, *(run.to for run in working.runs if run.arrival <= start)][-1]
            if failed[station, working.unit_type] > 0 and _last(working) <= start:
                failed[station, working.unit_type] -= 1
            elif not (working.runs and working.runs[-1].train in withdrawn):
                idle.append((station, working))
    stations = incident.network.station_by_id
    idle.sort(key=lambda found: not stations[found[0]].yard)
    freed: dict[tuple[str, str | None], list[str]] = {}
    for shortage in sorted(short, key=lambda shortage: (not shortage.station, not shortage.unit_type)):
        own = [
            (station, working)
            for station, working in idle
            if shortage.station in (None, station) and shortage.unit_type in (None, working.unit_type)
        ][: shortage.units]
        if len(own) < shortage.units:
            return None
        for station, working in own:
            idle.remove((station, working))
            freed.setdefault((station, working.unit_type), []).append(working.unit)
    return [
        FreedUnits(station=station, count=len(units), unit_type=kind, units=units)
        for (station, kind), units in freed.items()
    ]


def _last(working: Working) -> int:
    return working.runs[-1].arrival if working.runs else 0


def describe(
    asked: ReductionRequest,
    prepared: PreparedDay,
    incident: Request,
    plan: Result,
    lost_anyway: float,
    lost_by_baseline: float | None,
) -> ReductionResult:
    """Someone who arrives x minutes late is lost with the chance x / `give_up`, as in the paper's (4)."""
    day = read_day(incident, prepared)
    counting, schedule = Counting(day), as_stated(day, plan.trains)
    count, load = counting.count(counting.columns(schedule), schedule.buses), counting.loads(schedule)
    planned_load, give_up = counting.judge.planned_load, incident.rules.give_up or 1

    def served(lost_minutes: float) -> float:
        return round(count.travelling - lost_minutes / give_up, 2)

    kept = []
    for train in day.trains:
        legs, own = (
            [leg for leg in train.all_legs if schedule.runs[leg]],
            slice(train.legs.start, train.legs.stop),
        )
        if legs:
            times = [schedule.times[event] for leg in legs for event in (2 * leg, 2 * leg + 1)]
            kept.append(
                KeptTrain(
                    train=train.id,
                    planned_departure=day.grid.clock(day.planned[train.events[0]]),
                    departure=day.grid.clock(min(times)),
                    planned_arrival=day.grid.clock(day.planned[train.events[-1]]),
                    arrival=day.grid.clock(max(times)),
                    planned_peak_load=round(float(planned_load[own].max()), 2),
                    peak_load=round(float(load[legs].max()), 2),
                )
            )
    freed = idle_units(asked, incident, plan) or []
    window = {"start": asked.shortages()[0].start, "end": asked.shortages()[0].end}
    standing = [
        StandingUnit(unit=unit, station=units.station, unit_type=units.unit_type or None, **window)
        for units in freed
        for unit in units.units
    ]
    state = State.model_validate(incident.state.model_dump(exclude_unset=True) | {"standing_units": standing})
    incident = incident.model_copy(update={"state": state})
    proven = count.lost_minutes <= SAME_WITHIN
    estimate = "There is no demand, so it is estimated from the timetable, and so is every passenger figure."
    return ReductionResult(
        status="optimal" if proven else "feasible",
        passengers=round(count.travelling, 2),
        served=served(count.lost_minutes),
        bound=round(count.travelling, 2),
        lost_minutes=round(count.lost_minutes, 2),
        lost_anyway=round(lost_anyway, 2),
        baseline_served=0 if lost_by_baseline is None else served(lost_by_baseline),
        baseline_lost_minutes=None if lost_by_baseline is None else round(lost_by_baseline, 2),
        baseline_cancelled=[],
        baseline_runs=False,
        cancelled=[pin.train for pin in incident.pins[len(asked.pins) :]],
        kept=kept,
        units_freed=sum(units.count for units in freed),
        freed=freed,
        notices=[Notice(kind="estimated", message=estimate)] if prepared.railway.demand is None else [],
        rules=incident.rules,
        incident=incident.model_dump(mode="json", exclude_unset=True, exclude=set(Railway.model_fields)),
        plan=plan,
    )
