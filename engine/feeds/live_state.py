"""A GTFS-Realtime TripUpdates message as `now` and `state`."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.errors import FeedError
from engine.feeds.references import StopReference, stop_references, trip_of
from engine.readers.documents import read_json
from engine.readers.tables import read_time
from engine.readers.text import TextError
from schemas.clock import Clock
from schemas.disruption import Actual, Delay, State
from schemas.feeds import LiveState, Unmatched
from schemas.timetable import Railway, Stop, Train, start_of

MAX_MESSAGE_BYTES = 50_000_000
ON_TIME_SECONDS = 30
"""A forecast less late than this is noise, which rounding up would turn into a minute's delay."""
MAX_EARLY_SECONDS = 3600
MAX_LATE_SECONDS = 12 * 3600
START_TIME_SECONDS = 300
"""How far from its timetabled start a trip of `frequencies.txt` may be reported to start."""

_DAY = 24 * 3600
_Trip = realtime.TripDescriptor
_StopUpdate = realtime.TripUpdate.StopTimeUpdate


def read_message(data: bytes) -> realtime.FeedMessage:
    """Decode a feed, from protobuf or from its JSON view."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise FeedError(f"The GTFS-Realtime message is larger than {MAX_MESSAGE_BYTES // 1_000_000} MB.")
    message = realtime.FeedMessage()
    try:
        message.ParseFromString(data)
    except DecodeError:
        message.Clear()
    if not message.header.gtfs_realtime_version:
        message.Clear()
        try:
            document = read_json(data)
            if not isinstance(document, dict):
                raise TextError("Expected an object.")
            json_format.ParseDict(document, message, ignore_unknown_fields=True)
        except (json_format.ParseError, TextError) as error:
            detail = f" {str(error)[:200]}" if b"{" in data[:8] else ""
            raise FeedError(f"This is not a GTFS-Realtime message, as protobuf or as JSON.{detail}") from None
    if not message.HasField("header"):
        raise FeedError("This is not a GTFS-Realtime message: it has no header.")
    if message.entity and not any(entity.HasField("trip_update") for entity in message.entity):
        raise FeedError("The message holds no trip updates; is it the alerts or vehicle positions feed?")
    for trip in (entity.trip_update.trip for entity in message.entity):
        # The bindings hand over bytes where a text is not UTF-8.
        texts: tuple[object, ...] = (trip.trip_id, trip.route_id, trip.start_date, trip.start_time)
        if any(isinstance(text, bytes) for text in texts):
            raise FeedError(f"The message is damaged: the text of trip {trip.trip_id!r} is not UTF-8.")
    return message


def message_time(message: realtime.FeedMessage) -> dt.datetime | None:
    """When the message was made, if it says."""
    stamp = message.header.timestamp or max((e.trip_update.timestamp for e in message.entity), default=0)
    try:
        return dt.datetime.fromtimestamp(stamp, dt.UTC) if stamp else None
    except (ValueError, OverflowError, OSError):
        raise FeedError(f"The message's timestamp, {stamp}, is not in seconds since 1970.") from None


def read_trip_updates(data: bytes, railway: Railway, now: Clock | None = None) -> LiveState:
    """The state that a message reports, at its own timestamp unless `now` is given.

    Feeds drop the stops that a trip has left behind, and a request takes what is not reported to have
    run on time. So a trip's first known delay is carried back over the stops that it was due to have left.
    """
    message, start = read_message(data), start_of(railway.timetable)
    if start is None:
        raise FeedError("Live state from GTFS-Realtime needs timetable.date and timetable.timezone.")
    if now is None:
        now = _now(message, railway, start)
    reader = _Reader(railway, int(start.timestamp()), now)
    for entity in message.entity:
        if entity.HasField("trip_update") and not entity.is_deleted:
            reader.read(entity.trip_update)
    return reader.finish()


def _now(message: realtime.FeedMessage, railway: Railway, start: dt.datetime) -> Clock:
    made = message_time(message)
    if made is None:
        raise FeedError("The message has no timestamp; give `now`.")
    seconds = int((made - start).total_seconds())
    last = max((train.stops[-1].arrival or 0 for train in railway.timetable.trains), default=0)
    if not 0 <= seconds <= max(_DAY, last + 3 * 3600):
        raise FeedError(
            f"The message was made at {made:%Y-%m-%d %H:%M} UTC, which is not on the timetable's "
            f"service day, {railway.timetable.date}."
        )
    return Clock(seconds)


def _planned(stop: Stop, event: str) -> int:
    times = [time for time in (stop.arrival, stop.departure) if time is not None]
    return times[0] if event == "arrival" else times[-1]


def _call(train: Train, position: int) -> dict[str, Any]:
    """How the state refers to one of a train's stops."""
    station = train.stops[position].station
    visit = sum(stop.station == station for stop in train.stops[: position + 1])
    return {"train": train.id, "station": station, "visit": visit}


class _Reader:
    def __init__(self, railway: Railway, day_start: int, now: Clock) -> None:
        self.date, self.day_start, self.now = railway.timetable.date, day_start, now
        self.trains = railway.timetable.trains
        self.by_trip: dict[str, list[Train]] = {}
        self.station_of = {station.id: station.id for station in railway.network.stations}
        for train in self.trains:
            trip = trip_of(train)
            for trip_id in (trip.trip_id, *trip.copies):
                self.by_trip.setdefault(trip_id, []).append(train)
            self.station_of.update((stop.stop_id, stop.station) for stop in train.stops if stop.stop_id)
        self.state = State()
        self.matched = 0
        self.unmatched: list[Unmatched] = []

    def finish(self) -> LiveState:
        self.state.cancelled = list(dict.fromkeys(self.state.cancelled))
        return LiveState(now=self.now, state=self.state, matched=self.matched, unmatched=self.unmatched)

    def read(self, update: realtime.TripUpdate) -> None:
        train = self._match(update.trip)
        if train is None:
            return
        self.matched += 1
        if update.trip.schedule_relationship in (_Trip.CANCELED, _Trip.DELETED):
            self.state.cancelled.append(train.id)
            return
        reports = sorted(self._reports(train, update), key=lambda report: report[0])
        entries = len(self.state.delays) + len(self.state.actuals)
        if reports:
            position, times = reports[0]
            event, time = next(iter(times.items()))
            self._carry_back(train, position, time - _planned(train.stops[position], event))
        elif ON_TIME_SECONDS <= update.delay <= MAX_LATE_SECONDS:
            self.state.delays.append(Delay(**_call(train, 0), minutes=update.delay / 60))
        # A delay carries on by itself, unless the train may make up time; so only its growth is news.
        known, recovers = 0, any(s.min_run is not None or s.min_dwell is not None for s in train.stops)
        for position, times in reports:
            news = {}
            for event, time in times.items():
                delay = time - _planned(train.stops[position], event)
                if time < self.now or delay >= known + ON_TIME_SECONDS:
                    news[event], known = Clock(time), 0 if recovers else max(0, delay)
            if news:
                self.state.actuals.append(Actual.model_validate({**_call(train, position), **news}))
        under_way = reports and reports[0][0] > 0 and _planned(train.stops[0], "departure") < self.now
        if under_way and entries == len(self.state.delays) + len(self.state.actuals):
            # Unreported, it might be taken to be waiting still for a late unit.
            self.state.delays.append(Delay(**_call(train, reports[0][0]), minutes=0))

    def _skip(self, trip: realtime.TripDescriptor, kind: Any, message: str) -> None:
        self.unmatched.append(Unmatched(trip_id=trip.trip_id, kind=kind, message=message))

    def _match(self, trip: realtime.TripDescriptor) -> Train | None:
        name, starts = f"Trip {trip.trip_id!r}", read_time(trip.start_time)
        if trip.schedule_relationship in (_Trip.ADDED, _Trip.NEW, _Trip.DUPLICATED):
            self._skip(trip, "added_trip", f"{name} is an extra one, which the timetable does not have.")
            return None
        trains = self.by_trip.get(trip.trip_id, [])
        if not trip.trip_id:
            name = f"The trip of route {trip.route_id!r} at {trip.start_time!r}"
            trains = [
                train
                for train in self.trains
                if trip_of(train).route_id == trip.route_id and train.stops[0].departure == starts
            ]
            if len(trains) > 1:
                self._skip(trip, "unknown_trip", f"{name} could be any of {len(trains)} trains.")
                return None
        if not trains:
            self._skip(trip, "unknown_trip", f"{name} is not in the timetable of {self.date}.")
            return None
        if trip.start_date:
            date = trip.start_date.replace("-", "")
            trains = [t for t in trains if f"{trip_of(t).start_date or self.date:%Y%m%d}" == date]
            if not trains:
                self._skip(trip, "other_day", f"{name} is that of {trip.start_date!r}, not of {self.date}.")
                return None
        if trip_of(trains[0]).start_time is not None:
            apart = {t.id: abs((trip_of(t).start_time or 0) - (starts or 0)) for t in trains}
            closest = min(*apart.values(), START_TIME_SECONDS)
            trains = [train for train in trains if starts is not None and apart[train.id] == closest]
            if not trains:
                self._skip(trip, "unknown_trip", f"{name} has no run that starts at {trip.start_time!r}.")
                return None
        # Without a start date, a night trip is last night's or tonight's, whichever is nearer.
        return min(trains, key=lambda train: abs(_planned(train.stops[0], "departure") - self.now))

    def _reports(self, train: Train, update: realtime.TripUpdate) -> Iterator[tuple[int, dict[str, int]]]:
        """The position of each stop that has news, and its times on the service day."""
        references, position, name = stop_references(train), -1, f"Trip {update.trip.trip_id!r}"
        for report in update.stop_time_update:
            found = self._place(train, references, report, position)
            where = repr(report.stop_id) if report.stop_id else f"number {report.stop_sequence}"
            if found is None:
                left_behind = trip_of(train).under_way and position < 0
                if not left_behind:
                    self._skip(update.trip, "unknown_stop", f"{name} has no stop {where} in the timetable.")
                continue
            position, stop = found, train.stops[found]
            if report.schedule_relationship == _StopUpdate.SKIPPED:
                self._skip(update.trip, "skipped_stop", f"{name} skips stop {where}; plans keep the call.")
            elif report.schedule_relationship != _StopUpdate.NO_DATA:
                times = dict(self._times(stop, report))
                delays = [time - _planned(stop, event) for event, time in times.items()]
                if any(not -MAX_EARLY_SECONDS <= delay <= MAX_LATE_SECONDS for delay in delays):
                    off = f"{abs(max(delays, key=abs)) // 60:,} minutes off its timetable"
                    self._skip(
                        update.trip, "implausible_time", f"{name} is said to be {off} at stop {where}."
                    )
                elif times:
                    yield position, {event: max(0, time) for event, time in times.items()}

    def _place(
        self, train: Train, references: list[StopReference], report: _StopUpdate, after: int
    ) -> int | None:
        """Real feeds number their stops wrongly more often than they name them wrongly, so the id leads."""
        sequence = report.stop_sequence if report.HasField("stop_sequence") else -1
        numbered = [reference.position for reference in references if reference.stop_sequence == sequence]
        station = self.station_of.get(report.stop_id)
        if station is None:
            return numbered[0] if numbered else None
        visits = [position for position, stop in enumerate(train.stops) if stop.station == station]
        return min(visits, key=lambda position: (position not in numbered, position <= after), default=None)

    def _times(self, stop: Stop, report: _StopUpdate) -> Iterator[tuple[str, int]]:
        for name, event in (("arrival", report.arrival), ("departure", report.departure)):
            if event.time:
                yield name, event.time - self.day_start
            elif event.HasField("delay"):
                yield name, _planned(stop, name) + event.delay

    def _carry_back(self, train: Train, first_reported: int, delay: int) -> None:
        if delay >= ON_TIME_SECONDS:
            self.state.delays += [
                Delay(**_call(train, position), minutes=delay / 60)
                for position, stop in enumerate(train.stops[:first_reported])
                if stop.departure is not None
                and stop.departure < self.now
                and (position == 0 or not stop.passing)
            ]
