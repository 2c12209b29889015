"""The summary's sentences stay true and readable at the edges."""

from engine.dispatch.orders import orders_of
from engine.dispatch.summary import summary_text
from engine.dispatch.wording import word_order
from schemas.dispatch import Order
from schemas.reasons import Cause
from schemas.request import Request
from workers.race import race


def test_a_day_that_ends_a_withdrawn_unit_short_does_not_end_as_planned(document):
    broken = {"train": "1", "station": "L", "at": "07:10", "until": "07:25"}
    request = Request(**document | {"blockades": [], "state": {"breakdowns": [broken]}})
    text = summary_text(request, race(request))
    assert "as planned but for withdrawn or spare units" in text
    assert "0 at night (planned 1)" in text


def test_a_hold_of_seconds_says_so_and_gives_its_reason_once(document):
    fields = {"kind": "hold", "station": "L", "train_name": "1", "platform": 1, "until": "07:10:02"}
    order = Order.model_construct(**fields, minutes=2 / 60, cause=Cause(code="held", station="L"))
    said = "Hold 1 at platform 1 until 07:10:02 (+2 s), to keep clear of other trains."
    assert word_order(Request(**document), order) == said


def test_the_wrong_line_is_named_from_crossover_to_crossover(document):
    document["network"]["stations"][1]["crossover"] = False
    del document["timetable"]["trains"][1]
    document["blockades"] = [{"from": "L", "to": "M", "tracks": 1, "start": "06:50", "end": "08:00"}]
    request = Request(**document | {"rules": {"objective": "passengers"}})
    text = summary_text(request, race(request))
    assert "Train 1 takes the wrong line on Kelm–Moor because" in text
    assert "They lose no time" in text


def test_a_unit_that_has_recovered_is_not_said_to_have_broken_down(document, plan_of, on_time):
    document["blockades"] = []
    cause = {"code": "broken_down", "station": "K", "until": "07:00"}
    change = {"train": "1", "ends_at": ["L"], "reasons": [{"effect": "cut", "cause": cause}]}
    plan = plan_of(["K L 07:00 07:10 K-1", "L M"], on_time[1], summary={"changes": [change]})
    [end] = [order for order in orders_of(plan.request, plan.result).orders if order.kind == "end"]
    assert "its unit stays there" in end.text
