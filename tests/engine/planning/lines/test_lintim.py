import pytest

from engine.planning.lines.lintim import read_lintim
from engine.planning.lines.planner import plan_lines
from engine.readers.tables import TableError
from schemas.lines import LinesRequest

FILES = {
    "Config.cnf": 'setting-name; setting-value\ninclude; "../Global.cnf"\ninclude_if_exists; "None.cnf"\n'
    "# six seconds\ntime_units_per_minute; 10\nperiod_length; 300\n",
    "../Global.cnf": "period_length; 60\ngen_passengers_per_vehicle; 80\n",
    "Stop.giv": "# id; short; long\n1; K; Kelm, by the river; 0; 0\n2; L; Lünd; 1; 0\n3; M; Moor; 2; 0\n",
    "Edge.giv": "1; 1; 2; 1.234; 50; 60\n2; 3; 2; 1; 40; 40\n",
    "OD.giv": "1; 1; 0\n1; 3; 100\n",
    "Pool.giv": "7; 2; 1\n7; 1; 2\n",
    "Pool-Cost.giv": "7; 2.234; 6.400\n",
}


def written(folder, change=(), encoding="utf-8", newline="\n"):
    (folder / "basis").mkdir(parents=True)
    for name, text in (FILES | dict(change)).items():
        if text is not None:
            (folder / "basis" / name).write_text(text, encoding=encoding, newline=newline)
    return folder


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_reads_units_includes_and_edges_in_any_direction(tmp_path, encoding, newline):
    request = LinesRequest.model_validate(read_lintim(written(tmp_path, (), encoding, newline)))
    assert (request.period, request.capacity) == (30, 80)
    assert [station.name for station in request.stations] == ["Kelm, by the river", "Lünd", "Moor"]
    assert [(section.run, section.max_run) for section in request.sections] == [(5, 6), (4, 4)]
    assert [(line.stations, line.cost) for line in request.pool] == [(["3", "2", "1"], 6.4)]
    assert plan_lines(request).cost == 12.8


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Edge.giv": None}, "There is no Edge.giv"),
        ({"OD.giv": "# od\n1; 9; 5"}, "OD.giv, row 2, column 'right-stop-id': Stop.giv has no entry 9"),
        ({"Edge.giv": "1; 1; 2; 1; 50; 40"}, "column 'upper-bound': Expected at least 50"),
        ({"Edge.giv": "1; 1; 2; 1; 5; 5\n2; 2; 1; 1; 5; 5"}, "row 2: Stops 2 and 1 are joined twice"),
        ({"Pool.giv": "8; 1; 1"}, "Pool-Cost.giv has no entry 8"),
        ({"Config.cnf": "period_length; soon"}, "Config.cnf, row 1, column 'value': Expected a number"),
    ],
)
def test_names_the_file_and_row_at_fault(tmp_path, change, words):
    with pytest.raises(TableError, match=words):
        read_lintim(written(tmp_path, change))


@pytest.mark.parametrize(("name", "cost"), [("toy", 51.2), ("athens", 408.17)])
def test_public_data_sets_are_proven_optimal_and_have_a_timetable(shared, name, cost):
    result = plan_lines(LinesRequest.model_validate(read_lintim(shared / "data/lintim" / name)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
    assert result.timetable.has_timetable
