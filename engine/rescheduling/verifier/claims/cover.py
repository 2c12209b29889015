"""Compositions. Their choice has a checker of its own; here they are held to the plan and to each other."""

from functools import partial

from engine.rescheduling.verifier.plan import Plan
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import LAST_HOUR
from schemas.composition import Formed, Movement


def check_cover(verdict: Verdict, plan: Plan) -> None:
    if (cover := plan.result.rolling_stock.cover) is None:
        return
    network, expect = verdict.request.network, partial(verdict.expect, "cover")
    kinds = {kind.id for kind in network.unit_types}
    for service in cover.services:
        if fault := _fault(plan, service, kinds):
            message = f"The compositions have train {service.train} from {service.from_}, but {fault}."
            verdict.broken("cover", message, [service.train])
    expect("cover.unmet", cover.unmet, sum(sum(service.unmet.values()) for service in cover.services))
    expect("cover.seats_short", cover.seats_short, [service for service in cover.services if service.unmet])
    unworked = [_way(service) for service in cover.services if not service.composition and not service.empty]
    expect("cover.without_units", [_way(movement) for movement in cover.without_units], unworked)
    short = bool(cover.without_units or cover.seats_short or cover.storage_short)
    if cover.covered is short or (cover.covered is None and cover.optimal):
        verdict.broken(
            "cover", f"The compositions are {'' if short else 'not '}short, but `covered` says otherwise."
        )
    overfull = {(full.station, full.night) for full in cover.storage_short}
    expect("The number of overfull stations", len(cover.storage_short), len(overfull))
    for full in cover.storage_short:
        station = network.station_by_id.get(full.station)
        room = station and (station.night_storage if full.night else station.day_storage)
        if not (room == full.capacity < full.units and full.time <= LAST_HOUR * 3600):
            verdict.broken("cover", f"{full.station} is not overfull as stated.", place=full.station)
    misplaced = {(place.station, place.unit_type) for place in cover.misplaced}
    expect("The number of stations with misplaced units", len(cover.misplaced), len(misplaced))
    for place in cover.misplaced:
        if place.station not in network.station_by_id or place.unit_type not in kinds or not place.units:
            verdict.broken("cover", f"No unit of type {place.unit_type} is misplaced at {place.station}.")


def _way(movement: Movement) -> tuple[object, ...]:
    return movement.train, movement.from_, movement.to, movement.departure, movement.arrival


def _fault(plan: Plan, service: Formed, kinds: set[str]) -> str | None:
    course = plan.course(service.train)
    movements = course.movements if course else []
    leaves = any((m.leg.from_, m.departure) == (service.from_, service.departure) for m in movements)
    arrives = any((m.leg.to, m.arrival) == (service.to, service.arrival) for m in movements)
    if (leaves and arrives) == service.proposed:
        return "the plan does not run it so"
    for units in (service.composition, service.planned or {}):
        if not kinds.issuperset(units) or any(count < 1 for count in units.values()):
            return "there are no such units"
    return "its planned composition is no other" if service.planned == service.composition else None
