"""Circulations and service reductions as jobs."""

from collections.abc import Callable

from engine.rolling_stock.fleet.reading import admit_fleet
from engine.rolling_stock.reduction.line import admit_reduction
from schemas.fleet import FleetRequest, FleetResult
from schemas.reduction import ReductionRequest, ReductionResult
from workers.attempt import Attempt
from workers.kind import JobKind


def _run_fleet(request: FleetRequest, attempt: Attempt) -> FleetResult:
    from engine.rolling_stock.fleet.search import plan_fleet

    return plan_fleet(request, attempt.should_stop)


def run_reduction(request: ReductionRequest, should_stop: Callable[[], bool] = bool) -> ReductionResult:
    """`reduce_service`, with the race to plan for any blockade."""
    from engine.rolling_stock.reduction.search import reduce_service
    from workers.race import race

    return reduce_service(request, should_stop, lambda incident: race(incident, should_stop=should_stop))


FLEET = JobKind(
    name="fleet",
    noun="fleet plan",
    request=FleetRequest,
    result=FleetResult,
    run=_run_fleet,
    time_limit=lambda request: request.time_limit,
    example={
        "legs": [
            {"train": "1", "from": "K", "departure": "07:00", "to": "M", "arrival": "07:18", "demand": 410},
            {"train": "2", "from": "M", "departure": "07:30", "to": "K", "arrival": "07:48", "demand": 90},
        ],
        "unit_types": [{"id": "three-car", "seats": 240, "cars": 3}],
        "max_cars": 9,
    },
    admit=admit_fleet,
    preload=("engine.rolling_stock.fleet.search",),
)

REDUCTION = JobKind(
    name="reduce",
    noun="service reduction",
    request=ReductionRequest,
    result=ReductionResult,
    run=lambda request, attempt: run_reduction(request, attempt.should_stop),
    time_limit=lambda request: request.time_limit,
    example={
        "network": {
            "stations": [{"id": "K", "yard": True, "units": 2}, {"id": "L", "yard": True}],
            "sections": [{"from": "K", "to": "L"}],
        },
        "timetable": {
            "trains": [
                {
                    "id": name,
                    "stops": [
                        {"station": "K", "departure": leaves, "boardings": count},
                        {"station": "L", "arrival": arrives},
                    ],
                }
                for name, leaves, arrives, count in (
                    ("1", "07:00", "07:10", 180),
                    ("3", "07:08", "07:18", 150),
                )
            ]
        },
        "remove": 1,
    },
    admit=admit_reduction,
    preload=("engine.rolling_stock.reduction.search", "workers.race"),
)
