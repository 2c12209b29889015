import datetime as dt
import zipfile

import pytest

from engine.feeds import gtfs_files
from engine.feeds.errors import FeedError
from engine.feeds.gtfs_export import write_gtfs
from engine.feeds.gtfs_import import import_gtfs
from engine.readers.tables import TableError

LOCAL = "A 07:00, B 07:04/07:05, C 07:09"
DATES = "service_id,date,exception_type"


def test_a_train_keeps_what_publishing_needs(feeds):
    trips = ["route_id,service_id,trip_id,trip_short_name,block_id", "R,S,1,The Owl,b7"]
    files = feeds.files({"1": "A 6:59:30/07:00:15, B 07:04"}) | {"trips.txt": "\n".join(trips)}
    timetable = import_gtfs(feeds.zip(files), feeds.date).railway.timetable
    [train] = timetable.trains
    assert (timetable.date, timetable.timezone) == (feeds.date, "Europe/Madrid")
    assert (train.name, train.block, train.trip.trip_id, train.trip.route_id) == ("The Owl", "b7", "1", "R")
    assert [(stop.stop_id, stop.stop_sequence) for stop in train.stops] == [("A", 10), ("B", 20)]
    assert str(train.stops[0].departure) == "07:00:15"


@pytest.mark.parametrize(("headsign", "name"), [("868984", "868984"), ("Lyon", None), ("12", None)])
def test_a_headsign_that_is_a_train_number_names_the_train(feeds, headsign, name):
    trips = f"route_id,service_id,trip_id,trip_headsign\nR,S,1,{headsign}"
    files = feeds.files({"1": LOCAL}) | {"trips.txt": trips}
    assert import_gtfs(feeds.zip(files), feeds.date).railway.timetable.trains[0].name == name


def test_an_untidy_archive_gives_the_tidy_result(feeds, tmp_path):
    files = feeds.files({"1": LOCAL})
    header, *rows = files["stop_times.txt"].splitlines()
    untidy = files | {"stop_times.txt": "\r\n\r\n".join([header.upper(), *rows[::-1], rows[0]])}
    untidy = {
        f"feed/{name.upper()}": text.replace(",", " , ").encode("utf-8-sig") for name, text in untidy.items()
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text.replace(",", ";"), "utf-16")
    tidy = import_gtfs(feeds.zip(files), feeds.date)
    assert import_gtfs(feeds.zip(untidy | {"__MACOSX/feed/._stops.txt": "\0"}), feeds.date) == tidy
    assert import_gtfs(tmp_path, feeds.date) == tidy


def test_calendar_dates_add_and_remove_days(feeds):
    assert feeds.trains(feeds.read({"1": LOCAL}, calendar=None, calendar_dates=[DATES, "S,20260304,1"])) == {
        "1": LOCAL
    }
    with pytest.raises(FeedError, match=r"covers 2026-01-01 to 2026-12-31. The nearest date .* 2026-03-03"):
        feeds.read({"1": LOCAL}, calendar_dates=[DATES, "S,20260304,2"])


def test_platforms_become_stations(feeds):
    stops = [
        "stop_id,stop_name,stop_lat,stop_lon,parent_station",
        "A,Aton,40,-3,", "A1,Aton 1,40,-3,A", "A2,Aton 2,40,-3,A",
        "B1,Bton Northbound,40.02,-3,", "B2,Bton (Southbound),40.0201,-3,",
        "F,Bton,40.06,-3,",
    ]  # fmt: skip
    imported = feeds.read(
        {"1": "A1 07:00, B1 07:04, F 07:09", "2": "F 08:00, B2 08:04, A2 08:09"}, stops=stops
    )
    assert feeds.trains(imported)["2"] == "F 08:00, B1 08:04, A 08:09"
    assert [stop.stop_id for stop in imported.railway.timetable.trains[1].stops] == ["F", "B2", "A2"]
    assert [station.name for station in imported.railway.network.stations] == ["Aton", "Bton", "Bton"]


def test_frequencies_run_a_trip_from_each_start_until_the_end(feeds):
    periods = [
        "trip_id,start_time,end_time,headway_secs",
        "1,06:00:00,06:20:00,600",
        "1,06:20:00,06:21:00,900",
    ]
    imported = feeds.read({"1": "A 11:59/12:00, B 12:04"}, frequencies=periods)
    assert feeds.trains(imported) == {
        "1@06:00": "A 05:59/06:00, B 06:04",
        "1@06:10": "A 06:09/06:10, B 06:14",
        "1@06:20": "A 06:19/06:20, B 06:24",
    }


def test_the_night_before_runs_on_from_its_first_stop_after_midnight(feeds):
    imported = feeds.read(
        {"1": "A 23:55, B 24:02, C 24:08", "2": "C 24:30, B 24:35", "3": "A 23:50, B 24:00"}
    )
    trains = feeds.trains(imported)
    assert trains["1@2026-03-03"] == "B 00:02, C 00:08"
    assert trains["2@2026-03-03"] == "C 00:30, B 00:35"
    assert trains["1"] == "A 23:55, B 24:02, C 24:08" and len(trains) == 5
    assert [train.trip.under_way for train in imported.railway.timetable.trains[:2]] == [True, False]


def test_the_night_before_the_clocks_go_forward_is_23_hours_behind(feeds):
    trains = feeds.trains(feeds.read({"1": "A 24:10, B 24:20"}, dt.date(2026, 3, 29)))
    assert trains["1@2026-03-28"] == "A 01:10, B 01:20"


def test_odd_trips_are_mended_or_left_out_and_named(feeds):
    imported = feeds.read(
        {
            "blank": "A 06:00, B, C 06:10",
            "instant": "A 07:00, B 07:00, C 07:05",
            "twin": "A 07:00, B 07:00, C 07:05",
            "lone": "A 08:00",
            "backwards": "A 09:00, B 08:55",
            "there-and-back": "A 10:00, B 10:05, B 10:09, A 10:14",
            "midnight": "A 23:58, B 00:03",
        }
    )
    assert feeds.trains(imported) == {
        "blank": "A 06:00, B 06:05, C 06:10",
        "instant": "A 07:00, B 07:00, C 07:05",
        "there-and-back": "A 10:00, B 10:05/10:09, A 10:14",
        "midnight": "A 23:58, B 24:03",
        "midnight@2026-03-03": "(A 00:00), B 00:03",
    }
    assert imported.railway.timetable.trains[2].trip.copies == ["twin"]
    for name in ("blank", "twin as instant", "lone", "backwards", "there-and-back", "midnight"):
        assert f": {name}." in feeds.said(imported)


def test_buses_are_left_out_and_routes_can_be_chosen(feeds):
    files = feeds.files({"1": LOCAL, "2": "A 08:00, C 08:07", "3": "A 09:00, E 09:30"}) | {
        "routes.txt": "route_id,route_long_name,route_type\nR,Local,109\nX,Exprés,102\nB,Bus,714",
        "trips.txt": "route_id,service_id,trip_id\nR,S,1\nX,S,2\nB,S,3",
    }

    def read(*routes):
        return feeds.trains(import_gtfs(feeds.zip(files), feeds.date, routes=routes))

    assert list(read()) == ["1", "2"]
    assert read("expres") == {"2": "A 08:00, (B 08:04), C 08:07"}
    assert read("R,X") == read()
    with pytest.raises(FeedError, match="Did you mean 'Local'"):
        read("Locla")
    assert list(read("Bus", "Local")) == ["1", "3"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("stop_times.txt", "07:04", "7:6O", "stop_times.txt, row 3, column 'arrival_time': Expected a time"),
        ("stop_times.txt", ",B,", ",Z,", "row 3, column 'stop_id': Stop 'Z' is not in stops.txt"),
        ("stop_times.txt", "stop_sequence", "seq", "There is no column 'stop_sequence'"),
        ("calendar.txt", "20260101", "01/02/2026", "row 2, column 'start_date': Expected a date"),
        ("agency.txt", "Madrid", "Madird", "row 2, column 'agency_timezone'"),
        ("stops.txt", "Bton", "B,ton", "stops.txt, row 3: The row has more cells"),
        ("stops.txt", "Bton", "León", "stops.txt, row 3: The text is not UTF-8"),
    ],
)
def test_a_fault_is_named_by_file_row_and_column(feeds, name, old, new, message):
    files = feeds.files({"1": LOCAL})
    files[name] = files[name].replace(old, new).encode("cp1252")
    with pytest.raises(TableError, match=message):
        import_gtfs(feeds.zip(files), feeds.date)


def test_ids_that_lead_nowhere_are_reported(feeds):
    files = feeds.files({"1": LOCAL, "2": "A 08:00, B 08:04", "3": "A 09:00, B 09:04"})
    files["trips.txt"] = "route_id,service_id,trip_id\nR,S,1\nR,s,2"
    said = feeds.said(feeds.read_files(files))
    assert "calendar lacks never run: 2 (s)." in said and "not in trips.txt are left out: 3." in said


def test_what_is_no_feed_is_refused(feeds):
    files = feeds.files({"1": LOCAL})
    for data, message in (
        (b"<html>", "not a zip archive"),
        (feeds.zip(files)[:-30], "cut short"),
        (
            feeds.zip({f"{name}.zip": feeds.zip(files) for name in "ab"}),
            "several feeds here, in 'a.zip', 'b.zip'",
        ),
        (feeds.zip({"a.zip": feeds.zip({"b.zip": feeds.zip(files)})}), "not a GTFS feed"),
        (feeds.zip({f"{f}/{name}": text for f in "ab" for name, text in files.items()}), "several feeds"),
    ):
        with pytest.raises(FeedError, match=message):
            import_gtfs(data, feeds.date)


def test_a_damaged_archive_is_read_or_refused_but_never_crashes(feeds):
    data, refused = feeds.zip(feeds.files({"1": LOCAL})), 0
    for position in range(0, len(data), 2):
        try:
            imported = import_gtfs(data[:position] + b"\xff" + data[position + 1 :], feeds.date)
            assert feeds.trains(imported) == {"1": LOCAL}
        except (FeedError, TableError):
            refused += 1
    assert refused > len(data) / 8


def test_swollen_archives_are_refused_before_anything_is_unpacked(feeds, monkeypatch):
    files = feeds.files({"1": LOCAL})
    bomb, ordinary = feeds.zip(files | {"shapes.txt": bytes(20_000_000)}), feeds.zip(files)
    monkeypatch.setattr(zipfile.ZipFile, "open", lambda *_: pytest.fail("unpacked"))
    with pytest.raises(FeedError, match="compressed more than 200 times"):
        import_gtfs(bomb, feeds.date)
    monkeypatch.setattr(gtfs_files, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(FeedError, match="unpacks to"):
        import_gtfs(ordinary, feeds.date)
    monkeypatch.setattr(gtfs_files, "MAX_ARCHIVE_BYTES", 100)
    with pytest.raises(FeedError, match="larger than"):
        import_gtfs(ordinary, feeds.date)


def test_an_exported_timetable_imports_as_itself(feeds):
    imported = feeds.read({"1": LOCAL, "2": "C 23:55, A 24:03:30"})
    again = import_gtfs(write_gtfs(imported.railway), feeds.date)
    assert feeds.trains(again) == feeds.trains(imported)
    assert again.railway.network == imported.railway.network


def test_of_several_archives_the_one_with_trains_is_taken(feeds):
    rail = feeds.files({"1": LOCAL})
    bus = rail | {"routes.txt": "route_id,route_type\nR,3"}
    both = feeds.zip({"bus.zip": feeds.zip(bus), "rail.zip": feeds.zip(rail)})
    assert import_gtfs(both, feeds.date) == feeds.read_files(rail)


def test_trips_can_be_left_out_and_likely_buses_are_pointed_out(feeds):
    trips = {"1": LOCAL, "SEV-2": "BusA 08:00, BusB 08:20"}
    positions = {"A": (40, -3), "B": (40.02, -3), "C": (40.04, -3), "BusA": (40, -3.1), "BusB": (40.1, -3.1)}
    positions |= {"D": (40.06, -3), "E": (40.08, -3)}
    assert "unless they are left out: SEV-2." in feeds.said(feeds.read(trips, positions=positions))
    for pattern in ("sev-*", "BusA"):
        imported = feeds.read(trips, positions=positions, options={"leave_out": [pattern, "x?"]})
        assert list(feeds.trains(imported)) == ["1"] and "left out: 'x?'" in feeds.said(imported)


def test_the_next_mornings_trains_can_be_added(feeds):
    imported = feeds.read({"1": "A 07:00, B 07:05", "2": "B 10:00, A 10:05"}, options={"until": 33 * 3600})
    assert list(feeds.trains(imported).items())[2:] == [("1@2026-03-05", "A 31:00, B 31:05")]


def test_a_flood_of_trains_is_refused_before_any_track_is_sought(feeds):
    heading = "trip_id,start_time,end_time,headway_secs"
    with pytest.raises(TableError, match=r"row 2, column 'headway_secs': .* is 5 in minutes"):
        feeds.read({"1": LOCAL}, frequencies=[heading, "1,06:00:00,14:00:00,5"])
    with pytest.raises(FeedError, match="720 trains leave Aton in the hour from 06:00"):
        feeds.read(
            {"1": "A 06:00, B 06:05"},
            frequencies=[heading, "1,06:00:00,07:00:00,10", "1,06:00:05,07:00:00,10"],
        )
