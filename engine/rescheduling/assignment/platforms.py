"""Platform numbers (rule 5). Each direction keeps to its own side where nothing else is asked."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from engine.rescheduling.assignment.colouring import Options, colour
from engine.rescheduling.assignment.turns import Room
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.stock import Hold


class Wish(NamedTuple):
    """The platform that a hold has in an earlier plan."""

    platform: int | None
    firm: bool
    """The hold is as it was, or has begun. Any other makes way for those that follow, where it can."""


def sweep_platforms(
    day: Day,
    station: StationFacts,
    holds: list[Hold],
    wishes: Sequence[Wish] = (),
    closed: tuple[tuple[int, Hold], ...] = (),
    force: bool = False,
) -> list[int] | None:
    """A platform for each hold, in time order. With none closed, this fails only if the station is overfull.

    With `force`, a hold that finds every platform taken shares the one that is free soonest.
    """
    headway, upwards = station.headway, range(1, station.tracks + 1)
    sides = {True: upwards, False: upwards[::-1]}
    free_from = [-NEVER] * (station.tracks + 1)
    wished_by: list[list[int]] = [[] for _ in free_from]
    for position, wish in enumerate(wishes):
        wished_by[wish.platform or 0].append(position)

    def upset(position: int, platform: int) -> tuple[bool, bool, bool, int]:
        """What it does to the next hold that wishes for the platform. Worst is to move one that has begun."""
        later, frees = wished_by[platform], holds[position].leave + headway
        after = bisect_right(later, position)
        needed = min(frees, holds[later[after]].enter) if after < len(later) else frees
        return needed < min(frees, day.now), needed < frees, platform != wishes[position].platform, -needed

    platforms = []
    for position, hold in enumerate(holds):
        chosen, firm = wishes[position] if wishes else (None, False)
        barred = _closed_during(station, hold, closed) if closed else ()
        if not (chosen and firm and free_from[chosen] <= hold.enter and chosen not in barred):
            side = sides[_heads_forward(day, hold)]
            free = [
                platform for platform in side if free_from[platform] <= hold.enter and platform not in barred
            ]
            if free:
                chosen = min(free, key=partial(upset, position)) if wishes else free[0]
            elif force:
                chosen = min(side, key=free_from.__getitem__)
            else:
                return None
        free_from[chosen] = max(free_from[chosen], hold.leave + headway)
        platforms.append(chosen)
    return platforms


def search_platforms(
    day: Day, station: StationFacts, holds: list[Hold], wishes: Sequence[Wish], room: Room
) -> list[int] | None:
    """As `sweep_platforms`, but it looks ahead to the closures, and so finds a way wherever there is one."""
    upwards = range(1, station.tracks + 1)
    options: list[Options] = []
    clashes: list[list[int]] = []
    standing: list[int] = []
    for position, (hold, (wished, _)) in enumerate(zip(holds, wishes, strict=True)):
        standing = [other for other in standing if holds[other].leave + station.headway > hold.enter]
        clashes.append(standing.copy())
        standing.append(position)
        event = hold.departure if hold.arrival is None else hold.arrival
        begun, closed = hold.enter < day.now, _closed_during(station, hold, room.closed)
        # Where a unit has stood since the morning is only a guess from the train that it is to work.
        moving = 0 if not day.in_force else 100 if event is not None and day.happened[event] else 10 * begun
        costs = {
            platform: (platform in closed) + moving * bool(wished and platform != wished)
            for platform in (upwards if _heads_forward(day, hold) else upwards[::-1])
            if begun or platform not in closed
        }
        options.append(dict(sorted(costs.items(), key=lambda option: (option[1], option[0] != wished))))
    return colour(options, clashes, force=bool(room.extra or room.crowded))


def _heads_forward(day: Day, hold: Hold) -> bool:
    event = hold.arrival if hold.departure is None else hold.departure
    return event is None or day.forward[event >> 1]


def _closed_during(station: StationFacts, hold: Hold, closed: tuple[tuple[int, Hold], ...]) -> list[int]:
    return [
        platform
        for platform, closure in closed
        if hold.enter < closure.leave + station.headway and hold.leave + station.headway > closure.enter
    ]
