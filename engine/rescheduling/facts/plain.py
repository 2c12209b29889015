"""The day as the timetable has it, before any incident. It is read once, and serves them all."""

from dataclasses import replace
from itertools import pairwise

from engine.rescheduling.facts.day import Day, Detour, TrainFacts
from engine.rescheduling.facts.grid import TIMING_RULES, grid_of, timing_key
from engine.rescheduling.facts.places import read_places
from engine.rescheduling.prepared import MAX_VARIANTS, PreparedDay
from schemas.request import Request, Rules
from schemas.timetable import Train

Trains = tuple[list[TrainFacts], list[TrainFacts]]


def plain_day(prepared: PreparedDay, rules: Rules) -> Day:
    """Nothing has happened on it, and its `now` and τ3 are 0. Of the rules it has only the timing ones."""
    prepared.make_room_for(timing_key(rules))
    return prepared.part(("plain day", timing_key(rules)), lambda: _read(prepared, rules))


def weighted_trains(plain: Day, cancel_weight: float) -> Trains:
    """`trains` and `train_of` under this default weight."""
    if cancel_weight == plain.request.rules.cancel_weight:
        return plain.trains, plain.train_of
    kept = plain.prepared.part(("weighted trains", timing_key(plain.request.rules)), dict[float, Trains])
    if (weighted := kept.get(cancel_weight)) is None:
        trains = [
            replace(train, cancel_weight=cancel_weight) if stated.cancel_weight is None else train
            for train, stated in zip(plain.trains, plain.request.timetable.trains, strict=True)
        ]
        if len(kept) >= MAX_VARIANTS:
            kept.clear()
        weighted = kept[cancel_weight] = trains, [trains[train.index] for train in plain.train_of]
    return weighted


def _read(prepared: PreparedDay, rules: Rules) -> Day:
    railway = prepared.railway
    timing = Rules.model_construct(**{name: getattr(rules, name) for name in TIMING_RULES})
    request = Request.model_construct(
        network=railway.network, timetable=railway.timetable, demand=railway.demand, rules=timing
    )
    grid = grid_of(request)
    stations, sections = read_places(request, grid)
    day = Day(request, prepared, grid, 0, 0, stations, sections)
    day.station_named = {station.id: station for station in stations}
    day.section_between = {
        ends: section for section in sections for ends in (section.ends, section.ends[::-1])
    }
    for train in request.timetable.trains:
        _add_train(day, train)
    day.train_named = {train.id: train for train in day.trains}
    # Equal times become one object: a copy of the column then touches little memory.
    same: dict[int, int] = {}
    day.planned = [same.setdefault(time, time) for time in day.planned]
    day.happened = [False] * len(day.planned)
    day.floor, day.soonest = day.planned.copy(), day.planned.copy()
    for facts in day.trains if request.network.diversions else ():
        _add_detours(day, facts)
    return day


def _add_train(day: Day, train: Train) -> None:
    grid, step, stops = day.grid, day.grid.step, train.stops
    legs = range(len(day.train_of), len(day.train_of) + len(stops) - 1)
    weight = day.request.rules.cancel_weight if train.cancel_weight is None else train.cancel_weight
    facts = TrainFacts(len(day.trains), train.id, train.unit_type or "", legs, weight)
    day.trains.append(facts)
    day.train_of += [facts] * len(legs)
    leaves, start, previous = stops[0], day.station_named[stops[0].station], None
    for leg, reaches in zip(legs, stops[1:], strict=True):
        end = day.station_named[reaches.station]
        section = day.section_between[start.index, end.index]
        departure, arrival = (leaves.departure or 0) // step, (reaches.arrival or 0) // step
        dwell, run = 0 if previous is None else departure - previous, arrival - departure
        section.legs.append(leg)
        start.events.append(2 * leg)
        end.events.append(2 * leg + 1)
        day.section_of.append(section)
        day.forward.append(section.ends[0] == start.index)
        day.run_time.append(run)
        day.station_of += (start, end)
        day.planned += (departure, arrival)
        if leaves.min_dwell is not None:
            dwell = grid.shortened(dwell, leaves.min_dwell)
        if reaches.min_run is not None:
            run = grid.shortened(run, reaches.min_run)
        day.shortest += (dwell, run)
        leaves, start, previous = reaches, end, arrival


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
                day.add_leg(train, start, end, time, time + run, dwell)
                time, dwell = time + run, 0
            day.planned[-1] = day.floor[-1] = day.soonest[-1] = day.planned[2 * bypassed[-1] + 1]
            day.shortest[-1] += day.slot(-1, time) - time
            train.detours.append(Detour(range(first, len(day.train_of)), bypassed, diversion.cost))
