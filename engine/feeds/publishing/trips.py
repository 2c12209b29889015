"""A plan in the static feed's terms: which trips it changes, and where and when passengers can use them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from engine.dispatch.journeys import Journey, read_journey
from engine.feeds.draft import DAY_SECONDS
from engine.feeds.gtfs_export import route_of
from engine.feeds.references import Listing, carriers, listings, stop_references
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock, day_start
from schemas.plan import TrainPlan
from schemas.request import Request
from schemas.result import Result
from schemas.timetable import Train, Trip


class Instance(NamedTuple):
    """One day's run of a trip."""

    trip_id: str
    start_date: dt.date
    start_time: Clock | None


@dataclass(frozen=True)
class Call:
    """A stop for passengers. Times are POSIX; a train that does not come has neither."""

    stop_id: str
    stop_sequence: int | None
    planned: tuple[int, int] | None
    """None where the static feed has no such call."""
    arrival: int | None
    departure: int | None
    after_gap: bool = False
    """Nobody can ride here from an earlier call."""
    extra: bool = False
    """One of the plan's extra stops."""

    @property
    def times(self) -> list[int]:
        return [time for time in (self.arrival, self.departure) if time is not None]


@dataclass(frozen=True)
class ChangedTrip:
    instance: Instance
    trip: Trip
    route_id: str
    """The trip's own, or else the one that the exported static feed gives it."""
    name: str | None
    calls: list[Call]
    under_way: bool
    """Passengers are on board."""


@dataclass(frozen=True)
class AcceptedPlan:
    id: str
    """Names the plan's alerts; keep it the same for all revisions of an incident."""
    request: Request
    result: Result
    """Only its `trains`, `buses`, `now` and `recovery` are read, so these may follow a live forecast."""
    measured: dt.datetime = field(default_factory=lambda: dt.datetime.now(dt.UTC))
    """When its times were last known to hold. An undated timetable is taken to run on that day."""
    network_id: str | None = None
    alerted: bool = True
    prepared: PreparedDay | None = None

    @cached_property
    def now(self) -> int:
        request = self.request
        starts = [period.start for period in (*request.blockades, *request.speed_restrictions)]
        known = (time for time in (self.result.now, request.now) if time is not None)
        return next(known, min(starts, default=0))

    @cached_property
    def date(self) -> dt.date:
        today = self.measured.astimezone(ZoneInfo(self._zone)).date()
        return self.request.timetable.date or today - dt.timedelta(days=self.now // DAY_SECONDS)

    @cached_property
    def day_start(self) -> int:
        return int(day_start(self.date, self._zone).timestamp())

    @property
    def _zone(self) -> str:
        """Without a zone, that of the exported static feed."""
        return self.request.timetable.timezone or "Etc/UTC"

    @cached_property
    def changed(self) -> dict[str, Journey]:
        """The passenger trains that do not run as timetabled."""
        request, skipped = self.request, self._skipped
        plans = ((request.train_by_id.get(plan.id), plan) for plan in self.result.trains)
        return {
            plan.id: read_journey(train, plan)
            for train, plan in plans
            if train and not train.empty and (plan.id in skipped or _differs(train, plan))
        }

    @cached_property
    def trips(self) -> list[ChangedTrip]:
        """Those whose passenger stops or times differ from the static feed."""
        timetable, found = self.request.timetable, []
        carried = self._day.part("carriers", lambda: carriers(timetable)) if self.changed else {}
        trips = (
            listing.trip for name in self.changed for listing in listings(self.request.train_by_id[name])
        )
        for key in dict.fromkeys((trip.trip_id, trip.start_date, trip.start_time) for trip in trips):
            calls: list[Call] = []
            for train, listing in carried[key]:
                calls = _joined(calls, list(self._calls(train, listing)))
            if _as_timetabled(calls):
                continue
            train, (trip, _) = carried[key][0]
            left = (call.departure for call in calls if call.planned and call.departure is not None)
            under_way = trip.under_way or any(time < self.day_start + self.now for time in left)
            instance = Instance(trip.trip_id, trip.start_date or self.date, trip.start_time)
            found.append(
                ChangedTrip(
                    instance,
                    trip,
                    trip.route_id or route_of(self.request, train),
                    train.name,
                    calls,
                    under_way,
                )
            )
        return found

    @cached_property
    def stop_ids(self) -> dict[str, dict[str, str]]:
        """For each station its stops in the static feed, each with a station that trains go on to."""

        def gather() -> dict[str, dict[str, str]]:
            found: dict[str, dict[str, str]] = {}
            for train in self.request.timetable.trains:
                for position, stop_id, _ in stop_references(train):
                    stops = found.setdefault(train.stops[position].station, {})
                    stops[stop_id] = _towards(train, position) or stops.get(stop_id, "")
            return found

        return self._day.part("stop ids", gather)

    @cached_property
    def _day(self) -> PreparedDay:
        return self.prepared or PreparedDay(self.request)

    @cached_property
    def _skipped(self) -> dict[str, set[int]]:
        return self.request.skipped_calls()

    def _calls(self, train: Train, listing: Listing) -> Iterator[Call]:
        """The listing's own calls, and those that the plan adds between them."""
        journey = self.changed.get(train.id)
        arrivals, departures, starts, ends = _times(train, journey)
        plan = (journey and journey.stated) or TrainPlan(id=train.id, legs=[])
        listed, zero, gap = {stop.position: stop for stop in listing.stops}, self.day_start, False
        first, last = min(listed, default=0), max(listed, default=-1)
        for position in range(first, last + 1):
            stop, reference = train.stops[position], listed.get(position)
            arrival, departure = arrivals.get(position), departures.get(position)
            gap |= position in starts and position > first
            turns = position in starts or position in ends
            if position in self._skipped.get(train.id, ()) or (
                stop.station in plan.skipped_stops and not turns
            ):
                arrival = departure = None
            arrival = None if arrival is None or position == first else zero + arrival
            departure = None if departure is None or position == last else zero + departure
            extra = stop.station in plan.extra_stops
            if reference and not stop.passing:
                stated = [zero + time for time in (stop.arrival, stop.departure) if time is not None]
                planned = stated[-1 if position == first > 0 else 0], stated[0 if position == last else -1]
                call = Call(reference.stop_id, reference.stop_sequence, planned, arrival, departure, gap)
            elif (extra or turns) and (stop_id := self._stop_at(train, position)):
                call = Call(stop_id, None, None, arrival, departure, gap, extra)
            else:
                continue
            if call.planned or call.times:
                gap &= not call.times
                yield call

    def _stop_at(self, train: Train, position: int) -> str | None:
        """The stop that trains in the same direction use, or else any that the station has."""
        stops = self.stop_ids.get(train.stops[position].station, {})
        return min(stops, key=lambda stop: stops[stop] != _towards(train, position), default=None)


def _towards(train: Train, position: int) -> str | None:
    return train.stops[position + 1].station if position + 1 < len(train.stops) else None


def _differs(train: Train, plan: TrainPlan) -> bool:
    return bool(plan.extra_stops or plan.skipped_stops) or any(
        leg.cancelled or leg.departure != here.departure or leg.arrival != there.arrival
        for leg, (here, there) in zip(plan.legs, pairwise(train.stops), strict=False)
    )


class _Times(NamedTuple):
    """By position in the train's stops."""

    arrivals: dict[int, int]
    departures: dict[int, int]
    starts: set[int]
    """Where it starts short, as `ends` is where it ends short."""
    ends: set[int]


def _times(train: Train, journey: Journey | None) -> _Times:
    stops, times = train.stops, _Times({}, {}, set(), set())
    if journey is None:
        times.arrivals.update({position: stop.arrival or 0 for position, stop in enumerate(stops)})
        times.departures.update({position: stop.departure or 0 for position, stop in enumerate(stops)})
    for run in journey.runs if journey else ():
        for move in run.moves:
            if move.origin == stops[move.stop].station:
                times.departures[move.stop] = move.departure
            if move.destination == stops[move.to_stop].station:
                times.arrivals[move.to_stop] = move.arrival
        times.starts.update([run.moves[0].stop] * run.starts_short)
        times.ends.update([run.moves[-1].to_stop] * run.ends_short)
    return times


def _joined(before: list[Call], after: list[Call]) -> list[Call]:
    """The calls of a trip that passes from one train to another. Both may list the junction."""
    if not before or not after:
        return before or after
    end, start = before[-1], after[0]
    connects = end.arrival is not None and start.departure is not None and end.arrival <= start.departure
    if not (end.planned and start.planned and end.stop_sequence == start.stop_sequence):
        return [*before, replace(start, after_gap=not (end.times and start.times)), *after[1:]]
    junction = replace(end, planned=(end.planned[0], start.planned[1]))
    if connects:
        return [*before[:-1], replace(junction, departure=start.departure), *after[1:]]
    if end.arrival is None:
        return [*before[:-1], replace(junction, departure=start.departure, after_gap=True), *after[1:]]
    return [*before[:-1], junction, replace(start, planned=None, after_gap=True), *after[1:]]


def _as_timetabled(calls: list[Call]) -> bool:
    return all(
        call.planned
        and not call.after_gap
        and (call is calls[0] or call.arrival == call.planned[0])
        and (call is calls[-1] or call.departure == call.planned[1])
        for call in calls
    )
