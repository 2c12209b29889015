"""The paper's successive best paths, and then exchanges of one train at a time."""

from heapq import heapify, heappop, heappush

import numpy as np

from engine.planning.deadline import Deadline
from engine.rolling_stock.reduction.line import Line, Path, Plan, Point
from engine.rolling_stock.reduction.passengers import Array, Passengers
from engine.rolling_stock.reduction.resources import Claim, Resources

CLASH_COST = 1e10
CHANGE_COST = 1e-5
"""In passengers, for each step by which a time moves: enough to break ties."""


def cancel_emptiest(line: Line) -> Plan:
    """The baseline."""
    return {
        index: line.trains[index].as_planned
        for indices in line.directions
        for index in sorted(indices, key=lambda index: line.trains[index].passengers)[line.request.remove :]
    }


class Board:
    """A plan in the making, which knows what each change does to passengers and to capacity."""

    def __init__(self, passengers: Passengers, resources: Resources, plan: Plan) -> None:
        self.line, self.passengers, self.resources = passengers.line, passengers, resources
        self.plan: Plan = {}
        self._room = [room.copy() for room in resources.room]
        self._masks: dict[int, tuple[int, int]] = {}
        self._offers: list[dict[int, Array]] = [{} for _ in self.line.trains]
        for index, path in plan.items():
            self.add(index, path)

    @property
    def clashes(self) -> int:
        return -sum(min(0, left) for room in self._room for left in room)

    @property
    def score(self) -> tuple[int, float]:
        changes = sum(_change(point) for path in self.plan.values() for point in path)
        return -self.clashes, self.passengers.served(self.plan) - CHANGE_COST * changes

    def add(self, index: int, path: Path) -> None:
        self.plan[index] = path
        self._take(index, path, 1)
        shares = self.passengers.shares(index, path)
        for planned, share in zip(self.passengers.reaches[index].trains, shares, strict=True):
            self._offers[planned][index] = share

    def remove(self, index: int) -> Path:
        path = self.plan.pop(index)
        self._take(index, path, -1)
        for planned in self.passengers.reaches[index].trains:
            del self._offers[planned][index]
        return path

    def worth(self, index: int, path: Path) -> tuple[int, float]:
        """What adding the train would do to `score`."""
        journeys, kept = self._demand(index)
        gain = float((journeys * np.maximum(self.passengers.shares(index, path) - kept, 0)).sum())
        clashes = sum(
            self._clashes(claims[point])
            for claims, point in zip(self.resources.claims[index], path, strict=True)
        )
        return -clashes, gain - CHANGE_COST * sum(map(_change, path))

    def best_path(self, index: int) -> tuple[tuple[int, float], Path]:
        """Paths are chosen by their points' populations, which add up, and then valued exactly."""
        reach, (journeys, kept) = self.passengers.reaches[index], self._demand(index)
        shares = np.minimum(reach.boarding[:, :, :, None], reach.alighting[:, :, None, :])
        gains = (journeys * np.maximum(shares - kept, 0)).sum(axis=1)
        # Each journey is half at either end, as if the train were equally late at both.
        boarding, alighting = (gains.sum(axis=2).T / 2).tolist(), (gains.sum(axis=1).T / 2).tolist()
        path = self._longest_path(index, boarding, alighting, may_skip=True)
        planned = self.line.trains[index].as_planned
        paths = {path, planned}
        if any(point.calls != usual.calls for point, usual in zip(path, planned, strict=True)):
            paths.add(self._longest_path(index, boarding, alighting, may_skip=False))
        return max((self.worth(index, path), path) for path in paths)

    def _longest_path(
        self, index: int, boarding: list[list[float]], alighting: list[list[float]], may_skip: bool
    ) -> Path:
        middle, stops = self.line.reach, self.line.trains[index].train.stops
        best: dict[int, tuple[float, Path]] = dict.fromkeys(range(-middle, middle + 1), (0.0, ()))
        for stop, points, boards, alights in zip(
            stops, self.resources.claims[index], boarding, alighting, strict=True
        ):
            reached: dict[int, tuple[float, Path]] = {}
            for point, claims in points.items():
                if point.arrival in best and (may_skip or point.calls or stop.passing):
                    value, path = best[point.arrival]
                    people = boards[point.departure + middle] + alights[point.arrival + middle]
                    # A skip also takes back the halves that were counted at the other ends.
                    value += people if point.calls else -people
                    value -= CLASH_COST * self._clashes(claims) + CHANGE_COST * _change(point)
                    if point.departure not in reached or value > reached[point.departure][0]:
                        reached[point.departure] = value, (*path, point)
            best = reached
        return max(best.values())[1]

    def _demand(self, index: int) -> tuple[Array, Array]:
        """The journeys within the train's reach, and the share of each that other trains already keep."""
        near = self.passengers.reaches[index].trains
        journeys = np.array([self.passengers.journeys[planned] for planned in near])
        kept = np.zeros_like(journeys)
        for row, planned in zip(kept, near, strict=True):
            for share in self._offers[planned].values():
                np.maximum(row, share, out=row)
        return journeys, kept

    def _take(self, index: int, path: Path, times: int) -> None:
        for claims, point in zip(self.resources.claims[index], path, strict=True):
            for resource, first, last, sign in claims[point]:
                room = self._room[resource]
                room[first:last] = [left - sign * times for left in room[first:last]]
                self._masks.pop(resource, None)

    def _clashes(self, claims: list[Claim]) -> int:
        count = 0
        for resource, first, last, sign in claims:
            if resource not in self._masks:
                room = np.array(self._room[resource])
                self._masks[resource] = _bits(room <= 0), _bits(room < 0)
            count += sign * (self._masks[resource][sign < 0] & ((1 << last) - (1 << first))).bit_count()
        return count


def _bits(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _change(point: Point) -> int:
    return abs(point.departure) + abs(point.departure - point.arrival) + (not point.calls)


def successive_paths(passengers: Passengers, resources: Resources, deadline: Deadline) -> Board | None:
    """Lay the best path of any train, then the best that is left, and so on (section 4.1).

    While one direction is laid, the other runs as planned. None if time runs out.
    """
    line = passengers.line
    board = Board(passengers, resources, {index: own.as_planned for index, own in enumerate(line.trains)})
    for indices in line.directions:
        for index in indices:
            board.remove(index)
        # A train's gain only falls as others are laid, so most of the old figures need no second look.
        queue: list[tuple[float, int, int, Path]] = [(-np.inf, index, -1, ()) for index in indices]
        heapify(queue)
        laid = 0
        while laid < len(indices) - line.request.remove:
            if deadline.passed():
                return None
            _, index, when, path = heappop(queue)
            if when == laid:
                board.add(index, path)
                laid += 1
            else:
                (_, gain), path = board.best_path(index)
                heappush(queue, (-gain, index, laid, path))
    return board


def exchange(board: Board, deadline: Deadline) -> None:
    """Take each train off and lay the best path of it or of a cancelled one, until nothing improves."""
    line, improved = board.line, True
    while improved:
        improved, clashing = False, board.clashes > 0
        gains: dict[int, float] = {}  # Of cancelled trains, which only their neighbours change much.
        for index in sorted(board.plan):
            if deadline.passed():
                return
            path = board.remove(index)
            clashes, gain = board.worth(index, path)
            best = (clashes, gain + 1e-7), index, path
            for other in line.directions[line.trains[index].direction]:
                near = other in board.passengers.reaches[index].trains
                hopeless = not (near or clashing) and gains.get(other, np.inf) <= gain
                if not (other in board.plan or hopeless or deadline.passed()):
                    worth, found = board.best_path(other)
                    if not near:
                        gains[other] = worth[1]
                    if worth > best[0]:
                        best, improved = (worth, other, found), True
            board.add(*best[1:])
