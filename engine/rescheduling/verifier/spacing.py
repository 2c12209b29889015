"""Which trains could not share a line: those that are too close on a section, or pass at a station."""

from collections.abc import Iterator

from engine.rescheduling.verifier.plan import Movement
from engine.rescheduling.verifier.verdict import Verdict

Passing = tuple[Movement, Movement]
"""A train's legs into a station and out of it."""


def headways(verdict: Verdict, index: int) -> tuple[int, int]:
    """Of a section: between following trains, and between opposing ones."""
    section, rules = verdict.request.network.sections[index], verdict.request.rules
    return (
        verdict.seconds(section.headway_same, rules.headway_same),
        verdict.seconds(section.headway_opposite, rules.headway_opposite),
    )


def gaps(leader: Movement, follower: Movement) -> tuple[int, int]:
    """At entry and at exit. For opposing trains both are from the one's arrival to the other's departure."""
    if leader.forward == follower.forward:
        return follower.departure - leader.departure, follower.arrival - leader.arrival
    return (follower.departure - leader.arrival,) * 2


def too_close(movements: list[Movement], same: int, opposite: int) -> Iterator[tuple[Movement, Movement]]:
    """Each pair of one section's movements, in order of entry, of which neither keeps behind the other."""
    ordered, reach = sorted(movements), max(same, opposite)
    for position, first in enumerate(ordered, start=1):
        while position < len(ordered) and (second := ordered[position]).departure < first.arrival + reach:
            position += 1
            headway = same if first.forward == second.forward else opposite
            if min(gaps(first, second)) < headway and min(gaps(second, first)) < headway:
                yield first, second


def is_tied(verdict: Verdict, station: str, one: int, other: int) -> bool:
    """Whether a train from one section to the other has no points to change its line."""
    network = verdict.request.network
    alike = one != other and network.sections[one].tracks == network.sections[other].tracks > 1
    return alike and not network.station_by_id[station].crossover


def line_of(track: int, forward: bool, tracks: int) -> int:
    """The track as counted from the train's own side, or the other way round."""
    return track if forward else tracks + 1 - track


def changing_order(passings: list[Passing], has_loop: bool) -> Iterator[tuple[Passing, Passing]]:
    """Each pair that meets at the station, or of which one overtakes the other there without a loop."""
    ordered = sorted(passings)
    for position, (came, goes) in enumerate(ordered, start=1):
        while position < len(ordered) and ordered[position][0].departure <= goes.departure:
            other = next_came, next_goes = ordered[position]
            position += 1
            if (came.section, goes.section) == (next_came.section, next_goes.section):
                if not has_loop and came[:2] < next_came[:2] and next_goes[:2] < goes[:2]:
                    yield (came, goes), other
            elif (came.section, goes.section) == (next_goes.section, next_came.section) and (
                came[:2] < next_goes[:2] and next_came[:2] < goes[:2]
            ):
                yield (came, goes), other
