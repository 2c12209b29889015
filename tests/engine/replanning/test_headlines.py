import pytest

from engine.examples import three_stations
from engine.replanning.headlines import title_of
from schemas.request import Request

LONG = {"from": "K", "to": "M", "start": "00:35", "end": "00:44"}
FAILED = {"train": "1", "station": "L", "at": "07:11", "until": "07:40"}


@pytest.mark.parametrize(
    ("incident", "title"),
    [
        ({"blockades": [LONG]}, "Kelm – Moor closed 01:35–01:44"),
        ({"blockades": [LONG | {"tracks": 1}]}, "Kelm – Moor partly closed 01:35–01:44"),
        ({"blockades": [], "state": {"breakdowns": [FAILED]}}, "Train 1 broken down at Lund 07:11–07:40"),
    ],
)
def test_a_title_names_the_cause_by_the_stations_clock_on_the_night_that_clocks_go_back(incident, title):
    document = three_stations() | incident
    document["timetable"] |= {"date": "2026-10-25", "timezone": "Europe/Berlin"}
    assert title_of(Request.model_validate(document)) == title
