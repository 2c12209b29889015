"""A small railway to follow, and live messages about it."""

import datetime as dt

from google.transit import gtfs_realtime_pb2 as realtime

from schemas.clock import Clock, day_start, read_clock
from tests.railways import line, train

DAY = dt.date(2026, 3, 4)
ZERO = int(day_start(DAY, "Europe/Madrid").timestamp())


def shuttle(single_track=False, dated=True, hours=4):
    """From 07:00, trains leave K (up0, up1...) and N (down0...) every 20 minutes.

    Each section takes 8 minutes and each stop 1, so up0 is at L 07:08–07:09, M 07:17–07:18 and N 07:26.
    Down trains leave N 9 minutes past their slot, so that they pass the up trains at stations.
    """

    def run(name, route, start):
        return train(name, route, *(str(Clock(60 * (start + minutes))) for minutes in (0, 8, 9, 17, 18, 26)))

    trains = [run(f"up{n}", "KLMN", 420 + 20 * n) for n in range(3 * hours)]
    trains += [run(f"down{n}", "NMLK", 429 + 20 * n) for n in range(3 * hours)]
    stations = {name: {"lat": 40 + 0.05 * index, "lon": -3} for index, name in enumerate("KLMN")}
    for end in "KN":
        stations[end] |= {"units": 4}
    sections = {ends: {"tracks": 1} for ends in ("KL", "LM", "MN")} if single_track else {}
    railway = line("KLMN", trains, stations=stations, sections=sections)
    timetable = railway["timetable"] | {"timezone": "Europe/Madrid"} | ({"date": str(DAY)} if dated else {})
    return {"network": railway["network"], "timetable": timetable}


def at(time):
    return int(read_clock(time))


def message(time, zero=ZERO, **trips):
    """Each trip is "cancelled", or gives its times by station: one for both, or arrival and departure."""
    feed = realtime.FeedMessage()
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.timestamp = zero + at(time)
    for name, calls in trips.items():
        update = feed.entity.add(id=name).trip_update
        update.trip.trip_id = name
        if calls == "cancelled":
            update.trip.schedule_relationship = realtime.TripDescriptor.CANCELED
            continue
        for station, times in calls.items():
            call = update.stop_time_update.add(stop_id=station)
            for event, stated in zip(
                (call.arrival, call.departure), [times] * 2 if isinstance(times, str) else times, strict=True
            ):
                if stated:
                    event.time = zero + at(stated)
    return feed.SerializeToString()
