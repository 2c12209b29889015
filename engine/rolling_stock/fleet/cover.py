"""After an incident: can the units be formed into the plan's trains, and what runs short?"""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import accumulate
from time import monotonic

from pydantic import ValidationError
from pyscipopt import quicksum

from engine.planning.deadline import Deadline
from engine.rolling_stock.fleet.as_planned import keep_to_plan
from engine.rolling_stock.fleet.check import overflows
from engine.rolling_stock.fleet.compositions import refuse_if_too_large
from engine.rolling_stock.fleet.model import TOLERANCE, Circulation, Linear, Solution
from engine.rolling_stock.fleet.problem import DAY, Counts, Flows, Problem, Service
from engine.rolling_stock.fleet.reading import join_legs, network_places, peak_demand, train_legs
from engine.rolling_stock.fleet.report import movement
from engine.rolling_stock.fleet.search import checked
from schemas.composition import Cover, Misplaced
from schemas.plan import TrainPlan
from schemas.request import Request
from schemas.timetable import Train

FAILED = ""
"""The train of a unit that has failed: it leaves at `now`, and is back after the end of the day."""


def cover_plan(request: Request, trains: list[TrainPlan], now: int, deadline: Deadline) -> Cover:
    """Choose compositions for what is still to run. The plan's times do not change."""
    problem, planned_end = _read_plan(request, trains, now)
    try:
        refuse_if_too_large(problem)
    except ValidationError as error:
        return Cover(covered=None, message=error.errors()[0]["msg"])
    began = monotonic()
    cover, proven_short = _describe(problem, keep_to_plan(problem), planned_end), False
    cover.optimal = not any(_faults(cover))
    if not cover.optimal:
        solution = _solve(problem, planned_end, deadline.within(deadline.left() - (monotonic() - began)))
        if solution.flows:
            solved = _describe(problem, solution.flows, planned_end)
            solved.optimal = solution.status == "optimal"
            if solved.optimal or (
                solution.values[0] < solution.bounds[0] + TOLERANCE and _faults(solved) < _faults(cover)
            ):
                cover = solved
            proven_short = any(bound > TOLERANCE for bound in solution.bounds[1:4])
    if shortages := _shortages(cover):
        cover.covered = False if proven_short else None
        cover.message = (
            f"{'Short' if proven_short else 'Time ran out; the best found is short'}: {shortages}."
        )
    return cover


def _faults(cover: Cover) -> tuple[float, ...]:
    return (
        len(cover.without_units),
        sum(full.units - full.capacity for full in cover.storage_short),
        cover.unmet,
        sum(abs(place.units) for place in cover.misplaced),
        sum(service.planned is not None for service in cover.services),
    )


def _describe(problem: Problem, flows: Flows, planned_end: dict[str, Counts]) -> Cover:
    day, now = checked(problem, flows), problem.now
    ahead = [service for service in day.services if service.arrival > now and service.train != FAILED]
    ends = Counter((duty.ends_at, duty.unit_type) for duty in day.duties)
    return Cover(
        covered=True,
        message="Every train has its units and seats, and every idle unit has room.",
        unmet=sum(sum(service.unmet.values()) for service in ahead),
        services=ahead,
        without_units=[movement(s) for s in ahead if not s.composition and not s.empty],
        seats_short=[service for service in ahead if service.unmet],
        storage_short=overflows(problem, day),
        misplaced=[
            Misplaced(station=place, unit_type=kind.id, units=ends[place, kind.id] - count)
            for place, counts in planned_end.items()
            for kind, count in zip(problem.unit_types, counts, strict=True)
            if ends[place, kind.id] != count
        ],
    )


def _shortages(cover: Cover) -> str:
    trains = len({service.train for service in cover.seats_short})
    found = (
        (cover.without_units, f"units for {len(cover.without_units)} of the services"),
        (cover.seats_short, f"{cover.unmet:g} seats on {trains} train{'s' * (trains > 1)}"),
        (
            cover.storage_short,
            f"storage at {', '.join(dict.fromkeys(s.station for s in cover.storage_short))}",
        ),
    )
    return "; ".join(text for items, text in found if items)


def _solve(problem: Problem, planned_end: dict[str, Counts], deadline: Deadline) -> Solution:
    """In order: keep the past, work every train, store, seat, end the day as planned, change little."""
    try:
        model, now = Circulation(problem, deadline, elastic=True), problem.now
    except TimeoutError:
        return Solution("unknown")
    changes: dict[bool, list[Linear]] = {True: [], False: []}
    for service, units in zip(problem.services, model.units, strict=True):
        begun = service.departure < now or service.train == FAILED
        changes[begun] += map(model.distance, units, service.planned or ())
    ahead = [
        i for i, service in enumerate(problem.services) if service.arrival > now and service.train != FAILED
    ]
    ends: dict[tuple[str, int], Linear] = defaultdict(lambda: quicksum(()))
    for (place, group), stabled in model.stabled.items():
        for kind, count in enumerate(group):
            ends[place, kind] += count * (stabled + model.gain[place, group])
    return model.minimise(
        [
            quicksum(changes[True]),
            quicksum(model.unworked[index] for index in ahead),
            quicksum(model.overflow.values()),
            quicksum(model.unmet[index] for index in ahead),
            quicksum(
                model.distance(units, planned_end[place][kind]) for (place, kind), units in ends.items()
            ),
            quicksum(changes[False]),
        ]
    )


def _read_plan(request: Request, trains: list[TrainPlan], now: int) -> tuple[Problem, dict[str, Counts]]:
    """The plan as a single day's problem, and the stock with which the timetable would end that day."""
    network, rules = request.network, request.rules
    places = network_places(network, request.timetable, rules.turn_direct, rules.turn_yard)
    changing = {station.id for station in network.stations if station.coupling}
    timetabled: list[Service] = []
    services: list[Service] = []
    for plan in trains:
        legs = _planned_legs(request, request.train_by_id[plan.id])
        timetabled += join_legs(legs, changing)
        services += [service for run in _runs(plan, legs) for service in join_legs(run, changing)]
    for failed in request.state.failed_units:
        counts = _counts(request, {failed.unit_type or network.unit_types[0].id: 1})
        parked = Service(FAILED, failed.station, failed.station, now, now + 20 * DAY, {}, planned=counts)
        services += [replace(parked, empty=True)] * failed.count
    places |= {s.origin: replace(places[s.origin], coupling=True) for s in timetabled if s.continues}
    problem = Problem(
        services, places, network.unit_types, network.max_cars, network.max_units, True, {}, now
    )
    stated = {station.id: _stated(request, station.stock) for station in network.stations}
    start = _enough_for(problem, timetabled, stated)
    start = _enough_for(problem, [s for s in services if s.departure < now], start)
    end = {place: list(counts) for place, counts in start.items()}
    for service in timetabled:
        for kind, count in enumerate(service.planned or ()):
            end[service.origin][kind] -= count
            end[service.destination][kind] += count
    for spare in request.state.spare_units:
        more = _counts(request, {spare.unit_type or network.unit_types[0].id: spare.count})
        start[spare.station] = tuple(map(sum, zip(start[spare.station], more, strict=True)))
        end[spare.station] = list(map(sum, zip(end[spare.station], more, strict=True)))
    used = {place for service in services + timetabled for place in (service.origin, service.destination)}
    places = {name: place for name, place in places.items() if name in used or any(start[name])}
    stock = {name: start[name] for name in places}
    return replace(problem, places=places, stock=stock), {name: tuple(end[name]) for name in places}


def _counts(request: Request, composition: dict[str, int]) -> Counts:
    return tuple(composition.get(kind.id, 0) for kind in request.network.unit_types)


def _stated(request: Request, stock: dict[str, int]) -> Counts:
    """Units without a type count only where there is just one type that they could be."""
    counts = _counts(request, stock)
    return (counts[0] + stock[""],) if len(counts) == 1 else counts


def _planned_legs(request: Request, train: Train) -> list[Service]:
    composition = train.composition or {train.unit_type or request.network.unit_types[0].id: 1}
    legs = []
    for stop, leg in zip(train.stops, train_legs(request.network, train), strict=False):
        composition = stop.composition or composition
        legs.append(replace(leg, planned=_counts(request, composition)))
    return legs


def _runs(plan: TrainPlan, timetabled: list[Service]) -> list[list[Service]]:
    """The unbroken stretches that the train runs. A diversion carries the busiest of the legs it replaces."""
    runs: list[list[Service]] = []
    planned, left_out, unit = iter(timetabled), list[Service](), None
    for leg in plan.legs:
        like = replace(left_out[0], demand=peak_demand(left_out)) if leg.diverted else next(planned)
        if leg.cancelled:
            left_out += [like] * (not leg.diverted)
            continue
        if not runs or runs[-1][-1].destination != leg.from_ or leg.unit != unit:
            runs.append([])
        departure, arrival = int(leg.departure or 0), int(leg.arrival or 0)
        runs[-1].append(
            replace(like, origin=leg.from_, destination=leg.to, departure=departure, arrival=arrival)
        )
        unit, left_out = leg.unit, left_out if leg.diverted else []
    return runs


def _enough_for(problem: Problem, services: list[Service], stock: dict[str, Counts]) -> dict[str, Counts]:
    """The stock, raised wherever the services' planned compositions would run out of it."""
    taken: dict[tuple[str, int], Counter[int]] = defaultdict(Counter)
    for index, service in enumerate(services):
        for kind, count in enumerate(service.planned or ()):
            taken[service.origin, kind][service.departure] += count
            taken[service.destination, kind][problem.ready(service)] -= count
            if service.continues:
                before = services[index - 1]
                staying = min(count, (before.planned or ())[kind])
                taken[service.origin, kind][service.departure] -= staying
                taken[service.origin, kind][problem.ready(before)] += staying
    return {
        place: tuple(
            max(count, 0, *accumulate(change for _, change in sorted(taken[place, kind].items())))
            for kind, count in enumerate(counts)
        )
        for place, counts in stock.items()
    }
