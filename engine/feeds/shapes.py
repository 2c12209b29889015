"""The path that trains take between two calls, from `shapes.txt` and `shape_dist_traveled`."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import cos, inf, log, radians
from statistics import median

import numpy as np
from numpy.typing import NDArray

from engine.feeds.draft import METRES_PER_DEGREE, Assumptions, Course, Pair, Place, Remembered, pair_of
from engine.feeds.gtfs_files import FeedFiles
from engine.readers.grids import TableError, clean

MAX_POINTS = 2_000_000
MAX_FURTHER_PATTERNS = 300
BESIDE_METRES = 250
"""A station this near a path lies on it. More is allowed where the path is coarse or off centre."""
ASTRAY_METRES = 1_000
"""A shape that misses a stop by more is not the trip's."""

_SECOND_PASS_METRES = 30
_UNITS_IN_METRES = (1, 1_000, 1_609.344, 0.3048)

Points = NDArray[np.float64]
"""Rows of latitude and longitude."""


@dataclass
class Paths:
    metres: dict[Pair, float] = field(default_factory=dict)
    """Along the track, for the hops that the feed measures or draws."""
    drawn: dict[Pair, Points] = field(default_factory=dict)
    offset: dict[str, float] = field(default_factory=dict)
    """How far each station lies from the shape of a train that calls there."""

    def passes(self, hop: Pair, station: str, place: Place) -> bool:
        """False only where the hop is drawn, and keeps away from the station."""
        if hop not in self.drawn or place.position is None:
            return True
        away, _, lengths = _beside(self.drawn[hop], place.position)
        return bool((away <= BESIDE_METRES + self.offset.get(station, 0) + lengths / 10).any())


def read_shapes(files: FeedFiles, wanted: Collection[str], assumptions: Assumptions) -> dict[str, Points]:
    """Shapes are only a help, so one that cannot be read is named and done without."""
    try:
        points = _read_points(files, wanted) if wanted else {}
    except TableError as error:
        assumptions.add("shapes_left_out", f"Shapes are not used. {str(error).rstrip('.')}")
        return {}
    lacking = sorted(name for name in wanted if name not in points)
    assumptions.add_all("shapes_left_out", "Shapes that shapes.txt lacks are done without", lacking)
    tables = {name: np.frombuffer(numbers).reshape(-1, 3) for name, numbers in points.items()}
    shapes = {name: rows[np.lexsort(rows.T[::-1]), 1:] for name, rows in tables.items()}
    return {
        name: shape[np.append(True, np.diff(shape, axis=0).any(axis=1))] for name, shape in shapes.items()
    }


def _read_points(files: FeedFiles, wanted: Collection[str]) -> dict[str, "array[float]"]:
    """By shape, each point's number, latitude and longitude in turn."""
    points: dict[str, array[float]] = defaultdict(lambda: array("d"))
    tidy = Remembered(clean)
    columns, count = ("shape_id", "shape_pt_sequence", "shape_pt_lat", "shape_pt_lon"), 0
    for row, (name, order, lat, lon) in files.rows("shapes.txt", columns, most=inf, as_written=True):
        if name in wanted or (name := tidy[name]) in wanted:
            if (count := count + 1) > MAX_POINTS:
                raise TableError("shapes.txt", f"The shapes have more than {MAX_POINTS:,} points.", row)
            try:
                number, north, east = float(order), float(lat), float(lon)
            except ValueError:
                number, north, east = map(_number, (order, lat, lon))
            if not (-90 <= north <= 90 and -180 <= east <= 180 and number < inf):
                raise TableError("shapes.txt", "Expected a number, a latitude and a longitude.", row)
            points[name].fromlist([number, north, east])
    return points


def _number(cell: str) -> float:
    try:
        return float(clean(cell).replace(",", ".").replace("−", "-"))
    except ValueError:
        return inf


def worth_tracing(patterns: Sequence[Course]) -> list[Course]:
    """Patterns that cover every hop with a shape, and then those that draw a hop in another way."""
    hops: set[Pair] = set()
    drawings: set[tuple[str, Pair]] = set()
    first: list[Course] = []
    further: list[Course] = []
    for course in (course for course in patterns if course.shape):
        own = {pair_of(one.station, other.station) for one, other in pairwise(course.calls)}
        drawn = {(course.shape, hop) for hop in own}
        if not drawn <= drawings:
            (further if own <= hops else first).append(course)
            hops |= own
            drawings |= drawn
    return first + further[:MAX_FURTHER_PATTERNS]


def trace(
    patterns: Sequence[Course],
    shapes: Mapping[str, Points],
    stated: Mapping[Pair, float],
    places: Mapping[str, Place],
) -> Paths:
    """`stated` are the hops' differences in `shape_dist_traveled`."""
    paths = Paths()
    lengths: dict[Pair, float] = {}
    tracks = {name: (_Track(shape), _Track(shape[::-1])) for name, shape in shapes.items()}
    traced: set[tuple[str, Pair]] = set()
    for course in patterns:
        stations = [call.station for call in course.calls]
        positions = [position for station in stations if (position := places[station].position)]
        if course.shape not in tracks or len(positions) < len(stations):
            continue
        track, backwards = tracks[course.shape]
        if len(track.points) <= len(stations):  # It only joins the stops, and says nothing of the track.
            continue
        marks = track.follow(positions)
        if any(away > BESIDE_METRES for _, away in marks):
            other_way = backwards.follow(positions)
            if sum(away for _, away in other_way) < sum(away for _, away in marks):
                track, marks = backwards, other_way
        shape = track.points
        for (one, (start, off)), (other, (end, other_off)) in pairwise(zip(stations, marks, strict=True)):
            pair, straight = pair_of(one, other), places[one].metres_to(places[other]) or 0
            if max(off, other_off) > ASTRAY_METRES or end <= start or (course.shape, pair) in traced:
                continue
            traced.add((course.shape, pair))
            path = np.vstack([_at(shape, start), shape[int(start) + 1 : int(end) + 1], _at(shape, end)])
            metres = max(straight, float(_beside(path, positions[0])[2].sum()))
            # Feeds lend a route's shape to trips that take a short cut, so the shortest drawing is believed.
            if metres < lengths.get(pair, inf):
                paths.drawn[pair], lengths[pair] = path, metres
            paths.offset.setdefault(one, off)
            paths.offset.setdefault(other, other_off)
    paths.metres = _in_metres(stated, places) | lengths
    return paths


def _in_metres(stated: Mapping[Pair, float], places: Mapping[str, Place]) -> dict[Pair, float]:
    """GTFS leaves the unit open, so it is the one that makes tracks a little longer than straight lines."""
    straight = {pair: metres for pair in stated if (metres := places[pair[0]].metres_to(places[pair[1]]))}
    if not straight:
        return {}
    ratio = median(stated[pair] / metres for pair, metres in straight.items())
    unit = min(_UNITS_IN_METRES, key=lambda unit: abs(log(ratio * unit / 1.15)))
    return {
        pair: stated[pair] * unit for pair in straight if 0.8 <= stated[pair] * unit / straight[pair] <= 10
    }


def _beside(path: Points, position: tuple[float, float]) -> tuple[Points, Points, Points]:
    """For each segment: the metres from the position to it, how far along it that is, and its length."""
    north, east = (path[:, 0] - position[0]) * METRES_PER_DEGREE, path[:, 1] - position[1]
    east = (east - 360 * np.rint(east / 360)) * (cos(radians(position[0])) * METRES_PER_DEGREE)
    y, x = north[:-1], east[:-1]
    dy, dx = north[1:] - y, east[1:] - x
    squares = dy * dy + dx * dx
    shares = (-(y * dy + x * dx) / np.maximum(squares, 1e-6)).clip(0, 1)
    return np.sqrt((y + dy * shares) ** 2 + (x + dx * shares) ** 2), shares, np.sqrt(squares)


class _Track:
    def __init__(self, points: Points) -> None:
        self.points = points
        self._places: dict[tuple[tuple[float, float], int], tuple[int, float, float]] = {}

    def follow(self, positions: list[tuple[float, float]]) -> list[tuple[float, float]]:
        """For each stop in turn: where it is on the shape, counted in points, and how far away."""
        marks, passed = [], 0
        for position in positions:
            segment, share, away = self._nearest(position, 0)
            if segment < passed:
                segment, share, away = self._nearest(position, passed)
            marks.append((segment + share, away))
            if away <= ASTRAY_METRES:
                passed = segment
        return marks

    def _nearest(self, position: tuple[float, float], first: int) -> tuple[int, float, float]:
        """From segment `first` on. Of two passes, the earlier."""
        if (position, first) not in self._places:
            away, shares, _ = _beside(self.points[first:], position)
            index = int(np.argmax(away <= away.min() + _SECOND_PASS_METRES))
            while index + 1 < len(away) and away[index + 1] < away[index]:
                index += 1
            self._places[position, first] = first + index, float(shares[index]), float(away[index])
        return self._places[position, first]


def _at(shape: Points, mark: float) -> Points:
    index = min(int(mark), len(shape) - 2)
    point: Points = shape[index] + (shape[index + 1] - shape[index]) * (mark - index)
    return point
