"""What the formulations share: parts, links, costs, the end of the day, and reading a schedule back."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.formulations.program import (
    MAX_SIZE,
    ONE,
    ROW_SIZE,
    VARIABLE_SIZE,
    ZERO,
    Linear,
    Program,
    TooLarge,
    constant,
    evaluate,
    less,
    scaled,
    total,
)
from engine.rescheduling.formulations.traffic import (
    SectionTraffic,
    StationTraffic,
    section_traffic,
    station_traffic,
)
from engine.rescheduling.problem import Link, Part, Problem
from engine.rescheduling.scope import Depth, Scope, with_stretches

TIE_BREAK = 0.4


@dataclass(frozen=True)
class Steps:
    """Whether something has happened by each of its times, which are `stride` apart from `first` on."""

    first: int
    values: Sequence[Linear]
    stride: int = 1

    @property
    def last(self) -> int:
        return self.first + (len(self.values) - 1) * self.stride

    def times(self, before: int = NEVER) -> range:
        return range(self.first, min(self.last + 1, before), self.stride)

    def by(self, time: int) -> Linear:
        offset = (time - self.first) // self.stride
        if offset < 0:
            return ZERO
        return self.values[offset] if offset < len(self.values) else self.values[-1]

    def not_before(self, time: int) -> "Steps":
        """The later of this and the time."""
        if time <= self.first:
            return self
        return Steps(time, [self.by(later) for later in range(time, max(time, self.last) + 1)])

    def within(self, start: int, end: int) -> Linear:
        """It happens at `start` or later, and before `end`."""
        return less(self.by(end - 1), self.by(start - 1))


class Formulation(ABC):
    """Only events at places in the scope, and at the joints between parts, get a time of their own.

    Any other event happens as soon as the one before it allows, and its cost is added to that one's.
    """

    least_depth: ClassVar[Depth] = Depth.EXACT

    def __init__(self, problem: Problem, scope: Scope, as_printed: bool = False) -> None:
        """With `as_printed`, Orig and TIF go without the reductions and cuts that the thesis lacks."""
        self.problem, self.day, self.as_printed = problem, problem.day, as_printed
        self.stride = self.day.grid.stride
        self.program = Program()
        self.sections, self.stations = _traffic(problem, scope)
        self._runs = [self._decide(part) for part in problem.parts]
        self.linked: dict[Link, Linear] = {}
        self.on_track: dict[int, dict[int, Linear]] = {}
        """By leg and track, between crossovers."""
        self._taken: dict[int, list[Link]] = {}
        self._timed: set[int] = set()
        self._steps: dict[int, Steps] = {}
        self._portions = [
            (arrival, departure, lag)
            for arrival, departure, lag in self.day.portions
            if problem.latest[arrival] + lag > problem.earliest[departure]
        ]

        self.join_parts()
        self.time_events()
        self.keep_links()
        self.keep_portions()
        stretches: dict[tuple[int, ...], list[SectionTraffic]] = {}
        for section in self.sections:
            if len(section.section.stretch) > 1:
                stretches.setdefault(section.section.stretch, []).append(section)
            else:
                self.keep_section(section)
            self.keep_pinned_order(section)
        for stretch in stretches.values():
            self.keep_stretch(stretch)
        for station in self.stations:
            self.keep_station(station)
            self.keep_reserve(station)
        self.restore_stock()
        self.balance_directions()
        self.tie_break = self.prefer_calls()
        """The most by which the program's cost exceeds the plan's."""

    @abstractmethod
    def add_time(self, event: int, hinges: dict[int, float]) -> None:
        """Give the event a time in its window, at the cost of each hinge's slope for each step past it."""

    @abstractmethod
    def keep_pace(self, earlier: int, later: int, lag: int) -> None:
        """Two events of one part are at least `lag` apart (3.4)."""

    @abstractmethod
    def make_steps(self, event: int) -> Steps:
        """The steps of an event that has been given a time."""

    @abstractmethod
    def delay(self, event: int) -> Linear:
        """How long after the start of its window an event with a time happens."""

    @abstractmethod
    def keep_links(self) -> None:
        """A link that is used takes its time."""

    @abstractmethod
    def keep_section(self, traffic: SectionTraffic) -> None:
        """Rule 4."""

    @abstractmethod
    def keep_stretch(self, stretch: list[SectionTraffic]) -> None:
        """Rule 4 for sections that have no crossover between them."""

    @abstractmethod
    def keep_station(self, traffic: StationTraffic) -> None:
        """Rules 5 and 6."""

    def runs(self, event: int) -> Linear:
        index = self.problem.part_of.get(event >> 1)
        return (ONE if event < 2 * self.day.planned_legs else ZERO) if index is None else self._runs[index]

    def is_timed(self, event: int) -> bool:
        return event in self._timed

    def steps(self, event: int) -> Steps:
        steps = self._steps.get(event)
        if steps is None:
            timed = event in self._timed
            steps = (
                self.make_steps(event) if timed else Steps(self.problem.earliest[event], (self.runs(event),))
            )
            self._steps[event] = steps
        return steps

    def links_of(self, event: int) -> list[Link]:
        return self._taken.get(event, [])

    def unlinked(self, event: int) -> Linear:
        """The event runs and uses no link: its unit comes from, or goes to, the station's stock."""
        return total([self.runs(event)], (self.linked[link] for link in self.links_of(event)))

    def _decide(self, part: Part) -> Linear:
        program = self.program
        runs = program.variable() if part.runs is None else ONE if part.runs else ZERO
        if part.runs is None:
            program.branch_first.append(runs[0][0])
        program.charge(ONE, part.cancel_cost)
        program.charge(runs, part.run_cost - part.cancel_cost)
        return runs

    def join_parts(self) -> None:
        """A train carries on where both parts run, and starts or ends only where it may (3.13, 3.14)."""
        problem, program = self.problem, self.program
        chosen = (link for station in self.stations for link in station.links)
        links = [
            link
            for link in dict.fromkeys([*problem.links, *chosen])
            if self.runs(link.arrival) and self.runs(link.departure)
        ]
        for link in links:
            self._taken.setdefault(link.arrival, []).append(link)
            self._taken.setdefault(link.departure, []).append(link)
        for link in links:
            self.linked[link] = self._link_literal(link)
            program.charge(self.linked[link], -link.reward)
            if link.through:
                program.at_most([self.runs(link.arrival), self.runs(link.departure)], [self.linked[link]], 1)
        for event in self._taken:
            program.at_most([], [self.unlinked(event)])
        for part, runs in zip(problem.parts, self._runs, strict=True):
            for event, cost in ((part.events[0], part.start_cost), (part.events[-1], part.end_cost)):
                if cost != 0:
                    through = [self.linked[link] for link in self.links_of(event) if link.through]
                    if cost is None:
                        program.equal([runs], through)
                    else:
                        program.charge(total([runs], through), cost)
            ways = [runs, *(self._runs[index] for index in problem.stand_ins(part))]
            if part.needed:
                program.equal(ways, [ONE])
            elif len(ways) > 1:
                program.at_most(ways, [ONE])

    def _link_literal(self, link: Link) -> Linear:
        """Most links are used exactly when one of their parts runs, and need no variable of their own."""
        problem = self.problem
        if link.through:
            before, after = (
                problem.parts[problem.part_of[event >> 1]] for event in (link.arrival, link.departure)
            )
            if after.runs or before.runs:
                return self.runs(link.arrival if after.runs else link.departure)
            for event, cost in ((link.departure, after.start_cost), (link.arrival, before.end_cost)):
                if cost is None and sum(other.through for other in self._taken[event]) == 1:
                    return self.runs(event)
        elif problem.earliest[link.arrival] + link.lag > problem.latest[link.departure]:
            return ZERO
        return self.program.variable()

    def time_events(self) -> None:
        problem, earliest, shortest = self.problem, self.problem.earliest, self.day.shortest
        wanted = set(self._taken).union(
            *(s.events for s in self.sections),
            *(s.events for s in self.stations),
            *(portion[:2] for portion in self._portions),
        )
        # Each time of each event takes a variable and a row or two, so this spares building most of too much.
        times = sum(max(0, problem.latest[event] - earliest[event]) for event in wanted) // self.stride
        if times * (VARIABLE_SIZE + 2 * ROW_SIZE) > MAX_SIZE:
            raise TooLarge
        for part, runs in zip(problem.parts, self._runs, strict=True):
            if not runs:
                continue
            unavoidable, lag = 0.0, 0
            chain: list[tuple[int, int, dict[int, float]]] = []
            for event in part.events:
                lag += shortest[event]
                if event in wanted and earliest[event] < problem.latest[event]:
                    chain.append((event, lag, {}))
                    lag = 0
                for kink, slope in problem.hinges.get(event, ()):
                    if kink < earliest[event]:
                        unavoidable += slope * (earliest[event] - kink)
                        kink = earliest[event]
                    if chain and kink - lag < problem.latest[chain[-1][0]] and slope:
                        hinges = chain[-1][2]
                        hinges[kink - lag] = hinges.get(kink - lag, 0) + slope
            self.program.charge(runs, unavoidable)
            for event, _, hinges in chain:
                self._timed.add(event)
                self.add_time(event, hinges)
            for (earlier, _, _), (later, lag, _) in pairwise(chain):
                self.keep_pace(earlier, later, lag)

    def keep_pinned_order(self, traffic: SectionTraffic) -> None:
        """A train that is pinned to go first does so, if both run."""
        for first, second in self.day.goes_first:
            if first in traffic.legs and second in traffic.legs:
                self._keep_apart(2 * first, 2 * second, 1)

    def keep_portions(self) -> None:
        """A train waits for the portion that another brings, whatever the scope."""
        for portion in self._portions:
            self._keep_apart(*portion)

    def _keep_apart(self, earlier: int, later: int, lag: int) -> None:
        """If both run."""
        ahead, behind = self.steps(earlier), self.steps(later)
        for time in behind.times():
            self.program.at_most([behind.by(time), self.runs(earlier)], [ahead.by(time - lag), ONE])

    def keep_reserve(self, traffic: StationTraffic) -> None:
        """The station keeps the units that its later trains need."""
        for kind in traffic.unit_types:
            ends, starts = (
                [self.runs(event) for event in events if self.day.unit_type(event) == kind]
                for events in (traffic.ends, traffic.starts)
            )
            self.program.at_most(starts, ends, traffic.stock[kind] - traffic.reserve[kind])

    def restore_stock(self) -> None:
        """Rule 7 (3.15). Spare units may end the day anywhere, and a withdrawn one is not missed."""
        problem, day, program = self.problem, self.day, self.program
        gains: dict[tuple[int, str], list[Linear]] = {}
        for part, runs in zip(problem.parts, self._runs, strict=True):
            change = less(runs, ONE) if part.legs.start < day.planned_legs else runs
            for event, sign in ((part.events[0], -1), (part.events[-1], 1)) if change else ():
                gains.setdefault((day.station_of[event].index, part.train.unit_type), []).append(
                    scaled(change, sign)
                )
        lost: Counter[str] = Counter()
        for event in day.withdrawn:
            gains.setdefault((day.station_of[event].index, day.unit_type(event)), []).append(constant(-1))
            lost[day.unit_type(event)] += 1
        stocks = problem.replay.inherited.stocks
        conserved = not (day.request.state.spare_units or lost or problem.leeway.misplace_units)
        excused: dict[str, list[Linear]] = {kind: [] for kind in lost}
        for (station, kind), gain in gains.items():
            if conserved:
                program.equal(gain)
                continue
            missing = program.variable(len(gain)) if problem.leeway.misplace_units else ZERO
            program.charge(missing, problem.misplace_cost)
            if kind in lost:
                excused[kind].append(program.variable(lost[kind]))
            spare = constant(stocks[station].spare[kind])
            program.at_most([], [*gain, missing, spare, *excused.get(kind, [])[-1:]])
        for kind, shortfalls in excused.items():
            program.at_most(shortfalls, margin=lost[kind])

    def balance_directions(self) -> None:
        weight = self.day.request.rules.balance_weight
        for legs in self.day.crossings if weight else ():
            lean = total(scaled(less(ONE, self.runs(2 * leg)), way) for leg, way in legs)
            size = self.program.variable(len(legs))
            self.program.charge(size, weight)
            self.program.at_most([lean], [size])
            self.program.at_most([], [lean, size])

    def prefer_calls(self) -> float:
        """Among plans of equal cost, end and start trains where they call. Only whole costs leave room."""
        day, cuts = self.day, []
        for link in self.linked if self.problem.whole_costs else ():
            train = day.train_of[link.departure >> 1]
            position = (link.departure >> 1) - train.legs.start
            stops = day.request.timetable.trains[train.index].stops if link.through else []
            if position < len(stops) - 1 and stops[position].passing:
                cuts += [less(self.runs(e), self.linked[link]) for e in (link.arrival, link.departure)]
        for cut in cuts:
            self.program.charge(cut, TIE_BREAK / len(cuts))
        return TIE_BREAK * bool(cuts)

    def read(self, values: Sequence[float]) -> Schedule:
        problem, day = self.problem, self.day
        moved: dict[int, int] = {}
        flipped: set[int] = set()
        for part, runs in zip(problem.parts, self._runs, strict=True):
            running = bool(evaluate(runs, values))
            if running != (part.legs.start < day.planned_legs):
                flipped.update(part.legs)
            time = 0
            for event in part.events if running else ():
                earliest = problem.earliest[event]
                if event in self._timed:
                    time = earliest + evaluate(self.delay(event), values)
                elif event == part.events.start or day.happened[event]:
                    time = earliest
                else:
                    time = max(earliest, time + day.shortest[event])
                if time != day.planned[event]:
                    moved[event] = time
        turns = (
            link.turn for link, used in self.linked.items() if not link.through and evaluate(used, values)
        )
        tracks = {
            leg: track
            for leg, usage in self.on_track.items()
            for track, used in usage.items()
            if evaluate(used, values)
        }
        return Schedule(day, moved, frozenset(flipped), tuple(turns), tracks)


def _traffic(problem: Problem, scope: Scope) -> tuple[list[SectionTraffic], list[StationTraffic]]:
    day = problem.day
    sections, stations = [], []
    for place, depth in sorted(with_stretches(day, scope).items()):
        if place.kind == "section":
            sections.append(section_traffic(problem, day.sections[place.number], depth))
        elif place.kind == "station" or place._replace(kind="station") not in scope:
            stations.append(
                station_traffic(problem, day.stations[place.number], depth, place.kind == "station")
            )
    return sections, stations
