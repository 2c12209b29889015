"""Refusing JSON that would be costly to build into objects, before it is built."""

from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel
from pydantic_core import SchemaValidator

ModelT = TypeVar("ModelT", bound=BaseModel)

MAX_CONTAINERS = 1_200_000
MAX_VALUES = 7_000_000
"""Both are above what a railway with the most stops and the most demand has."""
MAX_KEYS = 50_000
"""Of one object, where each unknown one would be a fault."""
MANY_VALUES = 20_000
"""A document with more is checked only up to the first fault of each list."""


class TooLarge(Exception):
    """The message gives the limit."""


def check_counts(data: bytes) -> None:
    """Brackets and commas inside strings count too, which errs far above any real name or message."""
    containers = data.count(b"{") + data.count(b"[")
    if containers > MAX_CONTAINERS or containers + data.count(b",") > MAX_VALUES:
        detail = f"A document holds at most {MAX_CONTAINERS:,} lists and objects, and {MAX_VALUES:,} values."
        raise TooLarge(detail)


def validated(document: Any, model: type[ModelT]) -> ModelT:
    """As `model_validate`, but a million faults in a large document do not each take memory."""
    if not is_large(document):
        return model.model_validate(document)
    made: ModelT = _failing_fast(model).validate_python(document)
    return made


def is_large(document: Any) -> bool:
    count, waiting = 0, [document]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict) and len(value) > MAX_KEYS:
            raise TooLarge(f"An object holds at most {MAX_KEYS:,} fields.")
        if isinstance(value, dict | list):
            count += len(value)
            parts = value.values() if isinstance(value, dict) else value
            waiting += [part for part in parts if part and isinstance(part, dict | list)]
    return count > MANY_VALUES


@cache
def _failing_fast(model: type[BaseModel]) -> SchemaValidator:
    def copy(schema: Any) -> Any:
        if type(schema) is list:
            return [copy(part) for part in schema]
        if type(schema) is not dict:
            return schema
        kind = schema.get("type")
        untouched = ("default", "metadata", "serialization") if isinstance(kind, str) else ()
        copied = {name: part if name in untouched else copy(part) for name, part in schema.items()}
        return copied | {"fail_fast": True} if kind in ("list", "tuple", "dict") else copied

    return SchemaValidator(copy(model.__pydantic_core_schema__), _use_prebuilt=False)
