"""What makes a line plan valid, worked out again from the request and sharing nothing with the model."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import inf, isclose

from engine.planning.lines.riders import Riders
from schemas.lines import ChosenLine, LinesRequest, LinesResult
from schemas.result import Violation

Faults = Iterator[tuple[str, str]]


def check(
    request: LinesRequest, result: LinesResult, direct: Riders | None = None, everyone: Riders | None = None
) -> list[Violation]:
    """The riders are the evidence for `direct_travellers` and `travel_minutes`, where they are given."""
    faults = list(_check_lines(request, result))
    if not faults:
        faults += _check_sections(request, result)
        for riders, changing in ((direct, False), (everyone, True)):
            faults += _check_riders(request, result, riders, changing) if riders else ()
    claimed = {"cost": result.cost, "direct": result.direct_travellers, "travel_time": result.travel_minutes}
    if result.objective != claimed[request.objective]:
        faults.append(
            ("objective", f"The objective is {claimed[request.objective]}, not {result.objective}.")
        )
    return [Violation(rule=rule, message=message) for rule, message in faults]


def _same(one: float, other: float | None) -> bool:
    return other is not None and isclose(one, other, rel_tol=1e-5, abs_tol=1e-3)


def _riding_minutes(request: LinesRequest, stations: list[str]) -> float:
    running = sum(request.section_between[hop].run for hop in pairwise(stations))
    return running + request.rules.dwell * (len(stations) - 2)


def _check_lines(request: LinesRequest, result: LinesResult) -> Faults:
    pool, cost = {candidate.id: candidate for candidate in request.pool or ()}, 0.0
    today = {frozenset((s.from_, s.to)): s.today for s in result.sections}
    for line in result.lines:
        given = pool.get(line.id)
        if any(hop not in request.section_between for hop in pairwise(line.stations)):
            yield "route", f"Line {line.id} leaves the network."
            return
        if pool and (not given or given.stations != line.stations or line.frequency > given.max_frequency):
            yield "pool", f"The pool does not allow line {line.id} as it runs."
        known = (today[frozenset(hop)] for hop in pairwise(line.stations))
        if line.frequency < min([request.min_line_frequency, *(n // 1 for n in known if n is not None)]):
            yield "min_line_frequency", f"Line {line.id} runs too seldom."
        round_trip = 2 * (_riding_minutes(request, line.stations) + request.rules.turn)
        cost += line.frequency * (given.cost if given and given.cost is not None else round_trip)
        cost += given.fixed_cost if given and given.fixed_cost is not None else request.fixed_cost
    if not _same(cost, result.cost):
        yield "cost", f"The lines cost {cost:g}, not {result.cost}."
    if request.budget is not None and cost > request.budget and not _same(cost, request.budget):
        yield "budget", f"The lines cost {cost:g}, and the budget is {request.budget:g}."


def _check_sections(request: LinesRequest, result: LinesResult) -> Faults:
    trains: Counter[frozenset[str]] = Counter()
    for line in result.lines:
        for hop in pairwise(line.stations):
            trains[frozenset(hop)] += line.frequency
    for section, service in zip(request.sections, result.sections, strict=True):
        name, count = f"{section.from_}–{section.to}", trains[frozenset((section.from_, section.to))]
        load = service.load if section.load is None else section.load
        if count != service.frequency:
            yield "frequency", f"{count} trains run on {name}, not {service.frequency}."
        needed = load / request.capacity if section.min_frequency is None else section.min_frequency
        if count < needed - 1e-6:
            yield "capacity", f"{name} has too few trains."
        if count * request.headway(section) > request.period * max(1, section.tracks // 2) + 1e-6:
            yield "headway", f"{name} has more trains than its headway allows."
        if section.max_frequency is not None and count > section.max_frequency:
            yield "max_frequency", f"{name} has more than its {section.max_frequency} trains."
        enough = inf if request.max_empty_seats is None else load * (1 + request.max_empty_seats / 100)
        if count > (section.min_frequency or 0) and (count - 1) * request.capacity >= enough:
            yield "empty_seats", f"{name} has too many empty seats."


def _runs_over(line: ChosenLine, ride: list[str]) -> bool:
    ways = line.stations, line.stations[::-1]
    return any(way[start : start + len(ride)] == ride for way in ways for start in range(len(way)))


def _check_riders(request: LinesRequest, result: LinesResult, riders: Riders, changing: bool) -> Faults:
    ids, lines = [station.id for station in request.stations], {line.id: line for line in result.lines}
    unseated: dict[tuple[int, ...], float] = defaultdict(float)
    arrived: dict[tuple[str, str], float] = defaultdict(float)
    on_board: dict[tuple[str, str, str], float] = defaultdict(float)
    wanted: dict[tuple[str, str], float] = defaultdict(float)
    for demand in request.demand:
        wanted[demand.from_, demand.to] += demand.passengers
    value, change = 0.0, request.rules.transfer + request.rules.transfer_penalty
    for (origin, path), count in riders.stages.items():
        ride = [ids[station] for station in path]
        unseated[path] += count
        arrived[ids[origin], ride[-1]] += count
        arrived[ids[origin], ride[0]] -= count
        changes = path[0] != origin
        value += count * (_riding_minutes(request, ride) + changes * change if changing else not changes)
    for (name, path), count in riders.seats.items():
        ride = [ids[station] for station in path]
        if name in lines and _runs_over(lines[name], ride):
            unseated[path] -= count
            for start, end in pairwise(ride):
                on_board[name, start, end] += count
    # The solver takes a millionth of a train for none, and such a train has seats.
    tolerance = 1e-3 + 1e-5 * request.capacity * result.pool_size
    if any(count > tolerance for count in unseated.values()):
        yield "seats", "Passengers make a ride that no running line offers them."
    for (name, start, end), count in on_board.items():
        if count > request.capacity * lines[name].frequency + tolerance:
            yield "seats", f"Line {name} is overfull from {start} to {end}."
    for pair in {*arrived, *wanted}:
        spare = wanted[pair] - arrived[pair]
        if pair[0] != pair[1] and (changing or spare < 0) and not _same(wanted[pair], arrived[pair]):
            yield (
                "demand",
                f"{arrived[pair]:g} passengers go from {pair[0]} to {pair[1]}, not {wanted[pair]:g}.",
            )
    if not _same(value, result.travel_minutes if changing else result.direct_travellers):
        yield "objective", f"The passengers' journeys come to {value:g}, which is not what the result says."
