import json

import pytest

from engine.examples import retiro_tigre, three_stations
from schemas.request import Request


@pytest.mark.parametrize("example", [retiro_tigre, three_stations])
def test_the_files_are_what_the_code_generates(example, pytestconfig):
    file = pytestconfig.rootpath / "examples" / f"{example.__name__.replace('_', '-')}.json"
    assert json.loads(file.read_bytes()) == example()


def test_retiro_tigre_has_the_figures_of_the_thesis():
    request = Request.model_validate(retiro_tigre())
    trains, stations = request.timetable.trains, request.network.stations
    outward, inward = (
        [train.stops[0].departure // 60 for train in trains if train.stops[0].station == end]
        for end in ("retiro", "tigre")
    )
    assert (len(stations), len(trains)) == (17, 162)
    assert {train.stops[-1].arrival - train.stops[0].departure for train in trains} == {3600}
    assert outward == list(range(300, 300 + 81 * 14, 14))
    assert inward == [minute - 75 for minute in outward]
    assert {station.id: station.units for station in stations if station.units} == {"tigre": 10}
