"""A line plan as a job."""

from engine.planning.lines.admission import admit
from schemas.lines import LinesRequest, LinesResult
from workers.attempt import Attempt
from workers.kind import JobKind


def _run(request: LinesRequest, attempt: Attempt) -> LinesResult:
    from engine.planning.lines.planner import plan_lines  # Loads the solvers.

    return plan_lines(request, attempt.should_stop)


LINES = JobKind(
    name="lines",
    noun="line plan",
    request=LinesRequest,
    result=LinesResult,
    run=_run,
    time_limit=lambda request: request.time_limit,
    example={
        "stations": [{"id": "K"}, {"id": "L"}, {"id": "M"}],
        "sections": [{"from": "K", "to": "L", "run": 10}, {"from": "L", "to": "M", "run": 8}],
        "demand": [{"from": "K", "to": "L", "passengers": 400}, {"from": "K", "to": "M", "passengers": 350}],
        "capacity": 200,
    },
    admit=admit,
    preload=("engine.planning.lines.planner",),
)
