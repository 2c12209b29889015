"""From a request's timetable or legs to the services of a circulation problem."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

from engine.planning.distances import section_km
from engine.planning.loads import leg_loads
from engine.rolling_stock.fleet.compositions import refuse_if_too_large
from engine.rolling_stock.fleet.empty_runs import Ways
from engine.rolling_stock.fleet.problem import DAY, Place, Problem, Service
from schemas.base import Fault, Location, refuse
from schemas.clock import Clock
from schemas.composition import ANY_CLASS, MAX_UNIT_TYPES, UnitType
from schemas.fleet import FleetLeg, FleetRequest
from schemas.network import Network, Station
from schemas.request import Rules
from schemas.timetable import Railway, Timetable, Train

DEFAULT_TYPE = "unit"


def admit_fleet(request: FleetRequest) -> None:
    """Raise a `ValidationError` for a request that contradicts itself or is too large."""
    read_problem(request)


def own_trains(timetable: Timetable) -> list[Train]:
    """Without what is left of the day before: in a day that repeats, those are its own last trains."""
    return [train for train in timetable.trains if not train.of_day_before]


def read_problem(request: FleetRequest) -> Problem:
    """The timetable's own services, with no empty run proposed yet."""
    return read_with_ways(request)[0]


def read_with_ways(request: FleetRequest) -> tuple[Problem, Ways]:
    network, faults = request.network, list[Fault]()
    if network and request.timetable:
        turn = Rules().turn_direct if request.turn_minutes is None else request.turn_minutes
        places = network_places(network, request.timetable, turn, turn)
        km = section_km(network)
        trains = [train_legs(network, train, km) for train in own_trains(request.timetable)]
        if request.demand and request.fleet_types:
            railway = Railway.model_construct(network=network, timetable=request.timetable)
            trains = _loaded(trains, leg_loads(railway, request.demand))
        if not request.fleet_types and any(legs[0].unit_type for legs in trains):
            # As in an incident, a train without a type cannot take a unit that has one.
            trains = [
                [replace(leg, unit_type=leg.unit_type or DEFAULT_TYPE) for leg in legs] for legs in trains
            ]
        changing = {station.id for station in network.stations if station.coupling}
        depots = {s.id for s in network.stations if s.yard or s.day_storage or s.night_storage}
        _check_section_km(network, trains, faults)
    else:
        turn, legs = request.turn_minutes or 0, request.legs or []
        places = {name: Place(name, turn=round(turn * 60)) for leg in legs for name in (leg.from_, leg.to)}
        trains, changing, depots = _table_trains(legs, faults), set(places), set()
    for rules in request.stations:
        seconds = places[rules.id].turn if rules.turn_minutes is None else round(rules.turn_minutes * 60)
        places[rules.id] = Place(rules.id, rules.coupling, rules.day_storage, rules.night_storage, seconds)
        if not rules.coupling:
            changing.discard(rules.id)
        elif "coupling" in rules.model_fields_set:
            changing.add(rules.id)
    services = [service for train in trains for service in join_legs(train, changing)]
    _check_durations(trains, places, ("timetable" if network else "legs",), faults)
    unit_types = [
        kind.model_copy(update={"available": request.available.get(kind.id, kind.available)})
        for kind in request.fleet_types or _implied_types(services, faults)
        if kind.id in (request.types or [kind.id])
    ]
    refuse("FleetRequest", faults)
    used = {name for service in services for name in (service.origin, service.destination)}
    if request.may_propose:
        used |= depots
    fixed = any(unit_type.available is not None for unit_type in unit_types)
    problem = Problem(
        services,
        {name: place for name, place in places.items() if name in used},
        unit_types,
        request.max_cars or (network.max_cars if network else None),
        request.max_units or (network.max_units if network else None),
        fixed if request.allow_unmet is None else request.allow_unmet,
        names={station.id: station.name for station in network.stations if station.name} if network else {},
    )
    refuse_if_too_large(problem)
    ways = Ways([leg for train in trains for leg in train], network)
    return replace(problem, ways_from=ways.from_) if request.may_propose else problem, ways


def _loaded(trains: list[list[Service]], loads: Mapping[str, list[float]]) -> list[list[Service]]:
    """A train that states its own demand keeps that."""
    return [
        legs
        if any(leg.demand for leg in legs)
        else [
            replace(leg, demand={ANY_CLASS: round(people)} if round(people) else {})
            for leg, people in zip(legs, loads[legs[0].train], strict=True)
        ]
        for legs in trains
    ]


def network_places(network: Network, timetable: Timetable, direct: float, by_yard: float) -> dict[str, Place]:
    """A unit turns in the quicker of the two ways, given in minutes, that its station has."""

    def turn(station: Station) -> float:
        platform = direct if station.turn_direct is None else station.turn_direct
        yard = by_yard if station.turn_yard is None else station.turn_yard
        return min(platform, yard) if station.yard else platform

    termini = {train.stops[end].station for train in timetable.trains for end in (0, -1)}
    return {
        s.id: Place(
            s.id,
            (s.yard or s.id in termini) if s.coupling is None else s.coupling,
            s.day_storage,
            s.night_storage,
            round(60 * turn(s)),
        )
        for s in network.stations
    }


def train_legs(
    network: Network, train: Train, km: Mapping[tuple[str, str], float | None] | None = None
) -> list[Service]:
    """Each of the train's legs as a service of its own. `km` goes before the sections' own."""
    legs, demand = [], train.demand
    for stop, following in pairwise(train.stops):
        if stop.demand is not None or not stop.passing:
            demand = train.demand if stop.demand is None else stop.demand
        hop = stop.station, following.station
        legs.append(
            Service(
                train.id,
                stop.station,
                following.station,
                int(stop.departure or 0),
                int(following.arrival or 0),
                demand or {},
                km[hop] if km else network.section_between[hop].km,
                train.empty,
                train.unit_type,
                train.max_units,
            )
        )
    return legs


def join_legs(legs: list[Service], changing: set[str]) -> list[Service]:
    """One train's services: it keeps its composition except at `changing` stations, or where planned."""
    stretches = [legs[:1]]
    for before, leg in pairwise(legs):
        if leg.origin in changing or leg.planned != before.planned:
            stretches.append([])
        stretches[-1].append(leg)
    return [
        replace(
            stretch[0],
            destination=stretch[-1].destination,
            arrival=stretch[-1].arrival,
            demand=peak_demand(stretch),
            km=None if any(leg.km is None for leg in stretch) else sum(leg.km or 0 for leg in stretch),
            empty=all(leg.empty for leg in stretch),
            unit_type=next((leg.unit_type for leg in stretch if leg.unit_type), None),
            max_units=min((leg.max_units for leg in stretch if leg.max_units), default=None),
            continues=position > 0,
        )
        for position, stretch in enumerate(stretches)
    ]


def peak_demand(services: Iterable[Service]) -> dict[str, float]:
    peak: dict[str, float] = {}
    for service in services:
        for seat_class, passengers in service.demand.items():
            peak[seat_class] = max(passengers, peak.get(seat_class, 0))
    return peak


def _table_trains(legs: list[FleetLeg], faults: list[Fault]) -> list[list[Service]]:
    rows: dict[str, list[int]] = {}
    measured = any(leg.km is not None for leg in legs)
    for index, leg in enumerate(legs):
        rows.setdefault(leg.train, []).append(index)
        if measured and leg.km is None:
            faults.append(Fault(("legs", index, "km"), "missing", "Give km for every leg, or for none."))
        if leg.empty and any(leg.demand.values()):
            faults.append(Fault(("legs", index, "empty"), "contradiction", "An empty leg has no demand."))
    return [_table_train(legs, indices, faults) for indices in rows.values()]


def _table_train(legs: list[FleetLeg], indices: list[int], faults: list[Fault]) -> list[Service]:
    """Rows come in any order, and clocks may go back to 00:00: a train begins after its longest pause."""
    indices.sort(key=lambda index: (legs[index].departure % DAY, legs[index].arrival % DAY))
    times = [legs[index].departure % DAY for index in indices]
    pauses = [later - earlier for earlier, later in pairwise([times[-1] - DAY, *times])]
    first = pauses.index(max(pauses))
    services: list[Service] = []
    for index in indices[first:] + indices[:first]:
        leg, before = legs[index], services[-1] if services else None
        departure = before.departure + (leg.departure - before.departure) % DAY if before else +leg.departure
        seconds = leg.arrival - leg.departure + DAY * (leg.arrival < leg.departure)
        if leg.arrival < leg.departure and not 0 < seconds < DAY // 2:
            message = f"Train {leg.train!r} arrives at {leg.arrival}, before it departs at {leg.departure}."
            faults.append(Fault(("legs", index, "arrival"), "times_run_backwards", message))
        elif before and (before.destination != leg.from_ or departure < before.arrival):
            message = (
                f"Train {leg.train!r} leaves {leg.from_!r} at {leg.departure}, but its leg before reaches "
                f"{before.destination!r} at {Clock(before.arrival)}. Give each train its own name."
            )
            faults.append(Fault(("legs", index, "from"), "broken_train", message))
        stretch = (leg.train, leg.from_, leg.to, departure, departure + seconds)
        services.append(Service(*stretch, leg.demand, leg.km, leg.empty, leg.unit_type, leg.max_units))
    return services


def _check_section_km(network: Network, trains: list[list[Service]], faults: list[Fault]) -> None:
    unmeasured = {
        frozenset((leg.origin, leg.destination)) for legs in trains for leg in legs if leg.km is None
    }
    if any(section.km is not None for section in network.sections):
        message = "Give km for every section that trains use, or for none."
        faults += [
            Fault(("network", "sections", index, "km"), "missing", message)
            for index, section in enumerate(network.sections)
            if frozenset((section.from_, section.to)) in unmeasured
        ]


def _check_durations(
    trains: list[list[Service]], places: dict[str, Place], where: Location, faults: list[Fault]
) -> None:
    for legs in trains:
        if max(leg.arrival + places[leg.destination].turn for leg in legs) - legs[0].departure >= DAY:
            message = f"Train {legs[0].train!r} and its turn take a day or more, which is the whole cycle."
            faults.append(Fault(where, "too_long", message))


def _implied_types(services: list[Service], faults: list[Fault]) -> list[UnitType]:
    names = dict.fromkeys(service.unit_type or DEFAULT_TYPE for service in services)
    if len(names) > MAX_UNIT_TYPES:
        message = f"The trains name {len(names)} unit types, and the limit is {MAX_UNIT_TYPES}."
        faults.append(Fault(("unit_types",), "too_large", message))
    return [UnitType(id=name, seats={}) for name in names]
