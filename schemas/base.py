"""What all models share: strict field names, bounded text and numbers, and located errors."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    StringConstraints,
    ValidationError,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

MAX_FAULTS = 50

Location = tuple[str | int, ...]


class Input(BaseModel):
    """Something a user wrote. A misspelt field is an error, never silently a default."""

    model_config = ConfigDict(
        extra="forbid",
        validate_by_name=True,
        serialize_by_alias=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )


class Output(BaseModel):
    """Something we wrote. Unknown fields are ignored, so that later releases may add some."""

    model_config = ConfigDict(
        validate_by_name=True,
        serialize_by_alias=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise PydanticCustomError("not_a_number", "Expected a number, not true or false")
    return value


def _tidy(value: float) -> int | float:
    rounded = round(value, 6)
    return int(rounded) if rounded == int(rounded) else rounded


NOT_BOOLEAN = BeforeValidator(_refuse_boolean)
WHOLE_IF_WHOLE = PlainSerializer(_tidy, return_type=int | float)

Id = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Text = Annotated[str, StringConstraints(max_length=500)]
Amount = Annotated[float, WHOLE_IF_WHOLE]
Minutes = Annotated[float, Field(ge=0, le=1440), NOT_BOOLEAN, WHOLE_IF_WHOLE]
Weight = Annotated[float, Field(ge=0, le=100_000), NOT_BOOLEAN, WHOLE_IF_WHOLE]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input: where, a stable id for programs, and a sentence for people."""

    location: Location
    kind: str
    message: str


def refuse(title: str, faults: list[Fault]) -> None:
    """Raise the faults, if there are any, as the error that Pydantic itself would raise."""
    if faults:
        details = [
            InitErrorDetails(
                type=PydanticCustomError(fault.kind, "{message}", {"message": fault.message}),
                loc=fault.location,
                input=None,
            )
            for fault in faults[:MAX_FAULTS]
        ]
        raise ValidationError.from_exception_data(title, details)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A hint to append to a message, or nothing when no known word is close."""
    close = get_close_matches(word, list(known), n=1, cutoff=0.6)
    return f" Did you mean {close[0]!r}?" if close else ""
