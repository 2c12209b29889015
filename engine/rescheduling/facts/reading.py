"""From a request to its `Day`."""

from itertools import pairwise

from engine.rescheduling.facts.day import Day, Detour, TrainFacts
from engine.rescheduling.facts.grid import Grid, grid_of
from engine.rescheduling.facts.live import apply_state
from engine.rescheduling.facts.places import Closure, StationFacts, closure_of, read_places
from engine.rescheduling.prepared import PreparedDay
from schemas.request import Request
from schemas.timetable import Train

DELAY_RECOVERY_SECONDS = 2 * 3600


def read_day(request: Request, prepared: PreparedDay | None = None) -> Day:
    grid = grid_of(request)
    day = Day(
        request, prepared or PreparedDay(request), grid, *_window(request, grid), *read_places(request, grid)
    )
    for train in request.timetable.trains:
        _add_train(day, train)
    if request.network.diversions:
        for facts in day.trains:
            _add_detours(day, facts)
    day.happened = [time < day.now for time in day.planned]
    day.floor = day.planned.copy()
    day.soonest = day.planned.copy()
    apply_state(day)
    _find_meetings(day)
    return day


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


def _add_leg(
    day: Day, train: TrainFacts, start: StationFacts, end: StationFacts, departure: int, arrival: int
) -> None:
    leg = len(day.train_of)
    section = day.section_between[start.index, end.index]
    section.legs.append(leg)
    start.events.append(2 * leg)
    end.events.append(2 * leg + 1)
    day.train_of.append(train)
    day.section_of.append(section)
    day.forward.append(section.ends[0] == start.index)
    day.run_time.append(arrival - departure)
    day.station_of += (start, end)
    day.planned += (departure, arrival)


def _add_train(day: Day, train: Train) -> None:
    grid, step, named = day.grid, day.grid.step, day.station_named
    first = len(day.train_of)
    weight = day.request.rules.cancel_weight if train.cancel_weight is None else train.cancel_weight
    facts = TrainFacts(
        len(day.trains), train.id, train.unit_type or "", range(first, first + len(train.stops) - 1), weight
    )
    day.trains.append(facts)
    previous = None
    for start, end in pairwise(train.stops):
        departure, arrival = (start.departure or 0) // step, (end.arrival or 0) // step
        _add_leg(day, facts, named[start.station], named[end.station], departure, arrival)
        dwell, run = 0 if previous is None else departure - previous, arrival - departure
        if start.min_dwell is not None:
            dwell = grid.shortened(dwell, start.min_dwell)
        if end.min_run is not None:
            run = grid.shortened(run, end.min_run)
        day.shortest += (dwell, run)
        previous = arrival


def _add_detours(day: Day, train: TrainFacts) -> None:
    """Lay out the legs of every diversion that joins two of the train's stations."""
    route = [stop.station for stop in day.request.timetable.trains[train.index].stops]
    for diversion in day.request.network.diversions:
        for way in (1, -1):
            names, minutes = diversion.stations[::way], diversion.minutes[::way]
            if names[0] not in route or names[-1] not in route[route.index(names[0]) + 1 :]:
                continue
            leaves = route.index(names[0])
            rejoins = route.index(names[-1], leaves + 1)
            hops = list(pairwise(day.station_named[name] for name in names))
            sections = [day.section_between[start.index, end.index] for start, end in hops]
            passable = all(
                s.usable[s.ends[0] == start.index] for s, (start, _) in zip(sections, hops, strict=True)
            )
            if not passable or names == route[leaves : rejoins + 1]:
                continue
            bypassed, first = train.legs[leaves:rejoins], len(day.train_of)
            time, dwell = day.planned[2 * bypassed[0]], day.shortest[2 * bypassed[0]]
            for (start, end), hop in zip(hops, minutes, strict=True):
                run = day.grid.at_least(hop)
                _add_leg(day, train, start, end, time, time + run)
                day.shortest += (dwell, run)
                time, dwell = time + run, 0
            day.planned[-1] = day.planned[2 * bypassed[-1] + 1]
            day.shortest[-1] += day.slot(-1, time) - time
            train.detours.append(Detour(range(first, len(day.train_of)), bypassed, diversion.cost))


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
