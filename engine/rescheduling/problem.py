"""What the models decide: parts that run or not, events with time windows, and what each choice costs."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.day import Day, TrainFacts, Turn, events_of
from engine.rescheduling.facts.schedule import Schedule

Hinge = tuple[int, float]
"""A time, and the cost of each step after it."""


@dataclass(frozen=True)
class Leeway:
    """How far the soft rules may be loosened. The default loosens nothing."""

    cut_reach: int = 0
    """Trains that are hit may be cut this many stops from the blockade, and at any yard."""
    hold: int = 0
    """Steps past `max_delay`."""
    later: int = 0
    """Steps past τ3."""
    misplace_units: bool = False
    everywhere: bool = False
    """Any train may be held longer or later, and not only those that pass a disrupted place."""


@dataclass(frozen=True)
class Part:
    """Legs of one train that run together or not at all."""

    train: TrainFacts
    legs: range
    runs: bool | None
    """None while it is open."""
    cancel_cost: float
    run_cost: float
    start_cost: float | None
    """The cost of a run starting with this part; None if it can only carry on from another."""
    end_cost: float | None
    needed: bool
    """It must run, unless a detour takes the train round it."""

    @property
    def events(self) -> range:
        return events_of(self.legs)


@dataclass(frozen=True)
class Link:
    """A unit may pass from the end of one part to the start of another."""

    arrival: int
    departure: int
    lag: int
    stays: bool
    """It keeps its station track in between."""
    through: bool = False
    """It is one train carrying on, as it must if both parts run."""
    reward: float = 0

    @property
    def turn(self) -> Turn:
        return Turn(self.arrival, self.departure, self.stays)


@dataclass(frozen=True, eq=False)
class Problem:
    """Trains that have no part here run as planned."""

    replay: Replay
    leeway: Leeway
    parts: list[Part]
    links: list[Link]
    earliest: list[int]
    latest: list[int]
    hinges: Mapping[int, tuple[Hinge, ...]]
    span: tuple[int, int]
    """The period in which things may change."""
    misplace_cost: float
    """Of each unit that ends the day in the wrong place, where the leeway allows it."""
    whole_costs: bool
    """Every plan costs a whole number, so a bound may be rounded up."""

    @property
    def day(self) -> Day:
        return self.replay.day

    @cached_property
    def part_of(self) -> dict[int, int]:
        """The index of each leg's part."""
        return {leg: index for index, part in enumerate(self.parts) for leg in part.legs}

    @cached_property
    def has_free_delays(self) -> bool:
        """Some delay costs nothing, so a best plan may hold a train for no reason."""
        return any(hinges[0][1] == 0 for hinges in self.hinges.values())

    @cached_property
    def least_cost(self) -> float:
        """What the parts cost if each could choose alone, and none were late."""
        costs = (
            min(part.run_cost, part.cancel_cost)
            if part.runs is None
            else part.run_cost
            if part.runs
            else part.cancel_cost
            for part in self.parts
        )
        return round(sum(costs) - sum(link.reward for link in self.links), 6)

    def window(self, event: int) -> range:
        """The times at which the event may happen."""
        return range(self.earliest[event], self.latest[event] + 1, self.day.grid.stride)

    def may_run(self, leg: int) -> bool:
        index = self.part_of.get(leg)
        return leg < self.day.planned_legs if index is None else self.parts[index].runs is not False

    def is_open(self, event: int) -> bool:
        """Whether the event's time, or whether it happens at all, is still to be decided."""
        index = self.part_of.get(event >> 1)
        if index is None or self.parts[index].runs is False:
            return False
        return self.earliest[event] < self.latest[event] or self.parts[index].runs is None

    def is_boundary(self, event: int) -> bool:
        """Whether the event is the first or last of its part, or of its train if that has no parts."""
        index = self.part_of.get(event >> 1)
        legs = self.day.train_of[event >> 1].legs if index is None else self.parts[index].legs
        return event == 2 * legs.start or event == 2 * legs.stop - 1

    def stand_ins(self, part: Part) -> Iterator[int]:
        """The parts of detours that go round this part."""
        for detour in part.train.detours:
            if part.legs.start in detour.bypassed:
                yield self.part_of[detour.legs.start]

    def cost(self, schedule: Schedule) -> float:
        """The objective, with the price of any loosened rule."""
        day, times, runs, partner = self.day, schedule.times, schedule.runs, schedule.partner
        total = 0.0
        for part in self.parts:
            if not runs[part.legs.start]:
                total += part.cancel_cost
                continue
            total += part.run_cost
            total += (part.start_cost or 0) * (partner[part.events[0]] < 0)
            total += (part.end_cost or 0) * (partner[part.events[-1]] < 0)
        for event in schedule.moved:
            total += sum(slope * max(0, times[event] - kink) for kink, slope in self.hinges.get(event, ()))
        kept = set(schedule.turns)
        total -= sum(link.reward for link in self.links if link.reward and link.turn in kept)
        for legs in day.crossings:
            lean = sum(way for leg, way in legs if not runs[leg])
            total += day.request.rules.balance_weight * abs(lean)
        if self.leeway.misplace_units:
            total += self.misplace_cost * sum(missing_units(self.replay, schedule).values())
        return round(total, 6)

    def narrowed(
        self,
        runs: Mapping[int, bool] | None = None,
        earliest: Mapping[int, int] | None = None,
        latest: Mapping[int, int] | None = None,
        span: tuple[int, int] | None = None,
    ) -> "Problem | None":
        """The problem with some parts decided and some windows cut, or None if it plainly has no plan."""
        low, high = self.earliest.copy(), self.latest.copy()
        for event, time in (earliest or {}).items():
            low[event] = max(low[event], time)
        for event, time in (latest or {}).items():
            high[event] = min(high[event], time)
        parts, closed = [], {leg for section in self.day.disrupted_sections for leg in section.legs}
        for index, part in enumerate(self.parts):
            verdict = (runs or {}).get(index, part.runs)
            if part.runs is not None and verdict != part.runs:
                return None
            if verdict is not False and not _tighten(self.day, part, low, high, closed):
                if verdict:
                    return None
                verdict = False
            parts.append(part if verdict == part.runs else replace(part, runs=verdict))
        return replace(self, parts=parts, earliest=low, latest=high, span=span or self.span)


def unit_gains(schedule: Schedule) -> Counter[tuple[int, str]]:
    """By station and unit type, how many more units end the day there than the timetable leaves."""
    day = schedule.day
    change: Counter[tuple[int, str]] = Counter()
    for leg in schedule.flipped:
        kind, sign = day.train_of[leg].unit_type, 1 if schedule.runs[leg] else -1
        change[day.station_of[2 * leg].index, kind] -= sign
        change[day.station_of[2 * leg + 1].index, kind] += sign
    change.subtract((day.station_of[event].index, day.unit_type(event)) for event in day.withdrawn)
    return change


def missing_units(replay: Replay, schedule: Schedule) -> dict[tuple[int, str], int]:
    """By station and unit type, how far the end of the day falls short of the plan (rule 7).

    Each withdrawn unit excuses one shortfall, in the order of the stations.
    """
    day = replay.day
    change, excused = unit_gains(schedule), Counter(map(day.unit_type, day.withdrawn))
    missing = {}
    for (station, kind), gain in sorted(change.items()):
        short = -gain - replay.inherited.stocks[station].spare[kind] if gain < 0 else 0
        if short > excused[kind]:
            missing[station, kind] = short - excused[kind]
        excused[kind] -= min(max(short, 0), excused[kind])
    return missing


def _tighten(day: Day, part: Part, earliest: list[int], latest: list[int], closed: set[int]) -> bool:
    """Carry the windows along the part, past total closures. False if one closes."""
    events, shortest, planned, stride = part.events, day.shortest, day.planned, day.grid.stride
    own = slice(events.start, events.stop)
    on_time = (
        earliest[own] == planned[own] and part.legs.start < day.planned_legs and closed.isdisjoint(part.legs)
    )
    if on_time and latest[own] == planned[own]:
        return True
    time = earliest[events[0]] - shortest[events[0]]
    for event in () if on_time else events:
        time += shortest[event]
        if time < earliest[event] or day.happened[event]:
            time = earliest[event]
        elif time > latest[event]:
            return False
        if stride > 1 and not day.happened[event]:
            time = day.slot(event, time)
        section = day.section_of[event >> 1]
        if section.closures and not event & 1 and not day.happened[event]:
            while section.closed_at(time).issuperset(section.usable[day.forward[event >> 1]]):
                time = day.slot(event, min(c.end for c in section.closures if c.start <= time < c.end))
        earliest[event] = time
    time, happened = latest[events[-1]], day.happened
    for event in reversed(events):
        if happened[event]:
            break
        if time > latest[event]:
            time = latest[event]
        time = latest[event] = time - (time - planned[event]) % stride
        if time < earliest[event]:
            return False
        time -= shortest[event]
    return True
