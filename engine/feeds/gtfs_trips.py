"""The rail routes and trips of a GTFS feed, and their calls."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from operator import itemgetter
from typing import NamedTuple

from engine.feeds.draft import (
    RAIL,
    Assumptions,
    Call,
    Pair,
    Remembered,
    first_backwards,
    joined,
    mode_of,
    pair_of,
    past_midnight,
    some_of,
)
from engine.feeds.errors import FeedError
from engine.feeds.gtfs_files import FeedFiles, whole_number
from engine.feeds.physical import Transfers
from engine.readers.grids import TableError
from engine.readers.tables import read_time
from schemas.base import did_you_mean
from schemas.network import plain

MAX_STOP_TIMES = 3_000_000
"""Rows of `stop_times.txt` that are kept: those of the day's trips and of the ones that show the line."""
MAX_RUNS = 2_000_000
MIN_HEADWAY_SECONDS = 10

_PLAIN_TIME = re.compile(r"[0-9]{2}:[0-5][0-9]:[0-5][0-9]")


class Route(NamedTuple):
    names: tuple[str, ...]
    """Its id, short name and long name."""
    mode: str | None
    """None if it is not on rails."""

    @property
    def label(self) -> str:
        return self.names[1] or self.names[2] or self.names[0]


_Row = tuple[int, str, int | None, int | None, bool, str]
"""Sequence, stop id, arrival, departure, whether it passes, and `shape_dist_traveled`. Plain, for speed."""


@dataclass
class FeedTrip:
    id: str
    route: str
    service: str
    name: str
    block: str
    direction: int | None = None
    mode: str = RAIL
    shape: str = ""
    rows: list[_Row] = field(default_factory=list)
    starts: list[range] = field(default_factory=list)
    """From `frequencies.txt`."""

    def calls(self, station_of: dict[str, str], assumptions: Assumptions) -> list[Call] | None:
        """The calls in order and mended, or None if they make no train."""
        stated = [
            Call(station_of[stop_id], arrival, departure, passing, stop_id, sequence)
            for sequence, stop_id, arrival, departure, passing, _ in sorted(
                dict.fromkeys(self.rows), key=itemgetter(0)
            )
        ]
        counted = past_midnight(stated)
        calls = joined(counted)
        timed = [position for position, call in enumerate(calls) if call.arrival is not None]
        if len(timed) < 2:
            assumptions.add("trip_left_out", "Trips with fewer than two timed stations are left out", self.id)
            return None
        if first_backwards(counted) is not None:
            assumptions.add("trip_left_out", "Trips whose times run backwards are left out", self.id)
            return None
        kept = calls[timed[0] : timed[-1] + 1]
        for happened, sentence in (
            (counted != stated, "Times that start again at 00:00 within a trip are taken as after midnight"),
            (len(calls) < len(counted), "Two calls in a row at one station are taken as one"),
            (len(kept) < len(calls), "Stops without times at either end of a trip are left out"),
            (len(timed) < len(kept), "Blank times are interpolated"),
        ):
            if happened:
                assumptions.add("trip_mended", sentence, self.id)
        return kept

    @property
    def stop_ids(self) -> Iterator[str]:
        return map(itemgetter(1), self.rows)

    def distances(self, station_of: dict[str, str]) -> Iterator[tuple[Pair, float]]:
        """How far apart its calls are, in the feed's own unit, where it says."""
        rows = sorted(self.rows, key=itemgetter(0)) if self.rows and self.rows[-1][-1] else []
        for (_, one, *_, start), (_, other, *_, end) in pairwise(rows):
            with suppress(ValueError):
                if 0 < (apart := float(end.replace(",", ".")) - float(start.replace(",", "."))) < inf:
                    yield pair_of(station_of[one], station_of[other]), apart


class Trips(NamedTuple):
    wanted: dict[str, FeedTrip]
    listed: Collection[str]
    """The id of every trip of the feed, buses too."""


def read_routes(files: FeedFiles) -> dict[str, Route]:
    routes = {}
    rows = files.rows("routes.txt", ("route_id", "route_type"), ("route_short_name", "route_long_name"))
    for row, (route_id, kind, short, long) in rows:
        routes[route_id] = Route(
            (route_id, short, long), mode_of(_whole(kind, "routes.txt", row, "route_type"))
        )
    return routes


def choose_routes(routes: dict[str, Route], wanted: Sequence[str], assumptions: Assumptions) -> set[str]:
    """The ids of the routes with one of the wanted ids or names, of any type; or else of all on rails."""
    rail = {route_id for route_id, route in routes.items() if route.mode}
    if not wanted:
        if not rail:
            raise FeedError(
                "The feed has no rail, metro or tram route in routes.txt; name the routes to take."
            )
        others = (route.label for route in routes.values() if not route.mode)
        assumptions.add_all("not_rail", "Routes that are not on rails are left out", others)
        return rail
    chosen: set[str] = set()
    whole = {plain(name) for route in routes.values() for name in route.names}
    for name in (
        part.strip() for text in wanted for part in ([text] if plain(text) in whole else text.split(","))
    ):
        found = {name} & routes.keys() or {
            route_id
            for route_id, route in routes.items()
            if plain(name) in map(plain, filter(None, route.names))
        }
        if not found:
            known = sorted({routes[route_id].label for route_id in rail})
            hint = did_you_mean(name, {name for route_id in rail for name in routes[route_id].names})
            raise FeedError(f"Unknown route {name!r}.{hint} The rail routes are {some_of(known) or 'none'}.")
        chosen |= found & rail or found
    sentence = "These routes are taken as railways, though the feed gives them another type"
    assumptions.add_all("not_rail", sentence, (routes[route_id].label for route_id in sorted(chosen - rail)))
    if not chosen >= rail:
        assumptions.add("routes_chosen", "Trains of other routes are left out, even where they share tracks")
    return chosen


def read_trips(
    files: FeedFiles,
    routes: dict[str, Route],
    services: Collection[str],
    assumptions: Assumptions,
    chosen: Collection[str] = (),
) -> Trips:
    """The trips on rails or of a `chosen` route, as yet without calls."""
    trips: dict[str, FeedTrip] = {}
    listed = set()
    rows = files.rows(
        "trips.txt",
        ("trip_id", "route_id", "service_id"),
        (
            "trip_short_name",
            "block_id",
            "direction_id",
            "shape_id",
            "trip_route_type",
            "route_type",
            "trip_headsign",
        ),
    )
    for row, cells in rows:
        # SNCF puts the train's number where its destination belongs.
        name = cells[3] or (cells[9] if len(cells[9]) > 3 and cells[9].isdecimal() else "")
        trip = FeedTrip(cells[0], cells[1], cells[2], name=name, block=cells[4], shape=cells[6])
        trip.direction = direction if (direction := whole_number(cells[5])) in (0, 1) else None
        if not trip.id or not trip.service:
            raise TableError("trips.txt", "The cell is empty.", row, "service_id" if trip.id else "trip_id")
        listed.add(trip.id)
        if trip.service not in services:
            sentence = "Trips of a service that the calendar lacks never run"
            assumptions.add("trip_left_out", sentence, f"{trip.id} ({trip.service})")
        if trip.route not in routes:
            assumptions.add("trip_left_out", "Trips of a route that routes.txt lacks are left out", trip.id)
        elif (
            (own_type := whole_number(cells[7] or cells[8])) is not None
            and not mode_of(own_type)
            and routes[trip.route].mode
        ):
            assumptions.add("not_rail", "Trips whose own route type is not on rails are left out", trip.id)
        elif routes[trip.route].mode or trip.route in chosen:
            trip.mode = routes[trip.route].mode or RAIL
            if trips.setdefault(trip.id, trip) != trip:
                raise TableError(
                    "trips.txt", f"Trip {trip.id!r} is listed twice, differently.", row, "trip_id"
                )
    return Trips(trips, listed)


def read_stop_times(
    files: FeedFiles, trips: Trips, stop_ids: Collection[str], assumptions: Assumptions
) -> None:
    """Give the wanted trips their rows."""
    name, kept = "stop_times.txt", 0
    times, numbers = Remembered(_time), Remembered(whole_number)
    required = ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time")
    for row, cells in files.rows(
        name, required, ("pickup_type", "drop_off_type", "shape_dist_traveled"), most=inf
    ):
        trip_id, stop_id, sequence, arrives, leaves, pickup, drop_off, along = cells
        if (trip := trips.wanted.get(trip_id)) is None:
            _is_wanted(trip_id, trips, name, assumptions)
            continue
        if stop_id not in stop_ids:
            raise TableError(name, f"Stop {stop_id[:60]!r} is not in stops.txt.", row, "stop_id")
        if (kept := kept + 1) > MAX_STOP_TIMES:
            raise FeedError(f"The trips have more than {MAX_STOP_TIMES:,} stop times; choose some routes.")
        arrival, departure, number = times[arrives or leaves], times[leaves or arrives], numbers[sequence]
        if (arrival is None or departure is None) and (arrives or leaves):
            for text, column in ((arrives, "arrival_time"), (leaves, "departure_time")):
                _seconds(text or "0:00", name, row, column)
        if number is None:
            number = _whole(sequence, name, row, "stop_sequence")
        passing = pickup in ("1", "1.0") and drop_off in ("1", "1.0")
        trip.rows.append((number, stop_id, arrival, departure, passing, along))


def read_frequencies(files: FeedFiles, trips: Trips, assumptions: Assumptions) -> None:
    name, runs = "frequencies.txt", 0
    for row, (trip_id, start, end, headway) in files.rows(
        name, ("trip_id", "start_time", "end_time", "headway_secs")
    ):
        if _is_wanted(trip_id, trips, name, assumptions):
            first, last = _seconds(start, name, row, "start_time"), _seconds(end, name, row, "end_time")
            every = _whole(headway, name, row, "headway_secs")
            if every < MIN_HEADWAY_SECONDS and (not every or last - first > every):
                reason = f"A headway must be at least {MIN_HEADWAY_SECONDS} seconds; is {every} in minutes?"
                raise TableError(name, reason, row, "headway_secs")
            if last < first:
                raise TableError(name, "The end is before the start; write 00:30 as 24:30.", row, "end_time")
            trips.wanted[trip_id].starts.append(range(first, max(last, first + 1), every))
            if (runs := runs + (last - first) // every + 1) > MAX_RUNS:
                raise TableError(name, f"The trips have more than {MAX_RUNS:,} starts between them.", row)


def read_transfers(files: FeedFiles, listed: Collection[str], assumptions: Assumptions) -> Transfers:
    """Those between two of the `listed` trips that one vehicle works."""
    pairs: dict[int | None, dict[tuple[str, str], None]] = {}
    columns = ("transfer_type", "from_trip_id", "to_trip_id")
    for row, (kind, one, other) in files.rows("transfers.txt", (), columns, most=inf):
        number = whole_number(kind or "0")
        if number in (4, 5) and one in listed and other in listed:
            pairs.setdefault(number, {})[one, other] = None
        elif number in (4, 5, None):
            sentence = "Rows of transfers.txt with an unknown type or trip are passed over"
            assumptions.add("row_left_out", sentence, str(row))
    return Transfers(in_seat=pairs.get(4, {}), alighting=pairs.get(5, {}))


def _time(text: str) -> int | None:
    plain_time = len(text) == 8 and _PLAIN_TIME.fullmatch(text)
    time = int(text[:2]) * 3600 + int(text[3:5]) * 60 + int(text[6:]) if plain_time else read_time(text)
    return None if time is None else int(time)


def _seconds(text: str, file: str, row: int, column: str) -> int:
    time = _time(text)
    if time is None:
        raise TableError(file, f"Expected a time such as 07:05:00, not {text[:60]!r}.", row, column)
    return time


def _whole(text: str, file: str, row: int, column: str) -> int:
    number = whole_number(text)
    if number is None:
        raise TableError(file, f"Expected a whole number, not {text[:60]!r}.", row, column)
    return number


def _is_wanted(trip_id: str, trips: Trips, file: str, assumptions: Assumptions) -> bool:
    if trip_id not in trips.listed:
        assumptions.add(
            "trip_left_out", f"Rows of {file} whose trip is not in trips.txt are left out", trip_id
        )
    return trip_id in trips.wanted
