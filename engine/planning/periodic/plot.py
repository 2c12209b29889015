"""A periodic timetable as a picture."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.plotting import COLOURS, drawing, label
from schemas.periodic import GivenNetwork, Line, LinePlan, PeriodicTrain, PespRequest, PespResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_CORRIDORS = 5
MAX_NAMED_LINES = 32
MAX_NAMED_STATIONS = 60
COSTLIEST = 15
_DASHES: tuple[Any, ...] = ("solid", "dashed", "dotted", "dashdot")


def plot_timetable(request: PespRequest, result: PespResult, path: Path) -> None:
    """A line plan as train graphs of one period; bare activities by where their weighted slack lies."""
    if request.plan:
        _plot_trains(request.plan, result, path)
    elif request.events:
        _plot_slack(request.events, result, path)


def _title(result: PespResult) -> str:
    goal = result.goal.replace("_", " ").capitalize()
    return f"{goal}: {round(result.objective or 0, 2):,.12g} ({result.status})"


def _corridors(plan: LinePlan) -> Iterator[Line]:
    """The lines that each show most of the sections not yet shown."""
    hidden = {line.id: set(map(frozenset, pairwise(line.stations))) for line in plan.lines}
    for _ in range(MAX_CORRIDORS):
        line = max(plan.lines, key=lambda line: len(hidden[line.id]))
        if not (shown := hidden[line.id]):
            return
        hidden = {name: sections - shown for name, sections in hidden.items()}
        yield line


def _plot_trains(plan: LinePlan, result: PespResult, path: Path) -> None:
    from matplotlib.lines import Line2D

    corridors = list(_corridors(plan))
    heights = [1.2 + 0.24 * min(len(line.stations), MAX_NAMED_STATIONS) for line in corridors]
    styles = {
        line.id: (COLOURS[index % len(COLOURS)], _DASHES[index // len(COLOURS) % len(_DASHES)])
        for index, line in enumerate(plan.lines)
    }
    with drawing(path, 12, 1.2 + sum(heights)) as figure:
        panels = figure.subplots(len(corridors), squeeze=False, height_ratios=heights)[:, 0]
        for axes, corridor in zip(panels, corridors, strict=True):
            _draw_corridor(axes, plan, corridor, result, styles)
        panels[-1].set_xlabel("Minutes into the period")
        figure.suptitle(_title(result))
        if len(styles) <= MAX_NAMED_LINES:
            keys = [Line2D([], [], color=colour, linestyle=dash) for colour, dash in styles.values()]
            names = [f" {label(name, 14)}" for name in styles]
            figure.legend(keys, names, loc="outside lower center", ncols=8)


def _draw_corridor(
    axes: "Axes", plan: LinePlan, corridor: Line, result: PespResult, styles: dict[str, tuple[str, str]]
) -> None:
    hops = list(pairwise(corridor.stations))
    levels = list(accumulate((plan.section_between[hop].run for hop in hops), initial=0.0))
    heights = {}
    for hop, (top, bottom) in zip(hops, pairwise(levels), strict=True):
        heights[hop], heights[hop[1], hop[0]] = (top, bottom), (bottom, top)
        if plan.section_between[hop].tracks == 1:
            axes.axhspan(top, bottom, color="#f6efdc", zorder=0)
    for train in result.trains:
        colour, dash = styles[train.line]
        for stretch in _stretches(train, heights):
            times, places = zip(*stretch, strict=True)
            for lap in range(int(times[0] // result.period), int(times[-1] // result.period) + 1):
                shifted = [time - lap * result.period for time in times]
                axes.plot(shifted, places, color=colour, linestyle=dash, linewidth=1.2)
    named = slice(None, None, 1 + len(levels) // MAX_NAMED_STATIONS)
    names = [label(plan.network.station_by_id[station].label, 20) for station in corridor.stations]
    axes.set_yticks(levels[named], names[named], fontsize=8)
    axes.set(xlim=(0, result.period), ylim=(levels[-1] * 1.02, -levels[-1] * 0.02))
    single = any(plan.section_between[hop].tracks == 1 for hop in hops)
    axes.set_title(f"Along line {label(corridor.id)}{'; single track is shaded' if single else ''}")
    axes.grid()


def _stretches(
    train: PeriodicTrain, heights: dict[tuple[str, str], tuple[float, float]]
) -> list[list[tuple[float, float]]]:
    """The train's unbroken runs along the corridor, as times and heights."""
    stretches: list[list[tuple[float, float]]] = [[]]
    for stop, onward in pairwise(train.stops):
        if ends := heights.get((stop.station, onward.station)):
            stretches[-1] += [(stop.departure or 0, ends[0]), (onward.arrival or 0, ends[1])]
        else:
            stretches.append([])
    return list(filter(None, stretches))


def _plot_slack(events: GivenNetwork, result: PespResult, path: Path) -> None:
    period, activities = int(result.period), events.activities
    slacks = [int(result.times[a.to] - result.times[a.from_] - a.lower) % period for a in activities]
    paid = [activity.weight * slack for activity, slack in zip(activities, slacks, strict=True)]
    free = [activity.upper - activity.lower >= events.period - 1 for activity in activities]
    with drawing(path, 11, 4.5) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        kinds = [
            [index for index, is_free in enumerate(free) if is_free == wanted] for wanted in (False, True)
        ]
        left.hist(
            [[slacks[index] for index in kind] for kind in kinds],
            [edge - 0.5 for edge in range(period + 1)],
            weights=[[paid[index] for index in kind] for kind in kinds],
            stacked=True,
            label=["Bounded activities", "Free activities, such as changes"],
        )
        left.set(title="Weighted slack, by the activities' slack", xlabel="Slack")
        left.legend()
        left.yaxis.set_major_formatter("{x:,.10g}")
        worst = sorted(range(len(paid)), key=paid.__getitem__)[-COSTLIEST:]
        right.barh(range(len(worst)), [paid[i] for i in worst], color=[f"C{int(free[i])}" for i in worst])
        right.set_yticks(range(len(worst)), [label(activities[index].id or "") for index in worst])
        right.set(title="The activities with most", xlabel="Weighted slack", xlim=(0, None))
        right.xaxis.set_major_formatter("{x:,.10g}")
        right.xaxis.get_major_locator().set_params(nbins=5)
        figure.suptitle(_title(result))
