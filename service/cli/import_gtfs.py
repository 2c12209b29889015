"""`railmend import-gtfs`"""

from pathlib import Path
from typing import Annotated

import typer

from service.cli import importing
from service.cli.demand import NO_DEMAND, DemandFiles, takes_demand
from service.cli.files import EncodingOption
from service.cli.terminal import JsonFlag


@takes_demand
def import_gtfs(
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip or folder.")],
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The service day.")],
    route: Annotated[
        list[str] | None,
        typer.Option(
            "--route", "--routes", metavar="ROUTE", help="Only this route, by id or name. Repeatable."
        ),
    ] = None,
    leave_out: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Trips by id, number or stop id, such as 'BUS*'. Repeatable."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="HH:MM", help="Add later days' trains that start before, say, 33:00."),
    ] = None,
    corrections: importing.CorrectionsOption = None,
    write_corrections: importing.WriteCorrectionsOption = None,
    min_tracks: importing.MinTracksOption = 2,
    timezone: importing.TimezoneOption = None,
    demand: DemandFiles = NO_DEMAND,
    encoding: EncodingOption = None,
    output: importing.OutputOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn one day of a GTFS feed into a network and a timetable."""
    from engine.feeds import gtfs_import

    importing.run_import(
        lambda: gtfs_import.import_gtfs(
            feed,
            importing.read_date(date),
            routes=route or (),
            corrections=importing.read_tables(corrections),
            timezone=timezone,
            min_tracks=min_tracks,
            encoding=encoding,
            leave_out=leave_out or (),
            until=importing.read_until(until) if until else None,
        ),
        as_json,
        output,
        write_corrections,
        lambda railway: demand.onto(railway, encoding),
    )
