from pathlib import Path

import pytest

pytest_plugins = ["tests.live"]

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Public feeds and the cases made from them, which are not ours to distribute."""
    if not SHARED.is_dir():
        pytest.skip("needs the public data in ../shared, which is not part of the repository")
    return SHARED


@pytest.fixture
def branch_line():
    """Kelm–Lund–Moor with a branch to Norr, and 10 minutes and km to a section, from 06:00 to 10:00.

    Half-hourly trains to Moor and to Norr leave Kelm five minutes apart. Those to Moor take two units, as
    do those to Norr, and all four begin at Kelm.
    """

    def train(route, leaves):
        stops = [
            {"station": s, "arrival": leaves + 10 * i, "departure": leaves + 10 * i}
            for i, s in enumerate(route)
        ]
        name = f"{route[0]}{route[-1]}{leaves // 60}{leaves % 60:02}"
        return {"id": name, "stops": stops, "trip": {"trip_id": name, "route_id": max(route)}}

    names = {"K": "Kelm", "L": "Lund", "M": "Moor", "N": "Norr"}
    stations = [
        {"id": id, "name": name, "yard": id != "L", "units": 4 * (id == "K")} for id, name in names.items()
    ]
    starts = (("KLM", 360), ("MLK", 390), ("KLN", 365), ("NLK", 395))
    people = {"KL": 600, "LK": 600, "KM": 400, "MK": 400, "KN": 40, "NK": 40}
    return {
        "network": {"stations": stations, "sections": [{"from": "L", "to": end, "km": 10} for end in "KMN"]},
        "timetable": {
            "date": "2031-03-05",
            "timezone": "Europe/Madrid",
            "trains": [train(route, first + 30 * n) for route, first in starts for n in range(8)],
        },
        "demand": [
            {"from": a, "to": b, "start": "06:00", "end": "10:00", "passengers": n}
            for (a, b), n in people.items()
        ],
    }
