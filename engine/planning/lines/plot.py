"""A line plan as a picture: the trains on each section, above the lines that bring them."""

from itertools import pairwise
from pathlib import Path

from engine.plotting import MUTED, drawing, label
from schemas.lines import LinesRequest, LinesResult

MAX_NAMED = 90
"""Past this many sections, or lines, their names would overlap."""


def plot_lines(request: LinesRequest, result: LinesResult, path: Path) -> None:
    sections, stations = result.sections, request.network.station_by_id
    columns, rows = range(len(sections)), min(len(result.lines), MAX_NAMED)

    def ends(start: str, end: str) -> str:
        return f"{label(stations[start].label, 13)} – {label(stations[end].label, 13)}"

    width = min(20, max(10, 4 + 0.17 * len(sections)))
    with drawing(path, width, 5.2 + 0.2 * rows) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=(3, 0.4 + 0.2 * rows))
        above.bar(columns, [section.frequency or 0 for section in sections], color="C5", label="Trains")
        loads = [section.load / request.capacity for section in sections]
        above.bar(columns, loads, width=0.35, color="C0", label="Load, in full trains")
        top = 1.3 * max(*loads, *(section.frequency or 0 for section in sections))
        for field, colour, name in (("min_frequency", "black", "Fewest"), ("max_frequency", "C1", "Most")):
            shown = [(x, bound) for x, s in enumerate(sections) if (bound := getattr(s, field)) <= top]
            if shown:
                at, bounds = zip(*shown, strict=True)
                left, right = [x - 0.45 for x in at], [x + 0.45 for x in at]
                above.hlines(bounds, left, right, color=colour, label=f"{name} allowed")
        above.set(ylim=(0, 1.02 * top), ylabel=f"Each way in {request.period:g} min")
        above.set_title(f"{len(result.lines)} line(s) at a cost of {result.cost:,.10g} ({result.status})")
        above.yaxis.get_major_locator().set_params(integer=True)
        above.grid(axis="y")
        above.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1))
        column = {frozenset((section.from_, section.to)): x for x, section in enumerate(sections)}
        for row, line in enumerate(result.lines):
            covered = [(column[frozenset(hop)] - 0.5, 1) for hop in pairwise(line.stations)]
            below.broken_barh(covered, (row - 0.3, 0.6), color="C0", linewidth=0)
        below.set_ylim(len(result.lines) - 0.4, -0.6)
        below.grid(color=MUTED, alpha=0.3)
        if len(result.lines) <= MAX_NAMED:
            names = [
                f"{label(line.id, 10)}: {ends(line.stations[0], line.stations[-1])}  ×{line.frequency}"
                for line in result.lines
            ]
            below.set_yticks(range(rows), names)
        if len(sections) <= MAX_NAMED:
            below.set_xticks(columns, [ends(section.from_, section.to) for section in sections], rotation=90)
        else:
            below.set_xlabel("Sections, in the order of the request")
