"""Replacement buses: each shuttles between its two stations, from when it can be there."""

import re
from itertools import pairwise

from engine.rescheduling.verifier.plan import Plan
from engine.rescheduling.verifier.verdict import TOLERANCE, Verdict
from schemas.buses import Buses, BusTrip

BUS = re.compile(r"bus-([1-9][0-9]{0,5})-([1-9][0-9]{0,5})")


def check_buses(verdict: Verdict, plan: Plan) -> None:
    request, trips = verdict.request, plan.result.buses.trips if plan.result.buses else []
    gone = {_identity(trip): trip for trip in request.buses_in_force if trip.departure < verdict.now}
    for left_out in gone.keys() - map(_identity, trips):
        trip = gone[left_out]
        verdict.broken(
            "past", f"{trip.bus} left {trip.from_} at {trip.departure}, but the plan leaves that out."
        )
    if any(before.departure > after.departure for before, after in pairwise(trips)):
        verdict.broken("bus", "The bus trips are not in order of departure.")
    last: dict[str, BusTrip] = {}
    for trip in trips:
        before = last.get(trip.bus)
        stands = gone.pop(_identity(trip), None) is not None
        if not stands and (fault := _fault(verdict, trip, before)):
            verdict.broken(
                "bus", f"{trip.bus} leaves {trip.from_} at {trip.departure}, but {fault}.", place=trip.from_
            )
        last[trip.bus] = trip


def _identity(trip: BusTrip) -> tuple[object, ...]:
    return trip.bus, trip.from_, trip.to, trip.departure, trip.arrival, trip.seats


def _fault(verdict: Verdict, trip: BusTrip, before: BusTrip | None) -> str | None:
    offered, named = verdict.request.buses, BUS.fullmatch(trip.bus)
    if named is None or int(named[1]) > len(offered) or int(named[2]) > offered[int(named[1]) - 1].count:
        return "the request offers no such bus"
    buses = offered[int(named[1]) - 1]
    if {trip.from_, trip.to} != {buses.from_, buses.to}:
        return f"it shuttles between {buses.from_} and {buses.to}"
    if trip.seats != buses.seats:
        return f"it has {buses.seats} seats"
    if trip.arrival - trip.departure < buses.minutes * 60 - TOLERANCE:
        return f"it needs {buses.minutes:g} minutes to {trip.to}"
    if trip.departure <= verdict.now - verdict.grid.step:
        return "that is in the past"
    if before is None:
        ready = _called_at(verdict, buses, f"bus-{named[1]}-") + buses.call_out * 60
        return "it cannot be there by then" if trip.departure < ready - TOLERANCE else None
    if before.to != trip.from_:
        return f"it is at {before.to}"
    return "it has not yet turned" if trip.departure < before.arrival + buses.turn * 60 - TOLERANCE else None


def _called_at(verdict: Verdict, buses: Buses, prefix: str) -> int:
    request = verdict.request
    if buses.called_at is not None:
        return buses.called_at
    now = verdict.now - verdict.grid.step + 1
    if not any(trip.bus.startswith(prefix) for trip in request.buses_in_force):
        return now
    starts = [period.start for period in (*request.blockades, *request.speed_restrictions)]
    return min([now, *starts, *(report.at for report in request.state.breakdowns)])
