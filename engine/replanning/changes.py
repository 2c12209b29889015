"""The difference between two plans for one timetable."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from schemas.incident import Changes, TrainDifference
from schemas.network import Network
from schemas.plan import Leg, TrainPlan


def changes_between(
    network: Network,
    before: Sequence[TrainPlan],
    after: Sequence[TrainPlan],
    name_of: Callable[[str], str] = str,
) -> Changes:
    """What passengers and signallers would notice. Which unit works a train is left out.

    `name_of` gives a train's name for the sentences, from its id.
    """
    earlier, later = {plan.id: plan for plan in before}, {plan.id: plan for plan in after}
    found = (
        difference
        for name in later | earlier
        if earlier.get(name) is not later.get(name)
        for difference in _differences(network, name_of(name), earlier.get(name), later.get(name))
    )
    trains = [difference for difference in found if difference.message]
    return Changes(
        cancelled=[each.train for each in trains if each.cancelled_legs],
        restored=[each.train for each in trains if each.restored_legs],
        retimed=[each.train for each in trains if each.later_minutes or each.earlier_minutes],
        trains=trains,
    )


def _differences(
    network: Network, name: str, before: TrainPlan | None, after: TrainPlan | None
) -> Iterator[TrainDifference]:
    """Empty runs come and go, and one may take the id of another that went elsewhere."""
    if before and after and (not after.empty or _route(before) == _route(after)):
        yield _difference(network, name, before, after)
        return
    if before and before.empty:
        message = f"{before.id} no longer runs empty {_ends(network, before.legs)}."
        yield TrainDifference(train=before.id, cancelled_legs=len(before.legs), message=message)
    if after and after.empty:
        message = f"{after.id} runs empty {_ends(network, after.legs)}."
        yield TrainDifference(train=after.id, restored_legs=len(after.legs), message=message)


def _route(plan: TrainPlan) -> list[tuple[str, str]]:
    return [(leg.from_, leg.to) for leg in plan.legs]


def _ends(network: Network, legs: list[Leg]) -> str:
    start, end = (network.station_by_id[name].label for name in (legs[0].from_, legs[-1].to))
    return f"from {start} to {end}"


def _calls(network: Network, before: TrainPlan, after: TrainPlan) -> Iterator[str]:
    for words, added, removed in (
        (
            "now calls at",
            (after.extra_stops, before.skipped_stops),
            (before.extra_stops, after.skipped_stops),
        ),
        ("now passes", (before.extra_stops, after.skipped_stops), (after.extra_stops, before.skipped_stops)),
    ):
        stations = [
            name for own, other in zip(added, removed, strict=True) for name in own if name not in other
        ]
        if stations:
            yield f"{words} {', '.join(network.station_by_id[name].label for name in stations)}"


def _difference(network: Network, name: str, before: TrainPlan, after: TrainPlan) -> TrainDifference:
    pairs = list(zip(_legs(before, diverted=False), _legs(after, diverted=False), strict=True))
    detours = _legs(before, diverted=True), _legs(after, diverted=True)
    old_route, new_route = ([(leg.from_, leg.to) for leg in legs] for legs in detours)
    running = [(old, new) for old, new in pairs if not old.cancelled and not new.cancelled]
    if old_route == new_route:
        running += zip(*detours, strict=True)
    shifts = [
        (new_time or 0) - (old_time or 0)
        for old, new in running
        for old_time, new_time in ((old.departure, new.departure), (old.arrival, new.arrival))
    ]
    difference = TrainDifference(
        train=after.id,
        cancelled_legs=sum(new.cancelled > old.cancelled for old, new in pairs),
        restored_legs=sum(new.cancelled < old.cancelled for old, new in pairs),
        rerouted=old_route != new_route,
        later_minutes=max([0, *shifts]) / 60,
        earlier_minutes=-min([0, *shifts]) / 60,
        track_changes=sum(_tracks(old) != _tracks(new) for old, new in running),
    )
    phrases = [
        *_stretches(network, pairs),
        *_calls(network, before, after),
        *_phrases(difference, bool(new_route)),
    ]
    difference.message = f"{name} {'; '.join(phrases)}." if phrases else ""
    return difference


def _legs(plan: TrainPlan, diverted: bool) -> list[Leg]:
    return [leg for leg in plan.legs if leg.diverted == diverted]


def _tracks(leg: Leg) -> tuple[int | None, ...]:
    return leg.track, leg.from_platform, leg.to_platform


def _stretches(network: Network, pairs: list[tuple[Leg, Leg]]) -> Iterator[str]:
    for change, group in groupby(pairs, key=lambda pair: pair[1].cancelled - pair[0].cancelled):
        if change:
            ends = _ends(network, [new for _, new in group])
            yield f"{'no longer runs' if change > 0 else 'runs again'} {ends}"


def _phrases(difference: TrainDifference, diverted: bool) -> Iterator[str]:
    if difference.rerouted:
        yield "takes a new diversion" if diverted else "is no longer diverted"
    for minutes, way in ((difference.later_minutes, "later"), (difference.earlier_minutes, "earlier")):
        if minutes:
            yield f"is up to {round(minutes, 2):g} min {way}"
    if count := difference.track_changes:
        yield f"changes track or platform on {count} leg{'s' * (count > 1)}"
