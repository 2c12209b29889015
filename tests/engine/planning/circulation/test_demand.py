import random
from itertools import combinations, pairwise

import pytest

from engine.planning.circulation.demand import select_loads, smooth
from engine.planning.circulation.line import Line
from engine.planning.circulation.load_table import read_loads
from engine.planning.circulation.programme import circulate
from engine.readers.tables import TableError

CAPACITY = [{"start": "07:00", "cars": 5, "floor_area": 40, "density": 5}]


def with_loads(shuttle, *loads, **changes):
    rows = [dict(zip(("start", "from", "to", "passengers"), load, strict=True)) for load in loads]
    return shuttle(**{"intervals": [], "loads": rows, "capacity": CAPACITY, "fleet": 20, **changes})


def test_a_load_counts_for_the_quarters_whose_trains_meet_it(shuttle):
    # Leaving at 07:59:55 and turning slowly, a train enters B–A at 08:15:20; leaving at 08:15, at 08:25.
    selected = select_loads(Line(with_loads(shuttle, ("08:15", "B", "A", 4000))))
    assert [quarter / 4 for quarter, load in selected.items() if load] == [7.75, 8, 8.25]


def test_the_interval_fills_the_trains_within_its_two_limits(shuttle):
    loads = [("07:15", "A", "B", 4500), ("08:00", "A", "B", 20_000)]
    result = circulate(with_loads(shuttle, *loads, smoothing=0))
    by_start = {str(period.start): (period.wanted, period.load_factor) for period in result.intervals}
    assert [by_start[start] for start in ("07:00", "07:15", "08:00")] == [(600, 0), (200, 1), (90, 2)]
    assert "at 200%" in result.warnings[0].message


def test_loads_beside_an_interval_profile_only_report_how_full_it_runs(shuttle):
    request = with_loads(shuttle, ("07:15", "A", "B", 1500), intervals=[{"start": "07:00", "seconds": 300}])
    assert {(p.seconds, p.load_factor) for p in circulate(request).intervals} == {(300, 0), (300, 0.5)}


@pytest.mark.parametrize("seed", range(10))
def test_smoothing_equals_enumeration_and_never_lengthens_an_interval(seed):
    rng = random.Random(seed)
    intervals, price = [rng.randrange(90, 400, 5) for _ in range(8)], rng.choice([0.3, 1, 3])

    def cost(starts):
        return sum(price + (b - a) * 900 / min(intervals[a:b]) for a, b in pairwise([*starts, 8]))

    bands = smooth(intervals, price)
    starts = [start for start, _ in bands]
    least = min(cost([0, *cuts]) for count in range(8) for cuts in combinations(range(1, 8), count))
    assert cost(starts) == pytest.approx(least)
    assert [seconds for _, seconds in bands] == [min(intervals[a:b]) for a, b in pairwise([*starts, 8])]


def test_a_load_table_is_read_as_a_spreadsheet_saves_it(shuttle):
    text = "Weekday loads\r\nTime; From ;To;Load\r\n7:15;a;BELLAVISTA;1200,5\r\n;;;\r\n"
    (load,) = read_loads(text.encode("utf-16"), "loads.csv", shuttle().network())
    assert (str(load.start), load.from_, load.to, load.passengers) == ("07:15", "A", "B", 1200.5)


def test_a_load_table_names_columns_and_stations_as_a_demand_table_does(shuttle):
    text = 'Start time,Origin,Destination,Riders\n07:15,A,Bellavista Station,"1,200"\n'
    (load,) = read_loads(text.encode(), "loads.csv", shuttle().network())
    assert (load.to, load.passengers) == ("B", 1200)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("07:00,A,C,5", "no section"),
        ("07:00,A,Belavista,5", "Did you mean 'Bellavista'"),
        ("07:10,A,B,5", "quarter-hour"),
        ("07:00,A,B,7", "given twice"),
        ("07:15,A,B,-1", "at least 0"),
    ],
)
def test_a_bad_load_is_refused_with_its_row(shuttle, row, cause):
    with pytest.raises(TableError, match=f"loads.csv.*3.*{cause}"):
        read_loads(
            f"start,from,to,passengers\n07:00,A,B,5\n{row}\n".encode(), "loads.csv", shuttle().network()
        )
