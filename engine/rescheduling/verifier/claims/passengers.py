"""What the result says of its passengers."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from math import inf

import numpy as np

from engine.rescheduling.verifier.balance import missing_units
from engine.rescheduling.verifier.passengers.hops import NEVER
from engine.rescheduling.verifier.passengers.planned import PlannedJourneys
from engine.rescheduling.verifier.passengers.recount import Recount, planned_journeys
from engine.rescheduling.verifier.plan import Course, Journey, Plan
from engine.rescheduling.verifier.reading import read_retimings
from engine.rescheduling.verifier.trains import check_pace, check_past
from engine.rescheduling.verifier.verdict import Verdict, is_close
from schemas.buses import BusPlan, BusTrip
from schemas.clock import Clock
from schemas.demand import Crowding, HitJourney, Losses, Retiming
from schemas.result import Violation
from schemas.timetable import Train


def check_passengers(verdict: Verdict, plan: Plan) -> float | None:
    """Returns the plan's cost by the `passengers` objective, if anything was counted."""
    report, buses = plan.result.passengers, plan.result.buses or BusPlan()
    has_demand = verdict.request.demand is not None or verdict.for_passengers
    if report is None and verdict.for_passengers:
        verdict.broken("passengers", "A plan for passengers must say what they lose.")
    if report is not None and not has_demand:
        verdict.broken("passengers", "The result counts passengers, but the request has no demand.")
    stations = verdict.day.station_named
    lost = any(trip.from_ not in stations or trip.to not in stations for trip in buses.trips)
    if lost or not has_demand or not (report or plan.result.buses or verdict.for_passengers):
        return None
    count = _recount(verdict, plan.changed, buses.trips)
    losses, planned = _losses(verdict, plan.changed, plan.courses, count), count.planned
    _check_buses(verdict, buses, count)
    if report is not None:
        _compare(verdict, "passengers", report, losses)
        verdict.expect_about("passengers", "passengers.travelling", report.travelling, planned.travelling)
        _check_worst(verdict, report.worst_journeys, planned, count)
        _check_crowding(verdict, report.crowding, plan, planned)
        for name, baseline in (("waiting", report.waiting), ("contingency", report.contingency)):
            if baseline is not None and (own := losses_of(verdict, baseline.trains)) is not None:
                _compare(verdict, f"passengers.{name}", baseline, own)
    return cost_of(verdict, losses)


def cost_of(verdict: Verdict, losses: Losses) -> float:
    return losses.lost_minutes + verdict.request.rules.misplaced_unit_cost * losses.misplaced_units


def key_of(retimings: list[Retiming]) -> Hashable:
    return tuple((retiming.train, *retiming.late) for retiming in retimings)


def losses_of(verdict: Verdict, retimings: list[Retiming]) -> Losses | None:
    """Of a plan for comparison. It is the same from one plan of a race to the next, so it is counted once."""

    def count() -> tuple[Losses | None, list[Violation]]:
        own = Verdict(verdict.known)
        changed = read_retimings(own, retimings)
        if changed is None:
            return None, own.violations
        for journey in changed:
            check_past(own, journey.movements)
            for run in journey.runs:
                check_pace(own, journey, run)
        return _losses(own, changed, changed, _recount(own, changed)), own.violations

    losses, violations = verdict.known.once(("losses", key_of(retimings)), count)
    for found in violations:
        verdict.broken("comparison", f"In a plan for comparison: {found.message}", found.trains, found.place)
    return losses


def _recount(verdict: Verdict, changed: list[Journey], trips: Sequence[BusTrip] = ()) -> Recount:
    """A call that the state has struck out is lost to passengers, even if its train runs on time."""
    request = verdict.request
    skipped = verdict.known.once("skipped", request.skipped_calls)
    listed = {journey.train.id for journey in changed}
    on_time = [
        Retiming(train=name, late=[0] * (2 * len(request.train_by_id[name].stops) - 2))
        for name in skipped.keys() - listed
    ]
    journeys = changed + (read_retimings(verdict, on_time) or [])
    return Recount(
        planned_journeys(verdict.known.prepared, request.rules), request.rules, journeys, trips, skipped
    )


def _losses(verdict: Verdict, changed: list[Journey], courses: Sequence[Course], count: Recount) -> Losses:
    day, off_plan = verdict.day, []
    for journey in changed:
        off_plan += [day.planned[2 * leg + 1] * day.grid.step for leg in journey.cancelled]
        off_plan += [time for _, time, _, _ in journey.late]
    return Losses(
        lost_minutes=float(count.lost.sum()),
        affected=count.affected,
        stranded=count.stranded,
        misplaced_units=missing_units(verdict, courses).total(),
        trains_cancelled=sum(not journey.runs for journey in changed),
        trains_cut=sum(bool(journey.runs and journey.cancelled) for journey in changed),
        normal_from=Clock(max(off_plan)) if off_plan else None,
        estimated=verdict.request.demand is None,
    )


def _check_buses(verdict: Verdict, buses: BusPlan, count: Recount) -> None:
    """Which further buses would be worth calling is the search's advice; it cannot save more than is lost."""
    for trip in buses.trips:
        what = f"The passengers on {trip.bus} at {trip.departure}"
        verdict.expect_about("bus", what, trip.passengers, count.seated[trip.bus, trip.departure])
    more, saved = buses.more_worth_calling, buses.more_would_save
    least = more * 10 * min((offer.seats for offer in verdict.request.buses), default=inf) if more else 0
    if more < 0 or not least - 0.01 <= saved <= (count.lost.sum() * (1 + 1e-6) if more else 0) + 0.01:
        verdict.broken("bus", f"{more} more buses cannot be worth calling, and save {saved:g} minutes.")


def _compare(verdict: Verdict, name: str, stated: Losses, counted: Losses) -> None:
    for field, value in counted:
        expect = verdict.expect_about if isinstance(value, float) else verdict.expect
        expect("passengers", f"{name}.{field}", getattr(stated, field), value)


def _check_worst(
    verdict: Verdict, listed: list[HitJourney], planned: PlannedJourneys, count: Recount
) -> None:
    """Each is as counted, they are in order, and none that is left out loses more."""
    groups, others = count.groups, count.lost.copy()
    doubtful: list[tuple[HitJourney, int]] = []
    for hit in listed:
        what = f"the journey from {hit.from_} to {hit.to} at {hit.departure}"
        found = np.flatnonzero(
            (groups.origin == planned.stations.get(hit.from_, -1))
            & (groups.destination == planned.stations.get(hit.to, -1))
            & (groups.departure == hit.departure)
            & (others > 0)
        )
        if not len(found):
            verdict.broken("passengers", f"Nobody loses time on {what}, or it is listed twice.")
            continue
        row = int(found[0])
        others[row] = 0
        due = Clock(groups.arrival[row])
        verdict.expect("passengers", f"The planned arrival of {what}", hit.planned_arrival, due)
        verdict.expect_about("passengers", f"The people on {what}", hit.passengers, groups.people[row])
        verdict.expect_about("passengers", f"The loss on {what}", hit.lost_minutes, count.lost[row])
        stated = NEVER if hit.arrival is None else hit.arrival
        if stated != count.by_train[row] and not any(stated in at[rows == row] for rows, at in count.by_bus):
            doubtful.append((hit, row))
    # The count follows nobody past `give_up`, so a later arrival is looked up by itself.
    rows, by = np.array([(row, hit.arrival or 0) for hit, row in doubtful], np.int64).reshape(-1, 2).T
    arrivals = count.arrivals(groups.origin[rows], groups.departure[rows], groups.destination[rows], by)
    for (hit, _), arrival in zip(doubtful, arrivals, strict=True):
        if arrival != hit.arrival:
            message = f"The journey from {hit.from_} to {hit.to} at {hit.departure} does not end as stated."
            verdict.broken("passengers", message)
    losses = [*([hit.lost_minutes for hit in listed] or [0]), float(others.max(initial=0))]
    if any(after > before and not is_close(after, before) for before, after in pairwise(losses)):
        verdict.broken("passengers", "The worst journeys are not those that lose the most, worst first.")


def _check_crowding(verdict: Verdict, listed: list[Crowding], plan: Plan, planned: PlannedJourneys) -> None:
    """Which of two equally quick trains people take is open, so loads are held only to who is under way."""
    seen: set[str] = set()
    for crowd in listed:
        train, course = verdict.request.train_by_id.get(crowd.train), plan.course(crowd.train)
        legs = [movement.leg for movement in course.movements] if course and crowd.train not in seen else []
        seen.add(crowd.train)
        leaves = [leg.departure or 0 for leg in legs if leg.from_ == crowd.from_]
        if train is None or train.empty or not leaves or all(leg.to != crowd.to for leg in legs):
            message = (
                f"Train {crowd.train} carries nobody from {crowd.from_} to {crowd.to}, or is listed twice."
            )
            verdict.broken("crowding", message, [crowd.train])
            continue
        most = planned.set_off_by(max(leaves))
        if not any(is_close(crowd.seats, seats) for seats in _seats(verdict, train)):
            verdict.broken("crowding", f"Train {train.id} does not have {crowd.seats:g} seats.", [train.id])
        elif not (
            crowd.seats <= crowd.passengers <= most + 0.01 and 0 <= crowd.planned_passengers <= most + 0.01
        ):
            message = f"Train {train.id} cannot be crowded with {crowd.passengers:g} from {crowd.from_}."
            verdict.broken("crowding", message, [train.id])


def _seats(verdict: Verdict, train: Train) -> list[float]:
    """Its own figure, or that of each of its compositions, or its unit type's, or the network's."""
    network = verdict.request.network
    if train.seats is not None:
        return [train.seats]
    each = {kind.id: sum(kind.seats.values()) for kind in network.unit_types}
    usual = train.composition or ({train.unit_type: 1} if train.unit_type in each else {})
    formed = [usual, *(stop.composition for stop in train.stops if stop.composition)]
    seats = [sum(each.get(kind, 0) * units for kind, units in one.items()) or network.seats for one in formed]
    return [count for count in seats if count is not None]
