"""Queueing an incident, and reading its request and plans. All of it blocks."""

from collections.abc import Iterator
from itertools import islice

from engine.rescheduling.prepared import PreparedDay
from schemas.incident import IncidentSummary, Notes
from schemas.job import JobSummary
from schemas.request import Request
from schemas.result import Result
from service.conditions import tag_of
from service.intake import invalid
from service.problems import Refusal
from service.records import find
from workers import jobs, packing
from workers.chains import Chains
from workers.days import DaySource, prepared_day, want_warm
from workers.incidents import INCIDENTS, WHAT_IFS
from workers.kind import JobKind
from workers.packing import Header
from workers.store import Store
from workers.transactions import Transaction, atomically

MAX_LISTED = 2_000
"""Of a chain's incidents: the newest."""
STALE = "The incident, or a plan in force on its day, has changed since it was read. Read it again."
INHERITED = {"network_id", "network_version", "date"}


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
    return list(islice(newest_first(store, incident.chain_id), MAX_LISTED))[::-1]


def source_of(store: Store, job_id: str) -> DaySource:
    return Header.of(find(store, INCIDENTS, job_id, "request")[1][0]).source


def prepared_of(store: Store, job_id: str) -> PreparedDay:
    return prepared_day(store, source_of(store, job_id))


def request_of(store: Store, job_id: str) -> Request:
    """Shared between callers, as are results, so it must not be changed."""
    return packing.read_request(store, find(store, INCIDENTS, job_id, "request")[1][0] or b"")


def result_of(store: Store, job_id: str) -> Result | None:
    _, (request, result) = find(store, INCIDENTS, job_id, "request", "result")
    if not (request and result):
        return None
    packing.vouch_for(store, request, result)
    return packing.read_result(store, result)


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


def _as_incident(job: JobSummary) -> IncidentSummary:
    return IncidentSummary.model_validate(job.model_dump())


def newest_first(store: Store, chain: str) -> Iterator[IncidentSummary]:
    found = map(store.read, Chains(store).newest_first(chain))
    return (_as_incident(each[0].summary) for each in found if each)
