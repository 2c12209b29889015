"""Cut the trains into parts, and give each event its window and its costs (rules 1 to 3)."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.day import Day, Detour, Terms, TrainFacts, events_of
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.problem import Hinge, Leeway, Link, Part, Problem

# A loosened rule is priced in cancelled minutes, high enough that it is not worth having for its own sake.
CUT_PRICE = 120
LATE_CANCELLATION_PRICE = 120
MISPLACED_UNIT_PRICE = 2_000
STRICT = Leeway()


def event_terms(day: Day, train: TrainFacts) -> dict[int, Terms]:
    """Terms of the train's timetabled events, and of the two ends of each detour. Nobody changes them."""
    if train.index not in day.terms:
        day.terms[train.index] = _read_terms(day, train)
    return day.terms[train.index]


def _own_terms(day: Day, train: TrainFacts) -> tuple[float, int]:
    """The weight and the longest delay of the train's events, where their stops say nothing."""
    rules, stated = day.request.rules, day.request.timetable.trains[train.index]
    weight = rules.delay_weight if stated.delay_weight is None else stated.delay_weight
    return weight, day.grid.at_most(rules.max_delay if stated.max_delay is None else stated.max_delay)


def uneven_trains(day: Day) -> set[int]:
    """Indexes of the trains that have a stop with terms of its own, or a detour."""

    def find() -> set[int]:
        pairs = zip(day.plain.trains, day.request.timetable.trains, strict=True)
        return {
            train.index
            for train, stated in pairs
            if train.detours
            or any(s.max_delay is not None or s.delay_weight is not None for s in stated.stops)
        }

    return day.prepared.part("uneven trains", find)


def _read_terms(day: Day, train: TrainFacts) -> dict[int, Terms]:
    (weight, limit), stated = _own_terms(day, train), day.request.timetable.trains[train.index]
    if not train.off_plan and train.index not in uneven_trains(day):
        times, recovery = day.planned[train.events.start : train.events.stop], day.recovery
        own = [Terms(weight, time + limit, time if time > recovery else recovery) for time in times]
        return dict(zip(train.events, own, strict=True))
    first = train.events[0]
    standing_for = {event: event for event in train.events}
    for detour in train.detours:
        for end in (0, -1):
            standing_for[events_of(detour.legs)[end]] = events_of(detour.bypassed)[end]
    terms = {}
    for event, original in standing_for.items():
        stop, planned, soonest = (
            stated.stops[(original - first + 1) >> 1],
            day.planned[event],
            day.soonest[event],
        )
        own_limit = limit if stop.max_delay is None else day.grid.at_most(stop.max_delay)
        terms[event] = Terms(
            weight if stop.delay_weight is None else stop.delay_weight,
            max(planned + own_limit, soonest),
            max(planned, day.recovery, soonest),
        )
    return terms


def allowed_cuts(day: Day, train: TrainFacts) -> tuple[set[int], set[int]]:
    """The legs before which the train may end, and those with which it may start, under rule 1."""
    across = [leg for leg in train.legs if leg in day.blocked]
    ends, starts = set(), set()
    for leg in train.legs[1:] if across else ():
        can_turn = day.station_of[2 * leg].can_turn
        if can_turn is not False:
            if leg in day.blocked or (can_turn and leg < across[-1]):
                ends.add(leg)
            if leg - 1 in day.blocked or (can_turn and leg > across[0]):
                starts.add(leg)
    if day.restarts:
        starts |= day.restarts.intersection(train.legs)
    if train.off_plan and not day.dropped.isdisjoint(train.all_legs):
        for earlier, later in day.joints(train):
            ran, runs = day.promised(2 * earlier) is not None, day.promised(2 * later) is not None
            if (later in day.dropped and earlier not in day.dropped) or (
                ran and not runs and later in train.legs
            ):
                ends.add(later)
            if runs and not ran and earlier in train.legs:
                starts.add(later)
    return ends, starts


def is_excused(day: Day, leg: int) -> bool:
    """Rule 2 does not ask for a leg that cannot run, nor for the rest of a cancellation already begun."""
    train = day.train_of[leg]
    if leg in day.dropped or leg in day.called_off:
        return True
    return day.promised(2 * leg) is None and not day.dropped.isdisjoint(train.legs)


def swap_turns(day: Day) -> dict[int, int]:
    """The turns of blocks that it costs `swap_weight` to break: arrivals by departure."""
    if not day.request.rules.swap_weight:
        return {}
    return {d: a for d, a in day.blocks.items() if not day.happened[d] and day.planned[d] <= day.recovery}


def build_problem(replay: Replay, leeway: Leeway | None = None) -> Problem | None:
    """The problem for these rules, or None if a train that must run cannot even do so alone."""
    return draft_problem(replay, leeway or Leeway()).narrowed()


def draft_problem(replay: Replay, leeway: Leeway) -> Problem:
    """The problem before its windows are carried along the trains."""
    day, rules = replay.day, replay.day.request.rules
    price = max(rules.cancel_weight, rules.delay_weight, 1)
    horizon = day.recovery + leeway.later
    parts: list[Part] = []
    links: list[Link] = []
    latest, hinges = day.floor.copy(), dict[int, tuple[Hinge, ...]]()
    passing = {day.train_of[event >> 1] for event in day.disrupted_events if not day.happened[event]}
    passing |= {day.train_of[d >> 1] for a, d, _ in day.portions if day.train_of[a >> 1] in passing}
    special = uneven_trains(day).union(day.train_of[leg].index for leg in (*day.blocked, *day.restarts))
    slopes: set[float] = set()
    for train in day.trains:
        legs = train.legs
        if not train.off_plan and (day.happened[2 * legs.stop - 1] or day.planned[2 * legs.start] > horizon):
            continue
        own_leeway = leeway if leeway.everywhere or train.off_plan or train in passing else STRICT
        if not (train.off_plan or train.index in special or own_leeway.hold or own_leeway.later):
            parts.append(_planned_part(day, train, legs, 0, 0, leeway, price))
            slopes.update(slope for _, slope in _open_plainly(day, train, latest, hinges))
            continue
        own = list(_parts(day, train, leeway, price))
        firsts = {part.legs.start for part in own}
        parts += own
        links += [
            Link(2 * earlier + 1, 2 * later, day.shortest[2 * later], stays=True, through=True)
            for earlier, later in (day.joints(train) if len(own) > 1 else ())
            if later in firsts
        ]
        for event, terms in event_terms(day, train).items():
            hinges[event] = _hinges(day, event, terms, own_leeway, price)
            slopes.update(slope for _, slope in hinges[event])
            if not day.happened[event]:
                recovered = max(terms.recovery_limit, day.recovery + own_leeway.later)
                latest[event] = min(terms.delay_limit + own_leeway.hold, recovered)
        for detour in train.detours:
            # A diversion's own events have no limit but its end's, even if the train never gets there.
            for event in reversed(events_of(detour.legs)[1:-1]):
                if not day.happened[event]:
                    latest[event] = max(day.soonest[event], latest[event + 1] - day.shortest[event + 1])
                    if day.happened[event - 1] and detour.legs[-1] in day.dropped:
                        hinges[event] = ((day.floor[event], 0),)
    for train in day.empties:
        if train.legs[0] in day.in_force and (left := [leg for leg in train.legs if leg not in day.dropped]):
            begun = True if day.happened[2 * left[0]] else None
            parts.append(Part(train, range(left[0], left[-1] + 1), begun, 0, 0, 0, 0, needed=False))
            slack = day.grid.at_most(rules.max_delay) + leeway.hold
            for event in (event for event in parts[-1].events if not day.happened[event]):
                latest[event] = day.soonest[event] + slack
    links += _block_links(replay)
    costs = [*slopes]
    costs += [cost for part in parts for cost in (part.cancel_cost, part.run_cost)]
    whole = all(cost % 1 == 0 for cost in {*costs, price, rules.swap_weight, rules.balance_weight})
    span = (day.now, horizon)
    return Problem(
        replay,
        leeway,
        parts,
        links,
        day.floor.copy(),
        latest,
        hinges,
        span,
        price * MISPLACED_UNIT_PRICE,
        whole,
    )


def _open_plainly(
    day: Day, train: TrainFacts, latest: list[int], hinges: dict[int, tuple[Hinge, ...]]
) -> tuple[Hinge, ...]:
    """Give a train that is on its plan and even all along its windows and costs. Returns its last hinges.

    Most trains of a large network are such, so this does in bulk what is otherwise done event by event.
    """
    (weight, limit), minute, recovery = _own_terms(day, train), day.grid.step / 60, day.recovery
    first, stop = 2 * train.legs.start, 2 * train.legs.stop
    ahead, slope = bisect_left(day.planned, day.now, first, stop), weight * minute
    times = day.planned[ahead:stop]
    latest[ahead:stop] = [
        t + limit if t + limit < recovery else t if t > recovery else recovery for t in times
    ]
    hinges.update(zip(train.events, [((time, slope),) for time in day.planned[first:stop]], strict=True))
    if day.request.in_force is not None:
        change = day.request.rules.change_weight * minute
        hinges.update(
            zip(range(ahead, stop), [((time, slope), (time, change)) for time in times], strict=True)
        )
    return hinges[stop - 1]


def _hinges(day: Day, event: int, terms: Terms, leeway: Leeway, price: float) -> tuple[Hinge, ...]:
    minute = day.grid.step / 60
    hinges = [(day.planned[event], terms.weight * minute)]
    if not day.happened[event]:
        if day.request.in_force is not None and (promised := day.promised(event)) is not None:
            hinges.append((max(promised, day.planned[event]), day.request.rules.change_weight * minute))
        if leeway.hold:
            hinges.append((terms.delay_limit, price * minute))
        if leeway.later:
            hinges.append((terms.recovery_limit, price * minute))
    return tuple(hinges)


def _cut_costs(
    day: Day, train: TrainFacts, leeway: Leeway, price: float
) -> tuple[dict[int, float], dict[int, float]]:
    allowed_ends, allowed_starts = allowed_cuts(day, train)
    ends, starts = dict.fromkeys(allowed_ends, 0.0), dict.fromkeys(allowed_starts, 0.0)
    across = [leg for leg in train.legs if leg in day.blocked]
    for leg in train.legs[1:] if leeway.cut_reach and (across or train.off_plan) else ():
        station = day.station_of[2 * leg]
        if station.can_turn is False or day.happened[2 * leg]:
            continue
        reach = len(train.legs) if station.yard else leeway.cut_reach
        anywhere = leeway.cut_reach >= NEVER or (station.yard and not across)
        if anywhere or any(0 <= other - leg <= reach for other in across):
            ends.setdefault(leg, price * CUT_PRICE)
        if anywhere or any(0 < leg - other <= reach + 1 for other in across):
            starts.setdefault(leg, price * CUT_PRICE)
    return ends, starts


def _parts(day: Day, train: TrainFacts, leeway: Leeway, price: float) -> Iterator[Part]:
    ends, starts = _cut_costs(day, train, leeway, price)
    ends[train.legs.stop] = starts[train.legs.start] = 0
    breaks = {*ends, *starts, *(leg for d in train.detours for leg in (d.bypassed.start, d.bypassed.stop))}
    breaks |= {leg for leg in train.legs[1:] if (leg in day.dropped) != (leg - 1 in day.dropped)}
    for first, stop in pairwise(sorted(leg for leg in breaks if train.legs.start <= leg <= train.legs.stop)):
        yield _planned_part(day, train, range(first, stop), starts.get(first), ends.get(stop), leeway, price)
    for detour in train.detours:
        yield from _detour_parts(day, train, detour)


def _planned_part(
    day: Day,
    train: TrainFacts,
    legs: range,
    start_cost: float | None,
    end_cost: float | None,
    leeway: Leeway,
    price: float,
) -> Part:
    rules, first, last = day.request.rules, legs.start, legs.stop - 1
    cancel_cost = train.cancel_weight * day.grid.minutes(sum(day.run_time[first : last + 1]))
    run_cost = rules.swap_weight if rules.swap_weight and 2 * first in swap_turns(day) else 0
    if day.request.in_force is not None:
        ahead = [leg for leg in legs if not day.happened[2 * leg]]
        restored = sum(day.run_time[leg] for leg in ahead if train.off_plan and day.promised(2 * leg) is None)
        run_cost += rules.change_weight * day.grid.minutes(restored)
        cancel_cost += rules.change_weight * day.grid.minutes(
            sum(map(day.run_time.__getitem__, ahead)) - restored
        )
    overrun = 0 if is_excused(day, last) else day.planned[2 * last + 1] - day.recovery
    needed = train.must_run or not day.must_run_legs.isdisjoint(legs) or overrun > leeway.later
    if overrun > 0 and not needed:
        cancel_cost += price * LATE_CANCELLATION_PRICE
    runs = None
    if first in day.dropped:
        runs = False
    elif day.happened[2 * first] or (needed and not any(first in d.bypassed for d in train.detours)):
        runs = True
    return Part(train, legs, runs, cancel_cost, run_cost, start_cost, end_cost, needed)


def _detour_parts(day: Day, train: TrainFacts, detour: Detour) -> Iterator[Part]:
    begun = day.happened[2 * detour.legs.start]
    usable = not day.blocked.isdisjoint(detour.bypassed) and not day.happened[2 * detour.bypassed.start]
    saved = train.cancel_weight * day.grid.minutes(sum(day.run_time[leg] for leg in detour.bypassed))
    whole = Part(
        train,
        detour.legs,
        True if begun else None if usable and detour.legs.start not in day.dropped else False,
        cancel_cost=0,
        run_cost=detour.cost - saved,
        start_cost=0 if detour.bypassed.start == train.legs.start else None,
        end_cost=0 if detour.bypassed.stop == train.legs.stop else None,
        needed=False,
    )
    called_off = min(day.dropped.intersection(detour.legs), default=None)
    if not begun or called_off is None:
        yield whole
    else:
        yield replace(whole, legs=range(detour.legs.start, called_off), end_cost=0)
        yield replace(whole, legs=range(called_off, detour.legs.stop), runs=False, run_cost=0)


def _block_links(replay: Replay) -> Iterator[Link]:
    day = replay.day
    for departure, arrival in swap_turns(day).items():
        station, reward = day.station_of[departure], day.request.rules.swap_weight
        stock = replay.inherited.stocks[station.index]
        if arrival in stock.settled:
            continue
        if station.yard:
            yield Link(arrival, departure, station.turn_yard, stays=False, reward=reward)
        if arrival not in stock.stabled:
            yield Link(arrival, departure, station.turn_direct, stays=True, reward=reward)
