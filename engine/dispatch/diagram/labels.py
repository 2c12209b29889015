"""Train numbers along their lines, where they cover no other label and the fewest other lines."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import atan2, degrees, dist

from engine.dispatch.diagram.canvas import Point
from engine.dispatch.diagram.frame import Frame

LABEL_PIXELS = 11
_CELL = 3
_PLACES_TRIED = 30

Cell = tuple[int, int]


@dataclass(frozen=True)
class Place:
    """Where a label's baseline starts, and its slope in degrees."""

    at: Point
    angle: float


class Space:
    """The sheet as small cells, each free, crossed by lines, or taken by a label."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._crossed: dict[Cell, float] = {}
        self._taken: set[Cell] = set()

    def cross(self, line: list[Point], harm: float) -> None:
        """`harm` is what it costs a label to cover one cell of this line."""
        self._crossed.update(dict.fromkeys(map(_cell, self._along(line)), harm))

    def reserve(self, corner: Point, opposite: Point) -> None:
        frame = self.frame
        left, top = _cell((max(corner[0], frame.left), corner[1]))
        right, bottom = _cell((min(opposite[0], frame.right), opposite[1]))
        self._taken.update((x, y) for x in range(left, right + 1) for y in range(top, bottom + 1))

    def take(self, line: list[Point], width: float, most_harm: float) -> Place | None:
        """The best place beside the line that does at most this much harm to other lines."""
        points, span = list(self._along(line)), int(width / _CELL) + 1
        best: tuple[float, Place, set[Cell]] | None = None
        room = len(points) - span
        for first in range(2, room, max(3, room // _PLACES_TRIED)):
            (x, y), end = points[first], points[first + span]
            chord = dist((x, y), end) or 1
            dx, dy = (end[0] - x) / chord, (end[1] - y) / chord
            for lift in (5, -13):  # Above the line, or below it.
                start = x + dy * lift, y - dx * lift
                box = [
                    (start[0] + dx * _CELL * step + dy * up, start[1] + dy * _CELL * step - dx * up)
                    for step in range(-1, span + 2)
                    for up in (0, 2, 4, 6, 8.5)
                ]
                cells = set(map(_cell, box))
                harm = sum(self._crossed[cell] for cell in self._crossed.keys() & cells)
                better = harm <= most_harm if best is None else harm < best[0]
                if better and self._taken.isdisjoint(cells) and all(map(self.frame.holds, box)):
                    best = harm, Place(start, degrees(atan2(dy, dx))), cells
            if best and not best[0]:
                break
        if best is None:
            return None
        self._taken.update((x + i, y + j) for x, y in best[2] for i in (-1, 0, 1) for j in (-1, 0, 1))
        return best[1]

    def _along(self, line: list[Point]) -> Iterator[Point]:
        """Points a cell apart, on the part of the line that is in view."""
        left, right, offset = self.frame.left, self.frame.right, 0.0
        for start, end in pairwise(line):
            length, wide = dist(start, end), end[0] - start[0]
            if end[0] < left or start[0] > right or not length:
                continue
            if start[0] < left:
                offset = length * (left - start[0]) / wide
            while offset < length and (x := start[0] + wide * offset / length) <= right:
                yield x, start[1] + (end[1] - start[1]) * offset / length
                offset += _CELL
            offset = max(0, offset - length)


def _cell(point: Point) -> Cell:
    return int(point[0] // _CELL), int(point[1] // _CELL)
