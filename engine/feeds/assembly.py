"""From courses to a railway: lay the line, time the passing points, and add tracks, yards and units."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from engine.feeds.corrections import GUESSED_OF_STATIONS, Corrections, CorrectionTables
from engine.feeds.draft import Assumptions, Course, Pair, Place, pair_of
from engine.feeds.errors import FeedError
from engine.feeds.infrastructure import equip
from engine.feeds.line import Line
from engine.feeds.orientation import oriented_sections
from engine.feeds.passing import lay_out
from engine.feeds.shapes import Paths
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock, TimeZone
from schemas.composition import MAX_KM
from schemas.feeds import Imported
from schemas.network import MAX_STATIONS, MAX_TRACKS, Network
from schemas.request import Request
from schemas.result import Notice
from schemas.timetable import Railway, Timetable, Train

MAX_DEPARTURES_AN_HOUR = 600
"""From one station. The world's busiest have under half as many."""


def assemble(
    courses: Sequence[Course],
    patterns: Sequence[Course],
    places: Mapping[str, Place],
    tables: CorrectionTables,
    assumptions: Assumptions,
    date: dt.date | None,
    timezone: str | None,
    min_tracks: int,
    paths: Paths | None = None,
    quick_turns: Mapping[str, int] | None = None,
) -> Imported:
    """`courses` become the trains. `patterns` show the line, and include every course's hops.

    `quick_turns` gives stations a `turn_direct`, unless the corrections do.
    """
    if not courses:
        raise FeedError(f"There is no train with two timed stations.{assumptions.why_trips_are_missing()}")
    if len(places) > MAX_STATIONS:
        raise FeedError(f"A network holds at most {MAX_STATIONS:,} stations, and this has {len(places):,}.")
    if not 1 <= min_tracks <= MAX_TRACKS:
        raise FeedError(f"The least number of tracks must be from 1 to {MAX_TRACKS}.")
    _refuse_floods(courses, places)
    corrections, paths = tables.resolve(places, assumptions), paths or Paths()
    lines = _corrected_lines(patterns, places, corrections, paths, assumptions)
    ordered = sorted(_typed(courses, assumptions), key=lambda course: (course.calls[0].departure, course.id))
    trains = [_train(course, lines[course.mode]) for course in ordered]
    turns = {
        s: n for s, n in (quick_turns or {}).items() if "turn_direct" not in corrections.stations.get(s, {})
    }
    sentence = "Units are taken to turn in as few minutes as their blocks do"
    assumptions.add_all("quick_turns", sentence, (f"{places[s].name} {n}" for s, n in turns.items()))
    try:
        timetable = Timetable.model_validate({"date": date, "timezone": timezone, "trains": trains})
        network = _bare_network(timetable, places, corrections, paths, turns)
    except ValidationError as error:
        raise _unfit(error) from None
    railway = Railway.model_construct(network=network, timetable=timetable)
    request = PreparedDay(railway).request({})
    equip(request, corrections, min_tracks)
    _describe(request, places, corrections, min_tracks, assumptions)
    # What is inferred fits the timetable by construction.
    stated = corrections.stations or corrections.sections
    return Imported.model_construct(
        railway=railway,
        assumptions=assumptions.notices(),
        conflicts=conflicts_of(request) if stated else [],
    )


def conflicts_of(request: Request) -> list[Notice]:
    """Where the timetable does not fit. Few imports ask, so only those load the whole engine for it."""
    from engine.rescheduling.assignment.inherited import Inherited
    from engine.rescheduling.facts.reading import read_day
    from engine.rescheduling.report.warnings import list_warnings

    return list_warnings(Inherited(read_day(request)))


def checked_timezone(name: str) -> str:
    try:
        return TypeAdapter(TimeZone).validate_python(name)
    except ValidationError:
        raise FeedError(f"Expected a time zone such as Europe/Madrid, not {name[:60]!r}.") from None


def _refuse_floods(courses: Sequence[Course], places: Mapping[str, Place]) -> None:
    """Finding the tracks for such a timetable would take minutes, only to fail."""
    departures = Counter(
        (call.station, call.departure // 3600)
        for course in courses
        for call in course.calls[:-1]
        if call.departure is not None
    )
    for (station, hour), count in departures.most_common(1):
        if count > MAX_DEPARTURES_AN_HOUR:
            raise FeedError(
                f"{count:,} trains leave {places[station].name} in the hour from {Clock(hour * 3600)}; "
                f"the limit is {MAX_DEPARTURES_AN_HOUR}."
            )


def _typed(courses: Sequence[Course], assumptions: Assumptions) -> list[Course]:
    """Units do not pass between modes, so all but the commonest get a unit type."""
    usual, *others = (mode for mode, _ in Counter(course.mode for course in courses).most_common())
    assumptions.add_all("modes", f"These have their own lines and units, apart from {usual}", others)
    return [course if course.mode == usual else replace(course, unit_type=course.mode) for course in courses]


def _corrected_lines(
    patterns: Sequence[Course],
    places: Mapping[str, Place],
    corrections: Corrections,
    paths: Paths,
    assumptions: Assumptions,
) -> dict[str, Line]:
    """The line of each mode."""
    modes: dict[str, list[Course]] = {}
    for course in patterns:
        modes.setdefault(course.mode, []).append(course)
    lines = {mode: Line(own, places, paths=paths) for mode, own in modes.items()}
    denied = {pair for pair, fields in corrections.sections.items() if fields.get("tracks") == 0}
    laid = denied.union(*(line.sections for line in lines.values()))
    added = [pair for pair in corrections.sections if pair not in laid]
    names = (f"{places[one].name}–{places[other].name}" for one, other in added)
    assumptions.add_all("section_added", "The corrections add sections to the line", names)
    if added or denied:
        return {mode: Line(own, places, added, denied, paths) for mode, own in modes.items()}
    return lines


def _bare_network(
    timetable: Timetable,
    places: Mapping[str, Place],
    corrections: Corrections,
    paths: Paths,
    turns: Mapping[str, int],
) -> Network:
    """The stations and sections that the trains use, longest route first, with a yard at each terminus."""
    sections = oriented_sections(tuple(stop.station for stop in train.stops) for train in timetable.trains)
    termini = {train.stops[-1].station for train in timetable.trains}
    termini |= {t.stops[0].station for t in timetable.trains if not (t.trip and t.trip.under_way)}
    stations = []
    for station in dict.fromkeys(end for ends in sections for end in ends):
        stated, place = corrections.stations.get(station, {}), places[station]
        yard = station in termini or stated.get("units", 0) + corrections.spare_units.get(station, 0) > 0
        fields: dict[str, Any] = {"id": station, "name": place.name, "yard": yard, "tracks": MAX_TRACKS}
        fields |= zip(("lat", "lon"), place.position or (), strict=False)
        if place.timezone:
            fields["timezone"] = place.timezone
        if station in turns:
            fields["turn_direct"] = turns[station]
        stations.append(corrections.station(fields | {"inferred": GUESSED_OF_STATIONS}))
    corrected = [corrections.section(_bare_section(ends, places, paths)) for ends in sections]
    return Network.model_validate({"stations": stations, "sections": corrected})


def _bare_section(ends: Pair, places: Mapping[str, Place], paths: Paths) -> dict[str, Any]:
    """Its length is guessed as the straight line, where the source does not give it."""
    straight = places[ends[0]].metres_to(places[ends[1]]) or 0
    metres = paths.metres.get(pair_of(*ends), straight)
    section = {"from": ends[0], "to": ends[1], "inferred": ["tracks"]}
    if not metres:
        return section
    # A feed's distances may be no more than straight lines themselves.
    if abs(metres - straight) < 6 and pair_of(*ends) not in paths.drawn:
        metres, section["inferred"] = straight, ["tracks", "km"]
    # With three decimals, a spreadsheet's 2.224 could be thousands.
    return section | {"km": min(round(metres / 1000, 2), MAX_KM)}


def _train(course: Course, line: Line) -> Train:
    try:
        return Train.model_validate(lay_out(course, line))
    except ValidationError as error:
        fault = error.errors()[0]
        raise FeedError(f"Train {course.id[:60]!r}, {fault['loc'][-1]}: {fault['msg']}") from None


def _unfit(error: ValidationError) -> FeedError:
    fault = error.errors()[0]
    return FeedError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}")


def _describe(
    railway: Railway,
    places: Mapping[str, Place],
    corrections: Corrections,
    least: int,
    assumptions: Assumptions,
) -> None:
    network, trains = railway.network, railway.timetable.trains
    label = {station.id: station.label for station in network.stations}
    passed = (label[s.station] for train in trains for s in train.stops if s.passing and not s.stop_id)
    sentence = "Some trains are taken to pass these stations without calling, at estimated times"
    assumptions.add_all("passing_times", sentence, passed)

    def open_stations(field: str) -> list[Any]:
        return [s for s in network.stations if field not in corrections.stations.get(s.id, {})]

    sections = {
        f"{label[s.from_]}–{label[s.to]}": s.tracks
        for s in network.sections
        if "tracks" not in corrections.sections.get(pair_of(s.from_, s.to), {})
    }
    stations = {station.label: station.tracks for station in open_stations("tracks")}
    for noun, tracks in (("section", sections), ("station", stations)):
        if tracks:
            more = [
                f"{name} {n}" for name, n in sorted(tracks.items(), key=lambda item: -item[1]) if n > least
            ]
            sentence = f"Each {noun} is taken to have {least} track{'s' * (least > 1)}"
            assumptions.add(
                f"{noun}_tracks", sentence + ", or the fewest that run the timetable" * bool(more), *more
            )
    yards = (station.label for station in open_stations("yard") if station.yard)
    assumptions.add_all("yards", "A yard is assumed wherever trains start or end", yards)
    if open_stations("crossover"):
        assumptions.add("crossovers", "Each station is taken to have crossovers, unless corrected")
    stock = sorted(
        ((sum(s.stock.values()), s.label) for s in open_stations("units")), key=lambda item: -item[0]
    )
    fleet = sum(count for count, _ in stock)
    sentence = f"The fleet is taken as the fewest units that run the day with no empty runs, {fleet} in all"
    assumptions.add_all("fleet", sentence, (f"{name} {count}" for count, name in stock if count))
    unused = [places[station].name for station in corrections.stations if station not in label]
    unused += [
        f"{places[one].name}–{places[other].name}"
        for (one, other), fields in corrections.sections.items()
        if fields.get("tracks") != 0 and (one, other) not in network.section_between
    ]
    assumptions.add_all(
        "unused_correction", "Corrections for places that no train of the day uses are passed over", unused
    )
