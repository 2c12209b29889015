import pytest

from engine.feeds.corrections import write_corrections
from engine.feeds.errors import FeedError
from engine.readers.tables import TableError

# 1 and 2 cross at B. 3 follows 1 out of A too closely for one track. 4 takes the unit of 2, five minutes on.
TRIPS = {
    "1": "A 07:00, B 07:05/07:06, C 07:11",
    "2": "C 07:00, B 07:05/07:06, A 07:11",
    "3": "A 07:01, B 07:04",
    "4": "A 07:16, C 07:25",
}


def corrected(feeds, *tables, **options):
    files = {f"{number}.csv": table.encode() for number, table in enumerate(tables)}
    return feeds.read(TRIPS, options={"corrections": files, **options})


def test_the_least_railway_is_inferred_and_reported(feeds):
    imported = corrected(feeds, min_tracks=1)
    network = imported.railway.network
    assert [(s.id, s.tracks, s.yard, s.units) for s in network.stations] == [
        ("A", 2, True, 2),
        ("B", 3, True, 0),
        ("C", 1, True, 1),
    ]
    assert [section.tracks for section in network.sections] == [2, 1]
    assert not imported.conflicts
    assert "3 in all: Aton 2, Cton 1." in feeds.said(imported)
    assert [section.tracks for section in corrected(feeds).railway.network.sections] == [2, 2]


@pytest.mark.parametrize(
    ("table", "conflict"),
    [
        ("station,tracks\nbtón,2", "The timetable needs 3 tracks at Bton at 07:05; it has 2."),
        ("station,units\nA,1", "The trains from Aton need 1 more unit"),
        ("From;To;Tracks\nBton;A;1", "Trains 1 and 3 are timetabled too close"),
    ],
)
def test_one_less_is_a_named_conflict(feeds, table, conflict):
    assert conflict in corrected(feeds, table).conflicts[0].message


def test_what_is_left_open_is_inferred_around_what_is_stated(feeds):
    stations = corrected(feeds, "station,turn_direct,yard\nA,6,\nC,,no").railway.network.station_by_id
    assert stations["A"].units == 3
    assert (stations["C"].yard, stations["C"].units) == (False, 1)


def test_written_tables_read_back_to_the_same_railway(feeds):
    railway = corrected(feeds, "station,name,can_turn,turn_yard\nB,=Bridge,yes,7.5").railway
    again = feeds.read(TRIPS, options={"corrections": write_corrections(railway.network)})
    assert again.railway == railway
    assert "taken to have" not in feeds.said(again)


def test_corrections_can_change_the_line(feeds):
    assert feeds.trains(corrected(feeds, "from,to,tracks\nA,C,1"))["4"] == "A 07:16, C 07:25"
    rerouted = corrected(feeds, "from,to,tracks\nA,C,2\nB,C,0")
    assert feeds.trains(rerouted)["2"] == "C 07:00, (A 07:03), B 07:05/07:06, A 07:11"
    with pytest.raises(FeedError, match="has no way from"):
        corrected(feeds, "from,to,tracks\nB,C,0\nA,C,0")


def test_a_misspelt_column_is_reported(feeds):
    assert "passed over: trakcs." in feeds.said(corrected(feeds, "station,trakcs\nA,4"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("station,tracks\nBtonn,2", "row 2, column 'station': Unknown station 'Btonn'. Did you mean 'Bton'"),
        ("station,tracks\nA,2\naton,3", "row 3, column 'station': 'aton' is listed twice"),
        ("station,tracks\nA,0", "column 'tracks': Expected at least 1"),
        ("station,tracks,yard,units\nA,2,no,3", "Without a yard"),
        ("from,to,tracks\nA,B,2\nB,A,3", "listed twice"),
    ],
)
def test_bad_corrections_are_refused(feeds, table, message):
    with pytest.raises(TableError, match=message):
        corrected(feeds, table)
