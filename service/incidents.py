"""All that routes do with incidents, and asking what if they last longer. All of it blocks."""

from typing import Any

from engine.replanning.headlines import title_of
from engine.replanning.revising import prolonged
from engine.rescheduling.admission import admit
from schemas.incident import Notes, WhatIfRequest, WhatIfRow, WhatIfs
from schemas.job import JobSummary
from service.intake import explained, take_in
from service.plans import (
    INHERITED,
    add_incident,
    chain_of,
    find_incident,
    plan_of,
    prepared_of,
    present_tag,
    request_of,
    result_of,
    source_of,
    submit_incident,
    tag_of_incident,
)
from service.posting import post_incident
from service.revising import post_revision
from workers import jobs, packing
from workers.chains import Chains
from workers.days import prepared_day
from workers.incidents import INCIDENTS, WHAT_IFS
from workers.store import Store, job_key
from workers.transactions import Transaction, atomically

__all__ = [
    "chain_of",
    "find_incident",
    "plan_of",
    "post_incident",
    "post_revision",
    "post_what_ifs",
    "prepared_of",
    "present_tag",
    "request_of",
    "result_of",
    "source_of",
    "submit_incident",
    "tag_of_incident",
    "what_ifs_of",
]


def post_what_ifs(store: Store, job_id: str, document: Any) -> None:
    """They take the place of the incident's earlier what-ifs, of which any that are asked again are kept."""
    incident, asked = find_incident(store, job_id), take_in(document, WhatIfRequest)
    base, source, requests = request_of(store, job_id), source_of(store, job_id), {}
    with explained(WhatIfRequest):
        for minutes in sorted(set(asked.extra_minutes)):
            requests[minutes] = prolonged(base, minutes, asked.solve, prepared_day(store, source))
            admit(requests[minutes], prepared_day(store, source))

    def post(transaction: Transaction) -> list[str]:
        transaction.see("EXISTS", job_key(job_id))
        Chains(store).what_ifs(job_id, transaction)
        find_incident(store, job_id)
        earlier = _what_ifs(store, job_id, "request")
        chosen = {
            minutes: job.id
            for minutes, job, stored in earlier
            if minutes in requests
            and job.status not in ("stopped", "failed")
            and packing.read_request(store, stored or b"").solve == requests[minutes].solve
        }
        for minutes, request in requests.items():
            if minutes not in chosen:
                inherited = incident.model_dump(include={"in_force", *INHERITED})
                notes = Notes(title=title_of(request), based_on=job_id, **inherited)
                job = add_incident(store, source, request, notes, jobs.Ticket(), transaction, WHAT_IFS)
                chosen[minutes] = job.id
        Chains(store).set_what_ifs(job_id, dict(sorted(chosen.items())), transaction)
        return [job.id for _, job, _ in earlier if job.id not in chosen.values()]

    for unwanted in atomically(store.redis, post):
        jobs.stop(store, WHAT_IFS, unwanted)


def what_ifs_of(store: Store, job_id: str) -> WhatIfs:
    def row(job: JobSummary, kind: str, minutes: int) -> WhatIfRow:
        return WhatIfRow(**job.model_dump(), extra_minutes=minutes, location=f"/v1/{kind}/{job.id}")

    return WhatIfs(
        base=row(find_incident(store, job_id), INCIDENTS.name, 0),
        items=[row(job, WHAT_IFS.name, minutes) for minutes, job, _ in _what_ifs(store, job_id, "status")],
    )


def _what_ifs(store: Store, job_id: str, field: str) -> list[tuple[int, JobSummary, bytes | None]]:
    found = {minutes: store.read(id, field) for minutes, id in Chains(store).what_ifs(job_id).items()}
    return [(minutes, each[0].summary, each[1][0]) for minutes, each in found.items() if each]
