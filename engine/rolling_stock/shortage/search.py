"""From a shortage of units to a verified incident plan that does without them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import takewhile
from time import monotonic

from engine.passengers.counting import Counting
from engine.planning.deadline import Deadline
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.schedule import Schedule, as_expected, as_stated
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.report import Rejected, Reporter
from engine.rescheduling.warming import preparing
from engine.rolling_stock.shortage.baseline import emptiest_workings
from engine.rolling_stock.shortage.choosing import Choice, Chooser, Trains
from engine.rolling_stock.shortage.depots import Depots, Window
from engine.rolling_stock.shortage.report import describe, idle_units, incident_fields, railway_of
from schemas.clock import Clock
from schemas.reduction import ReductionRequest, ReductionResult
from schemas.request import Request
from schemas.result import Notice, Result

Solve = Callable[[Request], Result]
Planned = tuple[Request, Result]

MAX_CANCELLED = 1_000
"""As many as a request holds pins."""
GRACE_SECONDS = 1
"""So that a small railway gets its baseline however short the limit."""


def plan_shortage(request: ReductionRequest, deadline: Deadline, solve: Solve | None) -> ReductionResult:
    """`solve` plans for the request's other troubles first. Without it, their trains just run late."""
    prepared = PreparedDay(railway_of(request))
    fields = incident_fields(request)
    for _ in preparing(prepared, fields["rules"]):
        if monotonic() > deadline.at + GRACE_SECONDS:
            return _no_plan("unknown", "The time ran out while the railway was being read; allow more.")
    if request.is_disrupted and solve:
        seconds = min(request.solve.time_limit, max(0.1, deadline.left() / 2))
        incident = prepared.request(
            fields | {"solve": request.solve.model_copy(update={"time_limit": seconds})}
        )
        base, replay = solve(incident), Replay(read_day(incident, prepared))
        plan = as_stated(replay.day, base.trains)
    else:
        ahead = {} if request.is_disrupted or request.now is not None else {"now": Clock(0)}
        replay = Replay(read_day(prepared.request(fields | ahead), prepared))
        plan = as_expected(replay.day)
        base = _verified(replay, plan) or Result(status="unknown")
    if not base.has_plan:
        return _no_plan("unknown", "No plan was found even with every unit; `solve` says why.")
    return _Search(request, prepared, replay, plan).run(base, deadline)


def _verified(replay: Replay, schedule: Schedule) -> Result | None:
    try:
        return Reporter(replay).verified_result(schedule)
    except Rejected:
        return None


def _no_plan(status: str, message: str) -> ReductionResult:
    fields = {"status": status, "passengers": 0, "baseline_served": 0, "baseline_runs": False}
    notices = [Notice(kind="no_timetable", message=message)]
    return ReductionResult.model_validate(fields | {"baseline_cancelled": [], "notices": notices})


class _Search:
    def __init__(
        self, request: ReductionRequest, prepared: PreparedDay, replay: Replay, plan: Schedule
    ) -> None:
        self.request, self.prepared, self.plan = request, prepared, plan
        self.day = day = replay.day
        self.short = request.shortages()
        start, end = self.short[0].start, self.short[0].end
        self.depots = Depots(replay, Window(max(day.now, start // day.grid.step), -(-end // day.grid.step)))
        self.ends, self.counting = self.depots.ends(plan), Counting(day)
        self.lost_anyway = self.lost(plan)
        self.more_lost = cache(lambda trains: self.lost(self.without(trains)) - self.lost_anyway)
        pinned = {pin.train for pin in request.pins} | {each.train for each in request.state.breakdowns}
        pinned |= request.train_by_id.keys() - (request.trains or request.train_by_id)
        load = self.counting.loads(plan)
        self.peak_load = {
            train.index: float(load[train.legs.start : train.legs.stop].max())
            for train, stated in zip(day.trains, request.timetable.trains, strict=True)
            if not (stated.of_day_before or train.id in pinned)
            and any(plan.runs[leg] for leg in train.legs)
            and not any(day.happened[2 * leg] for leg in train.all_legs)
        }
        """Of the trains that may be cancelled."""

    def lost(self, schedule: Schedule) -> float:
        return self.counting.count(self.counting.columns(schedule), schedule.buses).lost_minutes

    def without(self, trains: Trains) -> Schedule:
        plan, legs = self.plan, {leg for train in trains for leg in self.day.trains[train].all_legs}
        flipped = (plan.flipped - legs) | {leg for leg in legs if leg < self.day.planned_legs}
        moved = {event: time for event, time in plan.moved.items() if event >> 1 not in legs}
        calls = frozenset(event for event in plan.calls if event >> 1 not in legs)
        return replace(plan, moved=moved, flipped=frozenset(flipped), calls=calls, turns=())

    def worth(self, choice: Choice) -> float:
        """Lost minutes, with the price of the units that it leaves out of place."""
        day, gains = self.day, dict[object, int]()
        for depot, events in self.ends.items():
            gains[depot] = sum(
                1 - e % 2 * 2 for e in events if day.train_of[e >> 1].index in choice.cancelled
            )
        misplaced = sum(max(0, gain) for gain in gains.values())
        return self.more_lost(choice.cancelled) + day.request.rules.misplaced_unit_cost * misplaced

    def run(self, base: Result, deadline: Deadline) -> ReductionResult:
        began = monotonic()
        baseline = emptiest_workings(self.depots, base, self.short, self.peak_load)
        usual = self.finished(baseline, self.without(baseline.cancelled)) if baseline else None
        best = (baseline, usual) if baseline and usual else None
        # Describing the answer takes about as long as writing a plan, and so does each that is tried.
        writing = monotonic() - began
        last_try = deadline.within(deadline.left() - 2 * writing)
        deadline = last_try.within(last_try.left() - min(writing, last_try.left() / 4))
        costs, impossible = self._costs(deadline.share(0.4)), False
        for through_yard in (False, True):
            if deadline.passed():
                break
            chooser = Chooser(self.depots, self.plan, self.short, costs, through_yard)
            choices = sorted(chooser.choices(self.more_lost, deadline.share(0.8)), key=self.worth)
            impossible |= chooser.impossible and not through_yard
            better = [choice for choice in choices if not best or self.worth(choice) < self.worth(best[0])]
            for choice in takewhile(lambda _: last_try.left(), better):
                if found := self.finished(choice, self.without(choice.cancelled)):
                    best = choice, found
                    break
            if not better or (best and best[0] is better[0]):
                break
        if best is None:
            return self._gave_up(impossible)
        request, result = self._with_holds(*best, last_try)
        lost = self.lost_anyway + self.more_lost(baseline.cancelled) if baseline else None
        cancelled = [self.day.trains[train].id for train in sorted(baseline.cancelled)] if baseline else []
        described = describe(self.request, self.prepared, request, result, self.lost_anyway, lost)
        if best[0] is baseline and deadline.passed() and described.status != "optimal":
            message = "Time ran out before anything better than the emptiest workings was found."
            described.notices.append(Notice(kind="time_limit", message=message))
        return described.model_copy(update={"baseline_cancelled": cancelled, "baseline_runs": bool(usual)})

    def _costs(self, deadline: Deadline) -> dict[int, float]:
        """Of cancelling each train alone, nearest the window first. Out of time, by its load."""
        day, (start, end) = self.day, self.depots.window

        def distance(train: int) -> int:
            events = day.trains[train].events
            return max(0, start - day.planned[events[-1]], day.planned[events[0]] - end)

        in_time = takewhile(lambda _: deadline.left(), sorted(self.peak_load, key=distance))
        costs = {train: self.more_lost(frozenset([train])) for train in in_time}
        people = sum(self.peak_load[train] for train in costs)
        each = sum(costs.values()) / people if people else day.request.rules.give_up
        return {train: each * load for train, load in self.peak_load.items()} | costs

    def finished(self, choice: Choice, schedule: Schedule) -> Planned | None:
        """The incident and its plan, if the verifier accepts it and the missing units really work nothing."""
        day, fields = self.day, incident_fields(self.request)
        trains = [day.trains[train] for train in sorted(choice.cancelled)]
        fields["pins"] = [*self.request.pins, *({"train": train.id, "action": "cancel"} for train in trains)]
        if len(fields["pins"]) > MAX_CANCELLED:
            return None
        if not self.request.is_disrupted and self.request.now is None:
            changed = (day.planned[train.events[0]] for train in schedule.changed_trains)
            fields["now"] = day.grid.clock(min([self.depots.window.start, *changed]))
        request = self.prepared.request(fields)
        replay = Replay(read_day(request, self.prepared))
        schedule = replace(schedule, day=replay.day)
        absent = {
            depot._replace(station=replay.day.stations[depot.station.index]): n
            for depot, n in choice.absent.items()
        }
        turns = replace(self.depots, replay=replay).turns(schedule, absent)
        if turns is None:
            return None
        result = _verified(replay, replace(schedule, turns=turns, firm=frozenset(t.departure for t in turns)))
        return (request, result) if result and idle_units(self.request, request, result) is not None else None

    def _with_holds(self, choice: Choice, best: Planned, deadline: Deadline) -> Planned:
        """Let trains run later, where they then carry enough of the people of a cancelled one."""
        schedule = self.without(choice.cancelled)
        least = self.lost_anyway + self.more_lost(choice.cancelled)
        for train, delays in self._holds(choice.cancelled, schedule):
            if deadline.passed():
                break
            trials = [self._later(schedule, train, delay) for delay in delays]
            for lost, number in sorted(
                (self.lost(t), n) for n, t in enumerate(trials) if not deadline.passed()
            ):
                found = (
                    self.finished(choice, trials[number]) if lost < least - 1 and deadline.left() else None
                )
                if found and len(found[1].relaxations) <= len(best[1].relaxations):
                    schedule, least, best = trials[number], lost, found
                    break
        return best

    def _holds(self, cancelled: Iterable[int], schedule: Schedule) -> Iterator[tuple[int, list[int]]]:
        """Each train that calls just before a cancelled one the same way, and by how many steps."""
        day, most = self.day, self.day.grid.at_most(self.request.max_retime)
        delays: dict[int, set[int]] = {}
        for leg in (leg for train in cancelled for leg in day.trains[train].legs):
            for other in day.section_of[leg].legs:
                train, gap = day.train_of[other].index, day.planned[2 * leg] - schedule.times[2 * other]
                ahead = schedule.runs[other] and day.forward[other] == day.forward[leg] and 0 < gap <= most
                if ahead and train in self.peak_load:
                    delays.setdefault(train, set()).add(gap)
        return ((train, sorted(gaps)) for train, gaps in sorted(delays.items()))

    def _later(self, schedule: Schedule, train: int, delay: int) -> Schedule:
        legs = (leg for leg in self.day.trains[train].all_legs if schedule.runs[leg])
        moved = {event: schedule.times[event] + delay for leg in legs for event in (2 * leg, 2 * leg + 1)}
        return replace(schedule, moved=schedule.moved | moved)

    def _gave_up(self, impossible: bool) -> ReductionResult:
        start = self.day.grid.clock(self.depots.window.start)
        if impossible:
            advice = "Start the shortage later, or name fewer units."
            return _no_plan(
                "infeasible", f"Whichever trains are cancelled, too few units are idle by {start}. {advice}"
            )
        return _no_plan("unknown", "No plan was found in the time that has the units and the tracks.")
