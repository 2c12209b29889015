"""The units that each station has to work with, once the past has had its share."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.rescheduling.facts.day import Day, Failure, Turn
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule, as_expected, as_planned


class Hold(NamedTuple):
    """A station track is taken from `enter` to `leave`, for an arrival, a departure, both or neither."""

    enter: int
    leave: int
    arrival: int | None = None
    departure: int | None = None


class Aside(NamedTuple):
    """A shortage has set a unit aside: each departure from `start` until `end` must leave one behind."""

    unit: str
    kind: str
    start: int
    end: int


def set_aside(aside: list[Aside], kind: str, time: int) -> int:
    return sum(each.kind == kind and each.start <= time < each.end for each in aside)


@dataclass
class Stock:
    """One station's units. Counters are by unit type."""

    stated: Counter[str]
    spare: Counter[str] = field(default_factory=Counter)
    assumed: Counter[str] = field(default_factory=Counter)
    """Units that the request lacks, though the past or a far part of the timetable needs them."""
    failed: Counter[str] = field(default_factory=Counter)
    not_found: Counter[str] = field(default_factory=Counter)
    """Units reported failed that are not at the station."""
    free: Counter[str] = field(default_factory=Counter)
    """What is left of the day's stock for the departures that are not settled."""
    turns: list[Turn] = field(default_factory=list)
    """Past turns of the plan in force."""
    settled: set[int] = field(default_factory=set)
    """Events of those turns, and arrivals whose unit has failed or is withdrawn."""
    holds: list[Hold] = field(default_factory=list)
    """The station tracks that the settled events and failed units take."""
    stabled: set[int] = field(default_factory=set)
    """Past arrivals whose unit the plan in force has sent to the yard."""
    stalled: dict[int, int] = field(default_factory=dict)
    """Past arrivals whose unit has broken down. It keeps its track, and counts as arriving at this time."""
    aside: list[Aside] = field(default_factory=list)

    @property
    def total(self) -> Counter[str]:
        return self.stated + self.spare + self.assumed


def holds_of(turn: Turn, times: list[int]) -> list[Hold]:
    leave = times[turn.departure]
    if turn.direct:
        return [
            Hold(-NEVER if turn.arrival is None else times[turn.arrival], leave, turn.arrival, turn.departure)
        ]
    arrived = [] if turn.arrival is None else [Hold(times[turn.arrival], times[turn.arrival], turn.arrival)]
    return [*arrived, Hold(leave, leave, None, turn.departure)]


def last_hold(station: StationFacts, arrival: int, times: list[int]) -> Hold:
    """The track taken by a unit that works no further train."""
    return Hold(times[arrival], times[arrival] if station.yard else NEVER, arrival)


def turns_in_force(day: Day, station: StationFacts) -> dict[int, Turn]:
    """Where each run of the plan in force from this station gets its unit, by departure.

    A train that is off its plan is listed even where the plan has it carry on, as it may now end there.
    """
    partner, train_of = day.planned_partner, day.train_of
    workings: dict[str, list[tuple[int, int, int]]] = {}
    for event in station.events if day.in_force else ():
        if partner[event] < 0 or train_of[event >> 1].off_plan:
            stated = day.in_force.at(event >> 1)
            if stated and stated.unit and not stated.cancelled:
                workings.setdefault(stated.unit, []).append(
                    (stated.departure or 0, stated.arrival or 0, event)
                )
    turns = {}
    for working in workings.values():
        before = None
        for _, _, event in sorted(working):
            if event % 2 == 0 and (before is None or before % 2):
                turns[event] = Turn(before, event, not (station.yard and day.in_force[event >> 1].from_yard))
            before = event
    return turns


def loose_ends(station: StationFacts, schedule: Schedule) -> list[int]:
    """The events at the station that start or end a run."""
    partner, runs = schedule.partner, schedule.runs
    return [event for event in station.events if partner[event] < 0 and runs[event // 2]]


def stated_stock(day: Day, station: StationFacts) -> Stock:
    state, stock = day.request.state, Stock(+Counter(day.request.network.stations[station.index].stock))
    for entries, counter in ((state.spare_units, stock.spare), (state.failed_units, stock.failed)):
        for units in entries:
            if units.station == station.id:
                counter[units.unit_type or ""] += units.count
    return stock


class Stocks:
    """Each station's stock, by its index, read when it is first asked for."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self._planned, self._expected = as_planned(day), as_expected(day)
        self._read: dict[int, Stock] = {}

    def __getitem__(self, index: int) -> Stock:
        if index not in self._read:
            self._read[index] = _read_stock(self._day.stations[index], self._planned, self._expected)
        return self._read[index]

    def __iter__(self) -> Iterator[Stock]:
        return (self[station.index] for station in self._day.stations)


def read_stocks(day: Day) -> Stocks:
    """Everyone who asks for a day's stocks gets the same, and must not change them."""
    if day.stocks is None:
        day.stocks = Stocks(day)
    return day.stocks


def _read_stock(station: StationFacts, planned: Schedule, expected: Schedule) -> Stock:
    day = planned.day
    stock = stated_stock(day, station)
    is_short = day is day.plain or read_stocks(day.plain)[station.index].assumed
    if is_short:
        ends = far = loose_ends(station, planned)
        if day is not day.plain and station in day.near:
            far = [event for event in ends if not day.now <= day.planned[event] <= day.recovery]
        stock.assumed = _shortage(station, ends, far, planned, stock.total)
    stock.free = stock.total
    for each in day.request.state.standing_units:
        start, end = max(day.now, -(-each.start // day.grid.step)), -(-each.end // day.grid.step)
        if each.station == station.id and start < end:
            stock.aside.append(Aside(each.unit, each.unit_type or "", start, end))
    stock.settled = {event for event in day.withdrawn if event % 2 and day.station_of[event] is station}
    if day is day.plain or not (is_short or stock.failed or day.in_force or day.off_plan or day.breakdowns):
        return stock
    past = [e for e in loose_ends(station, expected) if day.happened[e] and e not in stock.settled]
    _settle(station, stock, past, expected, turns_in_force(day, station))
    past = [event for event in past if event not in stock.settled]
    lacking = _shortage(station, past, past, expected, stock.free)
    stock.assumed += lacking
    stock.free += lacking
    for kind in stock.failed.elements():
        _take_out(station, stock, past, expected, kind, None)
    for failure in day.breakdowns:
        if not failure.on_line and day.station_of[failure.event] is station:
            _break_down(station, stock, past, expected, failure)
    return stock


def _shortage(
    station: StationFacts, events: list[int], counted: list[int], schedule: Schedule, stock: Counter[str]
) -> Counter[str]:
    """How many more units the departures among `counted` need, by type."""
    times, train_of, turn = schedule.times, schedule.day.train_of, station.quickest_turn
    wanted, level = set(counted), dict(stock)
    lacking: Counter[str] = Counter()
    for event in sorted(events, key=lambda e: 2 * (times[e] + turn) if e & 1 else 2 * times[e] + 1):
        kind = train_of[event >> 1].unit_type
        level[kind] = left = level.get(kind, 0) + (1 if event & 1 else -1)
        if left < 0 and not event & 1 and event in wanted:
            lacking[kind] = max(lacking[kind], -left)
    return lacking


def _settle(
    station: StationFacts, stock: Stock, past: list[int], schedule: Schedule, promised: dict[int, Turn]
) -> None:
    day, times, loose = schedule.day, schedule.times, set(past)
    for turn in (promised[event] for event in past if event in promised):
        if turn.arrival is None:
            if stock.free[day.unit_type(turn.departure)] <= 0:
                continue
            stock.free[day.unit_type(turn.departure)] -= 1
            turn = turn._replace(direct=not station.yard)
        else:
            needed = station.turn_direct if turn.direct else station.turn_yard
            if turn.arrival not in loose or times[turn.departure] - times[turn.arrival] < needed:
                continue
            stock.settled.add(turn.arrival)
        stock.settled.add(turn.departure)
        stock.turns.append(turn)
        stock.holds += holds_of(turn, times)
    every_start_settled = all(event in stock.settled for event in past if event % 2 == 0)
    if station.yard and every_start_settled:
        standing = {turn.arrival for turn in promised.values() if turn.direct}
        stock.stabled = {e for e in past if e // 2 in day.in_force and e not in standing} - stock.settled


def _break_down(
    station: StationFacts, stock: Stock, past: list[int], schedule: Schedule, failure: Failure
) -> None:
    """A breakdown at the station where the unit's run has ended, or was to begin."""
    day, event = schedule.day, failure.event
    if event % 2:
        if event in past:
            stock.stalled[event] = failure.until
            stock.stabled.discard(event)
    elif failure.withdrawn:
        _take_out(station, stock, past, schedule, failure.train.unit_type, failure)
    elif not day.happened[event]:
        arrival = _last_idle(station, stock, past, schedule, failure.train.unit_type, failure)
        if arrival is not None and not _went_to_yard(station, schedule, arrival, failure):
            stock.stalled[arrival] = failure.until
            stock.stabled.discard(arrival)
        elif station.yard:
            stock.holds.append(Hold(failure.at, max(failure.at, failure.until - station.headway)))


def _went_to_yard(station: StationFacts, schedule: Schedule, arrival: int, failure: Failure) -> bool:
    return station.yard and schedule.times[arrival] + station.turn_yard <= failure.at


def _last_idle(
    station: StationFacts,
    stock: Stock,
    past: list[int],
    schedule: Schedule,
    kind: str,
    failure: Failure | None,
) -> int | None:
    """The last unit to have arrived, unless it must have left again. The earlier ones may have."""
    times = schedule.times
    own = [event for event in past if schedule.day.unit_type(event) == kind]
    arrivals = [event for event in own if event % 2 and (failure is None or times[event] <= failure.at)]
    last = max(arrivals, key=times.__getitem__, default=None)
    rest = [event for event in own if event != last]
    return None if _shortage(station, rest, rest, schedule, stock.free) else last


def _take_out(
    station: StationFacts,
    stock: Stock,
    past: list[int],
    schedule: Schedule,
    kind: str,
    failure: Failure | None,
) -> None:
    """One idle unit works nothing more. A failed unit stays, and that of a breakdown is taken away."""
    times, arrival = schedule.times, _last_idle(station, stock, past, schedule, kind, failure)
    if arrival is not None:
        past.remove(arrival)
        stock.settled.add(arrival)
        if failure is not None and not _went_to_yard(station, schedule, arrival, failure):
            stock.holds.append(Hold(times[arrival], failure.until, arrival))
            return
        stock.holds.append(last_hold(station, arrival, times))
        if failure is None:
            return
    else:
        own = [event for event in past if schedule.day.unit_type(event) == kind]
        fewer = stock.free - Counter([kind])
        if stock.free[kind] <= 0 or _shortage(station, own, own, schedule, fewer):
            stock.not_found[kind] += 1
            return
        stock.free = fewer
    if not station.yard:
        stock.holds.append(Hold(-NEVER, NEVER if failure is None else failure.until))
    elif failure is not None:
        stock.holds.append(Hold(failure.at, failure.until))
