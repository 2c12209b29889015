"""Empty runs: those in force, and a few more on routes where a unit might be wanted elsewhere."""

from collections import Counter
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import chain, count, islice, pairwise, zip_longest
from typing import NamedTuple

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.stock import stated_stock

MAX_CANDIDATES = 40
MAX_ON_ONE_ROUTE = 3

Way = tuple[StationFacts, ...]


class EmptyRoute(NamedTuple):
    way: Way
    unit_type: str


def add_empties_in_force(day: Day) -> None:
    for plan in (plan for plan in day.request.in_force or () if plan.empty):
        times = [max(day.now, *(day.grid.at(leg.arrival or 0) for leg in plan.legs))] * 2 * len(plan.legs)
        for position, leg in enumerate(plan.legs):
            if leg.departure is not None and leg.arrival is not None:
                times[2 * position : 2 * position + 2] = day.grid.at(leg.departure), day.grid.at(leg.arrival)
        way = [day.station_named[name] for name in (plan.legs[0].from_, *(leg.to for leg in plan.legs))]
        day.add_empty(
            plan.id, _type_of(day, next((leg.unit for leg in plan.legs if leg.unit), "")), way, times
        )


def _type_of(day: Day, unit: str) -> str:
    """That of a train which the unit works in the plan in force, or else by its number at its station."""
    for plan in day.request.in_force or ():
        if not plan.empty and any(leg.unit == unit for leg in plan.legs):
            return day.train_named[plan.id].unit_type
    name, _, number = unit.rpartition("-")
    if name not in day.station_named:
        return ""
    stock = stated_stock(day, day.station_named[name])
    kinds = enumerate(chain(stock.stated.elements(), stock.spare.elements()), start=1)
    return next((kind for position, kind in kinds if str(position) == number), "")


def add_candidates(day: Day) -> None:
    """Each is planned to leave at `now`, and to run as fast as it may."""
    names = (name for number in count(1) if (name := f"empty-{number}") not in day.train_named)
    quickest = _quickest_runs(day)
    for way, unit_type in _candidate_routes(day):
        times, time = [], day.now + -day.now % day.grid.stride
        for start, end in pairwise(way):
            times += [time, time := time + quickest[start.index, end.index]]
        day.add_empty(next(names), unit_type, way, times)


def _quickest_runs(day: Day) -> dict[tuple[int, int], int]:
    """From station to station, the least planned running time that way, or else the other way."""
    plain = day.plain

    def measure() -> dict[tuple[int, int], int]:
        runs = {}
        for section in plain.sections:
            legs = [leg for leg in section.legs if leg < plain.planned_legs]
            for ends, forward in ((section.ends, True), (section.ends[::-1], False)):
                if legs and section.usable[forward]:
                    own = [leg for leg in legs if plain.forward[leg] == forward]
                    runs[ends] = min(plain.run_time[leg] for leg in own or legs)
        return runs

    return day.prepared.part(("quickest runs", day.grid), measure)


def _candidate_routes(day: Day) -> list[EmptyRoute]:
    """The kinds of run take turns, so that each has its share. A route is listed once for each use of it."""
    ways, wanted, left, apart = _Ways(day), *_needs(day)
    spare: Counter[tuple[StationFacts, str]] = Counter()
    for entry in day.request.state.spare_units:
        spare[day.station_named[entry.station], entry.unit_type or ""] += entry.count
    stocked = {
        (day.stations[index], kind)
        for index, station in enumerate(day.request.network.stations)
        for kind, units in station.stock.items()
        if station.yard and units
    }
    kinds: list[Counter[EmptyRoute]] = [Counter() for _ in range(4)]
    for (place, kind), need in wanted.most_common(MAX_CANDIDATES):
        for way in ways.to(place) if spare else ():
            if units := spare[way[0], kind]:
                kinds[0][EmptyRoute(way, kind)] = min(units, need)
        for way in islice((way for way in ways.to(place) if (way[0], kind) in stocked), 1):
            kinds[1][EmptyRoute(way, kind)] = need
    for (place, kind), need in left.most_common(MAX_CANDIDATES):
        for way in islice((way for way in ways.out_of(place) if way[-1].yard), 1):
            kinds[2][EmptyRoute(way, kind)] = need
    for (start, end, kind), need in apart.most_common(MAX_CANDIDATES):
        for way in islice((way for way in ways.out_of(start, through_closures=True) if way[-1] is end), 1):
            kinds[3][EmptyRoute(way, kind)] = need
    needs: dict[EmptyRoute, int] = {}
    for route, need in filter(None, chain(*zip_longest(*(kind.items() for kind in kinds)))):
        needs[route] = max(need, needs.get(route, 0))
    uses = (route for use in range(MAX_ON_ONE_ROUTE) for route, need in needs.items() if use < need)
    return list(islice(uses, MAX_CANDIDATES))


def _needs(
    day: Day,
) -> tuple[
    Counter[tuple[StationFacts, str]],
    Counter[tuple[StationFacts, str]],
    Counter[tuple[StationFacts, StationFacts, str]],
]:
    """Where units may be wanted, where they may be left, and from where to where they may be out of place."""
    wanted: Counter[tuple[StationFacts, str]] = Counter()
    left: Counter[tuple[StationFacts, str]] = Counter()
    apart: Counter[tuple[StationFacts, StationFacts, str]] = Counter()
    lost: dict[int, list[int]] = {}
    for leg in sorted(day.blocked | day.dropped):
        if leg < day.planned_legs and not day.happened[2 * leg]:
            lost.setdefault(day.train_of[leg].index, []).append(leg)
    for index, legs in lost.items():
        train, kind = day.trains[index], day.trains[index].unit_type
        origin, destination = day.station_of[train.events[0]], day.station_of[train.events[-1]]
        ends, resumes = day.station_of[2 * legs[0]], day.station_of[2 * legs[-1] + 1]
        wanted.update({(resumes, kind): 1, (destination, kind): 1})
        if not any(day.train_of[event >> 1] is train for event in day.withdrawn):
            left[ends, kind] += 1
            apart.update({(ends, destination, kind): 1, (origin, destination, kind): 1})
    for train in day.off_plan:
        arrival = train.events[-1]
        if not day.happened[arrival] and day.soonest[arrival] > day.planned[arrival]:
            wanted[day.station_of[arrival], train.unit_type] += 1
    for event in day.withdrawn:
        wanted[day.station_of[event], day.unit_type(event)] += 1
    for units in day.request.state.failed_units:
        wanted[day.station_named[units.station], units.unit_type or ""] += units.count
    return wanted, left, apart


class _Ways:
    """Quickest ways between stations at which a unit can stop and reverse, nearest first."""

    def __init__(self, day: Day) -> None:
        self.day = day
        self._hops: dict[tuple[int, bool], list[tuple[int, int, bool]]] = {}
        for (start, end), steps in _quickest_runs(day).items():
            section = day.section_between[start, end]
            usable = section.usable[section.ends[0] == start]
            shut = any(c.end > day.now and c.tracks.issuperset(usable) for c in section.closures)
            self._hops.setdefault((start, True), []).append((end, steps, shut))
            self._hops.setdefault((end, False), []).append((start, steps, shut))

    def to(self, station: StationFacts) -> Iterator[Way]:
        return (way[::-1] for way in self._search(station, False, False))

    def out_of(self, station: StationFacts, through_closures: bool = False) -> Iterator[Way]:
        return self._search(station, True, through_closures)

    def _search(self, station: StationFacts, outwards: bool, through_closures: bool) -> Iterator[Way]:
        stations, seen = self.day.stations, set()
        queue: list[tuple[int, tuple[int, ...]]] = [(0, (station.index,))] if station.crossover else []
        while queue:
            steps, way = heappop(queue)
            if way[-1] in seen:
                continue
            seen.add(way[-1])
            if len(way) > 1 and stations[way[-1]].crossover:
                yield tuple(stations[index] for index in way)
            for there, more, shut in self._hops.get((way[-1], outwards), ()):
                if there not in seen and (through_closures or not shut):
                    heappush(queue, (steps + more, (*way, there)))
