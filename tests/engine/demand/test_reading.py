import json
import random

import numpy as np
import pytest

from engine.demand.counts import fit_journeys
from engine.demand.reading import DemandOptions, TableError, read_demand
from schemas.timetable import Railway


def train(number, *times, passing=False):
    stops = [{"station": s, "arrival": t, "departure": t} for s, t in zip("KLM", times, strict=True)]
    stops[1]["passing"] = passing
    return {"id": f"trip-{number}", "name": number, "stops": stops}


RAILWAY = Railway(
    network={
        "stations": [
            {"id": "K", "name": "Kelm Street Metro"},
            {"id": "L", "name": "Lund/Old Harbour Metro"},
            {"id": "M", "name": "South Moor Metro"},
        ],
        "sections": [{"from": "K", "to": "L"}, {"from": "L", "to": "M"}],
    },
    timetable={
        "date": "2026-03-04",
        "trains": [
            train("1", "05:15", "05:25", "05:35"),
            train("2", "05:19", "05:27", "05:37", passing=True),
            train("3", "24:30", "24:40", "24:50"),
        ],
    },
)


def read(text, **options):
    return read_demand(text.encode(), "od.csv", RAILWAY, DemandOptions(**options))


def flows(text, **options):
    return {(f.from_, f.to, f"{f.start}-{f.end}"): f.passengers for f in read(text, **options).flows}


@pytest.mark.parametrize(
    "text",
    [
        "from,to,passengers\nK,L,1200\nM,K,7\nL,M,0\n",
        "Weekdays\nTrips;Origin;Destination\n1.200;kelm st.;L\n7;S Moor;K\n",
        ',K,L,M\nK,-,"1,200",\nL,0,,0\nM,7,,\n',
        "To\\From;K;L;M;Total\nK;;;7;7\nL;1 200;;;1 200\nTotal;1 200;0;7;1 207\nSource: gates\n",
        "Exit stations,Entry stations->\n,K,M,XX,Exits\nK,3,7,-,10\n"
        'L,"1,200",-,-,"1,200"\nEntries,1203,7,-,1210',
        ",K,L,M,Exits\nK,0,0,7,7\nL,1200,0,0,1200\nM,0,0,0,0\n",
        ",K,L,M,All\nK,1,1200,0,1201\nM,7,0,2,9\nAll,8,1200,2,1210\n",
        ",K,L,Remarks\n,(trips),(trips)\nK,0,1200,checked\nM,7,0\nSum,7,1200\nTotal,14,2400\n",
        "Code,Name,K,L,M\nK,Kelm,0,1200,0\nM,Moor,7,0,0\n",
    ],
)
def test_every_layout_gives_the_same_journeys(text):
    assert flows(text, hours="7-9") == {("K", "L", "07:00-09:00"): 1200, ("M", "K", "07:00-09:00"): 7}


def test_a_matrix_that_does_not_say_can_be_turned_round():
    assert flows(",K,L\nK,0,5\n", hours="7-8", rows="destinations") == {("L", "K", "07:00-08:00"): 5}
    assert "rows are taken as origins" in " ".join(read(",K,L\nK,0,5\n").notes)


def test_a_day_is_spread_by_its_profile_or_else_with_two_peaks():
    profile = ("p.csv", b"hour,share\n7,30%\n8,10%\n9,0\n")
    assert flows(",K,L\nK,0,100\n", profile=profile) == {
        ("K", "L", "07:00-08:00"): 75,
        ("K", "L", "08:00-09:00"): 25,
    }
    usual = flows(",K,L\nK,0,100\n")
    assert sum(usual.values()) == pytest.approx(100)
    assert usual["K", "L", "07:00-09:00"] / 2 > 2 * usual["K", "L", "10:00-16:00"] / 6


@pytest.mark.parametrize(
    "text",
    [
        "from,to,hour,passengers\nK,L,7,4\nK,L,7,6\nK,M,0,2\n",
        "from,to,start,end,passengers\nK,L,7:00,7:59,10\nK,M,24:00,25:00,2\n",
        "origin,destination,period,riders\nK,L,Peak (7am-8am),10\nK,M,00:00-01:00,2\n",
        "from,to,00:00,07:00\nK,L,,10\nK,M,2,\n",
        "2026-03-04,7,K,L,10\n2026-03-04,0,K,M,2\n2026-03-05,7,K,L,99\n",
        "date,hour,from,to,trips\n2025-03-03,7,K,L,20\n2025-03-04,0,K,M,4\n2025-03-08,7,K,L,99\n",
        "date,hour,from,to,trips\n3/4/2026,7,K,L,10\n3/4/2026,0,K,M,2\n3/13/2026,7,K,L,99\n",
        "day type,hour,from,to,trips\nWeekday,7,K,L,10\nWeekday,0,K,M,2\nSunday,7,K,L,99\n",
        json.dumps(
            [
                {"from": "K", "to": "L", "start": "07:00", "end": "08:00", "passengers": 10},
                {"from": "K", "to": "M", "start": "24:00", "end": "25:00", "passengers": 2},
            ]
        ),
    ],
)
def test_long_tables_keep_their_hours_and_the_timetables_day(text):
    assert flows(text) == {("K", "L", "07:00-08:00"): 10, ("K", "M", "24:00-25:00"): 2}


def test_codes_that_a_table_gives_twice_are_settled_by_elimination():
    codes = {"c.csv": b"system,code,id\nold,AA,l\nnew,AA,k\nnew,BB,l\n"}
    assert flows(",AA,BB\nAA,0,5\nBB,0,0\n", codes=codes, hours="7-8") == {("K", "L", "07:00-08:00"): 5}


def test_counts_put_people_on_their_own_train_and_keep_its_seats():
    counts = (
        "Train,Station,On,Off,Seats\n01,K,30,0,90\n01,L,20,10,\n01,M,0,40,\n2,K,8,0,\n2,L,0,0,\n2,M,0,8,\n"
    )
    assert flows(counts) == {
        ("K", "L", "05:05-05:15"): 10,
        ("K", "M", "05:05-05:15"): 20,
        ("L", "M", "05:15-05:25"): 20,
        ("K", "M", "05:15-05:19"): 8,
    }
    assert [t.seats for t in read(counts).onto(RAILWAY).timetable.trains] == [90, None, None]
    assert RAILWAY.demand is None


def test_fitted_journeys_give_back_the_counts():
    for seed in range(20):
        draw = random.Random(seed)
        true = np.triu([[draw.randint(0, 9) for _ in range(7)] for _ in range(7)], 1)
        fitted = fit_journeys(true.sum(axis=1), true.sum(axis=0))
        assert np.allclose(fitted.sum(axis=1), true.sum(axis=1))
        assert np.allclose(fitted.sum(axis=0), true.sum(axis=0))
        assert not np.tril(fitted).any()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,passengers\nK,Lundd,5\n", "row 2: Unknown station 'Lundd'"),
        ("from,to,passengers\nK,Moor,5\n", "row 2: Unknown station 'Moor'"),
        (",K,L,X\nK,0,5,1\n", "row 1: Unknown station 'X'"),
        (",K,L\nK,0,-5\n", "row 2, column 'L': Expected at least 0"),
        (",K,L\nK,0,1,200\n", "row 2: The row has more cells"),
        (",K,L\nK,0,1\nK,0,2\n", "row 3: 'K' has a row already"),
        (",K,L\nK,0,0\n", "Nobody in the table travels"),
        ("from;to;passengers\nK;L;1,200\n", "row 2, column 'passengers': '1,200' is ambiguous"),
        ("from,to\nK,L\n", "There is no column 'passengers'"),
        ("from,to,hour,passengers\nK,L,noon,1\n", "row 2, column 'hour': Expected an hour"),
        ("from,to,start,end,passengers\nK,L,9:00,8:00,1\n", "row 2, column 'end': Expected a time after"),
        ("train,station,on,off\n9,K,1,0\n", "row 2, column 'train': The timetable has no train '9'"),
        ("train,station,on,off\n1,K,1,0\n1,K,1,0\n", "row 3, column 'station': Train '1' is counted twice"),
        ("train,station,on,off\n1,M,5,0\n1,K,0,5\n", "Train '1' runs the other way"),
        ("a,b\n1,2\n", "row 1: Expected columns"),
        ('[{"from": "K"}]', "/demand/0/to"),
    ],
)
def test_a_bad_table_is_refused_with_its_row_and_cause(text, words):
    with pytest.raises(TableError, match=words):
        read(text)


def test_the_unknown_can_be_left_out_with_a_note():
    result = read("from,to,hour,passengers\nK,L,7,5\nK,Zed,7,9\n", skip_unknown=True)
    assert [flow.passengers for flow in result.flows] == [5]
    assert "left out: Zed." in " ".join(result.notes)
