"""SVG elements. They are styled by attributes alone, so a page with a strict content policy can hold them."""

from collections.abc import Iterable
from unicodedata import east_asian_width
from xml.etree.ElementTree import Element, SubElement

from engine.dispatch.diagram.look import INKS, STROKES, AreaMark, Ink, LineMark
from schemas.diagram import Theme

Point = tuple[float, float]

TEXT_PIXELS = 12


def add(parent: Element, tag: str, text: str | None = None, **attributes: str | float) -> Element:
    written = {
        name.rstrip("_").replace("_", "-"): value if isinstance(value, str) else f"{round(value, 1):g}"
        for name, value in attributes.items()
    }
    element = SubElement(parent, tag, written)
    element.text = text
    return element


def path_through(lines: Iterable[Iterable[Point]]) -> str:
    return "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in line) for line in lines)


def text_width(text: str, size: float = TEXT_PIXELS) -> float:
    """On the wide side, since the reader's font is not known."""

    def ems(letter: str) -> float:
        if east_asian_width(letter) in "WF":
            return 1
        return 0.34 if letter in " .,:/'iIjlrt" else 0.7 if letter.isupper() or letter in "mw" else 0.62

    return size * sum(map(ems, text))


class Pen:
    """Draws each kind of mark, the same way in the diagram and in its legend."""

    def __init__(self, theme: Theme) -> None:
        self.inks = INKS[theme]
        self.lines: set[LineMark] = set()
        self.areas: set[AreaMark] = set()

    def text(
        self, parent: Element, at: Point, text: str, ink: Ink = "text", **attributes: str | float
    ) -> Element:
        return add(parent, "text", text, x=at[0], y=at[1], fill=self.inks[ink], **attributes)

    def rule(self, parent: Element, lines: list[list[Point]], ink: Ink, dashes: str = "none") -> None:
        add(parent, "path", d=path_through(lines), stroke=self.inks[ink], stroke_dasharray=dashes)

    def line(self, parent: Element, mark: LineMark, path: str) -> None:
        stroke = STROKES[mark]
        self.lines.add(mark)
        colour, width, dashes = self.inks[stroke.ink], stroke.width, stroke.dashes
        add(parent, "path", class_=mark, d=path, stroke=colour, stroke_width=width, stroke_dasharray=dashes)
        if stroke.hollow:
            add(parent, "path", d=path, stroke=self.inks["paper"], stroke_width=width / 3)

    def turn(self, parent: Element, mark: LineMark, start: Point, end: Point, depth: float) -> None:
        """A bracket from an arrival to a departure. A positive depth hangs it below the station."""
        (left, y), right = start, end[0]
        corner = min(abs(depth), (right - left) / 2)
        self.line(
            parent,
            mark,
            f"M{left:.1f} {y:.1f}q0 {depth:.1f} {corner:.1f} {depth:.1f}H{right - corner:.1f}"
            f"q{corner:.1f} 0 {corner:.1f} {-depth:.1f}",
        )
        for x in (left, right):
            add(parent, "circle", cx=x, cy=y, r=2.6, fill=self.inks["text"])

    def call(self, parent: Element, mark: LineMark, at: Point) -> None:
        """A square for an extra stop, and a cross for a skipped one."""
        shape = "h7v7h-7z" if mark == "extra_stop" else "l7 7m0 -7l-7 7"
        self.line(parent, mark, f"M{at[0] - 3.5:.1f} {at[1] - 3.5:.1f}{shape}")

    def area(self, parent: Element, mark: AreaMark, corner: Point, opposite: Point) -> Element:
        self.areas.add(mark)
        return add(
            parent,
            "rect",
            class_=mark,
            x=corner[0],
            y=corner[1],
            width=opposite[0] - corner[0],
            height=opposite[1] - corner[1],
            fill=f"url(#{mark})",
            stroke=self.inks[_AREAS[mark][0]],
        )

    def define_areas(self, definitions: Element) -> None:
        for mark, (ink, hatching) in _AREAS.items():
            pattern = add(definitions, "pattern", id=mark, width=8, height=8, patternUnits="userSpaceOnUse")
            add(pattern, "rect", width=8, height=8, fill=self.inks[ink], opacity="0.09")
            add(pattern, "path", d=hatching, stroke=self.inks[ink], stroke_width=0.8, opacity="0.4")


_AREAS: dict[AreaMark, tuple[Ink, str]] = {
    "closed": ("red", "M0 0L8 8M0 8L8 0"),
    "partly_closed": ("red", "M0 4H8"),
    "breakdown": ("red", "M4 0V8"),
    "slow": ("amber", "M3 4H5"),
}
