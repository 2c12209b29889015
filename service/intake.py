"""From a user's document to a request that may be worked on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from schemas.problem import FieldError
from service.bodies import validated
from service.faults import explain

ModelT = TypeVar("ModelT", bound=BaseModel)


class Invalid(ValueError):
    def __init__(self, errors: list[FieldError]) -> None:
        super().__init__(errors)
        self.errors = errors

    def __str__(self) -> str:
        return " ".join(": ".join(filter(None, (e.pointer or e.parameter, e.detail))) for e in self.errors)


def invalid(code: str, detail: str, pointer: str | None = None, parameter: str | None = None) -> Invalid:
    return Invalid([FieldError(pointer=pointer, parameter=parameter, code=code, detail=detail)])


@contextmanager
def explained(model: type[BaseModel]) -> Iterator[None]:
    """Inside this block a `ValidationError` about a document of that model becomes `Invalid`."""
    try:
        yield
    except ValidationError as error:
        raise Invalid(explain(error, model)) from None


def take_in(document: Any, model: type[ModelT], admit: Callable[[ModelT], None] | None = None) -> ModelT:
    """Every posted body and every file becomes a model here, or raises `Invalid`."""
    with explained(model):
        request = validated(document, model)
        if admit:
            admit(request)
    return request
