"""Liveness and readiness."""

from typing import Annotated

from fastapi import APIRouter, Query

from schemas.health import Liveness, Readiness
from service.http import TheStore
from service.problems import RETRY_SOON, Refusal, documented
from workers import roll
from workers.kind import QUEUES
from workers.room import room_of
from workers.transactions import PASSING

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def liveness() -> Liveness:
    """The API is running."""
    return Liveness()


@router.get("/readyz", responses=documented(422, 503))
def readiness(
    store: TheStore,
    workers: Annotated[bool, Query(description="False asks only about the store")] = True,
    room: Annotated[
        bool, Query(description="False takes a full store for ready, since it still serves")
    ] = True,
) -> Readiness:
    """The store takes writes and has room, and a worker is there to solve incidents."""
    if not (full := room_of(store).full):
        store.redis.set(f"{PASSING}probe", 1, ex=10)  # A replica answers reads as well as its primary.
    elif room:
        raise Refusal(503, full.cause, str(full))
    alive: dict[str, int] = {queue: roll.count(store, queue) for queue in QUEUES}
    if workers and not alive["live"]:
        detail = "No worker is alive to solve incidents. They are still accepted, and wait."
        raise Refusal(503, "no-worker", detail, headers=RETRY_SOON)
    return Readiness(workers=alive)
