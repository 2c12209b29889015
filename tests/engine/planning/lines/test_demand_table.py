import pytest

from engine.planning.lines.demand_table import read_demand
from engine.readers.tables import TableError
from schemas.network import Network

NETWORK = Network(
    stations=[{"id": "K", "name": "Kelm"}, {"id": "L", "name": "Lund"}, {"id": "M"}],
    sections=[{"from": "K", "to": "L"}],
)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,passengers\nK,L,5\nM,K,7.5\nL,M,0\n",
        "Weekdays\nTrips;Origin;Destination\n5;kelm;LUND\n7,5;M;Kelm\n",
        ",K,L,M\nK,-,5,\nL,0,,0\nM,7.5,,\n",
        "Exit stations,Entry stations->\n,K,M,Exits\nL,5,-,5\nK,-,7.5,7.5\nEntries,5,7.5,12.5\n",
        "from,to,hour,trips\nK,L,8,5\nM,K,8,7.5\nK,L,11,9\n",
        "Peak hour\nFrom\\To;Kelm;Lund;M;Total\nKelm;;5;;5\nM;7,5;;;7,5\nTotal;7,5;5;0;12,5\n",
    ],
)
def test_lists_and_matrices_give_the_same_demand(text):
    assert read_demand(text.encode(), "od.csv", NETWORK) == [
        {"from": "K", "to": "L", "passengers": 5},
        {"from": "M", "to": "K", "passengers": 7.5},
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,passengers\nK,Lundd,5\n", "row 2: Unknown station 'Lundd'. Did you mean 'Lund'"),
        (",K,L,X\nK,0,5,1\n", "row 1: Unknown station 'X'"),
        (",K,L\nK,0,-5\n", "row 2, column 'L': Expected at least 0"),
        ("from,to\nK,L\n", "There is no column 'passengers'"),
    ],
)
def test_names_the_cell_at_fault(text, words):
    with pytest.raises(TableError, match=words):
        read_demand(text.encode(), "od.csv", NETWORK)
