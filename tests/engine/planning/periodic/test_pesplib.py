import pytest

from engine.planning.deadline import Deadline
from engine.planning.periodic.admission import prepare
from engine.planning.periodic.feasibility import find_timetable
from engine.planning.periodic.local_search import anneal
from engine.planning.periodic.pesplib import read_pesplib
from engine.planning.periodic.prices import Prices
from engine.readers.tables import TableError
from schemas.periodic import PespRequest

ROWS = "1; 1; 2; 17; 18; 7498\n2; 2; 3; 3; 57; 0\n"


def test_reads_activities_and_knows_a_headway():
    assert read_pesplib(f"2 3 60\n{ROWS}".encode(), "f") == {
        "period": 60,
        "activities": [
            {"id": "1", "from": "1", "to": "2", "lower": 17, "upper": 18, "weight": 7498, "kind": "other"},
            {"id": "2", "from": "2", "to": "3", "lower": 3, "upper": 57, "weight": 0, "kind": "headway"},
        ],
    }


@pytest.mark.parametrize(
    "data",
    [
        f"# id; from; to\n\n{ROWS}".replace("\n", "\r\n").encode("utf-8-sig"),
        f"id;from;to;lower;upper;weight\n{ROWS}".encode("utf-16"),
        ROWS.replace("; ", ",").encode(),
        ROWS.replace("; ", "\t").encode(),
        ROWS.replace("7498", "7498 # the first run").encode(),
    ],
)
def test_reads_files_as_they_are_saved(data):
    assert read_pesplib(data, "f") == read_pesplib(ROWS.encode(), "f")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"5 3 60\n{ROWS}", "row 1: This announces 5 activities, but 2 follow"),
        (f"{ROWS}3; 1; 2; 5", "row 3: Expected id; from; to; lower; upper; weight"),
        (f"{ROWS}3; 1; 2; 5; 4; 0", "row 3, column 'upper': Expected at least 5"),
        (f"{ROWS}2; 1; 2; 5; 6; 0", "row 3, column 'id': There is already"),
        (f"l; 1; 2; 5; 6; 0\n{ROWS}", "row 1, column 'id': Expected a number"),
        (f"{ROWS}#REF!; 1; 2; 5; 6; 0", "row 3, column 'id': Expected a number"),
        ("hello", "Expected rows of"),
    ],
)
def test_names_the_row_at_fault(text, words):
    with pytest.raises(TableError, match=words):
        read_pesplib(text.encode(), "f")


@pytest.mark.parametrize(("name", "at_most"), [("R1L1", 1.3 * 29_824_049), ("BL1", 8_000_000)])
def test_a_few_sweeps_give_a_good_timetable(shared, name, at_most):
    events = read_pesplib((shared / f"data/pesplib/{name}.txt").read_bytes(), name)
    network, _ = prepare(PespRequest(events=events))
    prices, never = Prices(network, network.weight), Deadline.after(3600)
    start = find_timetable(network, never).times
    assert prices.of(anneal(prices, start, never, sweeps=6)) < at_most < prices.of(start)
