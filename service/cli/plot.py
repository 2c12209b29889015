"""`railmend plot`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from schemas.diagram import MAX_DIAGRAM_PIXELS, MIN_DIAGRAM_PIXELS, Language, Theme
from service.cli.files import EncodingOption, RequestFile, ResultFile
from service.cli.solved import read_solved
from service.cli.terminal import note, refuse, say

Pixels = Annotated[int, typer.Option(min=MIN_DIAGRAM_PIXELS, max=MAX_DIAGRAM_PIXELS, help="In pixels.")]


def plot(
    request_file: RequestFile,
    result_file: ResultFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.svg", help="Default: standard output.")
    ] = None,
    corridor: Annotated[int, typer.Option(metavar="N", help="Which corridor of a branching network.")] = 1,
    corridors: Annotated[bool, typer.Option("--corridors", help="List the corridors, and stop.")] = False,
    first: Annotated[str | None, typer.Option("--from", metavar="STATION", help="The top station.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="STATION", help="The bottom station.")] = None,
    start: Annotated[str | None, typer.Option(metavar="HH:MM", help="Default: a little before τ1.")] = None,
    end: Annotated[str | None, typer.Option(metavar="HH:MM", help="Default: a little after τ3.")] = None,
    alternative: Annotated[
        int | None, typer.Option(metavar="N", help="Draw one of the alternatives; 0 is the first.")
    ] = None,
    width: Pixels = 1400,
    height: Pixels = 800,
    language: Annotated[Language, typer.Option(help="Of the headings and the legend.")] = "en",
    theme: Annotated[Theme, typer.Option(help="The colours.")] = "light",
    encoding: EncodingOption = None,
) -> None:
    """Draw a plan over its timetable as a time–distance diagram, in SVG."""
    from engine.dispatch.corridors import list_corridors
    from engine.dispatch.diagram import View, draw_diagram
    from engine.dispatch.journeys import BadChoice, Mismatch, read_plan

    if output and output.suffix.lower() != ".svg":
        refuse(f"{output}: the diagram is SVG, so its file name must end in .svg.")
    request, result = read_solved(request_file, result_file, encoding, as_solved=True)
    if corridors:
        for number, each in enumerate(list_corridors(request), start=1):
            names = ", ".join(request.network.station_by_id[station].label for station in each.stations)
            say(f"{number}{' (disrupted)' if each.disrupted else ''}: {names}")
        return
    view = View(corridor, first, last, start, end, width, height, language, theme)
    try:
        drawing = draw_diagram(read_plan(request, result, alternative), view)
    except Mismatch as error:
        refuse(f"{result_file}: {error}")
    except BadChoice as error:
        refuse(f"--{error.parameter}: {error}")
    if output is None:
        sys.stdout.buffer.write(drawing.encode())
        return
    try:
        output.write_bytes(drawing.encode())
    except OSError as error:
        refuse(f"{output}: {error.strerror}.")
    note(f"Wrote {output}")
