"""A planning tool's request from a document that holds a railway."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel

from schemas.circulation import CirculationRequest
from schemas.fleet import FleetRequest
from schemas.lines import LinesRequest
from schemas.periodic import PespRequest
from schemas.request import Request
from schemas.timetable import Railway
from service.intake import explained, take_in

Reading = Callable[[Railway, Mapping[str, Any]], dict[str, Any]]


def holds_railway(document: Any) -> bool:
    return isinstance(document, dict) and "network" in document and "timetable" in document


def railway_in(document: dict[str, Any]) -> Railway:
    return take_in({name: document[name] for name in Railway.model_fields if name in document}, Railway)


def onto_railway(document: Any, model: type[BaseModel]) -> Any:
    """The document as the tool takes it. An incident request will do for the railway. Raises `Invalid`."""
    reading = _reading(model)
    if not holds_railway(document) or not (reading or model is FleetRequest):
        return document
    own = {name: value for name, value in document.items() if name not in Request.model_fields}
    rules = document.get("rules") if isinstance(document.get("rules"), dict) else {}
    if reading is None:
        turn = {"turn_minutes": rules["turn_direct"]} if "turn_direct" in rules else {}
        return turn | own | {name: document[name] for name in Railway.model_fields if name in document}
    if model is not CirculationRequest:
        own["rules"] = _timetable_rules(rules)
    railway = railway_in(document)
    with explained(model):
        return reading(railway, own)


def _timetable_rules(rules: dict[str, Any]) -> dict[str, Any]:
    """An incident's headways and times hold for a new timetable too, and its other rules do not apply."""
    from schemas.periodic import TimetableRules
    from schemas.request import Rules

    renamed = {{"turn_direct": "turn", "change_time": "transfer"}.get(k, k): v for k, v in rules.items()}
    foreign = Rules.model_fields.keys() - (TimetableRules.model_fields.keys() - {"time_step"})
    return {k: v for k, v in renamed.items() if k not in foreign or (k == "time_step" and v in (15, 30, 60))}


def _reading(model: type[BaseModel]) -> Reading | None:
    from engine.planning.circulation.imported import circulation_request
    from engine.planning.lines.imported import lines_request, pesp_request

    readings: dict[type[BaseModel], Reading] = {
        LinesRequest: lines_request,
        PespRequest: pesp_request,
        CirculationRequest: circulation_request,
    }
    return readings.get(model)
