"""The planning tools. Each takes its own request or an imported railway, with further fields by name."""

from typing import Any

from pydantic import BaseModel

from railmend.arguments import Document, ModelT, as_model, stated
from schemas.circulation import CirculationRequest, CirculationResult
from schemas.fleet import FleetRequest, FleetResult
from schemas.lines import LinesRequest, LinesResult
from schemas.periodic import PespRequest, PespResult
from schemas.reduction import ReductionRequest, ReductionResult
from schemas.timetable import Railway


def plan_fleet(request: FleetRequest | Railway | Document, /, **fields: Any) -> FleetResult:
    """The units that the timetable needs, and each one's duty."""
    from engine.rolling_stock.fleet import search

    return search.plan_fleet(_request(request, fields, FleetRequest))


def reduce_service(request: ReductionRequest | Railway | Document, /, **fields: Any) -> ReductionResult:
    """Which trains to give up, so that passengers lose least."""
    from workers.rolling_stock import run_reduction

    return run_reduction(_request(request, fields, ReductionRequest))


def circulate(request: CirculationRequest | Railway | Document, /, **fields: Any) -> CirculationResult:
    """A metro line's programme for the day, from its demand."""
    from engine.planning.circulation import programme

    return programme.circulate(_request(request, fields, CirculationRequest))


def plan_lines(request: LinesRequest | Railway | Document, /, **fields: Any) -> LinesResult:
    """Lines and frequencies that carry the demand."""
    from engine.planning.lines import planner

    return planner.plan_lines(_request(request, fields, LinesRequest))


def solve_pesp(request: PespRequest | Railway | Document, /, **fields: Any) -> PespResult:
    """A timetable that repeats every period."""
    from engine.planning.periodic import timetabling

    return timetabling.solve_pesp(_request(request, fields, PespRequest))


def _request(request: BaseModel | Document, fields: Document, model: type[ModelT]) -> ModelT:
    from service.railways import onto_railway

    document = stated(request) | dict(fields)
    return as_model(document if isinstance(request, model) else onto_railway(document, model), model)
