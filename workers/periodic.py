"""A periodic timetable as a job."""

from engine.planning.periodic.admission import admit
from schemas.periodic import PespRequest, PespResult
from workers.attempt import Attempt
from workers.kind import JobKind


def _run(request: PespRequest, attempt: Attempt) -> PespResult:
    from engine.planning.periodic.timetabling import solve_pesp  # Loads the solvers.

    return solve_pesp(request, attempt.should_stop)


PESP = JobKind(
    name="pesp",
    noun="periodic timetable",
    request=PespRequest,
    result=PespResult,
    run=_run,
    time_limit=lambda request: request.time_limit,
    example={
        "plan": {
            "stations": [{"id": "K"}, {"id": "L"}, {"id": "M"}],
            "sections": [
                {"from": "K", "to": "L", "run": 10},
                {"from": "L", "to": "M", "run": 8, "tracks": 1},
            ],
            "lines": [{"id": "A", "stations": ["K", "L", "M"], "frequency": 2}],
        },
        "objective": "cost",
    },
    admit=admit,
    preload=("engine.planning.periodic.timetabling",),
)
