"""What a dispatcher should look at, and what there is to do."""

from collections.abc import Iterator, Sequence

from engine.following.desk import Desk, Life
from engine.following.durations import typical_seconds
from engine.following.findings import DRIFT_SECONDS, Finding, station_name, train_name
from engine.following.outlook import Outlook
from schemas.clock import Clock
from schemas.dispatch import Order
from schemas.disruption import Breakdown
from schemas.request import Request
from schemas.situation import Attention, Conflict, FeedHealth, Task, TrainPlace

ENDING_SECONDS = 600
"""How long before an expected end the dispatcher is asked about it."""
SOON_SECONDS = 900
LATE_MINUTES = 10
MOST_OF_A_KIND = 5
"""Of late trains, cancelled ones and conflicts. The situation's other lists have them all."""
TASK_KEPT_SECONDS = 900
MAX_TASKS = 300
ROUTING = ("platform", "track")
"""Orders that a signaller sets as the train comes, and that would bury the decisions."""
ROUTING_SECONDS = 300
REGULATING = ("hold", "slow", "wrong_line", "unit")
"""Orders that change no passenger's calls. One that is far off will be planned again before it is due."""
REGULATING_SECONDS = 1800

_URGENCIES = ("now", "soon", "note")
_FEED = {
    "stale": "The feed has brought nothing new{age}. Trains are shown where they should be by now.",
    "empty": "The feed's messages hold no trips, though trains are due.",
    "unmatched": "Only {matched} of the feed's {trips} trips are in the timetable. Has that changed?",
}


def by_urgency(items: Sequence[Attention]) -> list[Attention]:
    return sorted(items, key=lambda item: _URGENCIES.index(item.urgency))


def about_the_desk(desk: Desk, now: int | None, feed: FeedHealth) -> Iterator[Attention]:
    if desk.offer:
        proposal = desk.offer.proposal
        yield Attention(
            id=f"proposal {proposal.id}",
            kind="proposal",
            urgency="soon" if proposal.reason == "better" else "now",
            message=f"A plan waits for your decision. {proposal.message}",
            time=proposal.decide_by,
        )
    elif (desk.failure or (desk.behind and desk.motive)) and not desk.solving:
        message = desk.failure or f"No accepted plan allows for this: {desk.motive and desk.motive.message}"
        yield Attention(id="no_plan", kind="no_plan", urgency="now", message=message)
    for life in desk.unclosed if now is not None else ():
        yield from _about_life(life, now or 0, desk)
    if feed.status in _FEED:
        age = f" for {feed.age_seconds // 60} min" if feed.age_seconds else ""
        message = " ".join(filter(None, (_FEED[feed.status].format(age=age, **dict(feed)), feed.problem)))
        yield Attention(id="feed", kind="feed", urgency="soon", message=message)


def _about_life(life: Life, now: int, desk: Desk) -> Iterator[Attention]:
    ends = [end for _, end in life.own.periods if end > now]
    if life.overdue_since is not None:
        message = (
            f"{life.title} was expected to be clear at {life.overdue_since}. Reopen it, or give a new end."
        )
        yield Attention(
            id=f"end {life.id}",
            kind="overdue",
            urgency="now",
            message=message,
            incident=life.id,
            time=life.overdue_since,
        )
    elif life.in_the_way and ends and min(ends) - now <= ENDING_SECONDS:
        message = f"{life.title}: will it be clear at {min(ends)}? It stays closed until you reopen it."
        yield Attention(
            id=f"end {life.id}",
            kind="ending",
            urgency="soon",
            message=message,
            incident=life.id,
            time=min(ends),
        )
    elif not ends and not desk.behind:
        message = f"{life.title} blocks nothing now. Close the incident when you are done with it."
        yield Attention(
            id=f"close {life.id}", kind="close", urgency="note", message=message, incident=life.id
        )


def about_the_trains(
    outlook: Outlook, places: Sequence[TrainPlace], conflicts: Sequence[Conflict], findings: Sequence[Finding]
) -> Iterator[Attention]:
    request, now = outlook.course.request, outlook.now
    for place in places:
        if place.stopped_since is not None:
            yield _stopped(request, place, place.stopped_since, now)
    for kind, shown in (("stray", "off_plan"), ("cancelled", "cancelled_train")):
        for finding in [each for each in findings if each.kind == kind][:MOST_OF_A_KIND]:
            about = {"id": finding.key, "kind": shown, "train": finding.train, "message": finding.message}
            yield Attention.model_validate(about | {"urgency": "soon"})
    grave = [each for each in conflicts if each.kind == "closure" or 60 * each.minutes >= DRIFT_SECONDS]
    for conflict in grave[:MOST_OF_A_KIND]:
        yield Attention(
            id=" ".join(("conflict", *conflict.trains)),
            kind="conflict",
            urgency="soon" if conflict.time - now <= SOON_SECONDS else "note",
            train=conflict.trains[0],
            other_train=next(iter(conflict.trains[1:]), None),
            **conflict.model_dump(include={"message", "time", "station", "to", "minutes"}),
        )
    late = [place for place in places if place.delay >= LATE_MINUTES and place.stopped_since is None]
    for place in sorted(late, key=lambda place: -place.delay)[:MOST_OF_A_KIND]:
        where = _where(request, place).rstrip(".")
        message = f"Train {place.name or place.id} is {place.delay:.0f} min late {where}."
        yield Attention(
            id=f"late {place.id}",
            kind="late_train",
            urgency="note",
            message=message,
            train=place.id,
            station=place.station or place.from_,
            to=place.to,
            minutes=round(place.delay),
        )


def _stopped(request: Request, place: TrainPlace, since: Clock, now: int) -> Attention:
    minutes, where = (now - since) // 60, place.model_dump(include={"station", "from_", "to"})
    until = Clock((now + typical_seconds("breakdown", now - since)) // 60 * 60)
    return Attention(
        id=f"stopped {place.id}",
        kind="stopped_train",
        urgency="now",
        message=(
            f"Train {train_name(request, place.id)} has made no progress for {minutes} min, "
            f"{_where(request, place)}. Ask the driver, and report it if it has broken down."
        ),
        time=since,
        train=place.id,
        station=place.station or place.from_,
        to=place.to,
        minutes=minutes,
        breakdown=Breakdown(train=place.id, at=Clock(now), until=until, unit="recovers", **where),
    )


def _where(request: Request, place: TrainPlace) -> str:
    names = [station_name(request, station) for station in (place.station, place.from_, place.to) if station]
    return f"at {names[0]}" if place.station else f"between {names[0]} and {names[1]}"


def revoking_id(order: Order) -> str:
    return f"revoke-{order.id}"


def is_current(order: Order, now: int | None) -> bool:
    return now is None or max(order.time, order.until or 0) >= now - TASK_KEPT_SECONDS


def _is_near(order: Order, now: int) -> bool:
    if order.kind in ROUTING:
        return abs(order.time - now) <= ROUTING_SECONDS
    return order.kind not in REGULATING or order.time - now <= REGULATING_SECONDS


def tasks_of(desk: Desk, orders: Sequence[Order], now: int | None) -> list[Task]:
    """The orders of the plan in force, and the revocations that came with it or before."""
    entries = [(revoking_id(order), order, True) for order in desk.to_revoke]
    entries += [(order.id, order, False) for order in orders if not order.knock_on]
    if now is not None:
        entries = [(key, order, revoked) for key, order, revoked in entries if _is_near(order, now)]
    current = sorted((each for each in entries if is_current(each[1], now)), key=lambda each: each[1].time)
    return [
        Task(**dict(order) | {"id": key, "revoked": revoked, "done": desk.ticks.get(key)})
        for key, order, revoked in current[:MAX_TASKS]
    ]
