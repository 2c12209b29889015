"""Where the timetable, or the past, has more trains than a section's tracks can keep apart."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

from engine.rescheduling.facts.grid import timing_key
from engine.rescheduling.verifier.plan import FOREVER, Movement
from engine.rescheduling.verifier.spacing import (
    Passing,
    changing_order,
    gaps,
    headways,
    is_tied,
    line_of,
    too_close,
)
from engine.rescheduling.verifier.verdict import Verdict
from schemas.plan import Leg

MAX_WAYS = 2_000
"""Past this many ways to lay out the trains under way, one is squeezed if it has a rival for each track."""

_NO_TRACK = Leg.model_validate({"from": "", "to": ""})

Rivals = list[tuple[int, bool]]
"""The earlier trains that one cannot share a line with, and whether each runs the other way."""


@dataclass
class Squeezes:
    """Of one or more sections that have no crossover between them."""

    movements: dict[int, Movement]
    """By leg, at the times of the timetable or the past."""
    turn: dict[int, int] = field(default_factory=dict)
    """By leg, its train's place in the order of entry."""
    squeezed: set[int] = field(default_factory=set)
    """Those places for which no line can be left."""
    caught: set[int] = field(default_factory=set)
    """Those, and their rivals."""
    is_orderly: bool = True
    """Each train can have any of its normal tracks, whichever of theirs the others take."""

    def forces(self, one: int, other: int) -> bool:
        """Whether the later of these two legs may have to share a line."""
        return (
            one in self.turn and other in self.turn and max(self.turn[one], self.turn[other]) in self.squeezed
        )


def in_timetable(verdict: Verdict, sections: tuple[int, ...]) -> Squeezes:
    def find() -> Squeezes:
        day = verdict.day
        legs = (leg for index in sections for leg in day.sections[index].legs if leg < day.planned_legs)
        return _find(
            verdict, [_movement(verdict, leg, *day.planned[2 * leg : 2 * leg + 2]) for leg in legs], {}
        )

    return verdict.day.prepared.part(("squeezes", sections, timing_key(verdict.request.rules)), find)


def in_past(
    verdict: Verdict, sections: tuple[int, ...], assumed: Mapping[int, int] | None = None
) -> Squeezes:
    """`assumed` gives tracks to legs whose own is not known."""
    find = partial(_past, verdict, sections, assumed or {})
    return find() if assumed else verdict.known.once(("squeezes", sections), find)


def _past(verdict: Verdict, sections: tuple[int, ...], assumed: Mapping[int, int]) -> Squeezes:
    """A train that is still in a section can be held there, so it leaves after all those before it."""
    day, movements = verdict.day, []
    for index in sections:
        departed = [leg for leg in day.sections[index].legs if day.happened[2 * leg]]
        departed.sort(key=lambda leg: day.floor[2 * leg : 2 * leg + 2])
        for rank, leg in enumerate(departed):
            held = FOREVER + rank * day.sections[index].headway_same
            arrival = day.floor[2 * leg + 1] if day.happened[2 * leg + 1] else held
            movements.append(_movement(verdict, leg, day.floor[2 * leg], arrival))
    known = {m.number: track for m in movements if (track := day.known_track.get(m.number))}
    found = _find(verdict, movements, {**assumed, **known})
    if (planned := in_timetable(verdict, sections)).squeezed:
        # With the timetable's own conflicts let be, the want of a track can show at another train.
        apart = _find(verdict, movements, {**assumed, **known}, planned)
        found.squeezed |= apart.squeezed
        found.caught |= apart.caught
    return found


def is_inherited(verdict: Verdict, first: Movement, second: Movement, headway: int) -> bool:
    """Whether two legs that are too close on one track cannot be blamed for it."""
    sections = {(first.section,), stretch_of(verdict, first.section)}
    planned = [in_timetable(verdict, some) for some in sections]
    if forced := [squeezes for squeezes in planned if squeezes.forces(first.number, second.number)]:
        leader, follower = sorted((first, second), key=lambda m: forced[0].movements[m.number])
        due = [forced[0].movements[movement.number] for movement in (leader, follower)]
        least = [min(gap, headway) for gap in gaps(*due)]
        if verdict.is_far(first.section, (time for movement in due for time in movement[:2])) and all(
            gap >= allowed for gap, allowed in zip(gaps(leader, follower), least, strict=True)
        ):
            return True
    if not (verdict.has_departed(first.number) and verdict.has_departed(second.number)):
        return False
    settled = first.forward != second.forward or any(
        leader.departure <= follower.departure
        and (verdict.has_arrived(follower.number) or gaps(leader, follower)[1] >= headway)
        for leader, follower in ((first, second), (second, first))
    )
    return settled and any(in_past(verdict, some).forces(first.number, second.number) for some in sections)


def stretch_of(verdict: Verdict, index: int) -> tuple[int, ...]:
    """The section, and those that its lines run on into with no crossover between."""
    day = verdict.day

    def neighbours() -> dict[int, list[int]]:
        at: dict[int, list[int]] = defaultdict(list)
        for section in day.sections:
            for end in section.ends:
                at[end].append(section.index)
        return at

    def walk() -> tuple[int, ...]:
        at, found, pending = day.prepared.part("sections by station", neighbours), {index}, [index]
        while pending:
            here = pending.pop()
            for end in day.sections[here].ends:
                tied = {other for other in at[end] if is_tied(verdict, day.stations[end].id, here, other)}
                pending += tied - found
                found |= tied
        return tuple(sorted(found))

    return day.prepared.part(("stretch", index), walk)


def _movement(verdict: Verdict, leg: int, departure: int, arrival: int) -> Movement:
    day, step = verdict.day, verdict.grid.step
    name, section = day.train_of[leg].id, day.section_of[leg].index
    return Movement(departure * step, arrival * step, leg, name, section, day.forward[leg], _NO_TRACK)


def _find(
    verdict: Verdict, movements: list[Movement], tracks: Mapping[int, int], let_be: Squeezes | None = None
) -> Squeezes:
    day, found = verdict.day, Squeezes({movement.number: movement for movement in movements})
    passings: dict[str, list[Passing]] = defaultdict(list)
    passages: list[list[Movement]] = []
    for goes in sorted(movements, key=lambda movement: movement.number):
        came, station = found.movements.get(goes.number - 1), day.station_of[2 * goes.number]
        through = came and came.train == goes.train and day.station_of[2 * goes.number - 1] is station
        if came and through and is_tied(verdict, station.id, came.section, goes.section):
            passings[station.id].append((came, goes))
            passages[-1].append(goes)
        else:
            passages.append([goes])
    passages.sort()
    found.turn = {movement.number: turn for turn, passage in enumerate(passages) for movement in passage}
    rivals: list[Rivals] = [[] for _ in passages]
    for one, other in _clashes(verdict, movements, passings):
        earlier, later = sorted((found.turn[one.number], found.turn[other.number]))
        normal = day.sections[one.section].normal
        found.is_orderly &= normal[one.forward].isdisjoint(normal[other.forward])
        if earlier < later and not (let_be and let_be.forces(one.number, other.number)):
            rivals[later].append((earlier, one.forward != other.forward))
    lines = [_open_lines(verdict, passage, tracks) for passage in passages]
    found.is_orderly &= all(_keeps_to_normal(verdict, passage) for passage in passages if len(passage) > 1)
    found.squeezed = _squeezed(lines, rivals, day.sections[movements[0].section].tracks if movements else 0)
    found.caught = found.squeezed | {rival for turn in found.squeezed for rival, _ in rivals[turn]}
    return found


def _clashes(
    verdict: Verdict, movements: list[Movement], passings: dict[str, list[Passing]]
) -> Iterable[tuple[Movement, Movement]]:
    """Pairs of legs on one section whose trains cannot be on one line."""
    for index in {movement.section for movement in movements}:
        yield from too_close([m for m in movements if m.section == index], *headways(verdict, index))
    for name, through in passings.items():
        has_loop = verdict.day.station_named[name].tracks > verdict.day.sections[through[0][0].section].tracks
        for (came, _), other in changing_order(through, has_loop):
            yield came, next(movement for movement in other if movement.section == came.section)


def _open_lines(verdict: Verdict, passage: list[Movement], tracks: Mapping[int, int]) -> set[int]:
    each = []
    for movement in passage:
        section = verdict.day.sections[movement.section]
        usable = [tracks[movement.number]] if movement.number in tracks else section.usable[movement.forward]
        each.append({line_of(track, movement.forward, section.tracks) for track in usable})
    return set.intersection(*each)


def _keeps_to_normal(verdict: Verdict, passage: list[Movement]) -> bool:
    """Whether the train's normal tracks are the same lines all the way."""
    sections = [(verdict.day.sections[movement.section], movement.forward) for movement in passage]
    return len({frozenset(line_of(t, way, s.tracks) for t in s.normal[way]) for s, way in sections}) == 1


def _squeezed(lines: list[set[int]], rivals: list[Rivals], tracks: int) -> set[int]:
    """Give each train a line in order of entry, in every way at once. Where one has none, it takes any.

    What follows depends on which it took, and where the others then were. So each such choice starts a
    history of its own, and a train is squeezed if some history leaves it no line.
    """
    crowded = {turn for turn, own in enumerate(rivals) if len(own) >= len(lines[turn])}
    needed_until = {rival: turn for turn, own in enumerate(rivals) for rival, _ in own}
    squeezed: set[int] = set()
    under_way: list[int] = []
    histories: set[frozenset[tuple[int, ...]]] = {frozenset({()})}
    for turn in range(max(crowded, default=-1) + 1):
        kept = [place for place, train in enumerate([*under_way, turn]) if needed_until.get(train, -1) > turn]
        places = [(under_way.index(rival), opposing) for rival, opposing in rivals[turn]] if histories else []
        under_way = [train for train in (*under_way, turn) if needed_until.get(train, -1) > turn]
        if sum(map(len, histories)) * len(lines[turn]) > MAX_WAYS or not histories:
            squeezed |= crowded & {turn}
            histories = set() if under_way else {frozenset({()})}
            continue
        following = set()
        for ways in histories:
            free = [
                (*way, line)
                for way in ways
                for line in lines[turn]
                - {line_of(way[place], not opposing, tracks) for place, opposing in places}
            ]
            if free:
                following.add(frozenset(tuple(way[place] for place in kept) for way in free))
                continue
            squeezed.add(turn)
            forced = [(*way, line) for way in ways for line in lines[turn] or range(1, tracks + 1)]
            following |= {frozenset({tuple(way[place] for place in kept)}) for way in forced}
        histories = following
    return squeezed
