"""The trains' lines, the turns that join them, and their numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from math import inf
from xml.etree.ElementTree import Element

from engine.dispatch.diagram.canvas import Pen, Point, add, path_through, text_width
from engine.dispatch.diagram.frame import Frame
from engine.dispatch.diagram.labels import LABEL_PIXELS, Space
from engine.dispatch.diagram.look import STROKES, LineMark
from engine.dispatch.journeys import Journey, Move, Plan
from engine.plotting import label

MOST_LABELS = 150
CROWDED_FROM = 9
"""Lines for every hundred pixels of width, from which unchanged trains are faded and not named."""
_UNCHANGED = ("on_time", "timetable")
_MOST_HARM = 24


@dataclass(frozen=True)
class Line:
    train: int
    """Its position in the timetable."""
    mark: LineMark
    points: list[Point]
    label: tuple[str, LineMark] | None = None
    """Its text, and the mark whose colour that takes."""


def draw_trains(parent: Element, pen: Pen, space: Space, plan: Plan) -> None:
    """Each group has `data-train`, the train's position in the timetable, for pages that add to it."""
    frame = space.frame
    wrong_line = set(plan.result.summary.wrong_line if plan.result.summary else ())
    starts = [blockade.start for blockade in plan.request.blockades]
    since = min([*starts, *(broken.at for broken in plan.request.state.breakdowns)], default=0)
    lines = [
        line
        for index, journey in enumerate(plan.journeys)
        for line in _lines(frame, index, journey, since if journey.train in wrong_line else inf)
    ]
    layers = list(STROKES)
    crowded = len(lines) > CROWDED_FROM * (frame.right - frame.left) / 100
    for line in sorted(lines, key=lambda line: layers.index(line.mark)):
        group = add(parent, "g", data_train=str(line.train))
        add(group, "title", label(plan.journeys[line.train].name, 200))
        pen.line(group, line.mark, path_through([line.points]))
        if crowded and line.label and line.label[1] in _UNCHANGED:
            group.set("stroke-opacity", "0.45")
        elif line.mark != "planned":
            space.cross(line.points, 0.3 if line.mark in _UNCHANGED else 1)
    _draw_buses(parent, pen, frame, plan)
    _draw_calls(parent, pen, frame, plan)
    _draw_turns(parent, pen, frame, plan, space)
    _draw_labels(parent, pen, lines, space, crowded)


def _lines(frame: Frame, index: int, journey: Journey, wrong_line_since: float) -> Iterator[Line]:
    name = label(journey.name, 16)
    if not journey.runs and not journey.cancelled:
        for points in frame.lines(journey.planned):
            yield Line(index, "timetable", points, (name, "timetable"))
    moves = [move for run in journey.runs for move in run.moves]
    if any(_lateness(move) for move in moves):
        dropped = set(journey.cancelled)
        for points in frame.lines(hop for hop in journey.planned if hop not in dropped):
            yield Line(index, "planned", points)
    for points in frame.lines(journey.cancelled):
        yield Line(index, "cancelled", points, None if journey.runs else (name, "cancelled"))
    for run in journey.runs:
        usual: LineMark = "shortened" if run.starts_short or run.ends_short else "on_time"
        if not journey.planned:
            usual = "empty"
        late = max(map(_lateness, run.moves))
        wrong_line = [move for move in run.moves if move.leg.wrong_line and move.arrival > wrong_line_since]
        ink: LineMark = "wrong_line" if wrong_line and usual == "on_time" else usual
        for points in frame.lines(run.moves):
            yield Line(index, usual, points, None if late else (name, ink))
        for position, is_late, stretch in _stretches(run.moves, [_lateness(m) > 0 for m in run.moves]):
            if is_late:
                text = f"{name} +{round(max(map(_lateness, stretch)) / 60, 1):g}"
                before = run.moves[position - 1] if position else None
                for points in frame.lines(stretch):
                    if before and points[0] == (
                        frame.x(stretch[0].departure),
                        frame.y.get(before.destination),
                    ):
                        points.insert(0, (frame.x(before.arrival), points[0][1]))  # The wait itself.
                    yield Line(index, "delayed", points, (text, "delayed"))
        for points in frame.lines(move for move in run.moves if move.leg.diverted):
            yield Line(index, "diverted", points)
        for points in frame.lines(wrong_line):
            yield Line(index, "wrong_line", points)


def _stretches(moves: list[Move], flags: list[bool]) -> Iterator[tuple[int, bool, list[Move]]]:
    for flag, positions in groupby(range(len(moves)), flags.__getitem__):
        first, *rest = positions
        yield first, flag, moves[first : first + len(rest) + 1]


def _lateness(move: Move) -> int:
    return max(move.late_leaving, move.late_arriving)


def _draw_buses(parent: Element, pen: Pen, frame: Frame, plan: Plan) -> None:
    for trip in plan.result.buses.trips if plan.result.buses else ():
        in_view = trip.departure <= frame.end and trip.arrival >= frame.start
        if in_view and trip.from_ in frame.y and trip.to in frame.y:
            group = add(parent, "g")
            add(group, "title", label(f"{trip.bus} {trip.departure}–{trip.arrival}", 200))
            ends = [(frame.x(trip.departure), frame.y[trip.from_]), (frame.x(trip.arrival), frame.y[trip.to])]
            pen.line(group, "bus", path_through([ends]))


def _draw_calls(parent: Element, pen: Pen, frame: Frame, plan: Plan) -> None:
    for index, journey in enumerate(plan.journeys):
        if not journey.stated:
            continue
        marks: dict[str, LineMark] = dict.fromkeys(journey.stated.extra_stops, "extra_stop")
        marks |= dict.fromkeys(journey.stated.skipped_stops, "skipped_stop")
        for move in (move for run in journey.runs for move in run.moves) if marks else ():
            at = frame.x(move.arrival), frame.y.get(move.destination, -1)
            if move.destination in marks and frame.holds(at):
                pen.call(add(parent, "g", data_train=str(index)), marks[move.destination], at)


def _draw_turns(parent: Element, pen: Pen, frame: Frame, plan: Plan, space: Space) -> None:
    """Turns that overlap at a station hang at different depths."""
    position = {journey.train: index for index, journey in enumerate(plan.journeys)}
    busy_until: dict[tuple[str, int], list[int]] = {}
    for run, following in sorted(plan.next_run.items(), key=lambda turn: turn[0].moves[-1].arrival):
        arriving, leaving = run.moves[-1], following.moves[0]
        y = frame.y.get(arriving.destination)
        in_view = arriving.arrival <= frame.end and leaving.departure >= frame.start
        if y is None or not in_view or not (run.ends_short or following.starts_short):
            continue
        side = 1 if frame.y.get(arriving.origin, frame.y.get(leaving.destination, 0)) < y else -1
        levels = busy_until.setdefault((arriving.destination, side), [0, 0, 0])
        level = next((n for n, until in enumerate(levels) if until <= arriving.arrival), len(levels) - 1)
        levels[level] = leaving.departure
        depth = side * (6 + 4 * level)
        start, end = (frame.x(arriving.arrival), y), (frame.x(leaving.departure), y)
        group = add(
            parent, "g", data_train=str(position[run.train]), data_onto=str(position[following.train])
        )
        names = " → ".join(plan.journey_of[each.train].name for each in (run, following))
        add(group, "title", label(f"{arriving.leg.unit}: {names}", 200))
        pen.turn(group, "yard_turn" if leaving.leg.from_yard else "turn", start, end, depth)
        space.reserve((start[0], min(y, y + depth)), (end[0], max(y, y + depth)))


def _draw_labels(parent: Element, pen: Pen, lines: list[Line], space: Space, crowded: bool) -> None:
    importance = ["delayed", "cancelled", "shortened", "wrong_line", "empty", *_UNCHANGED]
    named = sorted(
        ((line, *line.label) for line in lines if line.label), key=lambda each: importance.index(each[2])
    )
    layer = add(
        parent, "g", font_size=LABEL_PIXELS, stroke=pen.inks["paper"], stroke_width=3, paint_order="stroke"
    )
    for line, text, mark in named[:MOST_LABELS]:
        changed = mark not in _UNCHANGED
        if crowded and not changed:
            break
        if place := space.take(line.points, text_width(text, LABEL_PIXELS), _MOST_HARM if changed else 0):
            pen.text(
                layer,
                (0, 0),
                text,
                STROKES[mark].ink if changed else "quiet",
                transform=f"translate({place.at[0]:.1f} {place.at[1]:.1f})rotate({place.angle:.0f})",
                font_weight=600 if changed else 400,
                data_train=str(line.train),
            )
