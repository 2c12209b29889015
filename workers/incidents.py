"""An incident as a job."""

import logging
from dataclasses import replace
from functools import partial
from time import monotonic

from pydantic import BaseModel

from engine.dispatch.wording import train_name
from engine.examples import three_stations
from engine.replanning.changes import changes_between
from engine.replanning.headlines import figures_of
from engine.rescheduling.admission import admit
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.report import Rejected
from engine.rescheduling.warming import undisturbed_result, warm
from schemas.incident import Outcome
from schemas.request import Request, Rules
from schemas.result import Progress, Result
from workers import packing
from workers.attempt import Attempt, headline_of
from workers.days import DaySource, prepared_day
from workers.differences import NOTHING_SHARED, Undisturbed
from workers.kind import JobKind, Storage
from workers.measures import measure_race
from workers.packing import Header, Packed
from workers.store import Fields, Store

logger = logging.getLogger(__name__)

GIVEN_PLAN = "given"
"""The field of a job that was posted with a verified plan as its result, and needs no race."""
PLAN_SECONDS = 0.5
"""The first plan is stored at once, and better ones no more often than this."""
QUICK_SECONDS = 0.15
"""Most races are over by then, and should not wait for their progress to be stored."""


class _Differences(Storage):
    def pack_request(self, store: Store, request: Request) -> Packed:
        return packing.pack_request(store, request)

    def day_fields(self, request: Request, packed: Packed) -> Fields:
        assert isinstance(packed.data, bytes)
        rules = request.rules.model_dump_json(exclude_unset=True).encode()
        return {"day": str(Header.of(packed.data).source), "rules": rules}

    def read_request(self, store: Store, stored: bytes, model: type[BaseModel]) -> Request:
        return packing.read_request(store, stored)

    def request_json(self, store: Store, stored: bytes) -> bytes:
        return packing.request_json(store, stored)

    def result_fields(self, attempt: Attempt, request: Request, result: Result, final: bool) -> Fields:
        header = Header.of(attempt.stored_request)
        shared = _shared(prepared_day(attempt.store, header.source), request.rules)
        packed = packing.pack_result(attempt.store, result, shared, header.plan_base, final)
        attempt.hold(packed.needs)
        fields = {
            "result": packed.data,
            "headline": headline_of(result),
            "outcome": _outcome(request, result),
        }
        return fields | {"progress": _last_progress(result)} if final else fields

    def result_json(self, store: Store, stored: bytes, changes_only: bool) -> bytes:
        return packing.result_json(store, stored, changes_only)


_STORAGE = _Differences()


def warm_day(store: Store, day: str, stated_rules: str | None) -> None:
    """Work out all that an incident on this day, under these rules, would otherwise wait for.

    With no incident yet, a day that has demand is made ready for both objectives.
    """
    prepared = prepared_day(store, DaySource(*day.split()))
    rules = Rules.model_validate_json(stated_rules or "{}")
    warm(prepared, rules)
    _shared(prepared, rules)
    if stated_rules is None and prepared.railway.demand:
        warm(prepared, Rules(objective="passengers"))


def _shared(prepared: PreparedDay, rules: Rules) -> Undisturbed:
    try:
        result = undisturbed_result(prepared, rules)
    except Rejected as error:
        logger.debug("Plans are stored whole, as the timetable has no plan of its own: %r", error)
        return NOTHING_SHARED
    return prepared.part(("stored", id(result)), lambda: packing.share(result))


def _run(request: Request, attempt: Attempt) -> Result:
    from workers.race import race  # Loads the solver, which the API has no use for.

    store, unshown, next_showing = attempt.store, list[Result](), 0.0
    if attempt.earlier_result and store.texts(attempt.job_id, GIVEN_PLAN)[0]:
        return packing.read_result(store, attempt.earlier_result)

    def show_plan() -> None:
        nonlocal next_showing
        if unshown and monotonic() >= next_showing:
            attempt.write(**_STORAGE.result_fields(attempt, request, unshown.pop(), final=False))
            next_showing = monotonic() + PLAN_SECONDS

    def take_plan(plan: Result) -> None:
        """A proven one mostly ends the race, so it is stored only if the race goes on."""
        unshown[:] = [plan]
        if plan.status != "optimal":
            show_plan()

    def show_progress(progress: Progress) -> None:
        if progress.seconds > QUICK_SECONDS:
            attempt.show_progress(progress)

    def should_stop() -> bool:
        show_plan()
        return attempt.should_stop()

    # Preparing a cold day counts towards the time limit, up to half of it.
    limit = request.solve.time_limit
    left = request.solve.model_copy(
        update={"time_limit": max(limit / 2, limit - monotonic() + attempt.began)}
    )
    return race(
        request.model_copy(update={"solve": left}),
        on_plan=take_plan,
        on_progress=show_progress,
        should_stop=should_stop,
        start_from=packing.read_result(store, attempt.earlier_result) if attempt.earlier_result else None,
        prepared=prepared_day(store, Header.of(attempt.stored_request).source),
    )


def _last_progress(result: Result) -> str:
    return Progress(
        seconds=result.timing.seconds,
        objective=result.objective,
        bound=result.bound,
        models=result.models,
        timeline=result.timeline,
    ).model_dump_json()


def _outcome(request: Request, result: Result) -> str:
    outcome = Outcome(figures=figures_of(result))
    if request.in_force is not None and result.has_plan:
        outcome.changes = changes_between(
            request.network, request.in_force, result.trains, partial(train_name, request)
        )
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
    storage=_STORAGE,
)

WHAT_IFS = replace(INCIDENTS, name="what-ifs", noun="what-if", queue="planning", measure=lambda result: {})
"""Solved as incidents are, but behind them, and never published."""
