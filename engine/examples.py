"""Example requests, as the JSON values that a user would post."""

from itertools import pairwise
from typing import Any

from schemas.clock import Clock
from schemas.network import plain

# Minutes from Retiro of the first train in figure 5.2 of Mosteiro's thesis, which takes 54 in all.
_PRINTED_RUN = {
    "Retiro": 0,
    "Lisandro de la Torre": 11,
    "Belgrano C": 14,
    "Núñez": 18,
    "Rivadavia": 21,
    "Vicente López": 23,
    "Olivos": 26,
    "La Lucila": 29,
    "Martínez": 31,
    "Acassuso": 33,
    "San Isidro": 35,
    "Beccar": 38,
    "Victoria": 42,
    "Virreyes": 44,
    "San Fernando": 47,
    "Carupá": 49,
    "Tigre": 54,
}
_TRIP_MINUTES, _INTERVAL_MINUTES, _TRAINS_EACH_WAY, _UNITS = 60, 14, 81, 10
_FIRST_FROM_RETIRO = 5 * 60
_FIRST_FROM_TIGRE = _FIRST_FROM_RETIRO - 75


def retiro_tigre() -> dict[str, Any]:
    """A total blockade on the Retiro–Tigre line of Buenos Aires.

    This is a reconstruction from the figures in sections 5.1 to 5.3 of Mosteiro's thesis (2017), not the
    operator's timetable. The printed running times are stretched to the 60 minutes that the study used.
    """
    ids = {name: plain(name).replace(" ", "-") for name in _PRINTED_RUN}
    stretch = _TRIP_MINUTES / _PRINTED_RUN["Tigre"]
    outward = {ids[name]: round(minutes * stretch) for name, minutes in _PRINTED_RUN.items()}
    inward = {station: _TRIP_MINUTES - minutes for station, minutes in reversed(outward.items())}
    stations: list[dict[str, Any]] = [{"id": ids[name], "name": name, "tracks": 2} for name in ids]
    stations[0] |= {"yard": True}
    stations[-1] |= {"yard": True, "units": _UNITS}
    trains = [
        _train(str(number + 2 * turn), first + turn * _INTERVAL_MINUTES, run)
        for turn in range(_TRAINS_EACH_WAY)
        for number, first, run in ((3001, _FIRST_FROM_RETIRO, outward), (3002, _FIRST_FROM_TIGRE, inward))
    ]
    return _request(
        stations,
        trains,
        {"from": "olivos", "to": "la-lucila", "start": "13:20", "end": "14:10", "recovery": "15:50"},
    )


def three_stations() -> dict[str, Any]:
    """Two trains that would cross between Kelm and Lund, where one of the two tracks is closed."""
    stations: list[dict[str, Any]] = [
        {"id": "K", "name": "Kelm", "tracks": 2, "yard": True, "units": 1},
        {"id": "L", "name": "Lund", "tracks": 2},
        {"id": "M", "name": "Moor", "tracks": 2, "yard": True, "units": 1},
    ]
    trains = [
        _train("1", 7 * 60, {"K": 0, "L": 10, "M": 18}),
        _train("2", 7 * 60, {"M": 0, "L": 8, "K": 18}),
    ]
    return _request(stations, trains, {"from": "K", "to": "L", "tracks": 1, "start": "06:55", "end": "07:30"})


def _request(
    stations: list[dict[str, Any]], trains: list[dict[str, Any]], blockade: dict[str, Any]
) -> dict[str, Any]:
    sections = [{"from": start["id"], "to": end["id"], "tracks": 2} for start, end in pairwise(stations)]
    return {
        "network": {"stations": stations, "sections": sections},
        "timetable": {"trains": trains},
        "blockades": [blockade],
    }


def _train(name: str, start: int, minutes_to: dict[str, int]) -> dict[str, Any]:
    times = {station: str(Clock((start + minutes) * 60)) for station, minutes in minutes_to.items()}
    stops = [{"station": station, "arrival": time, "departure": time} for station, time in times.items()]
    del stops[0]["arrival"], stops[-1]["departure"]
    return {"id": name, "stops": stops}
