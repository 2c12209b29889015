"""A railway's timetable as a static GTFS feed."""

import csv
import io
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from engine.feeds.draft import Place
from engine.feeds.gtfs_calendar import WEEKDAYS
from engine.readers.text import printable
from schemas.clock import Clock
from schemas.timetable import Railway, Train

_SERVICE = "service"
_RAIL = 2

Rows = Iterator[Sequence[object]]


def gtfs_time(seconds: int) -> str:
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def write_gtfs(
    railway: Railway,
    *,
    agency: str = "Railway",
    url: str = "https://example.org",
    positions: Mapping[str, tuple[float, float]] | None = None,
    route_type: int = _RAIL,
) -> bytes:
    """A zip in which trips have the trains' ids and stops the stations'.

    It runs on the timetable's date, or daily without one. A station that a train passes is a row with
    neither pick-up nor drop-off. Trains share a route if their `trip.route_id`, or else their two ends, are
    the same. `positions` gives latitude and longitude in place of the stations' own.
    Where all of a train's stations have them, it gets a shape through them, with distances in kilometres.
    """
    timetable = railway.timetable
    routes = {train.id: route_of(railway, train) for train in timetable.trains}
    places = {
        s.id: Place(s.label, (positions or {}).get(s.id) or Place.of(s).position)
        for s in railway.network.stations
    }
    ways = {train.id: tuple(stop.station for stop in train.stops) for train in timetable.trains}
    along = {way: _kilometres(railway, way, places) for way in ways.values()}
    drawn = [way for way in along if all(places[station].position for station in way)]
    shapes = {way: f"shape-{number}" for number, way in enumerate(drawn, start=1)}
    files: dict[str, list[Sequence[object]]] = {
        "agency": [
            ("agency_id", "agency_name", "agency_url", "agency_timezone"),
            (1, agency, url, timetable.timezone or "Etc/UTC"),
        ],
        "stops": [
            ("stop_id", "stop_name", "stop_lat", "stop_lon", "stop_timezone"),
            *(
                (s.id, s.label, *(places[s.id].position or ("", "")), s.timezone)
                for s in railway.network.stations
            ),
        ],
        "routes": [
            ("route_id", "agency_id", "route_long_name", "route_type"),
            *((route, 1, route, route_type) for route in dict.fromkeys(routes.values())),
        ],
        "trips": [
            ("route_id", "service_id", "trip_id", "trip_short_name", "block_id", "direction_id", "shape_id"),
            *(
                (
                    routes[t.id],
                    _SERVICE,
                    t.id,
                    t.name,
                    t.block,
                    t.trip and t.trip.direction_id,
                    shapes.get(ways[t.id]),
                )
                for t in timetable.trains
            ),
        ],
        "stop_times": list(_stop_times(timetable.trains, {name: along[way] for name, way in ways.items()})),
        "calendar": list(_calendar(railway)),
    }
    if shapes:
        files["shapes"] = [
            ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence", "shape_dist_traveled"),
            *(
                (shape, *(places[station].position or ()), index + 1, along[way][index])
                for way, shape in shapes.items()
                for index, station in enumerate(way)
            ),
        ]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, rows in files.items():
            text = io.StringIO()
            csv.writer(text).writerows(
                [printable(c) if isinstance(c, str) else c for c in row] for row in rows
            )
            # A bare ZipInfo has a fixed date, so the same railway gives the same bytes.
            member = zipfile.ZipInfo(f"{name}.txt")
            member.external_attr = 0o644 << 16
            archive.writestr(member, text.getvalue(), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def route_of(railway: Railway, train: Train) -> str:
    if train.trip and train.trip.route_id:
        return train.trip.route_id
    ends = (railway.network.station_by_id[stop.station].label for stop in (train.stops[0], train.stops[-1]))
    return " - ".join(sorted(ends))


def _kilometres(
    railway: Railway, way: tuple[str, ...], places: Mapping[str, Place]
) -> Sequence[float | None]:
    """From the first station to each; all None if a section's length is unknown."""
    along = [0.0]
    for one, other in pairwise(way):
        km = (
            railway.network.section_between[one, other].km
            or (places[one].metres_to(places[other]) or 0) / 1000
        )
        if not km:
            return [None] * len(way)
        along.append(round(along[-1] + km, 3))
    return along


def _stop_times(trains: list[Train], along: Mapping[str, Sequence[float | None]]) -> Rows:
    yield (
        "trip_id",
        "arrival_time",
        "departure_time",
        "stop_id",
        "stop_sequence",
        "pickup_type",
        "drop_off_type",
        "shape_dist_traveled",
    )
    for train in trains:
        for sequence, stop in enumerate(train.stops, start=1):
            times: list[Clock] = [time for time in (stop.arrival, stop.departure) if time is not None]
            closed = int(stop.passing)
            yield (
                train.id,
                gtfs_time(times[0]),
                gtfs_time(times[-1]),
                stop.station,
                sequence,
                closed,
                closed,
                along[train.id][sequence - 1],
            )


def _calendar(railway: Railway) -> Rows:
    date = railway.timetable.date
    yield "service_id", *WEEKDAYS, "start_date", "end_date"
    if date is None:
        yield _SERVICE, *[1] * 7, "20000101", "20991231"
    else:
        yield _SERVICE, *(int(day == date.weekday()) for day in range(7)), *[f"{date:%Y%m%d}"] * 2
