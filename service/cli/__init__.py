"""The `railmend` command, one module per subcommand.

Every subcommand's module is imported on every run, so each imports what is slow inside its function.
"""

import gc
import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from service import __version__
from service.cli.backup import backup, repair, restore
from service.cli.circulate import circulate
from service.cli.demo import demo
from service.cli.fleet import fleet
from service.cli.import_gtfs import import_gtfs
from service.cli.import_sheet import import_sheet
from service.cli.lines import lines
from service.cli.pesp import pesp
from service.cli.plot import plot
from service.cli.reduce import reduce
from service.cli.serve import serve
from service.cli.simulate import simulate
from service.cli.solve import solve
from service.cli.verify import verify
from service.cli.worker import worker

COMMANDS: list[Callable[..., None]] = [
    demo,
    solve,
    verify,
    plot,
    import_gtfs,
    import_sheet,
    circulate,
    lines,
    pesp,
    fleet,
    reduce,
    serve,
    simulate,
    worker,
    backup,
    restore,
    repair,
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"railmend {__version__}")
        raise typer.Exit


def _railmend(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Reschedule trains around a blocked railway section."""


def command_line() -> typer.Typer:
    app = typer.Typer(
        callback=_railmend,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for command in COMMANDS:
        app.command()(command)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack a station name's letters.
    gc.set_threshold(100_000)  # A large day is millions of objects, which each collection would walk again.
    command_line()(prog_name="railmend")
