"""Which trains and stops of the timetable a live message speaks of."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.draft import DAY_SECONDS
from engine.feeds.references import Listing, StopReference, listings, trip_of
from engine.readers.tables import read_time
from engine.rescheduling.prepared import PreparedDay
from schemas.feeds import UnmatchedKind
from schemas.timetable import Railway, Train

START_TIME_SECONDS = 300
"""How far from its timetabled start a trip of `frequencies.txt` may be reported to start."""
NEIGHBOURING_RUN_SECONDS = 4 * 3600
"""An undated report this close to the run of the day before or after is about that run."""

_Trip = realtime.TripDescriptor


class NoMatch(Exception):
    def __init__(self, kind: UnmatchedKind, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Run:
    """A train, with what reading reports about it needs."""

    def __init__(self, train: Train) -> None:
        self.train = train

    @cached_property
    def planned(self) -> list[int]:
        """The time of each event, numbered as in a `Report`."""
        return [time or 0 for stop in self.train.stops for time in (stop.arrival, stop.departure)][1:-1]

    @cached_property
    def listings(self) -> list[Listing]:
        return listings(self.train)

    @cached_property
    def calls(self) -> list[int]:
        """The positions of its two ends, and of the stops at which it calls."""
        stops = self.train.stops
        return [0, *(i for i in range(1, len(stops) - 1) if not stops[i].passing), len(stops) - 1]

    @cached_property
    def visits(self) -> list[int]:
        """For each stop, which visit to its station it is."""
        counts: dict[str, int] = {}
        visits = []
        for stop in self.train.stops:
            counts[stop.station] = counts.get(stop.station, 0) + 1
            visits.append(counts[stop.station])
        return visits

    def events_at(self, position: int) -> list[int]:
        return [event for event in (2 * position - 1, 2 * position) if 0 <= event < len(self.planned)]


def stop_of(event: int) -> int:
    """The position of the stop at which an event takes place."""
    return (event + 1) // 2


@dataclass(frozen=True)
class Call:
    """A stop of a trip, on the train that carries the trip there."""

    run: Run
    listing: Listing
    stop: StopReference

    @property
    def station(self) -> str:
        return self.run.train.stops[self.stop.position].station

    @property
    def time(self) -> int:
        return self.run.planned[max(0, 2 * self.stop.position - 1)]


@dataclass(frozen=True)
class Journey:
    """One run of a trip. Where it passes from one train to another, the stop is there for each."""

    calls: list[Call]

    @cached_property
    def at_station(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for index, call in enumerate(self.calls):
            found.setdefault(call.station, []).append(index)
        return found

    @property
    def start(self) -> int:
        first = self.calls[0]
        return first.run.planned[first.run.events_at(first.stop.position)[-1]]

    def seconds_from(self, time: int) -> int:
        return max(self.start - time, time - self.calls[-1].time, 0)


class Trips:
    """A railway's trains under the names that live feeds use."""

    def __init__(self, railway: Railway) -> None:
        self.railway, self.date = railway, railway.timetable.date
        self.runs = {train.id: Run(train) for train in railway.timetable.trains}
        self._journeys: dict[str, list[Journey]] = {}

    @staticmethod
    def of(prepared: PreparedDay) -> "Trips":
        return prepared.part(Trips, lambda: Trips(prepared.railway))

    @cached_property
    def station_of(self) -> dict[str, str]:
        """By stop id."""
        stations = {station.id: station.id for station in self.railway.network.stations}
        for train in self.railway.timetable.trains:
            stations.update((stop.stop_id, stop.station) for stop in train.stops if stop.stop_id)
            for trip in train.other_trips:
                stations.update((stop.stop_id, train.stops[stop.position].station) for stop in trip.stops)
        return stations

    @cached_property
    def _runs_of_trip(self) -> dict[str, dict[Run, None]]:
        runs: dict[str, dict[Run, None]] = {}
        for run in self.runs.values():
            for trip in (trip_of(run.train), *run.train.other_trips):
                for name in (trip.trip_id, *trip.copies):
                    runs.setdefault(name, {})[run] = None
        return runs

    @cached_property
    def _by_start(self) -> dict[tuple[str | None, int], list[Journey]]:
        journeys: dict[tuple[str | None, int], list[Journey]] = {}
        for journey in (each for name in self._runs_of_trip for each in self._journeys_of(name)):
            trip = journey.calls[0].listing.trip
            days = (self.date - trip.start_date).days if self.date and trip.start_date else 0
            start = journey.start + days * DAY_SECONDS if trip.start_time is None else trip.start_time
            journeys.setdefault((trip.route_id, start), []).append(journey)
        return journeys

    def _journeys_of(self, trip_id: str) -> list[Journey]:
        if trip_id in self._runs_of_trip and trip_id not in self._journeys:
            calls: dict[object, list[Call]] = {}
            parts = [(run, each) for run in self._runs_of_trip[trip_id] for each in run.listings]
            for run, listing in sorted(parts, key=lambda part: part[1].stops[0].stop_sequence or 0):
                if (trip := listing.trip).trip_id == trip_id:
                    own = calls.setdefault((trip.start_date, trip.start_time), [])
                    own += (Call(run, listing, stop) for stop in listing.stops)
            self._journeys[trip_id] = [Journey(each) for each in calls.values()]
        return self._journeys.get(trip_id, [])

    def find(self, trip: realtime.TripDescriptor, made: int, stated: int | None = None) -> Journey:
        """`stated` is some clock time that the report gives. Raises `NoMatch`."""
        name, starts = name_of(trip), read_time(trip.start_time)
        if trip.schedule_relationship in (_Trip.ADDED, _Trip.NEW, _Trip.DUPLICATED):
            raise NoMatch("added_trip", f"{name} is an extra one, which the timetable does not have.")
        found = self._journeys_of(trip.trip_id.strip()) if trip.trip_id else self._by_route(trip, starts)
        if not found:
            raise NoMatch("unknown_trip", f"{name} is not in the timetable of {self.date}.")
        if trip.start_date:
            date = trip.start_date.replace("-", "")
            found = [each for each in found if f"{self._date_of(each):%Y%m%d}" == date]
            if not found:
                advice = "Its train is planned on its own service day."
                raise NoMatch(
                    "other_day", f"{name} is that of {trip.start_date!r}, not of {self.date}. {advice}"
                )
        if found[0].calls[0].listing.trip.start_time is not None:
            apart = [abs((each.calls[0].listing.trip.start_time or 0) - (starts or 0)) for each in found]
            closest = min(*apart, START_TIME_SECONDS)
            found = [j for j, off in zip(found, apart, strict=True) if starts is not None and off == closest]
            if not found:
                raise NoMatch("unknown_trip", f"{name} has no run that starts at {trip.start_time!r}.")
        time = made if stated is None else stated
        nearest = min(found, key=lambda each: each.seconds_from(time))
        rivals = {each.calls[0].run for each in found if self._date_of(each) == self._date_of(nearest)}
        if not trip.trip_id and len(rivals) > 1:
            raise NoMatch("unknown_trip", f"{name} could be any of {len(rivals)} trains.")
        for days in () if trip.start_date else (-1, 1):
            off = nearest.seconds_from(time - days * DAY_SECONDS)
            if off < min(NEIGHBOURING_RUN_SECONDS, nearest.seconds_from(time)):
                day = self._date_of(nearest) + dt.timedelta(days)
                raise NoMatch(
                    "other_day", f"{name} is that of {day}; its train is planned on that service day."
                )
        return nearest

    def _date_of(self, journey: Journey) -> dt.date:
        return journey.calls[0].listing.trip.start_date or self.date or dt.date.min

    def _by_route(self, trip: realtime.TripDescriptor, starts: int | None) -> list[Journey]:
        found = [] if starts is None else self._by_start.get((trip.route_id, starts), [])
        if trip.HasField("direction_id"):
            return [j for j in found if j.calls[0].listing.trip.direction_id in (None, trip.direction_id)]
        return found

    def candidates(self, journey: Journey, stop_id: str, sequence: int | None) -> Sequence[int]:
        """The calls that a report may mean. Real feeds misnumber stops more often than they misname them."""
        station = self.station_of.get(stop_id.strip())
        named = range(len(journey.calls)) if station is None else journey.at_station.get(station, [])
        if station is not None and len(named) < 2:
            return named
        numbered = [
            i for i in named if sequence is not None and journey.calls[i].stop.stop_sequence == sequence
        ]
        return numbered or ([] if station is None else named)


def name_of(trip: realtime.TripDescriptor) -> str:
    if trip.trip_id:
        return f"Trip {trip.trip_id!r}"
    return f"The trip of route {trip.route_id!r} at {trip.start_time!r}"
