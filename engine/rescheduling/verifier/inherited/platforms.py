"""Where the timetable, or the past, has more trains at a station than it has tracks."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial

from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.verifier.plan import FOREVER, Period, Stay
from engine.rescheduling.verifier.verdict import Verdict


class Crowd:
    """How many tracks some stays need at any time."""

    def __init__(self, stays: Iterable[Period], headway: int) -> None:
        stays = list(stays)
        self.entries = sorted(enter for enter, _ in stays)
        self._frees, self._headway = sorted(leave + headway for _, leave in stays), headway
        self._instants = Counter(enter for enter, leave in stays if enter == leave)

    def present(self, time: int) -> int:
        return bisect_right(self.entries, time) - bisect_right(self._frees, time)

    def needed(self, time: int) -> int:
        """Even with no headway, a train needs a track in the instant that it passes or leaves."""
        if self._headway:
            return self.present(time)
        before = bisect_left(self.entries, time)
        staying = before - bisect_right(self._frees, time) + self._instants[time]
        enters = before < bisect_right(self.entries, time)
        return max(self.present(time), self.present(time - 1), staying + enters)


class Overfilling:
    """One station under one plan. `standing` are the stays of the units that work no train."""

    def __init__(
        self, verdict: Verdict, station: StationFacts, stays: list[Stay], standing: list[Period]
    ) -> None:
        self._verdict, self._station, self._stays = verdict, station, stays
        self._headway = headway = station.headway * verdict.grid.step
        self._planned = verdict.known.once(("crowd", station.id), partial(_as_timetabled, verdict, station))
        self._past = Crowd([*standing, *(stay[:2] for stay in stays if self._was_bound_to(stay))], headway)
        self.crowd = Crowd([*standing, *(stay[:2] for stay in stays)], headway)

    def _was_bound_to(self, stay: Stay) -> bool:
        """A unit that is yet to leave could have made room by going to the yard."""
        turns = self._station.yard and stay.unit is not None and stay.came is not None
        return not (turns and stay.goes is not None and not self._verdict.has_departed(stay.goes.number))

    def allowed(self, time: int) -> int:
        """How many trains too many the past, or the timetable itself, puts there at this time."""
        planned = self._planned.needed(time) if self._verdict.is_far(self._station.id, [time]) else 0
        past = self._past.needed(time) if time < self._verdict.now else 0
        return max(planned, past) - self._station.tracks

    def is_ever_allowed(self) -> bool:
        return any(self.allowed(time) > 0 for time in (*self._planned.entries, *self._past.entries))

    def excuses(self, time: int) -> bool:
        """The station is no fuller than it has to be, and no more trains than that share a track."""
        station, allowed = self._station, self.allowed(time)
        if allowed <= 0 or self.crowd.present(time) > station.tracks + allowed:
            return False
        if station.closures or allowed >= station.tracks:
            return True
        taken = [stay.platform for stay in self._stays if stay.enter <= time < stay.leave + self._headway]
        return len(taken) - len(set(taken)) <= allowed


def _as_timetabled(verdict: Verdict, station: StationFacts) -> Crowd:
    day, step = verdict.day, verdict.grid.step
    stays: list[Period] = []
    ends: dict[str, list[int]] = {kind: [] for kind in verdict.known.stocks[station.index].total}
    for event in (event for event in station.events if event < 2 * day.planned_legs):
        if (other := day.planned_partner[event]) < 0:
            ends.setdefault(day.unit_type(event), []).append(event)
        elif event % 2:
            stays.append((day.planned[event], day.planned[other]))
    for kind, events in ends.items():
        arrivals = sorted(day.planned[event] for event in events if event % 2)
        departures = sorted(day.planned[event] for event in events if event % 2 == 0)
        stock = verdict.known.stocks[station.index].total[kind]
        stays += (_with_yard if station.yard else _without_yard)(station, stock, arrivals, departures)
    seconds = [tuple(max(-FOREVER, min(time * step, FOREVER)) for time in stay) for stay in stays]
    return Crowd([(enter, leave) for enter, leave in seconds], station.headway * step)


def _without_yard(
    _: StationFacts, stock: int, arrivals: list[int], departures: list[int]
) -> Iterator[Period]:
    """Every unit stands on a track until a train takes it."""
    comes = [-FOREVER] * stock + arrivals
    for enter, leave in zip(comes, departures + [FOREVER] * len(comes), strict=False):
        yield min(enter, leave), leave


def _with_yard(
    station: StationFacts, stock: int, arrivals: list[int], departures: list[int]
) -> Iterator[Period]:
    """A unit stays on its track only where the yard has none ready, and then the last to have come does."""
    to_yard = arrivals.copy()
    for leave in departures:
        could_stay = bisect_right(to_yard, leave - station.turn_direct)
        if stock + bisect_right(to_yard, leave - station.turn_yard) > 0:
            stock -= 1
            yield leave, leave
        else:
            yield (to_yard.pop(could_stay - 1) if could_stay else leave), leave
    yield from ((time, time) for time in to_yard)
