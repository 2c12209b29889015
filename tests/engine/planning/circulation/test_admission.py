import pytest
from pydantic import ValidationError

from engine.planning.circulation.admission import admit

ONE = {"run": [130, 130], "dwell": [20]}
LONG_LINE = {
    "stations": [{"id": str(number)} for number in range(100)],
    "profiles": {"normal": {"run": [60] * 99, "dwell": [20]}},
    "intervals": [{"start": "00:00", "seconds": 30}],
    "min_interval": 30,
    "primary": {"first_departure": "00:00", "last_departure": "24:00"},
}


@pytest.mark.parametrize(
    ("changes", "place", "cause"),
    [
        ({"stations": [{"id": "A"}, {"id": "B"}, {"id": "A"}]}, "stations/2/id", "Duplicate"),
        ({"intervals": []}, "intervals", "or loads"),
        (
            {"intervals": [{"start": t, "seconds": 300} for t in ("23:00", "00:30")]},
            "intervals/1/start",
            "24:10",
        ),
        ({"loads": [{"start": "07:00", "from": "A", "to": "B", "passengers": 5}]}, "capacity", "capacity"),
        ({"profiles": {"normal": {"run": [130], "dwell": [20]}}}, "profiles/normal/run", "2 sections"),
        ({"profiles": {"normal": ONE | {"dwell": [20, 20]}}}, "profiles/normal/dwell", "3 stations"),
        ({"profiles": {"normal": ONE | {"dwell": [90]}}}, "profiles/normal/dwell", "min_interval to 95"),
        ({"profiles": {"normal": ONE, "economy": ONE}}, "running", "which holds when"),
        ({"running": [{"start": "07:00", "profile": "norml"}]}, "running/0/profile", "mean 'normal'"),
        (
            {"primary": {"first_departure": "07:00", "last_departure": "00:30"}},
            "primary/last_departure",
            "24:10",
        ),
        ({"secondary": {"stabled": 10}}, "secondary/stabled", "fleet of 10"),
        ({"secondary": {"stabled": 6}}, "secondary/stabled", "first turn at 07:07:30"),
        ({"secondary": {"first_departure": "07:00"}}, "secondary/first_departure", "stabled"),
        ({"secondary": {"last_departure": "08:40"}}, "secondary/last_departure", "from 08:35 on"),
        ({"secondary": {"last_departure": "06:00"}}, "secondary/last_departure", "first train"),
        ({"auxiliary": {"min_percent": 60}}, "auxiliary/max_percent", "less than"),
        (
            {"injections": [{"station": "A", "time": "08:00"}]},
            "injections/0/station",
            "between the terminals",
        ),
        ({"injections": [{"station": "B", "time": "06:00"}]}, "injections/0/time", "at 07:02:30"),
        ({"injections": [{"station": "B", "time": "10:00"}]}, "injections/0/time", "last full lap"),
        ({"ejections": [{"time": "10:00"}]}, "ejections/0/time", "at 09:04:40"),
        (LONG_LINE, "primary/last_departure", "limit is 200,000"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(shuttle, changes, place, cause):
    with pytest.raises(ValidationError) as refusal:
        admit(shuttle(**changes))
    (error,) = refusal.value.errors()
    assert "/".join(map(str, error["loc"])) == place
    assert cause in error["msg"]
