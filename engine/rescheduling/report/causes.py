"""What stands in a train's way in a finished plan: a closure, a report, a pin, or another train."""

from collections.abc import Iterator
from typing import Any

from engine.rescheduling.assignment.replay import Assignment
from engine.rescheduling.facts.day import TrainFacts
from engine.rescheduling.facts.places import Closure, SectionFacts, StationFacts
from schemas.disruption import Breakdown
from schemas.reasons import Cause, CauseCode

Place = SectionFacts | StationFacts


def cause_at(code: CauseCode, station: StationFacts, **fields: Any) -> Cause:
    return Cause(code=code, station=station.id, **fields)


class Causes:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment, self.schedule, self.day = assignment, assignment.schedule, assignment.schedule.day
        self._events: dict[Place, dict[int, list[int]]] = {}

    def of_cancelling(self, train: TrainFacts) -> Cause | None:
        """None where only other trains can explain it."""
        day, request = self.day, self.day.request
        if withdrawal := self.withdrawal(train):
            return withdrawal
        if train.id in request.state.cancelled:
            return Cause(code="reported_cancelled")
        for pin in (pin for pin in request.pins if pin.train == train.id):
            if pin.action == "cancel":
                return Cause(code="dispatcher_cancels")
            if pin.action == "turn":
                return Cause(code="dispatcher_turns", station=pin.station)
        if met := self.closure_met(train):
            return met
        dropped = [leg for leg in train.legs if leg in day.dropped]
        if dropped and day.promised(2 * dropped[0]) is None:
            return Cause(code="in_force")
        if dropped:
            return Cause(code="reported_cancelled")
        late = (event for event in train.events if day.floor[event] > max(day.planned[event], day.now))
        event = next(late, None)
        return None if event is None else self._known_beforehand(event)

    def withdrawal(self, train: TrainFacts) -> Cause | None:
        broken = (b for b in self.day.request.state.breakdowns if b.train == train.id)
        return next((_broken("broken_down", b) for b in broken if b.unit == "withdrawn"), None)

    def closure_met(self, train: TrainFacts) -> Cause | None:
        day = self.day
        legs = [leg for leg in train.legs if leg in day.blocked and not self.schedule.runs[leg]]
        return next((cause for leg in legs for cause in self._closures_of(leg, day.planned[2 * leg])), None)

    def of_wrong_line(self, legs: list[int]) -> Cause:
        day, times = self.day, self.schedule.times
        if day.happened[2 * legs[0]] and legs[0] not in day.known_track:
            return Cause(code="unreported_track")
        closures = (cause for leg in legs for cause in self._closures_of(leg, times[2 * leg]))
        return next(closures, Cause(code="passes"))

    def losses(self, train: TrainFacts) -> list[tuple[int, Cause]]:
        """The events at which the train loses time, the largest loss first."""
        day, times, partner = self.day, self.schedule.times, self.schedule.partner
        lost = {}
        for event in (2 * leg + end for leg in train.all_legs if self.schedule.runs[leg] for end in (0, 1)):
            previous = event - 1 if event % 2 else partner[event]
            least = day.shortest[event]
            if previous in self.schedule.calls and not event % 2 and not self._is_extra_stop(previous):
                least = 0
            lost[event] = times[event] - max(
                0 if previous < 0 else times[previous] + least, day.planned[event]
            )
        events = sorted((event for event in lost if lost[event] > 0), key=lambda event: -lost[event])
        return [(event, self._of_loss(event)) for event in events]

    def _of_loss(self, event: int) -> Cause:
        day, times, leg = self.day, self.schedule.times, event // 2
        for place in (day.section_of[leg], day.station_of[event], day.station_of[event | 1]):
            for closure in _closures(place):
                if self._is_just_after(event, closure.end) or self._is_just_after(event | 1, closure.end):
                    return self._trapped(event, closure) or self._closed(place, closure, leg)
        for arrival, departure, lag in day.portions:
            comes = departure == event and self.schedule.runs[arrival // 2]
            if comes and self._is_just_after(event, times[arrival] + lag):
                return cause_at("awaits_unit", day.station_of[event], train=day.train_of[arrival // 2].id)
        if times[event] <= day.floor[event] and not (event % 2 and self._is_slowed(event)):
            return self._known_beforehand(event)
        if event % 2 and self._is_slowed(event):
            return self._on(event, "speed_restriction")
        # A train that could not arrive any sooner waits before it sets off.
        waits = (cause for each in range(event, (event | 1) + 1) for cause in self._trains_ahead(each))
        onward = (later for later in day.train_of[leg].legs if later >= leg and self.schedule.runs[later])
        closures = (cause for later in onward for cause in self._closures_of(later, day.planned[2 * later]))
        return (
            self._for_passengers(event, "extra_stop")
            or next(waits, None)
            or self._for_passengers(event, "connection")
            or next(closures, None)
            or cause_at("held", day.station_of[event & ~1])
        )

    def _is_slowed(self, arrival: int) -> bool:
        entered = self.schedule.times[arrival - 1]
        slowed = self.day.section_of[arrival // 2].extra_time(entered)
        return bool(slowed) and self._is_just_after(arrival, entered + self.day.least_gap(arrival, entered))

    def _is_just_after(self, event: int, time: int) -> bool:
        return 0 <= self.schedule.times[event] - time < self.day.grid.stride

    def _is_extra_stop(self, arrival: int) -> bool:
        train = self.day.train_of[arrival // 2]
        return self.day.request.train_by_id[train.id].stops[arrival // 2 + 1 - train.legs.start].passing

    def _known_beforehand(self, event: int) -> Cause:
        """Why the request itself allows the event no sooner."""
        day, station, train = self.day, self.day.station_of[event], self.day.train_of[event // 2]
        for broken in day.request.state.breakdowns:
            if broken.train == train.id and day.floor[event] >= day.grid.at(broken.at):
                return _broken("broken_down", broken)
        for pin in day.request.pins:
            if (
                pin.train == train.id
                and pin.until
                and day.floor[event] == day.slot(event, day.grid.at(pin.until))
            ):
                return cause_at("dispatcher_holds", station, until=pin.until)
        waited = event in day.waited_for_unit and day.floor[event] <= day.slot(event, day.now)
        return cause_at("unit_late" if waited else "reported_late", station)

    def _for_passengers(self, event: int, code: CauseCode) -> Cause | None:
        day, schedule, rules = self.day, self.schedule, self.day.request.rules
        station, arrival = day.station_of[event], schedule.partner[event]
        if event % 2:
            return None
        if code == "extra_stop":
            stay = day.shortest[event] + day.grid.at_least(rules.stop_time)
            stops = arrival in schedule.calls and self._is_just_after(event, schedule.times[arrival] + stay)
            return cause_at(code, station) if stops else None
        if rules.objective == "passengers":
            for other in self._just_before(event, station, day.grid.at_least(rules.change_time)):
                if other % 2 and other != arrival:
                    return cause_at(code, station, train=day.train_of[other // 2].id)
        return None

    def _trains_ahead(self, event: int) -> Iterator[Cause]:
        day, times, assignment = self.day, self.schedule.times, self.assignment
        station, section, leg = day.station_of[event], day.section_of[event // 2], event // 2
        turn = assignment.turns.get(event)
        if turn and turn.arrival is not None:
            needed = station.turn_direct if turn.direct else station.turn_yard
            if self._is_just_after(event, times[turn.arrival] + needed):
                yield cause_at("awaits_unit", station, train=day.train_of[turn.arrival // 2].id)

        def on_its_track(gap: int, same_way: bool) -> Iterator[int]:
            for other in self._just_before(event, section, gap):
                shares = assignment.track.get(other // 2) == assignment.track.get(leg)
                if shares and (day.forward[other // 2] == day.forward[leg]) == same_way:
                    yield other

        for other in on_its_track(section.headway_same, True):
            if other % 2 == event % 2:
                # Who goes first is decided on setting off.
                overtakes = not event % 2 and day.planned[other] > day.planned[event]
                yield self._on(event, "gives_way" if overtakes else "follows", other)
        for other in () if event % 2 else on_its_track(section.headway_opposite, False):
            if other % 2:
                yield self._on(event, "crosses", other)
        if event % 2 or self.schedule.partner[event] < 0:
            for other in self._just_before(event, station, station.headway):
                train = day.train_of[other // 2]
                if train.id != day.train_of[leg].id and (other % 2 == 0 or self.schedule.partner[other] < 0):
                    yield cause_at("awaits_platform", station, train=train.id)

    def _just_before(self, event: int, place: Place, gap: int) -> Iterator[int]:
        """Other legs' events at the place that this one follows by just the gap."""
        times, runs = self.schedule.times, self.schedule.runs
        if place not in self._events:
            events = (
                place.events
                if isinstance(place, StationFacts)
                else (2 * leg + end for leg in place.legs for end in (0, 1))
            )
            by_time = self._events[place] = {}
            for each in events:
                if runs[each // 2]:
                    by_time.setdefault(times[each], []).append(each)
        latest = times[event] - gap
        for time in range(latest, latest - self.day.grid.stride, -1):
            yield from (other for other in self._events[place].get(time, ()) if other // 2 != event // 2)

    def _on(self, event: int, code: CauseCode, other: int | None = None, **fields: Any) -> Cause:
        day = self.day
        ends = {"from": day.station_of[event & ~1].id, "to": day.station_of[event | 1].id}
        train = None if other is None else day.train_of[other // 2].id
        return Cause.model_validate({"code": code, "train": train, **ends, **fields})

    def _closures_of(self, leg: int, since: int) -> Iterator[Cause]:
        day = self.day
        places: list[Place] = [day.section_of[leg], *day.station_of[2 * leg : 2 * leg + 2]]
        latest = max(day.soonest[2 * leg + 1], self.schedule.times[2 * leg + 1])
        for place in places:
            for closure in _closures(place):
                if closure.end > since and closure.clear_by <= latest:
                    yield self._closed(place, closure, leg)

    def _closed(self, place: Place, closure: Closure, leg: int) -> Cause:
        """The blockade or breakdown behind a closure, as the request states it."""
        day, request = self.day, self.day.request
        here = {place.id} if isinstance(place, StationFacts) else {day.stations[end].id for end in place.ends}
        left = place.tracks - len(closure.tracks)
        for blockade in request.blockades:
            for part in request.parts_of(blockade) if day.grid.at(blockade.end) == closure.end else ():
                if (
                    here == {part.station, part.from_, part.to} - {None}
                    and part.closes(place.tracks) == closure.tracks
                ):
                    stated = part if blockade.tracks or blockade.closed_tracks else blockade
                    fields = stated.model_dump(include={"station", "from_", "to"})
                    fields |= {"until": day.grid.clock(closure.end), "open_tracks": left or None}
                    return Cause.model_validate({"code": "partly_closed" if left else "closed", **fields})
        broken = min(
            request.state.breakdowns,
            key=lambda b: (abs(day.grid.at(b.until) - closure.end), here.isdisjoint((b.station, b.to))),
            default=None,
        )
        if broken is None:
            return cause_at("held", day.station_of[2 * leg])
        return _broken("broken_down" if broken.train == day.train_of[leg].id else "behind_breakdown", broken)

    def _trapped(self, event: int, closure: Closure) -> Cause | None:
        station = self.day.station_of[event]
        for blockade in self.day.request.blockades:
            if station.id in blockade.via and not event % 2 and self.day.grid.at(blockade.end) == closure.end:
                return cause_at("trapped", station, until=blockade.end)
        return None


def _closures(place: Place) -> list[Closure]:
    return [*place.closures, *(place.shutdowns if isinstance(place, StationFacts) else ())]


def _broken(code: CauseCode, breakdown: Breakdown) -> Cause:
    place = breakdown.model_dump(include={"station", "from_", "to", "until"})
    train = breakdown.train if code == "behind_breakdown" else None
    return Cause.model_validate({"code": code, "train": train, **place})
