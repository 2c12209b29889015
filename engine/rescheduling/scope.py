"""Which places a model constrains, and over what period.

A model of any scope is a relaxation of the whole problem. So its bound holds, its infeasibility is final,
and an optimum that overloads no place is the true optimum.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from engine.rescheduling.assignment.replay import Place
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.problem import Problem

WIDE_MARGIN_MINUTES = 90


class Depth(IntEnum):
    NONE = 0
    COUNTED = 1
    """A section's legs are counted, but are given a track only where they have no choice."""
    EXACT = 2
    """Every rule of the place, from the longest safety time before the incident to as long after it."""
    WIDE = 3
    WHOLE_DAY = 4


Scope = dict[Place, Depth]


def full_scope(problem: Problem) -> Scope:
    """The whole network at once, as in the thesis."""
    day = problem.day
    places = [Place("section", s.index) for s in day.sections] + [
        Place("station", s.index) for s in day.stations
    ]
    return dict.fromkeys(places, Depth.EXACT)


def first_scope(problem: Problem) -> Scope:
    """The disrupted places, the stations where trains may be cut, and the stock at those trains' ends."""
    day = problem.day
    scope: Scope = {}
    for section in day.sections:
        if section.disruptions:
            ahead = any(closure.start > day.now for closure in section.closures)
            exact = ahead or len(section.stretch) > 1
            scope[Place("section", section.stretch[0])] = Depth.EXACT if exact else Depth.COUNTED
    for leg, _ in day.goes_first:
        scope.setdefault(Place("section", day.section_of[leg].stretch[0]), Depth.COUNTED)
    stations = [station for station in day.stations if station.closures or station.shutdowns]
    beside = {day.station_of[2 * leg + end] for leg in day.blocked for end in (0, 1)}
    for station in {day.station_of[link.arrival] for link in problem.links if link.through}:
        if station in beside or not station.yard:
            stations.append(station)
        else:
            scope[Place("stock", station.index)] = Depth.EXACT
    scope.update({Place("station", station.index): Depth.EXACT for station in stations})
    for train in {day.train_of[leg] for leg in day.blocked} | {
        train for train in day.trains if train.off_plan
    }:
        for event in (train.events[0], train.events[-1]):
            scope[Place("stock", day.station_of[event].index)] = Depth.EXACT
    return scope


def grown(scope: Scope, conflicts: Iterable[Place], least: Depth) -> Scope:
    """The scope with each overloaded place added, or deepened if it was there already."""
    larger = dict(scope)
    for place in conflicts:
        if place.kind == "stock" and Place("station", place.number) in scope:
            place = Place("station", place.number)
        first = least if place.kind == "section" else Depth.EXACT
        depth = max(scope[place], first) + 1 if place in scope else first
        larger[place] = Depth(min(depth, Depth.WHOLE_DAY))
    return larger


def with_stretches(day: Day, scope: Scope) -> Scope:
    """The sections between two crossovers are modelled together, and exactly."""
    larger = dict(scope)
    for place, depth in scope.items():
        if place.kind == "section" and len(stretch := day.sections[place.number].stretch) > 1:
            for tied in (Place("section", index) for index in stretch):
                larger[tied] = max(depth, larger.get(tied, depth), Depth.EXACT)
    return larger


def merged(scope: Scope, other: Scope) -> Scope:
    return {
        place: max(scope.get(place, Depth.NONE), other.get(place, Depth.NONE)) for place in {**scope, **other}
    }


@dataclass(frozen=True)
class Period:
    start: int
    end: int

    def meets(self, start: int, end: int) -> bool:
        return start <= self.end and end >= self.start


def period_of(problem: Problem, events: Iterable[int], depth: Depth, safety_time: int) -> Period:
    """The period over which a place is modelled. Everything still open there lies inside it."""
    if depth == Depth.WHOLE_DAY:
        return Period(-NEVER, NEVER)
    start, end = problem.span
    for event in filter(problem.is_open, events):
        start, end = min(start, problem.earliest[event]), max(end, problem.latest[event])
    margin = safety_time + (problem.day.grid.at_least(WIDE_MARGIN_MINUTES) if depth == Depth.WIDE else 0)
    return Period(start - margin, end + margin)
