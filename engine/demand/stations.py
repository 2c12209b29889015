"""Which station a table means by each of its names and codes."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import permutations

from engine.readers.grids import Grid, TableError
from engine.readers.tables import Row
from schemas.base import did_you_mean
from schemas.network import Network, Spellings, plain
from schemas.timetable import Train

MAX_LISTED = 8
MAX_CODE_COLUMNS = 12

_SHORT = {
    "street": "st", "saint": "st", "avenue": "ave", "av": "ave", "avenida": "ave", "road": "rd",
    "boulevard": "blvd", "mount": "mt", "fort": "ft", "centre": "center", "ctr": "center",
    "international": "intl", "junction": "jct", "square": "sq", "heights": "hts", "hauptbahnhof": "hbf",
    "north": "n", "south": "s", "so": "s", "east": "e", "west": "w",
}  # fmt: skip
_FILLERS = {"station", "stn", "estacion", "estacao", "gare", "stazione", "bahnhof", "and"}
_ANOTHER_PLACE = {"n", "s", "e", "w", "new", "old", "upper", "lower", "norte", "sur", "nord", "sud"}
"""Hayward is not short for South Hayward."""


class UnknownStation(TableError):
    """A table of station codes might settle it."""


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - MAX_LISTED:,} more" if len(names) > MAX_LISTED else ""
    return ", ".join(names[:MAX_LISTED]) + more


def _words(name: str) -> list[str]:
    words = re.findall(r"[^\W_]+", re.sub(r"['’]", "", plain(name)))
    return [_SHORT.get(word, word) for word in words if word not in _FILLERS] or words


class Stations:
    """Finds stations by id, name or GTFS stop, then through tables of codes, then by a part of the name."""

    def __init__(
        self,
        network: Network,
        trains: Sequence[Train] = (),
        codes: Sequence[Grid] = (),
        skip_unknown: bool = False,
    ) -> None:
        self._by_id, self._codes, self._skip_unknown = network.station_by_id, codes, skip_unknown
        self.notes: list[str] = []
        counts = Counter(word for station in network.stations for word in set(_words(station.label)))
        # An operator's name after every station's, as in "Palo Alto Caltrain", tells none apart.
        self._brand = {word for word, count in counts.items() if count > max(2, 0.8 * len(self._by_id))}
        self._spellings = Spellings()
        self._run_together: dict[str, set[str]] = {}
        self._with_word: dict[str, set[str]] = {}
        self._words = {station.id: self._telling(station.label) for station in network.stations}
        for station in network.stations:
            self._spellings.add(station.id, station.id, station.label)
            self._run_together.setdefault("".join(self._words[station.id]), set()).add(station.id)
            for word in self._words[station.id]:
                self._with_word.setdefault(word, set()).add(station.id)
        self._platforms = {
            plain(stop_id): station
            for stop_id, station in {(s.stop_id, s.station) for t in trains for s in t.stops if s.stop_id}
        }

    def named(self, name: str) -> set[str]:
        """The stations of just this name, however it is spelt."""
        if name in self._by_id:
            return {name}
        if found := self._spellings.stations(name):
            return set(found)
        if plain(name) in self._platforms:
            return {self._platforms[plain(name)]}
        return set(self._run_together.get("".join(self._telling(name)), ())) if name else set()

    def settle(self, used: Mapping[str, Row]) -> dict[str, str]:
        """The station of each name. `used` gives a row where it stands, for the refusal of an unknown one."""
        choices = {name: self.named(name) for name in used}
        unknown = [name for name, found in choices.items() if not found]
        coded: dict[str, set[str]] = {}
        for grid in self._codes:
            # A table's own code 12 goes before a station that happens to have the id 12.
            found = self._decoded(grid, [name for name in used if name not in coded])
            if found and (not unknown or found.keys() & unknown):
                coded |= found
                self.notes.append(f"{len(found):,} station codes are read with {grid.name}.")
        choices |= coded
        settled = {name: min(found) for name, found in choices.items() if len(found) == 1}
        _eliminate(coded, settled)
        guessed = {name: self.alike(name) for name in unknown if name not in coded}
        if len(coded) > len(guessed):
            guessed = {name: found or self._abbreviated(name) for name, found in guessed.items()}
        _eliminate(guessed, settled)
        if taken := [f"{name} as {self._by_id[settled[name]].label}" for name in guessed if name in settled]:
            self.notes.append(f"Stations are taken by a part of their name: {listed(taken)}.")
        missing = [name for name in used if name not in settled]
        for name in missing:
            if choices[name] or not self._skip_unknown:
                raise self._refusal(name, choices[name], used[name], missing)
        if missing:
            self.notes.append(f"Stations that the network lacks are left out: {listed(missing)}.")
        return settled

    def _telling(self, name: str) -> list[str]:
        words = _words(name)
        return [word for word in words if word not in self._brand] or words

    def alike(self, name: str) -> set[str]:
        """Stations whose name holds all the words of this one, or the other way round."""
        words = set(self._telling(name))

        def holds(label: str) -> bool:
            own = set(self._telling(label))
            return (words <= own or own <= words) and not (words ^ own) & _ANOTHER_PLACE

        return {
            station
            for station in {station for word in words for station in self._with_word.get(word, ())}
            if holds(label := self._by_id[station].label)
            or any(words == set(self._telling(part)) for part in label.split("/"))
        }

    def _abbreviated(self, code: str) -> set[str]:
        """For the few codes that a table of codes lacks: the name's first letters, or its initials."""
        return {
            station
            for station, words in self._words.items()
            if len(code) > 1
            and ("".join(words).startswith(plain(code)) or "".join(w[0] for w in words) == plain(code))
        }

    def _decoded(self, grid: Grid, names: Collection[str]) -> dict[str, set[str]]:
        """What a table says of these names, from the two of its columns that explain most of them."""
        wanted = {plain(name): name for name in names}
        best: dict[str, set[str]] = {}
        width = min(MAX_CODE_COLUMNS, max(len(line.cells) for line in grid.lines)) if wanted else 0
        lines = [[ln for ln in grid.lines if plain(ln.cell(code)) in wanted] for code in range(width)]
        for code, meaning in permutations(range(width), 2):
            found: dict[str, set[str]] = {}
            for name, meant in {(line.cell(code), line.cell(meaning)) for line in lines[code]}:
                if stations := self.named(meant) or self.alike(meant):
                    found.setdefault(wanted[plain(name)], set()).update(stations)
            # A column of districts or lines names stations too, but the same few again and again.
            if _distinct(found) > _distinct(best):
                best = found
        return best

    def _refusal(self, name: str, choices: set[str], row: Row, missing: Sequence[str]) -> TableError:
        if choices:
            reason = f"{name!r} could be any of {listed(map(repr, sorted(choices)))}; use an id."
        else:
            spellings = {text for station in self._by_id.values() for text in (station.id, station.label)}
            others = f" So are {listed(other for other in missing if other != name)}." if missing[1:] else ""
            reason = (
                f"Unknown station {name[:60]!r}.{others or did_you_mean(name[:60], spellings)} "
                "Give a table of station codes, each beside its station's name or id, or skip the unknown."
            )
        return UnknownStation(row.header.grid.name, reason, row.row_number)


def _distinct(found: Mapping[str, set[str]]) -> tuple[int, int]:
    return len({min(stations) for stations in found.values() if len(stations) == 1}), len(found)


def _eliminate(choices: Mapping[str, set[str]], settled: dict[str, str]) -> None:
    """Settle each name that has one station left, once those that other names stand for are struck out."""
    while True:
        taken = set(settled.values())
        left = {name: found - taken for name, found in choices.items() if name not in settled}
        claims = Counter(min(found) for found in left.values() if len(found) == 1)
        sure = {name: min(found) for name, found in left.items() if len(found) == 1 == claims[min(found)]}
        if not sure:
            return
        settled |= sure
