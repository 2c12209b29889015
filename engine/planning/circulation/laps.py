"""The day's paths in running order, before any train is put on them.

Trains cannot overtake, so one order holds in both directions. Each lap is placed where it can follow
the one before at the signalling minimum, which means that the laps can always be run.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from engine.planning.circulation.intervals import Intervals
from engine.planning.circulation.line import Line, Run, Span, Spans, earliest_in, merged
from schemas.base import Fault, Location
from schemas.circulation import Injection
from schemas.clock import Clock


class Unworkable(Exception):
    """The terminals' hours, the stabling, an injection or an ejection do not fit these intervals."""

    def __init__(self, where: Location, message: str) -> None:
        super().__init__(message)
        self.fault = Fault(where, "unworkable", message)


@dataclass(frozen=True)
class Lap:
    origin: Literal["primary", "stabling", "injection"]
    fate: Literal["primary", "stabling", "ejection"]
    departure: int
    """From the primary terminal. An injected train's path is kept free from there; a stabled train has
    only an inward run, and this is when it should start."""
    interval: int
    held: int = 0
    outward: Run | None = None
    inward: Run | None = None
    returns: Spans = ()
    """When it may leave the secondary terminal."""
    separation: int = 0
    """How long it must leave there after the last lap that returns before it."""
    injection: Injection | None = None

    @property
    def turning(self) -> int:
        """When it is at the secondary terminal."""
        return self.departure + (self.outward.duration if self.outward else 0)

    @property
    def inward_duration(self) -> int:
        return self.inward.duration if self.inward else 0


@dataclass(frozen=True)
class _Slot:
    time: int
    injection: int | None = None
    """Its index in the request."""


def lay_out(intervals: Intervals) -> list[Lap]:
    """Opening transient, steady state and closing transient. Raises `Unworkable`."""
    line, request = intervals.line, intervals.line.request
    departures = [_Slot(time) for time in intervals.ideal_departures()]
    slots = sorted(departures + _injection_slots(intervals), key=lambda slot: slot.time)
    stabling = request.secondary.ending_here
    if stabling >= len(departures):
        message = f"Only {len(departures)} trains leave all day, so {stabling} cannot stay for the night."
        raise Unworkable(("secondary", "stabled"), message)
    laps = _steady_state(intervals, slots[: slots.index(departures[-stabling])] if stabling else slots)
    laps += _closing(intervals, laps[-1], slots[len(laps) :])
    return _with_room_behind(line, _opening(line, laps))


def _injection_slots(intervals: Intervals) -> list[_Slot]:
    """When each injected train would have left the primary terminal, had it run the whole lap."""
    line, primary = intervals.line, intervals.line.request.primary
    first, slots = line.on_grid(primary.first_departure), []
    for index, injection in enumerate(line.request.injections):
        if injection.time < (opening := _passes(intervals, injection, first)):
            message = f"The day's first lap passes there at {Clock(opening)}; inject trains after it."
            raise Unworkable(("injections", index, "time"), message)
        early, late = first, line.on_grid(injection.time)
        while early < late:
            middle = (early + late) // 2 // line.step * line.step
            if _passes(intervals, injection, middle) < injection.time:
                early = middle + line.step
            else:
                late = middle
        if early > primary.last_departure:
            raise _injected_too_late(index)
        slots.append(_Slot(early, index))
    return slots


def _injected_too_late(index: int) -> Unworkable:
    return Unworkable(("injections", index, "time"), "By then the last full lap of the day has passed.")


def _passes(intervals: Intervals, injection: Injection, departure: int) -> int:
    """The earliest that a lap from this departure leaves the injection's station."""
    line, lap = intervals.line, _full_lap(intervals, departure)
    position = line.request.route(injection.direction).index(injection.station)
    start = departure if injection.direction == "outward" else lap.returns[0].first
    return start + line.run(injection.direction, start).departures[position]


def _full_lap(intervals: Intervals, departure: int) -> Lap:
    line, interval = intervals.line, intervals.at(departure)
    outward = line.run("outward", departure)
    arrival = departure + outward.duration
    returns = tuple(
        Span(arrival + span.first, arrival + span.last)
        for span in line.turn_spans("outward", arrival, interval)
    )
    inward = line.run("inward", returns[0].first)
    return Lap("primary", "primary", departure, interval, 0, outward, inward, returns)


def _behind(line: Line, leader: Lap | None, time: int) -> int:
    """The first departure from `time` on that stays clear of the lap ahead on the way out."""
    while leader and leader.outward:
        clear = leader.departure + line.separation(leader.outward, line.run("outward", time))
        if time >= clear:
            break
        time = clear
    return time


def _steady_state(intervals: Intervals, slots: list[_Slot]) -> list[Lap]:
    """A lap for each slot, until the secondary terminal closes."""
    line, request = intervals.line, intervals.line.request
    closing = request.secondary.last_departure
    ejections = sorted((ejection.time, index) for index, ejection in enumerate(request.ejections))
    laps: list[Lap] = []
    leader: Run | None = None
    leader_leaves = 0
    for slot in slots:
        time = slot.time
        while True:
            lap = _full_lap(intervals, _behind(line, laps[-1] if laps else None, time))
            assert lap.inward
            separation = line.separation(leader, lap.inward) if leader else 0
            leaves = earliest_in(lap.returns, leader_leaves + separation)
            if leaves is not None:
                break
            time = lap.departure + line.step
        lap = replace(lap, held=lap.departure - slot.time, separation=separation)
        if slot.injection is not None:
            lap = replace(lap, origin="injection", injection=request.injections[slot.injection])
        elif ejections and ejections[0][0] <= lap.turning:
            ejections.pop(0)
            laps.append(replace(lap, fate="ejection", inward=None, returns=()))
            continue
        if closing is not None and leaves > closing:
            break
        laps.append(lap)
        leader, leader_leaves = lap.inward, leaves
    if not laps:
        raise Unworkable(("secondary", "last_departure"), "This is before the first train can turn there.")
    if ejections:
        message = f"The last train that could be ejected arrives at {Clock(laps[-1].turning)}."
        raise Unworkable(("ejections", ejections[0][1], "time"), message)
    return laps


def _closing(intervals: Intervals, leader: Lap, slots: list[_Slot]) -> list[Lap]:
    """The departures that no longer return. If they outnumber the stabling places, fewer run, evenly."""
    line, stabling = intervals.line, intervals.line.request.secondary.ending_here
    for slot in slots:
        if slot.injection is not None:
            raise _injected_too_late(slot.injection)
    times = [slot.time for slot in slots]
    if len(times) > stabling:
        if not stabling:
            message = (
                f"Trains that leave the primary terminal from {Clock(times[0])} on cannot turn by then. "
                "Close later, or let some stay with secondary.stabled_at_night."
            )
            raise Unworkable(("secondary", "last_departure"), message)
        start = leader.departure - leader.held
        times = [line.on_grid(start + (times[-1] - start) * (n + 1) / stabling) for n in range(stabling)]
    laps = []
    for ideal in times:
        time = _behind(line, leader, ideal)
        leader = Lap("primary", "stabling", time, intervals.at(time), time - ideal, line.run("outward", time))
        laps.append(leader)
    return laps


def _opening(line: Line, laps: list[Lap]) -> list[Lap]:
    """Put the stabled trains in front, spread evenly until the first train from the depot has turned."""
    request, stabled = line.request, line.request.secondary.stabled
    opens = request.secondary.first_departure
    first = line.on_grid(request.primary.first_departure if opens is None else opens)
    turned = next((lap for lap in laps if lap.returns), None)
    until = turned.returns[0].first if turned else laps[0].turning
    gap = (until - first) // max(stabled, 1) // line.step * line.step
    starters = []
    for number in range(stabled):
        time = first + number * gap
        # The first opens the service on time. The others may wait a little for a departure to capture.
        returns = (Span(time, time + (line.on_grid(laps[0].interval) if number else 0)),)
        starters.append(
            Lap("stabling", "primary", time, gap, inward=line.run("inward", time), returns=returns)
        )
    laps = starters + laps
    returning = [index for index, lap in enumerate(laps) if lap.returns]
    for ahead, index in pairwise(returning[: stabled + 1]):
        laps[index] = replace(laps[index], separation=line.separation(laps[ahead].inward, laps[index].inward))
    if stabled and gap < max(line.headway, *(laps[index].separation for index in returning[: stabled + 1])):
        message = (
            f"{stabled} stabled train(s) cannot leave, {line.headway} s apart, between {Clock(first)} and "
            f"the first turn at {Clock(until)}. Stable fewer, or set an earlier secondary.first_departure."
        )
        raise Unworkable(("secondary", "stabled"), message)
    return laps


def _with_room_behind(line: Line, laps: list[Lap]) -> list[Lap]:
    """Cut each lap's return times to those that leave every later lap a time of its own."""
    closing = line.request.secondary.last_departure
    latest = None if closing is None else closing // line.step * line.step
    result = []
    for lap in reversed(laps):
        if lap.returns and latest is not None:
            returns = merged((Span(span.first, min(span.last, latest)) for span in lap.returns), line.step)
            if not returns:
                raise Unworkable(("secondary", "last_departure"), "This is before the stabled trains leave.")
            lap = replace(lap, returns=returns)
        if lap.returns:
            latest = lap.returns[-1].last - lap.separation
        result.append(lap)
    return result[::-1]
