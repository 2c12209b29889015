"""A metro circulation programme as a job."""

from engine.planning.circulation.admission import admit
from schemas.circulation import CirculationRequest, CirculationResult
from workers.attempt import Attempt
from workers.kind import JobKind


def _run(request: CirculationRequest, attempt: Attempt) -> CirculationResult:
    from engine.planning.circulation.programme import circulate  # Loads the solver.

    return circulate(request, attempt.should_stop)


CIRCULATE = JobKind(
    name="circulate",
    noun="circulation programme",
    request=CirculationRequest,
    result=CirculationResult,
    run=_run,
    time_limit=lambda request: request.time_limit,
    example={
        "stations": [{"id": "K"}, {"id": "L"}, {"id": "M"}],
        "fleet": 4,
        "profiles": {"normal": {"run": [130, 130], "dwell": [20]}},
        "intervals": [{"start": "07:00", "seconds": 300}],
        "primary": {"first_departure": "07:00", "last_departure": "09:00"},
    },
    admit=admit,
    preload=("engine.planning.circulation.programme",),
)
