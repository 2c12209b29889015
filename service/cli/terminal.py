"""All that commands print goes through here, so that users' text stays text."""

from typing import Annotated, NoReturn

import typer

from engine.readers.text import printable

NO_PLAN = BROKEN_RULE = 1
BAD_INPUT = 2

JsonFlag = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]


def say(line: str = "", *, colour: str | None = None, bold: bool = False) -> None:
    typer.secho(printable(line), fg=colour, bold=bold or None)


def note(line: str) -> None:
    """A line on standard error."""
    typer.echo(printable(line), err=True)


def refuse(*lines: str) -> NoReturn:
    for line in lines:
        note(line)
    raise typer.Exit(BAD_INPUT)
