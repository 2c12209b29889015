"""The independent check: follows each unit through a result's duties. It knows nothing of the model."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import isclose

from engine.rolling_stock.fleet.problem import DAY, Problem, Service
from schemas.clock import Clock
from schemas.composition import Overflow
from schemas.fleet import Duty, FleetResult


@dataclass(frozen=True)
class Wait:
    """A unit between two services. A single day's first wait has no `after`, and its last no `before`."""

    unit: str
    place: str
    after: int | None
    before: int | None
    start: int
    end: int


def check_circulation(problem: Problem, result: FleetResult) -> list[str]:
    """Every rule that the result breaks. On a single day, shortages are findings and not faults."""
    services = _stated_services(problem, result)
    if services is None:
        return ["The services are not those of the timetable."]
    faults = [*_check_trains(problem, services, result), *_check_duties(problem, result)]
    if not faults:
        faults += _check_waits(problem, services, result)
        faults += _check_figures(problem, services, result)
    if not faults and problem.is_cyclic:
        faults += [f"{full.station} is overfull at {full.time}." for full in overflows(problem, result)]
    return faults


def overflows(problem: Problem, result: FleetResult) -> list[Overflow]:
    """Each station's worst moment by day and by night, where it holds too many idle units."""
    services = _stated_services(problem, result) or []
    changes: dict[str, Counter[int]] = defaultdict(Counter)
    stabled: Counter[str] = Counter()
    for wait in _waits(problem, services, result):
        if not _stays_on(services, wait):
            overnight = problem.day_of(wait.end) - problem.day_of(wait.start)
            stabled[wait.place] += overnight + (wait.after is None)
            changes[wait.place][problem.in_cycle(wait.start)] += wait.after is not None
            changes[wait.place][problem.in_cycle(wait.end)] -= wait.before is not None
    worst: dict[tuple[str, bool], Overflow] = {}
    for name in problem.places:
        units = stabled[name]
        for time in problem.moments(name):
            units += changes[name][time]
            capacity, night = problem.storage(name, time), problem.is_night(name, time)
            known = worst.get((name, night))
            if capacity is not None and units > (known.units if known else capacity):
                worst[name, night] = Overflow(
                    station=name, time=Clock(time), night=night, units=units, capacity=capacity
                )
    return list(worst.values())


def _stated_services(problem: Problem, result: FleetResult) -> list[Service] | None:
    """The problem's service for each of the result's, if they are the timetable's and possible empty runs."""
    services = [service for service in problem.services if not service.proposed]
    stated = [(s.from_, s.to, int(s.departure), int(s.arrival)) for s in result.services]
    added = stated[len(services) :]
    if stated[: len(services)] != [(s.origin, s.destination, s.departure, s.arrival) for s in services]:
        return None
    for start, end, departure, arrival in added:
        seconds, km = (
            problem.ways_from(start).get(end, (None, 0))
            if {start, end} <= problem.places.keys()
            else (None, 0)
        )
        if seconds != arrival - departure:
            return None
        services.append(Service("empty", start, end, departure, arrival, {}, km, empty=True, proposed=True))
    return services


def _check_trains(problem: Problem, services: list[Service], result: FleetResult) -> Iterator[str]:
    aboard: dict[int, Counter[str]] = defaultdict(Counter)
    for duty in result.duties:
        for position in duty.services:
            aboard[position][duty.unit_type] += 1
    kinds = {kind.id: kind for kind in problem.unit_types}
    for position, (service, stated) in enumerate(zip(services, result.services, strict=True)):
        name, units = f"Train {stated.train} from {stated.from_}", [*aboard[position].elements()]
        cars = sum(kinds[unit].cars for unit in units)
        if aboard[position] != Counter(stated.composition):
            yield f"{name} is not worked by the units of its composition."
        if not units and not service.empty and problem.is_cyclic:
            yield f"{name} has no unit."
        if len(units) > problem.longest(service) or cars > (problem.max_cars or cars):
            yield f"{name} is too long."
        if service.unit_type and set(units) - {service.unit_type}:
            yield f"{name} has a unit of the wrong type."
        for seat_class, passengers in service.demand.items():
            standing = max(0, passengers - sum(kinds[unit].seats_for(seat_class) for unit in units))
            if abs(standing - (stated.unmet.get(seat_class, 0) if problem.allow_unmet else 0)) > 1e-5:
                yield f"{name} leaves {standing:g} passengers without a seat."


def _check_duties(problem: Problem, result: FleetResult) -> Iterator[str]:
    types = {duty.unit: duty.unit_type for duty in result.duties}
    if problem.stock is not None:
        stock = {
            (name, t): n for name, counts in problem.stock.items() for t, n in problem.named(counts).items()
        }
        if Counter((duty.starts_at, duty.unit_type) for duty in result.duties) != Counter(stock):
            yield "The units are not those of the stations' stock."
    elif sorted(duty.next_duty for duty in result.duties) != sorted(types) or any(
        types[duty.next_duty] != duty.unit_type for duty in result.duties
    ):
        yield "The duties do not each pass to one unit of their type on the next day."


def _waits(problem: Problem, services: list[Service], result: FleetResult) -> Iterator[Wait]:
    """Each wait is timed from when the unit is ready, and ends where its next service starts."""
    duties = {duty.unit: duty for duty in result.duties}

    def departs(position: int) -> int:
        return problem.in_cycle(services[position].departure)

    def next_day(duty: Duty) -> tuple[int | None, int]:
        """The unit's first service after today, through any idle days, and when it departs."""
        for days in range(1, len(duties) + 1) if problem.is_cyclic else ():
            duty = duties[duty.next_duty]
            if duty.services:
                return duty.services[0], departs(duty.services[0]) + days * DAY
        return None, problem.day_begins + 100 * DAY

    for duty in result.duties:
        onward = [*((position, departs(position)) for position in duty.services), next_day(duty)]
        if not problem.is_cyclic or (not duty.services and onward[0][0] is None):
            end = problem.day_begins if onward[0][0] is None else onward[0][1]
            yield Wait(duty.unit, duty.starts_at, None, onward[0][0], end, end)
        for after, (before, end) in zip(duty.services, onward[1:], strict=True):
            service = services[after]
            ready = departs(after) + problem.ready(service) - service.departure
            yield Wait(duty.unit, service.destination, after, before, ready, end)


def _stays_on(services: list[Service], wait: Wait) -> bool:
    if wait.after is None or wait.before != wait.after + 1 or not services[wait.before].continues:
        return False
    return wait.end - wait.start <= services[wait.before].departure - services[wait.after].arrival


def _check_waits(problem: Problem, services: list[Service], result: FleetResult) -> Iterator[str]:
    joined: dict[tuple[str, int], set[tuple[int | None, int]]] = defaultdict(set)
    for wait in _waits(problem, services, result):
        if wait.before is not None and services[wait.before].origin != wait.place:
            yield f"Unit {wait.unit} is at {wait.place} when train {services[wait.before].train} needs it."
        elif wait.before is not None and wait.end < wait.start and not _stays_on(services, wait):
            yield f"Unit {wait.unit} is not ready for train {services[wait.before].train}."
        if not problem.places[wait.place].coupling:
            seconds = wait.end - wait.start if problem.is_cyclic else 0
            if wait.after is not None:
                joined["uncoupled", wait.after].add((wait.before, seconds))
            if wait.before is not None:
                joined["coupled", wait.before].add((wait.after, seconds))
    for (action, position), partners in joined.items():
        if len(partners) > 1:
            yield f"Train {services[position].train} is {action} where that is not allowed."


def _check_figures(problem: Problem, services: list[Service], result: FleetResult) -> Iterator[str]:
    owned = Counter(duty.unit_type for duty in result.duties)
    worked = [services[position] for duty in result.duties for position in duty.services]
    for name, stated, counted in (
        ("units", result.units, owned.total()),
        ("cost", result.cost, sum(kind.cost * owned[kind.id] for kind in problem.unit_types)),
        ("unit_km", result.unit_km or 0, sum(service.km or 0 for service in worked) * problem.has_km),
        ("unit_minutes", result.unit_minutes, sum(service.minutes for service in worked)),
        ("unmet", result.unmet, sum(sum(service.unmet.values()) for service in result.services)),
    ):
        if stated is None or not isclose(stated, counted, rel_tol=1e-9, abs_tol=1e-4):
            yield f"`{name}` is {stated}, but the duties give {counted:g}."
    for kind in problem.unit_types:
        if problem.is_cyclic and kind.available is not None and owned[kind.id] > kind.available:
            yield f"More units of type {kind.id} are used than exist."
