"""The demand options, which every command that reads demand shares.

@takes_demand
def command(..., demand: DemandFiles = NO_DEMAND) -> None:
    railway = demand.onto(railway, encoding)
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer

from service.cli.options import sharing
from service.cli.terminal import note, refuse

if TYPE_CHECKING:
    from engine.demand.reading import DemandOptions, DemandRead, RailwayT, TripsRead
    from schemas.network import Network
    from schemas.timetable import Railway

ReadT = TypeVar("ReadT", "DemandRead", "TripsRead")

MAX_NEIGHBOURS = 20
MAX_NEIGHBOUR_BYTES = 500_000


@dataclass(frozen=True)
class DemandFiles:
    demand: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Who travels: a matrix, a table by hour, or counts per train."),
    ] = None
    station_codes: Annotated[
        list[Path] | None,
        typer.Option(metavar="TABLE", help="What its station codes mean. Default: a table beside it."),
    ] = None
    profile: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Shares by hour, for demand without times.")
    ] = None
    demand_hours: Annotated[
        str | None, typer.Option(metavar="HH:MM-HH:MM", help="Or the one period that such demand covers.")
    ] = None
    matrix_rows: Annotated[
        Literal["origins", "destinations"] | None, typer.Option(help="Where the matrix does not say.")
    ] = None
    demand_sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of the demand's workbook.")] = None
    skip_unknown: Annotated[
        bool, typer.Option("--skip-unknown", help="Leave out demand at unknown stations and trains.")
    ] = False

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.demand, self.profile, *(self.station_codes or ())) if path]

    def onto(self, railway: "RailwayT", encoding: str | None = None) -> "RailwayT":
        """The railway or request with the demand that was given, if any was."""
        read = self.read(railway, encoding)
        return read.onto(railway) if read else railway

    def read(self, railway: "Railway", encoding: str | None = None) -> "DemandRead | None":
        """What was assumed goes to standard error, and a bad table ends the command."""
        from engine.demand.reading import read_demand

        return self._read(lambda data, name, options: read_demand(data, name, railway, options), encoding)

    def trips(self, network: "Network", encoding: str | None = None) -> "TripsRead | None":
        """As `read`, for a network without a timetable."""
        from engine.demand.reading import read_trips

        return self._read(lambda data, name, how: read_trips(data, name, network, None, how), encoding)

    def _read(
        self, reader: Callable[[bytes, str, "DemandOptions"], ReadT], encoding: str | None
    ) -> ReadT | None:
        from engine.demand.reading import DemandOptions, TableError
        from engine.demand.stations import UnknownStation

        if self.demand is None:
            if given := [option.name for option in fields(self) if getattr(self, option.name)]:
                refuse(f"--{given[0].replace('_', '-')}: This describes a table; name it with --demand.")
            return None
        options = DemandOptions(
            codes={str(path): _content(path) for path in self.station_codes or ()},
            profile=(str(self.profile), _content(self.profile)) if self.profile else None,
            hours=self.demand_hours,
            rows=self.matrix_rows,
            skip_unknown=self.skip_unknown,
            sheet=self.demand_sheet,
            encoding=encoding,
        )
        data, name = _content(self.demand), str(self.demand)
        try:
            try:
                read = reader(data, name, replace(options, skip_unknown=False))
            except TableError as error:
                if isinstance(error, UnknownStation) and not options.codes:
                    options = replace(options, codes=_codes_beside(self.demand, encoding))
                elif not options.skip_unknown:
                    raise
                read = reader(data, name, options)
        except UnknownStation as error:
            refuse(f"{error} (--station-codes, --skip-unknown)")
        except TableError as error:
            refuse(str(error))
        note(f"Demand from {name}:")
        for sentence in read.notes:
            note(f"  - {sentence}")
        return read


NO_DEMAND = DemandFiles()
takes_demand = sharing("demand", DemandFiles)


def _content(path: Path) -> bytes:
    from engine.readers.files import read_file
    from engine.readers.grids import TableError

    try:
        return read_file(path)
    except TableError as error:
        refuse(str(error))


def _codes_beside(table: Path, encoding: str | None) -> dict[str, bytes]:
    """The small tables in a file's folder that are named for stations or codes, as publishers ship them."""
    from engine.readers.grids import TableError, read_grid

    found = {}
    named = (
        path
        for path in sorted(table.parent.glob("*"), key=lambda path: path.name.lower())
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx") and path != table
        if any(word in path.stem.lower() for word in ("station", "code", "alias", "estacion"))
    )
    for path, _ in zip(named, range(MAX_NEIGHBOURS), strict=False):
        try:
            if path.is_file() and path.stat().st_size <= MAX_NEIGHBOUR_BYTES:
                read_grid(data := path.read_bytes(), path.name, encoding=encoding)
                found[str(path)] = data
        except (OSError, TableError):
            continue
    return found
