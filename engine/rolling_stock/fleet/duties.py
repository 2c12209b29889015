"""From flows to named units and their duties, first in, first out."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field

from engine.rolling_stock.fleet.problem import Counts, Flows, Problem


@dataclass(eq=False)
class Unit:
    kind: int
    starts_at: str
    services: list[int] = field(default_factory=list)
    successor: "Unit | None" = None
    """Whose duty it works on the next day."""


Group = list[Unit]
"""Units that stand coupled, in the order of their types."""


def name_units(problem: Problem, flows: Flows) -> list[Unit]:
    return _Day(problem, flows).play()


class _Day:
    """Units wait in slots: a place's store, an arrival yet to be ready, or a train that they stay on."""

    def __init__(self, problem: Problem, flows: Flows) -> None:
        self.problem, self.flows = problem, flows
        self.slots: dict[Hashable, list[Group]] = defaultdict(list)
        self.began: dict[Hashable, list[Group]] = defaultdict(list)
        self.tomorrow: dict[Hashable, list[Group]] = defaultdict(list)
        self.units: list[Unit] = []
        self.junctions = {service.origin for service in problem.services if service.continues}

    def play(self) -> list[Unit]:
        problem, events = self.problem, []
        for (place, counts), number in self.flows.stabled.items():
            for _ in range(number):
                self._create(("store", place, counts), place, counts)
        for index, service in enumerate(problem.services):
            if any(self.flows.compositions[index]):
                for slot, counts, overnight in self._onward(index):
                    if overnight:
                        self._create(slot, service.destination, counts)
                events.append((problem.in_cycle(problem.ready(service)), False, index))
                events.append((problem.in_cycle(service.departure), True, index))
        for _, departs, index in sorted(events):
            (self._depart if departs else self._store)(index)
        for slot, groups in self.began.items() if problem.is_cyclic else ():
            for ending, beginning in zip(self.slots[slot] + self.tomorrow[slot], groups, strict=True):
                for unit, successor in zip(ending, beginning, strict=True):
                    unit.successor = successor
        return self.units

    def _onward(self, index: int) -> list[tuple[Hashable, Counts, bool]]:
        """Where the service's units go, and whether they get there only in the next cycle."""
        problem, service, counts = self.problem, self.problem.services[index], self.flows.compositions[index]
        today, onward = problem.day_of(service.departure), list[tuple[Hashable, Counts, bool]]()
        if staying := self.flows.staying.get(index + 1):
            onward.append(
                (("on", index + 1), staying, problem.day_of(problem.services[index + 1].departure) > today)
            )
            counts = tuple(all_ - stay for all_, stay in zip(counts, staying, strict=True))
        return [*onward, (("off", index), counts, problem.day_of(problem.ready(service)) > today)]

    def _create(self, slot: Hashable, place: str, counts: Counts) -> None:
        group = [Unit(kind, place) for kind, count in enumerate(counts) for _ in range(count)]
        self.units += group
        self.slots[slot].append(group)
        self.began[slot].append(group)

    def _counts(self, group: Group) -> Counts:
        return tuple(map([unit.kind for unit in group].count, range(len(self.problem.unit_types))))

    def _store(self, index: int) -> None:
        place = self.problem.places[self.problem.services[index].destination]
        for arrived in self.slots.pop(("off", index), []):
            for group in [[unit] for unit in arrived] if place.coupling else [arrived]:
                self.slots["store", place.id, self._counts(group)].append(group)

    def _depart(self, index: int) -> None:
        service, counts = self.problem.services[index], self.flows.compositions[index]
        train = [unit for group in self.slots.pop(("on", index), []) for unit in group]
        if self.problem.places[service.origin].coupling:
            for kind, (count, aboard) in enumerate(zip(counts, self._counts(train), strict=True)):
                for _ in range(count - aboard):
                    train += self._take(
                        index, self.slots["store", service.origin, self.problem.singles[kind]]
                    )
        else:
            train = self._take(index, self.slots["store", service.origin, counts])
        for unit in train:
            unit.services.append(index)
        for slot, wanted, overnight in self._onward(index):
            group = [u for kind, n in enumerate(wanted) for u in [u for u in train if u.kind == kind][:n]]
            train = [unit for unit in train if unit not in group]
            (self.tomorrow if overnight else self.slots)[slot].append(group)

    def _take(self, index: int, store: list[Group]) -> Group:
        """A train keeps the units that it came with, and leaves other trains theirs, where it can."""
        services = self.problem.services

        def claim(position: int) -> int:
            following = next((last + 1 for last in store[position][0].services[-1:]), len(services))
            if following == len(services) or not services[following].continues:
                return 1
            return (
                0 if following == index else 1 + (services[following].departure >= services[index].departure)
            )

        return store.pop(min(range(len(store)), key=claim) if services[index].origin in self.junctions else 0)
