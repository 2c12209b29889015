import pytest
from pydantic import ValidationError

from schemas.request import Request
from tests.railways import blockade, turning_pair


def request(path=(), value=None):
    data = turning_pair(blockades=[blockade("LM", "08:05", "09:00")], stations={"L": {"name": "Núñez"}})
    data["timetable"] |= {"date": "2026-03-29", "timezone": "Europe/Madrid"}
    parent = data
    for key in path[:-1]:
        parent = parent[key]
    if path:
        parent[path[-1]] = value
    return Request.model_validate(data)


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("8:05", "08:05"),
        (" 08:05:30 ", "08:05:30"),
        (485, "08:05"),
        ("485", "08:05"),
        ("2026-03-29T06:05:00Z", "08:05"),
        # The clocks go forward that night, so the service day begins an hour before midnight.
        ("2026-03-29T00:30:00+01:00", "01:30"),
    ],
)
def test_spellings_of_a_time(written, read):
    assert str(request(("blockades", 0, "start"), written).blockades[0].start) == read


def test_tau_names_station_names_and_the_default_recovery():
    read = request(
        ("blockades", 0), {"from": " NUNEZ", "to": "m", "tau1": "23:50", "tau2": "24:20"}
    ).blockades[0]
    assert (read.from_, read.to, str(read.recovered)) == ("L", "M", "25:20")


@pytest.mark.parametrize(
    ("names", "found"),
    [
        (("Lund Station", "Moor"), "L"),
        (("Estación de Lund", "Moor"), "L"),
        (("Lund Station", "Lund"), "M"),
        (("Lund Station", "Gare de Lund"), "ambiguous_station"),
        (("Lund Station North", "Moor"), "unknown_station"),
    ],
)
def test_the_word_for_station_may_be_left_out(names, found):
    stations = {station: {"name": name} for station, name in zip("LM", names, strict=True)}
    network, faults = Request.model_validate(turning_pair(stations=stations)).network, []
    station = network.find_station("lund", (), faults)
    assert (faults[0].kind if faults else station) == found


def test_a_request_reads_back_what_it_writes():
    assert Request.model_validate_json(request().model_dump_json()) == request()


STOP = ("timetable", "trains", 0, "stops", 1)


@pytest.mark.parametrize(
    ("path", "value", "kind"),
    [
        (("blockades", 0, "start"), "8h05", "not_a_time"),
        (("blockades", 0, "start"), "08:60", "not_a_time"),
        (("blockades", 0, "start"), True, "not_a_time"),
        (("blockades", 0, "start"), "0805", "ambiguous_time"),
        (("blockades", 0, "start"), -1, "time_off_the_day"),
        (("blockades", 0, "start"), "2026-03-29T08:05:00", "time_without_offset"),
        (("blockades", 0, "end"), "08:00", "end_before_start"),
        (("blockades", 0, "recovery"), "08:30", "recovery_before_end"),
        (("blockades", 0, "tracks"), 3, "too_many_tracks"),
        (("blockades", 0, "from"), "Nunes", "unknown_station"),
        (("blockades", 0, "to"), "L", "no_such_section"),
        (("network", "stations", 1, "units"), 3, "too_many_units"),
        (("network", "sections", 0, "directions"), ["both"], "wrong_length"),
        (("timetable", "trains", 1, "id"), "up", "duplicate_id"),
        (("timetable", "timezone"), "Mars/Olympus", "unknown_timezone"),
        ((*STOP, "arrival"), "07:59", "times_run_backwards"),
        ((*STOP, "departure"), None, "missing_time"),
        ((*STOP, "station"), "Q", "unknown_station"),
        (("rules", "max_dealy"), 3, "extra_forbidden"),
        (("rules", "max_delay"), float("nan"), "finite_number"),
    ],
)
def test_a_fault_is_reported_at_its_field(path, value, kind):
    with pytest.raises(ValidationError) as refusal:
        request(path, value)
    assert [(error["loc"], error["type"]) for error in refusal.value.errors()] == [(path, kind)]


def test_a_near_miss_gets_a_suggestion():
    with pytest.raises(ValidationError, match="Did you mean 'Núñez'"):
        request(("blockades", 0, "from"), "Núñes")
