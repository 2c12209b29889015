import datetime as dt
import io
import zipfile

import pytest

from engine.feeds.gtfs_import import import_gtfs

WEDNESDAY = dt.date(2026, 3, 4)
POSITIONS = {name: (40 + 0.02 * index, -3) for index, name in enumerate("ABCDE")}


def feed_files(trips, positions=POSITIONS, **replaced):
    """Stations A to E lie 2.2 km apart on a straight line. A trip is written "A 7:00, B 7:05/7:06, C"."""
    times = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
    for trip, calls in trips.items():
        for number, call in enumerate(calls.split(", "), start=1):
            stop, _, time = call.partition(" ")
            times.append(f"{trip},{time.split('/')[0]},{time.split('/')[-1]},{stop},{10 * number}")
    files = {
        "agency": ["agency_name,agency_timezone", "Rail,Europe/Madrid"],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "S,1,1,1,1,1,1,1,20260101,20261231",
        ],
        "routes": ["route_id,route_short_name,route_type", "R,C1,2"],
        "stops": [
            "stop_id,stop_name,stop_lat,stop_lon",
            *(f"{s},{s}ton,{y},{x}" for s, (y, x) in positions.items()),
        ],
        "trips": ["route_id,service_id,trip_id", *(f"R,S,{trip}" for trip in trips)],
        "stop_times": times,
    }
    return {f"{name}.txt": "\n".join(rows) + "\n" for name, rows in (files | replaced).items() if rows}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


class Feeds:
    date = WEDNESDAY
    files = staticmethod(feed_files)
    zip = staticmethod(zipped)

    def read_files(self, files):
        return import_gtfs(zipped(files), WEDNESDAY)

    def read(self, trips, date=WEDNESDAY, options=None, **replaced):
        return import_gtfs(zipped(feed_files(trips, **replaced)), date, **(options or {}))

    @staticmethod
    def trains(imported):
        """Each train as the trips are written, with passed stations in brackets."""

        def written(stop):
            times = dict.fromkeys(str(time) for time in (stop.arrival, stop.departure) if time is not None)
            text = f"{stop.station} {'/'.join(times)}"
            return f"({text})" if stop.passing else text

        return {t.id: ", ".join(map(written, t.stops)) for t in imported.railway.timetable.trains}

    @staticmethod
    def sections(imported):
        return {"".join(sorted((s.from_, s.to))) for s in imported.railway.network.sections}

    @staticmethod
    def said(imported):
        return "\n".join(notice.message for notice in imported.assumptions)


@pytest.fixture
def feeds():
    return Feeds()
