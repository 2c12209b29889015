"""The HTTP API."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service import __version__
from service.access import Access
from service.bell import Bell
from service.delivery import Delivery
from service.openapi import complete_openapi
from service.problems import answer_errors_as_problems
from service.routers import ROUTERS
from service.settings import Settings
from service.traffic import Tally, Traffic
from workers.store import Store


def describe_app() -> FastAPI:
    """The routes alone, which is enough for the OpenAPI document."""
    app = FastAPIOffline(  # FastAPI's own /docs would load its scripts from the internet.
        title="Railmend",
        summary="Verified disposition timetables for blocked railways",
        version=__version__,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None, "docExpansion": "list", "defaultModelsExpandDepth": 0},
    )
    for router in ROUTERS:
        app.include_router(router)
    answer_errors_as_problems(app)
    complete_openapi(app)
    return app


def create_app(store: Store, settings: Settings) -> FastAPI:
    app = describe_app()
    app.state.store, app.state.settings, app.state.tally = store, settings, Tally()
    app.state.closing = False  # Set at shutdown, when requests that wait must answer with what there is.
    app.state.bell = Bell()
    app.add_middleware(Delivery)
    app.add_middleware(Access, settings=settings)
    app.add_middleware(Traffic, tally=app.state.tally)
    return app
