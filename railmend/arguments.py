"""A caller's arguments as the engine takes them."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from schemas.base import Fault, refuse
from service.faults import misspelt_first, sentence

ModelT = TypeVar("ModelT", bound=BaseModel)

Document = Mapping[str, Any]
"""A model's fields, as in its JSON."""
File = str | os.PathLike[str]


@contextmanager
def worded(model: type[BaseModel]) -> Iterator[None]:
    """A `ValidationError` from this block speaks as the API and the commands do."""
    try:
        yield
    except ValidationError as error:
        faults = [Fault(each["loc"], each["type"], sentence(each, model)) for each in misspelt_first(error)]
    else:
        return
    refuse(model.__name__, faults)


def as_model(value: BaseModel | Document, model: type[ModelT]) -> ModelT:
    if isinstance(value, model):
        return value
    with worded(model):
        return model.model_validate(stated(value) if isinstance(value, BaseModel | Mapping) else value)


def stated(value: BaseModel | Document) -> dict[str, Any]:
    """Without a model's defaults, since a stated `max_delay` binds where the default does not."""
    if isinstance(value, BaseModel):
        return {name: field for name, field in value if name in value.model_fields_set}
    return dict(value)


def as_date(value: dt.date | str) -> dt.date:
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    try:
        return dt.date.fromisoformat(value.strip())
    except ValueError:
        raise ValueError(f"date: Expected a date such as 2026-01-31, not {value!r}.") from None


def listed(value: Any) -> list[Any]:
    """One name or path stands for a list of one."""
    return [value] if isinstance(value, str | os.PathLike) else list(value)
