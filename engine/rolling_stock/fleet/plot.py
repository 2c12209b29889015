"""A circulation as a chart of duties, with the front beside it where there is one."""

from pathlib import Path
from typing import TYPE_CHECKING

from engine.plotting import MUTED, clock_axis, drawing, label
from engine.rolling_stock.fleet.problem import DAY
from schemas.fleet import FleetResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROW_INCHES, MAX_ROWS = 0.17, 150


def plot_fleet(result: FleetResult, path: Path) -> None:
    height = max(4.5, 1.5 + ROW_INCHES * min(len(result.duties), MAX_ROWS))
    with drawing(path, 14 if result.front else 11, height) as figure:
        if result.front:
            grid = figure.add_gridspec(2, 2, width_ratios=(3, 1), height_ratios=(4, height - 4))
            _draw_duties(figure.add_subplot(grid[:, 0]), result)
            _draw_front(figure.add_subplot(grid[0, 1]), result)
        else:
            _draw_duties(figure.add_subplot(), result)


def _draw_duties(axes: "Axes", result: FleetResult) -> None:
    from matplotlib.patches import Patch

    colours = {kind: f"C{index}" for index, (kind, n) in enumerate(result.units_by_type.items()) if n}
    begins = min(service.departure for service in result.services if not service.proposed)
    for row, duty in enumerate(result.duties):
        worked = [result.services[position] for position in duty.services]
        bars = [(begins + (s.departure - begins) % DAY, s.arrival - s.departure) for s in worked]
        faces = [MUTED if service.empty else colours[duty.unit_type] for service in worked]
        axes.broken_barh(bars, (row - 0.35, 0.7), facecolors=faces, edgecolor="white", linewidth=0.4)

    def place(station: str) -> str:
        return label(result.label(station), 14)

    shown = list(enumerate(result.duties))[:: 1 + len(result.duties) // MAX_ROWS]
    names = [f"{label(d.unit, 16)}  {place(d.starts_at)} → {place(d.ends_at)}" for _, d in shown]
    axes.set_yticks([row for row, _ in shown], names, fontsize=7.5)
    axes.set_ylim(max(len(result.duties), 1) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    clock_axis(axes.xaxis)
    keys = {f"{result.units_by_type[kind]} × {label(kind)}": colour for kind, colour in colours.items()}
    if any(service.empty and service.composition for service in result.services):
        keys["running empty"] = MUTED
    axes.figure.legend(
        [Patch(color=c) for c in keys.values()], list(keys), loc="outside lower center", ncols=6
    )
    axes.set_title(f"Duties of {result.units} units, with where each starts and ends the day")


def _draw_front(axes: "Axes", result: FleetResult) -> None:
    from matplotlib.ticker import MaxNLocator

    by_units = result.minimise == "units" or all(point.cost == point.units for point in result.front)
    fleets = [(point.units if by_units else point.cost) or 0 for point in result.front]
    running = [
        (point.unit_minutes if point.unit_km is None else point.unit_km) or 0 for point in result.front
    ]
    axes.step(fleets, running, where="post", color=MUTED, marker="o", markerfacecolor="C0", markeredgewidth=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set_xlabel("Units" if by_units else "Cost of the fleet")
    axes.set_ylabel("Unit-minutes" if result.unit_km is None else "Unit-kilometres")
    axes.set_title("Pareto front")
    axes.grid()
