import json
import re
from itertools import pairwise
from xml.etree.ElementTree import fromstring

import pytest

from engine.dispatch.diagram import View, draw_diagram
from engine.dispatch.journeys import BadChoice, read_plan
from schemas.plan import TrainPlan
from schemas.request import Request
from schemas.result import Result


class Drawing:
    """Reads a diagram back by its own axes, as a dispatcher would."""

    def __init__(self, plan, **view):
        self.root = fromstring(draw_diagram(plan, View(**view)))
        self.texts = [element.text for element in self.root.iterfind(".//{*}text")]
        (self.plot,) = self.marks("plot")
        self.stations = {float(name.get("y")) - 4: name.text for name in self.marks("station") if name.text}

    def marks(self, kind, within="."):
        return self.root.find(within).findall(f".//*[@class='{kind}']")

    def drawn(self, kind):
        return self.marks(kind, ".//*[@class='trains']")

    def read(self, x, y):
        left, width, start, end = (float(self.plot.get(n)) for n in ("x", "width", "data-start", "data-end"))
        minutes = round((start + (float(x) - left) / width * (end - start)) / 60)
        (station,) = [name for at, name in self.stations.items() if abs(at - float(y)) < 0.3]
        return f"{station} {minutes // 60:02}:{minutes % 60:02}"

    def lines(self, kind):
        points = (re.findall(r"([-\d.]+) ([-\d.]+)", path.get("d")) for path in self.drawn(kind))
        return [(self.read(*line[0]), self.read(*line[-1])) for line in points]


def test_a_short_turn_stands_at_its_times_and_places(plan_of, turned):
    drawing = Drawing(plan_of(*turned))
    assert drawing.lines("cancelled") == [("Kelm 07:00", "Lund 07:10"), ("Lund 07:08", "Kelm 07:18")]
    assert drawing.lines("planned") == [("Lund 07:10", "Moor 07:18")]
    assert drawing.lines("delayed") == [("Lund 07:13", "Moor 07:21")]
    ends = drawing.root.findall(".//*[@data-onto]/{*}circle")
    assert [drawing.read(end.get("cx"), end.get("cy")) for end in ends] == ["Lund 07:08", "Lund 07:13"]
    assert "1 +3" in drawing.texts


def test_the_blockade_covers_its_section_from_start_to_end(plan_of, on_time):
    drawing = Drawing(plan_of(*on_time))
    (area,) = drawing.drawn("partly_closed")
    x, y, width, height = (float(area.get(name)) for name in ("x", "y", "width", "height"))
    assert (drawing.read(x, y), drawing.read(x + width, y + height)) == ("Kelm 06:55", "Lund 07:30")
    assert "Back to normal 08:30" in drawing.texts


def test_the_legend_explains_what_is_drawn_and_nothing_else(plan_of, on_time):
    legs = [f"{on_time[0][0]} wrong_line", on_time[0][1]]
    drawing = Drawing(plan_of(legs, on_time[1], summary={"wrong_line": ["1"]}), language="es")
    assert drawing.lines("wrong_line") == [("Kelm 07:00", "Lund 07:10")]
    assert drawing.texts[-3:] == ["Circula según horario", "Vía contraria", "Corte parcial"]


def test_a_long_closure_a_breakdown_and_what_is_done_about_them_are_drawn(document, plan_of, on_time):
    document["timetable"]["trains"][0]["name"] = "IC 7"
    document["blockades"] = [{"from": "K", "to": "M", "start": "07:20", "end": "07:30"}]
    document["state"] = {"breakdowns": [{"train": "2", "station": "L", "at": "07:08", "until": "07:15"}]}
    bus = {"bus": "bus-1-1", "from": "K", "to": "M", "departure": "07:20", "arrival": "07:50", "seats": 50}
    plan = plan_of(*on_time, buses={"trips": [bus]})
    trains = plan.result.trains
    trains[0].skipped_stops, trains[1].extra_stops = ["L"], ["L"]
    trains.append(TrainPlan(id="empty-1", empty=True, legs=trains[1].legs[:1]))
    drawing = Drawing(read_plan(plan.request, plan.result))
    assert (len(drawing.drawn("closed")), len(drawing.drawn("breakdown"))) == (2, 1)
    assert drawing.lines("bus") == [("Kelm 07:20", "Moor 07:50")]
    assert drawing.lines("empty") == [("Moor 07:00", "Lund 07:08")]
    assert {"IC 7", "Extra stop", "Skipped stop", "Broken-down train"} <= set(drawing.texts)


def test_a_stretch_and_a_period_can_be_chosen(plan_of, on_time):
    drawing = Drawing(plan_of(*on_time), first_station="moor", last_station="L", start="7:05", end="07:20")
    assert drawing.texts[0] == "Moor – Lund, 07:05–07:20"
    assert drawing.lines("on_time") == [("Lund 07:10", "Moor 07:18"), ("Moor 07:00", "Lund 07:08")]
    assert drawing.drawn("partly_closed") == []


def test_without_a_plan_the_timetable_is_drawn_and_called_so(plan_of):
    drawing = Drawing(plan_of())
    assert drawing.texts[0].endswith("(timetable only, no plan)")
    assert (len(drawing.lines("timetable")), drawing.lines("on_time")) == (2, [])


def test_names_stay_text(document, plan_of, on_time):
    document["network"]["stations"][1]["name"] = "<script>&\x00\x1b"
    drawing = Drawing(plan_of(*on_time))
    assert "<script>&" in drawing.texts
    assert drawing.root.find(".//{*}script") is None


@pytest.mark.parametrize(
    ("view", "parameter", "words"),
    [
        ({"corridor": 2}, "corridor", "1 to 1"),
        ({"first_station": "Lunt"}, "from", "Did you mean 'Lund'"),
        ({"last_station": "Kelm"}, "to", "two different stations"),
        ({"start": "noon"}, "start", "such as 13:20"),
        ({"start": "08:00", "end": "07:00"}, "end", "must be after"),
    ],
)
def test_a_view_that_cannot_be_drawn_names_its_fault(plan_of, view, parameter, words):
    with pytest.raises(BadChoice, match=words) as refusal:
        draw_diagram(plan_of(), View(**view))
    assert refusal.value.parameter == parameter


@pytest.mark.parametrize("height", [340, 480, 900])
def test_a_long_line_keeps_to_its_height_with_no_two_names_touching(shared, height):
    document = json.loads((shared / "cases" / "caltrain.json").read_text())
    document["blockades"] = [{"from": "Belmont", "to": "San Carlos", "start": "08:00", "end": "09:00"}]
    drawing = Drawing(read_plan(Request.model_validate(document), Result(status="unknown")), height=height)
    assert drawing.root.get("height") == str(height)
    assert {"Belmont", "San Carlos", "Gilroy"} <= set(drawing.stations.values())
    assert min(lower - upper for upper, lower in pairwise(drawing.stations)) > 10
    assert (len(drawing.stations) == 29) == (height > 400)


@pytest.mark.parametrize(("now", "named"), [("06:55:30", []), ("06:58:30", ["Planned at 06:58"])])
def test_moments_close_together_keep_their_names_and_lose_their_seconds(plan_of, on_time, now, named):
    texts = Drawing(plan_of(*on_time, now=now, recovery="08:30")).texts
    assert [text for text in texts if text and text.startswith(("Start", "Planned"))] == [
        "Start 06:55",
        *named,
    ]


def test_a_long_name_loses_its_word_for_station_before_it_is_cut(document, plan_of, on_time):
    document["network"]["stations"][1]["name"] = "California Avenue Station"
    assert "California Avenue" in Drawing(plan_of(*on_time), width=700).stations.values()
