"""Liveness and readiness."""

from fastapi import APIRouter

from service.http import TheStore
from service.problems import documented

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def liveness() -> dict[str, str]:
    """The API is running."""
    return {"status": "ok"}


@router.get("/readyz", responses=documented(503))
def readiness(store: TheStore) -> dict[str, str]:
    """The store answers, so jobs can be accepted."""
    store.redis.ping()
    return {"status": "ok"}
