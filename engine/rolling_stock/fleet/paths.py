"""Times for an empty run that keep it clear of the timetable's trains."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from engine.rolling_stock.fleet.empty_runs import Ways
from schemas.clock import Clock
from schemas.composition import Formed
from schemas.network import Network
from schemas.request import Rules
from schemas.timetable import Stop, Train

MAX_PUT_OFF_SECONDS = 3_600
PACES = (1, 1.15, 1.3, 1.5, 2)
"""Times the quickest running time. A slower run can follow a stopping train."""

Times = NDArray[np.int64]


class Paths:
    """When trains are on each section and at each station, under the default rules."""

    def __init__(self, network: Network, trains: Iterable[Train], ways: Ways) -> None:
        self._network, self._ways, self._rules = network, ways, Rules()
        self._legs: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
        self._stays: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for train in trains:
            self._take(train.stops)

    def find(self, run: Formed, spare: int) -> list[Stop]:
        """The quickest and then the first run, within the seconds to spare, that has least in its way."""
        route = self._ways.route(run.from_, run.to)
        quickest = list(accumulate((self._ways.hops[a][b][0] for a, b in pairwise(route)), initial=0))
        spare, choices = max(0, spare), []
        for pace in PACES:
            slower = [time + int(time * (pace - 1)) // 60 * 60 for time in quickest]
            shifts = range(0, min(spare - slower[-1] + quickest[-1], MAX_PUT_OFF_SECONDS) + 1, 60)
            choices += [[run.departure + shift + time for time in slower] for shift in shifts]
        times = np.array(choices)
        clashes = [self._on_section(*hop, times[:, n : n + 2]) for n, hop in enumerate(pairwise(route))]
        clashes += [self._at_station(station, times[:, n]) for n, station in enumerate(route)]
        stops = [
            Stop.model_construct(station=station, arrival=Clock(time), departure=Clock(time), passing=True)
            for station, time in zip(route, choices[int(np.argmin(sum(clashes)))], strict=True)
        ]
        stops[0].arrival = stops[-1].departure = None
        stops[0].passing = stops[-1].passing = False
        self._take(stops)
        return stops

    def _take(self, stops: list[Stop]) -> None:
        for start, end in pairwise(stops):
            self._legs[start.station, end.station].append((start.departure or 0, end.arrival or 0))
        for stop in stops:
            times = [time for time in (stop.arrival, stop.departure) if time is not None]
            self._stays[stop.station].append((times[0], times[-1]))

    def _on_section(self, start: str, end: str, times: Times) -> Times:
        """For each pair of entry and exit, the trains that it would be too close to, or meet on one track."""
        section = self._network.section_between[start, end]
        headway = 60 * (self._rules.headway_same if section.headway_same is None else section.headway_same)
        apart = times[:, None, :] - np.array(self._legs[start, end]).reshape(-1, 2)
        close = (apart.min(axis=2) < headway) & (apart.max(axis=2) > -headway)
        opposing = np.array(self._legs[end, start] if section.tracks == 1 else []).reshape(-1, 2)
        gap = 60 * (section.headway_opposite or self._rules.headway_opposite)
        meets = (times[:, :1] < opposing[:, 1] + gap) & (opposing[:, 0] < times[:, 1:] + gap)
        count: Times = close.sum(axis=1) + meets.sum(axis=1)
        return count

    def _at_station(self, name: str, times: Times) -> Times:
        """For each time, 1 if the station may have no track free."""
        station, stays = self._network.station_by_id[name], np.array(self._stays[name]).reshape(-1, 2)
        minutes = self._rules.headway_station if station.headway_station is None else station.headway_station
        taken = (stays[:, 0] - 60 * minutes < times[:, None]) & (times[:, None] < stays[:, 1] + 60 * minutes)
        full: Times = (taken.sum(axis=1) >= station.tracks).astype(np.int64)
        return full
