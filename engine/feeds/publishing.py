"""Accepted plans as GTFS-Realtime TripUpdates and Alerts.

Both feeds are `FeedMessage`s of the official bindings: `.SerializeToString()` gives the protobuf, and
`json_view` the same content for people.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from google.protobuf.json_format import MessageToDict
from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.gtfs_export import gtfs_time
from engine.feeds.references import StopReference, stop_references, trip_of
from schemas.clock import Clock
from schemas.disruption import Blockade, Period, SpeedRestriction
from schemas.plan import TrainPlan
from schemas.request import Request
from schemas.result import Result
from schemas.timetable import Train, start_of

_StopUpdate = realtime.TripUpdate.StopTimeUpdate


class _TripKey(NamedTuple):
    trip_id: str
    start_date: dt.date | None
    start_time: Clock | None


@dataclass(frozen=True)
class _Call:
    """A passenger stop. Times are POSIX, or seconds of the day if the timetable has no date."""

    stop: StopReference
    planned: tuple[int, int]
    times: tuple[int, int] | None
    """Arrival and departure; None if the train does not come."""


@dataclass(frozen=True)
class _Journey:
    key: _TripKey
    route_id: str | None
    calls: list[_Call]
    dated: bool
    under_way: bool
    shortened: bool
    """Some leg is cancelled. Every stop may still be served, by a train cut in two."""


@dataclass(frozen=True)
class AcceptedPlan:
    id: str
    """Names the plan's alerts; keep it the same for all revisions of an incident."""
    request: Request
    result: Result

    @cached_property
    def day_start(self) -> int | None:
        start = start_of(self.request.timetable)
        return None if start is None else int(start.timestamp())

    @cached_property
    def journeys(self) -> list[_Journey]:
        """The trips whose passenger stops or times differ from the static feed."""
        return [journey for plan in self.result.trains for journey in _journeys(self, plan)]


def trip_updates(plans: Sequence[AcceptedPlan], timestamp: dt.datetime) -> realtime.FeedMessage:
    """An update for every trip that the plans change.

    Where plans change the same trip, a stop is served only if all serve it, at the latest of their times.
    """
    merged: dict[_TripKey, _Journey] = {}
    for journey in (journey for plan in plans for journey in plan.journeys):
        merged[journey.key] = _combined(merged.get(journey.key), journey)
    feed = _feed(timestamp)
    for journey in merged.values():
        name = ":".join(str(part) for part in journey.key if part is not None)
        update = feed.entity.add(id=name).trip_update
        update.timestamp = feed.header.timestamp
        _describe(update.trip, journey)
        if not journey.under_way and all(call.times is None for call in journey.calls):
            update.trip.schedule_relationship = realtime.TripDescriptor.CANCELED
        else:
            update.trip.schedule_relationship = realtime.TripDescriptor.SCHEDULED
            update.stop_time_update.extend(_stop_update(call, journey.dated) for call in _in_order(journey))
    return feed


def alerts(plans: Sequence[AcceptedPlan], timestamp: dt.datetime) -> realtime.FeedMessage:
    """An alert for each blockade and speed restriction, or one for an incident made of delays alone."""
    feed = _feed(timestamp)
    for plan in plans:
        request, journeys = plan.request, plan.journeys
        causes: list[Blockade | SpeedRestriction | None] = [*request.blockades, *request.speed_restrictions]
        for number, cause in enumerate(causes or [None] * bool(journeys), start=1):
            _write_alert(feed.entity.add(id=f"{plan.id}:{number}").alert, plan, cause, journeys)
    return feed


def json_view(feed: realtime.FeedMessage) -> dict[str, Any]:
    """The protobuf's own JSON mapping, with field names as the specification writes them."""
    return MessageToDict(feed, preserving_proto_field_name=True)


def _feed(timestamp: dt.datetime) -> realtime.FeedMessage:
    feed = realtime.FeedMessage()
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.incrementality = realtime.FeedHeader.FULL_DATASET
    feed.header.timestamp = int(timestamp.timestamp())
    return feed


def _times_by_stop(train: Train, plan: TrainPlan) -> list[list[int]]:
    """The plan's arrival, departure, both or neither, at each of the train's stops."""
    times: list[list[int]] = [[] for _ in train.stops]
    position, on_diversion = 0, False
    for leg in plan.legs:
        start = position
        position += not leg.diverted
        if leg.departure is not None and leg.arrival is not None and not leg.cancelled:
            if not leg.diverted:
                times[start].append(leg.departure)
            elif not on_diversion:
                left = max(index for index in range(position) if train.stops[index].station == leg.from_)
                times[left].append(leg.departure)
            if leg.to == train.stops[position].station:
                times[position].append(leg.arrival)
        on_diversion = leg.diverted
    return times


def _journeys(accepted: AcceptedPlan, plan: TrainPlan) -> Iterator[_Journey]:
    train, zero = accepted.request.train_by_id[plan.id], accepted.day_start or 0
    times, calls = _times_by_stop(train, plan), []
    differs = shortened = any(leg.cancelled for leg in plan.legs)
    for reference in stop_references(train):
        stop, run = train.stops[reference.position], times[reference.position]
        if stop.passing:
            continue
        stated = [time for time in (stop.arrival, stop.departure) if time is not None]
        planned = stated[0], stated[-1]
        calls.append(_Call(reference, _since(zero, planned), _since(zero, run) if run else None))
        # The plan has no arrival at a train's origin, and no departure from its destination.
        events = [end for end in (0, 1) if reference.position != end * (len(train.stops) - 1)]
        differs |= not run or any(run[-end] != planned[end] for end in events)
    if differs:
        trip = trip_of(train)
        for trip_id in (trip.trip_id, *trip.copies):
            key = _TripKey(trip_id, trip.start_date or accepted.request.timetable.date, trip.start_time)
            route = trip.route_id if trip_id == trip.trip_id else None
            yield _Journey(key, route, calls, accepted.day_start is not None, trip.under_way, shortened)


def _since(zero: int, times: Sequence[int]) -> tuple[int, int]:
    return zero + times[0], zero + times[-1]


def _combined(one: _Journey | None, other: _Journey) -> _Journey:
    if one is None:
        return other
    # Plans for two days share a night train, and the later day knows only the end of it.
    whole, part = sorted((other, one), key=lambda journey: -len(journey.calls))
    rivals = {call.stop[1:]: call.times for call in part.calls}
    calls = []
    for call in whole.calls:
        ours, theirs = call.times, rivals.get(call.stop[1:], call.times)
        latest = (max(ours[0], theirs[0]), max(ours[1], theirs[1])) if ours and theirs else None
        calls.append(replace(call, times=latest))
    return replace(whole, calls=calls)


def _in_order(journey: _Journey) -> list[_Call]:
    """Consumers drop a trip whose times run backwards.

    They can where a train is cut in two and the first half ends after the second has set off. Those times
    are brought forward, since a passenger who comes early misses nothing.
    """
    calls: list[_Call] = []
    ceiling = None
    for call in reversed(journey.calls):
        if call.times:
            arrival, departure = (time if ceiling is None else min(time, ceiling) for time in call.times)
            call, ceiling = replace(call, times=(arrival, departure)), arrival
        calls.append(call)
    return calls[::-1]


def _describe(trip: realtime.TripDescriptor, journey: _Journey) -> None:
    trip.trip_id = journey.key.trip_id
    if journey.route_id:
        trip.route_id = journey.route_id
    if journey.key.start_date:
        trip.start_date = f"{journey.key.start_date:%Y%m%d}"
    if journey.key.start_time is not None:
        trip.start_time = gtfs_time(journey.key.start_time)


def _stop_update(call: _Call, dated: bool) -> _StopUpdate:
    update = _StopUpdate(stop_id=call.stop.stop_id, stop_sequence=call.stop.stop_sequence)
    update.schedule_relationship = _StopUpdate.SCHEDULED if call.times else _StopUpdate.SKIPPED
    for event, time, planned in zip(
        (update.arrival, update.departure), call.times or (), call.planned, strict=False
    ):
        event.delay = time - planned
        if dated:
            event.time = time
    return update


def _write_alert(
    alert: realtime.Alert,
    plan: AcceptedPlan,
    cause: Blockade | SpeedRestriction | None,
    journeys: list[_Journey],
) -> None:
    request, result = plan.request, plan.result
    start, end = (cause.start, cause.recovered) if cause else (result.now, result.recovery)
    if plan.day_start is not None and start is not None and end is not None:
        alert.active_period.add(start=plan.day_start + start, end=plan.day_start + end)
    stations = _stations_of(cause)
    stop_ids = {
        reference.stop_id
        for train in request.timetable.trains
        for reference in stop_references(train)
        if train.stops[reference.position].station in stations
    }
    for stop_id in sorted(stop_ids or stations):
        alert.informed_entity.add(stop_id=stop_id)
    for journey in journeys:
        _describe(alert.informed_entity.add().trip, journey)
    shortened = sum(journey.shortened for journey in journeys)
    delayed = len(journeys) - shortened
    # Never NO_SERVICE: journey planners would close the stops and trips that still run.
    alert.effect = (
        realtime.Alert.REDUCED_SERVICE
        if shortened
        else realtime.Alert.SIGNIFICANT_DELAYS
        if delayed
        else realtime.Alert.OTHER_EFFECT
    )
    header = _headline(request, cause)
    effects = [
        f"{count} {'train is' if count == 1 else 'trains are'} {what}."
        for count, what in ((shortened, "cancelled in whole or in part"), (delayed, "delayed"))
        if count
    ]
    sentences = [f"{header}{_hours(cause)}.", *(effects or ["All trains run as timetabled."])]
    alert.header_text.translation.add(text=header, language="en")
    alert.description_text.translation.add(text=" ".join(sentences), language="en")


def _stations_of(cause: Blockade | SpeedRestriction | None) -> list[str]:
    if isinstance(cause, Blockade) and cause.station:
        return [cause.station]
    return [cause.from_ or "", cause.to or ""] if cause else []


def _headline(request: Request, cause: Blockade | SpeedRestriction | None) -> str:
    if cause is None:
        return "Trains are not running to the timetable"
    network, stations = request.network, _stations_of(cause)
    names = " and ".join(network.station_by_id[station].label for station in stations)
    if isinstance(cause, SpeedRestriction):
        return f"Trains run slowly between {names}"
    tracks = (
        network.station_by_id[cause.station]
        if cause.station
        else network.section_between[stations[0], stations[1]]
    ).tracks
    closed = "closed" if len(cause.closes(tracks)) == tracks else "partly closed"
    return f"{names} is {closed}" if cause.station else f"The line is {closed} between {names}"


def _hours(period: Period | None) -> str:
    if period is None:
        return ""
    start, end = (Clock(time // 60 % 1440 * 60) for time in (period.start, period.end))
    return f" from {start} until about {end}"
