"""Whole plans to start from: those that a dispatcher would think of, and those that a model has found."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from random import Random

from engine.kernel import NONE
from engine.rescheduling.dispatcher import UNIT_WAIT_MINUTES
from engine.rescheduling.dispatcher.decisions import Kind
from engine.rescheduling.facts.day import Day, TrainFacts
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.lines import permitted_tracks
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.improving.cutting import Cutting
from engine.rescheduling.improving.scoring import Draft, Workbench

TO_A_YARD, TO_ITS_END = -1, 1_000
REACHES = (0, 1, 2, 3, TO_A_YARD, TO_ITS_END)
PATIENCES = (-1, 5, 10, 15, 20, 30, 45, 58)
UNIT_WAITS = (5, 15, 30, 58)
GIVING_WAY = (0, 4, 10, 20, NEVER)
MAX_SIDES = 4
TAKE_OVER_MINUTES = 15
"""How late a train may be made by taking the unit of one that a pin has turned."""


@dataclass(frozen=True)
class Policy:
    """A rule for every train that meets a disruption."""

    patience: float = NEVER
    """Trains that would wait longer than this many minutes are turned. Below 0, all that meet it are."""
    reach: int = 0
    """How many turning places further out than the nearest, or `TO_A_YARD`."""
    reach_at: Mapping[int, int] = field(default_factory=dict)
    """The same for the side of the disruption at one station."""
    unit_wait: float = UNIT_WAIT_MINUTES
    thinning: int = 0
    """Where trains can still pass, every nth of each direction is turned."""
    gives_way: float = NEVER
    """On a single line, no train sets off against one that has been waiting for more than so many minutes."""
    diverts: bool = False
    reuses: bool = False
    """The unit of a train that a pin ends short takes over the next train that comes the other way."""


WAITING = Policy()
TURNING = Policy(patience=-1, unit_wait=15)


class Starts:
    def __init__(self, bench: Workbench) -> None:
        self.bench, self.day = bench, bench.day
        self.cutting = Cutting(self.day, bench.decisions)
        self.hit = hit_trains(day := self.day)
        pinned = (day.train_named[pin.train] for pin in day.request.pins if pin.action in ("turn", "cancel"))
        self._pinned_ends = [
            leg
            for train in pinned
            for leg in train.legs[:-1]
            if leg + 1 in day.dropped and leg not in day.dropped
        ]

    def by_policy(self, policy: Policy, afresh: bool = True) -> Draft:
        """Without `afresh`, trains that the policy leaves alone are cut as in the plan in force."""
        bench, day = self.bench, self.day
        bench.start_afresh()
        for train in day.off_plan if afresh else ():
            self.cutting.set_gaps(train, [])
        passed: dict[int, int] = {}
        for train, (first, last, wait) in self.hit.items():
            side = day.station_of[2 * first].index
            passed[side] = passed.get(side, 0) + (not wait)
            thinned = policy.thinning and not wait and passed[side] % policy.thinning == 0
            if wait > policy.patience or thinned:
                detours = self.cutting.detours(train) if policy.diverts else []
                if not (detours and self.cutting.divert(train, detours[0])):
                    self._turn(train, first, last, policy)
        for leg in self._pinned_ends if policy.reuses else ():
            self._take_over(leg)
        score = bench.score(policy.unit_wait)
        for _ in self.hit if policy.gives_way < NEVER else ():
            if not self._give_way(day.grid.at_least(policy.gives_way)):
                break
            score = bench.score(policy.unit_wait)
        bench.keep()
        return bench.draft(score)

    def first_policies(self) -> list[Policy]:
        """A few that suit most incidents, for the first plan."""
        turning, policies = replace(TURNING, patience=15), []
        if any(wait for _, _, wait in self.hit.values()):
            policies = [turning, replace(turning, reach=TO_A_YARD)]
        elif self.day.off_plan:
            policies = [replace(WAITING, unit_wait=5)]
        return self.with_reuse(policies)

    def with_reuse(self, policies: list[Policy]) -> list[Policy]:
        return policies + [replace(policy, reuses=True) for policy in policies if self._pinned_ends]

    def any_policy(self, random: Random) -> Policy:
        policy = WAITING
        for vary in self.variations():
            policy = random.choice([policy, *vary(policy)])
        return policy

    def variations(self) -> list[Callable[[Policy], list[Policy]]]:
        """Each gives the policies that differ from one in a single respect."""

        def of(name: str, values: Iterable[object]) -> Callable[[Policy], list[Policy]]:
            return lambda policy: [replace(policy, **{name: value}) for value in values]  # type: ignore[arg-type]

        def at(side: int) -> Callable[[Policy], list[Policy]]:
            return lambda policy: [
                replace(policy, reach_at={**policy.reach_at, side: reach})
                for reach in (REACHES if policy.patience < longest or policy.thinning else ())
            ]

        waits = [wait for _, _, wait in self.hit.values()]
        longest = max(waits, default=0)
        return [
            of(
                "patience",
                [*(patience for patience in PATIENCES if patience < longest), NEVER] if waits else (),
            ),
            of("gives_way", () if all(waits) else GIVING_WAY),
            of("thinning", () if all(waits) else (0, 2, 3)),
            *map(at, self._sides()),
            of("unit_wait", UNIT_WAITS),
            of("reuses", (False, True) if self._pinned_ends else ()),
            of("diverts", (False, True) if self.day.request.network.diversions else ()),
        ]

    def from_schedule(self, schedule: Schedule, tracks: Mapping[int, int]) -> Draft:
        """Decisions under which the dispatcher comes as near to this plan as it can."""
        bench, day, times = self.bench, self.day, schedule.times
        made: tuple[dict[int, int], ...] = tuple({} for _ in Kind)
        made[Kind.RUNS].update({leg: int(leg >= day.planned_legs) for leg in schedule.flipped})
        made[Kind.RUNS].update({leg: 0 for leg in day.dropped if leg < day.planned_legs})
        made[Kind.CALLS].update({event >> 1: 1 for event in schedule.calls})
        for event, time in schedule.moved.items():
            before = event - 1 if event % 2 else schedule.partner[event]
            ready = 0 if before < 0 else times[before] + day.least_gap(event, times[before])
            if not day.happened[event] and time > max(ready, day.floor[event]):
                made[Kind.NOT_BEFORE][event] = time
        usual = bench.dispatcher.planned_track
        for leg, track in tracks.items():
            if track != usual[leg] and not day.happened[2 * leg]:
                made[Kind.TRACK][leg] = track
        bench.decisions.restore(made)
        score = bench.score()
        bench.keep()
        return bench.draft(score)

    def _sides(self) -> list[int]:
        ends = [e for first, last, _ in self.hit.values() for e in (2 * first, 2 * last + 1)]
        stations = [self.day.station_of[event].index for event in ends]
        return sorted(set(stations), key=stations.count, reverse=True)[:MAX_SIDES]

    def _turn(self, train: TrainFacts, first: int, last: int, policy: Policy) -> None:
        points = self.cutting.points(train)
        before = [point for point in reversed(points) if point <= first]
        beyond = [point for point in points if point > last]
        if before and beyond:
            ends = [
                self._choose(train, own, policy.reach_at.get(self.day.station_of[event].index, policy.reach))
                for own, event in ((before, 2 * first), (beyond, 2 * last + 1))
            ]
            # It waits instead if it is shut in, or past the last yard when the rule is to reach one.
            station, unstarted = self.day.station_of[2 * ends[0]], ends[0] == train.legs.start
            behind = self.day.section_of[ends[0] - 1]
            is_trapped = len(behind.closed_at(self.day.soonest[2 * ends[0]])) == behind.tracks
            wants_yard = policy.reach_at.get(self.day.station_of[2 * first].index, policy.reach) == TO_A_YARD
            if unstarted or station.yard or not (is_trapped or wants_yard):
                self.cutting.cancel(train, ends[0], ends[1])

    def _give_way(self, patience: int) -> bool:
        """Hold back the first train of the last run that keeps an opposing one waiting for too long."""
        day, decisions, plan = self.day, self.bench.decisions, self.bench.dispatcher.plan
        entries = []
        for train, (first, _, _) in self.hit.items():
            leg = first
            while leg > train.legs.start and not day.station_of[2 * leg].crossover:
                leg -= 1
            if plan.runs[leg] and plan.runs[first] and not day.happened[2 * leg]:
                came = plan.time[2 * leg - 1] + day.shortest[2 * leg] if plan.before[leg] != NONE else 0
                entries.append((plan.time[2 * leg], max(came, day.floor[2 * leg]), 2 * leg, first))
        entries.sort()
        for place, (leaves, ready, event, leg) in enumerate(entries):
            for _, since, waiting, its in entries[place + 1 :]:
                opposed = day.station_of[2 * its] is not day.station_of[2 * leg]
                is_overdue = since < ready and since + patience < leaves < day.reopens
                if opposed and is_overdue and decisions.get(Kind.AFTER, event) == NONE:
                    decisions.set(Kind.AFTER, event, waiting)
                    return True
        return False

    def _take_over(self, last: int) -> None:
        """An opposing train starts where this leg ends. It ends where this one's train starts again."""
        day, cutting, train = self.day, self.cutting, self.day.train_of[last]
        station = day.station_of[2 * last + 1]
        ready = day.soonest[2 * last + 1] + station.quickest_turn - day.grid.at_least(TAKE_OVER_MINUTES)
        resumes = next(
            cutting.station_at(train, stop) for first, stop in cutting.gaps(train) if stop > last + 1
        )
        back = (leg for leg in day.section_of[last].legs if day.station_of[2 * leg] is station)
        for leg in sorted(back, key=lambda leg: day.soonest[2 * leg]):
            other = day.train_of[leg]
            if (
                leg < day.planned_legs
                and day.soonest[2 * leg] >= ready
                and other.unit_type == train.unit_type
            ):
                before = [point for point in cutting.points(other) if point < leg]
                end = next((point for point in before if cutting.station_at(other, point) == resumes), None)
                if before and cutting.cancel(other, before[0] if end is None else end, leg):
                    return

    def _choose(self, train: TrainFacts, points: list[int], reach: int) -> int:
        if reach == TO_A_YARD:
            stations = self.day.stations
            return next((p for p in points if stations[self.cutting.station_at(train, p)].yard), points[-1])
        return points[min(reach, len(points) - 1)]


def best_that_turns(drafts: Iterable[Draft]) -> Draft:
    """A policy that finds no place to turn any train is only waiting, so it comes after the other plans."""
    return min(drafts, key=lambda own: (not own.score.is_plan, not own.score.tally.cuts, own.score.value))


def hit_trains(day: Day) -> dict[TrainFacts, tuple[int, int, float]]:
    """Each with the first and last leg on which it meets a disruption, and the minutes that it must wait."""
    hit: dict[TrainFacts, tuple[int, int, float]] = {}
    for leg in sorted(day.blocked, key=lambda leg: (day.soonest[2 * leg], leg)):
        if not day.happened[2 * leg] and leg not in day.called_off:
            first, last, wait = hit.get(day.train_of[leg], (leg, leg, 0))
            hit[day.train_of[leg]] = (
                min(first, leg),
                max(last, leg),
                max(wait, day.grid.minutes(_wait(day, leg))),
            )
    return hit


def _wait(day: Day, leg: int) -> int:
    """How long the leg is kept from every track, or from one of its stations."""
    section, enters = day.section_of[leg], day.soonest[2 * leg]
    leaves = day.soonest[2 * leg + 1]
    opens = min(
        max((c.end for c in section.closures if track in c.tracks and c.bars(enters, leaves)), default=enters)
        for track in permitted_tracks(day, leg)
    )
    shut = (
        shutdown.end - day.soonest[event]
        for event in (2 * leg, 2 * leg + 1)
        for shutdown in day.station_of[event].shutdowns
        if shutdown.start <= day.soonest[event]
    )
    return max([opens - enters, *shut])
