"""Rules 1 to 3 and the past: what each train does by itself."""

from engine.rescheduling.verifier.plan import Journey, Movement, Plan
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import Clock


def check_trains(verdict: Verdict, plan: Plan) -> None:
    for journey in plan.changed:
        check_journey(verdict, journey)


def check_journey(verdict: Verdict, journey: Journey) -> None:
    if journey.cancelled or journey.detours or journey.facts.off_plan:
        check_cancellations(verdict, journey)
        check_cuts(verdict, journey)
    check_past(verdict, journey.movements)
    check_limits(verdict, journey)
    for run in journey.runs:
        check_pace(verdict, journey, run)


def check_cancellations(verdict: Verdict, journey: Journey) -> None:
    """Rule 2, and the legs that the state or a pin has decided."""
    day, name = verdict.day, journey.train.id
    running = {movement.number for movement in journey.movements}
    under_way = not day.dropped.isdisjoint(journey.facts.legs)
    for leg in journey.facts.all_legs:
        station = day.station_of[2 * leg].id
        if leg in running:
            if leg in day.dropped:
                message = f"Train {name} is cancelled from {station}, but runs."
                verdict.broken("cancelled", message, [name], station)
        elif day.happened[2 * leg]:
            message = f"Train {name} has already left {station}, but is cancelled."
            verdict.broken("past", message, [name], station)
        elif leg in journey.cancelled and leg not in day.dropped and leg not in day.called_off:
            begun = under_way and day.promised(2 * leg) is None
            after = 0 if begun else verdict.grid.minutes(day.planned[2 * leg + 1] - day.recovery)
            verdict.loosen(("recovery", name, None, None), after, f"Train {name} is cancelled after τ3.")


def check_cuts(verdict: Verdict, journey: Journey) -> None:
    """Rule 1: a train ends only before a blockade, and starts only after one, where it may be turned."""
    day, facts, name = verdict.day, journey.facts, journey.train.id
    across = [position for position, leg in enumerate(facts.legs) if leg in day.blocked]
    for taken in journey.detours:
        if not day.happened[2 * taken.legs[0]] and day.blocked.isdisjoint(taken.bypassed):
            verdict.broken("diversion", f"Train {name} is diverted round no blockade.", [name])
    for run in journey.runs:
        for leg, is_end in ((run[0].number, False), (run[-1].number, True)):
            position = journey.position(2 * leg + is_end)
            if position is None:
                if leg + 1 not in day.dropped:
                    verdict.broken("diversion", f"Train {name} runs only some of its diversion.", [name])
            elif 0 < position < len(facts.legs) and not _is_decided(verdict, journey, leg, position, is_end):
                _check_cut(verdict, journey, position, is_end, across)


def _is_decided(verdict: Verdict, journey: Journey, leg: int, position: int, is_end: bool) -> bool:
    """A cut stands if the train can run no further, or if a cancellation that is in force has begun."""
    day, facts = verdict.day, journey.facts
    beyond = facts.legs[position if is_end else position - 1]
    in_force = day.promised(2 * leg) is not None and day.promised(2 * beyond) is None
    called_off = verdict.known.once("called off", verdict.request.legs_called_off).get(facts.id, ())
    return (
        (is_end and beyond in day.dropped)
        or (in_force and not day.dropped.isdisjoint(facts.all_legs))
        or beyond - facts.legs.start in called_off
    )


def _check_cut(verdict: Verdict, journey: Journey, position: int, is_end: bool, across: list[int]) -> None:
    name = journey.train.id
    station = verdict.request.network.station_by_id[journey.train.stops[position].station]
    beside = (position if is_end else position - 1) in across
    towards = any(other >= position if is_end else other < position for other in across)
    takes_over = not is_end and journey.facts.legs[position] in verdict.day.restarts
    what = f"Train {name} {'ends' if is_end else 'starts'} at {station.id}"
    if station.can_turn is False:
        verdict.broken("can_turn", f"{what}, where no train may be turned.", [name], station.id)
    elif not station.crossover:
        verdict.broken("crossover", f"{what}, which has no crossover.", [name], station.id)
    elif not (beside or (station.can_turn and towards) or takes_over):
        verdict.loosen(("short_turn", name, station.id, None), 1, f"{what}, where rule 1 does not cut it.")


def check_past(verdict: Verdict, movements: list[Movement]) -> None:
    """Rule 3: the past stands, and nothing is early."""
    day, step = verdict.day, verdict.grid.step
    for movement in movements:
        for event, time in (
            (2 * movement.number, movement.departure),
            (2 * movement.number + 1, movement.arrival),
        ):
            floor = day.floor[event] * step
            if time < floor or (time > floor and day.happened[event]):
                rule, why = (
                    ("past", "but did so at") if day.happened[event] else ("early", "and cannot before")
                )
                message = f"{_event(verdict, movement.train, event, time)}, {why} {Clock(floor)}."
                verdict.broken(rule, message, [movement.train], day.station_of[event].id)


def check_limits(verdict: Verdict, journey: Journey) -> None:
    """Rule 3: nothing is too late, or late after τ3, unless that can no longer be helped."""
    day, step, name = verdict.day, verdict.grid.step, journey.train.id
    usual = verdict.request.rules.max_delay if journey.train.max_delay is None else journey.train.max_delay
    allowed, recovery = verdict.grid.at_most(usual) * step, verdict.recovery
    over = after = 0, 0, 0
    for event, time, planned, stop in journey.late:
        if time > (soonest := day.soonest[event] * step) and not day.happened[event]:
            limit = allowed if stop.max_delay is None else verdict.grid.at_most(stop.max_delay) * step
            if time > planned + limit:
                over = max(over, (time - max(planned + limit, soonest), event, time))
            if time > recovery:
                after = max(after, (time - recovery, event, time))
    if over[0] > 0:
        message = f"{_event(verdict, name, *over[1:])}, past its delay limit."
        verdict.loosen(("max_delay", name, None, None), over[0] / 60, message)
    if after[0] > 0:
        message = f"{_event(verdict, name, *after[1:])}, late after τ3."
        verdict.loosen(("recovery", name, None, None), after[0] / 60, message)


def _event(verdict: Verdict, name: str, event: int, time: int) -> str:
    station = verdict.day.station_of[event].id
    return f"Train {name} {'reaches' if event % 2 else 'leaves'} {station} at {Clock(time)}"


def check_pace(verdict: Verdict, journey: Journey, run: list[Movement]) -> None:
    """Rule 3: no run or dwell is shorter than planned, or than its stated minimum."""
    day, name, stops = verdict.day, journey.train.id, journey.train.stops
    came = None
    for movement in run:
        event, leg = 2 * movement.number, movement.leg
        if leg.diverted:
            least_dwell, least_run = (steps * verdict.grid.step for steps in day.shortest[event : event + 2])
        else:
            position = movement.number - journey.facts.legs.start
            here, there = stops[position], stops[position + 1]
            leaves = here.departure or 0
            least_dwell, least_run = leaves - (here.arrival or 0), (there.arrival or 0) - leaves
            if here.min_dwell is not None:
                least_dwell = min(least_dwell, verdict.seconds(here.min_dwell, 0))
            if there.min_run is not None:
                least_run = min(least_run, verdict.seconds(there.min_run, 0))
        dwell = least_dwell if came is None else movement.departure - came.arrival
        if dwell < least_dwell and not (
            day.happened[event] or (dwell >= 0 and leg.from_ in journey.plan.skipped_stops)
        ):
            message = f"Train {name} stays at {leg.from_} for less time than it may."
            verdict.broken("too_fast", message, [name], leg.from_)
        if movement.arrival - movement.departure < least_run and not day.happened[event + 1]:
            verdict.broken("too_fast", f"Train {name} runs to {leg.to} faster than it may.", [name], leg.to)
        came = movement
