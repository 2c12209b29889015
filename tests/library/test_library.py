"""`import railmend`, with no server."""

import base64
import json
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree.ElementTree import fromstring

import pytest

import railmend

EXAMPLES = Path(__file__).parents[2] / "examples"
LAKE = EXAMPLES / "lake-line"


def test_a_dictionary_and_a_request_get_the_same_verified_plan(quick_request):
    request = railmend.Request.model_validate(quick_request)
    plans = []
    result = railmend.solve(quick_request, on_plan=plans.append)
    assert (result.status, result.objective, railmend.solve(request).objective) == ("optimal", 4, 4)
    assert all(isinstance(each, railmend.Result) for each in (result, *plans)) and plans
    written = json.loads(result.model_dump_json())
    assert railmend.verify(request, result) == railmend.verify(quick_request, written) == []
    assert railmend.Result.model_validate(written) == result == pickle.loads(pickle.dumps(result))

    written["trains"][0]["legs"][0]["departure"] = "06:00"
    assert railmend.verify(quick_request, written)


def test_several_threads_solve_at_once(quick_request):
    with ThreadPoolExecutor(3) as pool:
        assert [result.objective for result in pool.map(railmend.solve, [quick_request] * 3)] == [4] * 3


def test_a_search_stops_when_asked_and_keeps_its_plan(endless_request):
    plans = []
    result = railmend.solve(endless_request, on_plan=plans.append, should_stop=lambda: bool(plans))
    assert result.status == "feasible"


def test_a_notebook_shows_the_summary_and_the_diagram_with_names_as_text(quick_request):
    quick_request["network"]["stations"][0]["name"] = "<b>Kelm"
    result = railmend.solve(quick_request)
    page = result._repr_html_()
    assert "Optimal plan, verified: cost 4." in page and "&lt;b&gt;Kelm" in page and "<b>" not in page
    drawing = base64.b64decode(re.search('base64,([^"]+)', page)[1]).decode()
    assert drawing == railmend.diagram(quick_request, result) and fromstring(drawing).tag.endswith("svg")
    assert railmend.Result.model_validate(result.model_dump())._repr_html_() is None


def test_a_revision_revokes_the_orders_that_an_early_reopening_makes_needless():
    railway = railmend.import_gtfs(LAKE / "gtfs", "2030-03-04", corrections=LAKE / "stations.csv").railway
    assert not railway.network.station_by_id["L"].crossover
    railway = railmend.import_demand(LAKE / "demand.csv", railway).railway
    closure = {"from": "Moor", "to": "Norr", "start": "07:30", "end": "08:20"}
    request = railmend.make_request(railway, blockades=[closure])
    first = railmend.solve(request)
    assert first.passengers.lost_minutes > 0 and not first.passengers.estimated
    assert "111" in {order.train for order in railmend.orders(request, first).orders if order.kind == "end"}

    revised = railmend.revise(request, first, now="07:45", end="07:50")
    revoked = railmend.orders(revised, railmend.solve(revised)).revoked
    assert "111" in {order.train for order in revoked if order.kind == "end"}


def test_a_sheet_is_imported_from_its_path(tmp_path):
    (tmp_path / "day.csv").write_text("Station,101\nKelm,07:00\nLund,07:10\n")
    [train] = railmend.import_sheet(tmp_path / "day.csv").railway.timetable.trains
    assert [stop.station for stop in train.stops] == ["Kelm", "Lund"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: railmend.solve(r | {"blockade": []}), "Did you mean 'blockades'"),
        (lambda r: railmend.solve("request.json"), "Expected an object"),
        (
            lambda r: railmend.make_request(r, rules={"max_delay": -1}),
            r"rules.max_delay\s+Expected at least 0",
        ),
        (lambda r: railmend.orders(r, {"status": "infeasible"}), "has no plan"),
        (lambda r: railmend.import_gtfs(LAKE / "gtfs", "4 March"), "Expected a date"),
        (lambda r: railmend.import_gtfs("nothing.zip", "2030-03-04"), "nothing.zip"),
        (lambda r: railmend.import_sheet("nothing.csv"), "nothing.csv: No such file"),
        (lambda r: railmend.plan_lines(r | {"network": {}}), "/network/stations"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(quick_request, call, words):
    with pytest.raises(ValueError, match=words):
        call(quick_request)


@pytest.mark.parametrize(
    ("tool", "kind"),
    [
        (railmend.plan_fleet, "fleet"),
        (railmend.reduce_service, "reduce"),
        (railmend.circulate, "circulate"),
        (railmend.plan_lines, "lines"),
        (railmend.solve_pesp, "pesp"),
    ],
)
def test_each_planning_tool_answers_its_example(tool, kind):
    from workers.kinds import KINDS

    result = tool(KINDS[kind].example)
    assert isinstance(result, KINDS[kind].result) and result.status in ("optimal", "feasible")


def test_a_planning_tool_takes_an_imported_railway():
    railway = railmend.import_gtfs(LAKE / "gtfs", "2030-03-04").railway
    assert railmend.plan_fleet(railway, time_limit=60).status == "optimal"


def test_every_name_says_what_it_is():
    assert [name for name in railmend.__all__ if not getattr(railmend, name).__doc__] == []
