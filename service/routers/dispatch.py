"""An incident as a dispatcher reads it: orders, corridors and the time–distance diagram."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Response

from engine.dispatch.corridors import list_corridors
from engine.dispatch.diagram import View, draw_diagram
from engine.dispatch.journeys import BadChoice, Plan, read_plan
from engine.dispatch.orders import at_station, orders_of
from schemas.base import Fault
from schemas.diagram import MAX_DIAGRAM_PIXELS, MIN_DIAGRAM_PIXELS, Language, Theme
from schemas.dispatch import Corridors, Orders
from schemas.problem import FieldError
from schemas.result import Result
from service.http import TheStore
from service.incidents import find_incident, plan_of, prepared_of, request_of, result_of
from service.intake import Invalid
from service.problems import Refusal, documented
from service.routers.incidents import Alternative
from workers.store import Store

SVG = "image/svg+xml"

Pixels = Annotated[int, Query(ge=MIN_DIAGRAM_PIXELS, le=MAX_DIAGRAM_PIXELS)]

router = APIRouter(prefix="/v1/incidents/{id}", tags=["incidents"], responses=documented(404, 422, 503))


@router.get(
    "/orders",
    summary="List the orders that carry out the plan, in time order",
    response_model_exclude_none=True,
    responses=documented(409),
)
def incident_orders(
    id: str,
    store: TheStore,
    alternative: Alternative = None,
    station: Annotated[str | None, Query(description="Only the orders that concern this station")] = None,
) -> Orders:
    plan = _plan(store, id, alternative)
    if not plan.result.has_plan:
        raise Refusal(409, "no-plan", "The incident has no plan, and so no orders.")
    orders = orders_of(plan.request, plan.result, _result_in_force(store, id), prepared_of(store, id))
    if station is None:
        return orders
    faults: list[Fault] = []
    station = plan.request.network.find_station(station, (), faults)
    if faults:
        raise _invalid(BadChoice("station", faults[0].message))
    return at_station(orders, station)


@router.get("/corridors", summary="List the corridors that the diagram can show")
def incident_corridors(id: str, store: TheStore) -> Corridors:
    return Corridors(corridors=list_corridors(request_of(store, id)))


@router.get(
    "/diagram.svg",
    summary="Draw the plan over the timetable, or the timetable alone while there is no plan",
    response_class=Response,
    responses={200: {"content": {SVG: {}}}},
)
def incident_diagram(
    id: str,
    store: TheStore,
    corridor: Annotated[int, Query(ge=1, description="Its place in the list of corridors, from 1")] = 1,
    first: Annotated[str | None, Query(alias="from", description="The top station")] = None,
    last: Annotated[str | None, Query(alias="to", description="The bottom station")] = None,
    start: Annotated[str | None, Query(description="Default: a little before τ1")] = None,
    end: Annotated[str | None, Query(description="Default: a little after τ3")] = None,
    alternative: Alternative = None,
    width: Pixels = View.width,
    height: Pixels = View.height,
    language: Language = "en",
    theme: Theme = "light",
    heading: Annotated[bool, Query(description="Name the corridor and the period above it")] = True,
) -> Response:
    view = View(corridor, first, last, start, end, width, height, language, theme, heading)
    try:
        drawing = draw_diagram(_plan(store, id, alternative), view)
    except BadChoice as error:
        raise _invalid(error) from None
    return Response(drawing, media_type=SVG, headers={"Content-Security-Policy": "default-src 'none'"})


def _plan(store: Store, incident: str, alternative: int | None) -> Plan:
    result = result_of(store, incident) or Result(status="unknown")
    try:
        return read_plan(request_of(store, incident), result, alternative)
    except BadChoice as error:
        raise _invalid(error) from None


def _result_in_force(store: Store, incident: str) -> Result | None:
    """None too once it has been deleted; the request still holds its trains."""
    earlier = find_incident(store, incident).in_force
    with suppress(Refusal):
        return plan_of(store, earlier) if earlier else None
    return None


def _invalid(error: BadChoice) -> Invalid:
    return Invalid([FieldError(parameter=error.parameter, code="bad_choice", detail=str(error))])
