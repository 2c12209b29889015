"""Which soft rules a schedule loosens, and by how much."""

from collections.abc import Iterator

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.day import Day, TrainFacts
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.objectives import binds_recovery
from engine.rescheduling.parts import allowed_cuts, event_terms, is_excused
from engine.rescheduling.problem import missing_units
from schemas.result import Relaxation

ORDER = ("short_turn", "max_delay", "recovery", "unit_balance")


def list_relaxations(replay: Replay, schedule: Schedule) -> list[Relaxation]:
    return sorted(find_relaxations(replay, schedule), key=lambda item: ORDER.index(item.rule))


def find_relaxations(replay: Replay, schedule: Schedule) -> Iterator[Relaxation]:
    """In no order, for one who needs only the first."""
    day = replay.day
    found = (item for train in schedule.changed_trains for item in _of_train(day, train, schedule))
    if day.request.rules.objective == "passengers":
        rules = ("max_delay", "recovery") if binds_recovery(day.request) else ("max_delay",)
        yield from (item for item in found if item.rule in rules)
        return
    yield from found
    for (index, kind), count in sorted(missing_units(replay, schedule).items()):
        station = day.stations[index]
        units = f"{count} {kind + ' ' if kind else ''}unit{'s' if count > 1 else ''}"
        message = f"{station.name} ends the day {units} short."
        yield Relaxation(
            rule="unit_balance", station=station.id, unit_type=kind or None, amount=count, message=message
        )


def cuts(day: Day, train: TrainFacts, schedule: Schedule) -> Iterator[tuple[int, int]]:
    """Each event at which the train starts or ends short, with the leg that leaves that stop in its route."""
    for leg in train.all_legs if train.detours or not schedule.flipped.isdisjoint(train.legs) else ():
        for event in (2 * leg, 2 * leg + 1) if schedule.runs[leg] else ():
            if schedule.partner[event] >= 0:
                continue
            detour = next((detour for detour in train.detours if leg in detour.legs), None)
            onward = leg + event % 2
            if detour is not None and onward in (detour.legs.start, detour.legs.stop):
                onward = detour.bypassed.stop if event % 2 else detour.bypassed.start
            if onward not in (train.legs.start, train.legs.stop):
                yield event, onward


def _of_train(day: Day, train: TrainFacts, schedule: Schedule) -> Iterator[Relaxation]:
    grid, times, runs, name = day.grid, schedule.times, schedule.runs, day.name(train)
    is_cut = not schedule.flipped.isdisjoint(train.legs)
    may_end, may_start = allowed_cuts(day, train) if is_cut or train.detours else ((), ())
    further = {
        day.station_of[e]: e
        for e, leg in cuts(day, train, schedule)
        if leg not in (may_end if e % 2 else may_start)
    }
    for station, event in further.items():
        message = (
            f"Train {name} {'ends' if event % 2 else 'starts'} at {station.name}, away from the blockade."
        )
        yield Relaxation(rule="short_turn", trains=[train.id], station=station.id, amount=1, message=message)
    over = after = 0
    for event, terms in event_terms(day, train).items():
        if event in schedule.moved and runs[event // 2] and not day.happened[event]:
            over = max(over, times[event] - terms.delay_limit)
            if times[event] > terms.recovery_limit:
                after = max(after, times[event] - day.recovery)
    bypassed = {leg for detour in train.detours if runs[detour.legs[0]] for leg in detour.bypassed}
    for leg in train.legs if is_cut else ():
        if not runs[leg] and leg not in bypassed and not is_excused(day, leg):
            after = max(after, day.planned[2 * leg + 1] - day.recovery)
    if over:
        message = f"Train {name} is held {round(grid.minutes(over), 2):g} min past its delay limit."
        yield Relaxation(rule="max_delay", trains=[train.id], amount=grid.minutes(over), message=message)
    if after:
        until, minutes = grid.clock(day.recovery + after), grid.minutes(after)
        message = (
            f"Train {name} is off its plan until {until}, {round(minutes, 2):g} min after the recovery time."
        )
        yield Relaxation(rule="recovery", trains=[train.id], amount=minutes, message=message)
