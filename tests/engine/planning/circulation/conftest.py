from pathlib import Path

import pytest

from schemas.circulation import CirculationRequest
from schemas.clock import Clock

EXAMPLES = Path(__file__).parents[4] / "examples"


def _shuttle(**changes):
    """A–B–C, small enough for paper: 280 s each way, and 165 s for a turn before any auxiliary time.

    At the 300 s interval a train waits 5 to 165 s at each end, so a lap takes 900 to 1220 s:
    three intervals or four.
    """
    fields = {
        "stations": [{"id": "A"}, {"id": "B", "name": "Bellavista"}, {"id": "C"}],
        "fleet": 10,
        "profiles": {"normal": {"run": [130, 130], "dwell": [20]}},
        "intervals": [{"start": "07:00", "seconds": 300}],
        "primary": {"first_departure": "07:00", "last_departure": "09:00"},
    }
    return CirculationRequest.model_validate(fields | changes)


def _random_fields(rng, hours=3):
    """A line that uses every feature, often at the signalling minimum."""
    size, start = rng.randint(2, 7), 6 * 3600 + rng.choice([0, 60, 437])
    end, step = start + int(hours * 3600), rng.choice([5, 5, 5, 10, 15, 30])
    ids = [f"S{n}" for n in range(size)]

    def moment():
        return str(Clock(rng.randrange(start, end)))

    def bands(make):
        return [{"start": time, **make()} for time in sorted({moment() for _ in range(rng.randint(1, 5))})]

    def manoeuvres():
        names = ["behind", "behind_relay", "front", "front_relay"]
        return bands(lambda: {"available": rng.sample(names, rng.randint(1, 4))})

    def profile():
        times = {"run": [rng.randint(50, 200) for _ in ids[1:]], "dwell": [rng.randint(0, 45) for _ in ids]}
        return times | rng.choice([{}, {"run_inward": [rng.randint(50, 200) for _ in ids[1:]]}])

    stabled = rng.choice([0, 0, 1, 2])
    fields = {
        "stations": [{"id": name} for name in ids],
        "fleet": rng.randint(size + 2, 4 * size + 4),
        "profiles": {"fast": profile(), "slow": profile()},
        "running": bands(lambda: {"profile": rng.choice(["fast", "slow"])}),
        "primary": {
            "first_departure": str(Clock(start)),
            "last_departure": str(Clock(end)),
            "depot_time": rng.choice([0, 123, 600]),
            "manoeuvres": manoeuvres(),
        },
        "secondary": {"stabled": stabled, "manoeuvres": manoeuvres()},
        "auxiliary": {"min_percent": rng.choice([0, 1, 10]), "max_percent": rng.choice([10, 55, 55, 100])},
        "min_interval": rng.choice([90, 90, 77, 120]),
        "time_step": step,
        "widening": {"max_iterations": 20, "percent": 5},
        "ejections": [{"time": moment()} for _ in range(rng.choice([0, 0, 1, 2]))],
        "injections": [
            {
                "station": rng.choice(ids[1:-1]),
                "direction": rng.choice(["outward", "inward"]),
                "time": moment(),
            }
            for _ in range(rng.choice([0, 1, 3]) if size > 2 else 0)
        ],
    }
    if rng.random() < 0.4:
        fields["secondary"] |= {"stabled_at_night": rng.randint(1, 3), "last_departure": str(Clock(end))}
    if rng.random() < 0.7:
        return fields | {"intervals": bands(lambda: {"seconds": rng.choice([80, 95, 113, 150, 240, 400])})}
    loads = [
        {"start": str(Clock(quarter)), "from": a, "to": b, "passengers": rng.randint(0, 5000)}
        for quarter in range(6 * 3600, end, 900)
        for a, b in ((ids[0], ids[1]), (ids[-1], ids[-2]))
    ]
    capacity = bands(lambda: {"cars": rng.randint(3, 7), "floor_area": 30, "density": 4})
    return fields | {"loads": loads, "capacity": capacity}


@pytest.fixture
def shuttle():
    return _shuttle


@pytest.fixture
def random_fields():
    return _random_fields


@pytest.fixture(scope="session")
def examples():
    return EXAMPLES
