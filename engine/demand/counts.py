"""Demand from the people counted on and off each train."""

import datetime as dt
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engine.demand.days import DAY_COLUMNS, rows_of_the_day
from engine.demand.pairs import Trips
from engine.demand.periods import Period
from engine.demand.stations import Stations, listed
from engine.readers.grids import Grid
from engine.readers.tables import Row, find_rows
from schemas.base import did_you_mean
from schemas.composition import MAX_PASSENGERS
from schemas.network import plain
from schemas.timetable import Train

MAX_EARLY_SECONDS = 600
"""How long before their train counted people may appear."""

COUNTED = {
    "on": ("ons", "boardings", "boarding", "board", "boarded", "average ons", "suben", "subidas", "montees",
           "einsteiger"),
    "off": ("offs", "alightings", "alighting", "alight", "alighted", "average offs", "bajan", "bajadas",
            "descentes", "aussteiger"),
}  # fmt: skip
_WHERE = {
    "train": ("train code", "train id", "train number", "train no", "trip", "trip id", "tren", "zug"),
    "station": ("station name", "station id", "station code", "stop", "stop name", "stop id", "estacion"),
}
_OPTIONAL = {"seats": ("capacity", "seated capacity", "plazas", "asientos"), **DAY_COLUMNS}


@dataclass(frozen=True)
class Counted:
    trips: list[Trips]
    seats: dict[str, float]


def fit_journeys(on: Sequence[float], off: Sequence[float]) -> NDArray[np.float64]:
    """People by the calls where they board and alight: those who alight are drawn evenly from all on board.

    Of all tables with these sums it is the one that assumes least. Everyone leaves at the last call.
    """
    journeys, aboard = np.zeros((len(on), len(on))), np.zeros(len(on))
    for call, (boarding, alighting) in enumerate(zip(on, off, strict=True)):
        share = 1 if call == len(on) - 1 else min(1, alighting / max(aboard.sum(), 1e-9))
        journeys[:, call] = aboard * share
        aboard *= 1 - share
        aboard[call] = boarding
    return journeys


def journeys_of(train: Train) -> NDArray[np.float64]:
    """From its stops' `boardings`. With no `alightings`, each is as likely to leave at any later call."""
    stops = train.stops
    calls = [position for position, stop in enumerate(stops) if not stop.passing]
    on, off = ([getattr(stops[call], name) or 0.0 for call in calls] for name in ("boardings", "alightings"))
    if not any(off):
        off = [sum(on[i] / (len(calls) - 1 - i) for i in range(call)) for call in range(len(calls))]
    journeys = np.zeros((len(stops), len(stops)))
    journeys[np.ix_(calls, calls)] = fit_journeys(on, off)
    return journeys


def counted_trips(trains: Sequence[Train]) -> Iterator[Trips]:
    """The demand that a timetable's own `boardings` and `alightings` stand for."""
    departures = _departures(trains)
    for train in trains:
        if any(stop.boardings for stop in train.stops):
            yield from _trips(train, journeys_of(train), departures)


def read_counts(
    grid: Grid,
    stations: Stations,
    trains: Sequence[Train],
    date: dt.date | None,
    skip_unknown: bool,
    notes: list[str],
) -> Counted:
    rows = find_rows(grid, [*_WHERE, *COUNTED], list(_OPTIONAL), _WHERE | COUNTED | _OPTIONAL)
    rows, _ = rows_of_the_day([r for r in rows if plain(r.get("station")) != "total"], date, notes)
    busy = [row for row in rows if row.count("on", MAX_PASSENGERS) + row.count("off", MAX_PASSENGERS)]
    ids = stations.settle(dict(reversed({row.text("station"): row for row in reversed(busy)}.items())))
    by_train: dict[str, list[Row]] = defaultdict(list)
    for row in busy:
        if row.text("station") in ids:
            by_train[plain(row.text("train"))].append(row)
    stated = {
        plain(row.text("train")): row.count("seats", MAX_PASSENGERS) for row in rows if row.has("seats")
    }
    numbered, departures = _numbered(trains), _departures(trains)
    trips: list[Trips] = []
    moved: list[str] = []
    seats, unknown, uneven, counted = {}, [], [], set()
    for number, own in by_train.items():
        train = _train(number, {ids[row.text("station")] for row in own}, numbered)
        if train is None:
            if not skip_unknown:
                hint = did_you_mean(number[:60], (t.name or t.id for t in trains))
                message = f"The timetable has no train {number[:60]!r}.{hint} Is it of the counted day?"
                raise own[0].error("train", message)
            unknown.append(number)
            continue
        counted.add(train.id)
        on, off = _by_call(train, own, ids, moved)
        if abs(sum(on) - sum(off)) > max(5, 0.05 * sum(on)):
            uneven.append(number)
        scale = sum(on) / (sum(off) or 1)
        trips += _trips(train, fit_journeys(on, [people * scale for people in off]), departures)
        if stated.get(number):
            seats[train.id] = stated[number]
    uncounted = [train.name or train.id for train in trains if train.id not in counted and _own(train)]
    notes.append(
        f"Journeys are fitted to the counts of {len(counted):,} trains: "
        "those who alight are drawn evenly from everyone on board."
    )
    for names, note in (
        (unknown, "Trains that the timetable lacks are left out"),
        (moved, "Counts where the train does not call are moved to its nearest call"),
        (uneven, "On and off differ by over 5%, so off is scaled to on, for"),
        (uncounted, "Nobody is counted on"),
    ):
        if names:
            notes.append(f"{note}: {listed(names)}.")
    return Counted(trips, seats)


def _own(train: Train) -> bool:
    """It carries passengers, and is not one of the day before."""
    return not train.empty and not train.of_day_before


def _key(number: str) -> str:
    """Spreadsheets drop the zeros before a number, and may write 101 as 101.0 or 1.01E+02."""
    if re.fullmatch(r"[0-9]+\.[0-9]*(e\+?0?[0-9])|[0-9]+\.0+", number := plain(number)):
        number = f"{float(number):.0f}"
    return number.lstrip("0")


def _numbered(trains: Sequence[Train]) -> dict[str, list[Train]]:
    numbered = defaultdict(list)
    for train in trains:
        for number in {train.id, train.name, train.trip and train.trip.trip_id}:
            if number:
                numbered[_key(number)].append(train)
    return numbered


def _train(number: str, stations: set[str], numbered: dict[str, list[Train]]) -> Train | None:
    def fit(train: Train) -> tuple[bool, int, bool]:
        return _own(train), len(stations & {stop.station for stop in train.stops}), train.id == number

    return max(numbered.get(_key(number), ()), key=fit, default=None)


def _by_call(
    train: Train, rows: Sequence[Row], ids: dict[str, str], moved: list[str]
) -> tuple[list[float], list[float]]:
    """Those on and off at each stop, on the mean of the days that the train was counted."""
    stops, label = train.stops, train.name or train.id
    calls = [position for position, stop in enumerate(stops) if not stop.passing] or [0]
    on, off = [0.0] * len(stops), [0.0] * len(stops)
    days = len({row.get("date") for row in rows})
    seen: set[tuple[str, int]] = set()
    for row in rows:
        station, day = row.text("station"), row.get("date")
        visits = [position for position, stop in enumerate(stops) if stop.station == ids[station]]
        position = next((visit for visit in visits if (day, visit) not in seen), None)
        if position is None:
            cause = f"is counted twice at {station!r}" if visits else f"does not run through {station!r}"
            raise row.error("station", f"Train {label!r} {cause}.")
        seen.add((day, position))
        if stops[position].passing:
            moved.append(f"{label} at {station}")
            position = min((abs(call - position), call) for call in calls)[1]
        on[position] += row.count("on") / days
        off[position] += row.count("off") / days
    if on[-1] > sum(on) / 2 and off[0] > 0:
        raise rows[0].error("train", f"Train {label!r} runs the other way; most board where it ends.")
    if not any(off):
        raise rows[0].error("off", f"Nobody is counted off train {label!r}.")
    return on, off


def _departures(trains: Sequence[Train]) -> dict[str, list[int]]:
    departures: dict[str, list[int]] = defaultdict(list)
    for train in trains:
        for stop in train.stops[:-1]:
            if not stop.passing:
                departures[stop.station].append(stop.departure or 0)
    return {station: sorted(times) for station, times in departures.items()}


def _trips(train: Train, journeys: NDArray[np.float64], departures: dict[str, list[int]]) -> Iterator[Trips]:
    """People appear after the station's departure before theirs, so that no earlier train draws them."""
    stops = train.stops
    for start, end in zip(*np.nonzero(journeys), strict=True):
        if stops[end].passing:
            continue
        leaves, times = stops[start].departure or 0, departures.get(stops[start].station, [])
        earlier = bisect_left(times, leaves)
        since = max(leaves - MAX_EARLY_SECONDS, times[earlier - 1] if earlier else 0)
        period = Period(since, max(leaves, since + 1))
        yield Trips(stops[start].station, stops[end].station, period, float(journeys[start, end]))
