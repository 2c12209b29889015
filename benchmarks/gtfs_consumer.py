"""Apply TripUpdates to a static feed as a journey planner would, with none of Railmend's feed code."""

import csv
import datetime as dt
import io
import json
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from zoneinfo import ZoneInfo

from google.transit import gtfs_realtime_pb2 as realtime

from schemas.plan import Leg
from schemas.result import Result
from schemas.timetable import Railway, Stop, Trip

NUDGE_SECONDS = 3
"""Stops that are timetabled at one time are published a second apart."""


class Visit(NamedTuple):
    """Times are POSIX."""

    station: str
    arrival: int
    departure: int
    timetabled: bool = True


Rides = list[tuple[str, list[Visit]]]
"""Each is named after its trip or train, and can be ridden from any of its visits to any later one."""


def differences(feed: Path, railway: Railway, result: Result, published: bytes) -> list[str]:
    """The trips that offer a journey which the plan does not run, and the trains that are not offered."""
    offered, run = _offered(feed, railway, published), list(_run(railway, result))
    promised = [(name, [visit for visit in visits if visit.timetabled]) for name, visits in run]
    return sorted({*_lacking(offered, run), *_lacking(promised, offered)})


def validator_errors(feed: Path, updates: bytes, alerts: bytes) -> list[str]:
    """What `gtfs-rt-validator` finds in the two messages, as of their own time."""
    stamp = realtime.FeedMessage.FromString(updates).header.timestamp
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "updates.pb").write_bytes(updates)
        (folder / "alerts.pb").write_bytes(alerts)
        archive = shutil.make_archive(f"{name}/feed", "zip", feed) if feed.is_dir() else feed
        command = [Path(sys.executable).with_name("gtfs-rt-validator"), "-gtfs", archive, "--out", folder]
        command += ["-tu", folder / "updates.pb", "-sa", folder / "alerts.pb", "--ignore-shapes"]
        command += ["--at", dt.datetime.fromtimestamp(stamp, dt.UTC).isoformat()]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        report = json.loads((folder / "report.json").read_text())
    assert report["summary"]["messagesValidated"] == 2, report["summary"]
    errors = (notice for notice in report["notices"] if notice["severity"] == "ERROR")
    return [f"{error['code']} {error['sampleNotices'][0]['prefix']}" for error in errors]


def _lacking(rides: Rides, others: Rides) -> Iterator[str]:
    """The rides with a way from one visit to the next that none of the others has."""
    leaving: dict[tuple[str, int], list[tuple[list[Visit], int]]] = {}
    for _, visits in others:
        for index, visit in enumerate(visits):
            leaving.setdefault((visit.station, visit.departure), []).append((visits, index))
    for name, visits in rides:
        for start, end in pairwise(visits):
            if not any(
                later.station == end.station and abs(later.arrival - end.arrival) <= NUDGE_SECONDS
                for time in range(start.departure - NUDGE_SECONDS, start.departure + NUDGE_SECONDS + 1)
                for other, index in leaving.get((start.station, time), ())
                for later in other[index + 1 :]
            ):
                yield name


def _run(railway: Railway, result: Result) -> Iterator[tuple[str, list[Visit]]]:
    assert railway.timetable.date and railway.timetable.timezone
    zero = _zero(railway.timetable.date, railway.timetable.timezone)
    for train, plan in zip(railway.timetable.trains, result.trains, strict=False):
        runs: list[list[tuple[Leg, Stop | None]]] = []
        position = 0
        for leg in plan.legs:
            position += not leg.diverted
            stop = train.stops[position] if train.stops[position].station == leg.to else None
            if not leg.cancelled:
                runs += [[]] * (not runs or runs[-1][-1][0].to != leg.from_)
                runs[-1].append((leg, stop))
        for run in () if train.empty else runs:
            first = run[0][0]
            calls = all(not stop.passing for stop in train.stops if stop.station == first.from_)
            visits = [Visit(first.from_, 0, zero + (first.departure or 0), calls)]
            for (leg, stop), onward in zip(run, [*(leg for leg, _ in run[1:]), None], strict=True):
                calls = bool(stop and not stop.passing and leg.to not in plan.skipped_stops)
                if calls or onward is None or leg.to in plan.extra_stops:
                    leaves = zero + (onward.departure or 0) if onward else 0
                    visits.append(Visit(leg.to, zero + (leg.arrival or 0), leaves, calls))
            yield train.id, visits


def _offered(feed: Path, railway: Railway, published: bytes) -> Rides:
    updates = {
        (update.trip.trip_id, update.trip.start_date, update.trip.start_time): update
        for update in (entity.trip_update for entity in realtime.FeedMessage.FromString(published).entity)
    }
    static, timetable = _stop_times(feed), railway.timetable
    assert timetable.date and timetable.timezone
    station_of, since = {}, {}
    for train in timetable.trains:
        station_of |= {stop.stop_id or stop.station: stop.station for stop in train.stops}
        for trip in (train.trip or Trip(trip_id=train.id), *train.other_trips):
            station_of |= {stop.stop_id: train.stops[stop.position].station for stop in trip.stops}
            known = min(stop.stop_sequence or 2**32 for stop in train.stops) if trip.under_way else 0
            for trip_id in (trip.trip_id, *trip.copies):
                since[trip_id, trip.start_date or timetable.date, trip.start_time] = known
    rides = []
    for (trip_id, date, start), known in since.items():
        rows, offset = static[trip_id], _zero(date, timetable.timezone)
        offset += 0 if start is None else start - _seconds(rows[0]["departure_time"])
        face = "" if start is None else f"{start // 3600:02}:{start // 60 % 60:02}:{start % 60:02}"
        rows = [row for row in rows if int(row["stop_sequence"]) >= known]
        rides.append((trip_id, _apply(rows, offset, updates.pop((trip_id, f"{date:%Y%m%d}", face), None))))
    for update in updates.values():
        assert update.trip.schedule_relationship == realtime.TripDescriptor.ADDED, update.trip
        stops = update.stop_time_update
        rides.append(
            (update.trip.trip_id, [Visit(s.stop_id, s.arrival.time, s.departure.time) for s in stops])
        )
    return [(name, [v._replace(station=station_of[v.station]) for v in visits]) for name, visits in rides]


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
            visits.append(Visit(row["stop_id"], arrival + delay, departure + delay))
        elif stop.schedule_relationship != stop.SKIPPED:
            visits.append(Visit(row["stop_id"], stop.arrival.time, stop.departure.time))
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
