"""The time–distance diagram, as SVG. The page, the route and the command all show this one drawing."""

from xml.etree.ElementTree import Element, tostring

from engine.dispatch.diagram.canvas import TEXT_PIXELS, Pen, add
from engine.dispatch.diagram.frame import View, lay_out, station_name
from engine.dispatch.diagram.labels import Space
from engine.dispatch.diagram.look import FONT, WORDS
from engine.dispatch.diagram.surround import (
    LEGEND_ROW_PIXELS,
    draw_axes,
    draw_closures,
    draw_legend,
    draw_moments,
)
from engine.dispatch.diagram.trains import draw_trains
from engine.dispatch.journeys import Plan
from schemas.clock import Clock

__all__ = ["View", "draw_diagram"]

_HEADING_PIXELS = 26
_MOMENTS_PIXELS = 22
_AXIS_PIXELS = 36


def draw_diagram(plan: Plan, view: View) -> str:
    """Raises `BadChoice` for a corridor, station or period that cannot be shown.

    The rectangle of class `plot` carries its period in seconds, as `data-start` and `data-end`.
    """
    svg, legend_rows = _draw(plan, view, 1)
    if legend_rows > 1:  # Only the drawing tells which marks need explaining.
        svg, _ = _draw(plan, view, legend_rows)
    return tostring(svg, encoding="unicode")


def _draw(plan: Plan, view: View, legend_rows: int) -> tuple[Element, int]:
    """The drawing with room for this many rows of legend, and how many it took."""
    above = _MOMENTS_PIXELS + _HEADING_PIXELS * view.heading
    frame = lay_out(plan, view, above, _AXIS_PIXELS + round(LEGEND_ROW_PIXELS * (legend_rows - 0.5)))
    pen, words, stations = Pen(view.theme), WORDS[view.language], list(frame.y)
    heading = " – ".join(station_name(plan, end, view) for end in (stations[0], stations[-1]))
    heading += f", {Clock(frame.start)}–{Clock(frame.end)}"
    if not plan.result.trains:
        heading += f" ({words['no_plan']})"

    svg = Element("svg", xmlns="http://www.w3.org/2000/svg", role="img", lang=view.language)
    svg.set("aria-label", f"{words['title']}: {heading}")
    plot: dict[str, float] = {
        "x": frame.left,
        "y": frame.top,
        "width": frame.right - frame.left,
        "height": frame.bottom - frame.top,
    }
    definitions = add(svg, "defs")
    pen.define_areas(definitions)
    add(add(definitions, "clipPath", id="period"), "rect", None, **plot)
    add(svg, "rect", width="100%", height="100%", fill=pen.inks["paper"])
    sheet = add(svg, "g", fill="none", stroke_linejoin="round", font_family=FONT, font_size=TEXT_PIXELS)
    add(sheet, "rect", None, class_="plot", data_start=str(frame.start), data_end=str(frame.end), **plot)
    if view.heading:
        pen.text(sheet, (12, 19), heading, font_size=14, font_weight=600)
    space = Space(frame)
    draw_axes(sheet, pen, frame, plan, view)
    draw_moments(sheet, pen, space, plan, view)
    clipped = add(sheet, "g", class_="trains", clip_path="url(#period)")
    draw_closures(clipped, pen, space, plan, view)
    draw_trains(clipped, pen, space, plan)
    legend_top = frame.bottom + _AXIS_PIXELS
    rows = draw_legend(add(sheet, "g"), pen, legend_top, view)
    height = max(view.height, int(legend_top + LEGEND_ROW_PIXELS * (rows - 0.5)))
    svg.attrib |= {"width": str(view.width), "height": str(height), "viewBox": f"0 0 {view.width} {height}"}
    return svg, rows
