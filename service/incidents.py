"""Posting and revising incidents, and asking what if they last longer. All of it blocks."""

from collections.abc import Sequence
from typing import Any

from redis.client import Pipeline

from engine.replanning.headlines import title_of
from engine.replanning.revising import prolonged, revise
from engine.rescheduling.admission import admit
from schemas.clock import service_day
from schemas.incident import IncidentSummary, Notes, Revision, WhatIfRequest, WhatIfRow, WhatIfs
from schemas.job import JobSummary
from schemas.request import Request
from schemas.result import Result
from schemas.timetable import start_of
from service.intake import explained, invalid, take_in
from service.problems import Refusal
from service.records import find
from service.sources import resolve
from workers import jobs
from workers.chains import Chains
from workers.incidents import INCIDENTS, WHAT_IFS
from workers.networks import Networks
from workers.store import Store

MAX_REVISIONS = 1_000
_INHERITED = {"network_id", "network_version", "date"}


def post_incident(store: Store, document: Any, ticket: jobs.Ticket) -> JobSummary:
    request, notes = resolve(Networks(store), document)
    return jobs.submit(
        store, INCIDENTS, request, lambda id, _: notes.model_copy(update={"chain": id}), ticket
    )


def find_incident(store: Store, job_id: str) -> IncidentSummary:
    return _as_incident(find(store, INCIDENTS, job_id)[0])


def chain_of(store: Store, incident: IncidentSummary) -> list[IncidentSummary]:
    found = (store.read(member) for member in Chains(store).members(incident.chain_id))
    return [_as_incident(each[0].summary) for each in found if each]


def request_of(store: Store, job_id: str) -> Request:
    return Request.model_validate_json(find(store, INCIDENTS, job_id, "request")[1][0] or b"")


def plan_of(store: Store, job_id: str, alternative: int | None = None) -> Result:
    """The incident's best plan so far, or one of its alternatives."""
    _, (stored,) = find(store, INCIDENTS, job_id, "result")
    result = Result.model_validate_json(stored) if stored else None
    if result is None or not result.has_plan:
        raise Refusal(409, "no-plan", "The incident has no plan.")
    if alternative is None:
        return result
    if alternative >= (count := len(result.alternatives)):
        known = (
            f"They are numbered from 0 to {count - 1}." if count else "`solve.alternatives` asks for some."
        )
        raise invalid(
            "no_such_alternative", f"There is no such alternative. {known}", parameter="alternative"
        )
    return result.alternatives[alternative]


def post_revision(store: Store, job_id: str, document: Any, ticket: jobs.Ticket) -> JobSummary:
    incident, chains = find_incident(store, job_id), Chains(store)
    chain, request = incident.chain_id, request_of(store, job_id)
    with service_day(start_of(request.timetable)):
        revision = take_in(document, Revision)
    with chains.lock(chain):
        members = chain_of(store, incident)
        if members[-1].number >= MAX_REVISIONS:
            raise Refusal(409, "too-many-revisions", f"A chain holds {MAX_REVISIONS:,} incidents at most.")
        base = _base(members, revision.based_on)
        in_force = _in_force(members, base)
        trains = plan_of(store, in_force.id, in_force.accepted_alternative).trains if in_force else None
        with explained(Revision):
            revised = revise(request if base.id == job_id else request_of(store, base.id), revision, trains)
            admit(revised.request)
        notes = Notes(
            title=title_of(revised.request),
            chain=chain,
            number=members[-1].number + 1,
            based_on=base.id,
            in_force=in_force.id if in_force else None,
            live=revised.live,
            **base.model_dump(include=_INHERITED),
        )

        def link(new_id: str, transaction: Pipeline) -> Notes:
            chains.extend(chain, new_id, transaction)
            return notes

        return jobs.submit(store, INCIDENTS, revised.request, link, ticket)


def post_what_ifs(store: Store, job_id: str, document: Any) -> None:
    """They take the place of the incident's earlier what-ifs, of which any that are asked again are kept."""
    incident, asked = find_incident(store, job_id), take_in(document, WhatIfRequest)
    base, requests = request_of(store, job_id), {}
    with explained(WhatIfRequest):
        for minutes in sorted(set(asked.extra_minutes)):
            requests[minutes] = prolonged(base, minutes, asked.solve)
            admit(requests[minutes])
    with Chains(store).lock(incident.chain_id):
        reusable = {
            (minutes, stored): job.id
            for minutes, job, stored in _what_ifs(store, job_id, "request")
            if job.status not in ("stopped", "failed")
        }
        chosen = {}
        for minutes, request in requests.items():
            same = reusable.pop((minutes, request.model_dump_json(exclude_unset=True).encode()), None)
            chosen[minutes] = same or _submit_what_if(store, incident, request)
        Chains(store).set_what_ifs(job_id, chosen)
    for unwanted in reusable.values():
        jobs.stop(store, WHAT_IFS, unwanted)


def what_ifs_of(store: Store, job_id: str) -> WhatIfs:
    def row(job: JobSummary, kind: str, minutes: int) -> WhatIfRow:
        return WhatIfRow(**job.model_dump(), extra_minutes=minutes, location=f"/v1/{kind}/{job.id}")

    return WhatIfs(
        base=row(find_incident(store, job_id), INCIDENTS.name, 0),
        items=[row(job, WHAT_IFS.name, minutes) for minutes, job, _ in _what_ifs(store, job_id, "status")],
    )


def _submit_what_if(store: Store, incident: IncidentSummary, request: Request) -> str:
    notes = Notes(
        title=title_of(request),
        based_on=incident.id,
        **incident.model_dump(include={"in_force", *_INHERITED}),
    )
    return jobs.submit(store, WHAT_IFS, request, lambda *_: notes).id


def _what_ifs(store: Store, job_id: str, field: str) -> list[tuple[int, JobSummary, bytes | None]]:
    found = {minutes: store.read(id, field) for minutes, id in Chains(store).what_ifs(job_id).items()}
    return [(minutes, each[0].summary, each[1][0]) for minutes, each in found.items() if each]


def _as_incident(job: JobSummary) -> IncidentSummary:
    return IncidentSummary.model_validate(job.model_dump())


def _base(members: Sequence[IncidentSummary], wanted: str | None) -> IncidentSummary:
    for member in reversed(members):
        if wanted in (None, member.id, str(member.number)):
            return member
    raise invalid("no_such_revision", f"The chain has no revision {wanted!r}.", pointer="/based_on")


def _in_force(members: Sequence[IncidentSummary], base: IncidentSummary) -> IncidentSummary | None:
    """The accepted plan, or else the latest up to the revision that is built on."""
    planned = [
        m for m in members if m.number <= base.number and m.figures and m.figures.objective is not None
    ]
    return next((member for member in members if member.accepted), planned[-1] if planned else None)
