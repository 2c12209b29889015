"""The lines to choose from: the request's own, or the quickest routes between termini."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, islice

from engine.planning.lines.demand import Market
from schemas.lines import Candidate
from schemas.periodic import MAX_FREQUENCY

USUAL_TERMINI = 16
"""Where ends and junctions are fewer, the stations at which the load changes most make up the number."""
MAX_GENERATED = 500
MAX_SEAT_TERMS = 5_000_000
MAX_STAGE_CHOICES = 5_000_000


@dataclass(frozen=True)
class PoolLine:
    id: str
    stations: list[str]
    path: tuple[int, ...]
    sections: list[int]
    cost: float
    fixed_cost: float
    most: int
    """The highest frequency that it and its sections allow."""
    least: int = 1
    """If it runs at all."""

    def cost_at(self, frequency: int) -> float:
        return self.fixed_cost + self.cost * frequency if frequency else 0


def read_pool(market: Market) -> list[PoolLine]:
    request, pool = market.request, []
    for candidate in request.pool or _generate(market):
        path = market.path(candidate.stations)
        sections = market.sections(path)
        cost = market.round_trip(path) if candidate.cost is None else candidate.cost
        fixed_cost = request.fixed_cost if candidate.fixed_cost is None else candidate.fixed_cost
        most = min(candidate.max_frequency, *(market.services[index].max_frequency for index in sections))
        quietest = min(market.todays_trains[index] for index in sections) if request.today else MAX_FREQUENCY
        least = max(1, min(request.min_line_frequency, int(quietest)))
        pool.append(PoolLine(candidate.id, candidate.stations, path, sections, cost, fixed_cost, most, least))
    return pool


def fits(market: Market, lines: Sequence[PoolLine], *, changing: bool) -> bool:
    """Whether a model of the passengers is small enough to build."""
    stops = [len(line.path) for line in lines]
    stages = len(market.demand) * sum(count**2 for count in stops) if changing else 0
    return sum(count**3 for count in stops) / 3 <= MAX_SEAT_TERMS and stages <= MAX_STAGE_CHOICES


def _generate(market: Market) -> list[Candidate]:
    """The routes between termini that most could ride, today's, and one over each section left out."""
    termini = _termini(market)
    ends = set(termini)
    joined = (pair for pair in combinations(termini, 2) if market.part[pair[0]] == market.part[pair[1]])
    pairs = list(islice(joined, MAX_GENERATED + 1))
    if len(pairs) > MAX_GENERATED:
        riders: dict[tuple[int, int], float] = defaultdict(float)
        for origin, bound_for in market.demand.items():
            for destination in ends.intersection(bound_for) if origin in ends else ():
                riders[min(origin, destination), max(origin, destination)] += bound_for[destination]
        pairs = sorted({*riders, *pairs}, key=lambda pair: (-riders[pair], pair))
    paths = [market.quickest(start, end) for start, end in pairs[:MAX_GENERATED]]
    if market.request.today:
        paths = _as_trains_run(
            paths, [list(market.path(line.stations)) for line in market.request.today.lines]
        )
    covered = {section for path in paths for section in market.sections(path)}
    for (start, end), section in market.section.items():
        if section not in covered and (path := _through(market, start, end, ends)):
            paths.append(path)
            covered.update(market.sections(path))
    ids = [station.id for station in market.request.stations]
    return [
        Candidate.model_construct(id=f"L{number}", stations=[ids[station] for station in path])
        for number, path in enumerate(paths, start=1)
    ]


def _as_trains_run(paths: list[list[int]], today: list[list[int]]) -> list[list[int]]:
    """Today's lines, and the paths that go through each station as one of them does.

    Any other move may need a reversal, or lead onto the tracks of another mode.
    """

    def moves(path: list[int]) -> set[tuple[int, ...]]:
        return {tuple(path[start : start + 3]) for start in range(len(path) - 2)}

    known = {move for path in today for way in (path, path[::-1]) for move in moves(way)}
    new = (path for path in paths if moves(path) <= known and path not in today and path[::-1] not in today)
    return [*today, *new]


def _termini(market: Market) -> list[int]:
    stations = market.request.stations
    unset = [index for index, station in enumerate(stations) if station.terminus is None]
    chosen = {index for index, station in enumerate(stations) if station.terminus}
    chosen |= {index for index in unset if len(market.graph[index]) != 2}

    def load_step(station: int) -> float:
        loads = [market.services[market.section[station, other]].load for other, _ in market.graph[station]]
        return max(loads) - min(loads)

    others = sorted((index for index in unset if index not in chosen), key=load_step, reverse=True)
    return sorted([*chosen, *others[: max(0, USUAL_TERMINI - len(chosen))]])


def _through(market: Market, start: int, end: int, termini: set[int]) -> list[int] | None:
    """A section, continued each way to the nearest terminus without crossing itself."""
    path = [start, end]
    for _ in range(2):
        ways = [path]
        seen = set(path[1:])
        for way in ways:
            if way[-1] in termini:
                path = way[::-1]
                break
            for onward, _ in market.graph[way[-1]]:
                if onward not in seen and onward != way[-2]:
                    seen.add(onward)
                    ways.append([*way, onward])
        else:
            return None
    return path
