"""A result's trains, replayed against the line plan itself and without its activities."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise, product
from math import ceil

from schemas.periodic import Connection, Line, LinePlan, PeriodicTrain, PespResult
from schemas.result import Violation

Faults = Iterator[tuple[str, str]]


def replay(plan: LinePlan, result: PespResult) -> list[Violation]:
    return [Violation(rule=rule, message=message) for rule, message in _Replay(plan, result).faults()]


class _Replay:
    """The rules of a line plan, in seconds. A longest time gives way to the shortest one on the grid."""

    def __init__(self, plan: LinePlan, result: PespResult) -> None:
        self.plan, self.rules, self.trains = plan, plan.rules, result.trains
        self.period, self.step = result.period * 60, result.time_step or 60
        self.working: dict[tuple[str, str], list[PeriodicTrain]] = defaultdict(list)
        for train in self.trains:
            self.working[train.line, train.direction].append(train)

    def faults(self) -> Faults:
        for line in self.plan.lines:
            yield from self._line(line)
        yield from self._sections()
        yield from self._stations()
        for connection in self.plan.connections:
            yield from self._connection(connection)

    def _within(self, seconds: float, least: float, most: float) -> bool:
        on_grid = ceil(least * 60 / self.step - 1e-6) * self.step
        return least * 60 - 1e-4 <= seconds <= max(most * 60, on_grid) + 1e-4

    def _follows(self, earlier: float, later: float, least: float, most: float) -> bool:
        shortest = least * 60 - 1e-4
        return self._within(shortest + (later - earlier - shortest) % self.period, least, most)

    def _line(self, line: Line) -> Faults:
        for direction, stations in (("out", line.stations), ("back", line.stations[::-1])):
            trains = self.working[line.id, direction]
            if [[stop.station for stop in train.stops] for train in trains] != [stations] * line.frequency:
                yield "frequency", f"Line {line.id} does not run its {line.frequency} trains {direction}."
                return
            for train in trains:
                yield from self._journey(line, train)
            even = self.period / line.frequency
            for position, station in enumerate(stations[:-1]):
                times = sorted(_stay(train, position)[1] % self.period for train in trains)
                gaps = [later - earlier for earlier, later in pairwise([*times, times[0] + self.period])]
                off = max(abs(gap - even) for gap in gaps)
                if off >= self.step and off > even * self.rules.unevenness / 100 + 1e-4:
                    yield "interval", f"Line {line.id} leaves {station} at too uneven intervals."
        for one, other in (("out", "back"), ("back", "out")):
            starts = [_stay(train, 0)[1] for train in self.working[line.id, other]]
            for train in self.working[line.id, one]:
                end, longest = _stay(train, -1)[0], self.rules.max_turn
                if longest and not any(
                    self._follows(end, start, self.rules.turn, longest) for start in starts
                ):
                    yield "turn", f"No train leaves within the turning time after {train.id} ends."

    def _journey(self, line: Line, train: PeriodicTrain) -> Faults:
        for position, (stop, onward) in enumerate(pairwise(train.stops)):
            section = self.plan.section_between[stop.station, onward.station]
            arrival, departure = _stay(train, position)
            if not self._within(_stay(train, position + 1)[0] - departure, section.run, section.max_run or 0):
                yield "run", f"{train.id} runs too fast or too slowly from {stop.station}."
            calls = position > 0 and stop.station not in line.passes
            bounds = (self.rules.dwell, self.rules.longest_dwell) if calls else (0, 0)
            if not self._within(departure - arrival, *bounds):
                yield "dwell", f"{train.id} stays too briefly or too long at {stop.station}."
            if not 1 <= (stop.track or 0) <= section.tracks:
                yield "track", f"{train.id} leaves {stop.station} on a track that does not exist."

    def _sections(self) -> Faults:
        legs = defaultdict(list)
        for train in self.trains:
            for position, (stop, onward) in enumerate(pairwise(train.stops)):
                enters, leaves = _stay(train, position)[1], _stay(train, position + 1)[0]
                track = (*sorted((stop.station, onward.station)), stop.track)
                legs[track].append((train.id, stop.station, enters, leaves - enters))
        for (start, end, _), sharing in legs.items():
            same = self.plan.headway(self.plan.section_between[str(start), str(end)]) * 60 - 1e-4
            opposite = self.rules.headway_opposite * 60 - 1e-4
            for (one, origin, enters, run), (other, other_origin, later, other_run) in combinations(
                sharing, 2
            ):
                gap = (later - enters) % self.period
                if origin != other_origin:
                    if gap < run + opposite or self.period - gap < other_run + opposite:
                        yield "single_track", f"{one} and {other} meet on {start}–{end}."
                elif not all(same <= apart <= self.period - same for apart in (gap, gap + other_run - run)):
                    yield "headway", f"{one} and {other} come too close, or overtake, on {start}–{end}."

    def _stations(self) -> Faults:
        stays = defaultdict(list)
        for train in self.trains:
            for position, stop in enumerate(train.stops):
                arrival, departure = _stay(train, position)
                stays[stop.station].append(
                    (arrival, departure - arrival + self.rules.headway_station * 60 - 1e-4)
                )
        for station in self.plan.stations:
            here = stays[station.id] if station.tracks else []
            for moment, _ in here:
                present = sum(
                    ceil((length - (moment - since) % self.period) / self.period) for since, length in here
                )
                if present > (station.tracks or 0):
                    yield "platform", f"{present} trains are at {station.id} at once."
                    break

    def _connection(self, wish: Connection) -> Faults:
        def calls(line: str, way: str | None, arriving: bool) -> Iterator[list[float]]:
            for direction in [way] if way else ["out", "back"]:
                trains = self.working[line, direction]
                for position, stop in enumerate(trains[0].stops if trains else ()):
                    if (
                        stop.station == wish.station
                        and (stop.arrival if arriving else stop.departure) is not None
                    ):
                        yield [_stay(train, position)[not arriving] for train in trains]

        waits = self.plan.min_wait(wish), wish.max_wait
        for arrivals, departures in product(
            calls(wish.from_line, wish.from_direction, True), calls(wish.to_line, wish.to_direction, False)
        ):
            met = [[self._follows(arrival, leaves, *waits) for leaves in departures] for arrival in arrivals]
            rarer = met if len(arrivals) <= len(departures) else zip(*met, strict=True)
            if not all(map(any, rarer)):
                yield "transfer", f"Line {wish.from_line} misses line {wish.to_line} at {wish.station}."


def _stay(train: PeriodicTrain, position: int) -> tuple[float, float]:
    stop = train.stops[position]
    times = [time * 60 for time in (stop.arrival, stop.departure) if time is not None]
    return times[0], times[-1]
