"""A programme on one page: intervals, trains in service, and each train's day."""

from collections import Counter
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from engine.plotting import MUTED, clock_axis, drawing, label
from schemas.circulation import CirculationRequest, CirculationResult, MetroTrip

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_TRAIN_LABELS = 60


def draw(request: CirculationRequest, result: CirculationResult, path: Path) -> None:
    trains = sorted({trip.train for trip in result.trips}, key=lambda name: (name[0] == "I", len(name), name))
    chart_height = min(1.2 + 0.13 * len(trains), 9)
    with drawing(path, 12, 4.8 + chart_height) as figure:
        top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2.6, 1.5, chart_height])
        figure.suptitle(
            f"{label(request.name, 60)} ({result.policy}): fleet {result.fleet}, "
            f"insertions {result.insertions}, one-lap trains {result.one_lap_trains}",
            fontweight="bold",
        )
        _intervals(top, request, result)
        _in_service(middle, request, result.trips)
        _duties(bottom, request, result.trips, trains)
        bottom.margins(x=0.01)
        clock_axis(bottom.xaxis, 20)
        for axes in (top, middle, bottom):
            axes.grid(axis="x")
            axes.tick_params(labelbottom=True)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _intervals(axes: "Axes", request: CirculationRequest, result: CirculationResult) -> None:
    edges = [result.intervals[0].start, *(period.end for period in result.intervals)]
    wanted = [period.wanted for period in result.intervals]
    axes.stairs(wanted, edges, fill=True, color="#e4e4e4", label="Wanted")
    for direction, station, colour in (("inward", -1, "C4"), ("outward", 0, "C0")):
        times = [t.departure for t in result.trips if t.direction == direction and t.origin != "injection"]
        gaps = [later - earlier for earlier, later in pairwise(times)]
        name = f"From {label(request.stations[station].label, 20)}"
        axes.plot(times[:-1], gaps, ".", color=colour, markersize=4, label=name)
    axes.axhline(request.min_interval, color="C1", linestyle=":", label="Signalling minimum")
    axes.set(title="Interval to the next departure", ylabel="Seconds", ylim=(0, None))


def _in_service(axes: "Axes", request: CirculationRequest, trips: list[MetroTrip]) -> None:
    changes = Counter(trip.departure for trip in trips if trip.origin != "turn")
    changes.subtract(trip.arrival for trip in trips if trip.fate != "turn")
    times = sorted(changes)
    levels = list(accumulate(changes[time] for time in times))
    axes.stairs(levels[:-1], times, color="C0", linewidth=1.3, label="In service")
    lent = Counter(trip.departure for trip in trips if trip.origin == "injection")
    lent.subtract(trip.arrival for trip in trips if trip.fate == "ejection")
    limits = [request.fleet + gained for gained in accumulate(lent[time] for time in times)]
    axes.step(times, limits, where="post", color="C1", linestyle=":", label="Available")
    axes.set(title="Trains in service", ylabel="Trains", ylim=(0, 1.12 * max(limits)))
    axes.locator_params(axis="y", integer=True, nbins=4)


def _duties(axes: "Axes", request: CirculationRequest, trips: list[MetroTrip], trains: list[str]) -> None:
    row = {train: number for number, train in enumerate(trains)}
    for direction, station, colour in (("outward", -1, "C0"), ("inward", 0, "C4")):
        own = [trip for trip in trips if trip.direction == direction]
        axes.hlines(
            [row[trip.train] for trip in own],
            [trip.departure for trip in own],
            [trip.arrival for trip in own],
            color=colour,
            linewidth=min(5, 400 / len(trains)),
            label=f"To {label(request.stations[station].label, 20)}",
        )
    marks = {
        ("Out of the depot", ">", "black"): [(t.departure, t) for t in trips if t.origin == "depot"],
        ("Into the depot", "s", MUTED): [(t.arrival, t) for t in trips if t.fate == "depot"],
        ("Stabled", "D", "C2"): [(t.departure, t) for t in trips if t.origin == "stabling"]
        + [(t.arrival, t) for t in trips if t.fate == "stabling"],
        ("Injected", "P", "C3"): [(t.departure, t) for t in trips if t.origin == "injection"],
        ("Ejected", "X", "C1"): [(t.arrival, t) for t in trips if t.fate == "ejection"],
    }
    for (name, marker, colour), events in marks.items():
        if events:
            times, rows = [time for time, _ in events], [row[trip.train] for _, trip in events]
            axes.plot(times, rows, marker, color=colour, markersize=5.5, label=name)
    every = -(-len(trains) // MAX_TRAIN_LABELS)
    axes.set_yticks(range(0, len(trains), every), trains[::every], fontsize=7)
    axes.set(title="Each train's day", ylabel="Train", ylim=(len(trains), -1))
