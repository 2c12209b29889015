"""Where each train is, and which conflicts lie ahead."""

from collections.abc import Iterator
from typing import Any

from engine.following.course import Stretch
from engine.following.findings import station_name, train_name
from engine.following.outlook import AHEAD_SECONDS, HEARD_SECONDS, Holdup, Outlook
from schemas.clock import Clock
from schemas.situation import Conflict, TrainPlace

CONFLICT_SECONDS = 120
"""A shorter wait is everyday running."""
MAX_CONFLICTS = 50
DUE_SECONDS = 60
"""A train is shown at its origin from this long before its time in the plan."""

_WAITS_FOR = {
    "headway": "behind {other}",
    "opposing": "for {other} to clear the track",
    "platform": "for {other} to clear the platform",
    "unit": "for its unit, which comes with {other}",
}


def places_of(outlook: Outlook) -> list[TrainPlace]:
    course, now, places = outlook.course, outlook.now, []
    for name, stretches in course.stretches.items():
        evidence = outlook.ledger.trains.get(name)
        for stretch in stretches:
            first, last = stretch.events[0], stretch.events[-1]
            if outlook.at(last) < now or min(course.time[first] - DUE_SECONDS, outlook.at(first)) > now:
                continue
            if not (evidence and evidence.cancelled):
                places.append(place_of(outlook, stretch))
    return places


def place_of(outlook: Outlook, stretch: Stretch) -> TrainPlace:
    course, now, name = outlook.course, outlook.now, stretch.train
    event = outlook.next_event(stretch) or stretch.events[0]
    leg, stop, share = course.legs[event // 2], outlook.stopped.get(stretch), 0.0
    where: dict[str, Any] = {"station": leg.from_}
    if event % 2:
        left = outlook.at(event - 1)
        share = (now - left) / max(1, outlook.at(event) - left)
        where = {"from": leg.from_, "to": leg.to, "progress": round(share, 2)}
    start, end = (course.request.network.station_by_id[station] for station in (leg.from_, leg.to))
    if (fix := outlook.fixes.get(name)) and now - fix.made <= HEARD_SECONDS:
        where |= {"lat": round(fix.lat, 5), "lon": round(fix.lon, 5)}
    else:
        for axis, one, other in (("lat", start.lat, end.lat), ("lon", start.lon, end.lon)):
            if one is not None and (other is not None or not share):
                where[axis] = round(one + share * ((other or 0) - one), 5)
    train = course.request.train_by_id.get(name)
    return TrainPlace(
        id=name,
        name=train.name if train and train.name != name else None,
        delay=round((outlook.at(event) - course.timetabled[event]) / 60, 1),
        destination=course.station_of(stretch.events[-1]),
        reported=name in outlook.ledger.trains,
        stopped_since=Clock(stop.since) if stop else None,
        **where,
    )


def conflicts_of(outlook: Outlook) -> list[Conflict]:
    """In time order; for each pair of trains, only the longest wait."""
    longest: dict[tuple[str, ...], Conflict] = {}
    for conflict in sorted(_conflicts(outlook), key=lambda conflict: -conflict.minutes):
        longest.setdefault(tuple(conflict.trains), conflict)
    return sorted(longest.values(), key=lambda conflict: conflict.time)[:MAX_CONFLICTS]


def _conflicts(outlook: Outlook) -> Iterator[Conflict]:
    for holdup in outlook.soon.holdups:
        broken_down = holdup.wait is None and holdup.event not in outlook.barriers.closed
        ahead = outlook.at(holdup.event) - outlook.now
        if (
            not broken_down
            and ahead < AHEAD_SECONDS
            and (not holdup.wait or holdup.seconds >= CONFLICT_SECONDS)
        ):
            yield _conflict(outlook, holdup)


def _conflict(outlook: Outlook, holdup: Holdup) -> Conflict:
    course, request, (event, seconds, wait) = outlook.course, outlook.course.request, holdup
    leg, minutes = course.legs[event // 2], max(1, round(seconds / 60))
    trains = [course.train_of(event), *([course.train_of(wait.event)] if wait else [])]
    why = _WAITS_FOR[wait.kind].format(other=train_name(request, trains[1])) if wait else "for a closed track"
    place = f"{'outside' if event % 2 else 'at'} {station_name(request, course.station_of(event))}"
    return Conflict(
        kind=wait.kind if wait else "closure",
        time=Clock(outlook.at(event)),
        trains=trains,
        station=course.station_of(event),
        to=leg.from_ if event % 2 else leg.to,
        minutes=minutes,
        message=f"Train {train_name(request, trains[0])} will wait {minutes} min {place} {why}.",
    )
