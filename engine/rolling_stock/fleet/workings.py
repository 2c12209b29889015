"""A circulation written into its railway, as the planned workings that incidents keep to."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import accumulate, count, pairwise

import numpy as np

from engine.rolling_stock.fleet.empty_runs import Ways
from engine.rolling_stock.fleet.problem import Problem
from engine.rolling_stock.fleet.reading import read_with_ways
from schemas.clock import Clock
from schemas.composition import Formed
from schemas.fleet import FleetRequest, FleetResult
from schemas.network import MAX_UNITS, Network, Station
from schemas.request import Rules
from schemas.timetable import Railway, Stop, Timetable, Train

MAX_PUT_OFF_SECONDS = 3_600


def with_workings(request: FleetRequest, result: FleetResult) -> Railway:
    """Each unit's trains become a block, with the empty runs between them as trains that carry nobody.

    Runs after a unit's last train only ready the next day, and are left out. Where an import guessed a
    station's units, it gets those that the workings need.
    """
    assert request.network and request.timetable
    problem, ways = read_with_ways(request)
    trains = {train.id: train for train in request.timetable.trains}
    blocks: dict[str, str] = {}
    paths = _Paths(trains.values(), ways)
    names = (name for number in count(1) if (name := f"positioning-{number}") not in trains)
    added = []
    for unit, day in _days(problem, result).items():
        last = max((index for index, service in enumerate(day) if not service.proposed), default=-1)
        for service, following in pairwise([*day[: last + 1], None]):
            if service and not service.proposed:
                blocks.setdefault(service.train, unit)
            elif service and following:
                spare = following.departure - problem.places[service.to].turn - service.arrival
                kind = trains[following.train].unit_type if not following.proposed else None
                stops = paths.find(service, spare)
                added.append(Train(id=next(names), stops=stops, block=unit, empty=True, unit_type=kind))
    planned = [train.model_copy(update={"block": blocks.get(train.id)}) for train in trains.values()] + added
    timetable = Timetable(date=request.timetable.date, timezone=request.timetable.timezone, trains=planned)
    return Railway(
        network=_stocked(request.network, planned, problem), timetable=timetable, demand=request.demand
    )


def _days(problem: Problem, result: FleetResult) -> dict[str, list[Formed]]:
    """Each unit's services. A train that leaves after the cycle has begun again opens the next duty."""
    before = {duty.next_duty: duty.unit for duty in result.duties}
    days: dict[str, list[Formed]] = defaultdict(list)
    for duty in result.duties:
        services = [result.services[position] for position in duty.services]
        late = [service for service in services if problem.day_of(service.departure)]
        days[before[duty.unit]] += late
        days[duty.unit] += [service for service in services if service not in late]
    return {unit: sorted(day, key=lambda service: service.departure) for unit, day in days.items()}


class _Paths:
    """When trains enter and leave each section, so that an empty run can keep clear of them."""

    def __init__(self, trains: Iterable[Train], ways: Ways) -> None:
        self._ways, self._headway = ways, 60 * Rules().headway_same
        self._legs: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
        for train in trains:
            self._take(train.stops)

    def _take(self, stops: list[Stop]) -> None:
        for start, end in pairwise(stops):
            self._legs[start.station, end.station].append((start.departure or 0, end.arrival or 0))

    def find(self, run: Formed, spare: int) -> list[Stop]:
        """The run at the first minute, of those that it can spare, with the fewest trains in its way."""
        route = self._ways.route(run.from_, run.to)
        times = list(
            accumulate((self._ways.hops[a][b][0] for a, b in pairwise(route)), initial=run.departure)
        )
        shifts = np.arange(0, max(0, min(spare, MAX_PUT_OFF_SECONDS)) + 1, 60)
        clashes = np.zeros(len(shifts))
        for hop, own in zip(pairwise(route), pairwise(times), strict=True):
            apart = np.array(own) + shifts[:, None, None] - np.array(self._legs[hop]).reshape(-1, 2)
            clear = (apart.min(axis=2) >= self._headway) | (apart.max(axis=2) <= -self._headway)
            clashes += (~clear).sum(axis=1)
        shift = int(shifts[clashes.argmin()])
        stops = [
            Stop.model_construct(
                station=station, arrival=Clock(time + shift), departure=Clock(time + shift), passing=True
            )
            for station, time in zip(route, times, strict=True)
        ]
        stops[0].arrival = stops[-1].departure = None
        stops[0].passing = stops[-1].passing = False
        self._take(stops)
        return stops


def _stocked(network: Network, trains: list[Train], problem: Problem) -> Network:
    changes: dict[str, dict[str, Counter[int]]] = defaultdict(lambda: defaultdict(Counter))
    for train in trains:
        first, last, kind = train.stops[0], train.stops[-1], train.unit_type or ""
        place = problem.places.get(last.station)
        turn = place.turn if place else round(60 * Rules().turn_direct)
        changes[first.station][kind][first.departure or 0] += 1
        changes[last.station][kind][(last.arrival or 0) + turn] -= 1

    def stocked(station: Station) -> Station:
        needed = {
            kind: min(MAX_UNITS, max(accumulate((n for _, n in sorted(by_time.items())), initial=0)))
            for kind, by_time in changes[station.id].items()
        }
        if "units" not in station.inferred or (not station.yard and sum(needed.values()) > station.tracks):
            return station
        return station.model_copy(update={"units": needed.pop("", 0), "typed_units": needed})

    fields = {name: getattr(network, name) for name in network.model_fields_set}
    return Network(**fields | {"stations": [stocked(station) for station in network.stations]})
