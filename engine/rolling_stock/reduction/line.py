"""The line's trains and their arrival–departure point maps, after Ortega, Mesa and Pozo."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from engine.rescheduling.admission import admit
from schemas.base import Fault, refuse
from schemas.reduction import ReductionRequest
from schemas.timetable import Stop, Train

MAX_POINTS = 600_000
MAX_JOURNEYS = 3_000_000


class Point(NamedTuple):
    """One way to pass a station: how many steps after the planned times, and whether the doors open."""

    arrival: int
    departure: int
    calls: bool


Stock = Counter[tuple[str, str]]
"""Units by station and type."""
Path = tuple[Point, ...]
"""A point at each station. Running times stay, so each arrival is as late as the departure before."""
Plan = dict[int, Path]
"""The trains that run, by position in `Line.trains`."""


@dataclass(frozen=True)
class LineTrain:
    train: Train
    direction: int
    maps: list[list[Point]]
    """The points open to it at each station."""

    @property
    def as_planned(self) -> Path:
        return tuple(Point(0, 0, not stop.passing) for stop in self.train.stops)

    @property
    def passengers(self) -> float:
        return sum(stop.boardings or 0 for stop in self.train.stops)


@dataclass(frozen=True)
class Line:
    request: ReductionRequest
    trains: list[LineTrain]
    directions: list[range]
    """The positions in `trains` of each direction's trains, in order of departure."""

    @property
    def step(self) -> int:
        """Seconds."""
        return self.request.step * 60

    @property
    def reach(self) -> int:
        """The most steps by which a time may move."""
        return self.request.max_retime // self.request.step


def admit_reduction(request: ReductionRequest) -> None:
    """Raise a `ValidationError` for a line that is too large, or lacks the units to withdraw."""
    if request.is_shortage:
        _check_stock(request)
        admit(request)
    else:
        read_line(request)


def _check_stock(request: ReductionRequest) -> None:
    for shortage in request.shortages():
        stock = [
            n
            for s in request.network.stations
            for kind, n in s.stock.items()
            if shortage.unit_type in (None, kind)
        ]
        if shortage.unit_type and not stock:
            message = f"No station has units of the type {shortage.unit_type!r}."
            refuse("ReductionRequest", [Fault(("short", "unit_type"), "unknown_unit_type", message)])
        if 0 < sum(stock) < shortage.units:
            message = f"The railway has {sum(stock)} such units, so it cannot be {shortage.units} short."
            refuse("ReductionRequest", [Fault(("short", "units"), "no_such_unit", message)])


def read_line(request: ReductionRequest) -> Line:
    for (station, kind), count in withdrawn_units(request).items():
        if count > (stock := request.network.station_by_id[station].stock.get(kind, 0)):
            message = f"{station!r} begins the day with {stock} such units, so {count} cannot be withdrawn."
            refuse("ReductionRequest", [Fault(("withdraw",), "no_such_unit", message)])
    directions = request.directions()
    if sum(len(train.stops) ** 2 for trains in directions for train in trains) > MAX_JOURNEYS:
        _too_large("trains", f"The line has more than {MAX_JOURNEYS:,} journeys. Name fewer `trains`.")
    line, points = Line(request, [], []), 0
    for direction, trains in enumerate(directions):
        line.directions.append(range(len(line.trains), len(line.trains) + len(trains)))
        for train in trains:
            maps = []
            for position in range(len(train.stops)):
                maps.append(_point_map(line, train.stops, position))
                if (points := points + len(maps[-1])) > MAX_POINTS:
                    advice = "Use a longer `step`, a lower `max_retime`, or fewer `trains`."
                    _too_large(
                        "step", f"The trains have more than {MAX_POINTS:,} points to choose among. {advice}"
                    )
            line.trains.append(LineTrain(train, direction, maps))
    return line


def withdrawn_units(request: ReductionRequest) -> Stock:
    withdrawn = Stock()
    for units in request.withdraw:
        withdrawn[units.station, units.unit_type or ""] += units.count
    return withdrawn


def _too_large(field: str, message: str) -> None:
    refuse("ReductionRequest", [Fault((field,), "too_large", message)])


def _point_map(line: Line, stops: list[Stop], position: int) -> list[Point]:
    request, stop, step = line.request, stops[position], line.step
    shifts = range(-line.reach, line.reach + 1)
    first = stop.departure if stop.arrival is None else stop.arrival
    possible = [shift for shift in shifts if (first or 0) + shift * step >= 0]
    if position == 0:
        too_early = min(request.earliest or 0, stop.departure or 0) - (stop.departure or 0)
        return [Point(shift, shift, not stop.passing) for shift in possible if shift * step >= too_early]
    if position == len(stops) - 1:
        slack = line.reach * step if request.latest is None else max(0, request.latest - (stop.arrival or 0))
        return [Point(shift, shift, not stop.passing) for shift in possible if shift * step <= slack]
    if stop.passing:
        return [Point(shift, shift, False) for shift in possible]
    dwell = (stop.departure or 0) - (stop.arrival or 0)
    stated = request.min_dwell if stop.min_dwell is None else stop.min_dwell
    shortest = dwell if stated is None else min(dwell, round(stated * 60))
    changes = [
        (more, True)
        for more in range(-((dwell - shortest) // step), request.max_extra_dwell * 60 // step + 1)
    ]
    if request.skip_stops and dwell % step < shortest and dwell >= step:
        changes.append((-(dwell // step), False))
    return [
        Point(shift, shift + more, calls)
        for shift in possible
        for more, calls in changes
        if shift + more in shifts
    ]
