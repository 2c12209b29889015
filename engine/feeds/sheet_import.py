"""A timetable typed in a spreadsheet, as a railway."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping
from difflib import get_close_matches
from itertools import pairwise

from engine.feeds.assembly import assemble, checked_timezone
from engine.feeds.corrections import read_corrections
from engine.feeds.draft import Assumptions, Course, Place, first_backwards, joined, pair_of, past_midnight
from engine.feeds.errors import FeedError
from engine.feeds.infrastructure import USUAL_TRACKS
from engine.feeds.shapes import Paths
from engine.feeds.sheet_forms import TypedTrain, read_sheet
from engine.feeds.sheet_marks import running_days
from engine.readers.grids import TableError, read_grids
from engine.readers.tables import read_time
from schemas.clock import Clock
from schemas.feeds import Imported
from schemas.network import MAX_STATIONS, plain
from schemas.timetable import MAX_STOPS

_MAX_SPELLINGS_COMPARED = 500


def import_sheet(
    files: Mapping[str, bytes],
    *,
    date: dt.date | None = None,
    timezone: str | None = None,
    corrections: Mapping[str, bytes] | None = None,
    min_tracks: int = USUAL_TRACKS,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Imported:
    """The trains of all these CSV or xlsx files, by name, on the least railway that runs them.

    Each table has one row for each stop, or is in the printed form, stations by trains. Stations take
    their names as ids. Raises `FeedError` or `TableError`.
    """
    assumptions, stated = Assumptions(), read_corrections(corrections or {}, encoding)
    typed: list[TypedTrain] = []
    for name, data in files.items():
        grids = read_grids(data, name, encoding=encoding, sheet=sheet)
        timed = [grid for grid in grids if any(read_time(cell) for line in grid.lines for cell in line.cells)]
        if not timed:
            raise TableError(name, "There is no time such as 07:05 in the file, so it is no timetable.")
        passed_over = (grid.name for grid in grids if grid not in timed)
        assumptions.add_all("sheet_left_out", "Sheets without times are passed over", passed_over)
        typed += [train for grid in timed for train in read_sheet(grid, assumptions)]
    if sum(len(train.calls) for train in typed) > MAX_STOPS:
        raise FeedError(f"A timetable holds at most {MAX_STOPS:,} stops.")
    typed = _of_the_day(typed, date, assumptions)
    spelling = _spellings(typed, assumptions)
    courses: dict[str, Course] = {}
    for train in typed:
        if train.id in courses:
            raise train.error(0, f"There is another train {train.id!r}; give each its own number.")
        courses[train.id] = _course(train, spelling, assumptions)
    places = {name: Place(name) for name in spelling.values()}
    zone = checked_timezone(timezone) if timezone else None
    trains = list(courses.values())
    return assemble(
        trains, trains, places, stated, assumptions, date, zone, min_tracks, _paths(typed, spelling)
    )


def _of_the_day(typed: list[TypedTrain], date: dt.date | None, assumptions: Assumptions) -> list[TypedTrain]:
    """Where the sheet gives running days, the trains of the date."""
    kept, first = [], None
    for train in typed:
        days = None
        if train.days:
            text = train.days.text
            if (days := running_days(text)) is None:
                reason = (
                    f"Expected the days of train {train.id!r}, such as Mo-Fr, Sa or daily, not {text[:60]!r}."
                )
                raise TableError(train.file, reason, train.days.row, train.days.column)
            first = first or days
            if date is None and days != first:
                raise TableError(
                    train.file, "The trains run on different days; give the date.", train.days.row
                )
        if date and days and date.weekday() not in days:
            assumptions.add("trip_left_out", f"Trains that do not run on a {date:%A} are left out", train.id)
        else:
            kept.append(train)
    return kept


def _paths(typed: list[TypedTrain], spelling: dict[str, str]) -> Paths:
    paths = Paths()
    for train in typed:
        along = train.kilometres
        for one, other in pairwise(call.station for call in train.calls):
            if one in along and other in along and along[one] != along[other]:
                paths.metres[pair_of(spelling[one], spelling[other])] = 1000 * abs(along[one] - along[other])
    return paths


def _spellings(typed: list[TypedTrain], assumptions: Assumptions) -> dict[str, str]:
    """For each way that a station is written, the commonest one that differs only in case or accents."""
    written = Counter(call.station for train in typed for call in train.calls)
    if len(written) > MAX_STATIONS:
        raise FeedError(f"A network holds at most {MAX_STATIONS:,} stations, and this has {len(written):,}.")
    usual: dict[str, str] = {}
    for name, _ in written.most_common():
        usual.setdefault(plain(name).rstrip("."), name)
    spelling = {name: usual[plain(name).rstrip(".")] for name in written}
    if len(usual) <= _MAX_SPELLINGS_COMPARED:
        for name in (name for name in usual.values() if written[name] == 1):
            company = {c.station for t in typed if any(c.station == name for c in t.calls) for c in t.calls}
            for close in get_close_matches(name, set(usual.values()) - company, n=1, cutoff=0.75):
                sentence = "Stations that only one train names are kept, but may be misspelt"
                assumptions.add("similar_stations", sentence, f"{name!r} (did you mean {close!r}?)")
    return spelling


def _course(train: TypedTrain, spelling: dict[str, str], assumptions: Assumptions) -> Course:
    calls = past_midnight([call._replace(station=spelling[call.station]) for call in train.calls])
    if (position := first_backwards(calls)) is not None:
        call = calls[position]
        message = (
            f"Times of train {train.id!r} run backwards at {call.station!r}, {Clock(call.arrival or 0)}."
        )
        raise train.error(position, message)
    if [call.departure for call in calls] != [call.departure for call in train.calls]:
        sentence = "Times that start again at 00:00 within a train are taken as after midnight"
        assumptions.add("trip_mended", sentence, train.id)
    calls = joined(calls)
    if len(calls) < 2:
        raise train.error(0, f"Train {train.id!r} has only one station.")
    for end in (0, -1):
        if calls[end].arrival is None:
            raise train.error(end, f"Train {train.id!r} needs a time at its first and its last station.")
    blank = (train.id for call in calls if call.arrival is None and not call.passing)
    assumptions.add_all("trip_mended", "Blank times are interpolated", blank)
    return Course(train.id, calls, name=train.name, block=train.block, unit_type=train.unit_type)
