"""The infrastructure: stations, the sections between them, and diversionary routes."""

import re
import unicodedata
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    MAX_FAULTS,
    NOT_BOOLEAN,
    Fault,
    Id,
    Input,
    Location,
    Minutes,
    Text,
    Weight,
    did_you_mean,
    refuse,
)
from schemas.clock import TimeZone
from schemas.composition import (
    MAX_UNIT_TYPES,
    Cars,
    FleetUnits,
    Kilometres,
    Passengers,
    TrainUnits,
    UnitType,
    check_unit_types,
)

MAX_STATIONS = 10_000
MAX_SECTIONS = 20_000
MAX_TRACKS = 100
MAX_UNITS = 5_000

TrackNumber = Annotated[int, Field(ge=1, le=MAX_TRACKS), NOT_BOOLEAN]
UnitCount = Annotated[int, Field(ge=0, le=MAX_UNITS), NOT_BOOLEAN]


StationFact = Literal["tracks", "yard", "units", "crossover", "can_turn"]
SectionFact = Literal["tracks", "km"]


class Station(Input):
    id: Id
    name: Text | None = None
    lat: Annotated[float, Field(ge=-90, le=90), NOT_BOOLEAN] | None = None
    lon: Annotated[float, Field(ge=-180, le=180), NOT_BOOLEAN] | None = None
    timezone: TimeZone | None = Field(default=None, exclude_if=lambda zone: zone is None)
    """Of its clocks, where that is not the timetable's. Only announcements use it."""
    tracks: TrackNumber = 2
    yard: bool = False
    """A yard holds any number of units. Without one, they stand on station tracks."""
    units: UnitCount = 0
    """Units without a type there at the start of the day: in the yard, or else on station tracks."""
    spare_units: UnitCount = Field(default=0, exclude_if=lambda count: not count)
    """Those of `units` that a correction added as spares. A later correction states their number anew."""
    typed_units: dict[Id, UnitCount] = Field(default_factory=dict, max_length=50)
    """Further units, by unit type."""
    can_turn: bool | None = None
    """True: trains that meet a blockade may turn here. False: never. Unset: only beside the blockade."""
    crossover: bool = True
    """False: a train passing through keeps to its line, and none reverses here."""
    inferred: list[StationFact] = Field(default_factory=list, max_length=10)
    """The fields that an import guessed, and that nobody has stated since."""
    headway_station: Minutes | None = None
    """In place of the rules', as are the two turning times."""
    turn_direct: Minutes | None = None
    turn_yard: Minutes | None = None
    coupling: bool | None = None
    """True: any train may gain or lose units here. False: none may. Unset: only between two trains, and
    only at a yard or where planned trains start or end."""
    day_storage: FleetUnits | None = None
    """How many idle units it can hold by day. Unset: any number."""
    night_storage: FleetUnits | None = None

    @property
    def label(self) -> str:
        return self.name or self.id

    @property
    def stock(self) -> dict[str, int]:
        """Units at the start of the day by type; the empty string stands for no type."""
        return {"": self.units, **self.typed_units}


class Section(Input):
    from_: Id = Field(alias="from")
    to: Id
    tracks: TrackNumber = 2
    directions: list[Literal["forward", "backward", "both"]] | None = Field(None, max_length=MAX_TRACKS)
    """How each track may be used; forward runs from `from` to `to`. Unset: every track both ways."""
    headway_same: Minutes | None = None
    """In place of the rules', as is `headway_opposite`."""
    headway_opposite: Minutes | None = None
    km: Kilometres | None = None
    inferred: list[SectionFact] = Field(default_factory=list, max_length=10)
    """The fields that an import guessed, and that nobody has stated since."""


class Diversion(Input):
    """Another route between two stations, open in both directions to trains that meet a blockade."""

    stations: list[Id] = Field(min_length=2, max_length=100)
    minutes: list[Minutes] = Field(min_length=1, max_length=99)
    """The running time of each hop."""
    cost: Weight = 0
    """Charged for each diverted train, in place of cancelling the legs that it leaves out."""


def plain(name: str) -> str:
    """A name without case, accents or spacing, for matching what people type."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


_WORD_FOR_STATION = re.compile(r"^(estacion|estacao|gare|stazione|bahnhof) (de |di )?| (station|bahnhof)$")


class Spellings:
    """Finds stations as people type them. A word for "station" may be left out, where no name is exact."""

    def __init__(self) -> None:
        self._whole: dict[str, set[str]] = {}
        self._short: dict[str, set[str]] = {}

    def add(self, station: str, *spellings: str) -> None:
        for spelling in map(plain, spellings):
            self._whole.setdefault(spelling, set()).add(station)
            self._short.setdefault(_WORD_FOR_STATION.sub("", spelling), set()).add(station)

    def stations(self, name: str) -> list[str]:
        return sorted(self._whole.get(plain(name)) or self._short.get(plain(name)) or ())


class Network(Input):
    stations: list[Station] = Field(min_length=2, max_length=MAX_STATIONS)
    sections: list[Section] = Field(min_length=1, max_length=MAX_SECTIONS)
    diversions: list[Diversion] = Field(default_factory=list, max_length=100)
    unit_types: list[UnitType] = Field(default_factory=list, max_length=MAX_UNIT_TYPES)
    """With these and a timetable's `demand` or `composition`, a result has `rolling_stock.cover`."""
    max_cars: Cars | None = None
    """The longest train, in cars."""
    max_units: TrainUnits | None = None
    """The longest train, in units."""
    seats: Passengers | None = None
    """Of a train that does not say. Crowding is reported where seats are known."""

    @cached_property
    def station_by_id(self) -> dict[str, Station]:
        return {station.id: station for station in self.stations}

    @cached_property
    def section_between(self) -> dict[tuple[str, str], Section]:
        """Each section under its two station ids, in both orders."""
        forward = {(section.from_, section.to): section for section in self.sections}
        return forward | {(to, start): section for (start, to), section in forward.items()}

    @cached_property
    def _spellings(self) -> Spellings:
        spellings = Spellings()
        for station in self.stations:
            spellings.add(station.id, station.id, station.label)
        return spellings

    def find_station(self, name: str, where: Location, faults: list[Fault]) -> str:
        """The id of the station with this id or name; failing that, add a fault and return `name`."""
        if name in self.station_by_id or len(faults) >= MAX_FAULTS:
            return name
        found = self._spellings.stations(name)
        if len(found) == 1:
            return found[0]
        if found:
            choices = ", ".join(map(repr, found))
            faults.append(
                Fault(where, "ambiguous_station", f"{name!r} could be any of {choices}; use an id.")
            )
        else:
            hint = did_you_mean(name, {s for st in self.stations for s in (st.id, st.label)})
            faults.append(Fault(where, "unknown_station", f"Unknown station {name!r}.{hint}"))
        return name

    def find_section(self, start: str, end: str, where: Location, faults: list[Fault]) -> Section | None:
        """The section joining two station ids; a fault is added if both exist and none does."""
        section = self.section_between.get((start, end))
        known = start in self.station_by_id and end in self.station_by_id
        if section is None and known and len(faults) < MAX_FAULTS:
            beside = ", ".join(repr(b) for a, b in self.section_between if a == start) or "no station"
            message = f"There is no section between {start!r} and {end!r}; {start!r} borders {beside}."
            faults.append(Fault(where, "no_such_section", message))
        return section

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults: list[Fault] = []
        self._check_stations(faults)
        self._check_sections(faults)
        self._check_diversions(faults)
        check_unit_types(self.unit_types, ("unit_types",), faults)
        refuse("Network", faults)
        return self

    def _check_stations(self, faults: list[Fault]) -> None:
        seen: set[str] = set()
        for index, station in enumerate(self.stations):
            if station.id in seen:
                message = f"Duplicate station id {station.id!r}."
                faults.append(Fault(("stations", index, "id"), "duplicate_id", message))
            seen.add(station.id)
            units = sum(station.stock.values())
            if not station.yard and units > station.tracks:
                message = f"{station.id!r} has no yard, and too few tracks for {units} units to stand on."
                faults.append(Fault(("stations", index, "units"), "too_many_units", message))

    def _check_sections(self, faults: list[Fault]) -> None:
        seen: set[frozenset[str]] = set()
        for index, section in enumerate(self.sections):
            where = ("sections", index)
            section.from_ = self.find_station(section.from_, (*where, "from"), faults)
            section.to = self.find_station(section.to, (*where, "to"), faults)
            ends = frozenset((section.from_, section.to))
            if len(ends) == 1:
                faults.append(
                    Fault((*where, "to"), "section_loop", "A section joins two different stations.")
                )
            elif ends in seen:
                message = (
                    f"Duplicate section between {section.from_!r} and {section.to!r}; add up its tracks."
                )
                faults.append(Fault(where, "duplicate_id", message))
            seen.add(ends)
            if section.directions is not None and len(section.directions) != section.tracks:
                message = f"Give one direction for each of the section's {section.tracks} tracks."
                faults.append(Fault((*where, "directions"), "wrong_length", message))

    def _check_diversions(self, faults: list[Fault]) -> None:
        for index, diversion in enumerate(self.diversions):
            where = ("diversions", index)
            diversion.stations = [
                self.find_station(name, (*where, "stations", position), faults)
                for position, name in enumerate(diversion.stations)
            ]
            for position, (start, end) in enumerate(pairwise(diversion.stations), start=1):
                self.find_section(start, end, (*where, "stations", position), faults)
            if len(diversion.minutes) != len(diversion.stations) - 1:
                message = f"Give one running time for each of the {len(diversion.stations) - 1} hops."
                faults.append(Fault((*where, "minutes"), "wrong_length", message))
