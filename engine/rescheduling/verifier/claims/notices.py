"""The warnings. Those about units and conflicts must be true of the request; other kinds are advice."""

from collections import defaultdict
from functools import partial

from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.verifier.plan import Plan
from engine.rescheduling.verifier.verdict import Verdict
from schemas.result import Notice


def check_notices(verdict: Verdict, plan: Plan) -> None:
    day = verdict.day
    for notice in plan.result.warnings:
        if notice.kind in ("units_assumed", "waited_for_unit", "timetable_conflict", "past_conflict"):
            named = day.prepared.part("places by name", partial(_by_name, verdict)).get(
                notice.place or "", ()
            )
            places = [
                day.stations[index] if is_station else day.sections[index] for is_station, index in named
            ]
            if not any(_is_true(verdict, plan, notice, place) for place in places):
                message = f"The warning `{notice.kind}` is not true of {notice.place}."
                verdict.broken("warning", message, notice.trains, notice.place)


def _by_name(verdict: Verdict) -> dict[str, list[tuple[bool, int]]]:
    places = defaultdict(list)
    for station in verdict.day.stations:
        places[station.name].append((True, station.index))
    for section in verdict.day.sections:
        places[section.name].append((False, section.index))
    return places


def _is_true(verdict: Verdict, plan: Plan, notice: Notice, place: StationFacts | SectionFacts) -> bool:
    day, step = verdict.day, verdict.grid.step
    if notice.kind == "units_assumed":
        return (
            isinstance(place, StationFacts)
            and place.id in plan.assumed
            and not (notice.trains or notice.time)
        )
    if notice.kind == "waited_for_unit":
        return any(
            day.station_of[event] is place
            and notice.trains == [day.train_of[event >> 1].id]
            and notice.time == (day.promised(event) or day.planned[event]) * step
            for event in day.waited_for_unit
        )
    past = notice.kind == "past_conflict"
    if notice.time is None or (past and notice.time > verdict.now):
        return False
    times = []
    for name in notice.trains:
        legs = day.train_named[name].all_legs if name in day.train_named else []
        events = [event for leg in legs for event in (2 * leg, 2 * leg + 1)]
        there = [event for event in events if place in (day.station_of[event], day.section_of[event >> 1])]
        if not there:
            return False
        times += [(day.floor if past else day.planned)[event] * step for event in there]
    return isinstance(place, StationFacts) or notice.time in times
