"""From courses to a railway: lay the line, time the passing points, and add tracks, yards and units."""

import datetime as dt
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter, ValidationError

from engine.feeds.corrections import Corrections, CorrectionTables
from engine.feeds.draft import Assumptions, Course, Place
from engine.feeds.errors import FeedError
from engine.feeds.infrastructure import equip
from engine.feeds.line import Line, pair_of
from engine.feeds.passing import lay_out
from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.report.warnings import list_warnings
from schemas.feeds import Imported
from schemas.network import MAX_STATIONS, MAX_TRACKS, Network
from schemas.request import Request
from schemas.timetable import Railway, Timetable, TimeZone


def assemble(
    courses: Sequence[Course],
    patterns: Sequence[Course],
    places: Mapping[str, Place],
    tables: CorrectionTables,
    assumptions: Assumptions,
    date: dt.date | None,
    timezone: str | None,
    min_tracks: int,
) -> Imported:
    """`courses` become the trains. `patterns` show the line, and include every course's hops."""
    if not courses:
        raise FeedError(f"There is no train with two timed stations.{assumptions.why_trips_are_missing()}")
    if len(places) > MAX_STATIONS:
        raise FeedError(f"A network holds at most {MAX_STATIONS:,} stations, and this has {len(places):,}.")
    if not 1 <= min_tracks <= MAX_TRACKS:
        raise FeedError(f"The least number of tracks must be from 1 to {MAX_TRACKS}.")
    corrections = tables.resolve(places, assumptions)
    line = _corrected_line(patterns, places, corrections, assumptions)
    ordered = sorted(courses, key=lambda course: (course.calls[0].departure, course.id))
    trains = [lay_out(course, line) for course in ordered]
    try:
        timetable = Timetable.model_validate({"date": date, "timezone": timezone, "trains": trains})
        network = _bare_network(timetable, places, corrections)
        request = Request.model_validate({"network": network, "timetable": timetable})
    except ValidationError as error:
        raise _unfit(error, trains) from None
    equip(request, corrections, min_tracks)
    _describe(request, places, corrections, min_tracks, assumptions)
    return Imported(
        railway=Railway(network=network, timetable=timetable),
        assumptions=assumptions.notices(),
        conflicts=list_warnings(Inherited(read_day(request))),
    )


def checked_timezone(name: str) -> str:
    try:
        return TypeAdapter(TimeZone).validate_python(name)
    except ValidationError:
        raise FeedError(f"Expected a time zone such as Europe/Madrid, not {name[:60]!r}.") from None


def _corrected_line(
    patterns: Sequence[Course],
    places: Mapping[str, Place],
    corrections: Corrections,
    assumptions: Assumptions,
) -> Line:
    line = Line(patterns, places)
    denied = {pair for pair, fields in corrections.sections.items() if fields.get("tracks") == 0}
    added = [pair for pair in corrections.sections if pair not in denied and pair not in line.sections]
    names = (f"{places[one].name}–{places[other].name}" for one, other in added)
    assumptions.add_all("section_added", "The corrections add sections to the line", names)
    return Line(patterns, places, added, denied) if added or denied else line


def _bare_network(timetable: Timetable, places: Mapping[str, Place], corrections: Corrections) -> Network:
    """The stations and sections that the trains use, longest route first, with a yard at each terminus."""
    routes = sorted(
        dict.fromkeys(tuple(s.station for s in t.stops) for t in timetable.trains), key=len, reverse=True
    )
    sections: dict[tuple[str, str], dict[str, Any]] = {}
    for route in routes:
        # Sections of one line point the same way, so that a track's number keeps its side.
        agree = sum(
            1 if known["from"] == ends[0] else -1
            for ends in pairwise(route)
            if (known := sections.get(pair_of(*ends)))
        )
        for start, end in pairwise(route if agree >= 0 else route[::-1]):
            sections.setdefault(pair_of(start, end), {"from": start, "to": end})
    termini = {train.stops[-1].station for train in timetable.trains}
    termini |= {t.stops[0].station for t in timetable.trains if not (t.trip and t.trip.under_way)}
    stations = []
    for station in dict.fromkeys(section[end] for section in sections.values() for end in ("from", "to")):
        stated = corrections.stations.get(station, {})
        yard = station in termini or stated.get("units", 0) > 0
        stations.append(
            {"id": station, "name": places[station].name, "yard": yard, "tracks": MAX_TRACKS}
            | dict(zip(("lat", "lon"), places[station].position or (), strict=False))
            | ({"timezone": zone} if (zone := places[station].timezone) else {})
            | stated
        )
    corrected = [section | corrections.sections.get(pair, {}) for pair, section in sections.items()]
    return Network.model_validate({"stations": stations, "sections": corrected})


def _unfit(error: ValidationError, trains: list[dict[str, Any]]) -> FeedError:
    fault = error.errors()[0]
    where = fault["loc"]
    subject = ".".join(map(str, where))
    if len(where) > 2 and where[0] == "trains" and isinstance(where[1], int):
        subject = f"Train {trains[where[1]]['id'][:60]!r}, {where[-1]}"
    return FeedError(f"{subject}: {fault['msg']}")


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
