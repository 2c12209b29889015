"""A stored job, as a route asks for it."""

from typing import Any

from schemas.job import JobSummary
from service.problems import Refusal
from workers.kind import JobKind
from workers.store import Store


def find(
    store: Store, kind: JobKind[Any, Any], job_id: str, *fields: str
) -> tuple[JobSummary, list[bytes | None]]:
    """A job of this kind with the named stored fields, or a 404."""
    found = store.read(job_id, *fields)
    if found is None:
        store.find_primary()
        found = store.read(job_id, *fields)
    if found is None or found[0].kind != kind.name:
        raise Refusal(404, "not-found", f"There is no {kind.noun} {job_id[:60]!r}.")
    return found[0].summary, found[1]
