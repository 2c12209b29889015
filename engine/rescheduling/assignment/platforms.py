"""Platform numbers (rule 5)."""

from engine.rescheduling.assignment.colouring import Options, colour
from engine.rescheduling.assignment.turns import Room
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.stock import Hold


def number_platforms(
    day: Day, station: StationFacts, holds: list[Hold], room: Room
) -> list[tuple[Hold, int]] | None:
    """Each hold with its platform, in time order. Each direction keeps to its own side where it can."""
    holds = sorted(holds, key=lambda hold: hold[:2])
    upwards = dict.fromkeys(range(1, station.tracks + 1), 0)
    by_way = {True: upwards, False: dict.fromkeys(reversed(upwards), 0)}
    options: list[Options] = []
    clashes: list[list[int]] = []
    standing: list[int] = []
    for position, hold in enumerate(holds):
        standing = [other for other in standing if holds[other][1] + station.headway > hold[0]]
        clashes.append(standing.copy())
        standing.append(position)
        event = hold.arrival if hold.departure is None else hold.departure
        choices = by_way[event is None or day.forward[event >> 1]]
        if day.in_force or room.closed:
            choices = _narrow(day, station, hold, choices, room)
        options.append(choices)
    platforms = colour(options, clashes, force=bool(room.extra or room.crowded))
    return None if platforms is None else list(zip(holds, platforms, strict=True))


def _narrow(day: Day, station: StationFacts, hold: Hold, choices: Options, room: Room) -> Options:
    """Keep off closed tracks, and to the platform of the plan in force, most of all once it is taken."""
    event = hold.departure if hold.arrival is None else hold.arrival
    stated = None if event is None else day.in_force.get(event // 2)
    promised = stated and (stated.from_platform if hold.arrival is None else stated.to_platform)
    begun = hold.enter < day.now
    # Where a unit has stood since the morning is only a guess from the train that it is to work.
    moving = 100 if event is not None and day.happened[event] else 10 * begun
    closed = {
        track
        for track, closure in room.closed
        if hold.enter < closure.leave + station.headway and hold.leave + station.headway > closure.enter
    }
    costs = {
        track: (track in closed) + moving * bool(promised and track != promised)
        for track in choices
        if begun or track not in closed
    }
    return dict(sorted(costs.items(), key=lambda option: (option[1], option[0] != promised)))
