"""What the simulated railway's own systems would send: TripUpdates and VehiclePositions.

Like a real feed it forgets the stops that lie behind, and forecasts by carrying each train's delay forward.
"""

from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.gtfs_export import gtfs_time
from engine.feeds.references import stop_references, trip_of
from engine.following.course import OFF_THE_TIMETABLE, Stretch
from engine.following.simulator import Simulator
from schemas.timetable import Train, start_of

AHEAD_SECONDS = 900
"""A train is in the feed from this long before it is due to leave."""
BEHIND_SECONDS = 300
"""For this long, and for two messages at least, the feed still lists a stop that has been left."""


class SimulatedFeed:
    def __init__(self, simulator: Simulator) -> None:
        start = start_of(simulator.request.timetable)
        assert start is not None, "a live network has a date and a time zone"
        self._simulator, self._zero = simulator, int(start.timestamp())
        self._sent = simulator.now

    def message(self) -> realtime.FeedMessage:
        simulator, feed = self._simulator, realtime.FeedMessage()
        feed.header.gtfs_realtime_version = "2.0"
        feed.header.incrementality = realtime.FeedHeader.FULL_DATASET
        feed.header.timestamp = self._zero + simulator.now
        since, self._sent = min(self._sent, simulator.now) - BEHIND_SECONDS, simulator.now
        for train in simulator.request.timetable.trains:
            if (train.stops[0].departure or 0) <= simulator.now + AHEAD_SECONDS:
                self._add_train(feed, train, since)
        return feed

    def _add_train(self, feed: realtime.FeedMessage, train: Train, since: int) -> None:
        simulator, stretches = self._simulator, self._simulator.course.stretches[train.id]
        ends = [simulator.happened(stretch.events[-1]) for stretch in stretches]
        if None not in ends and max(filter(None, ends), default=train.stops[-1].arrival or 0) < since:
            return
        update = feed.entity.add(id=train.id).trip_update
        self._describe(update.trip, train)
        if not stretches:
            update.trip.schedule_relationship = realtime.TripDescriptor.CANCELED
            return
        update.timestamp = feed.header.timestamp
        times = {own: time for stretch in stretches for own, time in self._times(stretch).items()}
        first = min(((own + 1) // 2 for own, time in times.items() if time >= since), default=0)
        for position, stop_id, sequence in stop_references(train):
            arrival, departure = times.get(2 * position - 1), times.get(2 * position)
            served = arrival is not None or departure is not None
            if served and position < first:
                continue
            call = update.stop_time_update.add(stop_id=stop_id, stop_sequence=sequence)
            if not served:
                call.schedule_relationship = call.SKIPPED
            for stated, time in ((call.arrival, arrival), (call.departure, departure)):
                if time is not None:
                    stated.time = self._zero + time
        if (event := simulator.next_event(train.id)) is not None:
            self._add_position(feed, train, event)

    def _times(self, stretch: Stretch) -> dict[int, int]:
        simulator, course, time, times = self._simulator, self._simulator.course, 0, {}
        for event in stretch.events:
            happened = simulator.happened(event)
            expected = max(course.time[event], time + course.least[event], simulator.now)
            time = expected if happened is None else happened
            if course.own[event] != OFF_THE_TIMETABLE:
                times[course.own[event]] = time
        return times

    def _add_position(self, feed: realtime.FeedMessage, train: Train, event: int) -> None:
        simulator, course = self._simulator, self._simulator.course
        leg, stations = course.legs[event // 2], simulator.request.network.station_by_id
        start, end = stations[leg.from_], stations[leg.to]
        if start.lat is None or start.lon is None or end.lat is None or end.lon is None:
            return
        share = 0.0
        if event % 2:
            stood = (
                each.at
                for each in simulator.breakdowns
                if each.train == train.id and each.until > simulator.now
            )
            running = min(stood, default=simulator.now) - (simulator.happened(event - 1) or 0)
            share = min(0.9, max(0, running) / max(1, course.least[event]))
        vehicle = feed.entity.add(id=f"{train.id} position").vehicle
        self._describe(vehicle.trip, train)
        vehicle.timestamp = feed.header.timestamp
        vehicle.position.latitude = start.lat + share * (end.lat - start.lat)
        vehicle.position.longitude = start.lon + share * (end.lon - start.lon)
        ahead = (call for call in stop_references(train) if call.position >= (course.own[event] + 1) // 2)
        if call := next(ahead, None):
            vehicle.stop_id, stands = call.stop_id, 2 * call.position == course.own[event]
            vehicle.current_status = vehicle.STOPPED_AT if stands else vehicle.IN_TRANSIT_TO

    def _describe(self, descriptor: realtime.TripDescriptor, train: Train) -> None:
        trip = trip_of(train)
        descriptor.trip_id = trip.trip_id
        descriptor.start_date = f"{trip.start_date or self._simulator.request.timetable.date:%Y%m%d}"
        if trip.start_time is not None:
            descriptor.start_time = gtfs_time(trip.start_time)
