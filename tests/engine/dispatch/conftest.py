"""Plans written out by hand on the line Kelm–Lund–Moor, where train 1 runs down and train 2 up."""

import pytest

from engine.dispatch.journeys import read_plan
from engine.examples import three_stations
from schemas.request import Request
from schemas.result import Result


def _leg(text):
    """From "K L" (cancelled) or "K L 07:00 07:10 unit", followed by any flags."""
    start, end, *rest = text.split()
    if not rest:
        return {"from": start, "to": end, "cancelled": True}
    departure, arrival, unit, *flags = rest
    down = start + end in ("KL", "LM", "LX", "XM")
    places = {
        "track": 1 if down != ("wrong_line" in flags) else 2,
        "from_platform": 1 if unit == "K-1" else 2,
        "to_platform": {"K": 2, "M": 1}.get(end, 1 if unit == "K-1" else 2),
        "unit": unit,
        "from_yard": unit == f"{start}-1",
    }
    times = {"departure": departure, "arrival": arrival}
    return {"from": start, "to": end, **times, **places, **dict.fromkeys(flags, True)}


@pytest.fixture
def document():
    """As planned: 1 is K 07:00, L 07:10, M 07:18, and 2 is M 07:00, L 07:08, K 07:18."""
    return three_stations()


@pytest.fixture
def plan_of(document):
    def plan(*trains, **fields):
        plans = [{"id": str(n), "legs": list(map(_leg, legs))} for n, legs in enumerate(trains, start=1)]
        result = {"status": "feasible" if trains else "unknown", "trains": plans, **fields}
        return read_plan(Request.model_validate(document), Result.model_validate(result))

    return plan


@pytest.fixture
def on_time():
    return ["K L 07:00 07:10 K-1", "L M 07:10 07:18 K-1"], ["M L 07:00 07:08 M-1", "L K 07:08 07:18 M-1"]


@pytest.fixture
def turned():
    """Kelm–Lund is shut: 2 ends at Lund, and its unit goes back as 1, three minutes late."""
    return ["K L", "L M 07:13 07:21 M-1"], ["M L 07:00 07:08 M-1", "L K"]
