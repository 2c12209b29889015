"""Every error of the API leaves as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException

from engine.readers.text import TextError
from schemas.problem import FieldError, Problem
from service.bodies import TooLarge
from service.faults import sentence
from service.intake import Invalid
from workers.contents import Gone
from workers.jobs import QueueFull
from workers.room import Full, fullness_in
from workers.store import UnknownFormat

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "2"}


class Refusal(Exception):
    """Raise this in a route to answer with a problem. `kind` is its stable id."""

    def __init__(
        self,
        status: int,
        kind: str,
        detail: str,
        errors: list[FieldError] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.headers = headers
        self.problem = Problem(
            type=f"urn:railmend:{kind}",
            title=HTTPStatus(status).phrase,
            status=status,
            detail=detail,
            errors=errors,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        problem = self.problem
        kind = problem.type.rpartition(":")[2]
        return Refusal, (problem.status, kind, problem.detail, problem.errors, self.headers)

    def response(self) -> Response:
        body = self.problem.model_dump_json(exclude_none=True)
        return Response(body, self.problem.status, self.headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that may answer with these problems."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def answer_errors_as_problems(app: FastAPI) -> None:
    expected = (Refusal, Invalid, TextError, RequestValidationError, HTTPException, RedisError, UnknownFormat)
    for kind in (*expected, QueueFull, TooLarge, Full, Gone, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    return _as_refusal(request, error).response()


def _as_refusal(request: Request, error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case TextError():
            return Refusal(400, "malformed-json", str(error))
        case Invalid():
            return _invalid(error.errors)
        case RequestValidationError():
            return _invalid(
                [
                    FieldError(parameter=str(detail["loc"][-1]), code=detail["type"], detail=sentence(detail))
                    for detail in error.errors()
                ]
            )
        case HTTPException(status_code=404):
            detail = f"There is nothing at {request.url.path[:200]!r}; /openapi.json lists the routes."
            return Refusal(404, "not-found", detail)
        case HTTPException(status_code=405):
            allowed = _methods_here(request) or (error.headers or {}).get("Allow", "")
            detail = f"This route takes {allowed}, not {request.method}."
            return Refusal(405, "method-not-allowed", detail, headers={"Allow": allowed})
        case HTTPException():
            return Refusal(error.status_code, "refused", error.detail, headers=error.headers)
        case TooLarge():
            return Refusal(413, "too-large", str(error))
        case Full():
            return Refusal(507, error.cause, str(error))
        case Gone():
            return Refusal(404, "not-found", "What this request needs has just been deleted.")
        case RedisError() if full := fullness_in(error, request.app.state.store):
            return _as_refusal(request, full)
        case RedisError():
            logger.error("Redis failed: %s", error)
            detail = "The store is not answering; try again shortly."
            return Refusal(503, "store-unavailable", detail, headers=RETRY_SOON)
        case QueueFull():
            return Refusal(429, "queue-full", f"{error} Try again shortly.", headers=RETRY_SOON)
        case UnknownFormat():
            return Refusal(500, "unknown-format", str(error))
    return Refusal(500, "internal-error", "Something went wrong in the service; its log has the details.")


def _invalid(errors: list[FieldError]) -> Refusal:
    first, more = errors[0], f" ({len(errors) - 1} more under `errors`.)" if errors[1:] else ""
    place = first.pointer or first.parameter
    return Refusal(422, "invalid-request", f"{place + ': ' if place else ''}{first.detail}{more}", errors)


def _methods_here(request: Request) -> str:
    """Starlette names only the methods of the first route with this path."""
    path = getattr(request.scope.get("route"), "path", None)
    return ", ".join(sorted(request.app.openapi()["paths"].get(path, ()))).upper()
