"""The physical line, worked out from stopping patterns.

A *hop* joins two stations at which some train calls one after the other. Hops are taken shortest first.
One becomes a section unless the sections found so far already offer a way that its trains could be using:
a way not much longer, which they could cover in their time by not stopping. Where the feed draws
a hop, the stations that its path passes settle the matter.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import pairwise
from math import inf
from statistics import median

from engine.feeds.draft import Course, Pair, Place, pair_of
from engine.feeds.shapes import Paths

SAVED_PER_STOP_SECONDS = 150
"""The most that a train gains by passing a station: braking, dwell and starting."""
MAX_DETOUR = 1.35
"""A way's length over the straight line. Twice this is allowed where some train calls along the way."""
MAX_OFF_LINE = 1.06
"""Up to this ratio a way counts as straight."""
MAX_VEER = 0.25
"""The share of a section's length that may be lost by heading off to one side: about 40 degrees."""

_METRES_PER_SECOND = 15
"""Gives a length to a hop between stations without positions."""


@dataclass
class _Hop:
    seconds: list[float] = field(default_factory=list)
    routes: set[str] = field(default_factory=set)
    stopping_seconds: float | None = None
    """The time of a train that calls at both ends and in between, if there is one."""


class Line:
    def __init__(
        self,
        courses: Collection[Course],
        places: Mapping[str, Place],
        stated: Collection[Pair] = (),
        denied: Collection[Pair] = (),
        paths: Paths | None = None,
    ) -> None:
        """`stated` pairs are sections whatever the patterns suggest, and `denied` ones are not."""
        self._places, self._paths = places, paths or Paths()
        self._run_through = {call.station for course in courses for call in course.calls[1:-1]}
        self._hops = _read_hops(courses)
        self._routes_at: dict[str, set[str]] = {}
        for pair, hop in self._hops.items():
            for station in pair:
                self._routes_at.setdefault(station, set()).update(hop.routes)
        self._denied = denied
        self._beside: dict[str, dict[str, float]] = {}
        self._quickest: dict[Pair, float] = {}
        self._ways: dict[Pair, list[str]] = {}
        for pair in stated:
            self._lay(pair, min(self._hops[pair].seconds) if pair in self._hops else 0)
        along = {pair: self._paths.metres[pair] for pair in self._paths.drawn}
        for pair in sorted(self._hops, key=lambda p: (p in denied, along.get(p) or self._length(p), p)):
            if way := self._find_way(pair):
                self._ways[pair] = way

    @property
    def sections(self) -> Collection[Pair]:
        return self._quickest.keys()

    def way(self, start: str, end: str) -> list[str] | None:
        """Every station from one call to the next; None if the only way was denied."""
        way = self._ways.get(pair_of(start, end))
        return way if way is None or way[0] == start else way[::-1]

    def length(self, start: str, end: str) -> float:
        """Of a section, in metres."""
        return self._beside[start][end]

    def _metres(self, one: str, other: str) -> float | None:
        return self._places[one].metres_to(self._places[other])

    def _length(self, pair: Pair) -> float:
        metres, hop = self._metres(*pair), self._hops.get(pair)
        if metres is None:
            metres = _METRES_PER_SECOND * (max(min(hop.seconds), hop.stopping_seconds or 0) if hop else 60)
        return max(1, metres) + bool(hop and hop.stopping_seconds is not None)

    def _lay(self, pair: Pair, seconds: float) -> None:
        self._quickest[pair] = seconds
        for one, other in (pair, pair[::-1]):
            self._beside.setdefault(one, {})[other] = self._length(pair)

    def _find_way(self, pair: Pair) -> list[str] | None:
        if pair in self._quickest:
            return list(pair)
        hop = self._hops[pair]
        if pair in self._denied:
            return self._shortest(pair, inf)
        detour = MAX_DETOUR * (1 if hop.stopping_seconds is None else 2)
        if pair in self._paths.drawn:
            way = self._shortest(pair, MAX_DETOUR * self._paths.metres[pair], drawn=pair)
            if way:
                return way
        else:
            way = self._shortest(pair, detour * self._length(pair))
            if way and self._could_take(way, hop):
                return way
        way = (None if way else self._through_skipped(pair)) or list(pair)
        for section in (pair_of(*ends) for ends in pairwise(way)):
            if section not in self._quickest:
                self._lay(section, min(hop.seconds) * min(1, self._length(section) / self._length(pair)))
        return way

    def _could_take(self, way: list[str], hop: _Hop) -> bool:
        length = sum(self.length(*ends) for ends in pairwise(way))
        metres = self._metres(way[0], way[-1])
        straight = metres is not None and length <= MAX_OFF_LINE * metres
        if straight and hop.stopping_seconds is not None:
            return True
        if not straight and hop.stopping_seconds is None and len(way) == 3:
            return False  # The third side of a triangle: no train is seen to go round by the other two.
        stopping = sum(self._quickest[pair_of(*ends)] for ends in pairwise(way))
        passed, seconds = len(way) - 2, median(hop.seconds)
        return seconds > stopping / 2 and seconds >= 0.9 * stopping - SAVED_PER_STOP_SECONDS * passed

    def _passes(self, hop: Pair, station: str) -> bool:
        return station in hop or self._paths.passes(hop, station, self._places[station])

    def _shortest(self, pair: Pair, limit: float, drawn: Pair | None = None) -> list[str] | None:
        """With `drawn`, only by stations on the path of that hop."""
        start, end = pair
        before: dict[str, str] = {}
        queue = [(0.0, start, start)]
        while queue and end not in before:
            length, station, previous = heappop(queue)
            if station not in before:
                before[station] = previous
                for other, more in self._beside.get(station, {}).items():
                    if (
                        other not in before
                        and length + more <= limit
                        and (not drawn or self._passes(drawn, other))
                    ):
                        heappush(queue, (length + more, other, station))
        if end not in before:
            return None
        way = [end]
        while way[-1] != start:
            way.append(before[way[-1]])
        return way[::-1]

    def _through_skipped(self, pair: Pair) -> list[str] | None:
        """Where trains take turns to skip stations, none shows the whole order, but the positions do."""
        if self._metres(*pair) is None:
            return None
        start, end = pair
        head = self._towards(start, end, pair)
        tail = self._towards(end, head[-1], pair)
        way = head + tail[::-1]
        gap = pair_of(head[-1], tail[-1])
        usable = len(set(way)) == len(way) and gap not in self._denied
        return way if usable and self._shortest(gap, MAX_DETOUR * self._length(gap)) is None else None

    def _towards(self, start: str, end: str, pair: Pair) -> list[str]:
        """Follow sections from `start` for as long as they lead straight to `end`, on the hop's routes."""
        way, hop = [start], self._hops[pair]
        while True:
            left = self._metres(way[-1], end) or 0
            onward = [
                (length, other)
                for other, length in self._beside.get(way[-1], {}).items()
                if other != end
                and not self._run_through.isdisjoint((other, end))  # Else they are two rival termini.
                and not hop.routes.isdisjoint(self._routes_at.get(other, ()))
                and (rest := self._metres(other, end) or inf) < left
                and length + rest <= min(MAX_OFF_LINE * left, left + MAX_VEER * length)
                and self._passes(pair, other)
            ]
            if not onward:
                return way
            way.append(min(onward)[1])


def _read_hops(courses: Iterable[Course]) -> dict[Pair, _Hop]:
    hops: dict[Pair, _Hop] = defaultdict(_Hop)
    patterns: dict[tuple[str, ...], list[_Hop]] = {}
    for course in courses:
        pattern = tuple([call.station for call in course.calls])
        if pattern not in patterns:
            patterns[pattern] = [hops[pair_of(*ends)] for ends in pairwise(pattern)]
        own, first, left = patterns[pattern], 0, 0
        for last, call in enumerate(course.calls):
            if call.arrival is not None:
                for hop in own[first:last]:
                    hop.seconds.append((call.arrival - left) / (last - first))
                    hop.routes.add(course.route)
                first, left = last, call.departure or 0
    _find_stopping_trains(hops, patterns)
    return dict(hops)


def _find_stopping_trains(hops: dict[Pair, _Hop], patterns: Iterable[tuple[str, ...]]) -> None:
    quickest = {pair: min(hop.seconds) for pair, hop in hops.items()}
    partners: dict[str, list[str]] = {}
    for one, other in hops:
        partners.setdefault(one, []).append(other)
        partners.setdefault(other, []).append(one)
    for pattern in patterns:
        own = [pair_of(*ends) for ends in pairwise(pattern)]
        left_at: dict[str, float] = {pattern[0]: 0}
        clock = 0.0
        for section, station in zip(own, pattern[1:], strict=True):
            clock += quickest[section]
            for other in partners[station]:
                # A ring returns to its first station, which is no reason to doubt its own hops.
                if other in left_at and (pair := pair_of(station, other)) not in own:
                    hops[pair].stopping_seconds = max(
                        hops[pair].stopping_seconds or 0, clock - left_at[other]
                    )
            left_at[station] = clock
