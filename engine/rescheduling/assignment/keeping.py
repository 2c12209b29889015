"""Turn a station's units as an earlier plan does, as far as that still fits."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from engine.rescheduling.assignment.turns import Lack, Room, StationUse, use_station, with_turns
from engine.rescheduling.facts.day import Turn
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.facts.stock import Hold, Stock


@dataclass
class TurnKeeper:
    station: StationFacts
    schedule: Schedule
    stock: Stock
    room: Room
    ends: list[int]
    """The events that start or end a run."""
    calls: list[Hold]
    """Of the trains that pass through. They take room, and are not among the holds that are returned."""
    accepts: Callable[[StationUse], bool] = lambda use: True
    """A further test."""

    def any_use(self, decided: list[Turn], earlier: list[Turn]) -> StationUse | Lack:
        """Some way to complete the `decided` turns. Keeping the `earlier` ones is the quickest to try."""
        stock = with_turns(self.stock, decided, self.schedule)
        use = self._complete(with_turns(stock, self._keepable(stock, earlier), self.schedule), {})
        return self._complete(stock, {}) if isinstance(use, Lack) else use

    def keeping_most(
        self, decided: list[Turn], earlier: list[Turn], period: tuple[int, int] | None = None
    ) -> StationUse | None:
        """The `decided` turns, completed so that no further one of the `earlier` turns could be kept.

        Turns are first given up only in `period`, where the trouble is thought to be.
        """
        schedule, times = self.schedule, self.schedule.times
        stock = with_turns(self.stock, decided, schedule)
        wanted = {turn.departure: turn.arrival for turn in earlier}
        keepable = list(self._keepable(stock, earlier))
        use = self._complete(with_turns(stock, keepable, schedule), wanted)
        if not isinstance(use, Lack):
            return use
        if period is not None:
            start, end = period
            near = {
                t for t in keepable if times[t.departure] >= start and times[t.arrival or t.departure] <= end
            }
            rest = with_turns(stock, (turn for turn in keepable if turn not in near), schedule)
            if found := self._halve(rest, [turn for turn in keepable if turn in near], wanted):
                return found
        return self._halve(stock, keepable, wanted)

    def _halve(self, stock: Stock, turns: list[Turn], wanted: dict[int, int | None]) -> StationUse | None:
        """Not all these turns can be kept. Halving finds the few that are in the way with few attempts."""
        best = self._complete(stock, wanted)
        if isinstance(best, Lack):
            return None
        pending = [turns[len(turns) // 2 :], turns[: len(turns) // 2]]
        while pending:
            batch = pending.pop()
            more = with_turns(stock, batch, self.schedule)
            use = best if set(best.turns).issuperset(batch) else self._complete(more, wanted)
            if not isinstance(use, Lack):
                best, stock = use, more
            elif len(batch) > 1:
                pending += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
        return best

    def _complete(self, stock: Stock, wanted: dict[int, int | None]) -> StationUse | Lack:
        station = replace(self.station, events=self.ends)
        use = use_station(station, self.schedule, stock, self.room, wanted, self.calls)
        return use if isinstance(use, Lack) or self.accepts(use) else Lack.PLATFORMS

    def _keepable(self, stock: Stock, earlier: Iterable[Turn]) -> Iterator[Turn]:
        """In time order, those that still have both trains and enough time, by yard or by platform."""
        station, day, times = self.station, self.schedule.day, self.schedule.times
        loose, free = set(self.ends) - stock.settled, stock.free.copy()
        for turn in sorted(earlier, key=lambda turn: times[turn.departure]):
            arrival, departure, direct = turn
            if departure not in loose:
                continue
            kind = day.unit_type(departure)
            if arrival is None:
                free[kind] -= 1
                if free[kind] >= 0:
                    yield Turn(None, departure, not station.yard)
            elif arrival in loose and day.unit_type(arrival) == kind:
                spare = times[departure] - max(times[arrival], stock.stalled.get(arrival, 0))
                may_stay = spare >= station.turn_direct and arrival not in stock.stabled
                may_go = station.yard and spare >= station.turn_yard
                if may_stay or may_go:
                    loose.remove(arrival)
                    yield turn if (may_stay if direct else may_go) else Turn(arrival, departure, not direct)
