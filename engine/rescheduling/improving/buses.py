"""Timetables for replacement buses. Each bus shuttles, and the search chooses where it starts and waits."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from math import ceil
from random import Random
from typing import NamedTuple

from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.schedule import BusRun
from schemas.buses import MAX_BUSES
from schemas.request import Request

MINUTE = 60
RUN_ON_SECONDS = 3600
"""Buses are not planned for longer than this after everything has reopened."""
MAX_TRIPS = 60
GOLDEN_SHARE = 0.382
"""Its multiples stay evenly spread over a round trip, however many there are."""


class _Bus(NamedTuple):
    service: int
    number: int
    ready: int
    done: tuple[BusRun, ...]
    """Its trips that have left."""


def bus_name(run: BusRun) -> str:
    return f"bus-{run.service + 1}-{run.bus + 1}"


def in_offer_order(runs: Sequence[BusRun]) -> tuple[BusRun, ...]:
    return tuple(sorted(runs, key=lambda run: (run.departure, bus_name(run))))


def buses_in_force(request: Request) -> tuple[BusRun, ...]:
    runs = []
    for trip in request.buses_in_force:
        service, number = (int(part) - 1 for part in trip.bus.split("-")[1:])
        forward = trip.from_ == request.buses[service].from_
        runs.append(BusRun(service, number, forward, trip.departure, trip.arrival))
    return in_offer_order(runs)


def departed_buses(day: Day) -> tuple[BusRun, ...]:
    return tuple(run for run in buses_in_force(day.request) if run.departure < day.grid.clock(day.now))


def first_bus(day: Day, service: int) -> int:
    """The earliest second at which a bus of this entry that has made no trip yet can leave."""
    request, now = day.request, day.grid.clock(day.now)
    buses, called = request.buses[service], request.buses[service].called_at
    if called is None:
        starts = [period.start for period in (*request.blockades, *request.speed_restrictions)]
        starts += [breakdown.at for breakdown in request.state.breakdowns]
        ordered = any(run.service == service for run in buses_in_force(request))
        called = min(starts, default=now) if ordered else now
    return max(now, called + day.grid.step * day.grid.at_least(buses.call_out))


class Shuttles:
    """A bus's plan is whether it starts at `from`, and then the minutes that it waits before each trip."""

    def __init__(self, day: Day) -> None:
        self._day, request = day, day.request
        self._until = day.grid.clock(day.reopens if day.reopens > day.now else day.recovery) + RUN_ON_SECONDS
        self._buses: list[_Bus] = []
        self._runs: tuple[object, tuple[BusRun, ...]] = (None, ())
        plans = []
        for service, buses in enumerate(request.buses):
            ready, ordered = first_bus(day, service), buses_in_force(request)
            for number in range(buses.count):
                own = [run for run in ordered if run[:2] == (service, number)]
                done = tuple(run for run in own if run.departure < day.grid.clock(day.now))
                since = (
                    max(day.grid.clock(day.now), done[-1].arrival + self._seconds(buses.turn))
                    if done
                    else ready
                )
                self._buses.append(_Bus(service, number, since, done))
                plans.append(
                    self._as_ordered(self._buses[-1], own[len(done) :]) or self.staggered(service, number)
                )
        self.plans = tuple(plans)

    def staggered(self, service: int, number: int) -> tuple[int, ...]:
        """Buses start at the two ends in turn, evenly apart."""
        buses = self._day.request.buses[service]
        pairs = max(1, (buses.count + 1) // 2)
        return 1 - number % 2, round((buses.minutes + buses.turn) * (number // 2 % pairs) / pairs)

    def runs(self) -> tuple[BusRun, ...]:
        if self._runs[0] is not self.plans:
            runs = [
                run
                for bus, plan in zip(self._buses, self.plans, strict=True)
                for run in self._trips(bus, plan)
            ]
            self._runs = self.plans, in_offer_order(runs)
        return self._runs[1]

    def further_buses(self, count: int, runs: Sequence[BusRun]) -> Iterator[tuple[int, list[BusRun]]]:
        """What one more bus of each entry could do, after `count` more: a shuttle of its own, or relief."""
        for service, buses in enumerate(self._day.request.buses):
            bus = _Bus(service, MAX_BUSES + count, first_bus(self._day, service), ())
            yield service, self._trips(bus, (count % 2, round(buses.minutes * (count * GOLDEN_SHARE % 1))))
            if numbers := sorted({run.bus for run in runs if run.service == service}):
                followed = service, numbers[count % len(numbers)]
                trips = (run for run in runs if run[:2] == followed and run.departure >= bus.ready)
                yield service, [run._replace(bus=bus.number) for run in trips]

    def needed(self, passengers: Sequence[float]) -> tuple[BusRun, ...]:
        """`runs` without a bus's empty trips before its first passenger and after its last."""
        now, kept = self._day.grid.clock(self._day.now), []
        trips = sorted(
            zip(self.runs(), passengers, strict=True), key=lambda trip: (trip[0][:2], trip[0].departure)
        )
        for _, group in groupby(trips, key=lambda trip: trip[0][:2]):
            own = list(group)
            used = [place for place, (run, people) in enumerate(own) if people or run.departure < now]
            kept += [run for run, _ in own[used[0] : used[-1] + 1]] if used else []
        return in_offer_order(kept)

    def change(self, random: Random) -> None:
        """Start one bus at the other end, or move one of its trips, with or without those after it."""
        index = random.randrange(len(self.plans))
        plan = list(self.plans[index])
        if random.random() < 0.15:
            plan[0] ^= 1
        else:
            trip = random.randint(1, max(1, len(self._trips(self._buses[index], self.plans[index]))))
            plan += [0] * (trip + 2 - len(plan))
            shift = max(-plan[trip], random.choice((-10, -5, -2, -1, 1, 2, 3, 5, 10)))
            plan[trip] += shift
            if random.random() < 0.5:
                plan[trip + 1] = max(0, plan[trip + 1] - shift)
        self.plans = (*self.plans[:index], tuple(plan), *self.plans[index + 1 :])

    def meet(self, random: Random, times_at: Callable[[str, int], list[int]]) -> None:
        """Have one trip leave at a time that suits its station, of those about the one that it has."""
        index = random.randrange(len(self.plans))
        bus, plan = self._buses[index], list(self.plans[index])
        plan[0] ^= random.random() < 0.3
        if ahead := self._trips(bus, tuple(plan))[len(bus.done) :]:
            trip = random.randrange(len(ahead))
            buses, departure = self._day.request.buses[bus.service], ahead[trip].departure
            plan += [0] * (trip + 2 - len(plan))
            ready = departure - MINUTE * plan[trip + 1]
            times = sorted(
                t for t in times_at(buses.from_ if ahead[trip].forward else buses.to, ready) if t >= ready
            )
            plan[trip + 1] = ceil((random.choice(times[:4] or [ready]) - ready) / MINUTE)
            self.plans = (*self.plans[:index], tuple(plan), *self.plans[index + 1 :])

    def _seconds(self, minutes: float) -> int:
        return self._day.grid.step * self._day.grid.at_least(minutes)

    def _as_ordered(self, bus: _Bus, ahead: list[BusRun]) -> tuple[int, ...]:
        plan, ready = [int(run.forward) for run in ahead[:1]], bus.ready
        for run in ahead:
            plan.append(max(0, run.departure - ready) // MINUTE)
            ready = run.arrival + self._seconds(self._day.request.buses[bus.service].turn)
        return tuple(plan)

    def _trips(self, bus: _Bus, plan: tuple[int, ...]) -> list[BusRun]:
        buses, trips, time = self._day.request.buses[bus.service], list(bus.done), bus.ready
        forward = not bus.done[-1].forward if bus.done else bool(plan[0])
        run, turn = self._seconds(buses.minutes), self._seconds(buses.turn)
        for trip in range(1, MAX_TRIPS + 1):
            time += MINUTE * (plan[trip] if trip < len(plan) else 0)
            if time > self._until:
                break
            trips.append(BusRun(bus.service, bus.number, forward, time, time + run))
            time, forward = time + run + turn, not forward
        return trips
