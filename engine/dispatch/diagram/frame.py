"""Which stations and times a diagram shows, and where on the sheet each falls."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import median

from pydantic_core import PydanticCustomError

from engine.dispatch.corridors import blocked_places, list_corridors
from engine.dispatch.diagram.canvas import Point, text_width
from engine.dispatch.journeys import BadChoice, Hop, Plan
from engine.plotting import label
from schemas.base import Fault
from schemas.clock import Clock, read_clock, service_day
from schemas.diagram import Language, Theme
from schemas.timetable import start_of

BOLD = 1.1
"""How much wider a disrupted station's name is set."""
LONGEST_TAIL_SECONDS = 3600
"""A unit out of place can be felt until night, which would leave no room for the incident itself."""
MARGIN_SECONDS = 20 * 60
ROW_PIXELS = (15, 14, 13, 12, 11, 5)
"""The least distance between two stations: the first that fits the height. At the last, not all are named."""
_WORD_FOR_STATION = re.compile(
    r"^(?:gare de|estaci[oó]n(?: de)?|stazione(?: di)?|bahnhof) (?=.)| (?:station|bahnhof)$", re.IGNORECASE
)
BLOCKED_PIXELS = 32
"""The least for a blocked section, where most happens."""


@dataclass(frozen=True)
class View:
    """What to draw. By default: the first corridor, around the disruption."""

    corridor: int = 1
    first_station: str | None = None
    last_station: str | None = None
    start: str | None = None
    """A time, as a user writes it."""
    end: str | None = None
    width: int = 1400
    height: int = 800
    """A corridor with very many stations takes more."""
    language: Language = "en"
    theme: Theme = "light"
    heading: bool = True


@dataclass(frozen=True)
class Frame:
    start: int
    end: int
    left: float
    right: float
    top: float
    bottom: float
    y: dict[str, float]
    """Of each station shown, from the top."""
    sections: frozenset[tuple[str, str]]
    """Those shown, in both directions."""

    def x(self, time: int) -> float:
        return self.left + (time - self.start) * (self.right - self.left) / (self.end - self.start)

    def holds(self, point: Point) -> bool:
        return self.left <= point[0] <= self.right and self.top <= point[1] <= self.bottom

    def lines(self, hops: Iterable[Hop]) -> list[list[Point]]:
        """The parts of a way that lie on the corridor and reach into the period."""
        lines: list[list[Point]] = []
        reached = None
        for hop in hops:
            if (hop.origin, hop.destination) not in self.sections:
                reached = None
                continue
            if hop.origin != reached:
                lines.append([])
            lines[-1] += (
                (self.x(hop.departure), self.y[hop.origin]),
                (self.x(hop.arrival), self.y[hop.destination]),
            )
            reached = hop.destination
        return [line for line in lines if line[0][0] <= self.right and line[-1][0] >= self.left]


def stations_in(plan: Plan, view: View) -> list[str]:
    corridors = list_corridors(plan.request)
    if not 1 <= view.corridor <= len(corridors):
        raise BadChoice("corridor", f"The corridors are numbered 1 to {len(corridors)}.")
    stations = corridors[view.corridor - 1].stations

    def position(parameter: str, name: str | None, default: int) -> int:
        if name is None:
            return default
        faults: list[Fault] = []
        station = plan.request.network.find_station(name, (), faults)
        if station not in stations:
            message = faults[0].message if faults else f"{name!r} is not on corridor {view.corridor}."
            raise BadChoice(parameter, message)
        return stations.index(station)

    first, last = (
        position("from", view.first_station, 0),
        position("to", view.last_station, len(stations) - 1),
    )
    if first == last:
        raise BadChoice("to", "A diagram needs two different stations.")
    return stations[first : last + 1] if first < last else stations[last : first + 1][::-1]


def period_in(plan: Plan, view: View) -> tuple[int, int]:
    """By default from a little before the first disruption until a little after τ3, or else the whole day."""
    request, result = plan.request, plan.result
    periods = [*request.blockades, *request.speed_restrictions]
    times: list[int] = [time for period in periods for time in (period.start, period.recovered)]
    times += (time for broken in request.state.breakdowns for time in (broken.at, broken.until))
    if result.now is not None and result.recovery is not None and result.recovery > result.now:
        overrun = max((r.amount for r in result.relaxations if r.rule == "recovery"), default=0)
        times += result.now, result.recovery + round(60 * overrun)
    if times and result.passengers and result.passengers.normal_from is not None:
        times.append(min(result.passengers.normal_from, max(times) + LONGEST_TAIL_SECONDS))
    if not times:
        times = [
            time for each in plan.journeys for hop in each.planned for time in (hop.departure, hop.arrival)
        ]

    def chosen(parameter: str, written: str | None, default: int) -> int:
        try:
            with service_day(start_of(request.timetable)):
                return default if written is None else int(read_clock(written))
        except PydanticCustomError as error:
            raise BadChoice(parameter, f"{error.message()}.") from None

    start = chosen("start", view.start, max(0, min(times, default=0) - MARGIN_SECONDS))
    end = chosen("end", view.end, max(times, default=0) + MARGIN_SECONDS)
    if end <= start:
        message = f"The end ({Clock(end)}) must be after the start ({Clock(start)})."
        raise BadChoice("start" if view.end is None else "end", message)
    return start, end


def station_name(plan: Plan, station: str, view: View) -> str:
    """A name that is too long first loses its word for "station"."""
    name, most = plan.request.network.station_by_id[station].label, min(36, max(12, view.width // 36))
    return label(name if len(name) <= most else _WORD_FOR_STATION.sub("", name), most)


def lay_out(plan: Plan, view: View, above: float, below: float) -> Frame:
    """`above` and `below` are the pixels kept for headings and for the legend."""
    stations, (start, end), padding = stations_in(plan, view), period_in(plan, view), 12
    left = 14 + BOLD * max(text_width(station_name(plan, station, view)) for station in stations)
    blocked = blocked_places(plan.request)
    pixels = view.height - above - below - 2 * padding
    for row in ROW_PIXELS:
        least = [BLOCKED_PIXELS if frozenset(ends) in blocked else row for ends in pairwise(stations)]
        if sum(least) <= pixels:
            break
    gaps = _spread(_lengths(plan, stations), least, pixels)
    y = dict(zip(stations, accumulate(gaps, initial=above + padding), strict=True))
    sections = frozenset([*pairwise(stations), *pairwise(stations[::-1])])
    return Frame(start, end, left, view.width - 20, above, y[stations[-1]] + padding, y, sections)


def _lengths(plan: Plan, stations: list[str]) -> list[float]:
    """Kilometres where every section has them, and otherwise the usual running time."""
    between = plan.request.network.section_between
    kilometres = [between[ends].km or 0 for ends in pairwise(stations)]
    if all(kilometres):
        return kilometres
    seconds: dict[tuple[str, str], list[int]] = {}
    for hop in (hop for journey in plan.journeys for hop in journey.planned):
        seconds.setdefault((hop.origin, hop.destination), []).append(hop.arrival - hop.departure)
    both_ways = (seconds.get(ends, []) + seconds.get(ends[::-1], []) for ends in pairwise(stations))
    return [max(30, median(times or [180])) for times in both_ways]


def _spread(lengths: list[float], least: list[int], pixels: float) -> list[float]:
    """Share out the pixels in proportion, but give each section its least."""
    sections, rest = list(zip(lengths, least, strict=True)), sum(lengths)
    for length, floor in sorted(sections, key=lambda section: section[0] / section[1]):
        if length * pixels / rest >= floor:
            return [max(floor, length * pixels / rest) for length, floor in sections]
        pixels, rest = pixels - floor, rest - length
    return list(least)
