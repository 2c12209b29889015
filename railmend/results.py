"""A result that a notebook can show."""

from base64 import b64encode
from html import escape
from typing import Any, Self

from schemas import result as schema
from schemas.request import Request

OPEN_LINES = 8
"""A longer section of the summary starts folded."""


class Result(schema.Result):
    """The answer to an incident. In a notebook it shows its summary and its diagram."""

    # A slot is no field, so the request is not compared, copied or written with the result.
    __slots__ = ("_request",)

    @classmethod
    def answering(cls, request: Request, result: schema.Result) -> Self:
        """The result, remembering the request that it is shown against."""
        shown = cls.model_construct(result.model_fields_set, **dict(result))
        object.__setattr__(shown, "_request", request)
        return shown

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        from engine.dispatch.summary import summary_text

        request = getattr(self, "_request", None)
        bare = f"Result(status={self.status!r}, objective={self.objective!r}, ...)"
        printer.text(summary_text(request, self) if request else bare)

    def _repr_html_(self) -> str | None:
        from engine.dispatch.diagram import View, draw_diagram
        from engine.dispatch.journeys import BadChoice, read_plan
        from engine.dispatch.summary import headline, sections

        if (request := getattr(self, "_request", None)) is None:
            return None
        parts = [f"<p><strong>{escape(headline(request, self))}</strong></p>"]
        try:
            drawing = b64encode(draw_diagram(read_plan(request, self), View()).encode()).decode()
            # As an image, so that the ids in two diagrams of one notebook do not meet.
            parts.append(f'<img alt="Time–distance diagram" src="data:image/svg+xml;base64,{drawing}">')
        except BadChoice as error:
            parts.append(f"<p>{escape(str(error))}</p>")
        for title, lines, colour in sections(request, self):
            items = "".join(f"<li>{escape(line)}</li>" for line in lines)
            state = " open" if colour == "red" or len(lines) <= OPEN_LINES else ""
            parts.append(f"<details{state}><summary>{escape(title)}</summary><ul>{items}</ul></details>")
        return "\n".join(parts)
