"""Stations from GTFS stops, which are mostly platforms."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from pydantic import TypeAdapter, ValidationError

from engine.feeds.draft import Assumptions, Place
from engine.feeds.gtfs_files import FeedFiles
from engine.readers.grids import TableError
from schemas.clock import TimeZone
from schemas.network import plain

SAME_STATION_METRES = 300
"""Stops of one name with no parent are one station if they lie this close."""

_PLATFORM = re.compile(
    r"[\s,(/–-]+(?:(?:north|south|east|west|in|out)-?bound|[nsew]b|uptown\)|downtown\)"
    r"|(?:platform|plat\.?|track|gleis|voie|quai|v[ií]a|and[eé]n|binario|spoor|perron)"
    r" ?(?:[0-9]+[a-z]?|(?<= )[a-z]))(?: platform)?\)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class FeedStop:
    place: Place
    parent: str


def read_stops(files: FeedFiles) -> dict[str, FeedStop]:
    stops: dict[str, FeedStop] = {}
    optional = ("stop_name", "stop_lat", "stop_lon", "parent_station", "stop_timezone")
    for row, (stop_id, name, north, east, parent, zone) in files.rows("stops.txt", ("stop_id",), optional):
        position = None
        if north and east:
            position = _degrees(north, 90, row, "stop_lat"), _degrees(east, 180, row, "stop_lon")
        place = Place(
            " ".join(name.split())[:500] or stop_id, None if position == (0, 0) else position, zone or None
        )
        stops.setdefault(stop_id, FeedStop(place, parent))
    return stops


def group_stations(
    stops: dict[str, FeedStop], served: Collection[str], assumptions: Assumptions
) -> tuple[dict[str, str], dict[str, Place]]:
    """The station of each served stop, and the stations by id."""
    station_of: dict[str, str] = {}
    places: dict[str, Place] = {}
    namesakes: dict[str, list[str]] = {}
    for stop_id in sorted(served, key=lambda stop_id: (not stops[stop_id].parent, stop_id)):
        station = _topmost(stops, stop_id)
        own, stated = stops[stop_id].place, stops.get(station, stops[stop_id]).place
        name = _PLATFORM.sub("", stated.name) or stated.name
        alike = namesakes.setdefault(plain(name), [])
        if station == stop_id and station not in places:
            near = (other for other in alike if (own.metres_to(places[other]) or 0) <= SAME_STATION_METRES)
            station = next(near, stop_id)
            if station != stop_id:
                sentence = "Stops of one name that lie together are taken as the platforms of one station"
                assumptions.add("platforms_joined", sentence, name)
        if station not in places:
            places[station] = Place(name, stated.position or own.position, _known(stated.timezone))
            alike.append(station)
        station_of[stop_id] = station
    return station_of, places


def _known(zone: str | None) -> str | None:
    """A station whose zone is misspelt keeps the agency's."""
    try:
        return zone and TypeAdapter(TimeZone).validate_python(zone)
    except ValidationError:
        return None


def _topmost(stops: dict[str, FeedStop], stop_id: str) -> str:
    """A boarding area lies in a platform, and that in a station."""
    for _ in range(2):
        if stop_id in stops and stops[stop_id].parent:
            stop_id = stops[stop_id].parent
    return stop_id


def _degrees(text: str, limit: int, row: int, column: str) -> float:
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = limit + 1
    if not abs(value) <= limit:
        raise TableError(
            "stops.txt", f"Expected degrees from -{limit} to {limit}, not {text[:60]!r}.", row, column
        )
    return value
