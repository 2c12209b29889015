"""The plan in force and the tracks that it has settled, by leg, read only where they are asked for."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from schemas.plan import Leg

if TYPE_CHECKING:
    from engine.rescheduling.facts.day import Day


class InForce(Mapping[int, Leg]):
    """Looking a leg up is quick. Going through them all takes as long as the day is large."""

    def __init__(self, day: "Day") -> None:
        self._day = day
        self.punctual: dict[int, list[Leg]] = {}
        """By train index, the legs of each train that the plan runs just as timetabled."""
        self.others: dict[int, Leg] = {}

    def at(self, leg: int) -> Leg | None:
        train = self._day.train_of[leg]
        legs = self.punctual.get(train.index)
        if legs is None or leg >= train.legs.stop:
            return self.others.get(leg)
        return legs[leg - train.legs.start]

    def __getitem__(self, leg: int) -> Leg:
        if (found := self.at(leg)) is None:
            raise KeyError(leg)
        return found

    def __contains__(self, leg: object) -> bool:
        return isinstance(leg, int) and self.at(leg) is not None

    def __iter__(self) -> Iterator[int]:
        for index in self.punctual:
            yield from self._day.trains[index].legs
        yield from self.others

    def __len__(self) -> int:
        return sum(map(len, self.punctual.values())) + len(self.others)

    def __bool__(self) -> bool:
        return bool(self.punctual or self.others)


class KnownTracks(Mapping[int, int]):
    """The track of each leg that has departed, where the state or the plan in force gives it."""

    def __init__(self, day: "Day") -> None:
        self._day = day
        self.reported: dict[int, int] = {}

    def at(self, leg: int) -> int | None:
        day = self._day
        if leg in self.reported or not day.happened[2 * leg]:
            return self.reported.get(leg)
        stated = day.in_force.at(leg)
        return None if stated is None else stated.track

    def __getitem__(self, leg: int) -> int:
        if (found := self.at(leg)) is None:
            raise KeyError(leg)
        return found

    def __setitem__(self, leg: int, track: int) -> None:
        self.reported[leg] = track

    def __contains__(self, leg: object) -> bool:
        return isinstance(leg, int) and self.at(leg) is not None

    def __iter__(self) -> Iterator[int]:
        yield from self.reported
        yield from (leg for leg in self._day.in_force if leg not in self.reported and leg in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)
