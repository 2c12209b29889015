"""Which sections lie between the two ends of a blockade."""

from collections import deque
from itertools import pairwise

from schemas.base import Fault, Location
from schemas.disruption import Blockade
from schemas.network import Network, Section
from schemas.timetable import Railway

Way = tuple[str, ...]


def settle_way(railway: Railway, blockade: Blockade, where: Location, faults: list[Fault]) -> list[Section]:
    """The blockade's sections in order. Its names become ids, and its `via` every station in between."""
    network, before = railway.network, len(faults)
    blockade.from_ = network.find_station(blockade.from_ or "", (*where, "from"), faults)
    blockade.to = network.find_station(blockade.to or "", (*where, "to"), faults)
    via = [network.find_station(name, (*where, "via", n), faults) for n, name in enumerate(blockade.via)]
    named = [blockade.from_, *via, blockade.to]
    if len(faults) > before or not all(name in network.station_by_id for name in named):
        return []
    way = [blockade.from_]
    for start, end in pairwise(named):
        ways = _ways(railway, start, end, set(named) - {start, end})
        if not ways:
            message = f"There is no section, and no line, between {start!r} and {end!r}."
            faults.append(Fault((*where, "to"), "no_such_section", message))
            return []
        if len(ways) > 1:
            one, other = ways[:2]
            choices = [next((s for s in a if s not in b), a[1]) for a, b in ((one, other), (other, one))]
            message = (
                f"There is more than one way from {start!r} to {end!r}. "
                f"Choose with `via`: {choices[0]!r} or {choices[1]!r}."
            )
            faults.append(Fault((*where, "via"), "ambiguous_way", message))
            return []
        way += ways[0][1:]
    if len(set(way)) < len(way):
        faults.append(Fault((*where, "via"), "way_loops", "This way passes a station twice."))
        return []
    if len(way) > 2:
        blockade.via = way[1:-1]
    return [network.section_between[ends] for ends in pairwise(way)]


def _ways(railway: Railway, start: str, end: str, avoided: set[str]) -> list[Way]:
    """The section itself, or else the ways that trains take, or else the shortest and any way round it."""
    if (start, end) in railway.network.section_between or start == end:
        return [(start, end)] * (start != end)
    travelled: dict[Way, None] = {}
    for train in railway.timetable.trains:
        route = [stop.station for stop in train.stops]
        if start in route and end in route:
            first, last = route.index(start), route.index(end)
            way = route[first : last + 1] if first < last else route[last : first + 1][::-1]
            if avoided.isdisjoint(way) and len(set(way)) == len(way):
                travelled[tuple(way)] = None
    if travelled:
        return list(travelled)
    shortest = _shortest(railway.network, start, end, avoided, None)
    others = (_shortest(railway.network, start, end, avoided, hop) for hop in pairwise(shortest))
    return [way for way in (shortest, next(filter(None, others), ())) if way]


def _shortest(network: Network, start: str, end: str, avoided: set[str], barred: Way | None) -> Way:
    neighbours: dict[str, list[str]] = {}
    for hop in network.section_between:
        if hop != barred and hop[1] not in avoided:
            neighbours.setdefault(hop[0], []).append(hop[1])
    came_from, queue = {start: start}, deque([start])
    while queue and end not in came_from:
        here = queue.popleft()
        for there in neighbours.get(here, ()):
            if there not in came_from:
                came_from[there] = here
                queue.append(there)
    way = [end] if end in came_from else []
    while way and way[-1] != start:
        way.append(came_from[way[-1]])
    return tuple(reversed(way))
