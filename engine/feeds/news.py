"""What one live message says about each train, before it is weighed against earlier ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.draft import Place
from engine.feeds.matching import Call, Journey, NoMatch, Run, Trips, name_of
from schemas.evidence import Source
from schemas.feeds import Unmatched, UnmatchedKind

MAX_EARLY_SECONDS = 3600
MAX_LATE_SECONDS = 12 * 3600
STALE_SECONDS = 300
"""An update this much older than its message is pointed out."""
AT_STATION_METRES = 400
OFF_LINE_METRES = 1_000
"""How far beside a section a vehicle may be, besides a quarter of its length for curves."""

_Trip = realtime.TripDescriptor
_StopUpdate = realtime.TripUpdate.StopTimeUpdate


@dataclass
class News:
    """All that one source said about one train at one time. Events are numbered as in a `Report`."""

    run: Run
    trip_id: str
    source: Source
    made: int
    times: dict[int, int] = field(default_factory=dict)
    delay: int | None = None
    """Of the whole trip, where no stop has a time."""
    covers: set[int] = field(default_factory=set)
    """The events of the trips spoken of, whose older forecasts the news replaces."""
    passed: int = -1
    """The last event that has happened, though no time is given."""
    ahead: int | None = None
    """An event that has not happened yet."""
    withdrawn: set[range] = field(default_factory=set)
    """The legs of each trip that is cancelled."""
    skipped: set[int] = field(default_factory=set)
    served: set[int] = field(default_factory=set)


def legs_of(stops: Sequence[tuple[int, str, int | None]]) -> range:
    return range(stops[0][0], stops[-1][0])


class Reader:
    def __init__(self, trips: Trips, day_start: int, made: int) -> None:
        self._trips, self._day_start, self._made = trips, day_start, made
        self._news: dict[tuple[Run, Source, int], News] = {}
        self.trips = self.matched = 0
        self.unmatched: list[Unmatched] = []

    def read(self, message: realtime.FeedMessage) -> list[News]:
        """Oldest first, and positions before the updates of their time."""
        for entity in message.entity:
            if entity.HasField("trip_update") and not entity.is_deleted:
                self._read_update(entity.trip_update)
            if entity.vehicle.HasField("trip") and not entity.is_deleted:
                self._read_position(entity.vehicle)
        if not self.trips:
            self._list(_Trip(), "no_news", "The message names no trip, so what was known still stands.")
        return sorted(self._news.values(), key=lambda news: (news.made, news.source != "position"))

    def _list(self, trip: realtime.TripDescriptor, kind: UnmatchedKind, message: str) -> None:
        self.unmatched.append(Unmatched(trip_id=trip.trip_id, kind=kind, message=message))

    def _own_time(self, stamp: int) -> int:
        return max(0, min(stamp - self._day_start, self._made)) if stamp else self._made

    def _find(self, trip: realtime.TripDescriptor, stated: int = 0) -> Journey | None:
        self.trips += 1
        time = stated - self._day_start
        try:
            journey = self._trips.find(trip, self._made, time if abs(time) < 72 * 3600 else None)
        except NoMatch as reason:
            self._list(trip, reason.kind, str(reason))
            return None
        self.matched += 1
        return journey

    def _about(self, run: Run, trip: realtime.TripDescriptor, source: Source, made: int) -> News:
        if (run, source, made) not in self._news:
            self._news[run, source, made] = News(run, trip.trip_id, source, made)
        return self._news[run, source, made]

    def _read_update(self, update: realtime.TripUpdate) -> None:
        trip, stops, made = update.trip, update.stop_time_update, self._own_time(update.timestamp)
        journey = self._find(trip, stops[0].arrival.time or stops[0].departure.time if stops else 0)
        if journey is None:
            return
        parts = {call.run: call.listing for call in journey.calls}
        news = {run: self._about(run, trip, "feed", made) for run in parts}
        if trip.schedule_relationship in (_Trip.CANCELED, _Trip.DELETED):
            for run, listing in parts.items():
                news[run].withdrawn.add(legs_of(listing.stops))
            return
        if made < self._made - STALE_SECONDS:
            age = f"{(self._made - made) // 60} minutes older than its message"
            self._list(trip, "stale", f"{name_of(trip)} has an update {age}; its later times are forecasts.")
        placed = list(self._placed(journey, update, made))
        skipped = {index for index, report in placed if report.schedule_relationship == _StopUpdate.SKIPPED}
        listed = {index for index, _ in placed}
        dropped = min(listed) if placed and placed[0][1] == stops[0] else 0
        left = self._leave(journey.calls[:dropped], trip, "feed", made)
        if trip.schedule_relationship == _Trip.REPLACEMENT:
            if placed:
                skipped |= set(range(left, len(journey.calls))) - listed
            else:
                self._list(trip, "unknown_stop", f"{name_of(trip)} is replaced, but by no stop that it has.")
        self._skip(journey, skipped, trip, news)
        for index, report in placed:
            call = journey.calls[index]
            if index not in skipped:
                news[call.run].served.add(call.stop.position)
                if report.schedule_relationship != _StopUpdate.NO_DATA:
                    self._read_times(news[call.run], call, trip, report)
        for run, listing in parts.items():
            own, legs = news[run], legs_of(listing.stops)
            if len(legs) < len(run.train.stops) - 1:  # Such a trip is cancelled by skipping its stops.
                own.served.update(stop.position for stop in listing.stops)
            if not own.times and update.HasField("delay") and abs(update.delay) <= MAX_LATE_SECONDS:
                own.delay = update.delay
            if own.times or own.delay is not None:
                own.covers.update(range(2 * legs.start, 2 * legs.stop))

    def _skip(
        self, journey: Journey, skipped: set[int], trip: realtime.TripDescriptor, news: dict[Run, News]
    ) -> None:
        kept = [index for index in range(len(journey.calls)) if index not in skipped] if skipped else []
        for index in sorted(skipped):
            call = journey.calls[index]
            news[call.run].skipped.add(call.stop.position)
            if kept and kept[0] < index < kept[-1]:
                message = f"skips stop {call.stop.stop_id!r}; plans keep its times, and publish no call."
                self._list(trip, "skipped_stop", f"{name_of(trip)} {message}")

    def _leave(self, behind: Sequence[Call], trip: realtime.TripDescriptor, source: Source, made: int) -> int:
        """Of the calls that lie behind the train, those that it was due to have left. Returns how many."""
        count = 0
        for call in behind:
            event = 2 * call.stop.position
            if call.stop is not call.listing.stops[-1]:
                if call.run.planned[event] >= made:
                    break
                if event == 0 or not call.run.train.stops[call.stop.position].passing:
                    news = self._about(call.run, trip, source, made)
                    news.passed = max(news.passed, event)
            count += 1
        return count

    def _placed(
        self, journey: Journey, update: realtime.TripUpdate, made: int
    ) -> Iterator[tuple[int, _StopUpdate]]:
        """Each stop update, with the index of its call."""
        reports, calls, before = list(update.stop_time_update), journey.calls, -1
        options = [
            self._trips.candidates(
                journey, r.stop_id, r.stop_sequence if r.HasField("stop_sequence") else None
            )
            for r in reports
        ]
        for report, own, following in zip(reports, options, [*options[1:], ()], strict=False):
            if not own:
                if before >= 0 or not calls[0].listing.trip.under_way:
                    where = f"has no stop {_stop_name(report)} in the timetable"
                    self._list(update.trip, "unknown_stop", f"{name_of(update.trip)} {where}.")
                continue
            index = own[0]
            if len(own) > 1:
                event = report.arrival if report.HasField("arrival") else report.departure
                time = event.time - self._day_start if event.time else made - event.delay
                index = min(
                    (
                        i <= before,
                        i + 1 not in following and not 0 < i == before + 1,
                        abs(calls[i].time - time),
                        i,
                    )
                    for i in own
                )[-1]
            for before in own:
                if abs(before - index) <= 1:  # Where the trip changes trains, the stop is on both.
                    yield before, report
            before = index + (index + 1 in own)

    def _read_times(self, news: News, call: Call, trip: realtime.TripDescriptor, report: _StopUpdate) -> None:
        position, planned = call.stop.position, call.run.planned
        stop, times = call.run.train.stops[position], list[int | None]()
        for given, stated in ((report.arrival, stop.arrival), (report.departure, stop.departure)):
            due = call.time if stated is None else stated
            if given.time or given.HasField("delay"):
                times.append(given.time - self._day_start - due if given.time else given.delay)
            else:
                times.append(None)
        arrives, leaves = times
        delays = {2 * position - 1: arrives, 2 * position: leaves}
        if call.stop is call.listing.stops[-1]:
            delays = {2 * position - 1: leaves if arrives is None else arrives}
        elif call.stop is call.listing.stops[0]:
            if leaves is None and arrives is not None:  # That it has come does not say that it has left.
                leaves = max(arrives, news.made - planned[2 * position])
            delays = {2 * position: leaves}
        known = {event: delay for event, delay in delays.items() if delay is not None}
        if any(not -MAX_EARLY_SECONDS <= delay <= MAX_LATE_SECONDS for delay in known.values()):
            off = f"{max(map(abs, known.values())) // 60:,} minutes off its timetable"
            self._list(
                trip, "implausible_time", f"{name_of(trip)} is said to be {off} at stop {_stop_name(report)}."
            )
            return
        for event, delay in known.items():
            time = max(0, planned[event] + delay)
            other = news.times.get(event, time)
            if abs(other - time) >= 60:
                message = f"gives its train a second time at stop {_stop_name(report)}; the later is taken."
                self._list(trip, "contradiction", f"{name_of(trip)} {message}")
            news.times[event] = max(time, other)

    def _read_position(self, vehicle: realtime.VehiclePosition) -> None:
        trip, made = vehicle.trip, self._own_time(vehicle.timestamp)
        journey = self._find(trip)
        if journey is None:
            return
        sequence = vehicle.current_stop_sequence if vehicle.HasField("current_stop_sequence") else None
        if options := self._trips.candidates(journey, vehicle.stop_id, sequence):
            index = min(options, key=lambda index: abs(journey.calls[index].time - made))
            call, stands = journey.calls[index], vehicle.current_status == vehicle.STOPPED_AT
            self._leave(journey.calls[:index], trip, "position", made)
            news, arrival = self._about(call.run, trip, "position", made), 2 * call.stop.position - 1
            if stands and arrival > 0 and news.passed >= 0:
                news.passed = arrival
            news.ahead = max(0, arrival + stands)
        elif vehicle.HasField("position") and (found := self._located(journey, vehicle.position, made)):
            run, ahead = found
            news = self._about(run, trip, "position", made)
            news.ahead = ahead
            # Beside a station it may still be running in.
            due = [event for event in range(0, ahead, 2) if run.planned[event] < made]
            news.passed = max(due, default=-1)
        else:
            self._list(trip, "unknown_stop", f"{name_of(trip)} has a vehicle that is nowhere on its route.")

    def _located(self, journey: Journey, at: realtime.Position, made: int) -> tuple[Run, int] | None:
        """The train, and its next event, from a latitude and longitude alone."""
        here, stations = Place("", (at.latitude, at.longitude)), self._trips.railway.network.station_by_id
        found = []
        for run in dict.fromkeys(call.run for call in journey.calls):
            places = [Place.of(stations[stop.station]) for stop in run.train.stops]
            for leg, (start, end) in enumerate(pairwise(places)):
                behind, ahead, length = here.metres_to(start), here.metres_to(end), start.metres_to(end)
                if behind is None or ahead is None or length is None:
                    continue
                detour, near = behind + ahead - length, min(AT_STATION_METRES, length / 3)
                if detour <= OFF_LINE_METRES + length / 4:
                    event = 2 * leg + (0 if behind < near else 2 if ahead < near else 1)
                    found.append((detour, abs(run.planned[2 * leg] - made), run, event))
        least = min((each[0] for each in found), default=0)
        # A train that comes back along the same line is as near to both legs.
        best = min((each for each in found if each[0] <= least + 1), key=lambda each: each[1], default=None)
        return best and best[2:]


def _stop_name(report: _StopUpdate) -> str:
    return repr(report.stop_id) if report.stop_id else f"number {report.stop_sequence}"
