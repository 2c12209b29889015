"""The kernel's tables of the railway and its timetable. Their rows are named in dispatcher.h."""

import numpy as np

from engine.kernel import NONE, Ints, Reals, filled, ints
from engine.rescheduling.assignment.timetabled import timetabled
from engine.rescheduling.columns import day_columns
from engine.rescheduling.facts.day import Day, events_of
from engine.rescheduling.facts.grid import NEVER, timing_key
from schemas.request import Rules

Tables = dict[str, Ints | Reals]

MAX_KEPT_TERMS = 4


def railway_tables(day: Day, rules: Rules) -> Tables:
    """They are the prepared day's own, unless the incident adds empty runs."""
    fixed = day.prepared.part(("dispatcher", timing_key(rules)), lambda: _fixed(day.plain))
    stated = day.prepared.part(("stated terms", timing_key(rules)), lambda: _stated_terms(day.plain))
    tables = fixed | _terms(day, rules, stated, fixed)
    return _with_empty_runs(day, tables) if len(day.train_of) > len(fixed["train_of"]) else tables


def unit_kinds(day: Day) -> dict[str, int]:
    """A number for each unit type that a train needs."""
    trains = day.plain.trains
    return day.prepared.part(
        "unit kinds",
        lambda: {kind: n for n, kind in enumerate(sorted({train.unit_type for train in trains}))},
    )


def _fixed(day: Day) -> Tables:
    plain, usual = day_columns(day), timetabled(day)
    lanes = np.cumsum([0, *(section.tracks for section in day.sections)]).tolist()
    planned_track = ints([usual.track.get(leg) or _usual_track(day, leg) for leg in range(len(day.train_of))])
    direct_for = filled(len(day.planned), NONE)
    for arrival, departure, direct in usual.turns.values():
        if direct and arrival is not None:
            direct_for[arrival] = departure
    kinds = unit_kinds(day)
    joints = (joint for train in day.trains if train.detours for joint in day.joints(train))
    return {
        "stations": ints(
            [(s.tracks, s.yard, s.crossover, s.headway, s.turn_direct, s.turn_yard) for s in day.stations]
        ),
        "sections": ints(
            [(s.tracks, s.headway_same, s.headway_opposite, lanes[s.index]) for s in day.sections]
        ),
        "lanes": ints(
            [
                [
                    track in tracks[forward]
                    for tracks in (section.usable, section.normal)
                    for forward in (False, True)
                ]
                for section in day.sections
                for track in range(1, section.tracks + 1)
            ]
        ),
        "planned": plain.planned,
        "station_of": plain.station_of,
        "shortest": ints(day.shortest),
        "order": ints(np.argsort(plain.planned[: 2 * day.planned_legs], kind="stable")),
        "direct_for": direct_for,
        "train_of": plain.train_of,
        "planned_onward": plain.onward,
        "section_of": ints([section.index for section in day.section_of]),
        "forward": ints(day.forward),
        "kind_of": ints([kinds[train.unit_type] for train in day.trains])[plain.train_of],
        "run_time": ints(day.run_time),
        "planned_track": planned_track,
        "joints": ints([(earlier, later) for earlier, later in joints if plain.onward[earlier] != later]),
    }


def _usual_track(day: Day, leg: int) -> int:
    return day.section_of[leg].usable[day.forward[leg]][0]


def _stated_terms(day: Day) -> dict[str, Reals]:
    """The weights and limits that trains and stops state, with NaN where the rules' own apply."""
    weight, limit = np.full(len(day.planned), np.nan), np.full(len(day.planned), np.nan)
    cancel = np.full(len(day.train_of), np.nan)
    for train, stated in zip(day.trains, day.request.timetable.trains, strict=True):
        first = train.events.start
        if stated.cancel_weight is not None:
            cancel[train.all_legs] = stated.cancel_weight
        for column, name in ((weight, "delay_weight"), (limit, "max_delay")):
            if getattr(stated, name) is not None:
                column[first : train.events.stop] = getattr(stated, name)
        for position, stop in enumerate(stated.stops):
            if stop.delay_weight is not None or stop.max_delay is not None:
                events = [e for e in (first + 2 * position - 1, first + 2 * position) if e in train.events]
                for column, value in ((weight, stop.delay_weight), (limit, stop.max_delay)):
                    column[events] = column[events] if value is None else value
        for detour in train.detours:
            own, bypassed = events_of(detour.legs), events_of(detour.bypassed)
            limit[own.start : own.stop] = np.inf
            for column in (weight, limit):
                column[[own[0], own[-1]]] = column[[bypassed[0], bypassed[-1]]]
    return {"delay_weight": weight, "max_delay": limit, "cancel_weight": cancel}


def _terms(day: Day, rules: Rules, stated: dict[str, Reals], fixed: Tables) -> Tables:
    """The costs and limits under the request's rules. A few are kept, as a day's incidents share them."""
    step = day.grid.step
    key = rules.delay_weight, rules.max_delay, rules.cancel_weight
    kept: dict[object, Tables] = day.prepared.part(("terms", timing_key(rules)), dict)
    if (found := kept.get(key)) is not None:
        return found
    own = {name: np.where(np.isnan(column), getattr(rules, name), column) for name, column in stated.items()}
    cancel_cost = own["cancel_weight"] * fixed["run_time"] * step / 60
    for train in day.trains if day.request.network.diversions else ():
        for detour in train.detours:
            cancel_cost[detour.legs] = 0
            cancel_cost[detour.legs[0]] = detour.cost - cancel_cost[detour.bypassed].sum()
    limit = np.minimum(fixed["planned"] + np.floor(np.round(own["max_delay"] * 60 / step, 6)), NEVER)
    found = {
        "delay_weight": own["delay_weight"] * step / 60,
        "delay_limit": ints(limit),
        "cancel_cost": cancel_cost,
    }
    if len(kept) == MAX_KEPT_TERMS:
        kept.clear()
    kept[key] = found
    return found


def _with_empty_runs(day: Day, tables: Tables) -> Tables:
    legs = range(len(tables["train_of"]), len(day.train_of))
    events, kinds = events_of(legs), unit_kinds(day)
    added = {
        "planned": day.planned[events.start :],
        "station_of": [station.index for station in day.station_of[events.start :]],
        "shortest": day.shortest[events.start :],
        "direct_for": [NONE] * len(events),
        "delay_weight": [0] * len(events),
        "delay_limit": [NEVER] * len(events),
        "train_of": [day.train_of[leg].index for leg in legs],
        "planned_onward": [leg + 1 if leg + 1 in day.train_of[leg].legs else NONE for leg in legs],
        "section_of": [day.section_of[leg].index for leg in legs],
        "forward": day.forward[legs.start :],
        "kind_of": [kinds.get(day.train_of[leg].unit_type, len(kinds)) for leg in legs],
        "run_time": day.run_time[legs.start :],
        "planned_track": [_usual_track(day, leg) for leg in legs],
        "cancel_cost": [0] * len(legs),
    }
    longer = {
        name: np.append(tables[name], np.array(more, tables[name].dtype)) for name, more in added.items()
    }
    return tables | longer
