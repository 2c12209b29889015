"""Counts the minutes that passengers lose by a plan. The routing is in the kernel's judge.cpp."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.kernel import LIBRARY, Compiled, Reals, by_name, ints
from engine.passengers.estimate import estimate_demand
from engine.rescheduling.columns import PlanColumns, day_columns
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import timing_key
from engine.rescheduling.facts.schedule import BusRun
from schemas.demand import Flow
from schemas.request import Rules

WORST_JOURNEYS = 10


class Count(NamedTuple):
    lost_minutes: float
    affected: float
    stranded: float
    travelling: float
    on_buses: Sequence[float]
    """By bus trip."""


@dataclass(frozen=True)
class Details:
    worst: Reals
    """Rows of `HitRow` in judge.cpp. Those that are not needed stay zero."""
    load: Reals
    """By leg; empty if it was not asked for."""


class Judge:
    """Knows each group of passengers' planned journey, so that it routes only those that a plan touches."""

    def __init__(self, day: Day, rules: Rules, demand: list[Flow]) -> None:
        plain, timetabled = day_columns(day), day.planned_legs
        self.step = day.grid.step
        index = {station.id: station.index for station in day.stations}
        self.planned_load = np.zeros(len(plain.train_of))
        legs = np.flatnonzero(plain.carries[:timetabled])
        order = legs[np.lexsort((legs, plain.planned[2 * legs + 1], plain.planned[2 * legs]))][::-1]
        seconds = round(rules.change_time * 60), round(rules.give_up * 60)
        self._compiled = Compiled(
            "judge",
            {
                **vars(plain),
                **PlanColumns(day.plain).by_name,
                "leg_order": ints(order),
                "figures": ints([len(day.stations), timetabled, self.step, *seconds]),
                "flows": ints([(index[flow.from_], index[flow.to], flow.start, flow.end) for flow in demand]),
                "people": np.array([flow.passengers for flow in demand], dtype=np.float64),
                "planned_load": self.planned_load,
            },
        )

    def count(
        self,
        day: Day,
        plan: PlanColumns,
        buses: Sequence[BusRun] = (),
        details: Details | None = None,
        step: int | None = None,
    ) -> Count:
        """`buses` are in the order in which they are offered. `step` is the plan's, if not the day's."""
        counts, on_buses = np.empty(4), np.zeros(len(buses))
        trips = ints([_bus_row(day, bus) for bus in buses])
        asked = by_name(vars(details)) if details else (None, 0)
        LIBRARY.judge_count(
            self._compiled.address,
            plan.compiled.address,
            step or self.step,
            trips.ctypes.data if buses else None,
            len(buses),
            on_buses.ctypes.data if buses else None,
            counts.ctypes.data,
            *asked,
        )
        lost, affected, stranded, travelling = counts.tolist()
        return Count(lost / 60, affected, stranded, travelling, on_buses.tolist())

    def forget(self) -> None:
        """Stop routing to the destinations that earlier incidents touched."""
        LIBRARY.judge_forget(self._compiled.address)


def judge_of(day: Day, rules: Rules, demand: list[Flow] | None) -> Judge:
    """With no demand it is estimated. The judge of that, or of the railway's own, is kept with the day."""
    prepared = day.prepared
    if demand is not None and demand is not prepared.railway.demand:
        return Judge(day, rules, demand)

    def make() -> Judge:
        if demand is not None:
            return Judge(day, rules, demand)
        return Judge(day, rules, prepared.part("estimated demand", lambda: estimate_demand(prepared.railway)))

    return prepared.part(("judge", timing_key(rules), rules.change_time, rules.give_up, demand is None), make)


def _bus_row(day: Day, bus: BusRun) -> tuple[int, ...]:
    service = day.request.buses[bus.service]
    ends = day.station_named[service.from_].index, day.station_named[service.to].index
    return *(ends if bus.forward else ends[::-1]), bus.departure, bus.arrival, service.seats
