"""Rules 1 to 3, the past and the pins: what each train does by itself."""

from itertools import pairwise

from engine.rescheduling.verifier.journeys import Journey, Movement
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import Clock
from schemas.disruption import Blockade


def check_trains(verdict: Verdict, journeys: list[Journey]) -> None:
    for journey in (journey for journey in journeys if not journey.untouched):
        check_cancellations(verdict, journey)
        check_cuts(verdict, journey)
        for run in journey.runs:
            check_pace(verdict, journey, run)
            for movement in run:
                check_event(verdict, journey, 2 * movement.number, movement.departure)
                check_event(verdict, journey, 2 * movement.number + 1, movement.arrival)


def meets(verdict: Verdict, journey: Journey, position: int, blockade: Blockade) -> bool:
    """Whether a planned leg is a β part, as planned or as the train now runs."""
    day, step = verdict.day, verdict.grid.step
    here, there = journey.train.stops[position : position + 2]
    event = 2 * journey.facts.legs[position]
    start, end = verdict.on_grid(blockade.start), verdict.on_grid(blockade.end)
    planned = here.departure or 0, there.arrival or 0
    expected = day.soonest[event] * step, day.soonest[event + 1] * step
    for departure, arrival in [planned] if event // 2 in day.dropped else [planned, expected]:
        if blockade.station is not None:
            if (here.station == blockade.station and start <= departure < end) or (
                there.station == blockade.station and start <= arrival < end
            ):
                return True
        elif {here.station, there.station} == {blockade.from_, blockade.to}:
            not_clear = not day.happened[event] and departure < start and arrival > blockade.start
            if start <= departure < end or not_clear:
                return True
    return False


def check_cancellations(verdict: Verdict, journey: Journey) -> None:
    """Rule 2, and the legs that the state or a pin has decided."""
    day, name = verdict.day, journey.train.id
    running = {movement.number for run in journey.runs for movement in run}
    bypassed = {leg for detour in journey.detours for leg in detour.bypassed}
    pinned = any(pin.train == name and pin.action == "run" for pin in verdict.request.pins)
    under_way = not day.dropped.isdisjoint(journey.facts.legs)
    for leg in journey.facts.all_legs:
        station = day.station_of[2 * leg].id
        if leg in running:
            if leg in day.dropped:
                verdict.broken(
                    "cancelled", f"Train {name} is cancelled from {station}, but runs.", [name], station
                )
        elif day.happened[2 * leg]:
            verdict.broken(
                "past", f"Train {name} has already left {station}, but is cancelled.", [name], station
            )
        elif leg in journey.facts.legs and leg not in bypassed:
            if pinned:
                verdict.broken(
                    "pin", f"Train {name} is pinned to run, but not from {station}.", [name], station
                )
            if leg not in day.dropped and not (under_way and day.promised(2 * leg) is None):
                after = verdict.grid.minutes(day.planned[2 * leg + 1] - day.recovery)
                verdict.loosen(("recovery", name, None, None), after, f"Train {name} is cancelled after τ3.")


def check_cuts(verdict: Verdict, journey: Journey) -> None:
    """Rule 1: a train ends only before a blockade, and starts only after one, where it may be turned."""
    day, facts, name = verdict.day, journey.facts, journey.train.id
    across = [
        position
        for position in range(len(facts.legs))
        if any(meets(verdict, journey, position, blockade) for blockade in verdict.request.closures())
    ]
    for taken in journey.detours:
        if not day.happened[2 * taken.legs[0]] and not any(facts.legs[p] in taken.bypassed for p in across):
            verdict.broken("diversion", f"Train {name} is diverted round no blockade.", [name])
    for run in journey.runs:
        for leg, is_end in ((run[0].number, False), (run[-1].number, True)):
            detour = next((detour for detour in journey.detours if leg in detour.legs), None)
            if detour is not None and leg != detour.legs[-1 if is_end else 0]:
                if leg + 1 not in day.dropped:
                    verdict.broken("diversion", f"Train {name} runs only some of its diversion.", [name])
                continue
            legs = range(leg, leg + 1) if detour is None else detour.bypassed
            position = (legs.stop if is_end else legs.start) - facts.legs.start
            if 0 < position < len(facts.legs) and not _is_decided(verdict, journey, leg, position, is_end):
                _check_cut(verdict, journey, position, is_end, across)


def _is_decided(verdict: Verdict, journey: Journey, leg: int, position: int, is_end: bool) -> bool:
    """A cut stands if the train can run no further, or if a cancellation in force has begun."""
    day, facts = verdict.day, journey.facts
    beyond = facts.legs[position if is_end else position - 1]
    in_force = day.promised(2 * leg) is not None and day.promised(2 * beyond) is None
    return (is_end and beyond in day.dropped) or (in_force and not day.dropped.isdisjoint(facts.all_legs))


def _check_cut(verdict: Verdict, journey: Journey, position: int, is_end: bool, across: list[int]) -> None:
    name = journey.train.id
    station = verdict.request.network.station_by_id[journey.train.stops[position].station]
    beside = (position if is_end else position - 1) in across
    towards = any(other >= position if is_end else other < position for other in across)
    what = f"Train {name} {'ends' if is_end else 'starts'} at {station.id}"
    if station.can_turn is False:
        verdict.broken("can_turn", f"{what}, where no train may be turned.", [name], station.id)
    elif not (beside or (station.can_turn and towards)):
        verdict.loosen(("short_turn", name, station.id, None), 1, f"{what}, where rule 1 does not cut it.")


def check_pace(verdict: Verdict, journey: Journey, run: list[Movement]) -> None:
    """Rule 3: no run or dwell is shorter than planned, or than its stated minimum."""
    day, name = verdict.day, journey.train.id
    events = [event for m in run for event in enumerate((m.departure, m.arrival), start=2 * m.number)]
    for (_, before), (event, time) in pairwise(events):
        least = day.shortest[event] * verdict.grid.step
        if event in journey.facts.events:
            position = (event - journey.facts.events.start + 1) // 2
            stop, previous = journey.train.stops[position], journey.train.stops[position - 1]
            start, end = (previous.departure, stop.arrival) if event % 2 else (stop.arrival, stop.departure)
            least, minimum = (end or 0) - (start or 0), stop.min_run if event % 2 else stop.min_dwell
            least = least if minimum is None else min(least, verdict.seconds(minimum, 0))
        if time - before < least and not day.happened[event]:
            station = day.station_of[event].id
            what = f"runs to {station} faster" if event % 2 else f"stays at {station} for less time"
            verdict.broken("too_fast", f"Train {name} {what} than it may.", [name], station)


def check_event(verdict: Verdict, journey: Journey, event: int, time: int) -> None:
    """Rule 3: the past stands, and nothing is early, too late, or late after τ3."""
    day, step, train = verdict.day, verdict.grid.step, journey.train
    station, floor = day.station_of[event].id, day.floor[event] * step
    what = f"Train {train.id} {'reaches' if event % 2 else 'leaves'} {station} at {Clock(time)}"
    if day.happened[event]:
        if time != floor:
            verdict.broken("past", f"{what}, but did so at {Clock(floor)}.", [train.id], station)
        return
    if time < floor:
        verdict.broken("early", f"{what}, and cannot before {Clock(floor)}.", [train.id], station)
    if (stop := journey.stop_at(event)) is None:
        return
    planned = (stop.arrival if event % 2 else stop.departure) or 0
    limit = next(
        m for m in (stop.max_delay, train.max_delay, verdict.request.rules.max_delay) if m is not None
    )
    unavoidable = max(planned, day.soonest[event] * step)
    over = time - max(planned + verdict.grid.at_most(limit) * step, unavoidable)
    verdict.loosen(("max_delay", train.id, None, None), over / 60, f"{what}, past its delay limit.")
    if time > unavoidable:
        after = time - day.recovery * step
        verdict.loosen(("recovery", train.id, None, None), after / 60, f"{what}, late after τ3.")
