"""What `fleet` and `reduce` share: flags laid over a request, and the ending."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from service.cli.files import ModelT, read_document
from service.cli.planning import saving
from service.cli.terminal import NO_PLAN, refuse, say

if TYPE_CHECKING:
    from engine.readers.tables import Row
    from schemas.fleet import FleetResult
    from schemas.reduction import ReductionResult

ResultT = TypeVar("ResultT", "FleetResult", "ReductionResult")


def read_fields(path: Path | None, encoding: str | None) -> dict[str, Any]:
    document = read_document(path, encoding) if path else {}
    if not isinstance(document, dict):
        refuse(f"{path}: Expected an object in braces.")
    return document


def as_request(
    path: Path,
    fields: dict[str, Any],
    flags: dict[str, Any],
    model: type[ModelT],
    admit: Callable[[ModelT], None],
    rows: Mapping[str, Sequence["Row"]] | None = None,
) -> ModelT:
    """The request, or a refusal that points at the flag, the table's row or the file's field."""
    from service.intake import Invalid, take_in

    given = {name: value for name, value in flags.items() if value is not None}

    def located(pointer: str, detail: str) -> str:
        field, index, column = [*pointer.split("/")[1:], "", "", ""][:3]
        if rows and field in rows and index.isdigit():
            return str(rows[field][int(index)].error(None if column in ("id", "demand") else column, detail))
        if field in given or (field and not index and field not in fields and rows):
            flag = index if field == "short" and index in ("start", "end", "station", "unit_type") else field
            return f"--{flag.replace('_', '-')}: {detail}"
        return ": ".join(filter(None, (str(path), pointer, detail)))

    try:
        return take_in(fields | given, model, admit)
    except Invalid as invalid:
        refuse(*(located(error.pointer or "", error.detail) for error in invalid.errors))


def read_counts(flag: str, values: Iterable[str]) -> list[tuple[str, int]]:
    """From values such as `tu1=20`."""
    counts = []
    for value in values:
        name, _, count = (part.strip() for part in value.rpartition("="))
        if not (name and count.isascii() and count.isdigit() and len(count) < 10):
            refuse(f"{flag}: Expected NAME=NUMBER, not {value!r}.")
        counts.append((name, int(count)))
    return counts


def finish(
    result: ResultT,
    as_json: bool,
    summarise: Callable[[ResultT], None],
    files: Iterable[tuple[Path | None, Callable[[Path], object]]],
) -> None:
    """Files come first, so that a closed pipe cannot lose them; the result is printed even if one fails."""
    try:
        for path, write in files if result.has_plan else ():
            if path:
                with saving(path):
                    write(path)
    finally:
        if as_json:
            print(result.model_dump_json(ensure_ascii=True))
        else:
            summarise(result)
    if not result.has_plan:
        raise typer.Exit(NO_PLAN)


def show_table(title: str, rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    say()
    say(title, bold=True)
    for row in rows:
        say("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


def figure(value: float | None) -> str:
    return f"{value or 0:,.2f}".rstrip("0").removesuffix(".")
