import pytest

LOCAL = "A 07:00, B 07:04, C 07:08, D 07:12, E 07:16"
UNPLACED = dict.fromkeys("ABCDE", ("", ""))
CORNERS = {"A": (40, -3), "B": (40.02, -3), "C": (40.02, -2.974), "D": (40, -2.974)}


@pytest.mark.parametrize("positions", [{}, {"positions": UNPLACED}])
def test_an_express_passes_the_stations_of_the_local(feeds, positions):
    imported = feeds.read({"local": LOCAL, "express": "E 08:00, A 08:12"}, **positions)
    assert feeds.trains(imported)["express"] == "E 08:00, (D 08:03), (C 08:06), (B 08:09), A 08:12"
    assert [stop.stop_id for stop in imported.railway.timetable.trains[1].stops] == [
        "E",
        None,
        None,
        None,
        "A",
    ]


@pytest.mark.parametrize("positions", [{}, {"positions": UNPLACED}])
def test_no_one_train_need_call_everywhere(feeds, positions):
    trips = {
        "inner": "A 07:00, B 07:04, C 07:08",
        "outer": "C 07:00, D 07:04, E 07:08",
        "fast": "A 08:00, E 08:12",
    }
    assert feeds.sections(feeds.read(trips, **positions)) == {"AB", "BC", "CD", "DE"}


def test_trains_that_skip_stations_in_turn_share_one_line(feeds):
    trips = {"odd": "A 07:00, C 07:06, E 07:12", "even": "A 07:10, B 07:13, D 07:19, E 07:22"}
    assert feeds.sections(feeds.read(trips)) == {"AB", "BC", "CD", "DE"}


def test_a_station_served_only_on_other_days_is_passed(feeds):
    trips = ["route_id,service_id,trip_id", "R,S,fast", "R,Sundays,local"]
    files = feeds.files({"fast": "A 08:00, C 08:06", "local": LOCAL}) | {"trips.txt": "\n".join(trips)}
    imported = feeds.read_files(files)
    assert feeds.trains(imported) == {"fast": "A 08:00, (B 08:03), C 08:06"}


@pytest.mark.parametrize("positions", [CORNERS, UNPLACED])
def test_a_ring_stays_closed(feeds, positions):
    imported = feeds.read({"ring": "A 07:00, B 07:02, C 07:04, D 07:06, A 07:08"}, positions=positions)
    assert feeds.sections(imported) == {"AB", "BC", "CD", "AD"}


def test_a_chord_is_its_own_section(feeds):
    trips = {"round": "A 07:00, B 07:05/07:09, C 07:14", "direct": "A 08:00, C 08:05"}
    assert feeds.sections(feeds.read(trips, positions=CORNERS)) == {"AB", "BC", "AC"}


def test_one_terminus_is_not_on_the_way_to_its_rival(feeds):
    trips = {"1": "A 07:00, B 07:04, D 07:12", "2": "A 08:00, B 08:04, E 08:14"}
    assert feeds.sections(feeds.read(trips)) == {"AB", "BD", "BE"}
