"""An incident as a job."""

from dataclasses import replace

from engine.examples import three_stations
from engine.replanning.changes import changes_between
from engine.replanning.headlines import figures_of
from engine.rescheduling.admission import admit
from schemas.incident import Outcome
from schemas.request import Request
from schemas.result import Progress, Result
from workers.attempt import Attempt, result_fields
from workers.kind import JobKind
from workers.measures import measure_race


def _run(request: Request, attempt: Attempt) -> Result:
    from workers.race import race  # Loads the solver, which the API has no use for.

    def show_plan(plan: Result) -> None:
        attempt.write(**result_fields(plan), outcome=_outcome(request, plan))

    result = race(
        request,
        on_plan=show_plan,
        on_progress=attempt.show_progress,
        should_stop=attempt.should_stop,
        start_from=Result.model_validate_json(attempt.earlier_result) if attempt.earlier_result else None,
    )
    attempt.write(outcome=_outcome(request, result))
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


def _outcome(request: Request, result: Result) -> str:
    outcome = Outcome(figures=figures_of(result))
    if request.in_force is not None and result.has_plan:
        outcome.changes = changes_between(request.network, request.in_force, result.trains)
    return outcome.model_dump_json()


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
    measure=measure_race,
    preload=("workers.race",),
)

WHAT_IFS = replace(INCIDENTS, name="what-ifs", noun="what-if", queue="planning", measure=lambda result: {})
"""Solved as incidents are, but behind them, and never published."""
