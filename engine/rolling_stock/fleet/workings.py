"""A circulation written into its railway, as the planned workings that incidents keep to."""

from collections import Counter, defaultdict
from itertools import accumulate, count, pairwise

from engine.feeds.assembly import conflicts_of
from engine.feeds.infrastructure import with_platforms
from engine.rescheduling.prepared import PreparedDay
from engine.rolling_stock.fleet.paths import Paths
from engine.rolling_stock.fleet.problem import Problem
from engine.rolling_stock.fleet.reading import read_with_ways
from schemas.composition import Formed
from schemas.fleet import FleetRequest, FleetResult
from schemas.network import MAX_UNITS, Network, Station
from schemas.request import Rules
from schemas.timetable import Railway, Timetable, Train

NEAR_SECONDS = 600


def with_workings(request: FleetRequest, result: FleetResult) -> Railway:
    """Each unit's trains become a block, with the empty runs between them as trains that carry nobody.

    Runs after a unit's last train only ready the next day, and are left out. So are those that find no
    path: another unit then works on. Where an import guessed a station's units or tracks, it gets those that
    the workings need.
    """
    assert request.network and request.timetable
    problem, ways = read_with_ways(request)
    trains = {train.id: train for train in request.timetable.trains}
    blocks: dict[str, str] = {}
    paths = Paths(request.network, trains.values(), ways)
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
    stated = request.timetable
    while True:
        timetable = Timetable(date=stated.date, timezone=stated.timezone, trains=planned)
        network = _stocked(request.network, planned, problem)
        railway = with_platforms(Railway(network=network, timetable=timetable, demand=request.demand))
        if not (pathless := _pathless(railway, added)):
            return railway
        planned, added = _without(planned, pathless), [run for run in added if run.id not in pathless]


def _pathless(railway: Railway, runs: list[Train]) -> set[str]:
    """For each conflict, an empty run that is in it, or else one that has pushed the two trains together."""
    prepared, found = PreparedDay(railway), set()
    for conflict in conflicts_of(prepared.request({})):
        if conflict.trains and (time := conflict.time) is not None:
            blamed = [run.id for run in runs if run.id in conflict.trains]
            stops = prepared.train_by_id[conflict.trains[-1]].stops
            ends = next(({a.station, b.station} for a, b in pairwise(stops) if a.departure == time), None)
            blamed = blamed or [
                run.id
                for run in runs
                for a, b in pairwise(run.stops)
                if {a.station, b.station} == ends and abs((a.departure or 0) - time) <= NEAR_SECONDS
            ]
            found.update(blamed[-1:])
    return found


def _without(trains: list[Train], runs: set[str]) -> list[Train]:
    """What was to follow a run that is left out becomes a block of its own."""
    for run in [train for train in trains if train.id in runs]:
        block, leaves = (
            next(train.block for train in trains if train.id == run.id),
            run.stops[0].departure or 0,
        )
        trains = [
            train.model_copy(update={"block": f"after-{run.id}"})
            if train.block == block and (train.stops[0].departure or 0) > leaves
            else train
            for train in trains
            if train.id != run.id
        ]
    return trains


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
