import datetime as dt
import io

import pytest
from openpyxl import Workbook

from engine.feeds.sheet_import import import_sheet
from engine.readers.tables import TableError

EXPECTED = {
    "101": "Kelm 07:00, León 07:10/07:12, Moor 07:22",
    "103": "Kelm 08:00, (León 08:08), Moor 08:16",
    "102": "Moor 23:50, León 24:00/24:01, Kelm 24:11",
}
FORMS = {
    "row for each stop": """train,station,arrival,departure
101,Kelm,,07:00
101,León,07:10,07:12
101,Moor,07:22,
103,Kelm,,08:00
103,Moor,08:16,
102,Moor,,23:50
102,León,24:00,24:01
102,Kelm,24:11,""",
    "untidy rows": """Winter timetable

Train No.;Stop;Arr;Dep
101;Kelm;-;7.00
;León;7.10;7.12
;Moor;7.22;-
103;Kelm;;8h00
;León;pass;
;MOOR;8:16 am;
102;Moor;;11:50 pm
;leon;0:00;0:01
;Kelm;0:11""",
    "printed, a table for each way": """Mondays to Fridays,,
Notes,,A,B
Station,,101,103
Kelm,d,07:00,08:00
León,a,07:10,|
,d,07:12,|
Moor,a,07:22,08:16

Station,102
Moor,23:50
León arr,00:00
León dep,00:01
Kelm,00:11""",
    "printed, one way read upwards": """,km,101,103,102
Kelm,0.00,07:00,08:00,00:11
León,10.25,07:10,...,00:01
León,10.25,07:12,-,00:00
Moor,20.50,07:22,08:16,23:50""",
    "trains in rows": """Train,Kelm,León arr,León dep,Moor
101,07:00,07:10,07:12,07:22
103,08:00,,,08:16
102,00:11,00:00,00:01,23:50""",
}


def read(text):
    return import_sheet({"t.csv": text.encode()})


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trains(feeds, form):
    assert feeds.trains(read(FORMS[form])) == EXPECTED


def test_a_workbook_may_have_a_sheet_for_each_way(feeds):
    book, saved = Workbook(), io.BytesIO()
    book.active.append(["Valid from May"])
    for title, rows in {
        "Down": [["Station", 101], ["Kelm", dt.time(7)], ["Moor", dt.time(7, 22)]],
        "Up": [[], [None, "Station", "102.0"], [None, "Moor", dt.time(8)], [None, "Kelm", "08:22"]],
    }.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(saved)
    imported = import_sheet({"t.xlsx": saved.getvalue()})
    assert feeds.trains(imported) == {"101": "Kelm 07:00, Moor 07:22", "102": "Moor 08:00, Kelm 08:22"}
    assert list(feeds.trains(import_sheet({"t.xlsx": saved.getvalue()}, sheet="up"))) == ["102"]


def test_the_last_trains_of_a_printed_day_are_after_midnight(feeds):
    assert (
        feeds.trains(read("Station,1,3\nKelm,23:30,00:30\nMoor,23:50,00:50"))["3"] == "Kelm 24:30, Moor 24:50"
    )


def test_a_likely_misspelling_is_pointed_out(feeds):
    imported = read(FORMS["row for each stop"].replace("103,Moor", "103,Mooor"))
    assert "'Mooor' (did you mean 'Moor'?)" in feeds.said(imported)


def test_unit_types_get_their_own_stock():
    text = (
        "train,station,time,unit type\n1,Kelm,07:00,diesel\n1,Moor,07:20\n2,Moor,08:00,electric\n2,Kelm,08:20"
    )
    stations = read(text).railway.network.stations
    assert [station.typed_units for station in stations] == [{"diesel": 1}, {"electric": 1}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Station,1,2\nKelm,07:00,08:00\nMoor,07:2O,08:20", "row 3, column '1': Expected a time"),
        ("Station,1\nKelm,07:00\nLeón,7:1O\nMoor,07:20", "row 3, column '1': Expected a time"),
        ("Station,1\nKelm,7:0O\nLeón,7:10\nMoor,07:20", "row 2, column '1': Expected a time"),
        ("Station,1\nKelm,07:00\nLeón,07:10\n\nMoor,7:2O", "row 5, column '1': Expected a time"),
        ("Station,1\nKelm,07:00\nLeón,07:30\nMoor,07:20", "row 4, column '1': Times of train '1' run back"),
        ("Station,1,1\nKelm,07:00,08:00\nMoor,07:20,08:20", "another train '1'"),
        ("Station,1,\nKelm,07:00,08:00\nMoor,07:20,08:20", "08:00 here has no number"),
        ("Kelm,07:00,08:00\nMoor,07:20,08:20", "row of train numbers"),
        ("train,station,departure\n1,Kelm,07:00\n2,Moor,07:20", "row 2: Train '1' has only one station"),
        ("train,station,departure\n1,Kelm,07:00\n1,Moor,", "row 3: Train '1' needs a time"),
        ("station,arrival,departure\nKelm,,07:00", "no column 'train'"),
        ("station,tracks\nKelm,2", "no timetable"),
    ],
)
def test_a_mistake_is_refused_where_it_is(text, message):
    with pytest.raises(TableError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Station,1,2,3\n,AM,PM,\nKelm,11:50,12:50,1:30\nLund,12:05,1:05,1:45",
        ",a.m.,p.m.,p.m.\nStation,1,2,3\nKelm,11:50,12:50,1:30\nLund,12:05,1:05,1:45",
        "Station,1,2,3\nKelm,11:50,12:50,1:30\nLund,12:05,1:05,1:45\n,AM,PM,PM",
        "Train,,Kelm,Lund\n1,AM,11:50,12:05\n2,PM,12:50,1:05\n3,PM,1:30,1:45",
        "train,station,time,am/pm\n1,Kelm,11:50,am\n1,Lund,12:05,pm\n2,Kelm,12:50,pm\n2,Lund,1:05,pm\n"
        "3,Kelm,1:30,pm\n3,Lund,1:45,pm",
    ],
)
def test_am_and_pm_are_read_wherever_they_are_printed(feeds, text):
    times = ["Kelm 11:50, Lund 12:05", "Kelm 12:50, Lund 13:05", "Kelm 13:30, Lund 13:45"]
    assert list(feeds.trains(read(text)).values()) == times


def test_running_days_choose_the_trains_and_need_a_date(feeds):
    text = "Station,1,2,3\nDays,Mo-Fr,Sat & Sun,daily\nKelm,7:00,8:00,9:00\nLund,7:10,8:10,9:10"
    for day, trains in ((4, ["1", "3"]), (8, ["2", "3"])):
        assert (
            list(feeds.trains(import_sheet({"t.csv": text.encode()}, date=dt.date(2026, 3, day)))) == trains
        )
    with pytest.raises(TableError, match="row 2: The trains run on different days"):
        read(text)
    with pytest.raises(TableError, match="row 2, column '2': Expected the days"):
        read(text.replace("Sat & Sun", "SX"))


def test_a_column_of_distances_is_kept():
    sections = read("Station,km,1\nKelm,0,7:00\nLund,12.5,7:10\nMoor,20,7:20").railway.network.sections
    assert [(section.km, section.inferred) for section in sections] == [(12.5, ["tracks"]), (7.5, ["tracks"])]
