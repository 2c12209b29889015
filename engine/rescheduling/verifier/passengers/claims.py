"""What the result says of its passengers."""

from itertools import pairwise

import numpy as np

from engine.rescheduling.verifier.balance import missing_units
from engine.rescheduling.verifier.journeys import Journey, read_retimings
from engine.rescheduling.verifier.passengers.hops import NEVER
from engine.rescheduling.verifier.passengers.planned import PlannedJourneys
from engine.rescheduling.verifier.passengers.recount import Recount, planned_journeys
from engine.rescheduling.verifier.verdict import Verdict, is_close
from schemas.clock import Clock
from schemas.demand import Crowding, HitJourney, Losses, Retiming
from schemas.result import Result
from schemas.timetable import Train


def check_passengers(verdict: Verdict, changed: list[Journey], result: Result) -> float | None:
    """Returns the plan's cost by the `passengers` objective, if anything was counted."""
    request, report = verdict.request, result.passengers
    trips = result.buses.trips if result.buses else []
    has_demand = request.demand is not None or request.rules.objective == "passengers"
    if report is None and request.rules.objective == "passengers":
        verdict.broken("passengers", "A plan for passengers must say what they lose.")
    if report is not None and not has_demand:
        verdict.broken("passengers", "The result counts passengers, but the request has no demand.")
    if not has_demand or not (report or trips or request.rules.objective == "passengers"):
        return None
    planned = _planned(verdict)
    count = Recount(planned, request.rules, changed, trips)
    losses = _losses(verdict, changed, count)
    for trip in trips:
        what = f"The passengers on {trip.bus} at {trip.departure}"
        verdict.expect_about("buses", what, trip.passengers, count.seated[trip.bus, trip.departure])
    if report is not None:
        _compare(verdict, "passengers", report, losses)
        verdict.expect_about("passengers", "passengers.travelling", report.travelling, planned.travelling)
        _check_worst(verdict, report.worst_journeys, planned, count)
        _check_crowding(verdict, report.crowding, result, planned)
        for name, baseline in (("waiting", report.waiting), ("contingency", report.contingency)):
            if baseline is not None and (own := losses_of(verdict, baseline.trains)) is not None:
                _compare(verdict, f"passengers.{name}", baseline, own)
    return cost_of(verdict, losses)


def cost_of(verdict: Verdict, losses: Losses) -> float:
    return losses.lost_minutes + verdict.request.rules.misplaced_unit_cost * losses.misplaced_units


def losses_of(verdict: Verdict, retimings: list[Retiming]) -> Losses | None:
    """Of a plan for comparison. It is the same from one plan of a race to the next, so it is counted once."""
    key = tuple((retiming.train, *retiming.late) for retiming in retimings)
    if key not in verdict.known.losses:
        if (changed := read_retimings(verdict, retimings)) is None:
            return None
        count = Recount(_planned(verdict), verdict.request.rules, changed)
        verdict.known.losses[key] = _losses(verdict, changed, count)
    return verdict.known.losses[key]


def _planned(verdict: Verdict) -> PlannedJourneys:
    return planned_journeys(verdict.known.prepared, verdict.request.rules)


def _losses(verdict: Verdict, changed: list[Journey], count: Recount) -> Losses:
    planned, step, off_plan = verdict.day.planned, verdict.grid.step, []
    for journey in changed:
        off_plan += [planned[2 * leg + 1] * step for leg in journey.cancelled]
        off_plan += [time for _, time, late in journey.lateness(verdict.day) if late > 0]
    return Losses(
        lost_minutes=float(count.lost.sum()),
        affected=count.affected,
        stranded=count.stranded,
        misplaced_units=sum(missing_units(verdict, changed).values()),
        trains_cancelled=sum(not journey.runs for journey in changed),
        trains_cut=sum(bool(journey.runs and journey.cancelled) for journey in changed),
        normal_from=Clock(max(off_plan)) if off_plan else None,
        estimated=verdict.request.demand is None,
    )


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


def _check_crowding(
    verdict: Verdict, listed: list[Crowding], result: Result, planned: PlannedJourneys
) -> None:
    """Which of two equally quick trains people take is open, so loads are held only to who is under way."""
    plans = {plan.id: plan for plan in result.trains} if listed else {}
    for crowd in listed:
        train, plan = verdict.request.train_by_id.get(crowd.train), plans.pop(crowd.train, None)
        legs = [leg for leg in (plan.legs if plan else ()) if not leg.cancelled]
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
