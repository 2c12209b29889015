"""A load diagram kept in a spreadsheet. Its columns, stations and numbers are read as those of demand are."""

from engine.demand.pairs import ENDS, PEOPLE
from engine.demand.periods import TIME_COLUMNS
from engine.demand.stations import Stations
from engine.readers.tables import TableError, read_table
from schemas.circulation import MAX_LOADS, MAX_PASSENGERS, Load, load_faults
from schemas.network import Network

_ALIASES = ENDS | {
    "start": (*TIME_COLUMNS["start"], "time", "quarter"),
    "passengers": (*PEOPLE["passengers"], "load"),
}


def read_loads(data: bytes, name: str, network: Network, *, encoding: str | None = None) -> list[Load]:
    """One row for each quarter-hour, section and direction."""
    rows = read_table(data, name, ["start", "from", "to", "passengers"], aliases=_ALIASES, encoding=encoding)
    if not 0 < len(rows) <= MAX_LOADS:
        raise TableError(name, f"Expected 1 to {MAX_LOADS:,} rows of loads, not {len(rows):,}.")
    stations, names = Stations(network), {row.text(end) for row in rows for end in ENDS}
    ids = {name: min(found) if len(found := stations.named(name)) == 1 else name for name in names}
    loads = [
        Load.model_construct(
            start=row.clock("start"),
            from_=ids[row.text("from")],
            to=ids[row.text("to")],
            passengers=row.number("passengers", 0, MAX_PASSENGERS, counted=True),
        )
        for row in rows
    ]
    for fault in load_faults(loads, network):
        _, index, column = fault.location
        raise rows[int(index)].error(str(column), fault.message)
    return loads
