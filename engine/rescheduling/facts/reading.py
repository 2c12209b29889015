"""From a request to its `Day`."""

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import Grid
from engine.rescheduling.facts.live import apply_state
from engine.rescheduling.facts.places import Closure, Slowdown, closure_of
from engine.rescheduling.facts.plain import plain_day, weighted_trains
from engine.rescheduling.prepared import PreparedDay
from schemas.request import Request

DELAY_RECOVERY_SECONDS = 2 * 3600


def read_day(request: Request, prepared: PreparedDay | None = None) -> Day:
    """`prepared` saves reading the railway again, if the request shares it."""
    if prepared is None or not prepared.serves(request):
        prepared = PreparedDay(request)
    day = _fresh_day(request, plain_day(prepared, request.rules))
    _disrupt_places(day)
    apply_state(day)
    _find_meetings(day)
    return day


def _fresh_day(request: Request, plain: Day) -> Day:
    """The plain day, run to time until the request's `now`."""
    now, recovery = _window(request, plain.grid)
    trains, train_of = weighted_trains(plain, request.rules.cancel_weight)
    day = Day(
        request,
        plain.prepared,
        plain.grid,
        now,
        recovery,
        plain.stations,
        plain.sections,
        trains,
        train_of,
        plain.section_of,
        plain.forward,
        plain.run_time,
        plain.station_of,
        plain.planned,
        plain.shortest,
        happened=(plain.planned_array < now).tolist(),
        floor=plain.planned.copy(),
        soonest=plain.planned.copy(),
        station_named=plain.station_named,
        train_named=plain.train_named if trains is plain.trains else {train.id: train for train in trains},
        section_between=plain.section_between,
    )
    day.plain = plain
    return day


def _disrupt_places(day: Day) -> None:
    grid, named = day.grid, day.station_named
    for blockade in day.request.closures():
        if blockade.station is None:
            ends = named[blockade.from_ or ""].index, named[blockade.to or ""].index
            section = day.own_section(day.section_between[ends])
            section.closures.append(closure_of(blockade, section.tracks, grid))
        else:
            station = day.own_station(named[blockade.station])
            closure = closure_of(blockade, station.tracks, grid)
            (station.shutdowns if len(closure.tracks) == station.tracks else station.closures).append(closure)
    for slow in day.request.speed_restrictions:
        section = day.own_section(day.section_between[named[slow.from_].index, named[slow.to].index])
        section.slowdowns.append(
            Slowdown(grid.at(slow.start), grid.at(slow.end), grid.at_least(slow.extra_minutes))
        )


def _window(request: Request, grid: Grid) -> tuple[int, int]:
    """`now` and τ3. With several disruptions, τ3 is the last of theirs."""
    periods = [*request.blockades, *request.speed_restrictions]
    reports = _report_times(request)
    starts: list[int] = [period.start for period in periods]
    now = min(starts or reports, default=0) if request.now is None else request.now
    ends: list[int] = [period.recovered for period in periods]
    if request.recovery is not None:
        ends.append(request.recovery)
    if not ends and (reports or request.state.failed_units):
        ends.append(max([now, *reports]) + DELAY_RECOVERY_SECONDS)
    return grid.at(now), max([grid.at(now), *(end // grid.step for end in ends)])


def _report_times(request: Request) -> list[int]:
    """The planned times of the events that the state and the pins speak of."""
    state = request.state
    calls = [(report.train, report.station) for report in state.delays]
    calls += [(report.train, report.station) for report in state.actuals]
    times: list[int] = []
    for train, station in [
        *calls,
        *((p.train, p.station) for p in request.pins),
        *((t, None) for t in state.cancelled),
    ]:
        stop = next(s for s in request.train_by_id[train].stops if station in (None, s.station))
        times.append(stop.arrival or stop.departure or 0)
    return times


def _find_meetings(day: Day) -> None:
    for blockade in day.request.closures():
        if blockade.station is None:
            ends = (day.station_named[blockade.from_ or ""].index, day.station_named[blockade.to or ""].index)
            section = day.section_between[ends]
            closure = closure_of(blockade, section.tracks, day.grid)
            legs = [leg for leg in section.legs if _meets(day, leg, closure)]
        else:
            station = day.station_named[blockade.station]
            closure = closure_of(blockade, station.tracks, day.grid)
            legs = [
                event // 2
                for event in station.events
                if any(closure.start <= times[event] < closure.end for times in _timings(day, event // 2))
            ]
        day.meeting.append([leg for leg in legs if leg < day.planned_legs])


def _meets(day: Day, leg: int, closure: Closure) -> bool:
    """As planned or as it now runs, the leg enters during the closure or would not be clear in time."""
    return any(
        closure.bars(times[2 * leg], 0 if day.happened[2 * leg] else times[2 * leg + 1])
        for times in _timings(day, leg)
    )


def _timings(day: Day, leg: int) -> list[list[int]]:
    return [day.planned] if leg in day.dropped else [day.planned, day.soonest]
