"""The independent check: reads the new timetable itself, and counts its passengers journey by journey."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise
from math import exp

from engine.demand.counts import journeys_of
from schemas.reduction import ReductionRequest
from schemas.timetable import Stop, Timetable, Train


def check_reduction(request: ReductionRequest, timetable: Timetable, served: float) -> list[str]:
    """Every way in which the timetable is not the thinning asked for. Tracks and units are checked apart."""
    new = {train.id: train for train in timetable.trains}
    directions = request.directions()
    on_line = {train.id for trains in directions for train in trains}
    others = [train for train in request.timetable.trains if train.id not in on_line]
    faults = []
    if others != [train for train in timetable.trains if train.id not in on_line]:
        faults.append("Trains of other lines have changed.")
    counted = 0.0
    for trains in directions:
        kept = [train for train in trains if train.id in new]
        if len(kept) != len(trains) - request.remove:
            faults.append(f"{len(trains) - len(kept)} trains are given up, not {request.remove}.")
        for train in kept:
            faults += _check_train(request, train, new[train.id])
        if not faults:
            counted += count_served(request, trains, [new[train.id] for train in kept])
    if not faults and abs(counted - served) > 0.01:
        faults.append(f"The timetable serves {counted:.2f} passengers, not {served:.2f}.")
    return faults


def _check_train(request: ReductionRequest, planned: Train, new: Train) -> Iterator[str]:
    name = f"Train {planned.id}"
    if [stop.station for stop in planned.stops] != [stop.station for stop in new.stops]:
        yield f"{name} has another route."
        return
    for was, now in zip(planned.stops, new.stops, strict=True):
        for before, after in ((was.arrival, now.arrival), (was.departure, now.departure)):
            if abs((after or 0) - (before or 0)) > request.max_retime * 60:
                yield f"{name} moves too far at {was.station}."
    if _running_times(planned) != _running_times(new):
        yield f"{name} has other running times."
    for was, now in zip(planned.stops[1:-1], new.stops[1:-1], strict=True):
        stated = request.min_dwell if was.min_dwell is None else was.min_dwell
        shortest = (
            0 if now.passing else _dwell(was) if stated is None else min(_dwell(was), round(stated * 60))
        )
        if not shortest <= _dwell(now) <= _dwell(was) + request.max_extra_dwell * 60:
            yield f"{name} stays too short or too long at {was.station}."
        if now.passing != was.passing and (was.passing or not request.skip_stops):
            yield f"{name} has other calls."
    if (new.stops[0].departure or 0) < min(request.earliest or 0, planned.stops[0].departure or 0):
        yield f"{name} leaves too early."
    if request.latest is not None and (new.stops[-1].arrival or 0) > max(
        request.latest, planned.stops[-1].arrival or 0
    ):
        yield f"{name} arrives too late."


def _dwell(stop: Stop) -> int:
    return (stop.departure or 0) - (stop.arrival or 0)


def _running_times(train: Train) -> list[int]:
    return [(end.arrival or 0) - (start.departure or 0) for start, end in pairwise(train.stops)]


def count_served(request: ReductionRequest, planned: list[Train], running: list[Train]) -> float:
    running = sorted(running, key=lambda train: train.stops[0].departure or 0)
    starts = [train.stops[0].departure or 0 for train in running]
    durations = [
        (train.stops[-1].arrival or 0) - (train.stops[0].departure or 0) for train in planned + running
    ]
    apart, total = max(durations) + request.logit.patience * 60, 0.0
    for train in planned:
        start = train.stops[0].departure or 0
        near = running[bisect_left(starts, start - apart) : bisect_right(starts, start + apart)]
        shares = [_shares(request, train, other) for other in near]
        shares = [(boarding, alighting) for boarding, alighting in shares if any(boarding)]
        for origin, row in enumerate(journeys_of(train).tolist()):
            for destination, count in enumerate(row):
                if count:
                    total += count * max((min(on[origin], off[destination]) for on, off in shares), default=0)
    return total


def _shares(request: ReductionRequest, planned: Train, new: Train) -> tuple[list[float], list[float]]:
    """By station, the share of the planned train's passengers who would board the new one, and alight."""
    logit, boarding, alighting = request.logit, [], []
    for number, (was, now) in enumerate(zip(planned.stops, new.stops, strict=True), start=1):
        odds = exp(-logit.late * (number * request.step if logit.advantage is None else logit.advantage))
        slope = logit.late * odds / (1 + odds) ** 2
        leaves = ((now.departure or 0) - (was.departure or 0)) / 60
        arrives = ((now.arrival or 0) - (was.arrival or 0)) / 60
        if now.passing or abs(leaves) > logit.patience or number == len(planned.stops):
            boarding.append(0.0)
        elif leaves < 0:
            boarding.append(1 - (1 - exp(logit.early * leaves)) / (1 + exp(logit.early * leaves)))
        else:
            boarding.append(max(0, 1 - slope * leaves))
        alighting.append(
            0 if now.passing or arrives > logit.patience else max(0, 1 - slope * max(arrives, 0))
        )
    return boarding, alighting
