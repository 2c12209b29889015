"""Errors, as RFC 9457 problem documents."""

from schemas.base import Output


class FieldError(Output):
    pointer: str | None = None
    """An RFC 6901 pointer into the body; empty for the whole of it."""
    parameter: str | None = None
    """The query parameter at fault, in place of a pointer."""
    code: str
    """A stable id for programs."""
    detail: str


class Problem(Output):
    type: str
    """A stable id, such as `urn:railmend:invalid-request`."""
    title: str
    status: int
    detail: str
    errors: list[FieldError] | None = None
