"""The kernel's tables of one incident, and of each place's state at `now`."""

from enum import IntFlag

import numpy as np

from engine.kernel import NONE, Ints, Reals, ints
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.columns import day_columns
from engine.rescheduling.dispatcher.railway import Tables, unit_kinds
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.schedule import as_expected

RECENT_MINUTES = 20
"""A train that was off its plan at a place this recently may still be in the way there."""


class Flag(IntFlag):
    """As in dispatcher.h."""

    HAPPENED = 1
    MUST_RUN = 2
    CONFLICTING = 4
    """The timetable has the leg too close to another, and this incident has to mend that."""
    SETTLED = 8
    STABLED = 16
    PASSES = 32
    STANDING = 64
    """The train has arrived, and at `now` is still to go on."""


def incident_tables(replay: Replay, planned: Ints | Reals, planned_track: Ints | Reals) -> Tables:
    day = replay.day
    floor, soonest, promised, past_track = ints(planned), ints(planned), ints(planned), ints(planned_track)
    promised[2 * day.planned_legs :] = NONE
    flags = (planned < day.now).astype(np.int32)
    flags[2 * day.planned_legs :] = 0
    for train in {*day.off_plan, *day.empties, *(day.trains[index] for index in day.replanned)}:
        for legs in (train.legs, *(detour.legs for detour in train.detours)):
            own = slice(2 * legs.start, 2 * legs.stop)
            floor[own], soonest[own], flags[own] = day.floor[own], day.soonest[own], day.happened[own]
            for leg in legs:
                past_track[leg] = day.known_track.get(leg, past_track[leg])
            if day.request.in_force is not None:
                times = map(day.promised, range(own.start, own.stop))
                promised[own] = [NONE if time is None else time for time in times]
    partner = np.frombuffer(as_expected(day).partner, dtype=np.int32)[1::2]
    standing = 2 * np.flatnonzero((flags[1::2] > 0) & (partner >= 0) & (flags[partner] == 0)) + 1
    flags[standing] |= Flag.STANDING
    stops = day_columns(day).stops
    flags[: len(stops)] |= (1 - stops) * np.int32(Flag.PASSES)
    flags[2 * ints(must_run_legs(day))] |= Flag.MUST_RUN
    first_lane = np.cumsum([0, *(section.tracks for section in day.sections)]).tolist()
    sections, kinds = day.disrupted_sections, unit_kinds(day)
    return {
        "floor": floor,
        "soonest": soonest,
        "promised": promised,
        "past_track": past_track,
        "flags": flags,
        "closures": ints(
            [
                (first_lane[section.index] + track - 1, closure.start, closure.end, closure.clear_by)
                for section in sections
                for closure in section.closures
                for track in closure.tracks
            ]
        ),
        "slowdowns": ints(
            [(s.index, slow.start, slow.end, slow.extra) for s in sections for slow in s.slowdowns]
        ),
        "shutdowns": ints(
            [(s.index, c.start, c.end, 0) for s in day.disrupted_stations for c in s.shutdowns]
        ),
        "withdrawn": ints([(event, until) for event, until in day.withdrawn.items() if event % 2]),
        "lost_units": ints([(day.station_of[e].index, kinds[day.unit_type(e)]) for e in day.withdrawn]),
        "follows": ints([*((2 * first, 2 * second, 1) for first, second in day.goes_first), *day.portions]),
    }


def must_run_legs(day: Day) -> set[int]:
    pinned = (day.train_named[pin.train] for pin in day.request.pins if pin.action == "run")
    return day.must_run_legs.union(*(train.legs for train in pinned))


def first_places(replay: Replay) -> tuple[set[int], set[int]]:
    """The stations and sections where the timetable may not hold even for trains that keep to it."""
    day, inherited, state = replay.day, replay.inherited, replay.day.request.state
    stations = {station.index for station in day.disrupted_stations}
    sections = {index for section in day.disrupted_sections for index in (section.index, *section.stretch)}
    stations |= {day.station_named[name].index for name in state.restocked}
    stations |= {
        day.station_of[event].index for event in (*day.withdrawn, *(f.event for f in day.breakdowns))
    }
    sections |= {day.section_of[leg].index for pair in day.goes_first for leg in pair}
    for report in state.tracks:
        ends = day.station_named[report.from_].index, day.station_named[report.to].index
        sections.add(day.section_between[ends].index)
    stations |= {index for index in inherited.timetabled.tight_stations if day.stations[index] in day.near}
    sections |= {index for index in inherited.timetabled.tight_sections if day.sections[index] in day.near}
    recently = day.now - day.grid.at_least(RECENT_MINUTES)
    for train in {*day.off_plan, *day.empties, *(day.trains[index] for index in day.replanned)}:
        past = [event for leg in train.all_legs for event in (2 * leg, 2 * leg + 1) if day.happened[event]]
        for event in (event for event in past if day.floor[event] >= recently):
            stations.add(day.station_of[event].index)
            sections.add(day.section_of[event >> 1].index)
    return stations, sections


def state_at_now(
    replay: Replay, stations: set[int], sections: set[int], tables: Tables
) -> tuple[Tables, int]:
    """What the kernel needs to watch these places, and until when they may upset the timetable by themselves.

    Their past is also written into the incident's `tables`.
    """
    day, inherited, kinds = replay.day, replay.inherited, unit_kinds(replay.day)
    flags, past_track, settles_at = tables["flags"].view(np.int32), tables["past_track"], 0
    doubtful = set(inherited.doubtful_sections)
    for section in (day.sections[index] for index in sections):
        if section.closures or section in doubtful:
            tracks = inherited.past_tracks(section)
            past_track[list(tracks)] = list(tracks.values())
        if own := inherited.timetabled.sections[section.index].closer:
            for pair, _ in own.items() - inherited.lanes(section).closer.items():
                flags[2 * ints(pair)] |= Flag.CONFLICTING
                settles_at = max(settles_at, day.planned[2 * pair[1] + 1])
    rows: dict[str, list[tuple[int, ...]]] = {
        name: [] for name in ("stock", "taken", "stalled", "closed", "extra", "aside")
    }
    for index in stations:
        station, stock = day.stations[index], inherited.stocks[index]
        room, (use, lacking) = inherited.room(station), inherited.planned_use(station)
        for kind in {*stock.free, *stock.spare}:
            rows["stock"].append((index, kinds.get(kind, len(kinds)), stock.free[kind], stock.spare[kind]))
        leaves = [hold.leave for hold in stock.holds]
        leaves += [
            max(day.floor[event], until)
            for event, until in day.withdrawn.items()
            if event % 2 and day.happened[event] and day.station_of[event] is station
        ]
        rows["taken"] += [
            (index, time + station.headway) for time in leaves if time + station.headway > day.now
        ]
        rows["stalled"] += stock.stalled.items()
        rows["closed"] += [(index, hold.enter, hold.leave + station.headway, 0) for _, hold in room.closed]
        rows["extra"] += [(index, time, 0, tracks) for time, tracks in room.extra.items()]
        rows["aside"] += [(index, *each[2:], kinds.get(each.kind, len(kinds))) for each in stock.aside]
        settles_at = max([settles_at, *(each.end for each in stock.aside)])
        flags[list(stock.settled)] |= Flag.SETTLED
        flags[list(stock.stabled)] |= Flag.STABLED
        if use is None or stock.failed or stock.stalled or (stock.spare and not station.yard):
            settles_at = NEVER
        elif lacking:
            settles_at = max(settles_at, day.recovery)
    if day.withdrawn:
        settles_at = NEVER
    places: Tables = {"stations": ints(stations), "sections": ints(sections)}
    return places | {name: ints(own) for name, own in rows.items()}, settles_at
