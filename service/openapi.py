"""The parts of the OpenAPI document that FastAPI cannot see, since routes read their own bodies."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel

from schemas.problem import Problem
from service.access import needs_key
from service.problems import documented
from workers.kind import JobKind
from workers.kinds import KINDS

_SCHEMAS = "#/components/schemas/"
_BODIES: dict[str, type[BaseModel]] = {}


def request_schema(kind: JobKind[Any, Any]) -> dict[str, str]:
    return {"$ref": f"{_SCHEMAS}{kind.name}.{kind.request.__name__}"}


def request_body(kind: JobKind[Any, Any]) -> dict[str, Any]:
    return _body(request_schema(kind), {kind.noun: kind.example}, required=True)


def json_body(model: type[BaseModel], examples: dict[str, Any], required: bool = True) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads this model from its body."""
    _BODIES[f"{model.__name__}."] = model
    return _body({"$ref": f"{_SCHEMAS}{model.__name__}.{model.__name__}"}, examples, required)


def _body(schema: dict[str, str], examples: dict[str, Any], required: bool) -> dict[str, Any]:
    content = {"schema": schema, "examples": {name: {"value": value} for name, value in examples.items()}}
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


def _add_access(document: dict[str, Any]) -> None:
    document["components"]["securitySchemes"] = {
        "bearer": {"type": "http", "scheme": "bearer"},
        "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    }
    for path, operations in document["paths"].items():
        for operation in operations.values() if needs_key(path) else ():
            operation["security"] = [{"bearer": []}, {"header": []}, {}]  # A service may have no keys.
            operation["responses"] |= {str(status): answer for status, answer in documented(401, 403).items()}


def complete_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def completed() -> dict[str, Any]:
        document = generate()
        schemas = document["components"]["schemas"]
        if Problem.__name__ not in schemas:
            # Each kind's names get a prefix, as two kinds may both have a `Station`.
            models = {f"{kind.name}.": kind.request for kind in KINDS.values()}
            for prefix, model in (models | _BODIES | {"": Problem}).items():
                schema = model.model_json_schema(ref_template=f"{_SCHEMAS}{prefix}{{model}}")
                parts = schema.pop("$defs", {}) | {model.__name__: schema}
                schemas |= {prefix + name: part for name, part in parts.items()}
            _add_access(document)
        return document

    app.openapi = completed  # type: ignore[method-assign]
