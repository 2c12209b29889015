"""From a request to its `Day`."""

from engine.rescheduling.facts.breakdowns import add_breakdowns
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.empties import add_candidates, add_empties_in_force
from engine.rescheduling.facts.fleet import keep_trains_of_guessed_fleet
from engine.rescheduling.facts.grid import Grid
from engine.rescheduling.facts.live import apply_state
from engine.rescheduling.facts.meetings import find_meetings
from engine.rescheduling.facts.pins import apply_pins
from engine.rescheduling.facts.places import Slowdown, closure_of
from engine.rescheduling.facts.plain import plain_day, weighted_trains
from engine.rescheduling.facts.portions import add_portions
from engine.rescheduling.prepared import PreparedDay
from schemas.disruption import DEFAULT_RECOVERY_SECONDS
from schemas.request import Request

DELAY_RECOVERY_SECONDS = 2 * 3600


def read_day(request: Request, prepared: PreparedDay | None = None) -> Day:
    """`prepared` saves reading the railway again, if the request shares it."""
    if prepared is None or not prepared.serves(request):
        prepared = PreparedDay(request)
    day = _fresh_day(request, plain_day(prepared, request.rules))
    _disrupt_places(day)
    add_breakdowns(day)
    add_empties_in_force(day)
    apply_state(day)
    find_meetings(day)
    apply_pins(day)
    add_portions(day)
    if request.rules.objective == "trains":
        keep_trains_of_guessed_fleet(day)
    if request.rules.empty_runs:
        add_candidates(day)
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
    now: int = min(starts or reports, default=0)
    if breakdowns := request.state.breakdowns:
        # Nobody foresees a breakdown, so one that is known has happened.
        now = max(breakdown.at for breakdown in breakdowns)
    now = now if request.now is None else request.now
    ends: list[int] = [period.recovered for period in periods]
    ends += [breakdown.until + DEFAULT_RECOVERY_SECONDS for breakdown in breakdowns]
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
    calls += [(report.train, report.station) for report in state.skipped]
    times: list[int] = []
    for train, station in [
        *calls,
        *((p.train, p.station) for p in request.pins),
        *((t, None) for t in state.cancelled),
    ]:
        stop = next(s for s in request.train_by_id[train].stops if station in (None, s.station))
        times.append(stop.arrival or stop.departure or 0)
    return times
