"""The lines to choose from: the request's own, or the quickest routes between termini."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from engine.planning.lines.demand import Market
from schemas.lines import Candidate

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

    def cost_at(self, frequency: int) -> float:
        return self.fixed_cost + self.cost * frequency if frequency else 0


def read_pool(market: Market) -> list[PoolLine]:
    request, pool = market.request, []
    for candidate in request.pool or _generate(market):
        path = market.path(candidate.stations)
        sections = market.sections(path)
        round_trip = 2 * (market.minutes(path) - request.rules.dwell + request.rules.turn)
        cost = round_trip if candidate.cost is None else candidate.cost
        fixed_cost = request.fixed_cost if candidate.fixed_cost is None else candidate.fixed_cost
        most = min(candidate.max_frequency, *(market.services[index].max_frequency for index in sections))
        pool.append(PoolLine(candidate.id, candidate.stations, path, sections, cost, fixed_cost, most))
    return pool


def fits(market: Market, lines: Sequence[PoolLine], *, changing: bool) -> bool:
    """Whether a model of the passengers is small enough to build."""
    stops = [len(line.path) for line in lines]
    stages = len(market.demand) * sum(count**2 for count in stops) if changing else 0
    return sum(count**3 for count in stops) / 3 <= MAX_SEAT_TERMS and stages <= MAX_STAGE_CHOICES


def _generate(market: Market) -> list[Candidate]:
    """The routes between termini that most passengers could ride, and one over each section left out."""
    termini = _termini(market)
    pairs = [(start, end) for start, end in combinations(termini, 2) if end in market.tree(start).minutes]
    if len(pairs) > MAX_GENERATED:
        pairs.sort(key=lambda pair: -sum(market.demand.get(a, {}).get(b, 0) for a, b in (pair, pair[::-1])))
    paths = [market.tree(start).path_to(end) for start, end in pairs[:MAX_GENERATED]]
    covered = {section for path in paths for section in market.sections(path)}
    for (start, end), section in market.section.items():
        if section not in covered and (path := _through(market, start, end, set(termini))):
            paths.append(path)
            covered.update(market.sections(path))
    ids = [station.id for station in market.request.stations]
    return [
        Candidate.model_construct(id=f"L{number}", stations=[ids[station] for station in path])
        for number, path in enumerate(paths, start=1)
    ]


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
