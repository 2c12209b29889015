"""What a plan costs passengers: their losses, the worst-hit journeys, crowding, and the buses."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from engine.kernel import Reals
from engine.passengers.counting import Counting
from engine.passengers.judge import Count
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.facts.schedule import BusRun, Schedule
from engine.rescheduling.improving.buses import Shuttles, bus_name, departed_buses, in_offer_order
from engine.rescheduling.problem import missing_units
from schemas.buses import MAX_FURTHER_BUSES, BusPlan, BusTrip
from schemas.clock import Clock
from schemas.demand import Baseline, Crowding, HitJourney, Losses, PassengerReport, Retiming
from schemas.network import Network
from schemas.timetable import Train

MAX_CROWDED_TRAINS = 50
WORTHWHILE_MINUTES_A_SEAT = 10


class Passengers:
    def __init__(self, replay: Replay) -> None:
        self._replay, self._day, request = replay, replay.day, replay.day.request
        self.are_counted = request.demand is not None or request.rules.objective == "passengers"

    @cached_property
    def counting(self) -> Counting:
        return Counting(self._day)

    def losses(self, schedule: Schedule) -> Losses:
        count = self.counting.count(self.counting.columns(schedule), schedule.buses)
        return losses_by(self._replay, schedule, count)

    def cost(self, losses: Losses) -> float:
        """By the `passengers` objective."""
        return round(
            losses.lost_minutes + self._day.request.rules.misplaced_unit_cost * losses.misplaced_units, 6
        )

    def report(self, schedule: Schedule) -> tuple[PassengerReport | None, BusPlan | None]:
        """A schedule that says nothing of buses keeps the trips that have left."""
        day = self._day
        runs = schedule.buses or departed_buses(day)
        if not self.are_counted:
            return None, BusPlan(
                trips=[_bus_trip(day, run, 0) for run in runs]
            ) if day.request.buses else None
        counting = self.counting
        details = counting.details(with_loads=seats_by_leg(self._day) is not None)
        count = counting.count(counting.columns(schedule), runs, details)
        report = PassengerReport(
            **dict(losses_by(self._replay, schedule, count)),
            travelling=round(count.travelling, 3),
            worst_journeys=[_hit_journey(day, row) for row in details.worst.tolist() if row[-1] > 0],
            crowding=self._crowding(schedule, details.load),
        )
        trips = [_bus_trip(day, run, people) for run, people in zip(runs, count.on_buses, strict=True)]
        return report, BusPlan(trips=trips) if day.request.buses else None

    def baseline(self, schedule: Schedule) -> Baseline:
        plain = on_the_timetable(schedule)
        return Baseline(**dict(self.losses(plain)), trains=retimings_of(plain))

    def with_advice(self, buses: BusPlan, schedule: Schedule) -> BusPlan:
        """Add the most useful further bus, for as long as it earns its call. The trains stay as they are."""
        day, offered, plan = self._day, self._day.request.buses, self.counting.columns(schedule)
        shuttles, runs = Shuttles(day), schedule.buses or departed_buses(day)
        lost = at_first = self.counting.count(plan, runs).lost_minutes
        more = 0
        while more < MAX_FURTHER_BUSES:
            options = []
            for service, extra in shuttles.further_buses(more, runs):
                longer = in_offer_order([*runs, *extra])
                saved = lost - self.counting.count(plan, longer).lost_minutes
                options.append((saved - WORTHWHILE_MINUTES_A_SEAT * offered[service].seats, saved, longer))
            surplus, saved, longer = max(options)
            if surplus < 0:
                break
            runs, lost, more = longer, lost - saved, more + 1
        return buses.model_copy(
            update={"more_worth_calling": more, "more_would_save": round(at_first - lost, 3)}
        )

    def _crowding(self, schedule: Schedule, load: Reals) -> list[Crowding]:
        """Trains that the plan fills beyond their seats, and fuller than planned; the fullest first."""
        if (seats := seats_by_leg(self._day)) is None:
            return []
        day, planned, load = self._day, self.counting.judge.planned_load[: len(seats)], load[: len(seats)]
        legs = np.flatnonzero((load > seats) & (load > planned + 0.5))
        found: dict[int, Crowding] = {}
        for leg in legs[np.argsort(-load[legs] / np.maximum(seats[legs], 1), kind="stable")].tolist():
            train = day.train_of[leg]
            if train.index not in found and len(found) < MAX_CROWDED_TRAINS:
                found[train.index] = Crowding.model_validate(
                    {
                        "train": train.id,
                        "from": day.station_of[2 * leg].id,
                        "to": day.station_of[2 * leg + 1].id,
                        "passengers": load[leg],
                        "planned_passengers": planned[leg],
                        "seats": seats[leg],
                    }
                )
        return list(found.values())


def losses_by(replay: Replay, schedule: Schedule, count: Count) -> Losses:
    day, runs = schedule.day, schedule.runs
    cancelled = cut = 0
    off_plan = [time for event, time in schedule.moved.items() if _is_late(day, event, time)]
    for train in {day.train_of[leg] for leg in schedule.flipped if leg < day.planned_legs}:
        taken = [detour for detour in train.detours if runs[detour.legs[0]]]
        gone = [leg for leg in train.legs if not runs[leg] and not any(leg in d.bypassed for d in taken)]
        cancelled += len(gone) == len(train.legs)
        cut += 0 < len(gone) < len(train.legs)
        off_plan += [day.planned[2 * leg + 1] for leg in gone[-1:]]
    return Losses(
        lost_minutes=round(count.lost_minutes, 3),
        affected=round(count.affected, 3),
        stranded=round(count.stranded, 3),
        misplaced_units=sum(missing_units(replay, schedule).values()),
        trains_cancelled=cancelled,
        trains_cut=cut,
        normal_from=day.grid.clock(max(off_plan)) if off_plan else None,
        estimated=day.request.demand is None,
    )


def on_the_timetable(schedule: Schedule) -> Schedule:
    """Without whatever a `Retiming` cannot say: diversions, empty runs, changed calls and buses."""
    legs = schedule.day.planned_legs
    moved = {event: time for event, time in schedule.moved.items() if event >> 1 < legs}
    flipped = frozenset(leg for leg in schedule.flipped if leg < legs)
    return replace(schedule, moved=moved, flipped=flipped, calls=frozenset(), buses=())


def retimings_of(schedule: Schedule) -> list[Retiming]:
    day, times, runs = schedule.day, schedule.times, schedule.runs
    step, planned = day.grid.step, day.planned
    return [
        Retiming(
            train=train.id,
            late=[(times[e] - planned[e]) * step if runs[e >> 1] else None for e in train.events],
        )
        for train in schedule.changed_trains
    ]


def _is_late(day: Day, event: int, time: int) -> bool:
    """Only the timetable's events can be, and the two ends of a detour."""
    if event >> 1 >= day.planned_legs:
        detours = day.train_of[event >> 1].detours
        return time > day.planned[event] and any(
            event in (2 * d.legs[0], 2 * d.legs[-1] + 1) for d in detours
        )
    return time > day.planned[event]


def seats_by_leg(day: Day) -> Reals | None:
    """Of the planned legs; infinite where they are not known, and None if none is."""
    network, trains = day.request.network, day.request.timetable.trains

    def read() -> Reals | None:
        seats = [count for train in trains for count in _seats_of(train, network)]
        return np.array(seats) if min(seats, default=np.inf) < np.inf else None

    return day.prepared.part("seats", read)


def _seats_of(train: Train, network: Network) -> list[float]:
    """For each leg: the train's own figure, or its composition's, or its unit type's, or the network's."""
    each = {kind.id: sum(kind.seats.values()) for kind in network.unit_types}
    formed, seats = train.composition or {train.unit_type or "": 1}, []
    for stop in train.stops[:-1]:
        formed = stop.composition or formed
        count = train.seats
        if count is None:
            count = sum(each.get(kind, 0) * units for kind, units in formed.items()) or network.seats
        seats.append(np.inf if count is None else count)
    return seats


def _hit_journey(day: Day, row: list[float]) -> HitJourney:
    start, end, departure, planned, arrival, people, lost_seconds = row
    return HitJourney.model_validate(
        {
            "from": day.stations[int(start)].id,
            "to": day.stations[int(end)].id,
            "departure": Clock(departure),
            "planned_arrival": Clock(planned),
            "arrival": None if arrival >= NEVER else Clock(arrival),
            "passengers": round(people, 3),
            "lost_minutes": round(lost_seconds / 60, 3),
        }
    )


def _bus_trip(day: Day, run: BusRun, people: float) -> BusTrip:
    buses = day.request.buses[run.service]
    start, end = (buses.from_, buses.to) if run.forward else (buses.to, buses.from_)
    times = {"departure": Clock(run.departure), "arrival": Clock(run.arrival)}
    return BusTrip.model_validate(
        {
            "bus": bus_name(run),
            "from": start,
            "to": end,
            **times,
            "seats": buses.seats,
            "passengers": round(people, 3),
        }
    )
