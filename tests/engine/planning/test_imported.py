"""The tools that make a new service, started from a railway."""

import pytest
from pydantic import ValidationError

from engine.planning.circulation.imported import circulation_request
from engine.planning.circulation.programme import circulate
from engine.planning.deadline import Deadline
from engine.planning.lines.admission import prepare
from engine.planning.lines.imported import lines_request, pesp_request
from engine.planning.lines.planner import plan_lines
from engine.planning.periodic.timetabling import solve_pesp
from schemas.circulation import CirculationRequest
from schemas.lines import LinesRequest
from schemas.periodic import PespRequest
from schemas.timetable import Railway


def test_lines_are_planned_for_the_peak_and_set_beside_todays(branch_line):
    """260 an hour leave Kelm on four trains. A round trip takes 50 minutes with its turns, and 40 km."""
    request = LinesRequest(**lines_request(Railway(**branch_line), {"needs_timetable": False}))
    assert (request.capacity, {section.run for section in request.sections}) == (70, {10})
    result = plan_lines(request)
    assert (result.today.cost, result.today.train_km) == (200, 160)
    assert [(section.today, section.frequency) for section in result.sections] == [(4, 4), (2, 2), (2, 2)]
    assert result.today.direct_travellers == result.passengers == 520


def test_what_is_stated_goes_before_what_is_read(branch_line):
    stated = {"capacity": 20, "peak": "07:30", "rules": {"turn": 10}, "objective": "direct"}
    request = LinesRequest(**lines_request(Railway(**branch_line), stated))
    assert (request.capacity, str(request.today.start), request.rules.dwell, request.budget) == (
        20,
        "07:30",
        0,
        240,
    )


def test_todays_bunched_lines_are_spread(branch_line):
    """Today's gaps from Kelm to Lund are 5 and 25 minutes, a mean wait of 10.83, and 15 for the rest."""
    result = solve_pesp(PespRequest(**pesp_request(Railway(**branch_line), {"peak": "07:00"})))
    assert result.today.mean_wait == pytest.approx((300 * 65 / 6 + 220 * 15) / 520, abs=0.01)
    assert result.service.mean_wait == pytest.approx((300 * 7.5 + 220 * 15) / 520, abs=0.01)
    assert result.service.trains_running == result.today.trains_running == 2.7


@pytest.mark.parametrize("line", ["M", "kelm to Moor"])
def test_a_line_is_circulated_from_its_loads(branch_line, line):
    request = CirculationRequest(
        **circulation_request(Railway(**branch_line), {"line": line, "passengers": 60})
    )
    assert (request.route("outward"), request.fleet, request.km) == (["K", "L", "M"], 2, 20)
    assert (request.today.departures, request.today.train_km, request.today.fullest) == (8, 320, 150)
    result = circulate(request.model_copy(update={"fleet": 6}))
    assert result.departures > result.today.departures
    assert result.service.fullest <= 60


def test_an_unknown_line_is_refused_with_those_that_there_are(branch_line):
    with pytest.raises(ValidationError, match="such as 'Kelm to Moor'"):
        circulation_request(Railway(**branch_line), {"line": "Kelm to Lund"})


def test_routing_gives_way_to_the_deadline(branch_line):
    request = LinesRequest(**lines_request(Railway(**branch_line), {}))
    with pytest.raises(TimeoutError):
        prepare(request, Deadline.after(0))
    assert plan_lines(request, lambda: True).status == "unknown"
    assert (
        solve_pesp(PespRequest(**pesp_request(Railway(**branch_line), {})), lambda: True).status == "unknown"
    )
