"""A timetable as its source gives it: calls, but no line, tracks or units yet."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from math import cos, hypot, radians
from typing import NamedTuple, TypeVar

from schemas.network import Station
from schemas.result import Notice
from schemas.timetable import Trip

DAY_SECONDS = 24 * 3600
MAX_NAMED = 8
"""How many trains or places an assumption names before it says "and 12 more"."""

METRES_PER_DEGREE = 111_200
RAIL = "rail"

Pair = tuple[str, str]
KeyT = TypeVar("KeyT")
ValueT = TypeVar("ValueT")

_MOST_REMEMBERED = 100_000
_MODES = {0: "tram", 1: "metro", 2: RAIL, 5: "cable tram", 7: "funicular", 12: "monorail", 405: "monorail"}
_MODES_BY_HUNDRED = {1: RAIL, 3: RAIL, 4: "metro", 5: "metro", 6: "metro", 9: "tram", 14: "funicular"}


def pair_of(one: str, other: str) -> Pair:
    return (one, other) if one < other else (other, one)


def mode_of(route_type: int) -> str | None:
    """Modes share neither tracks nor units. None for a GTFS route type that is not on rails."""
    return _MODES.get(route_type) or _MODES_BY_HUNDRED.get(route_type // 100)


class Remembered(dict[KeyT, ValueT]):
    """A function's values, for the cells and times that a feed repeats. Quicker to ask than `lru_cache`."""

    def __init__(self, function: Callable[[KeyT], ValueT]) -> None:
        self._function = function

    def __missing__(self, key: KeyT) -> ValueT:
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        value = self[key] = self._function(key)
        return value


@dataclass(frozen=True)
class Place:
    name: str
    position: tuple[float, float] | None = None
    """Latitude and longitude."""
    timezone: str | None = None

    @staticmethod
    def of(station: Station) -> "Place":
        north, east = station.lat, station.lon
        return Place(
            station.label, None if north is None or east is None else (north, east), station.timezone
        )

    def metres_to(self, other: "Place") -> float | None:
        if self.position is None or other.position is None:
            return None
        (north, east), (other_north, other_east) = self.position, other.position
        across = ((east - other_east + 180) % 360 - 180) * cos(radians((north + other_north) / 2))
        return hypot(north - other_north, across) * METRES_PER_DEGREE


class Call(NamedTuple):
    """Times are seconds; both are None where the source leaves them blank."""

    station: str
    arrival: int | None
    departure: int | None
    passing: bool = False
    stop_id: str | None = None
    stop_sequence: int | None = None
    waits_for: tuple[str, ...] = ()


@dataclass(frozen=True)
class Course:
    """A train to be. Its first and last calls have times, and no two in a row are at one station."""

    id: str
    calls: Sequence[Call]
    route: str = ""
    name: str | None = None
    block: str | None = None
    unit_type: str | None = None
    trip: Trip | None = None
    other_trips: Sequence[Trip] = ()
    """The positions of their stops count `calls`."""
    mode: str = RAIL
    shape: str = ""


@dataclass
class Assumptions:
    """What an import guessed, mended or left out: one sentence for each kind, naming the first cases."""

    _cases: dict[tuple[str, str], dict[str, None]] = field(default_factory=dict)

    def add(self, kind: str, sentence: str, *cases: str) -> None:
        self._cases.setdefault((kind, sentence), {}).update(dict.fromkeys(cases))

    def add_all(self, kind: str, sentence: str, cases: Iterable[str]) -> None:
        """Say nothing if there is no case."""
        for case in cases:
            self.add(kind, sentence, case)

    def why_trips_are_missing(self) -> str:
        """To append to a refusal for want of trains."""
        return "".join(f" {notice.message}" for notice in self.notices() if notice.kind == "trip_left_out")

    def notices(self) -> list[Notice]:
        return [
            Notice(kind=kind, message=f"{sentence}: {some_of(list(cases))}." if cases else f"{sentence}.")
            for (kind, sentence), cases in self._cases.items()
        ]


def some_of(names: Sequence[str]) -> str:
    more = len(names) - MAX_NAMED
    return ", ".join(names[:MAX_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def past_midnight(calls: Sequence[Call]) -> list[Call]:
    """Count on from 24:00 where the source starts again at 00:00."""
    counted, latest = [], 0
    for call in calls:
        if call.arrival is not None and call.departure is not None:
            arrival = call.arrival + DAY_SECONDS * (call.arrival < latest - DAY_SECONDS // 2)
            latest = call.departure + DAY_SECONDS * (call.departure < arrival - DAY_SECONDS // 2)
            if (arrival, latest) != (call.arrival, call.departure):
                call = call._replace(arrival=arrival, departure=latest)
        counted.append(call)
    return counted


def first_backwards(calls: Sequence[Call]) -> int | None:
    """The position of the first call at which time runs backwards."""
    latest = 0
    for position, call in enumerate(calls):
        if call.arrival is not None and call.departure is not None:
            if not latest <= call.arrival <= call.departure:
                return position
            latest = call.departure
    return None


def joined(calls: Sequence[Call]) -> list[Call]:
    """Make one call of several in a row at the same station."""
    kept: list[Call] = []
    for call in calls:
        if not kept or kept[-1].station != call.station:
            kept.append(call)
            continue
        first = kept[-1]
        kept[-1] = (call if first.passing else first)._replace(
            arrival=call.arrival if first.arrival is None else first.arrival,
            departure=first.departure if call.departure is None else call.departure,
        )
    return kept
