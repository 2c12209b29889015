"""An incident as a job."""

from engine.examples import three_stations
from engine.rescheduling.admission import admit
from schemas.request import Request
from schemas.result import Progress, Result
from workers.attempt import Attempt
from workers.kind import JobKind
from workers.measures import GAP, OUTCOMES, WINS
from workers.store import Counts


def _run(request: Request, attempt: Attempt) -> Result:
    from workers.race import race  # Loads the solver, which the API has no use for.

    result = race(
        request,
        on_plan=attempt.show_result,
        on_progress=attempt.show_progress,
        should_stop=attempt.should_stop,
        start_from=Result.model_validate_json(attempt.earlier_result) if attempt.earlier_result else None,
    )
    attempt.show_progress(
        Progress(
            seconds=result.timing.seconds,
            objective=result.objective,
            bound=result.bound,
            models=result.models,
            timeline=result.timeline,
        )
    )
    return result


def _measure(result: Result) -> Counts:
    counts = OUTCOMES.count(result.status)
    if result.winner:
        counts |= WINS.count(result.winner)
    if result.objective is not None and result.bound is not None:
        counts |= GAP.observe(max(0, 1 - result.bound / result.objective) if result.objective else 0)
    return counts


INCIDENTS = JobKind(
    name="incidents",
    noun="incident",
    request=Request,
    result=Result,
    run=_run,
    time_limit=lambda request: request.solve.time_limit,
    example=three_stations(),
    queue="live",
    admit=admit,
    measure=_measure,
    preload=("workers.race",),
)
