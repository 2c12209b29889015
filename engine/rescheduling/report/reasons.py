"""Why each train is cancelled or late, as data and in a sentence.

A reason is read off the finished plan: the closure that the train meets, or the train just ahead of it on
the track, platform or unit that it waits for. Following the trains that reasons name never leads in a circle.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from engine.dispatch.wording import word_reasons
from engine.rescheduling.assignment.replay import Assignment, Replay
from engine.rescheduling.facts.day import TrainFacts
from engine.rescheduling.report.causes import Causes, cause_at
from schemas.reasons import Cause, Effect, Reason, Wait
from schemas.result import TrainChange


class Reasons:
    def __init__(self, replay: Replay, assignment: Assignment) -> None:
        self.day, self.schedule = replay.day, assignment.schedule
        self.causes, self._usual_turns = Causes(assignment), replay.inherited.timetabled.turns
        self._late_through: dict[str, str | None] = {}

    def of(self, train: TrainFacts, change: TrainChange, wrong_line: list[int]) -> str:
        """The sentence. It also gives `change` its `reasons` and `waits`."""
        day, losses = self.day, self.causes.losses(train) if change.max_delay else []
        change.waits = [
            Wait(
                stop=(event + 1) // 2 - train.legs.start,
                event="arrival" if event % 2 else "departure",
                cause=cause,
            )
            for event, cause in sorted(losses, key=lambda loss: loss[0])
            if event in train.events and not day.happened[event]
        ]
        change.reasons = list(self._reasons(train, change, [cause for _, cause in losses], wrong_line))
        return word_reasons(day.request, change)

    def _reasons(
        self, train: TrainFacts, change: TrainChange, losses: list[Cause], wrong_line: list[int]
    ) -> Iterator[Reason]:
        day, causes = self.day, self.causes
        if change.cancelled or change.ends_at or change.starts_at:
            cause = self._cancellations.get(train.id) or causes.of_cancelling(train) or Cause(code="capacity")
            yield Reason(effect="cancelled" if change.cancelled else "cut", cause=cause)
        for detour in (detour for detour in train.detours if self.schedule.runs[detour.legs[0]]):
            by = [day.station_of[2 * leg].id for leg in detour.legs[1:]]
            yield Reason(
                effect="diverted", cause=causes.closure_met(train) or Cause(code="set_off"), stations=by
            )
        if change.max_delay:
            yield Reason(effect="late", cause=self._why_late(train, losses))
        if wrong_line:
            last = next(leg for leg in wrong_line if leg + 1 not in wrong_line or not self._goes_on(leg))
            ends = [day.station_of[event].id for event in (2 * wrong_line[0], 2 * last + 1)]
            yield Reason(effect="wrong_line", cause=causes.of_wrong_line(wrong_line), stations=ends)
        yield from self._calls(train)
        if withdrawal := causes.withdrawal(train):
            yield Reason(effect="withdrawn", cause=withdrawal)

    def _goes_on(self, leg: int) -> bool:
        return self.schedule.partner[2 * leg + 1] == 2 * leg + 2

    def _calls(self, train: TrainFacts) -> Iterator[Reason]:
        schedule = self.schedule
        arrivals = sorted(e for e in schedule.calls if e in train.events and schedule.partner[e] >= 0)
        stops = self.day.request.train_by_id[train.id].stops if arrivals else []
        changed = [stops[event // 2 + 1 - train.legs.start] for event in arrivals]
        effects: dict[Effect, Cause] = {
            "extra_stops": Cause(code="stands_in"),
            "skipped_stops": Cause(code="catches_up"),
        }
        for effect, cause in effects.items():
            if stations := [stop.station for stop in changed if stop.passing == (effect == "extra_stops")]:
                yield Reason(effect=effect, cause=cause, stations=stations)

    def _why_late(self, train: TrainFacts, losses: list[Cause]) -> Cause:
        """The cause of the largest loss of time that does not lead back to the train itself."""
        for cause in losses:
            blamed = cause.train
            while blamed is not None and blamed != train.id:
                blamed = self._late_through.get(blamed)
            if blamed is None:
                self._late_through[train.id] = cause.train
                return cause
        if losses:
            # Two trains that swap units at a closure wait for each other, and both for the closure.
            place = losses[0].station or losses[0].from_
            return self.causes.closure_met(train) or Cause(code="mutual_wait", station=place)
        return cause_at("held", self.day.station_of[train.events[0]])

    @cached_property
    def _cancellations(self) -> dict[str, Cause]:
        """A train is blamed for a missing or a surplus unit only once its own reason is known."""
        runs, causes = self.schedule.runs, self.causes
        hit = [
            train
            for train in self.schedule.changed_trains
            if causes.withdrawal(train) or not all(runs[leg] for leg in train.legs)
        ]
        found = {train.id: cause for train in hit if (cause := causes.of_cancelling(train))}
        loose = [event for train in hit if train.id in found for event in self._loose_ends(train)]
        pending = [train for train in hit if train.id not in found]
        while pending:
            pairs = ((train, other) for train in pending for other in self._matching(train, loose))
            train, other = next(chain(pairs, self._late_units(pending)), (pending[0], None))
            found[train.id] = Cause(code="capacity")
            ends = self._loose_ends(train)
            if other is not None:
                station, blamed = self.day.station_of[other], self.day.train_of[other // 2].id
                found[train.id] = cause_at("no_unit" if other % 2 else "unit_stays", station, train=blamed)
                loose = [event for event in loose if event != other]
                ends = [event for event in ends if event % 2 == other % 2]
            loose += ends
            pending.remove(train)
        return found

    def _late_units(self, pending: list[TrainFacts]) -> Iterator[tuple[TrainFacts, int]]:
        """The trains that do not set off, with the arrival that brings their usual unit too late."""
        day, schedule = self.day, self.schedule
        for train in pending:
            departure = train.events[0]
            turn = None if schedule.runs[departure // 2] else self._usual_turns.get(departure)
            if turn and turn.arrival is not None and day.train_of[turn.arrival // 2] not in pending:
                ready = schedule.times[turn.arrival] + day.station_of[departure].quickest_turn
                if ready > day.planned[departure]:
                    yield train, turn.arrival

    def _loose_ends(self, train: TrainFacts) -> list[int]:
        """Its first departure if that takes no unit away, and its last arrival if that brings none."""
        first, last, runs = train.events[0], train.events[-1], self.schedule.runs
        brings = runs[last // 2] and not self.causes.withdrawal(train)
        return [first] * (not runs[first // 2]) + [last] * (not brings)

    def _matching(self, train: TrainFacts, loose: list[int]) -> Iterator[int]:
        """Other trains' loose ends that would have met this train's, the nearest in time first."""
        day = self.day
        for own in self._loose_ends(train):
            station, time = day.station_of[own].index, day.planned[own]
            others = (
                event
                for event in loose
                if event % 2 != own % 2
                and day.station_of[event].index == station
                and day.unit_type(event) == train.unit_type
                and (own % 2 or day.planned[event] <= time)
            )
            yield from sorted(others, key=lambda event: abs(day.planned[event] - time))
