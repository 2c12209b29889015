"""Validation errors in a user's words. The API and the command line both take theirs from here."""

from typing import Any, get_args

from pydantic import AliasChoices, BaseModel, ValidationError
from pydantic_core import ErrorDetails

from engine.readers.documents import pointer
from schemas.base import MAX_FAULTS, Location, did_you_mean
from schemas.problem import FieldError

_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "an object in braces",
    "finite_number": "a finite number",
    "float_parsing": "a number",
    "float_type": "a number",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "int_from_float": "a whole number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "less_than": "less than {lt:g}",
    "less_than_equal": "at most {le:g}",
    "list_type": "a list in brackets",
    "literal_error": "{expected}",
    "model_type": "an object in braces",
    "string_too_long": "at most {max_length} characters",
    "string_too_short": "some text",
    "string_type": "text",
}


def explain(error: ValidationError, model: type[BaseModel]) -> list[FieldError]:
    """What is wrong with a document that was read as `model`, misspelt fields first."""
    return [
        FieldError(pointer=pointer(detail["loc"])[:500], code=detail["type"], detail=sentence(detail, model))
        for detail in misspelt_first(error)
    ]


def misspelt_first(error: ValidationError) -> list[ErrorDetails]:
    details = error.errors(include_url=False)
    return sorted(details, key=lambda detail: detail["type"] != "extra_forbidden")[:MAX_FAULTS]


def sentence(detail: ErrorDetails, model: type[BaseModel] | None = None) -> str:
    kind, location, context = detail["type"], detail["loc"], detail.get("ctx", {})
    if "message" in context:  # A `Fault` is worded already, and its kind may also be one of Pydantic's.
        return _punctuated(detail["msg"])
    if kind == "extra_forbidden":
        name, known = str(location[-1])[:60], _fields_at(model, location[:-1])
        hint = did_you_mean(name.lower(), known) or (
            f" The fields here are {', '.join(known)}." if known else ""
        )
        return f"Unknown field {name!r}.{hint}"
    if kind == "missing":
        return f"The field {location[-1]!r} is missing."
    if kind in ("too_short", "too_long"):
        limit = f"least {context['min_length']}" if kind == "too_short" else f"most {context['max_length']:,}"
        return f"The number of entries must be at {limit}."
    if kind in _EXPECTED:
        return f"Expected {_EXPECTED[kind].format(**context)}, not {_shown(detail['input'])}."
    return _punctuated(detail["msg"])


def _punctuated(message: str) -> str:
    return message if message.endswith((".", "?")) else f"{message}."


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:60]}…"


def _fields_at(model: type[BaseModel] | None, location: Location) -> list[str]:
    fields: dict[str, Any] = {}
    for name, field in model.model_fields.items() if model else ():
        alias = field.validation_alias
        for spelling in alias.choices if isinstance(alias, AliasChoices) else [alias or name]:
            fields[str(spelling)] = field.annotation
    for position, step in enumerate(location):
        if step in fields:
            return _fields_at(_model_in(fields[str(step)]), location[position + 1 :])
    return list(fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
