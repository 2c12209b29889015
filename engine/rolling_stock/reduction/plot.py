"""The planned and the reduced timetable as a time–distance diagram, with the passengers served."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from engine.planning.today import route_of
from engine.plotting import MUTED, clock_axis, drawing, label
from schemas.reduction import ReductionRequest, ReductionResult
from schemas.timetable import Train

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_NAMED_TRAINS, MAX_NAMED_STATIONS = 25, 60
STYLES: dict[str, tuple[str, Literal["-", "--", ":"], float]] = {
    "planned": (MUTED, ":", 1.1),
    "given up": ("C1", "--", 1.1),
    "new": ("C0", "-", 1.5),
}


def plot_reduction(request: ReductionRequest, result: ReductionResult, path: Path) -> None:
    from matplotlib.lines import Line2D

    directions = _along_the_busiest(request, result) if result.plan else request.directions()
    panel = max(3.5, 0.17 * min(len(directions[0][0].stops), MAX_NAMED_STATIONS))
    width = min(30, max(11, 0.2 * max(map(len, directions))))
    with drawing(path, width, 2.2 + panel * len(directions)) as figure:
        *panels, bars = figure.subplots(len(directions) + 1, height_ratios=[panel] * len(directions) + [1.1])
        for axes, trains in zip(panels, directions, strict=True):
            _draw_direction(axes, request, result, trains)
        keys = {name: Line2D([], [], color=c, linestyle=s, linewidth=w) for name, (c, s, w) in STYLES.items()}
        if any(train.skips for train in result.kept):
            keys["skipped stop"] = Line2D([], [], color="C1", marker="x", linestyle="")
        figure.legend(list(keys.values()), list(keys), loc="outside upper right", ncols=4)
        _draw_served(bars, result)


def _along_the_busiest(request: ReductionRequest, result: ReductionResult) -> list[list[Train]]:
    """A shortage's trains within its hours, on the route that loses most of them."""
    routes = Counter(route_of(request.train_by_id[name]) for name in result.cancelled)
    route = (routes or Counter(map(route_of, request.timetable.trains))).most_common(1)[0][0]
    short = request.shortages()[0]

    def shown(train: Train) -> bool:
        inside = (train.stops[0].departure or 0) < short.end and (train.stops[-1].arrival or 0) > short.start
        return inside or train.id in result.cancelled or not routes

    trains = list(filter(shown, request.timetable.trains))
    return [own for way in (route, route[::-1]) if (own := [t for t in trains if route_of(t) == way])]


def _new_trains(request: ReductionRequest, result: ReductionResult) -> dict[str, Train]:
    if result.timetable or not result.plan:
        return {train.id: train for train in result.timetable.trains} if result.timetable else {}
    new = {}
    for plan in result.plan.trains:
        if (train := request.train_by_id.get(plan.id)) and not any(leg.cancelled for leg in plan.legs):
            times = zip(
                [None, *(leg.arrival for leg in plan.legs)],
                [*(leg.departure for leg in plan.legs), None],
                strict=True,
            )
            stops = [
                s.model_copy(update={"arrival": a, "departure": d})
                for s, (a, d) in zip(train.stops, times, strict=True)
            ]
            new[train.id] = train.model_copy(update={"stops": stops})
    return new


def _draw_direction(
    axes: "Axes", request: ReductionRequest, result: ReductionResult, trains: list[Train]
) -> None:
    new = _new_trains(request, result)
    for train in trains:
        kept = new.get(train.id)
        _draw_train(axes, train, "planned" if kept else "given up")
        if kept:
            _draw_train(axes, kept, "new")
            for row, (was, now) in enumerate(zip(train.stops, kept.stops, strict=True)):
                if now.passing and not was.passing:
                    axes.plot(now.departure or 0, row, "x", color="C1")
        if len(trains) <= MAX_NAMED_TRAINS:
            start = (kept or train).stops[0].departure or 0
            axes.annotate(
                label(train.id, 8), (start, 0), (0, 4), textcoords="offset points", ha="center", fontsize=7.5
            )
    names = [label(request.network.station_by_id[stop.station].label) for stop in trains[0].stops]
    every = 1 + len(names) // MAX_NAMED_STATIONS
    axes.set_yticks(range(0, len(names), every), names[::every])
    axes.set_ylim(len(names) - 0.8, -0.07 * len(names))
    axes.set_title(f"{names[0]} → {names[-1]}")
    axes.grid()
    clock_axis(axes.xaxis)


def _draw_train(axes: "Axes", train: Train, style: str) -> None:
    points = [
        (t, row) for row, s in enumerate(train.stops) for t in (s.arrival, s.departure) if t is not None
    ]
    colour, dashes, width = STYLES[style]
    axes.plot(*zip(*points, strict=True), color=colour, linestyle=dashes, linewidth=width)


def _draw_served(axes: "Axes", result: ReductionResult) -> None:
    rows = {
        "As planned": (result.passengers, MUTED),
        "Emptiest cancelled": (result.baseline_served, "C1"),
        "Retimed": (result.served or 0, "C0"),
    }
    counts, colours = zip(*rows.values(), strict=True)
    axes.bar_label(axes.barh(list(rows), counts, color=colours), [f"{n:,.0f}" for n in counts], padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.08)
    axes.set_xticks([])
    axes.spines["bottom"].set_visible(False)
    axes.set_title("Passengers served")
