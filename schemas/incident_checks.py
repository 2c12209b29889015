"""Whether breakdowns, buses, decisions and the plan in force make sense on the request's railway."""

import re
from collections.abc import Iterator
from itertools import pairwise

from schemas.base import Fault, Location
from schemas.buses import Buses, BusTrip
from schemas.clock import Clock
from schemas.disruption import Breakdown, Pin, State
from schemas.network import Network
from schemas.plan import TrainPlan
from schemas.timetable import Train

_BUS_NAME = re.compile(r"bus-([0-9]{1,4})-([0-9]{1,4})")


def _route(train: Train) -> list[str]:
    return [stop.station for stop in train.stops]


def breakdown_faults(
    breakdown: Breakdown, train: Train, now: Clock | None, where: Location
) -> Iterator[Fault]:
    """For a breakdown whose place exists."""
    if breakdown.station is not None and breakdown.station not in _route(train):
        message = f"Train {train.id!r} does not pass {breakdown.station!r}."
        yield Fault((*where, "station"), "not_on_route", message)
    ends, legs = (breakdown.from_ or "", breakdown.to or ""), set(pairwise(_route(train)))
    if breakdown.station is None and ends not in legs:
        message = f"Train {train.id!r} does not run from {breakdown.from_!r} to {breakdown.to!r}."
        if ends[::-1] in legs:
            message += " It runs the other way: `from` is the station that it has left."
        yield Fault(where, "not_on_route", message)
    if now is not None and breakdown.at > now:
        message = f"The breakdown at {breakdown.at} is after `now` ({now}), and nobody can foresee one."
        yield Fault((*where, "at"), "in_the_future", message)


def repeated_breakdowns(breakdowns: list[Breakdown]) -> Iterator[Fault]:
    """A train may break down again only once it has recovered."""
    latest: dict[str, Breakdown] = {}
    for index, breakdown in sorted(enumerate(breakdowns), key=lambda item: item[1].at):
        before = latest.get(breakdown.train)
        if before is not None and (before.unit == "withdrawn" or breakdown.at < before.until):
            state = "is withdrawn" if before.unit == "withdrawn" else f"stands until {before.until}"
            message = f"Train {breakdown.train!r} has broken down already, at {before.at}, and {state}."
            yield Fault(("state", "breakdowns", index, "train"), "contradiction", message)
        latest[breakdown.train] = breakdown


def turn_faults(pin: Pin, train: Train, network: Network, where: Location) -> Iterator[Fault]:
    station = network.station_by_id[pin.station or ""]
    if station.id not in _route(train)[1:-1]:
        message = f"Train {train.id!r} starts at {station.id!r}. To keep it there, cancel it."
        yield Fault((*where, "station"), "not_on_route", message)
    elif not station.crossover or station.can_turn is False:
        cause = "`can_turn` is false" if station.crossover else "it has no crossover"
        yield Fault((*where, "station"), "cannot_turn", f"No train can turn at {station.id!r}: {cause}.")


def order_faults(pin: Pin, train: Train, other: Train, where: Location) -> Iterator[Fault]:
    onward = [{start, end} for start, end in pairwise(_route(train)) if start == pin.station]
    if other is train:
        yield Fault((*where, "before"), "contradiction", "A train cannot go before itself.")
    elif not any({start, end} in onward for start, end in pairwise(_route(other))):
        message = f"Train {other.id!r} does not use the section that {train.id!r} takes from {pin.station!r}."
        yield Fault((*where, "before"), "not_on_route", message)


def contradictory_pins(pins: list[Pin], state: State) -> Iterator[Fault]:
    cancelled = {*state.cancelled, *(pin.train for pin in pins if pin.action == "cancel")}
    ends = {pin.train: f"turn at {pin.station!r}" for pin in pins if pin.action == "turn"}
    orders = {(pin.train, pin.before, pin.station) for pin in pins if pin.action == "first"}
    for index, pin in enumerate(pins):
        if pin.action == "run" and (pin.train in cancelled or pin.train in ends):
            other = "be cancelled" if pin.train in cancelled else ends[pin.train]
            message = f"Train {pin.train!r} cannot both run and {other}."
        elif pin.before not in (None, pin.train) and (pin.before, pin.train, pin.station) in orders:
            message = f"Trains {pin.train!r} and {pin.before!r} cannot both go first at {pin.station!r}."
        else:
            continue
        yield Fault(("pins", index, "action"), "contradiction", message)


def settle_buses(buses: Buses, network: Network, where: Location, faults: list[Fault]) -> None:
    buses.from_ = network.find_station(buses.from_, (*where, "from"), faults)
    buses.to = network.find_station(buses.to, (*where, "to"), faults)
    if buses.from_ == buses.to:
        faults.append(Fault((*where, "to"), "same_station", "Buses run between two different stations."))


def bus_trip_faults(trip: BusTrip, offered: list[Buses], where: Location) -> Iterator[Fault]:
    name = _BUS_NAME.fullmatch(trip.bus)
    service, number = map(int, name.groups()) if name else (0, 0)
    if not (0 < service <= len(offered) and number > 0):
        message = f"{trip.bus!r} is none of the request's `buses`. The first of the first entry is 'bus-1-1'."
        yield Fault((*where, "bus"), "unknown_bus", message)
    elif {trip.from_, trip.to} != {(buses := offered[service - 1]).from_, buses.to}:
        message = f"{trip.bus!r} runs between {buses.from_!r} and {buses.to!r}."
        yield Fault(where, "not_on_route", message)
    if trip.arrival <= trip.departure:
        message = f"The arrival ({trip.arrival}) must be after the departure ({trip.departure})."
        yield Fault((*where, "arrival"), "end_before_start", message)


def train_plan_faults(plan: TrainPlan, train: Train, where: Location) -> Iterator[Fault]:
    if [(leg.from_, leg.to) for leg in plan.legs if not leg.diverted] != list(pairwise(_route(train))):
        yield Fault((*where, "legs"), "not_on_route", f"These are not the legs of train {plan.id!r}.")
    for field, passing in (("extra_stops", True), ("skipped_stops", False)):
        for index, station in enumerate(getattr(plan, field)):
            stops = [stop for stop in train.stops if stop.station == station]
            if len(stops) != 1 or stops[0].passing != passing:
                verb = "pass without calling" if passing else "call"
                message = f"Train {train.id!r} is not timetabled to {verb}, just once, at {station!r}."
                yield Fault((*where, field, index), "not_on_route", message)


def empty_run_faults(plan: TrainPlan, timetabled: bool, where: Location) -> Iterator[Fault]:
    if timetabled:
        message = f"An empty run cannot have the id of the timetable's train {plan.id!r}."
        yield Fault((*where, "id"), "duplicate_id", message)
    if not plan.legs or any(one.to != other.from_ for one, other in pairwise(plan.legs)):
        message = "An empty run needs legs, each from the station where the one before it ends."
        yield Fault((*where, "legs"), "not_on_route", message)
    times = [time for leg in plan.legs for time in (leg.departure, leg.arrival) if time is not None]
    if times != sorted(times):
        yield Fault((*where, "legs"), "times_run_backwards", f"The times of {plan.id!r} run backwards.")
