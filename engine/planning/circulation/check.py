"""The rules of a programme, read from a request and a result alone. It shares no logic with the planner."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

from schemas.circulation import (
    QUARTER,
    Band,
    CirculationRequest,
    CirculationResult,
    Figures,
    MetroTrip,
    Period,
    RunningProfile,
)
from schemas.clock import Clock
from schemas.result import Violation

AnyBand = TypeVar("AnyBand", bound=Band | Period)
Breach = tuple[str, Sequence[MetroTrip]]
"""What is wrong, and with which trips."""


def check(request: CirculationRequest, result: CirculationResult) -> list[Violation]:
    """Every broken rule. A time may be rounded by less than the request's `time_step`."""
    if result.status != "feasible":
        return []
    audit = _Audit(request, result)
    rules = {"route": audit.routes}
    if not any(audit.routes()):
        rules = {
            "running": audit.running_times,
            "min_interval": audit.signalling,
            "turn": audit.workings,
            "intervals": audit.intervals,
            "departures": audit.departures,
            "capacity": audit.capacity,
            "stabling": audit.stabling,
            "injection": audit.injections,
            "ejection": audit.ejections,
            "figures": audit.figures,
        }
    return [
        Violation(rule=rule, message=message, trains=[trip.id for trip in trips])
        for rule, breaches in rules.items()
        for message, trips in breaches()
    ]


def _holding(bands: Sequence[AnyBand], first: int, last: int | None = None) -> list[AnyBand]:
    """The band in force at `first`, and those that start from then until `last`."""
    begun = [band for band in bands if band.start <= first] or [bands[0]]
    return [begun[-1], *(band for band in bands if first < band.start <= (last or first))]


class _Audit:
    def __init__(self, request: CirculationRequest, result: CirculationResult) -> None:
        self.request, self.result, self.step = request, result, request.time_step
        self.trips = sorted(result.trips, key=lambda trip: trip.departure if trip.stops else 0)
        from_terminals = [trip for trip in self.trips if trip.origin != "injection"]
        self.outward = [trip for trip in from_terminals if trip.direction == "outward"]
        self.inward = [trip for trip in from_terminals if trip.direction == "inward"]
        self.by_train: dict[str, list[MetroTrip]] = defaultdict(list)
        for trip in self.trips:
            self.by_train[trip.train].append(trip)

    def profiles(self, first: int, last: int) -> list[RunningProfile]:
        request = self.request
        if not request.running:
            return list(request.profiles.values())
        return [request.profiles[band.profile] for band in _holding(request.running, first, last)]

    def interval_at(self, time: int) -> int:
        """By the profile, which bounds the waits even where the close has thinned the departures."""
        period = _holding(self.result.intervals, time)[0]
        return period.thinned_from or period.seconds

    def routes(self) -> Iterator[Breach]:
        if not self.outward or not self.result.intervals:
            yield "The programme has no departures or no intervals.", ()
        for trip in self.trips:
            route, stops = self.request.route(trip.direction), trip.stops
            if [stop.station for stop in stops] != (
                route[-len(stops) :] if trip.origin == "injection" else route
            ):
                yield f"Trip {trip.id} does not follow the line to its terminal.", [trip]
            elif len(stops) < 2 or any(a.departure is None or b.arrival is None for a, b in pairwise(stops)):
                yield f"Trip {trip.id} lacks a time.", [trip]

    def running_times(self) -> Iterator[Breach]:
        """An inward run is timed as if the train had turned at once, so it may keep an earlier profile."""
        longest_interval = max(period.thinned_from or period.seconds for period in self.result.intervals)
        longest_turn = max(vars(self.request.manoeuvre_times).values()) + self.request.min_interval
        for trip in self.trips:
            lag = longest_turn + longest_interval + self.step if trip.direction == "inward" else 0
            profiles = self.profiles(trip.departure - lag, trip.arrival)
            times = [t or 0 for a, b in pairwise(trip.stops) for t in (a.departure, b.arrival)]
            skipped, least, most = len(self.request.stations) - len(trip.stops), 0, 0
            tables = {id(p): (p.runs(trip.direction), p.dwells(trip.direction)[1:]) for p in profiles}
            for position, (start, end) in enumerate(pairwise(times)):
                holding = self.profiles(start - lag, start) if len(profiles) > 1 else profiles
                allowed = [tables[id(p)][position % 2][skipped + position // 2] for p in holding]
                least, most = least + min(allowed), most + max(allowed)
                if all(abs(end - start - seconds) >= self.step for seconds in allowed):
                    what = "dwells" if position % 2 else "runs"
                    yield (
                        f"Trip {trip.id} {what} {end - start} s at {Clock(start)}, not {allowed[-1]}.",
                        [trip],
                    )
            if not least - self.step < trip.arrival - trip.departure < most + self.step:
                yield f"Trip {trip.id} takes {trip.arrival - trip.departure} s, not {least}.", [trip]

    def signalling(self) -> Iterator[Breach]:
        """Trains keep their order and the minimum interval at both ends of every section."""
        passages = defaultdict(list)
        for trip in self.trips:
            for here, there in pairwise(trip.stops):
                passages[here.station, there.station].append((here.departure or 0, there.arrival or 0, trip))
        for (start, end), trains in passages.items():
            for ahead, behind in pairwise(sorted(trains, key=lambda passage: passage[0])):
                gap = min(behind[0] - ahead[0], behind[1] - ahead[1])
                if gap < self.request.min_interval:
                    message = (
                        f"Trips {ahead[2].id} and {behind[2].id} are {gap} s apart from {start} to {end}."
                    )
                    yield message, [ahead[2], behind[2]]

    def workings(self) -> Iterator[Breach]:
        """Each train's trips join up, by a turn or by a stay in the depot."""
        for train, trips in self.by_train.items():
            first, last = trips[0], trips[-1]
            if (first.origin, first.direction) in (("depot", "inward"), ("stabling", "outward")) or (
                first.origin == "turn"
            ):
                yield f"Train {train} cannot begin its day with trip {first.id}.", [first]
            if last.fate == "turn" or (last.fate == "depot") != (last.direction == "inward"):
                yield f"Train {train} cannot end its day with trip {last.id}.", [last]
            for before, after in pairwise(trips):
                stay = after.departure - before.arrival
                if before.direction == after.direction or before.fate != after.origin:
                    yield (
                        f"Train {train} cannot go from trip {before.id} to trip {after.id}.",
                        [before, after],
                    )
                elif after.origin == "turn":
                    yield from self.turn(before, after)
                elif (after.origin, after.direction) != ("depot", "outward"):
                    yield f"Train {train} leaves service away from the depot and comes back.", [before, after]
                elif stay < self.request.primary.depot_time:
                    yield f"Train {train} has only {stay} s in the depot.", [before, after]

    def turn(self, before: MetroTrip, after: MetroTrip) -> Iterator[Breach]:
        request, turn, both = self.request, after.turn, [before, after]
        at_primary = after.direction == "outward"
        terminal, time = (
            (request.primary, after.departure) if at_primary else (request.secondary, before.arrival)
        )
        if turn is None or turn.manoeuvre not in _holding(terminal.manoeuvres, time)[0].available:
            yield f"Trip {after.id} has no manoeuvre that is available at {Clock(time)}.", both
            return
        profile, seconds = self.profiles(time, time)[0], getattr(request.manoeuvre_times, turn.manoeuvre)
        last_run, alighting = profile.runs(before.direction)[-1], profile.dwells(before.direction)[-1]
        saved = min(seconds, last_run) + alighting if "front" in turn.manoeuvre else 0
        needed = alighting + seconds - saved + turn.auxiliary + profile.dwells(after.direction)[0]
        if after.departure - before.arrival != needed:
            yield f"The turn for trip {after.id} takes {needed} s, which is not the time that it has.", both
        lap = after if at_primary else before
        least, most = (turn.interval * share / 100 for share in vars(request.auxiliary).values())
        if lap.origin != "injection" and turn.interval != self.interval_at(lap.departure):
            yield f"The turn for trip {after.id} states the wrong interval.", both
        elif turn.auxiliary < least - 1e-4 or (turn.auxiliary > most and turn.auxiliary >= least + self.step):
            yield f"Trip {after.id} waits {turn.auxiliary} s, outside {least:g} to {most:g} s.", both

    def intervals(self) -> Iterator[Breach]:
        request, floor = self.request, -(-self.request.min_interval // self.step) * self.step
        for period in self.result.intervals:
            given = _holding(request.intervals, period.start, period.end - 1) if request.intervals else []
            if any(period.wanted != max(band.seconds, floor) for band in given):
                yield f"The interval wanted from {period.start} is not the one given.", ()
            if not floor <= period.wanted <= (period.thinned_from or period.seconds):
                yield f"The interval from {period.start} is shorter than is wanted or allowed.", ()

    def departures(self) -> Iterator[Breach]:
        """The primary terminal opens and closes on time, and keeps the stated intervals in between."""
        primary, ideal = self.request.primary, [trip.departure - trip.held for trip in self.outward]
        for what, time, wanted in (
            ("first", ideal[0], primary.first_departure),
            ("last", ideal[-1], primary.last_departure),
        ):
            if not 0 <= time - wanted < self.step:
                yield f"The {what} departure is at {Clock(time)}, not {wanted}.", ()
        for index, (trip, (before, time)) in enumerate(zip(self.outward[1:], pairwise(ideal), strict=True)):
            excess = time - before - (period := _holding(self.result.intervals, before)[0]).seconds
            closing = index >= len(ideal) - 3
            kept = excess < self.request.min_interval + 2 * self.step if closing else abs(excess) < self.step
            may_thin = trip.fate == "stabling" and self.request.secondary.last_departure is not None
            if not kept or (period.thinned_from and not may_thin):
                yield f"Trip {trip.id} leaves {time - before} s after the one before it.", [trip]

    def capacity(self) -> Iterator[Breach]:
        """A derived interval carries the load in each section, when the quarter's first train gets there."""
        request = self.request
        if request.intervals:
            return
        loads = {(load.start, load.from_, load.to): load.passengers for load in request.loads}
        for period in self.result.intervals:
            quarter, route = period.start // QUARTER * QUARTER, request.route("outward")
            if loads.get((Clock(quarter), route[0], route[1]), 0) > (period.load or 0):
                yield f"The load selected from {period.start} is less than that of the first section.", ()
            places = _holding(request.capacity, quarter)[0].passengers * QUARTER / period.wanted
            if places + 1e-6 < (period.load or 0) and period.wanted >= request.min_interval + self.step:
                yield f"The interval wanted from {period.start} does not carry its load.", ()

    def stabling(self) -> Iterator[Breach]:
        secondary = self.request.secondary
        morning = [trip for trip in self.inward if trip.origin == "stabling"]
        night = [trip for trip in self.trips if trip.fate == "stabling"]
        if (len(morning), len(night)) != (secondary.stabled, secondary.ending_here):
            yield f"{len(morning)} trains begin and {len(night)} end the day at the secondary terminal.", ()
        if morning != self.inward[: len(morning)] or night != self.outward[len(self.outward) - len(night) :]:
            yield "Trains are stabled in the middle of the day.", morning + night
        opens = self.request.primary.first_departure
        opens = opens if secondary.first_departure is None else secondary.first_departure
        if morning and not 0 <= morning[0].departure - opens < self.step:
            yield f"The secondary terminal does not open at {opens}.", morning[:1]
        closes = secondary.last_departure
        if closes is not None and self.inward and self.inward[-1].departure > closes:
            yield f"A train leaves the secondary terminal after {closes}.", self.inward[-1:]

    def injections(self) -> Iterator[Breach]:
        wanted = sorted((i.station, i.direction, i.time) for i in self.request.injections)
        made = sorted(
            (t.stops[0].station, t.direction, t.departure) for t in self.trips if t.origin == "injection"
        )
        if len(made) != len(wanted) or any(
            a[:2] != b[:2] or a[2] < b[2] for a, b in zip(made, wanted, strict=True)
        ):
            yield "The injected trains are not those asked for, or come too early.", ()

    def ejections(self) -> Iterator[Breach]:
        waiting = sorted(ejection.time for ejection in self.request.ejections)
        for trip in self.outward:
            due = bool(waiting) and waiting[0] <= trip.arrival
            if due != (trip.fate == "ejection"):
                yield f"Trip {trip.id} should {'' if due else 'not '}be ejected.", [trip]
            del waiting[:due]
        if waiting:
            yield f"No train is ejected for {waiting[0]}.", ()

    def figures(self) -> Iterator[Breach]:
        origins = Counter(trip.origin for trip in self.trips)
        gaps = [
            b.departure - a.departure for trips in (self.outward, self.inward) for a, b in pairwise(trips)
        ]
        fleet = sum(trips[0].origin != "injection" for trips in self.by_train.values())
        counted = Figures(
            fleet=fleet,
            one_lap_trains=sum(
                trip.origin == "depot" and any(t.fate != "turn" for t in trips[index : index + 2])
                for trips in self.by_train.values()
                for index, trip in enumerate(trips)
            ),
            insertions=origins["depot"] + origins["stabling"],
            departures=len(self.outward),
            shortest_interval=min(gaps, default=None),
            longest_interval=max(gaps, default=None),
        )
        if fleet > self.request.fleet:
            yield f"The programme takes {fleet} trains, and the fleet is {self.request.fleet}.", ()
        for name, value in counted:
            if getattr(self.result, name) != value:
                yield f"The result gives {name} as {getattr(self.result, name)}, but it is {value}.", ()
