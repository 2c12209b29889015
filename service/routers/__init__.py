"""The API's routes, one module per noun."""

from service.routers import (
    audit,
    changed_trains,
    dispatch,
    feeds,
    following,
    health,
    incidents,
    life,
    metrics,
    networks,
    outlines,
    page,
    planned_days,
    situation_changes,
)
from service.routers.jobs import job_router
from workers.kinds import KINDS

_EXTENSIONS = {"incidents": incidents.EXTENSION}

ROUTERS = [
    *(job_router(kind, _EXTENSIONS.get(name)) for name, kind in KINDS.items()),
    incidents.router,
    networks.router,
    feeds.router,
    following.router,
    audit.router,
    changed_trains.router,
    dispatch.router,
    health.router,
    life.router,
    metrics.router,
    outlines.router,
    page.router,
    planned_days.router,
    situation_changes.router,
]
