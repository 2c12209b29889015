"""The HTTP API."""

from importlib.metadata import version

from fastapi import FastAPI

from service.access import Access
from service.openapi import complete_openapi
from service.problems import answer_errors_as_problems
from service.routers import ROUTERS
from service.settings import Settings
from workers.store import Store


def create_app(store: Store, settings: Settings) -> FastAPI:
    app = FastAPI(
        title="Railmend",
        summary="Verified disposition timetables for blocked railways",
        version=version("railmend"),
        docs_url=None,  # FastAPI's own pages load their scripts from the internet.
        redoc_url=None,
    )
    app.state.store = store
    app.state.closing = False  # Set at shutdown, when requests that wait must answer with what there is.
    for router in ROUTERS:
        app.include_router(router)
    app.add_middleware(Access, settings=settings)
    answer_errors_as_problems(app)
    complete_openapi(app)
    return app
