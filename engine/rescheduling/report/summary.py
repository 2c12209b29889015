"""Cancellations, delays, wrong-line running and the cost split."""

from engine.rescheduling.assignment.replay import Assignment, Replay
from engine.rescheduling.facts.day import Day, TrainFacts
from engine.rescheduling.facts.schedule import Schedule
from engine.rescheduling.parts import event_terms, swap_turns
from engine.rescheduling.report.reasons import Reasons
from engine.rescheduling.report.relaxations import cuts
from schemas.result import Summary, TrainChange


def summarise(replay: Replay, assignment: Assignment) -> Summary:
    day, schedule = replay.day, assignment.schedule
    summary = tally(schedule)
    summary.cost.unit_swaps = day.request.rules.swap_weight * sum(
        schedule.runs[departure // 2] and assignment.turns[departure].arrival != arrival
        for departure, arrival in swap_turns(day).items()
    )
    wrong_line = _newly_on_the_wrong_line(replay, assignment)
    changes = {change.train: change for change in summary.changes}
    for train, legs in wrong_line.items():
        changes.setdefault(train.id, TrainChange(train=train.id)).wrong_line_legs = len(legs)
    reasons = Reasons(replay, assignment)
    for name, change in changes.items():
        train = day.train_named[name]
        change.reason = reasons.of(train, change, wrong_line.get(train, []))
    summary.changes = sorted(changes.values(), key=lambda c: day.planned[day.train_named[c.train].events[0]])
    summary.wrong_line = [change.train for change in summary.changes if change.wrong_line_legs]
    return summary


def tally(schedule: Schedule) -> Summary:
    """As much of the summary as needs no tracks or units."""
    day, rules = schedule.day, schedule.day.request.rules
    summary = Summary()
    for train in schedule.changed_trains:
        change = _change(day, train, schedule, summary)
        for names, applies in (
            (summary.cancelled, change.cancelled),
            (summary.short_turned, change.ends_at or change.starts_at),
            (summary.delayed, change.max_delay),
            (summary.diverted, change.diverted),
        ):
            if applies:
                names.append(train.id)
        if change != TrainChange(train=train.id):
            summary.changes.append(change)
        summary.cancelled_minutes += change.cancelled_minutes
        summary.max_delay = max(summary.max_delay, change.max_delay)
    for legs in day.crossings:
        lean = sum(way for leg, way in legs if not schedule.runs[leg])
        summary.cost.imbalance += rules.balance_weight * abs(lean)
    if day.request.in_force is not None:
        summary.cost.changes = rules.change_weight * day.grid.minutes(
            _changes_from_plan_in_force(day, schedule)
        )
    return summary


def _change(day: Day, train: TrainFacts, schedule: Schedule, summary: Summary) -> TrainChange:
    minutes, runs, cost = day.grid.minutes, schedule.runs, summary.cost
    taken = [detour for detour in train.detours if runs[detour.legs[0]]]
    bypassed = {leg for detour in taken for leg in detour.bypassed}
    lost = minutes(sum(day.run_time[leg] for leg in train.legs if not runs[leg] and leg not in bypassed))
    change = TrainChange(
        train=train.id,
        cancelled=not taken and not any(runs[leg] for leg in train.legs),
        diverted=bool(taken),
        cancelled_minutes=lost,
    )
    for event, _ in cuts(day, train, schedule):
        (change.ends_at if event % 2 else change.starts_at).append(day.station_of[event].id)
    for event, terms in event_terms(day, train).items():
        if (
            event in schedule.moved
            and runs[event // 2]
            and (late := minutes(schedule.times[event] - day.planned[event])) > 0
        ):
            change.max_delay = max(change.max_delay, late)
            summary.delay_minutes += late
            cost.delay += terms.weight * late
    cost.cancellation += train.cancel_weight * lost
    cost.diversion += sum(detour.cost for detour in taken)
    return change


def _changes_from_plan_in_force(day: Day, schedule: Schedule) -> int:
    """Steps of running time cancelled or restored, and steps by which events are later than promised."""
    steps = 0
    for train in {*schedule.changed_trains, *day.off_plan}:
        for leg in train.legs:
            if not day.happened[2 * leg] and schedule.runs[leg] == (day.promised(2 * leg) is None):
                steps += day.run_time[leg]
        for event in event_terms(day, train):
            if (
                schedule.runs[event // 2]
                and not day.happened[event]
                and (promised := day.promised(event)) is not None
            ):
                steps += max(0, schedule.times[event] - max(promised, day.planned[event]))
    return steps


def _newly_on_the_wrong_line(replay: Replay, assignment: Assignment) -> dict[TrainFacts, list[int]]:
    day = replay.day
    found: dict[TrainFacts, list[int]] = {}
    usual = replay.inherited.timetabled.track
    for leg, track in sorted(assignment.track.changes.items()):
        own = day.section_of[leg].normal[day.forward[leg]]
        if track is not None and track not in own and usual.get(leg, min(own)) in own:
            found.setdefault(day.train_of[leg], []).append(leg)
    return {train: legs for train, legs in found.items() if train.index < len(day.trains)}
