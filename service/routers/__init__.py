"""The API's routes, one module per noun."""

from service.routers import health, metrics
from service.routers.jobs import job_router
from workers.kinds import KINDS

ROUTERS = [
    *map(job_router, KINDS.values()),
    health.router,
    metrics.router,
]
