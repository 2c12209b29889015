"""A result laid beside its timetable: what each train runs, and how units pass from one run to the next."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from schemas.plan import Leg, TrainPlan
from schemas.request import Request
from schemas.result import Result
from schemas.timetable import Train


class Mismatch(ValueError):
    """The result is not one of this request."""


class BadChoice(ValueError):
    """An alternative, corridor, station or period that does not exist."""

    def __init__(self, parameter: str, message: str) -> None:
        super().__init__(message)
        self.parameter = parameter


@dataclass(frozen=True, slots=True)
class Hop:
    """A way over one section. Times are seconds."""

    origin: str
    destination: str
    departure: int
    arrival: int
    stop: int
    """The position of `origin` in the train's stops; on a diversion, of where that leaves the route."""
    to_stop: int


@dataclass(frozen=True, slots=True)
class Move(Hop):
    """A leg that runs."""

    leg: Leg
    planned: Hop | None
    """None on a diversion or an added empty run."""

    @property
    def late_leaving(self) -> int:
        return self.departure - self.planned.departure if self.planned else 0

    @property
    def late_arriving(self) -> int:
        return self.arrival - self.planned.arrival if self.planned else 0


@dataclass(frozen=True, eq=False)
class Run:
    """What one unit runs as one train without a break."""

    train: str
    moves: list[Move]
    starts_short: bool
    ends_short: bool


@dataclass(frozen=True)
class Journey:
    train: str
    name: str
    """What people call it."""
    planned: list[Hop]
    """Empty for an empty run that the plan adds."""
    stated: TrainPlan | None = None
    runs: list[Run] = field(default_factory=list)
    cancelled: list[Hop] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    """Without a plan in the result, the journeys have only their planned hops."""

    request: Request
    result: Result
    journeys: list[Journey]
    """In the timetable's order, and then the added empty runs."""
    next_run: dict[Run, Run]
    """What the same unit runs next."""

    @cached_property
    def journey_of(self) -> dict[str, Journey]:
        return {journey.train: journey for journey in self.journeys}

    @cached_property
    def previous_run(self) -> dict[Run, Run]:
        return {following: run for run, following in self.next_run.items()}


def read_plan(
    request: Request, result: Result, alternative: int | None = None, known: Plan | None = None
) -> Plan:
    """Raises `Mismatch` where the result's trains are not the request's.

    `known` is another plan for the same timetable, whose journeys serve again where they are the same.
    """
    if alternative is not None:
        if not 0 <= alternative < len(result.alternatives):
            message = f"The result has {len(result.alternatives)} alternatives, numbered from 0."
            raise BadChoice("alternative", message)
        window = {"now": result.now, "recovery": result.recovery}
        result = result.alternatives[alternative].model_copy(update=window)
    stated = {train.id: train for train in result.trains if not is_added(request, train)}
    if stated and (odd := stated.keys() ^ request.train_by_id.keys()):
        raise Mismatch(f"Train {min(odd)!r} is not in both the request and the result.")
    journeys = []
    for train in request.timetable.trains:
        plan, same = stated.get(train.id), known.journey_of[train.id] if known else None
        if not (same and _alike(same.stated, plan)):
            if plan:
                _check_legs(request, plan, train)
            same = read_journey(train, plan)
        journeys.append(same)
    journeys += [_empty_run(request, plan) for plan in result.trains if is_added(request, plan)]
    workings: dict[str, list[Run]] = {}
    for run in sorted((run for each in journeys for run in each.runs), key=lambda r: r.moves[0].departure):
        if unit := run.moves[0].leg.unit:
            workings.setdefault(unit, []).append(run)
    next_run = {run: following for runs in workings.values() for run, following in pairwise(runs)}
    return Plan(request, result, journeys, next_run)


def _alike(one: TrainPlan | None, other: TrainPlan | None) -> bool:
    """As `==`, which is ten times slower over a whole day's legs."""
    if one is other or one is None or other is None:
        return one is other
    mine, theirs = ({**vars(plan), "legs": list(map(vars, plan.legs))} for plan in (one, other))
    return mine == theirs


def is_added(request: Request, plan: TrainPlan) -> bool:
    """Whether it is an empty run that the timetable does not have."""
    return plan.empty and plan.id not in request.train_by_id


def read_journey(train: Train, plan: TrainPlan | None) -> Journey:
    planned = [
        Hop(here.station, there.station, here.departure or 0, there.arrival or 0, stop, stop + 1)
        for stop, (here, there) in enumerate(pairwise(train.stops))
    ]
    journey = Journey(train.id, train.name or train.id, planned, plan)
    if plan is None:
        return journey
    stretches: list[list[Move]] = []
    position, broken, diversion = 0, True, None
    for leg in plan.legs:
        hop = None if leg.diverted else planned[position]
        if hop:
            position, diversion = position + 1, None
        if leg.cancelled:
            journey.cancelled.extend([hop] if hop else [])
            broken = True
            continue
        if leg.diverted and diversion is None:
            leaves = (earlier.stop for earlier in planned[:position] if earlier.origin == leg.from_)
            diversion = max(leaves, default=position), position
        rejoins = leg.diverted and stretches and stretches[-1][-1].destination == leg.from_
        if broken and not rejoins:
            stretches.append([])
        stops = diversion or (position - 1, position)
        stretches[-1].append(Move(leg.from_, leg.to, leg.departure or 0, leg.arrival or 0, *stops, leg, hop))
        broken = False
    for moves in stretches:
        starts_short = (moves[0].stop, moves[0].origin) != (0, planned[0].origin)
        ends_short = (moves[-1].to_stop, moves[-1].destination) != (len(planned), planned[-1].destination)
        journey.runs.append(Run(train.id, moves, starts_short, ends_short))
    return journey


def _empty_run(request: Request, plan: TrainPlan) -> Journey:
    _check_legs(request, plan, None)
    moves = [
        Move(leg.from_, leg.to, leg.departure or 0, leg.arrival or 0, stop, stop + 1, leg, None)
        for stop, leg in enumerate(plan.legs)
        if not leg.cancelled
    ]
    return Journey(plan.id, plan.id, [], plan, [Run(plan.id, moves, False, False)] if moves else [])


def _check_legs(request: Request, plan: TrainPlan, train: Train | None) -> None:
    route = [(leg.from_, leg.to) for leg in plan.legs if not leg.diverted]
    if (train and route != list(pairwise(stop.station for stop in train.stops))) or any(
        (leg.from_, leg.to) not in request.network.section_between for leg in plan.legs
    ):
        raise Mismatch(f"Train {plan.id!r} has another route in the result than in the request.")
    if any(not leg.cancelled and None in (leg.departure, leg.arrival) for leg in plan.legs):
        raise Mismatch(f"Train {plan.id!r} has a running leg without its times.")
