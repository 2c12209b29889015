"""A circulation problem. Times are seconds, and a composition is a count for each unit type."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from schemas.composition import MAX_UNITS_PER_TRAIN, UnitType

DAY = 86_400

Counts = tuple[int, ...]


@dataclass(frozen=True)
class Place:
    """A station where services start or end."""

    id: str
    coupling: bool = True
    day_storage: int | None = None
    night_storage: int | None = None
    turn: int = 0

    @property
    def is_limited(self) -> bool:
        return self.day_storage is not None or self.night_storage is not None


@dataclass(frozen=True)
class Service:
    """A stretch that a train runs with one composition."""

    train: str
    origin: str
    destination: str
    departure: int
    arrival: int
    demand: dict[str, float]
    """On its busiest leg, by class."""
    km: float | None = None
    empty: bool = False
    unit_type: str | None = None
    max_units: int | None = None
    continues: bool = False
    """It carries on the train of the service before it, whose units may stay on with no turn."""
    proposed: bool = False
    planned: Counts | None = None

    @property
    def minutes(self) -> float:
        return (self.arrival - self.departure) / 60


@dataclass(frozen=True)
class Problem:
    services: list[Service]
    places: dict[str, Place]
    unit_types: list[UnitType]
    max_cars: int | None = None
    max_units: int | None = None
    allow_unmet: bool = False
    stock: dict[str, Counts] | None = None
    """Each place's units at the start of a single day. None: the day repeats, and the stock is chosen."""
    now: int = 0
    """On a single day, what a place stored before this no longer matters."""
    names: dict[str, str] = field(default_factory=dict)
    """Of the stations that have one, by id."""
    ways_from: Callable[[str], Mapping[str, tuple[int, float]]] = lambda place: {}
    """The seconds and kilometres of an empty run to each place that may get one."""

    def label(self, place: str) -> str:
        return self.names.get(place, place)

    @property
    def is_cyclic(self) -> bool:
        return self.stock is None

    @cached_property
    def singles(self) -> list[Counts]:
        """The composition of one unit, for each type."""
        kinds = range(len(self.unit_types))
        return [tuple(int(kind == other) for other in kinds) for kind in kinds]

    @cached_property
    def has_km(self) -> bool:
        return all(service.km is not None for service in self.services)

    @cached_property
    def day_begins(self) -> int:
        """The first departure of a cycle; on a single day, `now`."""
        if not self.is_cyclic:
            return self.now
        return min(service.departure for service in self.services if not service.proposed)

    def day_of(self, time: int) -> int:
        """How many times the cycle has begun again by then."""
        return (time - self.day_begins) // DAY if self.is_cyclic else 0

    def in_cycle(self, time: int) -> int:
        return time - DAY * self.day_of(time)

    def ready(self, service: Service) -> int:
        """When its units may join another train. Never as it departs, or a loop would need no unit."""
        return max(service.arrival + self.places[service.destination].turn, service.departure + 1)

    def longest(self, service: Service) -> int:
        return min(service.max_units or MAX_UNITS_PER_TRAIN, self.max_units or MAX_UNITS_PER_TRAIN)

    def named(self, counts: Counts) -> dict[str, int]:
        return {kind.id: count for kind, count in zip(self.unit_types, counts, strict=True) if count}

    def is_night(self, place: str, time: int) -> bool:
        """A place's night runs from its last departure to its first arrival: it only fills, then empties."""
        dawn, dusk = self._daytime.get(place, (0, 0))
        return not dawn <= self.in_cycle(time) < dusk

    def moments(self, place: str) -> list[int]:
        """When a place's stock may change, and the start of the day or `now`."""
        return sorted(self._moments[place])

    def storage(self, place: str, time: int) -> int | None:
        rules = self.places[place]
        if not self.is_cyclic and time < self.now:
            return None
        return rules.night_storage if self.is_night(place, time) else rules.day_storage

    @cached_property
    def _moments(self) -> dict[str, set[int]]:
        moments = {name: {self.day_begins} for name in self.places}
        for service in self.services:
            moments[service.origin].add(self.in_cycle(service.departure))
            moments[service.destination].add(self.in_cycle(self.ready(service)))
        return moments

    @cached_property
    def _daytime(self) -> dict[str, list[int]]:
        timetabled = [service for service in self.services if not service.proposed]
        first_in = dict(
            sorted(((s.destination, self.in_cycle(self.ready(s))) for s in timetabled), reverse=True)
        )
        last_out = dict(sorted((s.origin, self.in_cycle(s.departure)) for s in timetabled))
        return {place: sorted((first_in[place], last_out[place])) for place in first_in.keys() & last_out}


@dataclass(frozen=True)
class Flows:
    """How many units go where: the solver's answer, before the units have names."""

    compositions: list[Counts]
    """By service."""
    staying: dict[int, Counts]
    """By service: units that come straight from the service before, without being stored."""
    stabled: dict[tuple[str, Counts], int]
    """Idle as the day begins, by place and by the group that they stand in."""
