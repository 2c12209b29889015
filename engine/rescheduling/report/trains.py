"""Name the units, and write out every leg of the day."""

from dataclasses import dataclass, field

from pydantic import TypeAdapter

from engine.rescheduling.assignment.replay import Assignment, Replay
from engine.rescheduling.facts.day import TrainFacts, Turn
from schemas.plan import Leg, TrainPlan

_LEGS = TypeAdapter(list[Leg])

Running = tuple[int, int, int, int, int, str, bool]
"""A running leg's times, track, two platforms and unit, and whether that comes from the yard."""


@dataclass
class UnitWorking:
    unit: str
    unit_type: str
    station: int
    runs: list[tuple[Turn, list[int]]] = field(default_factory=list)
    """How it comes to each run, and the run's legs."""


class TrainWriter:
    """Remembers the legs that it wrote, since most trains are the same from one plan to the next."""

    def __init__(self, replay: Replay) -> None:
        self.replay, self.day = replay, replay.day
        self._written: dict[TrainFacts, tuple[list[Running | None], TrainPlan]] = {}

    def workings(self, assignment: Assignment) -> list[UnitWorking]:
        """Every unit, named after the station where it starts the day, with what it runs."""
        day, schedule = self.day, assignment.schedule
        units: dict[str, UnitWorking] = {}
        idle: dict[tuple[int, str], list[str]] = {}
        for station, stock in zip(day.stations, self.replay.inherited.stocks, strict=True):
            kinds = [
                kind for source in (stock.stated, stock.spare, stock.assumed) for kind in source.elements()
            ]
            for number, kind in enumerate(kinds, start=1):
                name = f"{station.id}-{number}"
                units[name] = UnitWorking(name, kind, station.index)
                idle.setdefault((station.index, kind), []).append(name)
        onward = {turn.arrival: turn for turn in assignment.turns.values()}
        firsts = [turn for turn in assignment.turns.values() if turn.arrival is None]
        for first in sorted(firsts, key=lambda turn: (schedule.times[turn.departure], turn.departure)):
            names = idle[day.station_of[first.departure].index, day.unit_type(first.departure)]
            promised = day.in_force.get(first.departure // 2)
            name = promised.unit if promised and promised.unit and promised.unit in names else names[0]
            names.remove(name)
            turn: Turn | None = first
            while turn is not None:
                legs = schedule.run_from(turn.departure)
                units[name].runs.append((turn, legs))
                turn = onward.get(2 * legs[-1] + 1)
        return list(units.values())

    def write(self, assignment: Assignment, workings: list[UnitWorking]) -> list[TrainPlan]:
        day, schedule = self.day, assignment.schedule
        times, track = schedule.times, assignment.track
        platform: dict[int | None, int] = {}
        for holds in assignment.holds.values():
            for hold, number in holds:
                platform[hold[2]] = platform[hold[3]] = number
        facts: dict[int, Running] = {}
        for working in workings:
            for turn, legs in working.runs:
                from_yard = not turn.direct
                for leg in legs:
                    event = 2 * leg
                    facts[leg] = (
                        times[event], times[event + 1], track[leg], platform[event], platform[event + 1],
                        working.unit, from_yard,
                    )  # fmt: skip
                    from_yard = False
        return [self._train(train, facts) for train in day.trains]

    def _train(self, train: TrainFacts, facts: dict[int, Running]) -> TrainPlan:
        legs: list[int] | range = train.legs
        if train.detours:
            unused = {leg for detour in train.detours if detour.legs[0] not in facts for leg in detour.legs}
            legs = [leg for leg in train.all_legs if leg not in unused]
        key = [facts.get(leg) for leg in legs]
        known = self._written.get(train)
        if known is None or known[0] != key:
            written = _LEGS.validate_python(
                [self._leg(leg, fact) for leg, fact in zip(legs, key, strict=True)]
            )
            known = self._written[train] = key, TrainPlan(id=train.id, legs=written)
        return known[1]

    def _leg(self, leg: int, fact: Running | None) -> dict[str, object]:
        day = self.day
        start, end, diverted = (
            day.station_of[2 * leg].id,
            day.station_of[2 * leg + 1].id,
            leg >= day.planned_legs,
        )
        if not fact:
            return {"from": start, "to": end, "cancelled": True, "diverted": diverted}
        departure, arrival, track, from_platform, to_platform, unit, from_yard = fact
        return {
            "from": start,
            "to": end,
            "departure": day.grid.clock(departure),
            "arrival": day.grid.clock(arrival),
            "track": track,
            "from_platform": from_platform,
            "to_platform": to_platform,
            "unit": unit,
            "from_yard": from_yard,
            "wrong_line": track not in day.section_of[leg].normal[day.forward[leg]],
            "diverted": diverted,
        }
