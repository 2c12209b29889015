"""The units that each station has to work with, once the past has had its share."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.rescheduling.facts.day import Day, Turn
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule, as_expected, as_planned


class Hold(NamedTuple):
    """A station track is taken from `enter` to `leave`, for an arrival, a departure, both or neither."""

    enter: int
    leave: int
    arrival: int | None = None
    departure: int | None = None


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
    """Events of those turns, and arrivals whose unit has failed."""
    holds: list[Hold] = field(default_factory=list)
    """The station tracks that the settled events and failed units take."""
    stabled: set[int] = field(default_factory=set)
    """Past arrivals whose unit the plan in force has sent to the yard."""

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


def turns_in_force(day: Day) -> dict[int, Turn]:
    """Where each run of the plan in force gets its unit, by departure."""
    workings: dict[str, list[tuple[int, int, int]]] = {}
    for leg, stated in day.in_force.items():
        if stated.unit and not stated.cancelled:
            workings.setdefault(stated.unit, []).append((stated.departure or 0, stated.arrival or 0, leg))
    turns = {}
    for working in workings.values():
        before = None
        for _, _, leg in sorted(working):
            station = day.station_of[2 * leg]
            if before is None or day.station_of[before] is station:
                turns[2 * leg] = Turn(before, 2 * leg, not (station.yard and day.in_force[leg].from_yard))
            before = 2 * leg + 1
    return turns


def loose_ends(station: StationFacts, schedule: Schedule) -> list[int]:
    """The events at the station that start or end a run."""
    partner, runs = schedule.partner, schedule.runs
    return [event for event in station.events if partner[event] < 0 and runs[event // 2]]


def stated_stocks(day: Day) -> list[Stock]:
    stocks = [Stock(+Counter(station.stock)) for station in day.request.network.stations]
    for units in day.request.state.spare_units:
        stocks[day.station_named[units.station].index].spare[units.unit_type or ""] += units.count
    for units in day.request.state.failed_units:
        stocks[day.station_named[units.station].index].failed[units.unit_type or ""] += units.count
    return stocks


def read_stocks(day: Day) -> list[Stock]:
    stocks = stated_stocks(day)
    planned, expected, promised = as_planned(day), as_expected(day), turns_in_force(day)
    for station, stock in zip(day.stations, stocks, strict=True):
        ends = loose_ends(station, planned)
        far = [e for e in ends if station not in day.near or not day.now <= day.planned[e] <= day.recovery]
        stock.assumed = _shortage(station, ends, far, planned, stock.total)
        stock.free = stock.total
        past = [event for event in loose_ends(station, expected) if day.happened[event]]
        _settle(station, stock, past, expected, promised)
        past = [event for event in past if event not in stock.settled]
        lacking = _shortage(station, past, past, expected, stock.free)
        stock.assumed += lacking
        stock.free += lacking
        _withdraw(station, stock, past, expected)
    return stocks


def _shortage(
    station: StationFacts, events: list[int], counted: list[int], schedule: Schedule, stock: Counter[str]
) -> Counter[str]:
    """How many more units the departures among `counted` need, by type."""
    times, wanted = schedule.times, set(counted)
    level: Counter[str] = Counter(stock)
    lacking: Counter[str] = Counter()
    for event in sorted(events, key=lambda e: (times[e] + e % 2 * station.quickest_turn, 1 - e % 2)):
        kind = schedule.day.unit_type(event)
        level[kind] += 1 if event % 2 else -1
        if event % 2 == 0 and event in wanted:
            lacking[kind] = max(lacking[kind], -level[kind])
    return +lacking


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


def _withdraw(station: StationFacts, stock: Stock, past: list[int], schedule: Schedule) -> None:
    """Take failed units out of use: those that came last, since the earlier ones may have left again."""
    day, times = schedule.day, schedule.times
    for kind, count in stock.failed.items():
        own = [event for event in past if day.unit_type(event) == kind]
        for _ in range(count):
            arrivals = sorted((event for event in own if event % 2), key=times.__getitem__, reverse=True)
            for arrival in arrivals[:1]:
                rest = [event for event in own if event != arrival]
                if not _shortage(station, rest, rest, schedule, stock.free):
                    own = rest
                    stock.settled.add(arrival)
                    stock.holds.append(last_hold(station, arrival, times))
                    break
            else:
                fewer = stock.free - Counter([kind])
                if stock.free[kind] <= 0 or _shortage(station, own, own, schedule, fewer):
                    stock.not_found[kind] += 1
                    continue
                stock.free = fewer
                if not station.yard:
                    stock.holds.append(Hold(-NEVER, NEVER))
