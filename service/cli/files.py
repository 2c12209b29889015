"""Users' JSON files, refused in the words that the API uses."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from engine.readers.documents import MAX_DOCUMENT_BYTES, read_json
from engine.readers.text import TextError
from service.cli.terminal import refuse

if TYPE_CHECKING:
    from pydantic import BaseModel

ModelT = TypeVar("ModelT", bound="BaseModel")

RequestFile = Annotated[
    Path, typer.Argument(metavar="REQUEST.json", help="The request; - for standard input.")
]
ResultFile = Annotated[Path, typer.Argument(metavar="RESULT.json", help="A result, or a whole incident.")]
EncodingOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="For files that are not Unicode, such as cp1252.")
]


def read_document(path: Path, encoding: str | None) -> Any:
    try:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
            return read_json(file.read(MAX_DOCUMENT_BYTES + 1), encoding)
    except OSError as error:
        refuse(f"{path}: {error.strerror}.")
    except TextError as error:
        refuse(f"{path}: {error}")


def as_model(
    path: Path, document: Any, model: type[ModelT], admit: Callable[[ModelT], None] | None = None
) -> ModelT:
    from service.intake import take_in

    with refusing(path):
        return take_in(document, model, admit)


@contextmanager
def refusing(path: Path) -> Iterator[None]:
    """Inside this block what is `Invalid` ends the command."""
    from service.intake import Invalid

    try:
        yield
    except Invalid as invalid:
        refuse(*(": ".join(filter(None, (str(path), e.pointer, e.detail))) for e in invalid.errors))
