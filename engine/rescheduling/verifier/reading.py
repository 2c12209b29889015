"""Match a result's legs to the timetable, and check that the plan is complete enough to replay."""

import re
from functools import partial
from itertools import compress, count, groupby, pairwise
from operator import is_not

from engine.rescheduling.facts.day import Detour, TrainFacts
from engine.rescheduling.verifier.plan import ALL_DAY, Course, Journey, Movement, Plan, Stay
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import LAST_HOUR, Clock
from schemas.demand import Retiming
from schemas.network import Network
from schemas.plan import Leg, TrainPlan
from schemas.result import Result

EMPTY_RUN = re.compile(r"empty-[1-9][0-9]*")


def read_plan(verdict: Verdict, result: Result, base: Plan | None) -> Plan:
    plan, timetabled = Plan(result, base), verdict.request.train_by_id
    given = _to_replay(verdict, result, base)
    for stated in given:
        usual = base.journeys.get(stated.id) if base else None
        if stated.id in timetabled and (journey := _read_journey(verdict, stated, usual)) is not None:
            plan.journeys[stated.id] = journey
    for stated in given:
        if stated.id not in timetabled and (course := _read_empty_run(verdict, plan, stated)) is not None:
            plan.empty_runs[stated.id] = course
    for course in plan.courses:
        _lay_out(plan, course)
    if base is not None:
        near = verdict.known.near if base.excused else ()
        plan.upset |= dict.fromkeys(base.excused.intersection(near), ALL_DAY)
    return plan


def _to_replay(verdict: Verdict, result: Result, base: Plan | None) -> list[TrainPlan]:
    """The trains that are not the base's very own, and those that the request says something about."""
    trains, timetabled = result.trains, verdict.request.train_by_id
    if base is not None and len(trains) >= len(usual := base.result.trains):
        differ, added = set(compress(count(), map(is_not, trains, usual))), trains[len(usual) :]
        if all(trains[index].id == usual[index].id for index in differ):
            _check_names(verdict, added, {stated.id for stated in added if stated.id in timetabled})
            return [trains[index] for index in sorted(differ | verdict.known.mentioned)] + added
    listed = _check_names(verdict, trains, set())
    for name in (name for name in timetabled if name not in listed):
        verdict.broken("plan", f"Train {name} must be listed with all its legs, in order.", [name])
    return trains


def _check_names(verdict: Verdict, trains: list[TrainPlan], listed: set[str]) -> set[str]:
    for stated in trains:
        known = stated.id in verdict.request.train_by_id or (stated.empty and EMPTY_RUN.fullmatch(stated.id))
        if stated.id in listed or not known:
            message = f"Train {stated.id} is listed twice, or is not in the timetable."
            verdict.broken("plan", message, [stated.id])
        listed.add(stated.id)
    return listed


def _read_journey(verdict: Verdict, stated: TrainPlan, usual: Journey | None = None) -> Journey | None:
    day, name = verdict.day, stated.id
    train, facts = verdict.request.train_by_id[name], day.train_named[name]
    planned = [leg for leg in stated.legs if not leg.diverted]
    route = [stop.station for stop in train.stops]
    if [leg.from_ for leg in planned] != route[:-1] or [leg.to for leg in planned] != route[1:]:
        verdict.broken("plan", f"Train {name} must be listed with all its legs, in order.", [name])
        return None
    if stated.empty and not train.empty:
        verdict.broken("plan", f"Train {name} is in the timetable, so it is no empty run.", [name])
    numbered: list[tuple[int, Leg]] = []
    detours: list[Detour] = []
    position = facts.legs.start
    for diverted, group in groupby(stated.legs, key=lambda leg: leg.diverted):
        stretch = list(group)
        if not diverted:
            numbered += enumerate(stretch, start=position)
            position += len(stretch)
            continue
        detour = _match_detour(verdict, facts, position, stretch)
        bypassed = numbered[-len(detour.bypassed) :] if detour else []
        if detour is None or [n for n, leg in bypassed if leg.cancelled] != list(detour.bypassed):
            message = f"Train {name} leaves its route by no diversion that replaces its cancelled legs."
            verdict.broken("diversion", message, [name])
            return None
        numbered[-len(bypassed) :] = zip(detour.legs, stretch, strict=True)
        detours.append(detour)
    runs = _read_runs(verdict, name, numbered, {m.number: m for m in usual.runs[0]} if usual else {})
    cancelled = [number for number, leg in numbered if leg.cancelled and not leg.diverted]
    untouched = not (facts.off_plan or cancelled or detours or stated.extra_stops or stated.skipped_stops)
    if untouched:
        events, step = facts.events, verdict.grid.step
        times = [time for run in runs for movement in run for time in movement[:2]]
        untouched = times == [time * step for time in day.planned[events.start : events.stop]]
    return Journey(stated, train.unit_type or "", runs, train, facts, detours, cancelled, untouched)


def _match_detour(verdict: Verdict, facts: TrainFacts, rejoins: int, legs: list[Leg]) -> Detour | None:
    day = verdict.day
    for detour in facts.detours:
        route = [(day.station_of[2 * leg].id, day.station_of[2 * leg + 1].id) for leg in detour.legs]
        if detour.bypassed.stop == rejoins and route == [(leg.from_, leg.to) for leg in legs]:
            return detour
    return None


def _read_runs(
    verdict: Verdict, name: str, legs: list[tuple[int, Leg]], usual: dict[int, Movement]
) -> list[list[Movement]]:
    """A leg that is the base's very own keeps its `usual` movement."""
    runs: list[list[Movement]] = [[]]
    ways = verdict.day.prepared.part("ways", partial(_ways, verdict.request.network))
    for number, leg in legs:
        if (movement := usual.get(number)) and movement.leg is leg:
            runs[-1].append(movement)
        elif leg.cancelled:
            runs.append([])
        elif leg.departure is None or leg.arrival is None or leg.unit is None:
            message = f"Train {name} runs from {leg.from_} without its times or its unit."
            verdict.broken("plan", message, [name], leg.from_)
        else:
            section, forward = ways[leg.from_, leg.to]
            runs[-1].append(Movement(leg.departure, leg.arrival, number, name, section, forward, leg))
    return [run for run in runs if run]


def _ways(network: Network) -> dict[tuple[str, str], tuple[int, bool]]:
    """From one station to the next: the section's index, and whether that is forward."""
    forward = {(section.from_, section.to): (index, True) for index, section in enumerate(network.sections)}
    return forward | {(end, start): (index, False) for (start, end), (index, _) in forward.items()}


def _read_empty_run(verdict: Verdict, plan: Plan, stated: TrainPlan) -> Course | None:
    day, legs, name = verdict.day, stated.legs, stated.id
    route = [(leg.from_, leg.to) for leg in legs]
    if (
        not legs
        or any(before.to != after.from_ for before, after in pairwise(legs))
        or any(ends not in verdict.request.network.section_between for ends in route)
        or any(leg.diverted for leg in legs)
        or stated.extra_stops
        or stated.skipped_stops
    ):
        verdict.broken("empty_run", f"Train {name} must run along sections, and make no calls.", [name])
        return None
    numbered = []
    unknown = -sum(len(other.plan.legs) for other in plan.empty_runs.values())
    in_force = verdict.known.empty_runs_in_force.get(name, range(0))
    for position, leg in enumerate(legs):
        promised = day.in_force[in_force[position]] if position < len(in_force) else None
        is_same = promised and (promised.from_, promised.to) == route[position]
        numbered.append((in_force[position] if is_same else unknown - position - 1, leg))
    runs = _read_runs(verdict, name, numbered, {})
    return Course(stated, _type_of(plan, runs[0][0].leg.unit or "") if runs else "", runs)


def _type_of(plan: Plan, unit: str) -> str:
    """That of a train which the unit works, or else what the result says of it."""
    runs = plan.base.working(unit) if plan.base else []
    kinds = [run.unit_type for run in runs if run.first.train not in plan.journeys]
    kinds += [j.unit_type for j in plan.journeys.values() for run in j.runs if run[0].leg.unit == unit]
    kinds += [
        working.unit_type or "" for working in plan.result.rolling_stock.workings if working.unit == unit
    ]
    return kinds[0] if kinds else ""


def _lay_out(plan: Plan, course: Course) -> None:
    """File the train's movements and its stays on the way, and note where they differ from the base's."""
    name, base = course.plan.id, plan.base
    usual = base.journeys.get(name) if base else None
    before = {movement.number: movement for movement in usual.runs[0]} if usual else {}
    stays = base.stays_of_train.get(name, []) if base else []
    first, kept = min(before, default=0), set()
    for run in course.runs:
        came = was = None
        for goes in run:
            old, leg = before.get(goes.number), goes.leg
            if goes is old:
                kept.add(id(goes))
            else:
                plan.movements[goes.section].append(goes)
                if base and not (old and old[:2] == goes[:2] and old.leg.track == leg.track):
                    plan.note(goes.section, goes.departure, goes.arrival)
            if came is not None:
                same = stays[goes.number - first - 1] if old and was else None
                if same and goes is old and came is was:
                    kept.add(id(same))
                else:
                    stay = Stay(
                        came.arrival, goes.departure, came.leg.to_platform, came, goes, name, None, leg.from_
                    )
                    plan.passing[leg.from_].append(stay)
                    plan.stays_of_train[name].append(stay)
                    if base and not (same and same[:3] == stay[:3]):
                        plan.note(leg.from_, stay.enter, stay.leave)
            came, was = goes, old
    plan.gone |= {*map(id, before.values()), *map(id, stays)} - kept


def read_retimings(verdict: Verdict, retimings: list[Retiming]) -> list[Journey] | None:
    """The changed trains of a plan for comparison, with no tracks or units. None if they make no sense."""
    journeys: dict[str, Journey] = {}
    for retiming in retimings:
        journey = None if retiming.train in journeys else _read_retiming(verdict, retiming)
        if journey is None:
            message = f"Train {retiming.train} is not listed once, with a possible time for each event."
            verdict.broken("comparison", message, [retiming.train])
            return None
        journeys[retiming.train] = journey
    return list(journeys.values())


def _read_retiming(verdict: Verdict, retiming: Retiming) -> Journey | None:
    train, late = verdict.request.train_by_id.get(retiming.train), retiming.late
    if train is None or len(late) != 2 * len(train.stops) - 2:
        return None
    legs = []
    for (here, there), leaves, arrives in zip(pairwise(train.stops), late[::2], late[1::2], strict=True):
        leg: dict[str, object] = {"from": here.station, "to": there.station, "cancelled": True}
        if leaves is not None or arrives is not None:
            departure, arrival = (here.departure or 0) + (leaves or 0), (there.arrival or 0) + (arrives or 0)
            if leaves is None or arrives is None or not 0 <= departure <= arrival <= LAST_HOUR * 3600:
                return None
            leg |= {"cancelled": False, "departure": Clock(departure), "arrival": Clock(arrival), "unit": ""}
        legs.append(leg)
    return _read_journey(verdict, TrainPlan.model_validate({"id": train.id, "legs": legs}))
