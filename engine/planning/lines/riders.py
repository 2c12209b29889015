"""Passengers in the MILP: who rides which stretch of which line, within the seats that its trains offer."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any

from pyscipopt import quicksum

from engine.planning.lines.demand import Market
from engine.planning.lines.pool import PoolLine

FEW = 1e-9

Path = tuple[int, ...]


@dataclass(frozen=True)
class Riders:
    """A solution's passengers. A ride is the stations passed between boarding a train and leaving it."""

    stages: dict[tuple[int, Path], float]
    """By the origin of their journey, and the ride."""
    seats: dict[tuple[str, Path], float]
    """By line and ride."""


class Ridership:
    """`value` counts direct travellers or, with `changing`, carries everyone and adds up their minutes."""

    def __init__(
        self, model: Any, market: Market, running: Sequence[tuple[PoolLine, Any]], *, changing: bool
    ) -> None:
        self._model, self._market = model, market
        self._lines_of: dict[Path, list[PoolLine]] = defaultdict(list)
        for line, _ in running:
            market.deadline.check()
            for path in (line.path, line.path[::-1]):
                for board, leave in combinations(range(len(path)), 2):
                    self._lines_of[path[board : leave + 1]].append(line)
        self._minutes: dict[Path, float] = {}
        self._from: dict[int, list[Path]] = defaultdict(list)
        for ride in self._lines_of:
            market.deadline.check()
            self._minutes[ride] = market.minutes(ride)
            self._from[ride[0]].append(ride)
        self.stages: dict[tuple[int, Path], Any] = {}
        self._seats: dict[tuple[str, Path], Any] = {}
        self.value = self._carry_everyone() if changing else self._carry_direct()
        self._seat({line.id: frequency for line, frequency in running})

    def read(self) -> Riders:
        def filled(variables: dict[Any, Any]) -> dict[Any, float]:
            return {key: count for key, var in variables.items() if (count := self._model.getVal(var)) > FEW}

        return Riders(filled(self.stages), filled(self._seats))

    def _rides(self, origin: int, boarding: int) -> Iterator[Path]:
        """The rides that lead away from the origin with no more than the allowed detour."""
        self._market.deadline.check()
        quickest, factor = self._market.tree(origin).minutes, 1 + self._market.request.max_detour / 100
        for ride in self._from[boarding]:
            here, there = quickest[boarding], quickest[ride[-1]]
            if here < there and here + self._minutes[ride] <= factor * there + 1e-6:
                yield ride

    def _carry_direct(self) -> Any:
        for origin, bound_for in self._market.demand.items():
            choices = defaultdict(list)
            for ride in self._rides(origin, origin):
                if ride[-1] in bound_for:
                    self.stages[origin, ride] = self._model.addVar(ub=bound_for[ride[-1]])
                    choices[ride[-1]].append(self.stages[origin, ride])
            for destination, stages in choices.items():
                self._model.addCons(quicksum(stages) <= bound_for[destination])
        return quicksum(self.stages.values())

    def _carry_everyone(self) -> Any:
        rules, minutes = self._market.request.rules, []
        for origin, bound_for in self._market.demand.items():
            staying = defaultdict(list)
            for boarding in self._market.tree(origin).minutes:
                change = 0 if boarding == origin else rules.transfer + rules.transfer_penalty
                for ride in self._rides(origin, boarding):
                    stage = self.stages[origin, ride] = self._model.addVar()
                    minutes.append((self._minutes[ride] - rules.dwell + change) * stage)
                    staying[ride[-1]].append(stage)
                    staying[boarding].append(-stage)
            for station in sorted({*staying, *bound_for} - {origin}):
                self._model.addCons(quicksum(staying[station]) == bound_for.get(station, 0))
        return quicksum(minutes)

    def _seat(self, frequency: dict[str, Any]) -> None:
        wanted, on_board = defaultdict(list), defaultdict(list)
        for (_, ride), stage in self.stages.items():
            wanted[ride].append(stage)
        for ride, stages in wanted.items():
            self._market.deadline.check()
            for line in self._lines_of[ride]:
                self._seats[line.id, ride] = self._model.addVar()
                for hop in pairwise(ride):
                    on_board[line.id, hop].append(self._seats[line.id, ride])
            seats = (self._seats[line.id, ride] for line in self._lines_of[ride])
            self._model.addCons(quicksum(seats) == quicksum(stages))
        for (line_id, _), riding in on_board.items():
            self._market.deadline.check()
            self._model.addCons(quicksum(riding) <= self._market.request.capacity * frequency[line_id])
