"""The capture of departures by trains (section 3.3), and the fleet that it takes."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from engine.planning.circulation.laps import Lap
from engine.planning.circulation.line import Line, Span, Spans, earliest_in, merged
from schemas.circulation import QUARTER

Links = dict[int, int]
"""For each lap whose train stays in service, the lap that it works next. Both are positions in the day."""


@dataclass(frozen=True)
class Day:
    line: Line
    laps: list[Lap]

    @cached_property
    def departures(self) -> list[int]:
        """The laps that need a train at the primary terminal."""
        return [index for index, lap in enumerate(self.laps) if lap.origin == "primary"]

    @cached_property
    def reach(self) -> dict[int, dict[int, Spans]]:
        """For each lap that returns, in order: the departures within its range, each with the times at
        which the train may leave the secondary terminal to make it."""
        line, laps = self.line, self.laps
        times = [laps[index].departure for index in self.departures]
        turns = [line.turn_spans("inward", laps[i].departure, laps[i].interval) for i in self.departures]
        longest = max(spans[-1].last for spans in turns)
        reach: dict[int, dict[int, Spans]] = {}
        for index, lap in enumerate(laps):
            if not lap.returns:
                continue
            reach[index] = {}
            low = bisect_left(times, lap.returns[0].first + lap.inward_duration)
            high = bisect_right(times, lap.returns[-1].last + lap.inward_duration + longest)
            for position in range(low, high):
                leave_by = times[position] - lap.inward_duration
                both = (
                    Span(max(own.first, leave_by - turn.last), min(own.last, leave_by - turn.first))
                    for own in lap.returns
                    for turn in turns[position]
                )
                if spans := merged(both, line.step):
                    reach[index][self.departures[position]] = spans
        return reach

    def back_in_depot(self, index: int) -> int:
        """When this lap's train, if withdrawn, can leave again, however late it returns."""
        lap = self.laps[index]
        depot_time = self.line.on_grid(self.line.request.primary.depot_time)
        return lap.returns[-1].last + lap.inward_duration + depot_time


def capture(day: Day, *, last: bool) -> Links:
    """Each returning train takes the first departure in its range (PIC), or the last (UIC).

    As in the paper, a train may take a departure that another holds, and the older of the two is
    withdrawn. Unlike there, the range leaves out what the train could only reach by closing in on the
    train ahead.
    """
    inserted: dict[int, int] = {}
    holder: dict[int, int] = {}
    leaves = newest = 0
    for index, lap in enumerate(day.laps):
        inserted[index] = inserted[holder[index]] if index in holder else index
        if not lap.returns:
            continue
        clear = leaves + lap.separation
        options = {
            departure: time
            for departure, spans in day.reach[index].items()
            if departure >= newest and (time := earliest_in(spans, clear)) is not None
        }
        wanted = (max if last else min)(options, default=None)
        if wanted is None or (wanted in holder and inserted[holder[wanted]] > inserted[index]):
            withdrawn = earliest_in(lap.returns, clear)
            assert withdrawn is not None, "laps leave room for those behind them"
            leaves = withdrawn
        else:
            holder[wanted], newest, leaves = index, wanted, options[wanted]
    return {index: departure for departure, index in holder.items()}


@dataclass(frozen=True)
class Assignment:
    day: Day
    links: Links

    @cached_property
    def inserted(self) -> list[int]:
        """The laps whose train comes out of the depot."""
        captured = set(self.links.values())
        return [index for index in self.day.departures if index not in captured]

    @cached_property
    def withdrawn(self) -> list[int]:
        return [index for index in self.day.reach if index not in self.links]

    @property
    def one_lap_trains(self) -> int:
        return sum(index not in self.links for index in self.inserted)

    @property
    def insertions(self) -> int:
        return len(self.inserted) + self.day.line.request.secondary.stabled

    @cached_property
    def _drawn(self) -> dict[int, int]:
        """At the time of each departure, how many trains the depot is short of its morning stock."""
        day = self.day
        out = [day.laps[index].departure for index in self.inserted]
        back = sorted(map(day.back_in_depot, self.withdrawn))
        times = (day.laps[index].departure for index in day.departures)
        return {time: bisect_right(out, time) - bisect_right(back, time) for time in times}

    @cached_property
    def fleet(self) -> int:
        return max(0, *self._drawn.values()) + self.day.line.request.secondary.stabled

    def critical_quarter(self, *, last: bool) -> int:
        """The first quarter (PCC) or the last (UCC) in which the most trains are out."""
        most = max(self._drawn.values())
        return (max if last else min)(time for time, drawn in self._drawn.items() if drawn == most) // QUARTER

    def duties(self) -> Iterator[list[int]]:
        """The laps that one train works between entering service and leaving it, by time of entry."""
        captured = set(self.links.values())
        for first in range(len(self.day.laps)):
            if first not in captured:
                duty = [first]
                while duty[-1] in self.links:
                    duty.append(self.links[duty[-1]])
                yield duty
