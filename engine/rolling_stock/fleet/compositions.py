"""The compositions that a service may run with."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from engine.rolling_stock.fleet.problem import Counts, Problem, Service
from schemas.base import Fault, refuse

MAX_COMPOSITIONS = 1_000
MAX_VARIABLES = 500_000


def most_units(problem: Problem, service: Service) -> Counts:
    """Of each type, were it alone in the train."""
    longest = problem.longest(service)
    return tuple(
        min(longest, (problem.max_cars or longest * kind.cars) // kind.cars)
        * (service.unit_type in (None, kind.id))
        for kind in problem.unit_types
    )


def fits(problem: Problem, service: Service, counts: Counts) -> bool:
    cars = sum(kind.cars * count for kind, count in zip(problem.unit_types, counts, strict=True))
    short_enough = sum(counts) <= problem.longest(service) and cars <= (problem.max_cars or cars)
    return short_enough and all(map(int.__le__, counts, most_units(problem, service)))


def fitting(problem: Problem, service: Service) -> tuple[Counts, ...]:
    """Every composition that is not too long, the one of no units first; cut off just past the limit."""
    cars = tuple(kind.cars for kind in problem.unit_types)
    longest = problem.longest(service)
    return _fitting(most_units(problem, service), cars, longest, problem.max_cars or longest * max(cars))


@lru_cache(maxsize=256)
def _fitting(most: Counts, cars: Counts, units: int, length: int) -> tuple[Counts, ...]:
    def extend(begun: Counts, units: int, length: int) -> Iterator[Counts]:
        kind = len(begun)
        if kind == len(most):
            yield begun
            return
        for count in range(min(most[kind], units, length // cars[kind]) + 1):
            yield from extend((*begun, count), units - count, length - count * cars[kind])

    return tuple(islice(extend((), units, length), MAX_COMPOSITIONS + 1))


def unmet(problem: Problem, service: Service, counts: Counts) -> dict[str, float]:
    """Passengers without a seat, by class."""
    units = list(zip(problem.unit_types, counts, strict=True))
    standing = {
        seat_class: passengers - sum(count * kind.seats_for(seat_class) for kind, count in units if count)
        for seat_class, passengers in service.demand.items()
    }
    return {seat_class: passengers for seat_class, passengers in standing.items() if passengers > 1e-6}


def moves_whole(problem: Problem, service: Service) -> bool:
    """It starts or ends where units cannot be coupled, so the model must follow its composition as one."""
    return not (problem.places[service.origin].coupling and problem.places[service.destination].coupling)


def _listed(problem: Problem) -> list[int]:
    return [len(fitting(problem, service)) for service in problem.services if moves_whole(problem, service)]


def count_variables(problem: Problem) -> int:
    return 3 * (len(problem.services) * len(problem.unit_types) + sum(_listed(problem)))


def refuse_if_too_large(problem: Problem) -> None:
    size = count_variables(problem)
    if max(_listed(problem), default=0) > MAX_COMPOSITIONS:
        message = (
            f"Trains end where they cannot be coupled, and more than {MAX_COMPOSITIONS:,} compositions are "
            "possible. Limit the longest train."
        )
        refuse("FleetRequest", [Fault(("max_units",), "too_large", message)])
    if size > MAX_VARIABLES:
        message = (
            f"The model would have {size:,} variables, and the limit is {MAX_VARIABLES:,}. "
            "Use fewer unit types or shorter trains, or plan each line on its own."
        )
        refuse("FleetRequest", [Fault(("unit_types",), "too_large", message)])
