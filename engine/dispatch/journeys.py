"""A result laid beside its timetable: what each train runs, and how units pass from one run to the next."""

from dataclasses import dataclass, field
from itertools import pairwise

from schemas.plan import Leg
from schemas.request import Request
from schemas.result import Result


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


@dataclass(frozen=True, slots=True)
class Move(Hop):
    """A leg that runs."""

    leg: Leg
    planned: Hop | None
    """None on a diversion."""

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
    planned: list[Hop]
    runs: list[Run] = field(default_factory=list)
    cancelled: list[Hop] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    """Without a plan in the result, the journeys have only their planned hops."""

    request: Request
    result: Result
    journeys: list[Journey]
    """In the timetable's order."""
    next_run: dict[Run, Run]
    """What the same unit runs next."""


def read_plan(request: Request, result: Result, alternative: int | None = None) -> Plan:
    """Raises `Mismatch` where the result's trains are not the request's."""
    if alternative is not None:
        if not 0 <= alternative < len(result.alternatives):
            message = f"The result has {len(result.alternatives)} alternatives, numbered from 0."
            raise BadChoice("alternative", message)
        window = {"now": result.now, "recovery": result.recovery}
        result = result.alternatives[alternative].model_copy(update=window)
    legs = {train.id: train.legs for train in result.trains}
    if legs and (odd := legs.keys() ^ request.train_by_id.keys()):
        raise Mismatch(f"Train {min(odd)!r} is not in both the request and the result.")
    journeys = []
    for train in request.timetable.trains:
        planned = [
            Hop(here.station, there.station, here.departure or 0, there.arrival or 0)
            for here, there in pairwise(train.stops)
        ]
        if legs:
            _check_legs(request, train.id, planned, legs[train.id])
        journeys.append(_journey(train.id, planned, legs[train.id]) if legs else Journey(train.id, planned))
    workings: dict[str, list[Run]] = {}
    for run in sorted((run for each in journeys for run in each.runs), key=lambda r: r.moves[0].departure):
        if unit := run.moves[0].leg.unit:
            workings.setdefault(unit, []).append(run)
    next_run = {run: following for runs in workings.values() for run, following in pairwise(runs)}
    return Plan(request, result, journeys, next_run)


def _check_legs(request: Request, train: str, planned: list[Hop], legs: list[Leg]) -> None:
    route = [(leg.from_, leg.to) for leg in legs if not leg.diverted]
    if route != [(hop.origin, hop.destination) for hop in planned] or any(
        (leg.from_, leg.to) not in request.network.section_between for leg in legs
    ):
        raise Mismatch(f"Train {train!r} has another route in the result than in the request.")
    if any(not leg.cancelled and None in (leg.departure, leg.arrival) for leg in legs):
        raise Mismatch(f"Train {train!r} has a running leg without its times.")


def _journey(train: str, planned: list[Hop], legs: list[Leg]) -> Journey:
    hops, cancelled = iter(planned), []
    stretches: list[list[Move]] = []
    broken = True
    for leg in legs:
        hop = None if leg.diverted else next(hops)
        if leg.cancelled:
            cancelled += [hop] if hop else []
            broken = True
            continue
        rejoins = leg.diverted and stretches and stretches[-1][-1].destination == leg.from_
        if broken and not rejoins:
            stretches.append([])
        stretches[-1].append(Move(leg.from_, leg.to, leg.departure or 0, leg.arrival or 0, leg, hop))
        broken = False

    def is_short(move: Move, end: Hop, at_its_station: bool) -> bool:
        return move.planned is not end if move.planned else not at_its_station

    first, last = planned[0], planned[-1]
    runs = [
        Run(
            train,
            moves,
            is_short(moves[0], first, moves[0].origin == first.origin),
            is_short(moves[-1], last, moves[-1].destination == last.destination),
        )
        for moves in stretches
    ]
    return Journey(train, planned, runs, cancelled)
