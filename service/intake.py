"""From a user's document to a request that may be worked on."""

from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from schemas.problem import FieldError
from service.faults import explain

ModelT = TypeVar("ModelT", bound=BaseModel)


class Invalid(Exception):
    def __init__(self, errors: list[FieldError]) -> None:
        super().__init__(errors)
        self.errors = errors


def take_in(document: Any, model: type[ModelT], admit: Callable[[ModelT], None] | None = None) -> ModelT:
    """Every posted body and every file becomes a model here, or raises `Invalid`."""
    try:
        request = model.model_validate(document)
        if admit:
            admit(request)
    except ValidationError as error:
        raise Invalid(explain(error, model)) from None
    return request
