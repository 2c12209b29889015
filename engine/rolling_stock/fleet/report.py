"""Flows and units as people read them."""

from collections import Counter

from engine.rolling_stock.fleet.compositions import unmet
from engine.rolling_stock.fleet.duties import name_units
from engine.rolling_stock.fleet.problem import Flows, Problem
from schemas.clock import Clock
from schemas.composition import Formed, Movement
from schemas.fleet import Duty, FleetResult


def describe(problem: Problem, flows: Flows) -> FleetResult:
    """The timetable's services in their order, then the empty runs that are worth adding."""
    pairs = list(zip(problem.services, flows.compositions, strict=True))
    kept = [index for index, (service, counts) in enumerate(pairs) if any(counts) or not service.proposed]
    timetabled = sum(not service.proposed for service in problem.services)
    services = [
        Formed.model_construct(
            train=f"{service.train}-{position - timetabled + 1}" if service.proposed else service.train,
            from_=service.origin,
            to=service.destination,
            departure=Clock(service.departure),
            arrival=Clock(service.arrival),
            composition=problem.named(counts),
            km=None if service.km is None else round(service.km, 6),
            empty=service.empty,
            proposed=service.proposed,
            unmet=unmet(problem, service, counts),
            planned=problem.named(service.planned) if service.planned and service.planned != counts else None,
        )
        for position, (service, counts) in enumerate(pairs[index] for index in kept)
    ]
    duties = _duties(problem, flows, services, {index: position for position, index in enumerate(kept)})
    by_type = Counter(duty.unit_type for duty in duties)
    km = sum(sum(counts) * (service.km or 0) for service, counts in pairs)
    return FleetResult(
        status="feasible",
        units=len(duties),
        cost=sum(kind.cost * by_type[kind.id] for kind in problem.unit_types),
        units_by_type={kind.id: by_type[kind.id] for kind in problem.unit_types},
        unit_km=round(km, 6) if problem.has_km else None,
        unit_minutes=round(sum(sum(counts) * service.minutes for service, counts in pairs), 6),
        unmet=sum(sum(service.unmet.values()) for service in services),
        empty_km=round(sum(sum(n) * (s.km or 0) for s, n in pairs if s.empty), 6) if problem.has_km else None,
        station_names={place: problem.names[place] for place in problem.places if place in problem.names},
        services=services,
        duties=duties,
    )


def _duties(problem: Problem, flows: Flows, services: list[Formed], position: dict[int, int]) -> list[Duty]:
    units = name_units(problem, flows)
    starts = [problem.in_cycle(service.departure) for service in problem.services]
    units.sort(key=lambda unit: (unit.kind, not unit.services, [starts[index] for index in unit.services]))
    numbers, names = Counter[int](), {}
    for unit in units:
        numbers[unit.kind] += 1
        names[unit] = f"{problem.unit_types[unit.kind].id}-{numbers[unit.kind]}"
    return [
        Duty(
            unit=names[unit],
            unit_type=problem.unit_types[unit.kind].id,
            starts_at=unit.starts_at,
            ends_at=problem.services[unit.services[-1]].destination if unit.services else unit.starts_at,
            next_duty=names[unit.successor or unit],
            services=[position[index] for index in unit.services],
            runs=_runs([services[position[index]] for index in unit.services]),
        )
        for unit in units
    ]


def _runs(worked: list[Formed]) -> list[Movement]:
    runs: list[Movement] = []
    for service in worked:
        if runs and runs[-1].train == service.train and runs[-1].arrival <= service.departure:
            runs[-1].to, runs[-1].arrival = service.to, service.arrival
        else:
            runs.append(movement(service))
    return runs


def movement(service: Formed) -> Movement:
    return Movement.model_validate(vars(service))
