"""The two tables in which an operator corrects what an import has inferred."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

from engine.feeds.draft import Assumptions, Pair, Place, pair_of
from engine.readers.grids import Grid, read_grids
from engine.readers.tables import MAX_TITLE_ROWS, Row, column_key, find_rows, spreadsheet_bytes, write_table
from schemas.base import Fault, did_you_mean, refuse
from schemas.composition import MAX_KM
from schemas.network import MAX_TRACKS, MAX_UNITS, Network, Section, Spellings, Station, StationFact
from schemas.outline import Correction

_STATION_MINUTES = ("headway_station", "turn_direct", "turn_yard")
_SECTION_MINUTES = ("headway_same", "headway_opposite")
_STATION_FIELDS = (
    "name",
    "tracks",
    "yard",
    "units",
    "can_turn",
    *_STATION_MINUTES,
    "crossover",
    "lat",
    "lon",
)
_SECTION_FIELDS = ("tracks", *_SECTION_MINUTES, "km")
_SECTION_LABELS = ("from_name", "to_name")
_ALIASES = {
    "station": ("id", "station_id"),
    "tracks": ("platforms",),
    "crossover": ("crossovers",),
    "spare_units": ("spare", "spares"),
    "lat": ("latitude",),
    "lon": ("longitude",),
}

GUESSED_OF_STATIONS = get_args(StationFact)

Fields = dict[str, Any]
"""The fields of a `Station` or `Section` that a row fills."""


@dataclass(frozen=True)
class Corrections:
    stations: dict[str, Fields]
    sections: dict[Pair, Fields]
    """No tracks means that there is no such section."""
    spare_units: dict[str, int] = field(default_factory=dict)
    """By station: units beyond those that it has, stated or inferred."""

    def station(self, fields: Fields) -> Fields:
        return _corrected(fields, self.stations.get(fields["id"], {}))

    def section(self, fields: Fields) -> Fields:
        return _corrected(fields, self.sections.get(pair_of(fields["from"], fields["to"]), {}))


def _corrected(fields: Fields, stated: Fields) -> Fields:
    """What is stated is no longer inferred, unless it is only our own guess handed back."""
    guessed = [n for n in fields.get("inferred", ()) if n not in stated or n in stated.get("inferred", ())]
    return fields | stated | {"inferred": guessed}


@dataclass(frozen=True)
class CorrectionTables:
    """The operator's rows, read before the stations that they name are known."""

    stations: list[Row]
    sections: list[Row]

    def resolve(self, places: Mapping[str, Place], assumptions: Assumptions) -> Corrections:
        names, corrections = _Names(places), Corrections({}, {})
        for row in self.stations:
            station = names.find(row, "station")
            if station in corrections.stations:
                raise row.error("station", f"{row.get('station')!r} is listed twice.")
            corrections.stations[station] = _marked(_station_fields(row), row)
            if row.has("spare_units"):
                corrections.spare_units[station] = row.integer("spare_units", 0, MAX_UNITS)
            names.spellings.add(station, row.get("name"))
        for row in self.sections:
            pair = pair_of(names.find(row, "from"), names.find(row, "to"))
            if pair[0] == pair[1]:
                raise row.error("to", "A section joins two different stations.")
            if pair in corrections.sections:
                raise row.error("to", "The section is listed twice; one row serves both directions.")
            fields: Fields = {"tracks": row.integer("tracks", 0, MAX_TRACKS)} if row.has("tracks") else {}
            if row.has("km"):
                fields["km"] = row.number("km", 0, MAX_KM)
            corrections.sections[pair] = _marked(fields | _minutes(row, _SECTION_MINUTES), row)
        for row in (*self.stations, *self.sections):
            sentence = "Columns that the corrections do not have are passed over"
            assumptions.add_all("unknown_column", sentence, row.other_columns)
        return corrections


def read_corrections(files: Mapping[str, bytes], encoding: str | None = None) -> CorrectionTables:
    """Read files by name. A table, or a workbook's sheet, with a `from` or `to` column is of sections."""
    tables = CorrectionTables([], [])
    for name, data in files.items():
        for grid in read_grids(data, name, encoding=encoding):
            if _is_of_sections(grid):
                optional: tuple[str, ...] = (*_SECTION_FIELDS, *_SECTION_LABELS, "inferred")
                tables.sections.extend(find_rows(grid, ("from", "to"), optional))
            else:
                optional = (*_STATION_FIELDS, "spare_units", "inferred")
                tables.stations.extend(find_rows(grid, ("station",), optional, _ALIASES))
    return tables


def write_corrections(network: Network) -> dict[str, bytes]:
    """A network as the two tables, by file name. Read back unchanged, they give the same network."""
    label = {station.id: station.label for station in network.stations}
    stations = (
        [s.id, *(getattr(s, name) for name in _STATION_FIELDS), _guesses(s)] for s in network.stations
    )
    sections = (
        [
            s.from_,
            s.to,
            label[s.from_],
            label[s.to],
            *(getattr(s, name) for name in _SECTION_FIELDS),
            _guesses(s),
        ]
        for s in network.sections
    )
    return {
        "stations.csv": spreadsheet_bytes(write_table(("station", *_STATION_FIELDS, "inferred"), stations)),
        "sections.csv": spreadsheet_bytes(
            write_table(("from", "to", *_SECTION_LABELS, *_SECTION_FIELDS, "inferred"), sections)
        ),
    }


def with_correction(
    tables: Mapping[str, bytes], network: Network, correction: Correction
) -> tuple[str, bytes]:
    """The name and new content of the table that the correction belongs in. Raises a `ValidationError`."""
    places = {station.id: Place(station.label) for station in network.stations}
    known = read_corrections(tables).resolve(places, Assumptions())
    faults: list[Fault] = []
    named = {"station": correction.station, "from": correction.from_, "to": correction.to}
    ids = [network.find_station(name, (where,), faults) for where, name in named.items() if name]
    if not faults and len(ids) == 2 and (ids[0], ids[1]) not in network.section_between:
        faults.append(Fault(("to",), "no_such_section", f"No section joins {ids[0]!r} and {ids[1]!r}."))
    refuse("Correction", faults)
    rows: dict[tuple[str, ...], Fields]
    if correction.station:
        name, keys, columns = "stations.csv", ["station"], [*_STATION_FIELDS, "spare_units"]
        rows = {(s,): row | {"spare_units": known.spare_units.get(s)} for s, row in known.stations.items()}
    else:
        name, keys, columns = "sections.csv", ["from", "to"], list(_SECTION_FIELDS)
        rows = {tuple(pair): row for pair, row in known.sections.items()}
    row, facts = rows.setdefault(tuple(pair_of(*ids) if ids[1:] else ids), {}), correction.facts
    keeps_spares = correction.station and "units" not in facts
    earlier_spares = network.station_by_id[ids[0]].spare_units if keeps_spares else 0
    row |= facts | {"spare_units": earlier_spares + facts.get("spare_units", 0) or None}
    row["inferred"] = [each for each in row.get("inferred", ()) if each not in facts]
    lines = (
        [*place, *map(row.get, columns), " ".join(_guess(each, row[each]) for each in row["inferred"])]
        for place, row in rows.items()
    )
    return name, spreadsheet_bytes(write_table((*keys, *columns, "inferred"), lines))


def _guess(name: str, value: float) -> str:
    return f"{name}={('yes' if value else 'no') if isinstance(value, bool) else f'{value:g}'}"


def _guesses(place: Station | Section) -> str:
    """With their values, so that a cell which has been changed can be told from one left alone."""
    values = {name: getattr(place, name) for name in place.inferred}
    return " ".join(_guess(name, value) for name, value in values.items() if value is not None)


def _marked(fields: Fields, row: Row) -> Fields:
    """Adds `inferred`: the fields that still hold the guess which the row records."""
    recorded = row.get("inferred").lower().split()
    same = [name for name, value in fields.items() if name != "name" and _guess(name, value) in recorded]
    return fields | {"inferred": same}


def _is_of_sections(grid: Grid) -> bool:
    keys = {column_key(cell) for line in grid.lines[:MAX_TITLE_ROWS] for cell in line.cells}
    return "station" not in keys and not keys.isdisjoint(("from", "to"))


def _station_fields(row: Row) -> Fields:
    fields: Fields = {flag: row.boolean(flag) for flag in ("yard", "can_turn", "crossover") if row.has(flag)}
    for column, least, most in (("tracks", 1, MAX_TRACKS), ("units", 0, MAX_UNITS)):
        if row.has(column):
            fields[column] = row.integer(column, least, most)
    fields |= {
        name: row.number(name, -most, most) for name, most in (("lat", 90), ("lon", 180)) if row.has(name)
    }
    if row.has("name"):
        fields["name"] = row.text("name")[:500]
    if fields.get("yard") is False and fields.get("units", 0) > fields.get("tracks", MAX_TRACKS):
        raise row.error("units", f"Without a yard, {fields['units']} units need as many tracks to stand on.")
    return fields | _minutes(row, _STATION_MINUTES)


def _minutes(row: Row, columns: tuple[str, ...]) -> Fields:
    return {column: row.number(column, 0, 1440) for column in columns if row.has(column)}


class _Names:
    def __init__(self, places: Mapping[str, Place]) -> None:
        self._places = places
        self.spellings = Spellings()
        for station, place in places.items():
            # A spreadsheet drops the zeros that an id begins with.
            self.spellings.add(station, station, place.name, station.lstrip("0"))

    def find(self, row: Row, column: str) -> str:
        name = row.text(column)
        found = [name] if name in self._places else self.spellings.stations(name)
        if len(found) > 1:
            raise row.error(column, f"{name!r} could be any of {', '.join(map(repr, found))}; use an id.")
        if not found:
            hint = did_you_mean(name, [*self._places, *(place.name for place in self._places.values())])
            raise row.error(column, f"Unknown station {name!r}.{hint}")
        return found[0]
