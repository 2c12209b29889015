"""Apply TripUpdates to a static feed as a journey planner would, with none of Railmend's feed code."""

import csv
import datetime as dt
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from google.transit import gtfs_realtime_pb2 as realtime

from schemas.result import Result
from schemas.timetable import Railway, Train

Visit = tuple[str, int | None, int | None]
"""A stop id, and the arrival and departure there in POSIX time."""


def differences(feed: Path, railway: Railway, result: Result, published: bytes) -> list[str]:
    """The trains whose passenger stops or times, as a consumer works them out, are not the plan's."""
    message = realtime.FeedMessage.FromString(published)
    updates = {
        (update.trip.trip_id, update.trip.start_date, update.trip.start_time): update
        for update in (entity.trip_update for entity in message.entity)
    }
    static, timetable, wrong = _stop_times(feed), railway.timetable, []
    assert timetable.date and timetable.timezone
    plans, zero = {plan.id: plan for plan in result.trains}, _zero(timetable.date, timetable.timezone)
    for train in timetable.trains:
        assert train.trip
        date, start = train.trip.start_date or timetable.date, train.trip.start_time
        rows = static[train.trip.trip_id]
        offset = _zero(date, timetable.timezone)
        offset += 0 if start is None else start - _seconds(rows[0]["departure_time"])
        face = "" if start is None else f"{start // 3600:02}:{start // 60 % 60:02}:{start % 60:02}"
        rows = [row for row in rows if int(row["stop_sequence"]) >= (train.stops[0].stop_sequence or 0)]
        seen = _apply(rows, offset, updates.pop((train.trip.trip_id, f"{date:%Y%m%d}", face), None))
        legs = plans[train.id].legs
        arrivals, departures = (
            [None, *(leg.arrival for leg in legs)],
            [*(leg.departure for leg in legs), None],
        )
        if not _agree(seen, _visits(train, arrivals, departures, zero)):
            wrong.append(train.id)
    copies = {copy for train in timetable.trains if train.trip for copy in train.trip.copies}
    return wrong + [trip_id for trip_id, _, _ in updates if trip_id not in copies]


def _visits(
    train: Train, arrivals: Sequence[int | None], departures: Sequence[int | None], zero: int
) -> list[Visit]:
    return [
        (
            stop.stop_id or "",
            None if arrival is None else zero + arrival,
            None if leaves is None else zero + leaves,
        )
        for stop, arrival, leaves in zip(train.stops, arrivals, departures, strict=True)
        if not stop.passing and (arrival, leaves) != (None, None)
    ]


def _agree(seen: list[Visit], planned: list[Visit]) -> bool:
    pairs = (pair for visits in zip(seen, planned, strict=False) for pair in zip(*visits, strict=True))
    return len(seen) == len(planned) and all(ours is None or ours == theirs for theirs, ours in pairs)


def _apply(rows: list[dict[str, str]], offset: int, update: realtime.TripUpdate | None) -> list[Visit]:
    if update and update.trip.schedule_relationship == realtime.TripDescriptor.CANCELED:
        return []
    news = {(stop.stop_sequence, stop.stop_id): stop for stop in update.stop_time_update} if update else {}
    visits: list[Visit] = []
    delay = 0
    for row in rows:
        arrival, departure = (offset + _seconds(row[column]) for column in ("arrival_time", "departure_time"))
        stop = news.get((int(row["stop_sequence"]), row["stop_id"]))
        if row.get("pickup_type") == row.get("drop_off_type") == "1":
            continue
        if stop is None:
            visits.append((row["stop_id"], arrival + delay, departure + delay))
        elif stop.schedule_relationship != stop.SKIPPED:
            visits.append((row["stop_id"], stop.arrival.time, stop.departure.time))
            delay = stop.departure.time - departure
    return visits


def _stop_times(feed: Path) -> dict[str, list[dict[str, str]]]:
    data = (
        (feed / "stop_times.txt").read_bytes()
        if feed.is_dir()
        else zipfile.ZipFile(feed).read("stop_times.txt")
    )
    trips: dict[str, list[dict[str, str]]] = {}
    for written in csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")):
        row = {column.strip(): cell.strip() for column, cell in written.items()}
        trips.setdefault(row["trip_id"], []).append(row)
    return {trip: sorted(rows, key=lambda row: int(row["stop_sequence"])) for trip, rows in trips.items()}


def _seconds(face: str) -> int:
    hours, minutes, seconds = map(int, face.split(":"))
    return 3600 * hours + 60 * minutes + seconds


def _zero(date: dt.date, timezone: str) -> int:
    return int(dt.datetime.combine(date, dt.time(12), ZoneInfo(timezone)).timestamp()) - 12 * 3600
