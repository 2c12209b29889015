"""`railmend import-sheet`"""

from pathlib import Path
from typing import Annotated

import typer

from service.cli import importing
from service.cli.demand import NO_DEMAND, DemandFiles, takes_demand
from service.cli.files import EncodingOption
from service.cli.terminal import JsonFlag


@takes_demand
def import_sheet(
    files: Annotated[list[Path], typer.Argument(metavar="TIMETABLE...", help="CSV or xlsx files.")],
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The service day.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Only this sheet of a workbook.")] = None,
    corrections: importing.CorrectionsOption = None,
    write_corrections: importing.WriteCorrectionsOption = None,
    min_tracks: importing.MinTracksOption = 2,
    timezone: importing.TimezoneOption = None,
    demand: DemandFiles = NO_DEMAND,
    encoding: EncodingOption = None,
    output: importing.OutputOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn a timetable typed in a spreadsheet into a network and a timetable."""
    from engine.feeds import sheet_import

    importing.run_import(
        lambda: sheet_import.import_sheet(
            importing.read_tables(files),
            date=importing.read_date(date) if date else None,
            timezone=timezone,
            corrections=importing.read_tables(corrections),
            min_tracks=min_tracks,
            encoding=encoding,
            sheet=sheet,
        ),
        as_json,
        output,
        write_corrections,
        lambda railway: demand.onto(railway, encoding),
    )
