"""Stations and sections, with the rules and closures that apply to each."""

from dataclasses import dataclass, field
from functools import cached_property

from engine.rescheduling.facts.grid import Grid
from schemas.disruption import Blockade
from schemas.request import Request


@dataclass(frozen=True)
class Closure:
    tracks: frozenset[int]
    start: int
    end: int
    clear_by: int
    """`start` rounded down: when a train that could still be stopped must be off the tracks."""

    def bars(self, enters: int, leaves: int) -> bool:
        """Whether a leg that has not departed must keep off these tracks at these times."""
        return enters < self.end and (enters >= self.start or leaves > self.clear_by)


@dataclass(frozen=True)
class Slowdown:
    start: int
    end: int
    extra: int


@dataclass(eq=False)
class SectionFacts:
    index: int
    name: str
    ends: tuple[int, int]
    tracks: int
    directions: list[str]
    headway_same: int
    headway_opposite: int
    closures: list[Closure] = field(default_factory=list)
    slowdowns: list[Slowdown] = field(default_factory=list)
    legs: list[int] = field(default_factory=list)
    stretch: tuple[int, ...] = ()
    """The indexes of the sections that no crossover separates from it, and its own."""

    def line(self, track: int, forward: bool) -> int:
        """A track's number as a train in this direction counts them; and so also a line's track."""
        return track if forward else self.tracks + 1 - track

    @cached_property
    def usable(self) -> dict[bool, tuple[int, ...]]:
        """The tracks open to each direction (True is forward), its own side first."""
        numbered = list(enumerate(self.directions, start=1))
        return {
            True: tuple(track for track, way in numbered if way != "backward"),
            False: tuple(track for track, way in reversed(numbered) if way != "forward"),
        }

    @cached_property
    def normal(self) -> dict[bool, frozenset[int]]:
        """Each direction's normal tracks: low numbers forward, high ones backward, a middle one both."""
        normal = {}
        for forward, usable in self.usable.items():
            own = frozenset(
                track
                for track in usable
                if self.directions[track - 1] != "both"
                or (2 * track <= self.tracks + 1 if forward else 2 * track > self.tracks)
            )
            normal[forward] = own or frozenset(usable)
        return normal

    @property
    def disruptions(self) -> list[Closure | Slowdown]:
        return [*self.closures, *self.slowdowns]

    def closed_at(self, time: int) -> frozenset[int]:
        return frozenset(t for c in self.closures if c.start <= time < c.end for t in c.tracks)

    def extra_time(self, departure: int) -> int:
        """What speed restrictions add to a run that begins at this time."""
        return max((slow.extra for slow in self.slowdowns if slow.start <= departure < slow.end), default=0)


@dataclass(eq=False)
class StationFacts:
    index: int
    id: str
    name: str
    tracks: int
    yard: bool
    can_turn: bool | None
    headway: int
    turn_direct: int
    turn_yard: int
    crossover: bool = True
    closures: list[Closure] = field(default_factory=list)
    """Closures of some of its tracks."""
    shutdowns: list[Closure] = field(default_factory=list)
    """Closures of the whole station."""
    events: list[int] = field(default_factory=list)

    @property
    def quickest_turn(self) -> int:
        return min(self.turn_direct, self.turn_yard) if self.yard else self.turn_direct

    def shut_at(self, time: int) -> bool:
        return any(closure.start <= time < closure.end for closure in self.shutdowns)


def closure_of(blockade: Blockade, tracks: int, grid: Grid) -> Closure:
    return Closure(
        blockade.closes(tracks), grid.at(blockade.start), grid.at(blockade.end), blockade.start // grid.step
    )


def read_places(request: Request, grid: Grid) -> tuple[list[StationFacts], list[SectionFacts]]:
    """The network's places, with nothing closed."""
    rules = request.rules

    def steps(local: float | None, general: float) -> int:
        return grid.at_least(general if local is None else local)

    stations = {
        s.id: StationFacts(
            index,
            s.id,
            s.label,
            s.tracks,
            s.yard,
            s.can_turn if s.crossover else False,
            steps(s.headway_station, rules.headway_station),
            steps(s.turn_direct, rules.turn_direct),
            steps(s.turn_yard, rules.turn_yard),
            s.crossover,
        )
        for index, s in enumerate(request.network.stations)
    }
    sections = [
        SectionFacts(
            index,
            f"{stations[s.from_].name}–{stations[s.to].name}",
            (stations[s.from_].index, stations[s.to].index),
            s.tracks,
            list(s.directions or ["both"] * s.tracks),
            steps(s.headway_same, rules.headway_same),
            steps(s.headway_opposite, rules.headway_opposite),
        )
        for index, s in enumerate(request.network.sections)
    ]
    _join_stretches(list(stations.values()), sections)
    return list(stations.values()), sections


def _join_stretches(stations: list[StationFacts], sections: list[SectionFacts]) -> None:
    meeting: dict[tuple[int, int], list[SectionFacts]] = {}
    for section in sections:
        for end in section.ends:
            if not stations[end].crossover and section.tracks > 1:
                meeting.setdefault((end, section.tracks), []).append(section)
    for section in sections:
        if not section.stretch:
            joined = [section]
            for member in joined:
                for end in member.ends:
                    joined += meeting.pop((end, member.tracks), ())
            stretch = tuple(sorted({member.index for member in joined}))
            for member in joined:
                member.stretch = stretch
