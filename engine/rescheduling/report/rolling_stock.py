"""Each unit's working, each station's stock over time, and the empty runs that would put units back."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

from engine.rescheduling.assignment.replay import Assignment, Replay
from engine.rescheduling.assignment.timetabled import Timetabled, UnitWorking
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.facts.stock import Stock, loose_ends
from engine.rescheduling.problem import missing_units, unit_gains
from engine.rescheduling.report.trains import trusted
from schemas.result import EmptyRun, RollingStock, Run, StationStock, StockLevel, Working


class UndisturbedStock:
    """The undisturbed day's workings and stocks, by the index of their station."""

    def __init__(self, plan: Timetabled) -> None:
        self.workings = [[_working(plan.schedule, unit) for unit in units] for units in plan.units_at]
        self.stations: dict[int, StationStock] = {}
        for index, own in enumerate(plan.stations):
            if own.ends or own.stock.total:
                self.stations[index] = _station_stock(plan.schedule, index, own.stock, own.ends, own.ends)
        self.level_times = {i: [level.time for level in stock.levels] for i, stock in self.stations.items()}
        self.whole = RollingStock(
            feasible=not any(own.stock.assumed for own in plan.stations),
            workings=[working for workings in self.workings for working in workings],
            stations=list(self.stations.values()),
        )


def describe_rolling_stock(replay: Replay, assignment: Assignment, usual: UndisturbedStock) -> RollingStock:
    inherited, schedule = replay.inherited, assignment.schedule
    missing = missing_units(replay, schedule)
    workings = usual.workings.copy()
    for index, units in assignment.units_at.items():
        known = {working.unit: working for working in workings[index]}
        workings[index] = [
            _working(schedule, unit, known.get(unit.unit))
            if unit.unit in assignment.workings
            else known[unit.unit]
            for unit in units
        ]
    assumed = any(inherited.assumed_units(station) for station in inherited.doubtful_stations)
    return RollingStock(
        feasible=not missing and not assumed,
        workings=[working for own in workings for working in own],
        stations=_station_stocks(replay, assignment, usual),
        empty_runs=_empty_runs(replay, assignment, missing) if missing else [],
    )


def _working(schedule: Schedule, unit: UnitWorking, usual: Working | None = None) -> Working:
    """`usual` itself, if it says the same."""
    day, times, clock = schedule.day, schedule.times, schedule.day.grid.clock
    runs = [
        {
            "train": day.train_of[legs[0]].id,
            "from_": day.station_of[turn.departure].id,
            "to": day.station_of[2 * legs[-1] + 1].id,
            "departure": clock(times[turn.departure]),
            "arrival": clock(times[2 * legs[-1] + 1]),
            "from_yard": not turn.direct,
        }
        for turn, legs in unit.runs
    ]
    if usual is not None and runs == [vars(run) for run in usual.runs]:
        return usual
    return Working(
        unit=unit.unit,
        unit_type=unit.unit_type or None,
        station=day.stations[unit.station].id,
        runs=[trusted(Run, run) for run in runs],
    )


def _station_stocks(replay: Replay, assignment: Assignment, usual: UndisturbedStock) -> list[StationStock]:
    day, inherited, schedule = replay.day, replay.inherited, assignment.schedule
    stocks, recovery = {}, day.grid.clock(day.recovery)
    for index, stock in usual.stations.items():
        level = bisect_right(usual.level_times[index], recovery)
        units = stock.levels[level - 1].units if level else stock.start
        if units != stock.at_recovery:
            stock = trusted(StationStock, vars(stock) | {"at_recovery": units, "planned_at_recovery": units})
        stocks[index] = stock
    for index in assignment.turned:
        ends = (event for event in loose_ends(day.stations[index], schedule) if event not in day.withdrawn)
        planned, known = inherited.timetabled.stations[index].ends, stocks.get(index)
        stocks[index] = _station_stock(schedule, index, inherited.stocks[index], ends, planned, known)
    return [stock for _, stock in sorted(stocks.items()) if stock.start or stock.levels]


def _station_stock(
    schedule: Schedule,
    index: int,
    stock: Stock,
    ends: Iterable[int],
    planned_ends: Iterable[int],
    usual: StationStock | None = None,
) -> StationStock:
    """`usual` itself, if it says the same."""
    day = schedule.day
    real: dict[int, int] = {}
    plan: dict[int, int] = {}
    for changes, events, times in ((real, ends, schedule.times), (plan, planned_ends, day.planned)):
        for event in events:
            changes[times[event]] = changes.get(times[event], 0) + (1 if event & 1 else -1)
    for failure in day.breakdowns:
        if failure.withdrawn and failure.stops_at % 2 == 0 and day.station_of[failure.event].index == index:
            real[failure.at] = real.get(failure.at, 0) - 1
    units = start = stock.total.total()
    planned = start - stock.spare.total()
    known = {level.time: level for level in usual.levels} if usual else {}
    at_recovery, levels = (units, planned), []
    for time in sorted({*real, *plan}):
        units, planned, clock = units + real.get(time, 0), planned + plan.get(time, 0), day.grid.clock(time)
        level = known.get(clock)
        if level is None or level.units != units or level.planned != planned:
            level = trusted(StockLevel, {"time": clock, "units": units, "planned": planned})
        levels.append(level)
        if time <= day.recovery:
            at_recovery = units, planned
    written = StationStock(
        station=day.stations[index].id,
        start=start,
        levels=levels,
        at_recovery=at_recovery[0],
        planned_at_recovery=at_recovery[1],
        at_end=units,
        planned_at_end=planned,
    )
    return usual if usual is not None and vars(usual) == vars(written) else written


def _empty_runs(
    replay: Replay, assignment: Assignment, missing: dict[tuple[int, str], int]
) -> list[EmptyRun]:
    """Each station that is short fetches the nearest unit that is one too many where it stands."""
    day, plan = replay.day, replay.inherited.timetabled
    surplus = unit_gains(assignment.schedule)
    for units in day.request.state.spare_units:
        surplus[day.station_named[units.station].index, units.unit_type or ""] += units.count
    standing: dict[tuple[int, str], list[str]] = {}
    for index, usual in enumerate(plan.units_at):
        for unit in assignment.units_at.get(index, usual):
            last = 2 * unit.runs[-1][1][-1] + 1 if unit.runs else None
            if last not in day.withdrawn:
                ends_at = index if last is None else day.station_of[last].index
                standing.setdefault((ends_at, unit.unit_type), []).append(unit.unit)
    runs = []
    for (short, kind), count in sorted(missing.items()):
        for steps, route in _routes_to(day.plain, short):
            while count and surplus[route[0], kind] > 0 and standing.get((route[0], kind)):
                names = [day.stations[index].id for index in route]
                unit_name = standing[route[0], kind].pop()
                runs.append(EmptyRun(unit=unit_name, route=names, minutes=day.grid.minutes(steps)))
                count -= 1
                surplus[route[0], kind] -= 1
            if not count:
                break
    return runs


def _routes_to(plain: Day, target: int) -> Iterator[tuple[int, tuple[int, ...]]]:
    """The quickest route from each station to the target, nearest first, at the best planned times."""
    neighbours = quickest_hops(plain)
    reached: set[int] = set()
    queue: list[tuple[int, tuple[int, ...]]] = [(0, (target,))]
    while queue:
        steps, route = heappop(queue)
        if route[0] not in reached:
            reached.add(route[0])
            yield steps, route
            for start, more in neighbours.get(route[0], ()):
                heappush(queue, (steps + more, (start, *route)))


def quickest_hops(plain: Day) -> dict[int, list[tuple[int, int]]]:
    """For each station, those from which a train can reach it over one section, and in how many steps."""

    def find() -> dict[int, list[tuple[int, int]]]:
        neighbours: dict[int, list[tuple[int, int]]] = {}
        for section in (section for section in plain.sections if section.legs):
            steps = min(plain.run_time[leg] for leg in section.legs)
            for (start, end), forward in ((section.ends, True), (section.ends[::-1], False)):
                if section.usable[forward]:
                    neighbours.setdefault(end, []).append((start, steps))
        return neighbours

    return plain.prepared.part(("quickest hops", plain.grid), find)
