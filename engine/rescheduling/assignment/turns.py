"""Which units turn on the platform, which go through the yard, and whether there is room (rules 5, 6)."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from heapq import heapify, heappop, heappush

from engine.rescheduling.facts.day import Turn
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.facts.stock import Hold, Stock, holds_of, last_hold, set_aside


class Lack(Enum):
    UNITS = "units"
    PLATFORMS = "platforms"


@dataclass(frozen=True)
class Room:
    """A station's tracks, less the closed ones, plus what the past or the timetable itself overfills."""

    tracks: int
    closed: tuple[tuple[int, Hold], ...] = ()
    """Each closed track as if a train stood on it."""
    extra: Mapping[int, int] = field(default_factory=dict)
    """By time."""
    crowded: int = 0
    """Trains too many at `now`. They may stay, but nothing enters until there is room."""

    def at(self, time: int) -> int:
        return self.tracks + self.extra.get(time, 0)


@dataclass(frozen=True)
class StationUse:
    turns: list[Turn]
    holds: list[Hold]


class Load:
    """How many tracks a set of holds takes at any time, headway included."""

    def __init__(self, holds: Iterable[Hold], headway: int) -> None:
        holds = list(holds)
        self.enters = sorted([hold[0] for hold in holds])
        self.frees = sorted([hold[1] + headway for hold in holds])
        self._instants = Counter(hold[0] for hold in holds if hold[0] == hold[1]) if headway == 0 else None

    def at(self, time: int) -> int:
        return bisect_right(self.enters, time) - bisect_right(self.frees, time)

    def across(self, time: int) -> int:
        """With no headway: the holds that begin before this time and end after it."""
        passing = self._instants[time] if self._instants else 0
        return bisect_right(self.enters, time - 1) - bisect_right(self.frees, time) + passing

    def needed(self, time: int) -> int:
        """Tracks needed at a time when some hold begins. Even with no headway that hold needs one."""
        return self.at(time) if self._instants is None else max(self.at(time), self.across(time) + 1)


def overload(station: StationFacts, holds: list[Hold], room: Room) -> dict[int, int]:
    """The times at which something enters a full station, and how many tracks are lacking."""
    load = Load([*holds, *(hold for _, hold in room.closed)], station.headway)
    if station.headway and all(map(int.__le__, load.frees, load.enters[room.tracks :])):
        return {}
    entries = set(load.enters)
    if room.crowded:
        entries = {hold.enter for hold in holds}
    return {time: lacking for time in entries if (lacking := load.needed(time) - room.at(time)) > 0}


def with_turns(stock: Stock, turns: Iterable[Turn], schedule: Schedule) -> Stock:
    """The stock with these turns settled too."""
    turns, times, free = list(turns), schedule.times, stock.free.copy()
    if not turns:
        return stock
    free.subtract(schedule.day.unit_type(turn.departure) for turn in turns if turn.arrival is None)
    return replace(
        stock,
        free=free,
        turns=stock.turns + turns,
        settled=stock.settled.union([event for turn in turns for event in turn[:2] if event is not None]),
        holds=stock.holds + [hold for turn in turns for hold in holds_of(turn, times)],
    )


def use_station(
    station: StationFacts,
    schedule: Schedule,
    stock: Stock,
    room: Room | None,
    preferred: Mapping[int, int | None] | None = None,
    others: Sequence[Hold] = (),
) -> StationUse | Lack:
    """Complete the stock's turns, turning as few units as possible on the platform.

    Among the units that are ready, a departure takes its `preferred` arrival's. The `others` take tracks too.
    Without `room`, station tracks are not counted.
    """
    day, times, runs, partner = schedule.day, schedule.times, schedule.runs, schedule.partner
    holds, turns, free, done = stock.holds.copy(), stock.turns.copy(), stock.free, stock.settled
    if stock.stalled:
        # Such a unit is taken to arrive when it recovers, and something else to hold its track until then.
        times = times.copy()
        for arrival, until in stock.stalled.items():
            times[arrival] = max(until, times[arrival])
            others = [*others, Hold(schedule.times[arrival], times[arrival] - station.headway)]
        holds = _entering(holds, stock.stalled, times)
    loose: dict[str, list[int]] = {kind: [] for kind in free}
    for event in station.events:
        if runs[event >> 1]:
            other = partner[event]
            if other >= 0:
                if event & 1:
                    holds.append(Hold(times[event], times[other], event, other))
            elif event not in done:
                loose.setdefault(day.unit_type(event), []).append(event)
            elif event in day.withdrawn:
                holds.append(Hold(times[event], max(times[event], day.withdrawn[event]), event))
    kept = {kind: _to_keep(station, schedule, stock, kind, events) for kind, events in loose.items()}
    for kind, events in loose.items():
        events.sort(key=times.__getitem__)
        if not _suffice(events, times, free[kind], station.quickest_turn, kept[kind]):
            return Lack.UNITS
    background = [*holds, *others]
    for kind, events in loose.items():
        staying = set(events)
        if station.yard:
            instants = [Hold(times[e], times[e]) for k, es in loose.items() if k != kind for e in es]
            found = _fewest_direct(
                station, events, times, free[kind], stock.stabled, background + instants, room, kept[kind]
            )
            if found is None:
                return Lack.PLATFORMS
            staying = found
        unused, left = free[kind], set(events)
        for direct, lag in ((True, station.turn_direct), (False, station.turn_yard)):
            pool = [event for event in events if (event in staying) == direct]
            supply = free[kind] if direct != station.yard else 0
            for turn in _pair(pool, times, supply, lag, direct, preferred or {}) or ():
                turns.append(turn)
                holds += holds_of(turn, times)
                left.difference_update(turn[:2])
                unused -= turn.arrival is None
        holds += [last_hold(station, event, times) for event in left]
        if not station.yard:
            holds += [Hold(-NEVER, NEVER)] * unused
    if room is not None and overload(station, [*holds, *others], room):
        return Lack.PLATFORMS
    return StationUse(turns, _entering(holds, stock.stalled, schedule.times) if stock.stalled else holds)


def _to_keep(
    station: StationFacts, schedule: Schedule, stock: Stock, kind: str, loose: list[int]
) -> dict[int, int]:
    """By time of departure, how many of the units that no settled turn takes must stay, being set aside."""
    if not stock.aside:
        return {}
    day, times = schedule.day, schedule.times
    lag = station.turn_yard if station.yard else station.turn_direct
    settled = [turn for turn in stock.turns if day.unit_type(turn.departure) == kind]
    spans = [(-NEVER if t.arrival is None else times[t.arrival] + lag, times[t.departure]) for t in settled]
    departures = [*(turn.departure for turn in settled), *(event for event in loose if not event & 1)]
    return {
        time: max(0, count - sum(ready <= time < leaves for ready, leaves in spans))
        for time in {times[event] for event in departures if not day.happened[event]}
        if (count := set_aside(stock.aside, kind, time))
    }


def _suffice(events: list[int], times: list[int], stock: int, lag: int, kept: Mapping[int, int]) -> bool:
    """Whether each departure has a unit that came `lag` before, and leaves those that are to be `kept`."""
    return _pair(events, times, stock, lag, True, {}) is not None and all(
        stock + sum(times[e] + lag <= time if e & 1 else -(times[e] <= time) for e in events) >= count
        for time, count in kept.items()
    )


def _entering(holds: list[Hold], arrivals: Container[int], times: list[int]) -> list[Hold]:
    """The holds, with those of these arrivals begun at these times."""
    return [
        hold._replace(enter=times[hold.arrival], leave=max(hold.leave, times[hold.arrival]))
        if hold.arrival is not None and hold.arrival in arrivals
        else hold
        for hold in holds
    ]


def overfill(
    station: StationFacts, schedule: Schedule, stock: Stock
) -> tuple[StationUse | None, dict[int, int]]:
    """The turns whether or not there is room, if there are the units, and the tracks that lack by time."""
    room, blocks = Room(station.tracks), schedule.day.blocks
    use = use_station(station, schedule, stock, room, blocks)
    if use is not Lack.PLATFORMS:
        return (None if isinstance(use, Lack) else use), {}
    use = use_station(station, schedule, stock, None, blocks)
    if isinstance(use, Lack):
        return None, {}
    load = Load(use.holds, station.headway)
    lacking = overload(station, use.holds, room)
    last = max(time for hold in use.holds for time in hold[:2] if time < NEVER)
    # With no headway, a train that ends the overfilling still needs its track in the step that it leaves.
    lag = 0 if station.headway else 1
    for time in list(lacking):
        later = max(time, 0) + 1
        while later not in lacking and later <= last and load.at(later - lag) > station.tracks:
            lacking[later] = load.at(later - lag) - station.tracks
            later += 1
    return use, lacking


def _pair(
    events: list[int],
    times: list[int],
    stock: int,
    lag: int,
    direct: bool,
    preferred: Mapping[int, int | None],
) -> list[Turn] | None:
    """Give each departure a unit from the stock or from an arrival `lag` before: first in, first out."""
    if stock < 0:
        return None
    ready: list[int | None] = [None] * stock
    arrivals = [event for event in reversed(events) if event & 1]
    departures = [event for event in events if not event & 1]
    spoken_for = {preferred[event]: times[event] for event in departures if preferred.get(event) is not None}
    turns = []
    for departure in departures:
        while arrivals and times[arrivals[-1]] + lag <= times[departure]:
            ready.append(arrivals.pop())
        if not ready:
            return None
        source = preferred.get(departure, -1)
        if source not in ready:
            source = next((unit for unit in ready if spoken_for.get(unit, -1) < times[departure]), ready[-1])
        ready.remove(source)
        turns.append(Turn(source, departure, direct))
    return turns


def _fewest_direct(
    station: StationFacts,
    events: list[int],
    times: list[int],
    stock: int,
    stabled: set[int],
    background: list[Hold],
    room: Room | None,
    kept: Mapping[int, int],
) -> set[int] | None:
    """The arrivals that stay on the platform and the departures that take them, or None if none will do.

    Count the arrivals that have stayed by time t as S(t), and the departures that have taken one as T(t).
    Every rule then bounds the difference of two counts, so raising counts until all rules hold finds the
    least solution, or shows that there is none.
    """
    if _suffice(events, times, stock, station.turn_yard, kept):
        instants = [Hold(times[event], times[event]) for event in events]
        if room is None or not overload(station, background + instants, room):
            return set()
    arrived = [times[event] for event in events if event & 1]
    may_stay = [event for event in events if event & 1 and event not in stabled]
    starts = [event for event in events if not event & 1]
    stay_times, start_times = [times[event] for event in may_stay], [times[event] for event in starts]

    def stayed(time: int) -> int:
        """The node of S(time). Node 0 is the constant zero, and there is one more for each event."""
        return bisect_right(stay_times, time)

    def taken(time: int) -> int:
        count = bisect_right(start_times, time)
        return count and len(may_stay) + count

    raises: list[list[tuple[int, int]]] = [[] for _ in range(1 + len(may_stay) + len(starts))]

    def at_least(node: int, other: int, margin: int) -> None:
        raises[other].append((node, margin))

    for first, count in ((1, len(may_stay)), (1 + len(may_stay), len(starts))):
        for node in range(first, first + count):
            before = node - 1 if node > first else 0
            at_least(node, before, 0)
            at_least(before, node, -1)
    for time in {*start_times, *kept}:
        in_yard = stock + bisect_right(arrived, time - station.turn_yard) - bisect_right(start_times, time)
        at_least(taken(time), stayed(time - station.turn_yard), kept.get(time, 0) - in_yard)
        at_least(stayed(time - station.turn_direct), taken(time), 0)
    if room is not None:
        entering = [*background, *(Hold(times[event], times[event]) for event in events)]
        load = Load([*entering, *(hold for _, hold in room.closed)], station.headway)
        # At any other time no choice makes a difference.
        opens, closes = min(stay_times, default=NEVER), max(start_times, default=-NEVER) + station.headway
        entries = [hold.enter for hold in entering] if room.crowded else load.enters
        for time in {time for time in entries if opens <= time <= closes}:
            at_least(taken(time), stayed(time - station.headway), load.at(time) - room.at(time))
            if station.headway == 0:
                at_least(taken(time), stayed(time - 1), load.across(time) + 1 - room.at(time))

    when = [-NEVER, *stay_times, *start_times]
    level = [0] * len(when)
    queue = [(time, node) for node, time in enumerate(when)]
    heapify(queue)
    queued = [True] * len(when)
    while queue:
        _, node = heappop(queue)
        queued[node] = False
        for other, margin in raises[node]:
            if level[other] < level[node] + margin:
                if other == 0:
                    return None
                level[other] = level[node] + margin
                if not queued[other]:
                    queued[other] = True
                    heappush(queue, (when[other], other))
    staying = set()
    for first, members in ((1, may_stay), (1 + len(may_stay), starts)):
        for node, event in enumerate(members, start=first):
            if level[node] > (level[node - 1] if node > first else 0):
                staying.add(event)
    return staying


def is_exempt(schedule: Schedule, event: int) -> bool:
    """The train was already at the station, or on its way there, at `now`; a shutdown lets it pass."""
    day, arrival = schedule.day, event if event % 2 else schedule.partner[event]
    return day.happened[event] or (arrival >= 0 and day.happened[arrival - 1])
