"""A result file, with the request that it answers."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from service.cli.files import as_model, read_document

if TYPE_CHECKING:
    from schemas.incident import SolvedIncident
    from schemas.request import Request

RAILWAY = {"network", "timetable"}


def read_solved(
    request_file: Path, result_file: Path, encoding: str | None, as_solved: bool = False
) -> tuple["Request", "SolvedIncident"]:
    """A result that `railmend solve` made from flags names its own incident.

    That is believed if the first file is only a railway, or with `as_solved`: otherwise a result could
    choose the request that it is checked against.
    """
    from engine.feeds.service_days import day_before
    from schemas.incident import SolvedIncident
    from schemas.request import Request

    request = as_model(request_file, read_document(request_file, encoding), Request)
    document = read_document(result_file, encoding)
    if isinstance(document, dict) and isinstance(document.get("result"), dict):
        document = document["result"]
    result = as_model(result_file, document, SolvedIncident)
    if result.incident is not None and (as_solved or request.model_fields_set <= {*RAILWAY, "demand"}):
        railway: dict[str, Any] = {name: getattr(request, name) for name in RAILWAY}
        if result.day_before:
            railway["timetable"] = day_before(request.timetable)
        demand = {} if request.demand is None else {"demand": request.demand}
        request = as_model(result_file, demand | result.incident | railway, Request)
    return request, result
