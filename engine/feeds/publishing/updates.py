"""TripUpdates. A trip never spans a gap: what lies beyond it is skipped, and offered as a trip of its own."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.gtfs_export import gtfs_time
from engine.feeds.publishing.trips import AcceptedPlan, Call, ChangedTrip

_StopUpdate = realtime.TripUpdate.StopTimeUpdate


def add_updates(feed: realtime.FeedMessage, plans: Sequence[AcceptedPlan]) -> None:
    merged: dict[Hashable, tuple[AcceptedPlan, ChangedTrip]] = {}
    for plan in plans:
        railway = plan.network_id or frozenset(plan.request.network.station_by_id)
        for trip in plan.trips:
            earlier = merged.get((railway, trip.instance))
            merged[railway, trip.instance] = plan, _combined(earlier[1], trip) if earlier else trip
    taken: set[str] = set()

    def entity(plan: AcceptedPlan, trip: ChangedTrip, trip_id: str) -> realtime.TripUpdate:
        name = ":".join(str(part) for part in (trip_id, *trip.instance[1:]) if part is not None)
        name = f"{plan.network_id or plan.id}:{name}" if name in taken else name
        taken.add(name)
        update: realtime.TripUpdate = feed.entity.add(id=name).trip_update
        update.timestamp = min(feed.header.timestamp, int(plan.measured.timestamp()))
        describe(update.trip, trip)
        return update

    for plan, trip in merged.values():
        kept, added = _divided(trip)
        _write_kept(
            entity(plan, trip, trip.instance.trip_id), trip, kept, bool(plan.request.timetable.timezone)
        )
        for ride in added:
            started = "" if trip.instance.start_time is None else f"@{trip.instance.start_time}"
            trip_id = f"{trip.instance.trip_id}{started}:from:{ride[0].stop_id}"
            _write_added(entity(plan, trip, trip_id), trip_id, trip, ride)


def describe(descriptor: realtime.TripDescriptor, trip: ChangedTrip) -> None:
    descriptor.trip_id = trip.instance.trip_id
    descriptor.start_date = f"{trip.instance.start_date:%Y%m%d}"
    if trip.trip.route_id:
        descriptor.route_id = trip.trip.route_id
    if trip.instance.start_time is not None:
        descriptor.start_time = gtfs_time(trip.instance.start_time)


def _combined(one: ChangedTrip, other: ChangedTrip) -> ChangedTrip:
    # Plans for two days share a night train, and the later day knows only the end of it.
    whole, part = sorted(
        ([c for c in trip.calls if c.planned] for trip in (other, one)), key=len, reverse=True
    )
    rivals = {(call.stop_id, call.stop_sequence): call for call in part}
    calls = []
    for ours in whole:
        theirs = rivals.get((ours.stop_id, ours.stop_sequence), ours)
        if theirs is part[0] and ours is not whole[0] and theirs.times:
            theirs = replace(theirs, arrival=ours.arrival)
        arrival, departure = (
            None if mine is None or rival is None else max(mine, rival)
            for mine, rival in ((ours.arrival, theirs.arrival), (ours.departure, theirs.departure))
        )
        gap = ours.after_gap or theirs.after_gap
        calls.append(replace(ours, arrival=arrival, departure=departure, after_gap=gap))
    return replace(other, calls=calls, under_way=one.under_way or other.under_way)


def _divided(trip: ChangedTrip) -> tuple[list[Call], list[list[Call]]]:
    """The calls that the static trip still serves, and the rides that it cannot offer."""
    rides: list[list[Call]] = [[]]
    for call in trip.calls:
        rides += [[]] * (call.after_gap and bool(rides[-1]))
        rides[-1] += [call] * bool(call.times)
    kept = [call for call in rides[0] if call.planned]
    if len(kept) < 2 and not trip.under_way:
        return [], [ride for ride in rides if len(ride) > 1]
    # A static trip cannot gain a stop.
    extra = next((index for index, call in enumerate(rides[0]) if call.extra), None)
    rides[0] = [] if extra is None else rides[0][max(0, extra - 1) :]
    return kept, [ride for ride in rides if len(ride) > 1]


def _rising(ride: list[Call]) -> Iterator[tuple[int, int]]:
    """Arrivals and departures. Consumers refuse two stops at one time, so those get a second between them."""
    earliest = 0
    for call in ride:
        arrival, departure = (max(earliest, time) for time in (call.times[0], call.times[-1]))
        earliest = departure + 1
        yield arrival, departure


def _write_kept(update: realtime.TripUpdate, trip: ChangedTrip, kept: list[Call], zoned: bool) -> None:
    if not kept and not trip.under_way:
        update.trip.schedule_relationship = realtime.TripDescriptor.CANCELED
        return
    update.trip.schedule_relationship = realtime.TripDescriptor.SCHEDULED
    times = dict(zip(map(id, kept), _rising(kept), strict=True))
    listed = [(call, call.planned) for call in trip.calls if call.planned]
    for call, planned in listed:
        stop = update.stop_time_update.add(stop_id=call.stop_id, stop_sequence=call.stop_sequence)
        stop.schedule_relationship = _StopUpdate.SCHEDULED if id(call) in times else _StopUpdate.SKIPPED
        if id(call) not in times:
            continue
        # The specification wants both times, also where the train ends or starts short.
        arrival, departure = times[id(call)]
        if call.departure is None and call is not listed[-1][0]:
            departure = max(departure, planned[1])
            stop.stop_time_properties.pickup_type = _StopUpdate.StopTimeProperties.NONE
        for event, time, timetabled in zip(
            (stop.arrival, stop.departure), (arrival, departure), planned, strict=True
        ):
            event.delay = time - timetabled
            if zoned:
                event.time = time


def _write_added(update: realtime.TripUpdate, trip_id: str, trip: ChangedTrip, ride: list[Call]) -> None:
    """ADDED rather than its successor NEW: journey planners take both, and validators only this."""
    update.trip.trip_id = trip_id
    update.trip.schedule_relationship = realtime.TripDescriptor.ADDED
    update.trip.ClearField("start_time")
    update.trip.route_id = trip.route_id
    if trip.name:
        update.trip_properties.trip_short_name = trip.name
    for sequence, (call, (arrival, departure)) in enumerate(zip(ride, _rising(ride), strict=True), start=1):
        stop = update.stop_time_update.add(stop_id=call.stop_id, stop_sequence=sequence)
        stop.schedule_relationship = _StopUpdate.SCHEDULED
        stop.arrival.time, stop.departure.time = arrival, departure
