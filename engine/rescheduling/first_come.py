"""First come, first served: run the rest of the day forward, each train moving as soon as it safely can.

It needs no solver and does not mind how many trains are late, or in what order. It makes no promise about
the soft rules, and on single track it can lock up, in which case it gives no plan.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from heapq import heapify, heappop, heappush

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.assignment.tracks import in_order
from engine.rescheduling.assignment.turns import is_exempt
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.facts.schedule import Schedule, as_expected, as_in_force
from engine.rescheduling.facts.stock import loose_ends

LOCKED_AFTER_MINUTES = 120
"""With nothing closed, a train stuck this long never moves, and a day on time this long stays so."""
UNIT_WAIT_MINUTES = 60
"""A train that has had no unit for this long is cancelled, unless it is pinned to run."""
RETRY_SECONDS = 5


@dataclass(eq=False)
class _Unit:
    kind: str
    since: int
    stands: bool
    meant_for: int | None = None


@dataclass
class _Station:
    units: list[_Unit] = field(default_factory=list)
    calling: set[int] = field(default_factory=set)
    """The next departure of each train that stands here."""
    frees: list[int] = field(default_factory=list)
    """When each track that has been left can be taken again."""


def first_come_first_served(replay: Replay, whole_strides: bool = True) -> Schedule | None:
    """Without `whole_strides`, delays die out even where trains have less than a stride to spare."""
    schedule = _Day(replay, whole_strides).run()
    return None if schedule is None or replay.conflicts(schedule) else schedule


@lru_cache(maxsize=1)
def trapped_times(replay: Replay) -> dict[int, int]:
    """The events at which other trains delay those under way, and their times. Empty if the day locks up."""
    day, forward = replay.day, _Day(replay, whole_strides=True)
    outline = forward.outline
    under_way = {
        day.train_of[event >> 1] for event in forward.due if event % 2 or outline.partner[event] >= 0
    }
    legs = (leg for train in under_way for leg in train.all_legs if outline.runs[leg])
    events = {event for leg in legs for event in (2 * leg, 2 * leg + 1) if not day.happened[event]}
    schedule = forward.run(until=events)
    moved = schedule.moved if schedule else {}
    return {event: time for event, time in moved.items() if event in events and time > day.soonest[event]}


class _Day:
    def __init__(self, replay: Replay, whole_strides: bool) -> None:
        self.replay, self.day, self.whole_strides = replay, replay.day, whole_strides
        self.retry = self.day.grid.stride if whole_strides else self.day.grid.at(RETRY_SECONDS)
        self.outline = as_in_force(self.day)
        self.times: dict[int, int] = {
            e: self.day.floor[e] for e, past in enumerate(self.day.happened) if past
        }
        self.due: dict[int, int] = {}
        """When each event that is next for its train could happen but for other trains."""
        self.last_in: dict[tuple[SectionFacts, int, bool], int] = {}
        """By section, track and direction: the latest leg to enter."""
        self.last_out: dict[tuple[SectionFacts, int, bool], int] = {}
        """The leg that will be the last to arrive. It differs only where the past has had overtaking."""
        self.ahead: dict[int, int | None] = {}
        self.direct: dict[int, int] = {}
        """The departure that each arrival is planned to wait for on the platform."""
        for section in self.day.sections:
            tracks = replay.inherited.past_tracks(section)
            for leg in in_order(list(tracks), self.day.floor):
                self._enter(leg, tracks[leg])
        self.stations = [self._station_at_now(station) for station in self.day.stations]
        for event, past in enumerate(self.day.happened):
            before = event - 1 if event % 2 else self.outline.partner[event]
            if not past and self.outline.runs[event >> 1] and (before < 0 or self.day.happened[before]):
                self.due[event] = self._ready(event, before)

    def run(self, until: set[int] | None = None) -> Schedule | None:
        """The rest of the day, or as much of it as the events in `until` need."""
        day, partner = self.day, self.outline.partner
        awaited = set(until or ())
        queue = [(time, day.planned[event], event) for event, time in self.due.items()]
        heapify(queue)
        flipped, patience, reopens = (
            set(self.outline.flipped),
            day.grid.at_least(LOCKED_AFTER_MINUTES),
            day.reopens,
        )
        upset = max([reopens, *as_expected(day).moved.values()])
        while queue and (until is None or awaited):
            time, planned, event = heappop(queue)
            if time > planned:
                upset = max(upset, time)
            elif time > upset + patience and not flipped and all(due == plan for due, plan, _ in queue):
                break
            waited = time - max(self.due[event], reopens)
            if (self._arrive if event % 2 else self._depart)(event, time):
                self.times[event] = time
                awaited.discard(event)
                if (onward := partner[event] if event % 2 else event + 1) >= 0:
                    self.due[onward] = self._ready(onward, event)
                    heappush(queue, (self.due[onward], day.planned[onward], onward))
            elif self._may_cancel(event) and waited > day.grid.at_least(UNIT_WAIT_MINUTES):
                flipped.symmetric_difference_update(self.outline.run_from(event))
            elif waited > patience:
                return None
            else:
                heappush(queue, (time + self.retry, planned, event))
        return Schedule(
            day, {e: time for e, time in self.times.items() if time != day.planned[e]}, frozenset(flipped)
        )

    def _may_cancel(self, event: int) -> bool:
        return (
            event % 2 == 0 and self.outline.partner[event] < 0 and not self.day.train_of[event >> 1].must_run
        )

    def _ready(self, event: int, before: int) -> int:
        day = self.day
        if before < 0:
            return day.floor[event]
        time = max(day.floor[event], self.times[before] + day.least_gap(event, self.times[before]))
        return day.slot(event, time) if self.whole_strides else time

    def _station_at_now(self, station: StationFacts) -> _Station:
        day, stock, partner = self.day, self.replay.inherited.stocks[station.index], self.outline.partner
        use = self.replay.inherited.planned_use(station)[0]
        self.direct |= {a: d for a, d, direct in (use.turns if use else ()) if direct and a is not None}
        here = _Station([_Unit(kind, -NEVER, not station.yard) for kind in stock.free.elements()])
        here.frees = [hold.leave + station.headway for hold in stock.holds]
        for event in (event for event in station.events if day.happened[event]):
            if event % 2 and partner[event] >= 0 and not day.happened[partner[event]]:
                here.calling.add(partner[event])
            elif event % 2 == 0 or (station.yard and partner[event] < 0):
                here.frees.append(day.floor[event] + station.headway)
        past = [e for e in loose_ends(station, self.outline) if day.happened[e] and e not in stock.settled]
        for event in sorted(past, key=lambda event: (event % 2 == 0, day.floor[event])):
            if event % 2:
                here.units.append(self._leave_unit(event, day.floor[event], event not in stock.stabled))
            else:
                here.units.remove(next(unit for unit in here.units if unit.kind == day.unit_type(event)))
        return here

    def _leave_unit(self, arrival: int, time: int, may_stay: bool = True) -> _Unit:
        meant_for = self.direct.get(arrival)
        awaited = meant_for is not None and meant_for not in self.times and self.outline.runs[meant_for >> 1]
        stands = not self.day.station_of[arrival].yard or (awaited and may_stay)
        return _Unit(self.day.unit_type(arrival), time, stands, meant_for)

    def _free_tracks(self, station: StationFacts, time: int, until: int) -> int:
        here, room = self.stations[station.index], self.replay.inherited.room(station)
        here.frees = [free for free in here.frees if free > time]
        closed = sum(
            h.enter < until + station.headway and time < h.leave + station.headway for _, h in room.closed
        )
        standing = sum(unit.stands for unit in here.units)
        return room.at(time) - closed - standing - len(here.calling) - len(here.frees)

    def _is_shut(self, event: int, time: int) -> bool:
        return self.day.station_of[event].shut_at(time) and not is_exempt(self.outline, event)

    def _arrive(self, event: int, time: int) -> bool:
        day, onward, ahead = self.day, self.outline.partner[event], self.ahead[event >> 1]
        station, here = day.station_of[event], self.stations[day.station_of[event].index]
        if (
            ahead is not None
            and time < self.times.get(2 * ahead + 1, NEVER) + day.section_of[ahead].headway_same
        ):
            return False
        free = self._free_tracks(station, time, time + (day.shortest[onward] if onward >= 0 else 0))
        # The last track is kept for the other direction while trains here already wait for the same section.
        queueing = onward >= 0 and any(
            self.due[other] < time and day.section_of[other >> 1] is day.section_of[onward >> 1]
            for other in here.calling
        )
        if free <= queueing or self._is_shut(event, time):
            return False
        if onward >= 0:
            here.calling.add(onward)
            return True
        here.units.append(self._leave_unit(event, time))
        if not here.units[-1].stands:
            here.frees.append(time + station.headway)
        return True

    def _depart(self, event: int, time: int) -> bool:
        station = self.day.station_of[event]
        here, track = self.stations[station.index], self._best_track(event >> 1, time)
        if track is None or self._is_shut(event, time):
            return False
        if event not in here.calling and not self._take_unit(station, event, time):
            return False
        here.calling.discard(event)
        here.frees.append(time + station.headway)
        self._enter(event >> 1, track)
        return True

    def _take_unit(self, station: StationFacts, event: int, time: int) -> bool:
        here, room_to_leave_yard = self.stations[station.index], self._free_tracks(station, time, time) > 0
        ready = [
            unit
            for unit in here.units
            if unit.kind == self.day.unit_type(event)
            and time >= unit.since + (station.turn_direct if unit.stands else station.turn_yard)
            and (unit.stands or room_to_leave_yard)
        ]
        if not ready:
            return False
        here.units.remove(min(ready, key=lambda unit: (unit.meant_for != event, unit.stands, unit.since)))
        for unit in here.units:
            if station.yard and unit.stands and unit.meant_for == event:
                unit.stands = False
                here.frees.append(unit.since + station.headway)
        return True

    def _best_track(self, leg: int, time: int) -> int | None:
        """The quickest of its planned and normal tracks; the wrong line only if those are closed."""
        day, section, way = self.day, self.day.section_of[leg], self.day.forward[leg]
        leaves = time + day.least_gap(2 * leg + 1, time)
        planned = self.replay.inherited.planned_tracks(section)[0].get(leg)
        closed = {t for c in section.closures if c.bars(time, leaves) for t in c.tracks}
        usable = [track for track in section.usable[way] if track not in closed]
        choices = []
        for track in [t for t in usable if t == planned or t in section.normal[way]] or usable:
            ahead = self.last_in.get((section, track, way))
            opposing = self.last_out.get((section, track, not way))
            if (
                opposing is not None
                and time < self.times.get(2 * opposing + 1, NEVER) + section.headway_opposite
            ):
                continue
            if ahead is None or time >= self.times[2 * ahead] + section.headway_same:
                last = self.last_out.get((section, track, way))
                behind = 0 if last is None else self.times.get(2 * last + 1) or self.due[2 * last + 1]
                choices.append((max(leaves, behind + section.headway_same), track != planned, track))
        return min(choices)[2] if choices else None

    def _enter(self, leg: int, track: int) -> None:
        key = self.day.section_of[leg], track, self.day.forward[leg]
        self.ahead[leg] = ahead = self.last_out.get(key)
        self.last_in[key] = leg
        if ahead is None or self.times.get(2 * leg + 1, NEVER) >= self.times.get(2 * ahead + 1, NEVER):
            self.last_out[key] = leg
