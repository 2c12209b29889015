"""One train's calls, as timetabled and as a plan runs them."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from schemas.outline import Call, TrainAhead
from schemas.plan import Leg, TrainPlan
from schemas.timetable import Train

MOST_AHEAD = 3
AHEAD_SECONDS = 3600


def calls_of(train: Train, plans: Sequence[TrainPlan]) -> list[Call]:
    """`plans` are those of every train."""
    own = next(plan for plan in plans if plan.id == train.id)
    usual = [leg for leg in own.legs if not leg.diverted]
    detours = [leg for leg in own.legs if leg.diverted and not leg.cancelled]
    entering = _entering(train, plans)
    calls = []
    for stop, before, after in zip(train.stops, [None, *usual], [*usual, None], strict=True):
        arriving = _running(before, [leg for leg in detours if leg.to == stop.station])
        leaving = _running(after, [leg for leg in detours if leg.from_ == stop.station])
        call = Call(
            station=stop.station,
            passing=stop.station in own.skipped_stops
            or (stop.passing and stop.station not in own.extra_stops),
            planned_arrival=stop.arrival if before else None,
            planned_departure=stop.departure if after else None,
        )
        if arriving:
            call.arrival, call.platform, call.unit = arriving.arrival, arriving.to_platform, arriving.unit
        if leaving:
            call.departure, call.platform, call.unit = leaving.departure, leaving.from_platform, leaving.unit
            call.ahead = _ahead(leaving, entering[frozenset((leaving.from_, leaving.to))])
        calls.append(call)
    return calls


def _running(leg: Leg | None, detours: list[Leg]) -> Leg | None:
    return next(iter(detours), None) if leg and leg.cancelled else leg


def _entering(train: Train, plans: Sequence[TrainPlan]) -> dict[frozenset[str], list[tuple[str, Leg]]]:
    route = {frozenset(ends) for ends in pairwise(stop.station for stop in train.stops)}
    stations = {stop.station for stop in train.stops}
    found = defaultdict(list)
    for plan in plans:
        for leg in plan.legs if plan.id != train.id and not plan.empty else ():
            if leg.to in stations and (ends := frozenset((leg.from_, leg.to))) in route:
                found[ends].append((plan.id, leg))
    return found


def _ahead(own: Leg, others: list[tuple[str, Leg]]) -> list[TrainAhead]:
    """A train coming the other way is in the way only if it is on the same track."""
    ahead = [
        TrainAhead(train=name, time=leg.departure, opposing=leg.to != own.to)
        for name, leg in others
        if leg.departure is not None
        and 0 <= (own.departure or 0) - leg.departure <= AHEAD_SECONDS
        and (leg.to == own.to or leg.track == own.track)
    ]
    return sorted(ahead, key=lambda each: -each.time)[:MOST_AHEAD]
