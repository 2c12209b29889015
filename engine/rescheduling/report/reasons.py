"""Why each train is cancelled or late, in a sentence.

A reason is read off the finished plan: the closure that the train meets, or the train just ahead of it on
the track, platform or unit that it waits for.
"""

from collections.abc import Iterator

from engine.rescheduling.assignment.replay import Assignment, Replay
from engine.rescheduling.facts.day import TrainFacts
from engine.rescheduling.facts.places import Closure, SectionFacts, StationFacts
from schemas.result import TrainChange


class Reasons:
    def __init__(self, replay: Replay, assignment: Assignment) -> None:
        self.replay, self.day, self.assignment = replay, replay.day, assignment
        self.schedule = assignment.schedule

    def of(self, train: TrainFacts, change: TrainChange, wrong_line: list[int]) -> str:
        day = self.day
        clauses = []
        if change.cancelled:
            clauses.append(f"is cancelled because {self._why_cancelled(train)}")
        elif change.ends_at or change.starts_at:
            cuts = [f"ends at {day.station_named[name].name}" for name in change.ends_at]
            cuts += [f"starts from {day.station_named[name].name}" for name in change.starts_at]
            clauses.append(f"{' and '.join(cuts)} because {self._why_cancelled(train)}")
        for detour in (detour for detour in train.detours if self.schedule.runs[detour.legs[0]]):
            by = ", ".join(day.station_of[2 * leg].name for leg in detour.legs[1:]) or "the direct line"
            clauses.append(
                f"is diverted by {by} because {self._closure_met(train) or 'it has set off that way'}"
            )
        if change.max_delay:
            clauses.append(
                f"is up to {round(change.max_delay, 2):g} min late because {self._why_late(train)}"
            )
        if wrong_line:
            section = day.section_of[wrong_line[0]]
            why = "past the blockade" if section.closures else "to pass another train"
            verb = "takes"
            if day.happened[2 * wrong_line[0]] and wrong_line[0] not in day.known_track:
                verb, why = "is assumed to be on", "until its real track is reported"
            clauses.append(f"{verb} the wrong line on {section.name} {why}")
        return f"Train {train.id} {', and '.join(clauses)}."

    def _closure_met(self, train: TrainFacts) -> str | None:
        day = self.day
        for leg in (leg for leg in train.legs if leg in day.blocked and not self.schedule.runs[leg]):
            places: list[SectionFacts | StationFacts] = [
                day.section_of[leg],
                *day.station_of[2 * leg : 2 * leg + 2],
            ]
            for place in places:
                closures: list[Closure] = place.closures + (
                    place.shutdowns if isinstance(place, StationFacts) else []
                )
                for closure in (c for c in closures if c.end > day.planned[2 * leg]):
                    until = day.grid.clock(closure.end)
                    if len(closure.tracks) == place.tracks:
                        return f"{place.name} is closed until {until}"
                    left = place.tracks - len(closure.tracks)
                    return f"{place.name} has only {left} of its {place.tracks} tracks until {until}"
        return None

    def _why_cancelled(self, train: TrainFacts) -> str:
        day, request = self.day, self.day.request
        if train.id in request.state.cancelled:
            return "it was reported cancelled"
        if any(pin.train == train.id and pin.action == "cancel" for pin in request.pins):
            return "the dispatcher has cancelled it"
        if met := self._closure_met(train):
            return met
        if not day.dropped.isdisjoint(train.legs):
            return "the plan in force has already cancelled it"
        first = next(leg for leg in train.legs if not self.schedule.runs[leg])
        origin, destination = day.station_of[2 * first], day.station_of[train.events[-1]]
        for other in self._cut_off(origin, arriving=True):
            if day.planned[other.events[-1]] <= day.planned[2 * first]:
                return f"train {other.id} does not bring a unit to {origin.name}"
        for other in self._cut_off(destination, arriving=False):
            return f"train {other.id} does not take a unit away from {destination.name}"
        return "the other trains need its path or its unit"

    def _cut_off(self, station: StationFacts, arriving: bool) -> Iterator[TrainFacts]:
        """The trains that were to end, or start, at the station and do not; the latest first."""
        for train in reversed(self.schedule.changed_trains):
            event = train.events[-1 if arriving else 0]
            if self.day.station_of[event] is station and not self.schedule.runs[event // 2]:
                yield train

    def _why_late(self, train: TrainFacts) -> str:
        """The cause of the largest single loss of time."""
        day, times, partner = self.day, self.schedule.times, self.schedule.partner

        def lost(event: int) -> int:
            previous = event - 1 if event % 2 else partner[event]
            carried = 0 if previous < 0 else times[previous] + day.shortest[event]
            return times[event] - max(carried, day.planned[event])

        event = max(
            (2 * leg + end for leg in train.all_legs if self.schedule.runs[leg] for end in (0, 1)), key=lost
        )
        station, section = day.station_of[event], day.section_of[event // 2]
        if times[event] <= day.floor[event]:
            if event in day.waited_for_unit and (
                day.happened[event] or times[event] == day.slot(event, day.now)
            ):
                return f"its unit was late at {station.name}"
            pinned = any(pin.train == train.id and pin.action == "wait" for pin in day.request.pins)
            return (
                f"the dispatcher holds it at {station.name}"
                if pinned
                else f"it is already late at {station.name}"
            )
        if event % 2 and section.extra_time(times[event - 1]):
            return f"of the speed restriction on {section.name}"
        for place, closures in ((section, section.closures), (station, station.closures + station.shutdowns)):
            if any(closure.end == times[event] for closure in closures):
                return f"it waits for {place.name} to reopen"
        return self._waits_for(event) or f"it is held at {station.name} to keep clear of other trains"

    def _waits_for(self, event: int) -> str | None:
        day, times, assignment = self.day, self.schedule.times, self.assignment
        station, section, leg = day.station_of[event], day.section_of[event // 2], event // 2
        turn = assignment.turns.get(event)
        if turn and turn.arrival is not None:
            needed = station.turn_direct if turn.direct else station.turn_yard
            if times[turn.arrival] + needed == times[event]:
                return (
                    f"it waits at {station.name} for its unit from train {day.train_of[turn.arrival // 2].id}"
                )
        for other in section.legs:
            if other != leg and assignment.track.get(other) == assignment.track[leg]:
                name = day.train_of[other].id
                if day.forward[other] == day.forward[leg]:
                    if times[2 * other + event % 2] + section.headway_same == times[event]:
                        return f"it follows train {name} on {section.name}"
                elif event % 2 == 0 and times[2 * other + 1] + section.headway_opposite == times[event]:
                    return f"it waits at {station.name} for train {name} to clear {section.name}"
        for hold, _ in assignment.holds[station]:
            holder = hold.arrival if hold.departure is None else hold.departure
            if holder is not None and event not in hold[2:] and hold.leave + station.headway == times[event]:
                return f"it waits for train {day.train_of[holder // 2].id} to free a track at {station.name}"
        return None
