"""Posting and revising incidents, and asking what if they last longer. All of it blocks."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from engine.replanning.headlines import title_of
from engine.replanning.revising import prolonged, revise
from engine.rescheduling.admission import admit
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import service_day
from schemas.incident import IncidentSummary, Notes, Revision, WhatIfRequest, WhatIfRow, WhatIfs
from schemas.job import JobSummary
from schemas.request import Request
from schemas.result import Result
from schemas.timetable import start_of
from service.conditions import Condition, tag_of
from service.intake import explained, invalid, take_in
from service.problems import Refusal
from service.records import find
from service.sources import resolve
from workers import jobs, packing
from workers.chains import Chains
from workers.days import DaySource, prepared_day, want_warm
from workers.incidents import INCIDENTS, WHAT_IFS
from workers.kind import JobKind
from workers.networks import Networks
from workers.packing import Header
from workers.store import Store, job_key
from workers.transactions import Transaction, atomically

MAX_LISTED = 2_000
"""Of a chain's incidents: the newest."""
STALE = "The incident, or a plan in force on its day, has changed since it was read. Read it again."
_INHERITED = {"network_id", "network_version", "date"}


def post_incident(store: Store, document: Any, ticket: jobs.Ticket) -> JobSummary:
    resolved = resolve(Networks(store), document)
    return submit_incident(store, resolved.source, resolved.request, resolved.notes, ticket)


def submit_incident(
    store: Store, source: DaySource | None, request: Request, notes: Notes, ticket: jobs.Ticket
) -> JobSummary:
    """Queue an admitted request as the first of a chain."""
    return atomically(store.redis, lambda deed: add_incident(store, source, request, notes, ticket, deed))


def add_incident(
    store: Store,
    source: DaySource | None,
    request: Request,
    notes: Notes,
    ticket: jobs.Ticket,
    transaction: Transaction,
    kind: JobKind[Request, Result] = INCIDENTS,
) -> JobSummary:
    """Queue an admitted request, in `notes.chain` or else in a chain of its own.

    It is stored as its differences from the request of `notes.based_on` and the plan of `notes.in_force`.
    """

    def link(job_id: str, transaction: Transaction) -> Notes:
        if source and notes.network_id:
            want_warm(source, transaction)
        if notes.chain:
            Chains(store).extend(notes.chain, job_id, notes.number, transaction)
        return notes if notes.chain or kind is WHAT_IFS else notes.model_copy(update={"chain": job_id})

    def stored(job_id: str | None, field: str) -> bytes | None:
        found = store.read(job_id, field) if job_id else None
        return found[1][0] if found else None

    jobs.check_room(store, kind)
    earlier = stored(notes.based_on or notes.in_force, "request"), stored(notes.in_force, "result")
    packed = packing.pack_request(store, request, source, *earlier)
    return jobs.add(store, kind, request, packed, link, ticket, transaction)


def find_incident(store: Store, job_id: str) -> IncidentSummary:
    return _as_incident(find(store, INCIDENTS, job_id)[0])


def tag_of_incident(store: Store, job: JobSummary, result: bytes | None) -> str:
    """The `ETag`. It covers the chain's latest revision, and the plans in force on the network's day."""
    incident, chains = _as_incident(job), Chains(store)
    chain, day = incident.chain_id, (incident.network_id, incident.date)
    in_force = [
        f"{plan.incident} {plan.alternative} {plan.at}".encode()
        for owner, plan in chains.acceptances().items()
        if owner == chain or (plan.network_id and (plan.network_id, plan.date) == day)
    ]
    return tag_of(
        job.model_dump_json().encode(), result or b"", next(chains.newest_first(chain)).encode(), *in_force
    )


def present_tag(store: Store, job_id: str) -> str:
    job, (result,) = find(store, INCIDENTS, job_id, "result")
    return tag_of_incident(store, job, result)


def chain_of(store: Store, incident: IncidentSummary) -> list[IncidentSummary]:
    """Oldest first."""
    return list(islice(_newest_first(store, incident.chain_id), MAX_LISTED))[::-1]


def source_of(store: Store, job_id: str) -> DaySource:
    return Header.of(find(store, INCIDENTS, job_id, "request")[1][0]).source


def prepared_of(store: Store, job_id: str) -> PreparedDay:
    return prepared_day(store, source_of(store, job_id))


def request_of(store: Store, job_id: str) -> Request:
    """Shared between callers, as are results, so it must not be changed."""
    return packing.read_request(store, find(store, INCIDENTS, job_id, "request")[1][0] or b"")


def result_of(store: Store, job_id: str) -> Result | None:
    _, (stored,) = find(store, INCIDENTS, job_id, "result")
    return packing.read_result(store, stored) if stored else None


def plan_of(store: Store, job_id: str, alternative: int | None = None) -> Result:
    """The incident's best plan so far, or one of its alternatives."""
    result = result_of(store, job_id)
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


def post_revision(
    store: Store, job_id: str, document: Any, ticket: jobs.Ticket, condition: Condition | None = None
) -> JobSummary:
    chain, chains = find_incident(store, job_id).chain_id, Chains(store)
    with service_day(start_of(prepared_of(store, job_id).railway.timetable)):
        revision = take_in(document, Revision)

    def post(transaction: Transaction) -> JobSummary:
        if transaction.see("EXISTS", job_key(ticket.job_id)):
            return find(store, INCIDENTS, ticket.job_id)[0]
        number, accepted = chains.last_number(chain, transaction), chains.accepted(chain, transaction)
        transaction.see("EXISTS", job_key(job_id))
        latest = next(_newest_first(store, chain), None) or find_incident(store, job_id)
        if condition and condition.given:
            chains.see(transaction)
            condition.check(present_tag(store, job_id), STALE)
        base = _base(store, chain, revision.based_on)
        in_force = find_incident(store, accepted.incident) if accepted else _last_planned(store, base)
        plan = plan_of(store, in_force.id, in_force.accepted_alternative) if in_force else None
        with explained(Revision):
            revised = revise(
                request_of(store, base.id),
                revision,
                plan.trains if plan else None,
                prepared=prepared_of(store, base.id),
                buses_in_force=plan.buses.trips if plan and plan.buses else (),
            )
            admit(revised.request, prepared_of(store, base.id))
        notes = Notes(
            title=title_of(revised.request),
            chain=chain,
            number=max(number, latest.number) + 1,
            based_on=base.id,
            in_force=in_force.id if in_force else None,
            live=revised.live,
            **base.model_dump(include=_INHERITED),
        )
        return add_incident(store, source_of(store, base.id), revised.request, notes, ticket, transaction)

    return atomically(store.redis, post)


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
                inherited = incident.model_dump(include={"in_force", *_INHERITED})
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


def _as_incident(job: JobSummary) -> IncidentSummary:
    return IncidentSummary.model_validate(job.model_dump())


def _newest_first(store: Store, chain: str) -> Iterator[IncidentSummary]:
    found = map(store.read, Chains(store).newest_first(chain))
    return (_as_incident(each[0].summary) for each in found if each)


def _base(store: Store, chain: str, wanted: str | None) -> IncidentSummary:
    for member in _newest_first(store, chain):
        if wanted in (None, member.id, str(member.number)):
            return member
    raise invalid("no_such_revision", f"The chain has no revision {wanted!r}.", pointer="/based_on")


def _last_planned(store: Store, base: IncidentSummary) -> IncidentSummary | None:
    """With no plan accepted, the latest up to the revision that is built on is taken to be in force."""
    earlier = (member for member in _newest_first(store, base.chain_id) if member.number <= base.number)
    return next((m for m in earlier if m.figures and m.figures.objective is not None), None)
