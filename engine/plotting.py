"""What the planning tools' plots share. Matplotlib is slow to import, so that waits for the first plot."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from schemas.clock import Clock

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

FORMATS = (".svg", ".png")
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#444444")
"""Told apart by colour-blind readers too. `"C0"`, `"C1"`, ... name them inside `drawing`."""
MUTED = "#9a9a9a"

CLOCK_STEPS_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "railmend",
    "font.size": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
}


class PlotError(ValueError):
    """A plot cannot be written where it was asked for."""


def check_plot_path(path: Path) -> None:
    """Refuse a path that cannot take a plot. Call it before a long solve."""
    if path.suffix.lower() not in FORMATS:
        raise PlotError(f"{path}: a plot's file name must end in {' or '.join(FORMATS)}.")
    if path.is_dir():
        raise PlotError(f"{path}: this is a folder, not a file.")
    if not path.parent.is_dir():
        raise PlotError(f"{path}: the folder {path.parent} does not exist.")


@contextmanager
def drawing(path: Path, width: float = 11, height: float = 6) -> Iterator["Figure"]:
    """A figure, sized in inches, that is written to `path` as SVG or PNG when the block ends."""
    check_plot_path(path)
    from matplotlib import rc_context, style
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    kind, image = path.suffix.lower()[1:], BytesIO()
    ours = {**_STYLE, "axes.prop_cycle": cycler(color=COLOURS)}
    with style.context("default"), rc_context(ours), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(image, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    try:
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise PlotError(f"{path}: cannot write the plot: {error.strerror}.") from error


def label(text: str, limit: int = 28) -> str:
    """A user's text as one short line, without the control characters that SVG forbids."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= limit else line[: limit - 1] + "…"


def clock_axis(axis: "Axis", most_ticks: int = 13) -> None:
    """Mark an axis of seconds on the service day with round times. Call it once the data is drawn."""
    from matplotlib.ticker import FuncFormatter, MultipleLocator

    low, high = axis.get_view_interval()
    fitting = (step for step in CLOCK_STEPS_MINUTES if abs(high - low) <= step * 60 * most_ticks)
    axis.set_major_locator(MultipleLocator(60 * next(fitting, CLOCK_STEPS_MINUTES[-1])))
    axis.set_major_formatter(FuncFormatter(lambda at, _: str(Clock(round(at))) if at >= 0 else ""))
