"""What an order takes for granted, of the things that an import only guessed."""

from collections.abc import Iterator
from itertools import pairwise

from engine.dispatch.journeys import Plan
from schemas.dispatch import Assumption, Order
from schemas.network import StationFact

USUAL_TRACKS = 2
"""A guess of up to this many tracks needs no check, unless a train takes the wrong line."""


def assumptions_of(plan: Plan, order: Order) -> Iterator[Assumption]:
    network = plan.request.network
    train = plan.request.train_by_id.get(order.train or "")
    route = [order.station, *(order.via or ()), *([order.to] if order.to else ())]
    if train and order.kind in ("wrong_line", "track", "platform") and order.to_stop is not None:
        route = [stop.station for stop in train.stops[order.stop : order.to_stop + 1]]
    for station, field in dict.fromkeys(_needed(plan, order, route)):
        if field in network.station_by_id[station].inferred:
            yield Assumption(station=station, field=field)
    tracks = [leg.track for leg in order.legs] if order.legs else [order.track] * len(route)
    for (start, end), track in zip(pairwise(route), tracks, strict=False):
        unusual = order.kind == "wrong_line" or (track or 0) > USUAL_TRACKS
        if unusual and "tracks" in (section := network.section_between[start, end]).inferred:
            yield Assumption.model_validate({"from": section.from_, "to": section.to, "field": "tracks"})


def _needed(plan: Plan, order: Order, route: list[str]) -> Iterator[tuple[str, StationFact]]:
    reverses = order.kind in ("end", "start") and not (order.cause and order.cause.code == "broken_down")
    if reverses or (order.kind == "empty_run" and order.legs):
        for station in (route[0], route[-1]) if order.kind == "empty_run" else route[:1]:
            yield station, "can_turn"
            yield station, "crossover"
    if order.kind in ("wrong_line", "track"):
        yield from ((station, "crossover") for station in _changes_of_line(plan, order))
    if order.kind in ("start", "unit") and order.other_train is None:
        yield order.station, "units"
    if order.kind in ("unit", "hold"):  # These use a terminus or a platform as the timetable does.
        return
    if order.yard:
        yield order.station, "yard"
    if (order.platform or 0) > USUAL_TRACKS:
        yield from ((station, "tracks") for station in (route if order.kind == "platform" else route[:1]))


def _changes_of_line(plan: Plan, order: Order) -> Iterator[str]:
    """The stations on the order's stretch at which the train crosses over, or starts or ends off its side."""
    between, stops = plan.request.network.section_between, range(order.stop or 0, (order.to_stop or 0) + 1)
    for run in plan.journey_of[order.train or ""].runs:
        lines = []
        for move in run.moves:
            section, track = between[move.origin, move.destination], move.leg.track or 1
            lines.append(track if section.from_ == move.origin else section.tracks + 1 - track)
        for move, (line, onward) in zip(run.moves, pairwise(lines), strict=False):
            if line != onward and move.to_stop in stops:
                yield move.destination
        first, last = run.moves[0], run.moves[-1]
        if first.leg.wrong_line and first.stop in stops:
            yield first.origin
        if last.leg.wrong_line and last.to_stop in stops:
            yield last.destination
