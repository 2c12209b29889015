"""What has happened by `now`, and what can no longer be helped, from the state, pins and plan in force."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from engine.rescheduling.facts.breakdowns import caught_behind, leg_after_recovery, track_taken
from engine.rescheduling.facts.day import Day, Failure, TrainFacts
from engine.rescheduling.facts.grid import timing_key
from engine.rescheduling.facts.knock_on import waits_for_units
from engine.rescheduling.facts.pins import pinned_leg
from engine.rescheduling.facts.portions import waits_for_portions
from schemas.disruption import OnTrack
from schemas.plan import TrainPlan


@dataclass
class _Reports:
    """Everything said about one train."""

    not_before: dict[int, int] = field(default_factory=dict)
    actual: dict[int, int] = field(default_factory=dict)
    plan: TrainPlan | None = None
    cancelled: set[int] = field(default_factory=set)
    """Legs that are reported not to run. They never did, unless other reports or the plan in force say so."""
    turned: set[int] = field(default_factory=set)
    """Likewise, the legs on which it would leave a station where a pin turns it."""
    called_off: bool = False
    failures: list[Failure] = field(default_factory=list)
    waits: list[tuple[str | None, int]] = field(default_factory=list)

    def hold(self, event: int, time: int) -> None:
        self.not_before[event] = max(time, self.not_before.get(event, time))


def apply_state(day: Day) -> None:
    reports = _gather(day)
    seen = _legs_seen(day, reports)

    def follow(train: TrainFacts) -> None:
        _follow(day, train, reports.setdefault(train, _Reports()))

    def hold(event: int, until: int) -> None:
        train = day.own_train(day.train_of[event >> 1])
        reports.setdefault(train, _Reports()).hold(event, until)
        follow(train)

    followed = {*reports, *(day.own_train(day.train_of[leg]) for leg in _overdue(day))}
    if day.request.network.diversions:
        followed.update(day.own_train(train) for train in day.trains if train.detours)
    for train in sorted(followed, key=lambda train: train.index):
        follow(train)
    for report in day.request.state.tracks:
        if departed := [leg for leg in _legs_over(day, report) if day.happened[2 * leg]]:
            day.known_track[departed[-1]] = report.track
    for failure in day.breakdowns:
        if (taken := track_taken(day, failure)) and day.happened[2 * taken[0]]:
            day.known_track[taken[0]] = taken[1]
            for place, leg in enumerate(caught_behind(day, failure), start=1):
                day.known_track[leg] = taken[1]
                hold(2 * leg + 1, failure.until + place * day.section_of[leg].headway_same)

    def new_waits_for_portions() -> Iterator[tuple[int, int]]:
        for departure, until in waits_for_portions(day).items():
            own = reports.get(day.trains[day.train_of[departure >> 1].index], _Reports())
            if until > own.not_before.get(departure, 0) and max(own.actual, default=-1) < departure:
                yield departure, until

    while waits := dict(new_waits_for_portions()) or waits_for_units(day, seen):
        day.waited_for_unit.update(event for event in waits if day.planned[event] < day.now)
        for departure, until in waits.items():
            hold(departure, until)
    for failure in day.breakdowns:
        if (onward := leg_after_recovery(day, failure)) is not None:
            day.must_run_legs.add(onward)


def _overdue(day: Day) -> Iterator[int]:
    """The legs that were to set off, before `now`, into something that had already begun."""
    for section in day.disrupted_sections:
        for period in section.disruptions:
            until = min(period.end, day.now)
            yield from (leg for leg in section.legs if period.start <= day.planned[2 * leg] < until)
    for station in day.disrupted_stations:
        for closure in station.shutdowns:
            until = min(closure.end, day.now)
            yield from (e >> 1 for e in station.events if closure.start <= day.planned[e & ~1] < until)


def _legs_seen(day: Day, reports: dict[TrainFacts, _Reports]) -> set[int]:
    seen = {event // 2 for own in reports.values() for event in (*own.not_before, *own.actual)}
    seen.update(failure.event >> 1 for failure in day.breakdowns)
    return seen.union(*(_legs_over(day, report) for report in day.request.state.tracks))


def _legs_over(day: Day, report: OnTrack) -> list[int]:
    route = (day.station_named[report.from_], day.station_named[report.to])
    legs = day.train_named[report.train].all_legs
    return [leg for leg in legs if tuple(day.station_of[2 * leg : 2 * leg + 2]) == route]


def _gather(day: Day) -> dict[TrainFacts, _Reports]:
    request, grid = day.request, day.grid
    reports: dict[TrainFacts, _Reports] = {}

    def about(name: str) -> _Reports:
        return reports.setdefault(day.own_train(day.train_named[name]), _Reports())

    for delay in request.state.delays:
        events = _events_at(day, delay.train, delay.station, delay.visit)
        named = [event for event in events if delay.event == ("arrival" if event % 2 else "departure")]
        for event in named or events:
            about(delay.train).hold(event, day.planned[event] + grid.at_least(delay.minutes))
    for actual in request.state.actuals:
        for event in _events_at(day, actual.train, actual.station, actual.visit):
            time = actual.arrival if event % 2 else actual.departure
            if time is not None and time < (request.now if request.now is not None else grid.clock(day.now)):
                about(actual.train).actual[event] = min(grid.at(time), day.now - 1)
            elif time is not None:
                about(actual.train).hold(event, grid.at(time))
    for name in request.state.cancelled:
        about(name).cancelled.update(day.train_named[name].all_legs)
    for name, positions in request.legs_called_off().items():
        legs = day.train_named[name].legs
        about(name).cancelled.update(legs[position] for position in positions)
        day.restarts.update(legs[p] for p in range(1, len(legs)) if p not in positions and p - 1 in positions)
    for failure in day.breakdowns:
        about(failure.train.id).failures.append(failure)
        held = failure.event + 1 if failure.on_line or failure.event & 1 else failure.event
        if held in failure.train.events:
            about(failure.train.id).hold(held, failure.until)
    for pin in request.pins:
        day.own_train(day.train_named[pin.train]).must_run |= pin.action == "run"
        about(pin.train).called_off |= pin.action == "cancel"
        if pin.action == "turn":
            about(pin.train).turned.add(leg := pinned_leg(day, pin))
            day.called_off.update(range(leg, day.train_of[leg].legs.stop))
        if pin.until is not None:
            about(pin.train).waits.append((pin.station, grid.at(pin.until)))
    for plan in _read_punctual(day):
        about(plan.id).plan = plan
    return reports


def _read_punctual(day: Day) -> Iterator[TrainPlan]:
    """Note the trains that the plan in force runs as timetabled: they need no following. Yield the others."""
    plans, step, punctual = day.request.in_force or (), day.grid.step, day.in_force.punctual
    undisturbed = day.prepared.undisturbed.get(timing_key(day.request.rules))
    for plan in plans:
        train = day.train_named[plan.id]
        if plan.empty:
            yield plan
            continue
        if not undisturbed or plan is not undisturbed[train.index]:
            day.replanned.append(train.index)
            times = [None if leg.cancelled else t for leg in plan.legs for t in (leg.departure, leg.arrival)]
            if times != [time * step for time in day.planned[train.events.start : train.events.stop]]:
                yield plan
                continue
        punctual[train.index] = plan.legs


def _events_at(day: Day, name: str, station: str, visit: int) -> list[int]:
    train = day.train_named[name]
    stops = day.request.timetable.trains[train.index].stops
    position = [index for index, stop in enumerate(stops) if stop.station == station][visit - 1]
    departure = 2 * (train.legs.start + position)
    return [event for event in (departure - 1, departure) if event in train.events]


def _follow(day: Day, train: TrainFacts, reports: _Reports) -> None:
    legs = train.all_legs
    for leg in legs:
        day.happened[2 * leg] = day.happened[2 * leg + 1] = False
    day.ran_though_cancelled.difference_update(legs)
    for detour in train.detours:
        if (until := reports.not_before.get(2 * detour.bypassed.start)) is not None:
            reports.hold(2 * detour.legs.start, until)
    if reports.plan is not None:
        stated = day.number_legs(reports.plan)
        # A train that was seen where the plan had cancelled it has not followed the plan.
        if not any(stated[event // 2].cancelled for event in reports.actual):
            day.in_force.others.update(stated)
    lost = _lost_with_unit(train, reports)
    running = {leg for leg in legs if day.promised(2 * leg) is not None} - lost
    running -= _never_run(day, train, reports)
    bypassed = {leg for d in train.detours if d.legs[0] in running for leg in d.bypassed}
    route = [leg for leg in legs if leg in running or (leg in train.legs and leg not in bypassed)]
    for runs, stretch in groupby(route, key=running.__contains__):
        if runs:
            _replay_past(day, [event for leg in stretch for event in (2 * leg, 2 * leg + 1)], reports)

    ahead = [leg for leg in legs if not day.happened[2 * leg]]
    stopped = lost | reports.cancelled | reports.turned
    stopped.update(leg for d in train.detours if not reports.turned.isdisjoint(d.bypassed) for leg in d.legs)
    day.dropped.update(leg for leg in ahead if reports.called_off or leg in stopped)
    day.ran_though_cancelled.update(reports.cancelled.difference(ahead))
    overdue = [leg for leg in train.legs if leg not in running and day.planned[2 * leg] < day.now]
    if overdue and (stopped or not _can_be_restored(day, train, overdue[0])):
        day.dropped.update(overdue)
    for station, until in reports.waits:
        places = [day.station_of[2 * leg].id for leg in ahead if leg not in day.dropped]
        for leg in ahead:
            if places and day.station_of[2 * leg].id == (station or places[0]):
                reports.hold(2 * leg, until)
    _carry_forward(day, train, reports)
    train.off_plan = bool(reports.failures) or any(
        leg in day.dropped
        or leg not in running
        or day.promised(event) != day.planned[event]
        or day.soonest[event] != day.planned[event]
        for leg in train.legs
        for event in (2 * leg, 2 * leg + 1)
    )


def _can_be_restored(day: Day, train: TrainFacts, leg: int) -> bool:
    """Whether a train that the plan in force ends before this leg could still go on within its limit."""
    station, section = day.station_of[2 * leg], day.section_of[leg]
    if (
        day.now > day.planned[2 * leg] + day.grid.at_most(day.request.rules.max_delay)
        or section.closed_at(day.now).issuperset(section.usable[day.forward[leg]])
        or train.empty
        or any(day.happened[2 * other] for other in train.all_legs if other > leg)
        or leg not in day.in_force
    ):
        return False
    if leg == train.legs.start or not day.happened[2 * leg - 1]:
        return True
    arrived, unit = day.floor[2 * leg - 1], day.in_force[leg - 1].unit
    onward = (day.in_force.at(event >> 1) for event in station.events if event % 2 == 0)
    return not station.yard and not any(
        stated and stated.unit == unit and arrived <= day.grid.at(stated.departure or 0) < day.now
        for stated in onward
    )


def _lost_with_unit(train: TrainFacts, reports: _Reports) -> set[int]:
    """The legs beyond the place at which the train's unit is withdrawn."""
    legs = train.all_legs
    stops = (failure.stops_at for failure in reports.failures if failure.withdrawn)
    return {leg for event in stops for leg in legs[legs.index(event >> 1) + event % 2 :]}


def _never_run(day: Day, train: TrainFacts, reports: _Reports) -> set[int]:
    """The legs that are cancelled or turned short of, unless the train is known to have set off on them."""
    off = reports.cancelled.union(*(range(leg, train.legs.stop) for leg in reports.turned))
    seen = {event >> 1 for event in reports.actual} | {f.event >> 1 for f in reports.failures}
    never: set[int] = set()
    for is_off, group in groupby(train.all_legs if off else (), key=off.__contains__):
        legs = list(group)
        if is_off and seen.isdisjoint(legs):
            never.update(leg for leg in legs if leg not in day.in_force)
    return never


def _replay_past(day: Day, events: list[int], reports: _Reports) -> None:
    """Take a stretch of the train to have run as promised, or as soon after as the reports allow."""
    reached = {}
    for failure in reports.failures:
        # A train that is due at the station only later is at least on its way there.
        moves = range(failure.event & ~1, failure.event + 1) if failure.on_line or failure.event & 1 else ()
        reached.update({event: failure.at for event in moves if day.planned[event] <= failure.at})
    last_seen = max((n for n, e in enumerate(events) if e in reports.actual or e in reached), default=-1)
    times: list[int] = []
    for index, event in enumerate(events):
        time = reports.actual.get(event)
        if time is None:
            time = max(day.promised(event) or 0, reports.not_before.get(event, 0))
            if times:
                time = max(time, times[-1] + day.least_gap(event, times[-1]))
            time = min(time, reached.get(event, time))
            if index > last_seen and (time := _once_open(day, event, time, index)) >= day.now:
                break
        times.append(time)
    latest = day.now
    for event, time in reversed(list(zip(events, times, strict=False))):
        latest = min(latest, time)
        day.happened[event], day.floor[event] = True, latest


def _once_open(day: Day, event: int, time: int, index: int) -> int:
    """Unless it was seen to, no train is taken to have set off into a closed section or station."""
    if event % 2:
        return time
    leg = event // 2
    section, here, towards = day.section_of[leg], day.station_of[event], day.station_of[event + 1]
    while time < day.now and (
        section.closed_at(time).issuperset(section.usable[day.forward[leg]])
        or (
            leg not in day.in_force
            and towards.shut_at(time)
            and towards.shut_at(max(day.planned[event + 1], time + day.shortest[event + 1]))
        )
        or (index == 0 and here.shut_at(time))
    ):
        closures = (*section.closures, *here.shutdowns, *towards.shutdowns)
        time = day.slot(event, min(closure.end for closure in closures if closure.end > time))
    return time


def _carry_forward(day: Day, train: TrainFacts, reports: _Reports) -> None:
    before: dict[int, int] = {}
    for earlier, later in day.joints(train):
        if earlier not in day.dropped and (later not in before or day.happened[2 * earlier]):
            before[later] = earlier
    for leg in train.all_legs:
        for event in (2 * leg, 2 * leg + 1):
            if day.happened[event]:
                day.soonest[event] = day.floor[event]
                continue
            time = max(day.planned[event], reports.not_before.get(event, 0), day.now)
            if event % 2 and day.happened[event - 1]:
                entered = day.floor[event - 1]
                time = max(time, entered + day.least_gap(event, entered))
            day.floor[event] = day.slot(event, time)
            previous = event - 1 if event % 2 else 2 * before.get(leg, -1) + 1
            if previous >= 0:
                time = max(time, day.soonest[previous] + day.shortest[event])
            day.soonest[event] = day.slot(event, time)
