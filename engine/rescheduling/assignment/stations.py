"""Fit a few changed events in among the timetable's at one station."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.assignment.keeping import TurnKeeper
from engine.rescheduling.assignment.platforms import Wish, search_platforms, sweep_platforms
from engine.rescheduling.assignment.turns import Lack, Room, StationUse, is_exempt, overload
from engine.rescheduling.facts.day import Turn
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.facts.stock import Hold, turns_in_force

MARGIN_MINUTES = 30
"""How long before and after the changed events the turns and platforms of others are first looked at."""


@dataclass
class StationFitter:
    """Every event that is not `touched` is as timetabled, and may stay on its platform."""

    inherited: Inherited
    station: StationFacts
    schedule: Schedule
    touched: set[int]
    """With each event, the other one of its call."""

    def __post_init__(self) -> None:
        self.day, self.plan = self.schedule.day, self.inherited.timetabled.stations[self.station.index]
        times, runs, partner = self.schedule.times, self.schedule.runs, self.schedule.partner
        self.new_calls = [
            Hold(times[event], times[partner[event]], event, partner[event])
            for event in self.touched
            if event & 1 and runs[event >> 1] and partner[event] >= 0
        ]

    def needs_no_turning(self) -> bool:
        """Only trains that pass through have changed, and there is room for them as the units stand."""
        day, runs, partner = self.day, self.schedule.runs, self.schedule.partner
        planned_partner, planned_events = day.planned_partner, 2 * day.planned_legs
        for event in self.touched:
            if (planned_partner[event] < 0 and event < planned_events) or (
                partner[event] < 0 and runs[event >> 1]
            ):
                return False
        if not self.new_calls:
            return True
        start, end = _extent(self.new_calls, self.station.headway)
        others = self._untouched(self.plan.use.holds[self.plan.spans.about(start, end)])
        return not overload(self.station, self.new_calls + others, Room(self.station.tracks))

    def lack(self, decided: list[Turn]) -> Lack | None:
        """What the station lacks for the schedule, however its other units turn."""
        use, station, schedule = self._keeper.any_use(decided, self._earlier), self.station, self.schedule
        if isinstance(use, Lack):
            return use
        while_shut = any(
            schedule.runs[e >> 1] and station.shut_at(schedule.times[e]) and not is_exempt(schedule, e)
            for e in (station.events if station.shutdowns else ())
        )
        return Lack.PLATFORMS if while_shut else None

    def turned(self, decided: list[Turn]) -> StationUse | None:
        """All its turns, as nearly the earlier ones as can be. Only the holds of run ends are listed.

        The `decided` turns are known to fit. Those that no price depends on give way to tidier ones.
        """
        day, times = self.day, self.schedule.times
        moments = [time for event in self.touched for time in (times[event], day.planned[event])]
        moments += [time for closure in self.station.closures for time in (closure.start, closure.end)]
        margin = day.grid.at_least(MARGIN_MINUTES)
        period = (min(moments) - margin, max(moments) + margin) if moments else None
        priced = [turn for turn in decided if day.is_priced(turn) or turn.departure in self.schedule.firm]
        use = self._keeper.keeping_most(priced, self._earlier, period)
        if use is None and priced != decided:
            use = self._keeper.keeping_most(decided, self._earlier, period)
        return use

    def platforms(self, use: StationUse | None) -> list[tuple[Hold, int]] | None:
        """The holds that may have changed, with their platforms. `use` is None if no unit turns otherwise."""
        station, plan = self.station, self.plan
        new, gone = self.new_calls, self.touched
        if use is not None:
            known = set(plan.use.holds)
            new = new + [hold for hold in use.holds if hold not in known or not self._is_untouched(hold)]
            gone = gone | {event for hold in new for event in hold[2:] if event is not None}
        room = Room(station.tracks) if use is None and not plan.lacking else self.inherited.room(station)
        # Where the timetable overfills the station, trains that share a platform may now have one each.
        spans = [*new, *(hold for _, hold in room.closed), *(Hold(time, time) for time in plan.lacking)]
        if not spans:
            return []
        start, end = _extent(spans, station.headway)
        for until in (end + self.day.grid.at_least(MARGIN_MINUTES), NEVER):
            holds, wishes = self._wishes(new, gone, use is not None, plan.spans.about(start, until))
            force = bool(room.extra or room.crowded) and not room.closed
            platforms = sweep_platforms(self.day, station, holds, wishes, room.closed, force)
            if platforms is None:
                break
            moved = (
                h for h, wish, platform in zip(holds, wishes, platforms, strict=True) if platform != wish[0]
            )
            if until == NEVER or all(hold.leave + station.headway <= until for hold in moved):
                return list(zip(holds, platforms, strict=True))
        holds, wishes = self._wishes(new, gone, use is not None, slice(None))
        platforms = search_platforms(self.day, station, holds, wishes, room)
        return None if platforms is None else list(zip(holds, platforms, strict=True))

    def _wishes(
        self, new: list[Hold], gone: set[int], turned: bool, span: slice
    ) -> tuple[list[Hold], list[Wish]]:
        """The new holds and the timetable's remaining ones in `span`, in time order."""
        pairs, idle = [], []
        for hold, platform in zip(self.plan.use.holds[span], self.plan.platforms[span], strict=True):
            if turned and _is_idle(hold):
                idle.append(platform)
            elif hold.arrival not in gone and hold.departure not in gone:
                pairs.append((hold, Wish(platform, True)))
        pairs += [
            (hold, Wish(idle.pop(), False) if idle and _is_idle(hold) else self._wish(hold)) for hold in new
        ]
        pairs.sort(key=lambda pair: (pair[0].enter, pair[0].leave, pair[0].arrival or pair[0].departure or 0))
        return [hold for hold, _ in pairs], [wish for _, wish in pairs]

    def _wish(self, hold: Hold) -> Wish:
        day, event = self.day, hold.departure if hold.arrival is None else hold.arrival
        if event is None:
            return Wish(None, False)
        stated = day.in_force.at(event >> 1)
        platform = stated and (stated.to_platform if event & 1 else stated.from_platform)
        if not platform or not 0 < platform <= self.station.tracks:
            platform = self.inherited.timetabled.platform.get(event)
        begins, ends = (
            e is None or self.schedule.times[e] == day.promised(e) for e in (event, hold.departure)
        )
        as_in_force = stated is not None and ends and hold.enter > -NEVER
        return Wish(platform, begins and (day.happened[event] or as_in_force))

    def _is_untouched(self, hold: Hold) -> bool:
        return hold.arrival not in self.touched and hold.departure not in self.touched and not _is_idle(hold)

    def _untouched(self, holds: Iterable[Hold]) -> list[Hold]:
        touched = self.touched
        return [hold for hold in holds if hold[2] not in touched and hold[3] not in touched]

    @cached_property
    def _earlier(self) -> list[Turn]:
        """The turns of the plan in force, or else of the undisturbed day."""
        turns = {turn.departure: turn for turn in self.plan.use.turns}
        if self.station.index in self.inherited.replanned_ends:
            turns |= turns_in_force(self.day, self.station)
        return list(turns.values())

    @cached_property
    def _keeper(self) -> TurnKeeper:
        station, schedule, touched = self.station, self.schedule, self.touched
        ends = [event for event in self.plan.ends if event not in touched]
        ends += [event for event in touched if schedule.runs[event >> 1] and schedule.partner[event] < 0]
        room, stock = self.inherited.room(station), self.inherited.stocks[station.index]
        calls = self._untouched(self.plan.calls) + self.new_calls
        keeper = TurnKeeper(station, schedule, stock, room, sorted(ends), calls)
        # Enough tracks at every time is enough to number them, unless particular ones are closed.
        return replace(keeper, accepts=lambda use: self.platforms(use) is not None) if room.closed else keeper

    def with_all_turns(self, turns: Iterable[Turn]) -> StationUse | None:
        """As `turned`, where every turn is given."""
        settled = self._keeper.stock.settled
        return self._keeper.keeping_most([turn for turn in turns if turn.departure not in settled], [])


def _is_idle(hold: Hold) -> bool:
    return hold.arrival is None and hold.departure is None


def _extent(holds: list[Hold], headway: int) -> tuple[int, int]:
    return min(hold.enter for hold in holds) - headway, max(hold.leave for hold in holds) + headway
