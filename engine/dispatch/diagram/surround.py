"""What the trains are read against: axes, closures, the moments of the incident, and the legend."""

from itertools import pairwise
from math import inf
from xml.etree.ElementTree import Element

from engine.dispatch.corridors import blocked_places
from engine.dispatch.diagram.canvas import TEXT_PIXELS, Pen, add, path_through, text_width
from engine.dispatch.diagram.frame import BLOCKED_PIXELS, Frame, View, station_name
from engine.dispatch.diagram.labels import Space
from engine.dispatch.diagram.look import STROKES, WORDS, AreaMark
from engine.dispatch.journeys import Plan
from engine.plotting import CLOCK_STEPS_MINUTES, label
from schemas.clock import Clock

LEGEND_ROW_PIXELS = 20
_TICK_PIXELS = 56
_STATION_BAND_PIXELS = 5
_LEAST_NAME_PIXELS = 10.5


def draw_axes(parent: Element, pen: Pen, frame: Frame, plan: Plan, view: View) -> None:
    pixels_a_minute = frame.x(60) - frame.x(0)
    fitting = (step for step in CLOCK_STEPS_MINUTES if step * pixels_a_minute >= _TICK_PIXELS)
    step = 60 * next(fitting, CLOCK_STEPS_MINUTES[-1])
    ticks = {time: frame.x(time) for time in range(-(-frame.start // step) * step, frame.end + 1, step)}
    pen.rule(parent, [[(x, frame.top), (x, frame.bottom)] for x in ticks.values()], "grid")
    pen.rule(parent, [[(frame.left, y), (frame.right, y)] for y in frame.y.values()], "grid")
    pen.rule(parent, [[(frame.left, frame.bottom), (frame.right, frame.bottom)]], "faint")
    for time, x in ticks.items():
        pen.text(parent, (x, frame.bottom + 16), str(Clock(time)), "quiet", text_anchor="middle")
    _name_stations(parent, pen, frame, plan, view)


def _name_stations(parent: Element, pen: Pen, frame: Frame, plan: Plan, view: View) -> None:
    """Those at a blockade are bold. Where not all fit, they go first, then turning points and the ends."""
    closed = {station for place in blocked_places(plan.request) for station in place}
    changes = plan.result.summary.changes if plan.result.summary else []
    turning = {station for change in changes for station in (*change.ends_at, *change.starts_at)}
    first, *_, last = frame.y
    named: dict[str, float] = {}
    for station in sorted(frame.y, key=lambda s: (s not in closed, s not in turning, s not in (first, last))):
        if all(abs(frame.y[station] - y) > _LEAST_NAME_PIXELS for y in named.values()):
            named[station] = frame.y[station]
    closest = min((lower - upper for upper, lower in pairwise(sorted(named.values()))), default=inf)
    names = add(parent, "g", font_size=min(TEXT_PIXELS, closest - 0.5), text_anchor="end")
    for station, y in frame.y.items():
        name = pen.text(
            names,
            (frame.left - 8, y + 4),
            station_name(plan, station, view) if station in named else "",
            "text" if station in closed else "quiet",
            font_weight=600 if station in closed else 400,
            class_="station",
        )
        add(name, "title", label(plan.request.network.station_by_id[station].label, 200))


def draw_closures(parent: Element, pen: Pen, space: Space, plan: Plan, view: View) -> None:
    network, frame = plan.request.network, space.frame
    areas: list[tuple[AreaMark, str, str, Clock, Clock]] = [
        ("slow", slow.from_, slow.to, slow.start, slow.end) for slow in plan.request.speed_restrictions
    ]
    for broken in plan.request.state.breakdowns:
        here, there = broken.from_ or broken.station or "", broken.to or broken.station or ""
        areas.append(("breakdown", here, there, broken.at, broken.until))
    for blockade in plan.request.closures():
        here, there = blockade.from_ or blockade.station or "", blockade.to or blockade.station or ""
        tracks = (
            network.station_by_id[here] if here == there else network.section_between[here, there]
        ).tracks
        whole = len(blockade.closes(tracks)) == tracks
        areas.append(("closed" if whole else "partly_closed", here, there, blockade.start, blockade.end))
    for mark, here, there, start, end in areas:
        on_corridor = here in frame.y if here == there else (here, there) in frame.sections
        if on_corridor and start < frame.end and end > frame.start:
            top, bottom = sorted((frame.y[here], frame.y[there]))
            band = _STATION_BAND_PIXELS if here == there else 0
            corners = (frame.x(start), top - band), (frame.x(end), bottom + band)
            if bottom - top <= 3 * BLOCKED_PIXELS:
                space.reserve(*corners)
            add(pen.area(parent, mark, *corners), "title", f"{WORDS[view.language][mark]} {start}–{end}")


def draw_moments(parent: Element, pen: Pen, space: Space, plan: Plan, view: View) -> None:
    """Upright lines at the times that matter. Their labels move apart, and lose their names if they must."""
    frame, periods = space.frame, [*plan.request.blockades, *plan.request.speed_restrictions]
    broken, losses = plan.request.state.breakdowns, plan.result.passengers
    start = min((*(period.start for period in periods), *(each.at for each in broken)), default=None)
    now = plan.result.now if plan.result.recovery != plan.result.now else None
    times = {
        "start": start,
        "end": max((*(period.end for period in periods), *(each.until for each in broken)), default=None),
        "recovery": losses.normal_from
        if losses and plan.request.rules.objective == "passengers"
        else max((period.recovered for period in periods), default=now and plan.result.recovery),
        "now": None if now is not None and start is not None and abs(now - start) < 120 else now,
    }
    moments = sorted(
        (time, WORDS[view.language][name])
        for name, time in times.items()
        if time is not None and frame.start <= time <= frame.end
    )
    clocks = [str(Clock(time - time % 60)) for time, _ in moments]
    texts = [f"{words} {clock}" for (_, words), clock in zip(moments, clocks, strict=True)]
    if sum(text_width(text) + 10 for text in texts) > view.width - 8:
        texts = clocks
    free, needed = 0.0, sum(text_width(text) + 10 for text in texts)
    for (time, _), text in zip(moments, texts, strict=True):
        x, width = frame.x(time), text_width(text) + 10
        left = max(free, min(x - width / 2, view.width - needed - 8))
        free, needed = left + width, needed - width
        pen.rule(parent, [[(x, frame.top - 2), (x, frame.bottom)]], "quiet", "2 3")
        space.cross([(x, frame.top), (x, frame.bottom)], 0.3)
        pen.text(parent, (left + width / 2, frame.top - 7), text, text_anchor="middle", font_weight=600)


def draw_legend(parent: Element, pen: Pen, top: float, view: View) -> int:
    """Explains the marks that were drawn, and no others. Returns how many rows that took."""
    x, y = 12.0, top

    def entry(mark: str) -> float:
        nonlocal x, y
        words = WORDS[view.language][mark]
        width = 42 + text_width(words, 11.5)
        if x + width > view.width and x > 12:
            x, y = 12, y + LEGEND_ROW_PIXELS
        pen.text(parent, (x + 30, y + 4), words, "quiet", font_size=11.5)
        x += width
        return x - width

    for line in (mark for mark in STROKES if mark in pen.lines):
        left = entry(line)
        if line in ("turn", "yard_turn"):
            pen.turn(parent, line, (left + 2, y - 3), (left + 22, y - 3), 7)
        elif line in ("extra_stop", "skipped_stop"):
            pen.call(parent, line, (left + 12, y))
        else:
            pen.line(parent, line, path_through([[(left, y), (left + 24, y)]]))
    for area in sorted(pen.areas):
        left = entry(area)
        pen.area(parent, area, (left, y - 6), (left + 24, y + 6))
    return 1 + round((y - top) / LEGEND_ROW_PIXELS)
